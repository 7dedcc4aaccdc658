"""A loop over the cells of a tile, written in vectors of the processor's width."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any

import numpy as np
from devito.ir import DummyEq, iet
from devito.symbolics import DefFunction, retrieve_indexed
from devito.tools import CustomDtype
from devito.types import Symbol

from .tiling import TILE

# With this many neighbours in depth, it is faster to shift some into place than to load them all.
MANY_NEIGHBOURS = 4
# The numbers of float32 within which a processor shifts.
GROUP = 4
HEADER = r"""
#if defined(__AVX512BW__)
#define BYTES 64
#define ALIGNR(a, b, k) _mm512_alignr_epi8((__m512i) (a), (__m512i) (b), k)
#elif defined(__AVX2__)
#define BYTES 32
#define ALIGNR(a, b, k) _mm256_alignr_epi8((__m256i) (a), (__m256i) (b), k)
#else
#define BYTES 16
#endif
typedef real vector __attribute__((vector_size(BYTES), aligned(sizeof(real))));
#define LANES (int) (BYTES / sizeof(real))
#define VECTOR(value) (*(vector *) &(value))

/* A load that straddles two lines of the cache is slow, so it is shifted out of two vectors that
   are held in registers. */
#ifdef ALIGNR
static inline vector held(vector value) { __asm__("" : "+v" (value)); return value; }
#define SHIFTED(value, cell, low, high, k) \
  (((cell) & 15) + LANES > 16 ? (vector) ALIGNR(high, low, 4 * (k)) : VECTOR(value))
#else
#define held(value) (value)
#define SHIFTED(value, cell, low, high, k) VECTOR(value)
#endif
"""


class _Assignment(iet.Expression):
    dtype = CustomDtype("vector")


def loop(lane: Any, assignments: Iterable[tuple[Any, Any]]) -> Any:
    """Return the loop of `lane` that assigns each value to its target, a cell or a new variable."""
    body, names = [], (f"v{k}" for k in count())
    for target, value in assignments:
        vectors: dict[Any, Any] = {}
        for pencil, cells in _pencils(value, lane).items():
            held = {offset: Symbol(name=next(names)) for offset in _held(pencil, cells)}
            for offset, symbol in held.items():
                cell = pencil.base[pencil.indices[0] + offset]
                body.append(_assignment(symbol, DefFunction("held", [_vector(cell)])))
            vectors |= dict(_neighbours(cells, held, lane))
        # A variable that only names a cell keeps it in a register, instead of loading it again.
        named = value.is_Indexed and not target.is_Indexed
        value = value.xreplace(vectors)
        body.append(_assignment(target, DefFunction("held", [value]) if named else value))
    limits = (0, TILE - 1, Symbol(name="LANES"))
    return iet.Iteration(body, lane, limits, pragmas=[iet.Pragma(f"GCC unroll {TILE}")])


def _pencils(value: Any, lane: Any) -> dict[Any, dict[int, Any]]:
    """Return the cells that a value reads, by their line in depth and their offset along it."""
    pencils: dict[Any, dict[int, Any]] = defaultdict(dict)
    for cell in sorted(retrieve_indexed(value), key=str):
        offset, index = cell.indices[0].as_coeff_Add()
        if index.has(lane):
            pencils[cell.base[index]][int(offset)] = cell
    return pencils


def _held(pencil: Any, offsets: dict[int, Any]) -> range:
    """Return the offsets of the vectors that the others are shifted out of."""
    if len(offsets) < MANY_NEIGHBOURS or pencil.dtype != np.float32:
        return range(0)
    return range(min(offsets) // GROUP * GROUP, max(offsets) + GROUP, GROUP)


def _neighbours(cells: dict[int, Any], held: dict[int, Any], lane: Any) -> Iterator[Any]:
    """Yield each cell of a pencil with the vector that stands for it."""
    for offset, cell in cells.items():
        if held and (shift := offset % GROUP):
            pair = held[offset - shift], held[offset - shift + GROUP]
            yield cell, DefFunction("SHIFTED", [cell, lane + offset, *pair, shift])
        else:
            yield cell, held.get(offset, _vector(cell))


def _vector(cell: Any) -> Any:
    return DefFunction("VECTOR", [cell])


def _assignment(target: Any, value: Any) -> Any:
    if target.is_Indexed:
        return _Assignment(DummyEq(_vector(target), value))
    return _Assignment(DummyEq(Symbol(name=target.name, dtype=_Assignment.dtype), value), init=True)
