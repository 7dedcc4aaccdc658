"""Linearized Bregman iterations on random batches, with or without filter estimation."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pylops
from numpy.typing import NDArray
from pylops.optimization.callback import Callbacks, CostNanInfCallback

from .._system.threads import in_turn
from .._values.arguments import choice, integer, number
from .base import BlockSolver
from .batches import Batches
from .blocks import Block, Weigher
from .design import FilterDesign
from .factors import as_operator
from .fit import Fit, State
from .source import EstimatedSource, KnownSource
from .space import Space, VectorSpace, energy, space_of
from .stack import Stack
from .steps import RULES, DynamicStep

_RECORDS = ("cost", "residual", "steps", "sparsity")


class LinearizedBregman(BlockSolver):
    r"""Sparse solution of a stack of linear systems, a random batch of blocks at a time.

    Parameters
    ----------
    Op : Born, pylops.VStack, MPIBorn, pylops_mpi.MPIVStack or sequence of operators
        The real blocks :math:`A_i`. They stay apart under any operator on the right, and on the
        left under mutes, filters of traces, ``Diagonal``, ``BlockDiag`` and ``MPIBlockDiag``, as
        in ``M @ J @ P``. Any other operator or matrix counts as one block.
    callbacks : list of pylops.optimization.callback.Callbacks, optional
        Called around ``setup``, ``step`` and ``run``, with the model as a flat NumPy array. One
        that sets its ``stop`` ends the run, on all ranks.

    Attributes
    ----------
    lam : float
        The threshold :math:`\lambda`, once the first update has set it.
    z : numpy.ndarray
        The dual variable, as the model whose coefficients it is.
    wavelet : numpy.ndarray or None
        The estimated wavelet, from t = 0, where a filter is estimated.
    cost : numpy.ndarray
        By iteration, the norm of the batch's residual, scaled up to the size of all the data.
        A batch with nothing to fit repeats the one before.
    residual : list of float
        By iteration, the norm of the batch's residual over that of its data; NaN if it has none.
    steps : list of float
        By iteration, the step length.
    share : float
        The share of the data's energy that the last few batches found explained.
    sparsity : list of float
        By iteration, the share of the coefficients that are not zero.

    See Also
    --------
    linearized_bregman : The same in one call.

    Notes
    -----
    The model is :math:`x = C^H c`, where the coefficients solve the elastic-net problem

    .. math::
        \min_c \; \lambda \|c\|_1 + \tfrac{1}{2} \|c\|_2^2
        \quad \text{subject to} \quad \|w * A C^H c - y\|_2 \le \sigma .

    With :math:`r = w * A_k x - y_k` on batch :math:`k` and :math:`g = C A_k^T (w \star r)`,
    an iteration is

    .. math::
        z \leftarrow z - \frac{\|r\|^2}{\|g\|^2}
        \max\left(0, 1 - \frac{\sigma_k}{\|r\|}\right) g, \qquad c = S_\lambda(z),

    where :math:`S_\lambda` shrinks magnitudes. The filter :math:`w` is a spike (Algorithm 1 of
    [1]_), or is fitted to each batch's prediction (Algorithm 2). After the first fit that
    explains far more of the data than chance would, :math:`z` starts again from zero, with a new
    threshold. Until then the threshold is at most 0.1, so that there is a prediction to fit.

    From a starting model, :math:`x = x_0 + C^H c`: it is the change to :math:`x_0` that is sparse.

    References
    ----------
    .. [1] M. Yang, Z. Fang, P. Witte and F. J. Herrmann, "Time-domain sparsity promoting
       least-squares reverse time migration with source estimation".
    .. [2] D. A. Lorenz, F. Schöpfer and S. Wenger, "The linearized Bregman method via split
       feasibility problems: analysis and generalizations", for the dynamic and the exact step.
    """

    _columns = ("rnorm/ynorm", "step", "nonzero")
    space: Space
    source: KnownSource = KnownSource()
    _x0: NDArray[Any] | None
    _last: NDArray[Any] | None
    _offset: NDArray[Any] | None
    """What the model holds beside its sparse part: `x0`, and the user's changes since."""

    def _bytes(self) -> Any:
        columns, word = self.blocks.shape[1], self.blocks.dtype.itemsize
        coefficients = columns * word
        if (transform := getattr(vars(self).get("space"), "transform", None)) is not None:
            coefficients = transform.shape[0] * np.dtype(transform.dtype).itemsize
        taps = self.source.taps.size if isinstance(self.source, EstimatedSource) else 0
        return 4 * coefficients + (5 * columns + 6 * self.blocks.rows.max()) * word + 40 * taps**2

    @property
    def wavelet(self) -> NDArray[np.float64] | None:
        return self.source.wavelet

    def setup(
        self,
        y: Any,
        x0: Any = None,
        niter: int | None = None,
        SOp: Any = None,
        *,
        tol: float = 0.0,
        transform: pylops.LinearOperator | Space | None = None,
        passes: float | None = None,
        batch_size: int | None = None,
        sigma: float = 0.0,
        threshold: float = 0.1,
        lam: float | None = None,
        step: str | DynamicStep = "dynamic",
        design: FilterDesign | KnownSource | None = None,
        weights: Weigher | Callable[[int, NDArray[Any]], Any] | None = None,
        seed: int = 0,
        show: bool = False,
    ) -> NDArray[Any]:
        """Prepare the solver.

        Parameters
        ----------
        y : numpy.ndarray, sequence of numpy.ndarray or pylops_mpi.DistributedArray
            The data: all in one array, or one item per block, read when its batch comes. On
            several ranks, each may give all the data or those of its own blocks, and a
            ``DistributedArray`` may be cut anywhere.
        x0 : numpy.ndarray or pylops_mpi.DistributedArray, optional
            The model to start from, zero by default. The solver adds a sparse change to it. All
            ranks take that of rank 0.
        niter : int, optional
            How many iterations, of one batch each, in place of `passes`.
        SOp : pylops.LinearOperator or pylops_mpi.MPILinearOperator, optional
            From the coefficients to the model, as in ``ista``: ``SOp=C.H`` is ``transform=C``.
        tol : float, optional
            Stop once no update of a whole pass has had a norm above this, in the model's units.
            Updates count before the threshold, since the model can rest while they add up.
        transform : pylops.LinearOperator, MPICurvelet or pylops_mpi.MPILinearOperator, optional
            From the model to the real or complex coefficients in which it is sparse. The model is
            the real part of its adjoint, so one that is not a tight frame gets a warning. By
            default the model itself is sparse.
        passes : float, optional
            How many times to go through the blocks; once by default.
        batch_size : int, optional
            Blocks in an iteration. By default a fortieth of them, rounded up so that every rank
            has as many of its own to work on.
        sigma : float, optional
            The norm of the noise in all of `y`. A batch takes its share.
        threshold : float, optional
            The threshold, as a multiple of the largest coefficient of the first update.
        lam : float, optional
            The threshold itself, in place of `threshold`.
        step : {"dynamic", "exact", "guarded"} or GuardedStep, optional
            "dynamic" is the paper's step. "exact" lengthens it until the thresholded model has
            moved as far as it would without a threshold, which lets a very sparse model converge
            under a high one. "guarded" is :class:`GuardedStep`, for recorded data. None needs
            more products with `Op`.
        design : FilterDesign, optional
            Estimate a filter of this design along with the model.
        weights : DataWeights or callable, optional
            Weights on data and predictions alike. A function is called with a block's number and
            its traces, and returns the weight of each sample or a filter along the traces.
        seed : int, optional
            Decides the batches, whatever the number of ranks if `batch_size` is given.
        show : bool, optional
            Print the set-up.

        Returns
        -------
        numpy.ndarray
            The starting model, flat.
        """
        for name, value in (("sigma", sigma), ("threshold", threshold), ("lam", lam or 0)):
            number(name, value, least=0)
        if niter is not None and passes is not None:
            raise ValueError(f"niter={niter} and passes={passes} both set the length: give one")
        if SOp is not None:
            if transform is not None:
                raise ValueError("SOp and transform both name the transform: give one")
            transform = (SOp if hasattr(SOp, "base_comm") else as_operator("SOp", SOp)).H
        space = space_of(self.blocks, transform)
        if not isinstance(step, DynamicStep):
            step = RULES[choice("step", step, tuple(RULES))]()
        if isinstance(design, FilterDesign):
            design = EstimatedSource(self._filter_problem(design))
        self.space, self.rule, self.source = space, step, design or KnownSource()
        self.weights = weights if isinstance(weights, Weigher) else Weigher(weights)
        self.batches = Batches(len(self.blocks), batch_size, seed, self.blocks.held)
        if niter is None:
            niter = self.batches.iterations(1 if passes is None else passes)
        self.niter, self.tol = integer("niter", niter, least=0), number("tol", tol, least=0)
        with (team := self.blocks.team).guard():
            self._x0 = team.bcast(None if x0 is None else self._model("x0", x0))
        self._threshold, self._given_lam, self.share = threshold, lam, 0.0
        self.residual: list[float] = []
        self.steps: list[float] = []
        self.sparsity: list[float] = []
        settings = f"batch = {self.batches.size}\tniter = {self.niter}\tsigma = {sigma:.4e}"
        self._start(y, show, settings, sigma, None if weights is None else self.weights)
        return self.restart()

    def restart(self) -> NDArray[Any]:
        """Go back to the starting model, with a new threshold and the wavelet found so far.

        Returns
        -------
        numpy.ndarray
            The model, to pass to the next ``step``.
        """
        self.z = self.space.zeros()
        self.lam: Any = self._given_lam
        self.rule.start(self.space)
        self._offset, self._calm, self._settled = None, 0, False
        if self._x0 is not None:
            self._shift(self._x0)
        return self._given_out(self.space.zeros())

    def recast(
        self, x: NDArray[Any], change: Callable[[NDArray[Any]], NDArray[Any]], scale: Any = 1.0
    ) -> NDArray[Any]:
        """Go on in other unknowns, after a change to the operator that makes up for it.

        Parameters
        ----------
        x : numpy.ndarray
            What the last ``step`` returned.
        change : callable
            Linear, from a model in the old unknowns to a new array in the new ones.
        scale : float or numpy.ndarray, optional
            What it does to the magnitudes of the coefficients, and so to the threshold.

        Returns
        -------
        numpy.ndarray
            The model, to pass to the next ``step``.
        """
        self._x0, self._offset = (m if m is None else change(m) for m in (self._x0, self._offset))
        if self.lam is None and self._offset is None:
            return x
        self.rule.recast(change)
        if self.lam is None:
            return self._given_out(self.space.zeros())
        self.z, self.lam = change(self.z), self.lam * scale
        if self._given_lam is not None:
            self._given_lam = self.lam
        return self._given_out(self.space.shrink(self.z, self.lam)[0])

    def step(self, x: NDArray[Any], show: bool = False) -> NDArray[Any]:
        """Run one iteration, on the next batch.

        Parameters
        ----------
        x : numpy.ndarray
            The model to go on from. Where it differs from what ``setup`` or the last ``step``
            returned, the difference stays in the model as a part of `x0` does.
        show : bool, optional
            Print the step.

        Returns
        -------
        numpy.ndarray
            The new model, the same on every rank. It comes alone, where ``ISTA.step`` also
            returns the size of its update.
        """
        x = self._taken_in(x)
        batch, self.blocks.iteration = self.batches[self.iiter], self.iiter
        samples = max(int(self.blocks.rows[batch].sum()), 1)
        before, nonzero, z = x, 0.0, self.z if self.tol else None

        # r = w * A x - y and g = A^T (w ⋆ r), on the batch.
        self.fit = fit = self._evaluate(x, batch)
        if not np.isfinite(fit.misfit):
            return self._given_up(x, show)
        # z = z - t g, with the threshold taken from the first update.
        length = 0.0 if fit.empty else self.rule.length(fit)
        if self.lam is None and length:
            self.lam = self._first_threshold(length, fit.gradient)
        if self.lam is not None and not fit.empty:
            self.z, length, lam = self.rule.descend(self.z, length, fit, self.lam)
            self.lam = lam if self._given_lam is None else self._given_lam
            # x = C^H S(C z).
            x, nonzero = self.space.shrink(self.z, self.lam)
            self.rule.moved(before, x := self._given_out(x), fit)
        if z is not None:
            self._judge_update(self.z - z)
        # w = argmin ||w * A x - y||² + penalty. After the first good w, x and z start again.
        if self.source.update(self.blocks.team, samples):
            x, length, nonzero = self.restart(), 0.0, 0.0

        self.iiter, self.share = self.iiter + 1, fit.share
        nonzero = self.sparsity[-1] if fit.empty and self.sparsity else nonzero
        self.weights.update(fit, self.source.whole, self.iiter / self.batches.per_pass)
        self._record(fit, samples, length, nonzero, show)
        return x

    def _evaluate(self, x: NDArray[Any], batch: NDArray[np.int64]) -> Fit:
        """Compare the batch of all ranks with what `x` predicts.

        Each block goes forward and back before its thread touches the next, so that an operator
        can reuse what the forward left behind. The step only scales the sum, so it can wait.
        """
        share, energies = self.blocks.share(batch), {}
        boxes = [self.blocks.box(index) for index in share]

        def gradient_of(index: int, block: Block, window: NDArray[Any]) -> NDArray[np.float64]:
            block, predicted = block.predict(window)
            adjoint_source, misfit, data = in_turn(self.source.compare, block, predicted)
            energies[index] = misfit, data, block.noise
            return block.adjoint(adjoint_source).reshape(window.shape)

        with (team := self.blocks.team).guard():
            inputs = map(self.blocks.__getitem__, share), self.space.windows(x, boxes)
            with self.blocks.side_by_side(gradient_of, share, *inputs) as gradients:
                gradient = self.space.summed(zip(boxes, gradients, strict=True))
            every = team.merged(energies)
        # In the order of the blocks, so that the sums do not depend on the number of ranks.
        misfit, data, noise = (float(sum(part)) for part in zip(*every.values(), strict=True))
        return Fit(gradient, misfit, data, noise, team, self.share, self.batches.per_pass)

    def _given_out(self, sparse: NDArray[Any]) -> NDArray[Any]:
        """Return the model that has this sparse part, and note it for `_taken_in`."""
        x = sparse if self._offset is None else sparse + self._offset
        # Whoever brings a space of their own also answers for the model, and is spared the copy.
        self._last = x.copy() if isinstance(self.space, VectorSpace) else None
        return x

    def _taken_in(self, x: Any) -> NDArray[Any]:
        """Return the model of a step. It follows from z, so any change to it is kept apart."""
        if self._last is None or (
            isinstance(x, np.ndarray) and np.array_equal(x, self._last, equal_nan=True)
        ):
            return x
        model = self._model("x", x)
        self._shift(model - self._last)
        if self.iiter == 0:
            self._x0 = self._offset
        self._last = model.copy()
        return model

    def _shift(self, change: NDArray[Any]) -> None:
        self._offset = change if self._offset is None else self._offset + change
        self.rule.shifted(change)

    def _judge_update(self, update: NDArray[Any]) -> None:
        # One batch may be dead, or fitted to its noise, while the others are not.
        small = np.sqrt(self.space.dot(update, update)) <= self.tol
        self._calm = self._calm + 1 if small else 0
        whole_pass = self.batches.per_pass + (self.iiter + 1) % self.batches.per_pass
        self._settled = self._calm >= whole_pass

    def _given_up(self, x: NDArray[Any], show: bool) -> NDArray[Any]:
        """Raise for a residual that is not finite, unless a callback is there to stop at it."""
        watched = any(isinstance(each, CostNanInfCallback) for each in self.callbacks or ())
        if not self.blocks.team.max(int(watched)):
            raise FloatingPointError(f"the residual is not finite at iteration {self.iiter + 1}")
        self.iiter += 1
        self._append(show, np.nan, np.nan, 0.0, np.nan)
        return x

    def _first_threshold(self, length: float, gradient: NDArray[Any]) -> Any:
        share = self._threshold if self.source.trusted else min(self._threshold, 0.1)
        return share * length * self.space.peak(gradient)

    def _record(self, fit: Fit, samples: int, length: float, nonzero: float, show: bool) -> None:
        relative = np.sqrt(fit.misfit / fit.data) if fit.data > 0 else np.nan if fit.empty else 1.0
        cost = np.sqrt(fit.misfit * self.blocks.shape[0] / samples)
        if fit.empty and isinstance(self.blocks, Stack):
            # A cost of zero would stop a run whose callback waits for a small one.
            cost = self.cost[-1] if len(self.cost) else np.sqrt(energy(self.y))
        self._append(show, cost, relative, length, nonzero)

    def _append(self, show: bool, *values: float) -> None:
        for name, value in zip(_RECORDS, values, strict=True):
            setattr(self, name, [*getattr(self, name), float(value)])
        self._show_step(show, *values[1:])

    def solve(
        self,
        y: Any,
        x0: Any = None,
        niter: int | None = None,
        SOp: Any = None,
        *,
        tol: float = 0.0,
        show: bool = False,
        itershow: tuple[int, int, int] = (10, 10, 10),
        **options: Any,
    ) -> tuple[NDArray[Any], NDArray[np.float64] | None, NDArray[np.float64]]:
        """Run ``setup``, ``run`` and ``finalize``. The parameters are those of the first two.

        ``ISTA.solve`` returns ``(x, iiter, cost)``. Here those last two are attributes.

        Returns
        -------
        x : numpy.ndarray
            The model, flat, the same on every rank.
        wavelet : numpy.ndarray or None
            The estimated wavelet from t = 0, if there is a `design`.
        residual : numpy.ndarray
            By iteration, the norm of the batch's residual over that of its data.
        """
        x = self.setup(y, x0=x0, niter=niter, SOp=SOp, tol=tol, show=show, **options)
        x = self.run(x, show=show, itershow=itershow)
        self.finalize(show)
        return x, self.wavelet, np.array(self.residual)

    def state(self) -> tuple[State, State]:
        """Return all that the next step depends on.

        Returns
        -------
        small, models : dict of str to numpy.ndarray
            The records and each part's numbers, and the arrays that are as large as the model.
        """
        small, models = self.rule.state()
        small |= {name: np.array(getattr(self, name), dtype=np.float64) for name in _RECORDS}
        small["share"] = np.array(self.share)
        small["lam"] = np.array(np.nan if self.lam is None else self.lam)
        starts = {"x0": self._x0, "x_offset": self._offset}
        models |= {name: model for name, model in starts.items() if model is not None}
        return small | self.source.state() | self.weights.state(), models | {"z": self.z}

    def restore(self, state: State) -> NDArray[Any]:
        """Go on, after the same ``setup``, from where :meth:`state` was taken.

        Parameters
        ----------
        state : dict of str to numpy.ndarray
            Both of its dictionaries in one.

        Returns
        -------
        numpy.ndarray
            The model, to pass to the next ``step``.
        """
        for name in _RECORDS:
            setattr(self, name, state[name].tolist())
        self.iiter, self.z, self.share = len(self.cost), state["z"], float(state.get("share", 0))
        self.lam = None if np.isnan(state["lam"]).any() else state["lam"][()]
        for part in (self.rule, self.source, self.weights):
            part.restore(state)
        self._x0, self._offset = state.get("x0"), state.get("x_offset")
        sparse = self.space.zeros() if self.lam is None else self.space.shrink(self.z, self.lam)[0]
        return self._given_out(sparse)


def linearized_bregman(
    Op: Any,
    y: Any,
    x0: Any = None,
    niter: int | None = None,
    SOp: Any = None,
    *,
    tol: float = 0.0,
    show: bool = False,
    itershow: tuple[int, int, int] = (10, 10, 10),
    callback: Callable[[NDArray[Any]], None] | None = None,
    callbacks: list[Callbacks] | None = None,
    **options: Any,
) -> tuple[NDArray[Any], NDArray[np.float64] | None, NDArray[np.float64]]:
    """Find a sparse model for blocks of operators, and on request the filter of their traces.

    It is called as PyLops' ``ista`` is, but it returns ``(x, wavelet, residual)`` where ``ista``
    returns ``(x, niter, cost)``. The number of iterations is ``len(residual)``, and the residual
    is relative, and of one batch. `threshold` takes the place of ``eps``.

    Parameters
    ----------
    Op : Born, pylops.VStack, MPIBorn, pylops_mpi.MPIVStack or sequence of operators
        The blocks.
    y : numpy.ndarray, sequence of numpy.ndarray or pylops_mpi.DistributedArray
        The data: all in one array, or one item per block.
    x0 : numpy.ndarray or pylops_mpi.DistributedArray, optional
        The model to start from, zero by default. The solver adds a sparse change to it.
    niter : int, optional
        How many iterations, of one batch each. By default those of `passes`.
    SOp : pylops.LinearOperator or pylops_mpi.MPILinearOperator, optional
        From the coefficients to the model: ``SOp=C.H`` is ``transform=C``.
    tol : float, optional
        Stop once no update of a whole pass has had a norm above this, in the model's units.
    show : bool, optional
        Print the iterations.
    itershow : (int, int, int), optional
        Print this many first and last iterations, and in between every so many.
    callback : callable, optional
        Called with the model after each iteration.
    callbacks : list of pylops.optimization.callback.Callbacks, optional
        PyLops' callbacks, such as ``CostToDataCallback`` in place of ``ista``'s ``rtol1``.
    **options
        Those of :meth:`LinearizedBregman.setup`: `transform`, `passes`, `batch_size`, `sigma`,
        `threshold`, `lam`, `step`, `design`, `weights` and `seed`.

    Returns
    -------
    x : numpy.ndarray
        The model, flat, the same on every rank.
    wavelet : numpy.ndarray or None
        The estimated wavelet from t = 0, if there is a `design`.
    residual : numpy.ndarray
        By iteration, the norm of the batch's residual over that of its data.

    Examples
    --------
    >>> rng, spikes = np.random.default_rng(0), np.eye(200)[[20, 150]].sum(axis=0)
    >>> blocks = [rng.standard_normal((10, 200)) for _ in range(8)]
    >>> x, _, residual = linearized_bregman(blocks, [A @ spikes for A in blocks], passes=100)
    >>> sorted(np.argsort(x)[-2:].tolist())
    [20, 150]
    """
    solver = LinearizedBregman(Op, callbacks)
    if callback is not None:
        solver.callback = callback
    return solver.solve(y, x0, niter, SOp, tol=tol, show=show, itershow=itershow, **options)
