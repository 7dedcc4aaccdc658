"""A synthetic imaging problem, and the modelling of its data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from .. import wavelets
from .._parallel import Team
from .._values import Model, Survey
from .._values.arguments import frozen

Array = NDArray[np.floating[Any]]
Records = Array | list[Array]
T = TypeVar("T")

# A rank models its shots in this many groups: enough for a progress bar, with little set-up.
_GROUPS = 10


def of_size(size: str, sizes: Mapping[str, T]) -> T:
    """Look up the parameters of a named size."""
    if size not in sizes:
        choices = " or ".join(repr(name) for name in sizes)
        raise ValueError(f"size={size!r} is not a size of this case: use {choices}.")
    return sizes[size]


def operators() -> ModuleType:
    """Import them on first use. PyLops imports Devito's examples, which would restyle figures."""
    import matplotlib

    with matplotlib.rc_context():
        from .. import _operators
    return _operators


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    r"""A synthetic imaging problem with a known answer.

    The functions of :mod:`pylops_splsrtm.datasets` build these. For a variant, such as another
    survey or a wavelet per shot, use :func:`dataclasses.replace`.

    Attributes
    ----------
    name : str
        A title for figures.
    model : Model
        The background velocity, to image with.
    true_model : Model
        The velocity that :meth:`total_data` is modelled in: on the same grid, except in
        :func:`streamer`.
    survey : Survey
        The acquisition.
    wavelet : numpy.ndarray
        The true wavelet, ``(nw,)`` or ``(nshots, nw)``.
    water_depth : float or numpy.ndarray
        The depth in m above which the perturbation is zero: a number, or an array over the
        horizontal axes.
    initial_corners : tuple of float
        The four corner frequencies of :meth:`initial_wavelet`, in Hz.
    """

    name: str
    model: Model
    true_model: Model
    survey: Survey
    wavelet: Array
    water_depth: float | Array
    initial_corners: tuple[float, float, float, float]

    def __post_init__(self) -> None:
        object.__setattr__(self, "wavelet", frozen(self.wavelet))
        if np.ndim(self.water_depth):
            object.__setattr__(self, "water_depth", frozen(np.asarray(self.water_depth)))

    @property
    def perturbation(self) -> Array:
        """The true image, ``1/v**2 - 1/v0**2``, in s²/m²."""
        return self.true_model.slowness2 - self.model.slowness2

    def initial_wavelet(self, phase: float = 0.0) -> Array:
        """A first guess with a flat spectrum that is broader than the true wavelet's.

        It is centred on the sample nearest two periods of its third corner frequency.

        Parameters
        ----------
        phase : float, optional
            A constant phase rotation, in degrees.

        Returns
        -------
        numpy.ndarray
            The wavelet, at the survey's sampling and starting at t = 0.
        """
        delay = self.survey.dt * round(2 / (self.initial_corners[2] * self.survey.dt))
        return wavelets.flat(self.initial_corners, self.survey.dt, delay=delay, phase=phase)

    def born_data(self, *, comm: Any = None, show: bool = False) -> Records:
        """Linearized data of the true perturbation and wavelet, for ``data_kind="scattered"``.

        Collective under MPI: the ranks share the shots, and each returns them all.

        Parameters
        ----------
        comm : mpi4py.MPI.Comm, optional
            The ranks that take part. By default all of them under a launcher.
        show : bool, optional
            Show a progress bar.

        Returns
        -------
        numpy.ndarray or list of numpy.ndarray
            ``(nshots, nrec, nt)`` in float32, or a list where spreads differ in size.
        """
        born = operators().Born(self.model, self.survey, self.wavelet)
        image = self.perturbation.astype(np.float32).ravel()

        def records(shots: list[int]) -> list[Array]:
            sizes = [len(self.survey.receivers[i]) * self.survey.nt for i in shots]
            return np.split(born[shots] @ image, np.cumsum(sizes)[:-1])

        return self._collect(records, comm, show)

    def total_data(self, *, comm: Any = None, show: bool = False) -> Records:
        """Nonlinear data in the true model, direct wave included, for ``data_kind="total"``.

        Collective under MPI: the ranks share the shots, and each returns them all.

        Parameters
        ----------
        comm : mpi4py.MPI.Comm, optional
            The ranks that take part. By default all of them under a launcher.
        show : bool, optional
            Show a progress bar.

        Returns
        -------
        numpy.ndarray or list of numpy.ndarray
            ``(nshots, nrec, nt)`` in float32, or a list where spreads differ in size.
        """
        simulate = operators().simulate
        per_shot = np.broadcast_to(self.wavelet, (len(self.survey), self.wavelet.shape[-1]))
        return self._collect(
            lambda shots: simulate(self.true_model, self.survey[shots], per_shot[shots]), comm, show
        )

    def _collect(
        self, model: Callable[[list[int]], Sequence[Array] | Array], comm: Any, show: bool
    ) -> Records:
        """Model this rank's share of the shots, then give every rank all of them."""
        team = Team.of(comm)
        shapes = [(len(spread), self.survey.nt) for spread in self.survey.receivers]
        records: Records = (
            np.zeros((len(shapes), *shapes[0]), dtype=np.float32)
            if len(set(shapes)) == 1
            else [np.zeros(shape, dtype=np.float32) for shape in shapes]
        )
        mine = team.deal(range(len(shapes)))
        group = len(mine) // _GROUPS + 1
        bar = tqdm(
            total=len(mine),
            desc="Modelling",
            unit="shot",
            leave=False,
            disable=not show or team.rank > 0,
        )
        with team.guard(), bar:
            for start in range(0, len(mine), group):
                shots = mine[start : start + group]
                for i, record in zip(shots, model(shots), strict=True):
                    records[i][...] = np.reshape(record, shapes[i])
                bar.update(len(shots))
        # A record is zero on all ranks but one, so the sum is that rank's, bit for bit.
        for record in records:
            record[...] = team.sum(record)
        return records
