"""What `splsrtm` adds to the solver, for those who build the inversion by hand."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pylops import Diagonal, LinearOperator

from .._conditioning.weights import ShotWeights
from .._parallel import Team
from .._solvers import EstimatedSource, FilterDesign, Fit, Weigher, Weights
from .._solvers.fit import State
from .._values import Model, Survey, WaveletLike
from .._values.arguments import group
from .._wavelet.floor import floor_of
from .._wavelet.source import choose_source
from .options import Conditioning, Estimation
from .preconditioner import image_weights
from .problem import Problem


class DataWeights(Weigher):
    """The editing, mutes, weights and gains of :func:`splsrtm`, for :class:`LinearizedBregman`.

    Pass it as ``weights=``, with the shots of :class:`Born` as the blocks.

    Parameters
    ----------
    model : Model
        Times the first arrivals.
    survey : Survey
        Of the blocks.
    wavelet : array_like or Wavelet
        The one that the operator was built with.
    conditioning : Conditioning, optional
        Which of the parts to use. Those that cut the survey are left to you.
    noise_std : float or "auto", optional
        As in :func:`splsrtm`.
    """

    def __init__(
        self,
        model: Model,
        survey: Survey,
        wavelet: WaveletLike,
        conditioning: Conditioning | None = None,
        *,
        noise_std: float | str = 0.0,
    ) -> None:
        self._shots = ShotWeights(model, survey, wavelet, conditioning, noise_std=noise_std)
        self._inputs = model, survey, wavelet, conditioning

    def design(
        self, data: Any, estimation: Estimation | None = None, *, water_depth: ArrayLike = 0.0
    ) -> FilterDesign:
        """Pin the wavelet to what references reflections have, as :func:`splsrtm` does. Collective.

        Build :class:`Born` with the design's ``wavelet``. The mutes follow it from now on.

        Parameters
        ----------
        data : sequence of numpy.ndarray
            The records, without their direct wave.
        estimation : Estimation, optional
            The references and the penalty.
        water_depth : float or array_like, optional
            As in :func:`splsrtm`.

        Returns
        -------
        FilterDesign
        """
        options = group("estimation", estimation, Estimation)
        problem = self._problem(data, water_depth, doubtful=not options.plain)
        self._shots = problem.weights(self.noise_std)
        floor = floor_of(problem.model, options.sea_floor)
        source = choose_source(problem, self._shots, True, options, floor, {})
        self._shots.expect(source.expected, source.mute_lateness)
        assert isinstance(source.part, EstimatedSource)
        return source.part.problem.design

    def preconditioner(self, water_depth: ArrayLike = 0.0) -> LinearOperator:
        """Return the weights of :func:`splsrtm` on the image: top mute, depth and fold. Collective.

        Parameters
        ----------
        water_depth : float or array_like, optional
            As in :func:`splsrtm`.

        Returns
        -------
        pylops.LinearOperator
        """
        model, survey = self._inputs[:2]
        unread = [np.broadcast_to(0.0, (len(spread), survey.nt)) for spread in survey.receivers]
        weights = image_weights(self._problem(unread, water_depth))((slice(None),) * model.ndim)
        return Diagonal(weights, dtype=weights.dtype)

    def _problem(self, data: Any, water_depth: ArrayLike, *, doubtful: bool = False) -> Problem:
        model, survey, wavelet, conditioning = self._inputs
        uncut = replace(conditioning or Conditioning(), record_length=None, drop_outside=False)
        return Problem(
            model,
            survey,
            data,
            wavelet,
            Team.of(),
            data_kind="scattered",
            water_depth=water_depth,
            conditioning=uncut,
            propagation=None,
            doubtful=doubtful,
        )

    @property
    def noise_std(self) -> float | str:
        """As it was given."""
        return self._shots.noise_std

    def weigh(self, index: int, data: NDArray[Any]) -> tuple[NDArray[Any], Weights, float]:
        """Return a shot's traces as they are fitted, their weights, and the noise's energy."""
        return self._shots.weigh(index, data)

    def update(self, fit: Fit, wavelet: NDArray[np.float64] | None, passes: float) -> None:
        """Let the spectrum follow the share of the data that is explained."""
        self._shots.update(fit, wavelet, passes)

    def state(self) -> State:
        """Return what the next weights depend on."""
        return self._shots.state()

    def restore(self, state: State) -> None:
        """Go on from a :meth:`state`."""
        self._shots.restore(state)
