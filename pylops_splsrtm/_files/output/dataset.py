"""A result as an xarray.Dataset, whose arrays carry their axes and units."""

from typing import Any

import numpy as np


def dataset_of(result: Any, dt: float) -> Any:
    """Label the arrays of a `Result`. The dataset can be saved as NetCDF."""
    try:
        import xarray
    except ImportError:
        raise ImportError('This needs xarray: pip install "pylops-splsrtm[xarray]".') from None
    model = result.model
    space = tuple("xz" if model.ndim == 2 else "xyz")
    wavelet, history = result.full_wavelet, result.history
    coordinates: dict[str, Any] = {
        name: (name, nodes, {"units": "m"}) for name, nodes in zip(space, model.axes, strict=True)
    }
    coordinates["z"][2]["positive"] = "down"
    times = wavelet.start + dt * np.arange(wavelet.samples.shape[-1])
    coordinates |= {"t": ("t", times, {"units": "s"}), "iteration": 1 + np.arange(len(history))}
    arrays: dict[str, Any] = {
        "image": (space, result.image, _about("change of the squared slowness", "s2 m-2")),
        "vp": (space, model.vp, _about("velocity, with the image added", "m s-1")),
        "wavelet": (("shot", "t")[-wavelet.samples.ndim :], wavelet.samples),
        "explained_by_shot": ("shot", result.explained_by_shot),
    }
    for name, values in result.images.items():
        arrays[f"image_{name}"] = (space, values, _about(f"relative change of {name}", "1"))
    for name in ("residual", "step", "sparsity"):
        arrays[name] = ("iteration", getattr(history, name))
    facts = {
        "explained": result.explained,
        "determined": " ".join(sorted(result.determined)),
        "notes": "\n".join(result.notes),
        "solves": int(result.solves),
    }
    return xarray.Dataset(arrays, coordinates, facts)


def _about(name: str, unit: str) -> dict[str, str]:
    return {"long_name": name, "units": unit}
