"""Migration and inversion of whole surveys, serial or collective."""

from .inversion import plan, splsrtm
from .migration import rtm
from .options import Conditioning, Estimation, Propagation, Sparsity
from .result import History, Result
from .weighting import DataWeights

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
]
