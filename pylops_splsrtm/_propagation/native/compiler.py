"""Kernels as plain C functions: compiled once, and called cheaply."""

import ctypes
import inspect
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from devito import configuration

from ..._system.threads import end_if_stopped
from .. import toolchain
from .program import FUNCTION

# The modules that, with those of its builder and its equation, decide the text of a kernel.
GENERATORS = "../grid/stencils cell itinerary loops program regions schedule tiling vectors zones"
# Devito's symbols are not safe on threads.
_BUILDING = threading.Lock()


@cache
def compiled(build: Callable[..., str], *options: Any) -> ctypes.CDLL:
    """Return the library whose source is ``build(*options)``.

    It is looked up by the Python code that would generate it, which spares each process the
    symbolic work.
    """
    equations = [kind for o in options for kind in type(o).__mro__ if _is_ours(kind)]
    authors = [Path(inspect.getfile(build)), *(Path(inspect.getfile(kind)) for kind in equations)]
    origins = [*(Path(__file__).parent / f"{stem}.py" for stem in GENERATORS.split()), *authors]
    with _BUILDING:
        return toolchain.library(
            build.__name__,
            (options, [origin.read_bytes() for origin in origins]),
            lambda: toolchain.as_c(build(*options)),
            configuration["compiler"],
            openmp=toolchain.openmp_wanted(),
        )


class Call:
    """A kernel with its arguments converted, which can be changed one by one between calls.

    Arguments go by name. Arrays are contiguous. A name that the kernel lacks, or one still missing
    at a call, is refused. Other threads run during a call.
    """

    def __init__(self, library: ctypes.CDLL, **arguments: Any) -> None:
        self._function = library[FUNCTION]
        self._slots = {name: kind() for name, kind in _parameters(library).items()}
        self._arrays: dict[str, Any] = {}
        self._missing = set(self._slots)
        self.set(**arguments)

    def set(self, **arguments: Any) -> None:
        """Change some arguments."""
        if unknown := arguments.keys() - self._slots.keys():
            raise TypeError(f"The kernel takes no {', '.join(sorted(unknown))}.")
        self._missing -= arguments.keys()
        for name, value in arguments.items():
            if isinstance(value, np.ndarray):
                self._arrays[name] = value
                self._slots[name].value = value.ctypes.data
            else:
                self._slots[name].value = value

    def __call__(self, **arguments: Any) -> None:
        self.set(**arguments)
        if self._missing:
            raise TypeError(f"The kernel needs {', '.join(sorted(self._missing))}.")
        end_if_stopped()
        self._function(*self._slots.values())


@cache
def _parameters(library: ctypes.CDLL) -> dict[str, Any]:
    """Return the C type of each of a kernel's parameters, in their order."""
    signature = (ctypes.c_char_p.in_dll(library, "signature").value or b"").decode()
    return {
        name: ctypes.c_void_p if kind == "array" else np.ctypeslib.as_ctypes_type(kind)
        for name, kind in (parameter.split(":") for parameter in signature.split())
    }


def _is_ours(kind: type) -> bool:
    return kind.__module__.split(".")[0] == __name__.split(".")[0]
