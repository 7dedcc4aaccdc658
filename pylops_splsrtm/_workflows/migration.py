"""Reverse time migration of all shots."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._conditioning.options import without
from .._conditioning.weights import ShotWeights
from .._parallel import Team
from .._solvers import Block
from .._values import Model, Survey, WaveletLike
from .._values.arguments import choice, group
from .._values.fingerprints import digest
from .._wavelet.source import choose_source
from .identity import wavelet_digest
from .options import Conditioning, Estimation, Propagation
from .preconditioner import Box, image_weights
from .problem import Problem
from .progress import progress
from .settings import without_effect
from .shots import Linearized, Shots
from .spread_space import SpreadSpace

# They act on the course of an inversion, and a migration stays proportional to its data.
_OF_AN_INVERSION = ("balance", "shot_gains", "statics", "whitening", "fold_scaling")


class Migration:
    """The checked arguments of `rtm`, and the shots that this rank migrates. Collective."""

    def __init__(
        self,
        model: Model,
        survey: Survey,
        data: Any,
        wavelet: WaveletLike,
        team: Team,
        *,
        imaging: str,
        conditioning: Conditioning | None,
        **options: Any,
    ) -> None:
        if wavelet is None:
            raise ValueError("A migration needs a wavelet. splsrtm can estimate one from the data.")
        self.weighted = conditioning is not None
        conditioning = without(group("conditioning", conditioning, Conditioning), _OF_AN_INVERSION)
        self.imaging = imaging = choice("imaging", imaging, ("conventional", "isic"))
        self.problem = problem = Problem(
            model,
            survey,
            data,
            wavelet,
            team,
            conditioning=conditioning,
            **options,
        )
        marks = {"wavelet": wavelet_digest(problem.wavelet), "imaging": imaging}
        marks |= {"data_kind": options["data_kind"], "water_depth": digest(problem.water_depth)}
        team.require_same(marks | vars(conditioning) | {"weights": conditioning.weights is None})
        weights = ShotWeights(model, problem.survey, problem.wavelet, problem.conditioning)
        doubts = choose_source(problem, weights, False, Estimation(), None, {}).start.doubts
        for text in (*without_effect(conditioning, {}), *doubts) if team.rank == 0 else ():
            warnings.warn(text, stacklevel=3)
        self._weights = image_weights(problem) if self.weighted else None
        self.operators = problem.firing(problem.wavelet)
        self._shots = Shots(
            problem,
            self.operators,
            weights if self.weighted else None,
            kind=Linearized if problem.total else Block,
            imaging=lambda _: imaging,
        )

    def weights(self, box: Box) -> NDArray[Any]:
        """The factor on the image in a box of cells."""
        if self._weights is None:
            return self.problem.below_floor(box)
        return self._weights(box) ** 2 * self.problem.below_floor(box)

    def residuals(
        self, name: str, show: bool, among: list[int] | None = None
    ) -> Iterator[tuple[int, NDArray[Any]]]:
        """Yield this rank's shots with the traces to migrate, ``(nrec, nt)``. Collective."""
        shots, nt = self._shots, self.problem.survey.nt
        share = shots.share(np.arange(len(shots)) if among is None else np.array(among))
        with progress(show, shots.team, name, "shot", len(share)) as report:
            for shot in share:
                block, background = shots[shot].predict(np.zeros(1))
                scattered = block.weights.forward(block.data - background)
                yield shot, block.weights.adjoint(scattered).reshape(-1, nt)
                report()

    def image(self, shot: int, traces: NDArray[Any]) -> NDArray[np.float64]:
        """Migrate a shot's traces into its window."""
        Op = self.operators.operator(shot, self.imaging, (0, 0))
        return np.asarray(Op.rmatvec(traces.ravel()).reshape(Op.dims))

    def finish(self) -> None:
        """Refuse the zero image of data that hold nothing. Collective."""
        self._shots.findings.collect()
        self._shots.findings.require_signal()


def rtm(
    model: Model,
    survey: Survey,
    data: Any,
    wavelet: WaveletLike,
    *,
    data_kind: str = "scattered",
    imaging: str = "conventional",
    water_depth: ArrayLike = 0.0,
    conditioning: Conditioning | None = None,
    propagation: Propagation | None = None,
    memory: int | None = None,
    comm: Any = None,
    show: bool = False,
) -> NDArray[Any]:
    r"""Migrate all shots: the adjoint of :class:`Born`, at two wave solves a shot.

    Under ``mpiexec`` the call is collective: the shots are dealt over the ranks, and each rank
    gets the image.

    Parameters
    ----------
    model, survey, data, wavelet, data_kind, water_depth, propagation, memory, comm, show
        As in :func:`splsrtm`, with a known wavelet.
    imaging : {"conventional", "isic"}, optional
        The imaging condition; "isic" is inverse scattering.
    conditioning : Conditioning, optional
        Editing, mutes and weights, as :func:`splsrtm` applies them but for `balance`,
        `shot_gains`, `statics`, `whitening` and `fold_scaling`, which belong to an inversion. By
        default there are none; ``Conditioning()`` gives a better balanced image.

    Returns
    -------
    numpy.ndarray
        The image, of the model's shape. Being an adjoint, it is not true in amplitude.

    Notes
    -----
    With data weights :math:`D_i` and image weights :math:`P`, the image is
    :math:`P^2 \sum_i J_i^T D_i^T D_i d_i`.
    """
    team = Team.of(comm)
    with team.guard(), team.threads():
        migration = Migration(
            model,
            survey,
            data,
            wavelet,
            team,
            data_kind=data_kind,
            imaging=imaging,
            water_depth=water_depth,
            conditioning=conditioning,
            propagation=propagation,
            memory=memory,
        )
        space = SpreadSpace(model.shape, team, dtype=migration.problem.dtype)
        image = space.summed(
            (migration.operators.window(shot), migration.image(shot, traces)[None])
            for shot, traces in migration.residuals("rtm", show)
        )
        migration.finish()
        image *= space.share_of(migration.weights)
        return np.asarray(space.whole(image)[0])
