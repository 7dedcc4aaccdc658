"""The finer controls of the workflows, in four small groups."""

from dataclasses import dataclass
from typing import Any, Literal

from .._conditioning.options import Conditioning
from .._values.arguments import choice, integer, number, tidy
from .._wavelet.options import Estimation

__all__ = ["Conditioning", "Estimation", "Propagation", "Sparsity"]


@dataclass(frozen=True, kw_only=True)
class Sparsity:
    """Where the image is sparse, and how sparse.

    Parameters
    ----------
    transform : pylops.LinearOperator or "curvelops", optional
        From the image to real or complex coefficients. By default :class:`Curvelet`, and by name
        CurveLab's curvelets of the padded image. One that is not a tight frame is applied about
        twenty times as often.
    threshold : float, optional
        The threshold, as a share of the largest coefficient of the first update. A higher one
        gives a cleaner image, and needs more passes to bring in weak reflectors.
    prox : pyproximal.ProxOperator, optional
        In place of the soft threshold, with the threshold as its ``tau``. It acts on the
        coefficients of a `transform` that is given, and else on the image before its scaling with
        depth and fold: ``pyproximal.TV(model.shape)`` is total variation.
    """

    transform: Any = None
    threshold: float = 0.1
    prox: Any = None

    def __post_init__(self) -> None:
        tidy(self, number, "threshold", least=0)
        if isinstance(self.transform, str):
            choice("transform, if not a PyLops operator,", self.transform, ("curvelops",))
        elif hasattr(self.transform, "base_comm"):
            raise ValueError(
                f"transform is a {type(self.transform).__name__} of pylops-mpi, and splsrtm "
                "spreads the image over the ranks itself. So leave the transform out, since the "
                "default is MPICurvelet's, or give a PyLops operator on the whole image."
            )
        elif self.transform is not None and not hasattr(self.transform, "rmatvec"):
            raise ValueError(
                f"transform must be a PyLops operator, not a {type(self.transform).__name__}."
            )
        if self.prox is not None and (
            isinstance(self.prox, type) or not hasattr(self.prox, "prox")
        ):
            raise ValueError(
                f"prox must be a PyProximal operator, not a {type(self.prox).__name__}. Give one "
                "such as pyproximal.TV(model.shape)."
            )
        if self.prox is not None and not self.threshold:
            raise ValueError("threshold=0 would switch the prox off. Give a positive one.")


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
    backend : {"native", "devito"}, optional
        What steps the waves: the package's own kernels, or Devito Operators, which can use a GPU.
    """

    space_order: int = 8
    dtype: Literal["float32", "float64"] = "float32"
    aperture: float | None = None
    fourier_modes: int | None = None
    backend: Literal["native", "devito"] = "native"

    def __post_init__(self) -> None:
        tidy(self, integer, "space_order", least=2)
        tidy(self, integer, "fourier_modes", least=1)
