"""Reverse time migration of all shots."""

import sys
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pylops import LinearOperator

from .._conditioning.options import without
from .._parallel import Team, node
from .._parallel.slabs import Box, Slabs, extent
from .._solvers import Block
from .._system.threads import in_turn, one_by_one
from .._values import Model, Survey, Wavelet, WaveletLike
from .._values.arguments import choice, group
from .._wavelet.source import choose_source
from .identity import identity
from .inversion import DEFAULTS
from .options import Conditioning, Propagation
from .preconditioner import image_weights
from .progress import progress, warn
from .settings import Settings
from .shots import Linearized, Shots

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
        imaging: str = "conventional",
        conditioning: Conditioning | None = None,
        **options: Any,
    ) -> None:
        if wavelet is None:
            raise ValueError("A migration needs a wavelet. splsrtm can estimate one from the data.")
        weighted, self.imaging = conditioning is not None, imaging
        options |= {
            "imaging": choice("imaging", imaging, ("conventional", "isic")),
            "conditioning": without(
                group("conditioning", conditioning, Conditioning), _OF_AN_INVERSION
            ),
            "batch_size": sys.maxsize,  # All the shots.
            # Without weights there is nothing to save, and the image is Born's adjoint exactly.
            "coarsening": None if weighted else 1,
        }
        settings = Settings(model, survey, data, wavelet, team, **DEFAULTS | options)
        self.problem = problem = settings.problem
        if team.size > 1:
            team.require_same(identity(settings, with_data=False))
        source = choose_source(problem, settings.weights, False, settings.estimation, None, {})
        warn(team, (*settings.wasted, *source.start.doubts), stacklevel=3)
        self._weights = image_weights(problem) if weighted else None
        self.operators = problem.firing(problem.wavelet)
        kind = Linearized if problem.total else Block
        self._shots = Shots(settings, self.operators, kind, weighted=weighted)

    def weights(self, box: Box) -> NDArray[Any]:
        """The factor on the image in a box of cells."""
        if self._weights is None:
            return self.problem.below_floor(box)
        return self._weights(box) ** 2 * self.problem.below_floor(box)

    def residuals(
        self,
        name: str,
        show: bool,
        among: list[int] | None = None,
        migrated: Callable[[int, NDArray[Any]], NDArray[Any]] | None = None,
    ) -> Generator[tuple[int, NDArray[Any]], None, None]:
        """Yield this rank's shots with the traces to migrate, ``(nrec, nt)``. Collective.

        Given a function by which those are `migrated`, it yields that function's results, and takes
        shots side by side until it is closed. Data that hold nothing are refused after the last.
        """
        shots, nt = self._shots, self.problem.survey.nt
        share = shots.share(np.arange(len(shots)) if among is None else np.array(among))

        def weighted(block: Block, background: NDArray[Any]) -> NDArray[Any]:
            # A migration sums over the samples, each of which stands for several.
            scattered = self.problem.coarsening * block.weights.forward(block.data - background)
            return block.weights.adjoint(scattered).reshape(-1, nt)

        def work(shot: int, block: Block) -> tuple[int, NDArray[Any]]:
            traces = in_turn(weighted, *block.predict(np.zeros(1)))
            return shot, traces if migrated is None else migrated(shot, traces)

        each = one_by_one if migrated is None else shots.side_by_side
        with (
            progress(show, shots.team, name, "shot", len(share)) as report,
            each(work, share, map(shots.__getitem__, share)) as results,
        ):
            for result in results:
                yield result
                report()
        shots.findings.collect()
        shots.findings.require_signal()

    def image(self, shot: int, traces: NDArray[Any]) -> NDArray[np.float64]:
        """Migrate a shot's traces into its window."""
        Op = self.operators.operator(shot, self.imaging, (0, 0))
        return np.asarray(Op.rmatvec(traces.ravel()).reshape(Op.dims))


def rtm(
    model: Model,
    survey: Survey,
    data: Any,
    wavelet: WaveletLike,
    *,
    data_kind: str = "scattered",
    imaging: str = "conventional",
    operator: Callable[[Survey, Wavelet], LinearOperator] | None = None,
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
    model, survey, data, wavelet, data_kind, operator, water_depth, propagation, memory, comm, show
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
            operator=operator,
            water_depth=water_depth,
            conditioning=conditioning,
            propagation=propagation,
            memory=memory,
        )
        slabs, window = Slabs(model.shape, team), migration.operators.window
        image = np.zeros((1, *extent(slabs.box)), migration.problem.dtype)
        with closing(migration.residuals("rtm", show, migrated=migration.image)) as images:
            slabs.add(image, ((window(shot), values) for shot, values in images))
        image *= migration.weights(slabs.box)
        return np.asarray(node.whole(slabs, image)[0])
