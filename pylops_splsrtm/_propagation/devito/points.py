"""Sources and receivers: the taps of `Points`, as equations and as their arguments."""

from typing import Any

import numpy as np
from devito import Eq, Inc
from numpy.typing import NDArray

from ..grid.layout import Layout
from ..grid.points import Points
from .cell import FunctionCell, Symbols


def inject(symbols: Symbols) -> list[Any]:
    """Spread the traces of the points ``in`` onto the first field's next level."""
    at, weight, sample, loops = _tap(symbols, "in")
    field = at.older(symbols.equation.fields[0])
    return [Inc(field, weight * sample * at["courant"], implicit_dims=loops)]


def sample(symbols: Symbols) -> list[Any]:
    """Interpolate the first field at the points ``out``."""
    at, weight, sample, loops = _tap(symbols, "out")
    field = at[symbols.equation.fields[0]]
    return [Eq(sample, 0), Inc(sample, weight * field, implicit_dims=loops)]


def arguments(side: str, points: Points, traces: NDArray[Any], layout: Layout) -> dict[str, Any]:
    """Return those of the points ``in`` or ``out``: as many of them as `traces` has columns."""
    # GCC's OpenACC ends the program at an empty array, so no points become a silent one.
    traces = traces if traces.size else np.zeros((len(traces), 1), traces.dtype)
    count = traces.shape[1]
    cells = np.unravel_index(points.first[:count, None] + points.offsets, layout.shape)
    tables = {f"cell{a}": (index - layout.reach).astype(np.int32) for a, index in enumerate(cells)}
    tables |= {"across": points.across[:count], "down": points.down[:count], "traces": traces}
    return {f"{side}_{name}": np.ascontiguousarray(table) for name, table in tables.items()}


def _tap(symbols: Symbols, side: str) -> tuple[FunctionCell, Any, Any, tuple[Any, ...]]:
    """Return a tap's cell and weight, its point's sample, and the loops over all taps."""
    time = symbols.time
    point, pencil, tap = (symbols.dimension(f"{side}_{d}") for d in ("point", "pencil", "tap"))

    def table(name: str, *index: Any, dtype: Any = None) -> Any:
        return symbols.array(f"{side}_{name}", *index, dtype=dtype)[index]

    *sides, top = (
        table(f"cell{a}", point, pencil, dtype=np.int32) for a in range(len(symbols.space))
    )
    weight = table("across", point, pencil) * table("down", point, tap)
    at = FunctionCell(symbols, (*sides, top + tap))
    return at, weight, table("traces", time, point), (time, point, pencil, tap)
