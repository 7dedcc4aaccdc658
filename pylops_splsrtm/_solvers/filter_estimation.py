"""The penalized filter estimate, as a PyLops solver."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .base import BlockSolver
from .batches import Batches
from .design import FilterDesign, NormalEquations


class FilterEstimation(BlockSolver):
    r"""Fit the filter that takes the traces predicted by a model to the observed ones.

    Each step adds a batch of blocks to the normal equations and solves them, so that the last
    step gives the least-squares filter of all the data.

    Parameters
    ----------
    Op : Born, pylops.VStack, MPIBorn, pylops_mpi.MPIVStack or sequence of operators
        The blocks that predict the traces. For traces already predicted, use
        :class:`pylops.Identity` and pass them as the model.
    callbacks : list of pylops.optimization.callback.Callbacks, optional
        Called around ``setup``, ``step`` and ``run``, with the filter.

    Attributes
    ----------
    lags : numpy.ndarray
        The lag of each of the filter's taps, in samples.
    wavelet : numpy.ndarray
        The initial wavelet convolved with the filter, from t = 0.
    cost : numpy.ndarray
        After each step, the norm of the residual of the blocks seen so far.

    See Also
    --------
    FilterDesign : The problem that is solved.
    estimate_filter : The same in one call.
    """

    _columns = ("rnorm", "explained")
    lags: NDArray[np.int64] = np.arange(0)

    def _bytes(self) -> int:
        return 8 * (6 * int(self.blocks.rows.max()) + 4 * self.lags.size**2)

    def setup(
        self,
        y: Any,
        x: Any,
        design: FilterDesign | None = None,
        *,
        batch_size: int | None = None,
        show: bool = False,
    ) -> NDArray[np.float64]:
        """Prepare the solver.

        Parameters
        ----------
        y : numpy.ndarray, sequence of numpy.ndarray or pylops_mpi.DistributedArray
            The observed traces, in any form that :meth:`LinearizedBregman.setup` takes.
        x : numpy.ndarray or pylops_mpi.DistributedArray
            The model that predicts them, the same on every rank.
        design : FilterDesign, optional
            The initial wavelet, the lags and the penalty.
        batch_size : int, optional
            Blocks in a step; by default all of them.
        show : bool, optional
            Print the set-up.

        Returns
        -------
        numpy.ndarray
            The starting filter, a spike at lag 0.
        """
        self._x, right = self._model("x", x), self.blocks.right
        if right is not None:
            self._x = right.matvec(self._x)
        batch_size = len(self.blocks) if batch_size is None else batch_size
        self._batches = Batches(len(self.blocks), batch_size, seed=0)
        self._problem = self._filter_problem(design or FilterDesign())
        self.lags, self.niter = self._problem.lags, self._batches.per_pass
        self._equations = NormalEquations.zeros(self.lags.size)
        self.wavelet = self._problem.wavelet(self._problem.spike)
        self._start(y, show, f"lags = {self.lags[0]} to {self.lags[-1]}\tniter = {self.niter}")
        return self._problem.spike

    def step(self, x: NDArray[np.float64], show: bool = False) -> NDArray[np.float64]:
        """Take in the next batch of blocks.

        Parameters
        ----------
        x : numpy.ndarray
            The filter so far.
        show : bool, optional
            Print the step.

        Returns
        -------
        numpy.ndarray
            The filter of all blocks seen so far.
        """
        problem, team = self._problem, self.blocks.team
        batch = NormalEquations.zeros(self.lags.size)
        with team.guard():
            for index in self.blocks.share(self._batches[self.iiter]):
                block, predicted = self.blocks[index].predict(self._x)
                batch += problem.equations(predicted, block.data)
            self._equations += NormalEquations.unpack(team.sum(batch.pack()))
        taps = problem.solve(self._equations)
        self.wavelet = problem.wavelet(taps)
        self.iiter += 1
        self.cost.append(np.sqrt(self._equations.misfit(taps)))
        self._show_step(show, self.cost[-1], self._equations.explained(taps))
        return taps

    def solve(
        self,
        y: Any,
        x: Any,
        design: FilterDesign | None = None,
        *,
        batch_size: int | None = None,
        show: bool = False,
    ) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.float64]]:
        """Run ``setup``, ``run`` and ``finalize``. The parameters are those of ``setup``.

        Returns
        -------
        taps : numpy.ndarray
            The filter.
        lags : numpy.ndarray
            The lag of each tap, in samples.
        wavelet : numpy.ndarray
            The initial wavelet convolved with the filter, from t = 0.
        """
        taps = self.run(self.setup(y, x, design, batch_size=batch_size, show=show), show=show)
        self.finalize(show)
        return taps, self.lags, self.wavelet


def estimate_filter(
    Op: Any,
    y: Any,
    x: Any,
    design: FilterDesign | None = None,
    *,
    batch_size: int | None = None,
    show: bool = False,
    callback: Callable[[NDArray[np.float64]], None] | None = None,
) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.float64]]:
    """Fit the penalized filter ``w`` for which ``w * (Op @ x)`` is nearest to `y`.

    Parameters
    ----------
    Op : Born, pylops.VStack, MPIBorn, pylops_mpi.MPIVStack or sequence of operators
        The blocks that predict the traces.
    y, x, design, batch_size, show
        As in :meth:`FilterEstimation.setup`.
    callback : callable, optional
        Called with the filter after each step.

    Returns
    -------
    taps : numpy.ndarray
        The filter.
    lags : numpy.ndarray
        The lag of each tap, in samples.
    wavelet : numpy.ndarray
        The initial wavelet convolved with the filter, from t = 0.
    """
    solver = FilterEstimation(Op)
    if callback is not None:
        solver.callback = callback
    return solver.solve(y, x, design, batch_size=batch_size, show=show)
