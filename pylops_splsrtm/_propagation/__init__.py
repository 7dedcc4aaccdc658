"""Wave propagation: the only code that imports Devito."""

import sys

from .budget import Cost
from .engine import Engine
from .imaging import CONDITIONS
from .native.compiler import CompilerError
from .native.stores import modes
from .native.stores.modes import Draw

__all__ = ["CONDITIONS", "CompilerError", "Cost", "Draw", "Engine"]

# A pickled `Born` with Fourier modes may name the class of its draw by this path.
sys.modules[f"{__name__}.stores.modes"] = modes
