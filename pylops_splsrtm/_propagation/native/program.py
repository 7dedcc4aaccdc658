"""Assignments in nested scopes, and the C that Devito makes of them.

Devito's `Operator` would spend seconds looking for dependences between loops over lists of tiles,
and could prove nothing. So the scopes go straight into its tree of loops and expressions.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import sympy
from devito import Dimension, Function
from devito.ir import iet
from devito.symbolics import Byref
from devito.types import Scalar, Symbol
from devito.types.basic import IndexedData

from . import vectors

FUNCTION = "kernel"
HEADER = """
/* Denormal numbers are slow on x86, so each thread flushes them to zero while it steps. */
#ifdef __SSE2__
#include <immintrin.h>
#define FLUSH() unsigned mode = _mm_getcsr(); _mm_setcsr(mode | 0x8040)
#define RESTORE() _mm_setcsr(mode)
#else
#define FLUSH()
#define RESTORE()
#endif
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
"""


@dataclass(eq=False)
class Loop:
    """A loop of `index` from `first` up to `stop`, under an OpenMP `directive`."""

    index: Any
    first: Any
    stop: Any
    directive: str | None = None


@dataclass(eq=False)
class Lanes:
    """The loop over the cells of a tile, which goes a vector at a time."""

    index: Any


@dataclass(eq=False)
class Branch:
    """Runs if a condition holds."""

    condition: Any


@dataclass(eq=False)
class Routine:
    """A function of its own. The compiler gives it all the registers, and a profile its name."""

    name: str


class Flushed:
    """Runs with denormal numbers flushed to zero."""


Nest = tuple[Any, ...]
"""Scopes of the kinds above, from the outermost."""


class Statement(NamedTuple):
    """An assignment, which may declare its target. Without a target, `value` is to be fetched."""

    nest: Nest
    target: Any
    value: Any
    declares: bool = False


class Program:
    """Collects statements in the order in which they run."""

    def __init__(self, dtype: str) -> None:
        self.dtype = np.dtype(dtype).type
        self.statements: list[Statement] = []
        self._symbols: dict[str, Any] = {}

    def array(self, name: str, dtype: Any = None) -> Any:
        """Return a flat array that the kernel takes by this name."""
        if name not in self._symbols:
            self._symbols[name] = Function(
                name=name,
                dimensions=(Dimension(f"{name}_index"),),
                shape=(1,),
                dtype=dtype or self.dtype,
                space_order=0,
            ).indexed
        return self._symbols[name]

    def number(self, name: str, dtype: Any = None) -> Any:
        """Return a number that the kernel takes by this name."""
        scalar = Scalar(name=name, dtype=dtype or self.dtype, is_const=True)
        return self._symbols.setdefault(name, scalar)

    def let(self, value: Any, nest: Nest, dtype: Any = np.int64) -> Any:
        """Return a local variable with this value."""
        symbol = Symbol(name=f"s{len(self.statements)}", dtype=dtype)
        self.statements.append(Statement(nest, symbol, sympy.sympify(value), declares=True))
        return symbol

    def set(self, target: Any, value: Any, nest: Nest) -> None:
        """Add an assignment."""
        self.statements.append(Statement(nest, target, value))

    def index(self) -> Any:
        """Return a new index for a loop."""
        name = f"i{len(self._symbols)}"
        return self._symbols.setdefault(name, Dimension(name))

    def loop(
        self, nest: Nest, first: Any, stop: Any, directive: str | None = None
    ) -> tuple[Nest, Any]:
        """Return a nest with one more loop, and the loop's index."""
        index = self.index()
        return (*nest, Loop(index, first, stop, directive)), index

    def source(self) -> str:
        """Return the kernel in C, with the names and types of its parameters."""
        routines: list[Any] = []
        body, parameters = _nodes(self.statements, 0, routines), _parameters(self.statements, 0)
        kernel = iet.Callable(FUNCTION, list(body), "void", parameters)
        functions = "\n\n".join(str(_Printer(self.dtype).visit(f)) for f in (*routines, kernel))
        signature = " ".join(
            f"{p.name}:{'array' if isinstance(p, IndexedData) else np.dtype(p.dtype)}"
            for p in parameters
        )
        real = f"typedef {'float' if self.dtype is np.float32 else 'double'} real;"
        header = f"{real}\n{HEADER}{vectors.HEADER}"
        return f'{header}\n{functions}\n\nconst char *signature = "{signature}";\n'


class _Printer(iet.CGen):
    """Prints all constants in one precision, since a vector takes no other."""

    def __init__(self, dtype: Any) -> None:
        super().__init__()
        self._dtype = dtype

    def ccode(self, expr: Any, dtype: Any = None) -> Any:
        return super().ccode(expr, self._dtype)


def _nodes(statements: Sequence[Statement], depth: int, routines: list[Any]) -> Iterator[Any]:
    """Yield the tree of statements that share their first `depth` scopes."""
    for scopes, group in groupby(statements, lambda statement: statement.nest[depth : depth + 1]):
        inside = list(group)
        body = _nodes(inside, depth + 1, routines)
        match scopes:
            case []:
                yield from map(_node, inside)
            case [Lanes(index)]:
                yield vectors.loop(index, [(each.target, each.value) for each in inside])
            case [Loop(index, first, stop, directive)]:
                pragmas = [iet.Pragma(f"omp {directive}")] if directive else []
                yield iet.Iteration(list(body), index, (first, stop - 1, 1), pragmas=pragmas)
            case [Branch(condition)]:
                yield iet.Conditional(condition, list(body))
            case [Flushed()]:
                yield from (iet.Call("FLUSH"), *body, iet.Call("RESTORE"))
            case [Routine(name)]:
                name, parameters = f"{name}_{len(routines)}", _parameters(inside, depth)
                prefix = ("static", "__attribute__((noinline))")
                routines.append(iet.Callable(name, list(body), "void", parameters, prefix))
                yield iet.Call(name, parameters)


def _node(statement: Statement) -> Any:
    if statement.target is None:
        return iet.Call("__builtin_prefetch", [Byref(statement.value)])
    return iet.DummyExpr(statement.target, statement.value, init=statement.declares)


def _parameters(statements: Sequence[Statement], depth: int) -> list[Any]:
    """Return the arrays and numbers that statements take from outside their scopes at `depth`."""
    scopes = {scope for statement in statements for scope in statement.nest[depth:]}
    used = [part for statement in statements for part in (statement.target, statement.value)]
    used += [limit for s in scopes if isinstance(s, Loop) for limit in (s.first, s.stop)]
    used += [scope.condition for scope in scopes if isinstance(scope, Branch)]
    own = {statement.target for statement in statements if statement.declares}
    own |= {scope.index for scope in scopes if isinstance(scope, Loop | Lanes)}
    symbols = set().union(*(getattr(part, "free_symbols", ()) for part in used)) - own
    return sorted((s for s in symbols if not s.is_Indexed), key=lambda symbol: symbol.name)
