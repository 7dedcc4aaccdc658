"""The Operators of an equation: built once, and bound to a shot's arrays at each call."""

import ctypes
import logging
import threading
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

from devito import Operator, compiler_registry, configuration

from .. import toolchain
from ..equations.equation import Equation
from . import device
from .cell import Symbols
from .layout import HaloLayout

PREFIX = "splsrtm_"
# Devito's settings that change the code of an Operator.
SETTINGS = ("platform", "compiler", "language", "opt", "opt-options", "safe-math")

Step = Callable[[Symbols], Iterator[Any]]

# Devito's symbolic work goes through caches that all threads share.
_BUILDING = threading.Lock()


class Solver:
    """An `operator` that takes the steps of an equation, on any grid."""

    def __init__(self, step: Step, equation: Equation, dtype: str, language: str) -> None:
        symbols = Symbols(equation, dtype)
        self.operator = Operator(
            list(step(symbols)),
            name=PREFIX + step.__name__,
            language=language,
            compiler=cached_compiler(configuration["compiler"].name, language == "openacc"),
            opt=(configuration["opt"], {"mpi": False}),
        )
        code = str(self.operator)
        # Devito splits a time loop whose dependences it takes to conflict, and says nothing.
        if code.count("for (int time ") != 1:
            raise RuntimeError(
                f"Devito did not put the step of {equation} in one time loop. Use backend='native'."
            )
        if device.left_on_host(self.operator, code):
            raise RuntimeError(
                f"Devito left part of the step of {equation} on the CPU. Use backend='native'."
            )
        self._space = [d.name for d in symbols.space]
        self._taken = {parameter.name for parameter in self.operator.parameters}

    def limits(self, layout: HaloLayout) -> dict[str, int]:
        """Return the arguments that set where the loops run on a grid."""
        values, halo = dict[str, int](), layout.reach
        for a, (name, live) in enumerate(zip(self._space, layout.live, strict=True)):
            values |= {f"{name}_m": live.start - halo, f"{name}_M": live.stop - halo - 1}
            values[f"corner{a}"] = layout.stored[a].start - halo
        # An Operator renames its SubDimensions and their thicknesses.
        for d in (d for d in self.operator.dimensions if d.is_Sub):
            a = self._space.index(d.root.name)
            live, stored, (near, far) = layout.live[a], layout.stored[a], layout.layers[a]
            if d.is_middle:
                values[d.ltkn.name] = stored.start - live.start
                values[d.rtkn.name] = live.stop - stored.stop
            elif d.is_left:
                values[d.ltkn.name] = near.stop - near.start
            else:
                values[d.rtkn.name] = far.stop - far.start
        return values

    def run(self, steps: range, threads: int, arguments: dict[str, Any]) -> None:
        """Take some steps."""
        team = 1 if toolchain.forked() else threads
        teams = {name: team for name in ("nthreads", "nthreads_nonaffine") if name in self._taken}
        with toolchain.floating_point_mode_kept():
            # Autotuning would be repeated at each call, on copies of the arrays.
            self.operator.apply(
                time_m=steps.start, time_M=steps.stop - 1, autotune="off", **teams, **arguments
            )
        device.check(self.operator._lib)


def solver(step: Step, equation: Equation, dtype: str, threaded: bool) -> Solver:
    """Return the solver of a step, under Devito's present settings.

    Devito's default language is serial. If the solve is `threaded`, it becomes OpenMP.
    """
    language = configuration["language"]
    language = "openmp" if threaded and language == "C" else language
    with _BUILDING:
        return _built(step, equation, dtype, language, repr([configuration[s] for s in SETTINGS]))


@cache
def _built(step: Step, equation: Equation, dtype: str, language: str, settings: str) -> Solver:
    return Solver(step, equation, dtype, language)


class _Cached:
    """Makes one of Devito's compilers build and keep libraries as the native back end does."""

    _library: ctypes.CDLL

    def jit_compile(self, soname: str, code: str) -> tuple[bool, str]:
        source, flags = device.prepared(code, self)
        openmp = "#pragma omp" in code and toolchain.openmp_wanted()
        try:
            self._library = toolchain.library(
                "devito", source, lambda: source, self, openmp=openmp, flags=flags
            )
        except toolchain.CompilerError as error:
            if flags:
                error.add_note(device.REMEDY)
            raise
        return False, self._library._name

    def load(self, soname: str) -> ctypes.CDLL:
        return self._library


@cache
def cached_compiler(name: str, cpp: bool = False) -> str:
    """Register the `_Cached` kind of a compiler, and return the name by which Devito knows it.

    Devito writes OpenACC in C++, but would give it to GCC as C unless told `cpp`.
    """
    # A name such as "gcc-12" gives a class with its keywords already bound.
    known: Any = partial(compiler_registry[name])
    kind = type(known.func.__name__, (_Cached, known.func), {"_default_cpp": True} if cpp else {})
    ours = PREFIX + name + "++" * cpp
    compiler_registry[ours] = partial(kind, **known.keywords)
    return ours


def _is_news(record: logging.LogRecord) -> bool:
    """Drop the line that Devito prints by default for each call of these Operators."""
    return configuration["log-level"] != "INFO" or not (
        record.levelno == logging.INFO and f"`{PREFIX}" in record.getMessage()
    )


logging.getLogger("Devito").addFilter(_is_news)
