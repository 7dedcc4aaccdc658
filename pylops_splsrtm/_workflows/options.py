"""The finer controls of the workflows, in four small groups."""

import reprlib
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

import numpy as np

from .._values.arguments import choice, flag, frozen, integer, number, positive, real_array

Polarity = Literal["hard_floor", "soft_floor", "positive_peak", "negative_peak"]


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


def group(name: str, value: Any, kind: type) -> Any:
    """Return a group of options, or its defaults for None."""
    if value is not None and not isinstance(value, kind):
        raise ValueError(f"{name} must be a {kind.__name__}(...), not a {type(value).__name__}.")
    return kind() if value is None else value


def without(options: "Conditioning", switches: tuple[str, ...]) -> "Conditioning":
    """Return the options with some switches off."""
    off: dict[str, Any] = dict.fromkeys(switches, False)
    return replace(options, **off)


def _tidy(options: Any, check: Any, *names: str, **limits: Any) -> None:
    """Check the named fields that are set, and keep them as plain Python values."""
    for name in names:
        if (value := getattr(options, name)) is not None:
            object.__setattr__(options, name, check(name, value, **limits))


def _has_items(value: Any) -> bool:
    return hasattr(value, "__len__") and hasattr(value, "__getitem__")


def _band(name: str, value: Any) -> tuple[float, float]:
    edges = real_array(name, value)
    if edges.shape != (2,) or not 0 <= edges[0] < edges[1] < float("inf"):
        raise ValueError(f"{name} must be (low, high) in Hz with 0 <= low < high, not {value!r}.")
    return float(edges[0]), float(edges[1])


def _depths(name: str, value: Any) -> Any:
    depths = real_array(name, value).astype(float)
    if not (depths.size and np.isfinite(depths).all()):
        raise ValueError(f"{name} must hold finite depths in m, not {reprlib.repr(value)}.")
    return frozen(depths) if depths.ndim else float(depths)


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
        Take off a recorder's bias, mend spikes, rescale receivers of unequal strength, and set
        aside noisy and reversed traces and clipped samples. ``result.set_aside`` lists them.
    filter_noise : bool, optional
        Filter out swell, drift and hum, in the shots that have them.
    balance : bool, optional
        Weight each shot by its smooth envelope, so that first arrivals, ground roll, bursts of
        noise and strong shots do not rule the misfit. It also forgives a direct wave small
        errors in its strength.
    shot_gains : bool, optional
        Allow for shots that are clearly stronger or weaker than the others.
    statics : bool, optional
        Allow for small delays of single stations and shots, as a weathered layer causes, where the
        reflections show them clearly. A direct wave that fits shows that there are none.
    whitening : bool, optional
        Flatten the wavelet's spectrum as far as the data are explained, and else favour the low
        frequencies.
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
        _tidy(self, flag, "mute_first_arrivals", "half_integration", "depth_scaling")
        _tidy(self, flag, "illumination", "line_source", "drop_outside", *ROBUST)
        _tidy(self, number, "mute_delay", "min_offset", least=0)
        _tidy(self, positive, "max_offset", "record_length")
        _tidy(self, _band, "band")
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


@dataclass(frozen=True, kw_only=True)
class Estimation:
    """How the source wavelet is estimated.

    Parameters
    ----------
    nu, alpha, t0 : float, optional
        The penalty that keeps the wavelet short, as in :class:`FilterDesign`: its floor, its
        growth in 1/s and its onset in s. By default they follow from the initial wavelet.
    per_shot : bool, optional
        Estimate a wavelet for each shot, pulled toward the survey's common one.
    polarity : {"hard_floor", "soft_floor", "positive_peak", "negative_peak"}, optional
        A fact that settles the sign, which reflections cannot: the velocity rises or falls at
        the sea floor, or the wavelet's largest swing is positive or negative. Without one, a sea
        floor is taken as hard, and otherwise the largest swing as positive. A direct wave in the
        data settles the sign by itself.
    plain : bool, optional
        Run the paper's algorithm as it stands: its step, no editing, balance or whitening, and
        each filter from the reflections of one batch, with the scale and the constant phase left
        where the initial wavelet put them.
    hybrid_iterations : int, optional
        With ``imaging="hybrid"``, the conventional iterations before the wavelet is fixed and
        inverse scattering takes over.
    sea_floor : float or array_like, optional
        The floor's true depth in m: one number, one for each horizontal position of the model, or
        rows of picks, ``(x, depth)`` or ``(x, y, depth)``. Its reflection then gives the wavelet's
        delay, phase and polarity. By default it is where the model leaves the water, which gives
        the last two. An error of 1 m delays the wavelet by 1.3 ms, and moves the image with it.
    phase : {"zero"}, optional
        The processor's word that the wavelet is zero-phase and centred on t = 0.
    """

    nu: float | None = None
    alpha: float | None = None
    t0: float | None = None
    per_shot: bool = False
    polarity: Polarity | None = None
    plain: bool = False
    hybrid_iterations: int = 5
    sea_floor: Any = field(default=None, compare=False)
    phase: Literal["zero"] | None = None

    def __post_init__(self) -> None:
        _tidy(self, number, "nu", "alpha", "t0", least=0)
        _tidy(self, flag, "per_shot", "plain")
        _tidy(self, choice, "polarity", allowed=get_args(Polarity))
        _tidy(self, integer, "hybrid_iterations", least=1)
        _tidy(self, choice, "phase", allowed=("zero",))
        _tidy(self, _depths, "sea_floor")
        for name in ("polarity", "sea_floor", "phase") if self.plain else ():
            if getattr(self, name) is not None:
                raise ValueError(f"plain=True leaves the phase as it is, so it takes no {name}.")


@dataclass(frozen=True, kw_only=True)
class Sparsity:
    """Where the image is sparse, and how sparse.

    Parameters
    ----------
    transform : pylops.LinearOperator, optional
        From the image to real or complex coefficients, best a tight frame. By default
        :class:`Curvelet`.
    threshold : float, optional
        The threshold, as a share of the largest coefficient of the first update. A higher one
        gives a cleaner image, and needs more passes to bring in weak reflectors.
    """

    transform: Any = None
    threshold: float = 0.1

    def __post_init__(self) -> None:
        _tidy(self, number, "threshold", least=0)
        if self.transform is not None and not hasattr(self.transform, "rmatvec"):
            raise ValueError(
                f"transform must be a PyLops operator, not a {type(self.transform).__name__}."
            )


@dataclass(frozen=True, kw_only=True)
class Propagation:
    """How the waves are modelled. The fields are those of :class:`Born`.

    Parameters
    ----------
    space_order : int, optional
        Order of the finite differences in space.
    dtype : {"float32", "float64"}, optional
        Precision of the wavefields and the image.
    aperture : float, optional
        How far beyond its source and receivers each shot's window of the model reaches, in m.
    fourier_modes : int, optional
        Store each background as so many random frequencies, each the size of two snapshots, and
        recompute nothing. Predictions stay exact, and gradients gain noise that averages out.
    """

    space_order: int = 8
    dtype: Literal["float32", "float64"] = "float32"
    aperture: float | None = None
    fourier_modes: int | None = None

    def __post_init__(self) -> None:
        _tidy(self, integer, "space_order", least=2)
        _tidy(self, integer, "fourier_modes", least=1)
