"""Born modelling and migration as a PyLops operator."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from pylops import LinearOperator

from .._propagation import CONDITIONS, Cost, Draw, Engine
from .._propagation.experiment.experiment import Encoding, Firing
from .._propagation.subsurface import ColumnIndices
from .._values import Model, Survey, WaveletLike, check_band, check_data, read_record
from .._values.arguments import choice, first_true, integer, positive
from .._values.model import COMPONENTS
from .._values.survey import select
from .base import unmasked
from .modelling import checked_engine
from .shaped import Shaped, data_dims, shaped


class Born(Shaped):
    r"""Born modelling of a survey. Its adjoint is reverse time migration.

    ``len(J)`` is the number of shots, and ``J[i]``, ``J[[3, 7]]`` and ``J[::2]`` are the operators
    of those shots. They share one background wavefield, that of the last shot used, so
    ``J[i] @ x`` followed by ``J[i].H @ r`` takes three wave solves. ``J.H`` takes an array, a
    list of records or what `read_shots` returns, which it reads a shot at a time. A product of
    several shots gives each thread a shot, as far as `memory` holds their backgrounds.

    Parameters
    ----------
    model : Model
        The background.
    survey : Survey
        The positions, and the sampling of the records.
    wavelet : array_like or Wavelet
        The source's time function, sampled at ``survey.dt`` from t = 0: ``(nw,)``, or
        ``(nshots, nw)`` for one per shot. A `Wavelet` may start at another time.
    imaging : {"conventional", "isic"}, optional
        The imaging condition. Inverse scattering, ``"isic"``, leaves out the low wavenumbers that
        sharp contrasts in the background, such as salt, cause.
    invert : {"slowness", "impedance", "both"}, optional
        What the image holds, always in s²/m². ``"slowness"`` is :math:`\delta m` at fixed density.
        ``"impedance"`` is a change of density alone, as :math:`-2 m \, \delta\rho / \rho`, which
        reflects at normal incidence as that :math:`\delta m` would. ``"both"`` is the two, along a
        first axis, and their sum is :math:`-2 m \, \delta Z / Z`. A model without `rho` serves too.
    space_order : int, optional
        Order of the finite differences in space: even, from 2 to 32.
    dtype : str or numpy.dtype, optional
        ``"float32"`` or ``"float64"``.
    memory : int, optional
        Bytes for the stored background wavefield. Where it does not fit, parts are recomputed,
        with the same result. By default, 60 % of this rank's share of the free memory.
    aperture : float, optional
        How far sideways beyond its source and receivers a shot sees the model, in m. By default,
        as far as a wave can go and return within the record.
    fourier_modes : int, optional
        Store the background as so many random frequencies, each the size of two snapshots, and
        recompute nothing. The operator is then a random one whose mean is Born modelling. It is
        still the exact transpose of its adjoint.
    seed : int, optional
        Decides each shot's frequencies. An iterative solver needs another at each iteration.
    backend : {"native", "devito"}, optional
        What steps the waves: the package's own kernels, or Devito Operators, which can use a GPU.
    name : str, optional
        The operator's name in :func:`pylops.utils.describe.describe`.

    Attributes
    ----------
    dims : tuple of int
        The model's shape, or ``(2, *model.shape)`` with ``invert="both"``.
    dimsd : tuple of int
        ``(nshots, nrec, nt)``, or flat, shot after shot, where the spreads differ in size.
    model : Model
    survey : Survey
        Of this operator's shots.
    imaging, invert : str

    Raises
    ------
    ValueError
        If `memory` is too little. The message gives the least that would do.

    See Also
    --------
    simulate : Nonlinear modelling.

    Notes
    -----
    With the background field :math:`u` of `simulate` and :math:`m = v^{-2}`, the records sample

    .. math:: m \, \partial_t^2 \delta u - \nabla^2 \delta u = -\delta m \, \partial_t^2 u.

    That is the derivative of `simulate`, with the medium beyond the model's edges held fixed.
    Inverse scattering has the source :math:`-u \, \nabla^2 (v^2 \delta m / 4)` instead. It weighs a
    reflection at the angle :math:`\theta` by :math:`\cos^2 \theta`, so the two conditions agree at
    normal incidence. A change of density scatters that way under either condition, so only the
    conventional one can tell it from slowness. Each is the exact transpose of its adjoint.

    Examples
    --------
    >>> import numpy as np, pylops_splsrtm as sp
    >>> model = sp.Model(np.full((60, 40), 2000.0), spacing=(10.0, 10.0))
    >>> survey = sp.Survey([(300.0, 20.0)], [(100.0, 20.0), (450.0, 20.0)], dt=0.004, nt=100)
    >>> J = sp.Born(model, survey, sp.wavelets.ricker(15.0, survey.dt))
    >>> image = np.zeros(model.shape)
    >>> image[30, 20] = 1e-8
    >>> (J.H @ (J @ image)).shape
    (60, 40)
    """

    # The benchmarks and tests turn this off in a subclass, to measure what the shortcuts cost.
    _shortcuts: ClassVar[bool] = True
    # With a length and items, NumPy would otherwise take the operator for a nested sequence.
    __array_ufunc__ = None
    _takes_records = False

    def __init__(
        self,
        model: Model,
        survey: Survey,
        wavelet: WaveletLike,
        *,
        imaging: str = "conventional",
        invert: str = "slowness",
        space_order: int = 8,
        dtype: DTypeLike = "float32",
        memory: float | None = None,
        aperture: float | None = None,
        fourier_modes: int | None = None,
        seed: int = 0,
        backend: str = "native",
        name: str = "J",
    ) -> None:
        draw, seed = None, integer("seed", seed, least=0)
        if fourier_modes is not None:
            draw = Draw(integer("fourier_modes", fourier_modes, least=1), seed)
        budget = None if memory is None else int(positive("memory (in bytes)", memory))
        engine = checked_engine(
            model,
            survey,
            wavelet,
            space_order,
            dtype,
            aperture,
            backend,
            invert=choice("invert", invert, tuple(COMPONENTS)),
            memory=budget,
            shortcuts=self._shortcuts,
            draw=draw,
        )
        self._attach(engine, range(len(survey)), survey, imaging, name)
        check_band(model, engine.wavelets, survey.dt, engine.order)

    def background(self, shot: int) -> NDArray[Any]:
        """Return a shot's record in the background model, as `simulate` gives it.

        It comes from the solve that the operator needs anyway, so next to a product with the same
        shot it costs no other.

        Parameters
        ----------
        shot : int
            The shot's place in this operator.

        Returns
        -------
        numpy.ndarray
            The record, ``(nrec, nt)``.
        """
        with self._engine.shot(self._one(shot)) as propagator:
            return propagator.background()

    def illumination(self, shot: int) -> NDArray[np.float64]:
        r"""Return the energy :math:`\int u^2 \, dt` of a shot's background field.

        It covers the times at which scattering can still reach a receiver within the record. With
        ``backend="devito"`` it covers the whole record.

        Parameters
        ----------
        shot : int
            The shot's place in this operator.

        Returns
        -------
        numpy.ndarray
            Of the model's shape, in float64.
        """
        energy = np.zeros(self.model.shape)
        energy[self._window(shot)] = self._illumination(shot)
        return energy

    def __len__(self) -> int:
        return len(self._shots)

    def __getitem__(self, shots: int | slice | ArrayLike) -> "Born":
        chosen = select(shots, len(self))
        return self._view([self._shots[i] for i in chosen], self.survey[chosen], self.imaging)

    def __iter__(self) -> Iterator["Born"]:
        return (self[i] for i in range(len(self)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        holder = np.empty((), object)
        holder[()] = self
        return holder

    def _matvec(self, x: NDArray[Any]) -> NDArray[Any]:
        if np.iscomplexobj(x):
            return self._matvec(x.real) + 1j * self._matvec(x.imag)
        image = _finite("image", np.reshape(x, self.dims))
        data = np.empty(self.shape[0], self.dtype)
        shots = range(len(self))
        windows = (image[self._in_window(shot)] for shot in shots)
        with self._engine.side_by_side(self._scatter, shots, windows) as results:
            for record, result in zip(self._records(data), results, strict=True):
                record[:] = result
        return data

    def _rmatvec(self, x: NDArray[Any]) -> NDArray[Any]:
        if np.iscomplexobj(x):
            return self._rmatvec(x.real) + 1j * self._rmatvec(x.imag)
        return self._stack(self._records(np.ravel(x)).__getitem__).ravel()

    def _adjoint(self) -> LinearOperator:
        return shaped(LinearOperator._adjoint(self), self._image_of)

    def _transpose(self) -> LinearOperator:
        return shaped(LinearOperator._transpose(self), self._image_of)

    def _image_of(self, data: Any) -> NDArray[Any]:
        """Return the image of a sequence of records, or of the record of the only shot."""
        if len(self) == 1 and getattr(data, "ndim", None) == 2:
            data = [data]
        check_data(data, self.survey)
        return self._stack(partial(read_record, data, self.survey))

    def _stack(self, record: Callable[[int], NDArray[Any]]) -> NDArray[Any]:
        image = np.zeros(self.dims)
        # Last shot first: after a forward product, its background is the one that is kept.
        shots = range(len(self))[::-1]
        # Copies, since a reader may use its array again for the next shot.
        records = (record(shot).copy() for shot in shots)
        with self._engine.side_by_side(self._migrate, shots, records) as results:
            for shot, result in zip(shots, results, strict=True):
                image[self._in_window(shot)] += result
        return image.astype(self.dtype, copy=False)

    def _window(self, shot: int) -> tuple[slice, ...]:
        """Return the part of the model that a shot sees."""
        return self._engine.window(self._one(shot))

    def _in_window(self, shot: int) -> Any:
        return (..., *self._window(shot))

    def _scatter(self, shot: int, image: NDArray[Any]) -> NDArray[Any]:
        """Return a shot's record, ``(nrec, nt)``, of an image of its window."""
        with self._engine.shot(self._one(shot)) as propagator:
            return propagator.scatter(image if self.invert == "both" else image[None], self.imaging)

    def _migrate(self, shot: int, record: NDArray[Any]) -> NDArray[np.float64]:
        """Return the image of a shot's record, in its window."""
        index = self._one(shot)
        with self._engine.shot(index) as propagator:
            image = propagator.migrate(_finite(f"record of shot {index}", record), self.imaging)
        return image if self.invert == "both" else image[0]

    def _widen(self, lag: int) -> None:
        """Make the solves serve `_extend`, for half offsets of up to `lag` cells."""
        self._engine.widen(2 * lag * self.model.spacing[0])

    def _extend(
        self, shot: int, record: NDArray[Any], columns: ColumnIndices, lags: NDArray[np.intp]
    ) -> NDArray[np.float64]:
        """Return columns of a shot's window, ``(columns, lags, nz)``, at subsurface offsets."""
        with self._engine.shot(self._one(shot)) as propagator:
            return propagator.extend(record, self.imaging, columns, lags)[0]

    def _illumination(self, shot: int) -> NDArray[np.float64]:
        """Return a shot's `illumination`, in its window."""
        with self._engine.shot(self._one(shot)) as propagator:
            return propagator.illumination()

    def _records(self, data: NDArray[Any]) -> list[NDArray[Any]]:
        return np.split(data.reshape(-1, self.survey.nt), self.survey._first_traces[1:-1])

    def _one(self, shot: int) -> Firing:
        if np.ndim(shot) or isinstance(shot, slice):
            raise ValueError(f"Give one shot, as an integer, not {shot!r}.")
        return self._shots[select(shot, len(self))[0]]

    def _attach(
        self, engine: Engine, shots: Sequence[Firing], survey: Survey, imaging: str, name: str
    ) -> None:
        if not isinstance(imaging, str) or imaging not in CONDITIONS:
            hint = " A hybrid run changes from one to the other: ask splsrtm for it."
            raise ValueError(
                f"imaging must be {' or '.join(map(repr, CONDITIONS))}, not {imaging!r}."
                + (hint if str(imaging) == "hybrid" else "")
            )
        self._engine, self._shots = engine, shots
        self.model, self.survey, self.imaging = engine.model, survey, imaging
        self.invert, dimsd = engine.invert, data_dims(survey)
        dims = (2, *self.model.shape) if self.invert == "both" else self.model.shape
        super().__init__(dtype=engine.dtype, dims=dims, dimsd=dimsd, name=name)
        self._dimsd = dimsd  # PyLops has made a plain tuple of it.

    def _view(self, shots: Sequence[Firing], survey: Survey, imaging: str) -> "Born":
        view = object.__new__(type(self))
        view._attach(self._engine, shots, survey, imaging, self.name)
        return view

    def _encoded(self, shots: ArrayLike, weights: ArrayLike) -> "Born":
        """Return the one-shot operator that fires these shots at once, on the same engine."""
        survey = self.survey.blend([shots], [0.0], weights=[weights])
        chosen = select(shots, len(self))
        fired = [
            (index, float(weight) * inner)
            for i, weight in zip(chosen, np.broadcast_to(weights, len(chosen)), strict=True)
            for index, inner in zip(*Encoding.of(self._shots[i]), strict=True)
        ]
        return self._view([Encoding(*zip(*fired, strict=True))], survey, self.imaging)

    def _with_imaging(self, imaging: str) -> "Born":
        """Return the operator with another imaging condition, on the same engine."""
        return self._view(self._shots, self.survey, imaging)

    def _relinearized(self, bounds: tuple[float, float]) -> "Born":
        """Return the operator with a time step that is stable for any velocity within `bounds`."""
        other = object.__new__(type(self))
        other._attach(
            self._engine.within(bounds), self._shots, self.survey, self.imaging, self.name
        )
        return other

    def _perturb(self, shot: int, image: NDArray[Any]) -> None:
        """Move a shot's background to the model plus an image of its window, until the next call.

        The operator must be `_relinearized`. The sum follows `Model._perturbed`.
        """
        self._engine.perturb(self._one(shot), _finite("image", image))

    def _redraw(self, seed: int, use: int) -> None:
        """Take the Fourier modes of a run's iteration, if the operator keeps modes.

        From then on `_scatter` is exact, as it steps beside the background, and only `_migrate` is
        random. Call it before `background`, which then costs no solve.
        """
        self._engine.redraw(seed, use)

    def _cost(self) -> Cost:
        """Estimate memory and work, without a solve."""
        return self._engine.cost()

    @property
    def _solves(self) -> int:
        """The wave solves so far, of this operator and all that share its engine."""
        return self._engine.solves

    def _release(self) -> None:
        """Free the wavefields."""
        self._engine.release()


def _finite(name: str, values: NDArray[Any]) -> NDArray[Any]:
    if not (finite := np.isfinite(values := unmasked(values, name))).all():
        where = first_true(~finite)
        raise ValueError(f"The {name} is {values[where]} at {where}. Give finite values.")
    return values
