"""Wave propagation: the only code that imports Devito."""

import sys

from . import draw
from .budget import Cost
from .draw import Draw
from .engine import Engine
from .imaging import CONDITIONS

__all__ = ["CONDITIONS", "Cost", "Draw", "Engine"]

# A pickled `Born` with Fourier modes may name the class of its draw by this path.
sys.modules[f"{__name__}.stores.modes"] = draw
