"""How the wavelet is estimated."""

import reprlib
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from .._values.arguments import choice, flag, frozen, integer, number, real_array, tidy

Polarity = Literal["hard_floor", "soft_floor", "positive_peak", "negative_peak"]


def _depths(name: str, value: Any) -> Any:
    depths = real_array(name, value).astype(float)
    if not (depths.size and np.isfinite(depths).all()):
        raise ValueError(f"{name} must hold finite depths in m, not {reprlib.repr(value)}.")
    return frozen(depths) if depths.ndim else float(depths)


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
        tidy(self, number, "nu", "alpha", "t0", least=0)
        tidy(self, flag, "per_shot", "plain")
        tidy(self, choice, "polarity", allowed=get_args(Polarity))
        tidy(self, integer, "hybrid_iterations", least=1)
        tidy(self, choice, "phase", allowed=("zero",))
        tidy(self, _depths, "sea_floor")
        for name in ("polarity", "sea_floor", "phase") if self.plain else ():
            if getattr(self, name) is not None:
                raise ValueError(f"plain=True leaves the phase as it is, so it takes no {name}.")
