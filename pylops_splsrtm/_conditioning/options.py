"""Which data are fitted, and how they are weighted."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._values.arguments import flag, number, positive, real_array, tidy

ROBUST = (
    "edit_traces",
    "filter_noise",
    "balance",
    "shot_gains",
    "statics",
    "whitening",
    "fold_scaling",
)
"""The switches of `Conditioning` that the paper's algorithm does not have."""


def without(options: "Conditioning", switches: tuple[str, ...]) -> "Conditioning":
    """Return the options with some switches off."""
    off: dict[str, Any] = dict.fromkeys(switches, False)
    return replace(options, **off)


def given_weights(given: Any, shot: int, shape: tuple[int, ...]) -> NDArray[Any]:
    """Return the user's weights of a shot, checked, to multiply a record of this shape."""
    name = f"The weights of shot {shot}"
    values = real_array(name, given(shot) if callable(given) else given[shot])
    if values.shape not in ((), shape[:1], (shape[0], 1), (1, shape[1]), shape):
        raise ValueError(
            f"{name} have shape {values.shape}. Give one number, one for each trace, "
            f"{shape[:1]}, or one for each sample, {shape}."
        )
    if not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"{name} must be finite and not negative. Give 0 to leave data out.")
    return values[:, None] if values.ndim == 1 else values


def _has_items(value: Any) -> bool:
    return hasattr(value, "__len__") and hasattr(value, "__getitem__")


def _band(name: str, value: Any) -> tuple[float, float]:
    edges = real_array(name, value)
    if edges.shape != (2,) or not 0 <= edges[0] < edges[1] < float("inf"):
        raise ValueError(f"{name} must be (low, high) in Hz with 0 <= low < high, not {value!r}.")
    return float(edges[0]), float(edges[1])


@dataclass(frozen=True, kw_only=True)
class Conditioning:
    """Which data are fitted, and how data and image are weighted.

    Mutes, filters and weights apply to the predicted and the observed data alike, so they change
    how fast the image converges and what it sees, but not its units.

    Parameters
    ----------
    mute_first_arrivals : bool, optional
        Mute up to the first arrival, whose time comes from the model.
    mute_delay : float, optional
        How long after the first arrival's travel time the mute ends, in s. By default about the
        wavelet's centre. Lengthen it for "scattered" data that still hold their direct wave.
    min_offset, max_offset : float, optional
        Use only the traces within these horizontal offsets, in m.
    band : (float, float), optional
        Fit only these frequencies, in Hz. By default, those that the wavelet has.
    record_length : float, optional
        Use only the start of each record, in s. The wave solves are shorter too.
    half_integration : bool, optional
        Weight the data by one over the root of the frequency, which balances the spectrum of
        the image.
    depth_scaling : bool, optional
        Weight the image by the root of the depth, against geometric spreading.
    illumination : bool, optional
        Weight the image by the sources' illumination, in place of the depth. It helps below
        salt, and costs one more wave solve for a tenth of the shots.
    line_source : bool, optional
        Turn the amplitude and phase of point-source data into those of a line source, as a 2D
        model of field data needs.
    drop_outside : bool, optional
        Drop receivers that lie outside the model, with a warning, rather than refuse them.
    edit_traces : bool, optional
        Take off a recorder's bias, mend spikes, and set aside dead, noisy and reversed traces and
        clipped samples. ``result.set_aside`` lists them.
    filter_noise : bool, optional
        Filter out swell, drift and hum, in the shots that have them.
    balance : bool, optional
        Weight each shot by its smooth envelope, so that first arrivals, ground roll, bursts of
        noise and strong shots do not rule the misfit. It also forgives a direct wave small
        errors in its strength.
    shot_gains : bool, optional
        Allow for shots and receivers whose direct wave is stronger or weaker than the others'. It
        has no effect on data without a direct wave.
    statics : bool, optional
        Allow for small delays of single stations, as a weathered layer causes, where the
        reflections show them clearly. A direct wave that fits shows that there are none.
    whitening : bool, optional
        Flatten the wavelet's spectrum as far as the data are explained, and else favour the low
        frequencies. A relinearized run has its own course through the frequencies instead.
    fold_scaling : bool, optional
        Weight the image against the fold of the midpoints, which helps the ends of a line.
    weights : sequence or callable, optional
        Your own weights, on top of the others. Item ``i``, or ``weights(i)``, is for shot ``i``:
        a number, ``(nrec,)`` or ``(nrec, nt)``. Zero leaves data out.
    """

    mute_first_arrivals: bool = True
    mute_delay: float | None = None
    min_offset: float | None = None
    max_offset: float | None = None
    band: tuple[float, float] | None = None
    record_length: float | None = None
    half_integration: bool = True
    depth_scaling: bool = True
    illumination: bool = False
    line_source: bool = False
    drop_outside: bool = False
    edit_traces: bool = True
    filter_noise: bool = True
    balance: bool = True
    shot_gains: bool = True
    statics: bool = True
    whitening: bool = True
    fold_scaling: bool = True
    weights: Any = field(default=None, compare=False)

    def __post_init__(self) -> None:
        tidy(self, flag, "mute_first_arrivals", "half_integration", "depth_scaling")
        tidy(self, flag, "illumination", "line_source", "drop_outside", *ROBUST)
        tidy(self, number, "mute_delay", "min_offset", least=0)
        tidy(self, positive, "max_offset", "record_length")
        tidy(self, _band, "band")
        given = self.weights
        if isinstance(given, str) or not (given is None or callable(given) or _has_items(given)):
            raise ValueError(
                f"weights must hold an item for each shot, or be a function of the shot's number, "
                f"not a {type(given).__name__}."
            )
        if self.max_offset is not None and (self.min_offset or 0) >= self.max_offset:
            raise ValueError(
                f"min_offset={self.min_offset:g} must be below max_offset={self.max_offset:g}."
            )
