"""Cases on public velocity models: Marmousi, Sigsbee2A and the SEG/EAGE salt model."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy.ndimage import gaussian_filter

from .. import wavelets
from .._files import read_model
from .._values import Model
from . import locate
from .case import Array, Case, of_size
from .grids import SALT, sample, split
from .surveys import fixed_spread, towed_streamer

_STEP = 12.5  # of Marmousi's file, in m
_ADDED_WATER = 16  # rows at that step
_MUTE = 225.0  # in m: the added water, and the model's own
# The step that is smoothed on and its decimation; shots, receivers and dt; the true wavelet's band
# and low-pass; and the corners of the initial one.
_SIZES = {
    "small": (_STEP, 2, 80, 160, 0.008, (5.0, 16.0, 22.0), (1.0, 5.0, 22.0, 28.0)),
    "paper": (5.0, 1, 320, 320, 0.004, (10.0, 40.0, 52.0), (2.0, 20.0, 50.0, 65.0)),
}


def _read(path: Path, expected: tuple[int, int], **layout: Any) -> Array:
    velocity = read_model(path, **layout).vp
    if velocity.shape != expected:
        raise ValueError(
            f"{path} holds {velocity.shape} samples as (x, z), and this case is built on "
            f"{expected}. Resample your copy to that grid."
        )
    return velocity


def _under_water(name: str, slowness2: Array, size: str) -> Case:
    """The case of a model of 640 x 240 samples at 12.5 m, to which water is added."""
    step, every, shots, receivers, dt, (*band, lowpass), corners = of_size(size, _SIZES)
    slowness2 = np.pad(slowness2, ((0, 0), (_ADDED_WATER, 0)), mode="edge")
    if step != _STEP:
        axes = [np.arange(0, _STEP * count, step) for count in slowness2.shape]
        slowness2 = sample(slowness2, (_STEP, _STEP), axes)
    background, true = (gaussian_filter(slowness2, width)[::every, ::every] for width in (8, 1))
    true = np.where(step * every * np.arange(true.shape[1]) < _MUTE, background, true)
    model, true_model = (Model(m**-0.5, spacing=step * every) for m in (background, true))
    return Case(
        name=name,
        model=model,
        true_model=true_model,
        survey=fixed_spread(model, (shots,), (receivers,), depth=25.0, dt=dt, duration=3.2),
        wavelet=wavelets.minimum_phase(band, dt, lowpass=lowpass),
        water_depth=_MUTE,
        initial_corners=corners,
    )


def marmousi(*, size: Literal["small", "paper"] = "small", download: bool = True) -> Case:
    """Marmousi, 8.0 x 3.2 km with 200 m of water added, under a fixed spread.

    The model is the Institut Français du Pétrole's. Its file, ``marmvz.bin``, is looked for under
    the folder that the environment variable ``SPLSRTM_DATA`` names. Failing that it is downloaded
    (0.7 MB) to the user's cache. Its checksum is verified either way.

    Parameters
    ----------
    size : {"small", "paper"}, optional
        ``"small"`` has 25 m cells, 80 shots, 160 receivers and a 5-16 Hz wavelet. ``"paper"`` is
        the experiment of Yang, Fang, Witte and Herrmann: 5 m cells, 320 shots, 320 receivers and
        10-40 Hz. Both record for 3.2 s, and their wavelets are minimum phase.
    download : bool, optional
        With False, the network is never used: the file must be local or already in the cache.

    Returns
    -------
    Case

    Raises
    ------
    FileNotFoundError
        If the file is absent and cannot be downloaded.

    Notes
    -----
    The background is the squared slowness under a Gaussian of 8 samples, and the true model is
    the same under a Gaussian of 1 sample. A sample is 12.5 m for the small size, which then keeps
    every second one, and 5 m for the paper's.
    """
    of_size(size, _SIZES)  # before any download
    velocity = read_model(
        locate.find_marmousi(download=download), shape=(737, 240), spacing=_STEP
    ).vp
    return _under_water("Marmousi", velocity[50:690] ** -2.0, size)


def seg_salt() -> Case:
    """A slice of the SEG/EAGE salt model, prepared and shot like the small :func:`marmousi`.

    It is the 8 km around the salt body, whose edges the background smooths like everything else.
    The file ``SEGmodel2Dsalt.dat``, which comes with the Julia package jInvSeismic, must be under
    the folder that the environment variable ``SPLSRTM_DATA`` names.

    Returns
    -------
    Case

    Raises
    ------
    FileNotFoundError
        If the file is absent.
    """
    path = locate.find(
        "SEGmodel2Dsalt.dat",
        "a slice of the SEG/EAGE salt model as text, 128 rows (z) of 256 velocities in m/s",
    )
    spacing = (13500 / 256, 4200 / 128)
    axes = [2750 + _STEP * np.arange(640.0), _STEP * np.arange(240.0)]
    slowness2 = sample(
        _read(path, (256, 128), spacing=spacing, axes="zx", format="text") ** -2.0, spacing, axes
    )
    return _under_water("SEG/EAGE salt", slowness2, "small")


def sigsbee(*, size: Literal["small", "paper"] = "small") -> Case:
    """Sigsbee2A under a towed streamer, with the water and the sharp salt in the background.

    The model is the SMAART Joint Venture's and has its own release agreement, so it is never
    downloaded. ``sigsbee.npz`` must be under the folder that the environment variable
    ``SPLSRTM_DATA`` names: the stratigraphic velocity in ft/s as ``arr_0``, 1067 x 601 samples
    (x, z) at 75 x 50 ft. :func:`salt` is a stand-in that needs no file.

    Parameters
    ----------
    size : {"small", "paper"}, optional
        ``"small"`` is the window from x = 1.5 to 13.5 km down to 6.5 km, which holds faults, a
        row of diffractors and the salt's left flank: 25 m cells, 80 shots, a 4 km streamer, 7.6 s
        and a peak near 8 Hz. ``"paper"`` is the experiment of Yang, Fang, Witte and Herrmann on
        the whole model: 10 m cells, 960 shots, an 8 km streamer, 10 s and a peak near 15 Hz.

    Returns
    -------
    Case

    Raises
    ------
    FileNotFoundError
        If the file is absent.

    Notes
    -----
    The sediments are smoothed among themselves, so no salt leaks into them. The line is sailed
    from its middle to each end, which keeps the streamer inside the model. The fast layer at the
    base of the file is left out.
    """
    start, shape, step, shots, channels, dt, duration, band, corners = of_size(
        size,
        {
            "small": (1500, (480, 260), 25.0, 80, 160, 0.008, 7.6, (4.0, 12.0), (1, 4, 16, 20)),
            "paper": (0, (2436, 916), 10.0, 960, 320, 0.005, 10.0, (7.0, 27.0), (2, 7, 37, 47)),
        },
    )
    path = locate.find(
        "sigsbee.npz",
        "Sigsbee2A's stratigraphic velocity in ft/s, saved by numpy.savez as 1067 x 601 (x, z)",
    )
    spacing = (22.86, 15.24)
    velocity = _read(path, (1067, 601), spacing=spacing, units="ft/s", key="arr_0")[:, :-10]
    floor = spacing[1] * (np.argmax(velocity != velocity[:, :1], axis=1) - 0.5)
    axes = [start + step * np.arange(float(shape[0])), step * np.arange(float(shape[1]))]
    model, true_model, water = split(
        velocity, spacing, floor, axes=axes, smoothing=4 * step, salt=velocity > SALT
    )
    offsets = 25.0 * np.arange(1, channels + 1)
    return Case(
        name="Sigsbee2A",
        model=model,
        true_model=true_model,
        survey=towed_streamer(model, shots, offsets, depth=15.0, dt=dt, duration=duration),
        wavelet=wavelets.minimum_phase(band, dt, lowpass=1.25 * band[1]),
        water_depth=water,
        initial_corners=corners,
    )
