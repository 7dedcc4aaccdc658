"""What the two solvers share of PyLops' solver protocol."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pylops.optimization.basesolver import Solver
from pylops.optimization.callback import Callbacks

from .._values.arguments import integer, real_array
from .blocks import Blocks, Weigher
from .design import FilterDesign, FilterProblem
from .stack import Stack

_BYTES = {"B": 1, "KB": 2**10, "MB": 2**20, "GB": 2**30}


class BlockSolver(Solver):
    """A PyLops solver that works through a stack of blocks, printing from one rank only."""

    niter: int
    _columns: tuple[str, ...]
    _settled = False
    """Whether more steps would change too little."""

    def __init__(self, Op: Any, callbacks: list[Callbacks] | None = None) -> None:
        super().__init__(Op, callbacks)
        self.blocks = Op if isinstance(Op, Blocks) else Stack(Op)
        self.ncp = np

    @property
    def y(self) -> Any:
        """The data that ``cost`` is to be compared with: all of them, under any weights.

        This may read every block, and on several ranks it is collective.
        """
        if self._y_as_given or not isinstance(self.blocks, Stack):
            return self._y
        return self.blocks.weighted_data()

    def _start(
        self, y: Any, show: bool, settings: str, sigma: float = 0.0, weights: Weigher | None = None
    ) -> None:
        if isinstance(self.blocks, Stack):
            self.blocks.bind(y, sigma, weights)
        whole = isinstance(y, np.ndarray) and y.size == self.blocks.shape[0]
        self._y_as_given = whole and weights is None and self.blocks.team.size == 1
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
        """Step until iteration `niter`, or until ``tol`` is met or a callback sets its ``stop``.

        Parameters
        ----------
        x : numpy.ndarray
            What to go on from, as for ``step``.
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
        niter = self.niter if niter is None else integer("niter", niter, least=0)
        if np.shape(itershow) != (3,):
            raise ValueError(f"itershow must be three counts, such as (10, 10, 10), not {itershow}")
        head, tail, every = (integer("Each of itershow", n, least=0) for n in itershow)
        while self.iiter < niter:
            listed = self.iiter < head or niter - self.iiter <= tail
            listed |= every > 0 and self.iiter % every == 0
            with self.blocks.team.guard():
                x = self.step(x, show and listed)
                self.callback(x)
            stop = any(getattr(callback, "stop", False) for callback in self.callbacks or ())
            if self.blocks.team.max(int(stop or self._settled)):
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
        problem = FilterProblem(design, int(design.nt or lengths[0]))
        if isinstance(self.blocks, Stack):
            self.blocks.require_time_last(problem)
        return problem

    def _model(self, name: str, x: Any) -> NDArray[Any]:
        """Return a copy of a user's model, flat and whole."""
        values = real_array(name, x.asarray() if hasattr(x, "local_array") else x)
        dims = getattr(self.Op, "dims", ())
        if values.size != self.blocks.shape[1]:
            raise ValueError(
                f"{name} has {values.size} values but the operator has {self.blocks.shape[1]} "
                "columns: give a model, and not its coefficients"
            )
        if values.shape != dims and sorted(values.shape) == sorted(dims):
            raise ValueError(f"{name} has shape {values.shape} and the model {dims}: transpose it")
        if not np.isfinite(values).all():
            raise ValueError(f"{name} must be finite, with nothing masked")
        return values.astype(self.blocks.dtype, order="C").ravel()
