"""Migration and inversion of whole surveys, serial or collective."""

from .._values import History
from .gathers import subsurface_gathers, surface_gathers
from .inversion import plan, splsrtm
from .migration import rtm
from .options import Conditioning, Estimation, Propagation, Sparsity
from .parts import DataWeights
from .result import Result

__all__ = [
    "Conditioning",
    "DataWeights",
    "Estimation",
    "History",
    "Propagation",
    "Result",
    "Sparsity",
    "plan",
    "rtm",
    "splsrtm",
    "subsurface_gathers",
    "surface_gathers",
]
