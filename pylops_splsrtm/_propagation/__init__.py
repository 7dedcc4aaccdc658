"""Wave propagation: the only code that imports Devito."""

from .budget import Cost
from .engine import Engine
from .imaging import CONDITIONS
from .stepping.compiler import CompilerError
from .stores.modes import Draw

__all__ = ["CONDITIONS", "CompilerError", "Cost", "Draw", "Engine"]
