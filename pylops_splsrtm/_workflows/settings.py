"""All the arguments of an inversion or a migration, checked. Nothing is solved yet."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._conditioning.options import ROBUST, without
from .._conditioning.weights import ShotWeights
from .._operators.shots import require
from .._parallel import Team
from .._solvers import Batches
from .._values import Model, Survey, WaveletLike
from .._values.arguments import choice, flag, group, integer, real_array
from .._wavelet.floor import Floor, floor_of
from .options import Conditioning, Estimation, Propagation, Sparsity
from .problem import Problem

# The default bounds on a relinearized model, as multiples of the background's extremes. The time
# step shrinks with the upper one.
_BOUNDS = (0.75, 1.05)


class Settings:
    """Checks the arguments of `splsrtm`, which has their meaning."""

    def __init__(
        self,
        model: Model,
        survey: Survey,
        data: Any,
        wavelet: WaveletLike | None,
        team: Team,
        *,
        estimate_source: bool,
        data_kind: str,
        imaging: str,
        invert: str,
        relinearize: bool,
        multiples: bool,
        velocity_bounds: tuple[float, float] | None,
        simultaneous: int,
        passes: float,
        batch_size: int | None,
        water_depth: ArrayLike,
        noise_std: float | str,
        seed: int,
        memory: int | None,
        conditioning: Conditioning | None,
        estimation: Estimation | None,
        sparsity: Sparsity | None,
        propagation: Propagation | None,
    ) -> None:
        self.estimate = flag("estimate_source", estimate_source)
        self.multiples = flag("multiples", multiples)
        self.relinearize = flag("relinearize", relinearize) or self.multiples
        self.simultaneous = integer("simultaneous", simultaneous, least=1)
        self.imaging = choice("imaging", imaging, ("conventional", "isic", "hybrid"))
        self.estimation: Estimation = group("estimation", estimation, Estimation)
        self.sparsity: Sparsity = group("sparsity", sparsity, Sparsity)
        if wavelet is None and not self.estimate:
            raise ValueError(
                "There is no wavelet. Pass one, or set estimate_source=True to start from the "
                "spectrum of the data."
            )
        conditioning = group("conditioning", conditioning, Conditioning)
        if self.estimation.plain:
            conditioning = without(conditioning, ROBUST)
        if self.estimation.per_shot or self.simultaneous > 1:
            conditioning = without(conditioning, ("shot_gains", "statics"))
        self.problem = problem = Problem(
            model,
            survey,
            data,
            wavelet,
            team,
            data_kind=data_kind,
            water_depth=water_depth,
            conditioning=conditioning,
            propagation=propagation,
            invert=invert,
            memory=memory,
        )
        self.weights = ShotWeights(
            model, problem.survey, problem.wavelet, problem.conditioning, noise_std=noise_std
        )
        self.bounds = _bounds(model, velocity_bounds) if self.relinearize else None
        if self.estimation.sea_floor is not None:
            self.floor = floor_of(model, self.estimation.sea_floor)
        needs = {
            "background": 'data_kind="total"' if problem.total else None,
            "encoded": "simultaneous" if self.simultaneous > 1 else None,
            "illumination": "illumination=True" if conditioning.illumination else None,
        }
        require(problem.operators, needs)
        self._check_transform()
        self._check_modes()
        self.batches = Batches(-(-len(problem.survey) // self.simultaneous), batch_size, seed)
        self.passes, self.iterations = passes, self.batches.iterations(passes)
        self.switch = self.estimation.hybrid_iterations if imaging == "hybrid" else None
        self.wasted = tuple(self._wasted(velocity_bounds))
        """Which ranks and options will do nothing."""

    @cached_property
    def floor(self) -> Floor | None:
        """Unless it was given, the model's."""
        return floor_of(self.problem.model, None)

    def imaging_at(self, iteration: int) -> str:
        if self.switch is None:
            return self.imaging
        return "conventional" if iteration < self.switch else "isic"

    def _check_transform(self) -> None:
        transform, shape = self.sparsity.transform, self.problem.model.shape
        if transform is None:
            return
        dims = tuple(n for n in getattr(transform, "dims", ()) if n > 1)
        if transform.shape[1] != np.prod(shape) or (len(dims) > 1 and dims != shape):
            raise ValueError(
                f"The transform takes {transform.shape[1]} values, as {dims}, but the model has "
                f"shape {shape}. Build it for that shape, from the image to the coefficients."
            )

    def _check_modes(self) -> None:
        problem, options = self.problem, self.estimation
        if self.estimate and len(problem.wavelet.samples) > 1:
            raise ValueError(
                "Source estimation starts from one wavelet, not from one for each shot. Pass one, "
                "with Estimation(per_shot=True) if the source varies."
            )
        if not self.estimate and (options.per_shot or options.polarity):
            raise ValueError("per_shot and polarity apply only with estimate_source=True.")
        if str(options.polarity).endswith("floor") and not (
            self.floor or problem.water_depth.any()
        ):
            raise ValueError(
                f"polarity={options.polarity!r} needs the water_depth of that floor, or sea_floor."
            )
        if self.multiples and not problem.model.free_surface:
            raise ValueError(
                "multiples=True fits the multiples of the model's free surface, and it has none. "
                "Give Model(..., free_surface=True), with the sea surface as its first row."
            )
        for well in options._wells:
            well._path_in(problem.model)
        tied = self.estimate and options._wells
        if self.relinearize and not (problem.total or self.multiples or tied):
            raise ValueError(
                "relinearize=True needs the wavelet's true scale. The direct wave gives it, with "
                'data_kind="total"; so do a sea floor\'s multiples, with multiples=True, and a '
                "well, with Estimation(well=...)."
            )
        if self.relinearize and self.estimate and options.plain:
            raise ValueError(
                f"{'multiples' if self.multiples else 'relinearize'}=True needs the wavelet's true "
                "scale, which plain=True leaves open. Leave out one of the two."
            )
        if self.simultaneous > 1:
            problem.survey._sharing_a_spread(np.arange(len(problem.survey)))
            limits = problem.conditioning.min_offset, problem.conditioning.max_offset
            if options.per_shot or any(limits):
                raise ValueError(
                    "Shots that are fired together cannot be told apart in the prediction, so "
                    f"simultaneous={self.simultaneous} takes no per_shot, min_offset or max_offset."
                )

    def _wasted(self, velocity_bounds: Any) -> Iterator[str]:
        ranks, size = self.problem.team.size, self.batches.size
        if size < min(ranks, self.batches.count):
            yield (
                f"A batch has {size} of the shots for {ranks} ranks, so some ranks will be idle. "
                "Set batch_size to a multiple of the number of ranks."
            )
        if self.switch is not None and self.iterations <= self.switch:
            yield (
                f"The run ends after {self.iterations} iterations, before the hybrid switch to "
                f"inverse scattering after {self.switch}. Add passes, or lower batch_size."
            )
        if self.problem.invert == "both" and self.imaging != "conventional":
            yield (
                "Under inverse scattering, velocity and density reflect alike, so of the images of "
                'invert="both" only the impedance means anything.'
            )
        estimation, conditioning = self.estimation, self.problem.conditioning
        muted, lit = conditioning.mute_first_arrivals, conditioning.illumination
        of_an_estimate = (
            "nu",
            "alpha",
            "t0",
            "phase",
            "well",
            *([] if self.multiples else ["sea_floor"]),
        )
        for mode, on, names in (
            ("estimate_source=True", self.estimate, _changed(estimation, *of_an_estimate)),
            ('imaging="hybrid"', self.switch, _changed(estimation, "hybrid_iterations")),
            ("relinearize=True", self.relinearize, ["velocity_bounds"] if velocity_bounds else []),
            ("mute_first_arrivals=True", muted, _changed(conditioning, "mute_delay")),
            ("illumination=False", not lit, _changed(conditioning, "depth_scaling")),
        ):
            if names and not on:
                yield f"Setting {', '.join(names)} has no effect without {mode}."


def _changed(options: Any, *names: str) -> list[str]:
    return [
        name for name in names if np.any(getattr(options, name) != getattr(type(options), name))
    ]


def _bounds(model: Model, given: Any) -> tuple[float, float]:
    low, high = float(model.vp.min()), float(model.vp.max())
    if given is None:
        return _BOUNDS[0] * low, _BOUNDS[1] * high
    bounds = real_array("velocity_bounds", given)
    if bounds.shape != (2,) or not 0 < bounds[0] <= low <= high <= bounds[1] < np.inf:
        raise ValueError(
            f"velocity_bounds={given!r} must be (low, high) in m/s, around the background's "
            f"{low:g} to {high:g}."
        )
    return float(bounds[0]), float(bounds[1])
