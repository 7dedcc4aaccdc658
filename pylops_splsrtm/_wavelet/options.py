"""How the wavelet is estimated."""

import reprlib
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from .._values import Well
from .._values.arguments import choice, flag, frozen, integer, number, real_array, tidy

Polarity = Literal["hard_floor", "soft_floor", "positive_peak", "negative_peak"]


def _depths(name: str, value: Any) -> Any:
    depths = real_array(name, value).astype(float)
    if not (depths.size and np.isfinite(depths).all()):
        raise ValueError(f"{name} must hold finite depths in m, not {reprlib.repr(value)}.")
    return frozen(depths) if depths.ndim else float(depths)


def _wells(name: str, value: Any) -> Well | tuple[Well, ...]:
    several = isinstance(value, list | tuple) and len(value)
    if not all(isinstance(each, Well) for each in (value if several else [value])):
        raise ValueError(
            f"{name} must be a Well or a list of them, not {reprlib.repr(value)}. Make one with "
            "read_well, or with Well(position, depth, vp)."
        )
    return tuple(value) if several else value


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
        A prior that settles the sign, which reflections cannot: the velocity rises or falls at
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
    well : Well or sequence of Well, optional
        Logs within the model. A tie to them gives the image its scale, and gives the wavelet its
        delay, phase and polarity where nothing else does. The delay is as sure as the velocity
        above the log. A tie under 0.5, or no better than chance, settles nothing.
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
    well: Any = field(default=None, compare=False)

    def __post_init__(self) -> None:
        tidy(self, number, "nu", "alpha", "t0", least=0)
        tidy(self, flag, "per_shot", "plain")
        tidy(self, choice, "polarity", allowed=get_args(Polarity))
        tidy(self, integer, "hybrid_iterations", least=1)
        tidy(self, choice, "phase", allowed=("zero",))
        tidy(self, _depths, "sea_floor")
        tidy(self, _wells, "well")
        for name in ("polarity", "sea_floor", "phase", "well") if self.plain else ():
            if getattr(self, name) is not None:
                raise ValueError(f"plain=True leaves the phase as it is, so it takes no {name}.")

    @property
    def _wells(self) -> tuple[Well, ...]:
        return (self.well,) if isinstance(self.well, Well) else self.well or ()
