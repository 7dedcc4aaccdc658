"""What the two solvers share of PyLops' solver protocol."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pylops.optimization.basesolver import Solver
from pylops.optimization.callback import Callbacks

from .blocks import Blocks, Stack
from .design import FilterDesign, FilterProblem

_BYTES = {"B": 1, "KB": 2**10, "MB": 2**20, "GB": 2**30}


class BlockSolver(Solver):
    """A PyLops solver that works through a stack of blocks, printing from one rank only."""

    niter: int
    _columns: tuple[str, ...]

    def __init__(self, Op: Any, callbacks: list[Callbacks] | None = None) -> None:
        super().__init__(Op, callbacks)
        self.blocks = Op if isinstance(Op, Blocks) else Stack(Op)
        self.ncp = np

    @property
    def y(self) -> Any:
        """The data, as PyLops' callbacks read them: blocks of unequal size are joined."""
        ragged = isinstance(self._y, list | tuple) and len(set(map(np.shape, self._y))) > 1
        return np.concatenate([np.ravel(part) for part in self._y]) if ragged else self._y

    def _start(self, y: Any, show: bool, settings: str, *noise_and_weights: Any) -> None:
        if isinstance(self.blocks, Stack):
            self.blocks.bind(y, *noise_and_weights)
        self._y, self.iiter = y, 0
        self.cost: Any = []
        rows, columns = self.blocks.shape
        self._say(
            show,
            f"{type(self).__name__}\n{'-' * 70}\n"
            f"The Operator Op has {rows} rows in {len(self.blocks)} blocks and {columns} cols\n"
            f"{settings}\n{'-' * 70}\n{'Itn':>6}" + "".join(f"{c:>16}" for c in self._columns),
        )

    def _say(self, show: bool, text: str) -> None:
        if show and self.blocks.team.rank == 0:
            print(text, flush=True)

    def _show_step(self, show: bool, *values: float) -> None:
        self._say(show, f"{self.iiter:6d}" + "".join(f"{value:16.4e}" for value in values))

    def memory_usage(self, show: bool = False, unit: str = "B") -> float:
        """Estimate the bytes that the solver holds, beside the operator's and the data's.

        Parameters
        ----------
        show : bool, optional
            Print the estimate.
        unit : {"B", "KB", "MB", "GB"}, optional
            The unit to print in.

        Returns
        -------
        float
            Bytes. Before ``setup`` the filter is left out, and there is no transform.
        """
        if unit not in _BYTES:
            raise ValueError(f"unit={unit!r} is not one of {', '.join(_BYTES)}")
        name, size = type(self).__name__, float(self._bytes())
        self._say(show, f"{name} predicted memory usage: {size / _BYTES[unit]:.2f} {unit}")
        return size

    @abstractmethod
    def _bytes(self) -> Any:
        """What `memory_usage` reports."""

    def run(
        self,
        x: NDArray[Any],
        niter: int | None = None,
        show: bool = False,
        itershow: tuple[int, int, int] = (10, 10, 10),
    ) -> NDArray[Any]:
        """Step until iteration `niter`, or until a callback sets its ``stop``.

        Parameters
        ----------
        x : numpy.ndarray
            What ``setup`` or the last ``step`` returned.
        niter : int, optional
            The iteration to stop at; by default that of ``setup``.
        show : bool, optional
            Print the iterations.
        itershow : (int, int, int), optional
            Print this many first and last iterations, and in between every so many.

        Returns
        -------
        numpy.ndarray
            The solution so far.
        """
        niter = self.niter if niter is None else niter
        head, tail, every = itershow
        while self.iiter < niter:
            listed = self.iiter < head or niter - self.iiter <= tail or self.iiter % every == 0
            x = self.step(x, show and listed)
            self.callback(x)
            stop = any(getattr(callback, "stop", False) for callback in self.callbacks or ())
            if self.blocks.team.max(int(stop)):
                break
        return x

    def finalize(self, show: bool = False) -> None:
        """Stop the clock and turn ``cost`` into an array.

        Parameters
        ----------
        show : bool, optional
            Print the iteration count and the time taken.
        """
        super().finalize(show=show and self.blocks.team.rank == 0)
        self.cost = np.array(self.cost)

    def _filter_problem(self, design: FilterDesign) -> FilterProblem:
        lengths = self.blocks.trace_lengths
        if design.nt is None and len(lengths) != 1:
            raise ValueError(f"the blocks' traces have lengths {lengths}: set nt in FilterDesign")
        return FilterProblem(design, int(design.nt or lengths[0]))
