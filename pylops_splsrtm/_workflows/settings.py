"""All the arguments of an inversion or a migration, checked. Only a user's operator is tried."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._conditioning.options import ROBUST, without
from .._operators.user_shots import Physics
from .._parallel import Team
from .._solvers import Batches
from .._values import Model, Survey, WaveletLike
from .._values.arguments import choice, first_true, flag, group, integer, real_array
from .._values.model import COMPONENTS
from .._wavelet.floor import Floor, floor_of
from .options import Conditioning, Estimation, Propagation, Sparsity
from .own_physics import NOTE, against_floor, examine, refuse_beside_operator
from .problem import Problem
from .sparsity import for_shape

# The default bounds on a relinearized model, as multiples of the background's extremes. The time
# step shrinks with the upper one.
_BOUNDS = (0.75, 1.05)


class Settings:
    """Checks the arguments of `splsrtm`, which has their meaning. The last two are `Problem`'s."""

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
        operator: Physics | None,
        initial: ArrayLike | None,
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
        coarsening: int | None = None,
        doubtful: bool = True,
    ) -> None:
        self.estimate = flag("estimate_source", estimate_source)
        self.multiples = flag("multiples", multiples)
        self.relinearize = flag("relinearize", relinearize) or self.multiples
        self.simultaneous = integer("simultaneous", simultaneous, least=1)
        self.imaging = choice("imaging", imaging, ("conventional", "isic", "hybrid"))
        self.estimation: Estimation = group("estimation", estimation, Estimation)
        sparsity = group("sparsity", sparsity, Sparsity)
        if wavelet is None and not self.estimate:
            raise ValueError(
                "There is no wavelet. Pass one, or set estimate_source=True to start from the "
                "spectrum of the data."
            )
        conditioning = group("conditioning", conditioning, Conditioning)
        if operator is not None:
            refuse_beside_operator(
                {
                    'data_kind="total"': data_kind == "total",
                    "multiples=True" if self.multiples else "relinearize=True": self.relinearize,
                    f"simultaneous={self.simultaneous}": self.simultaneous > 1,
                    f"imaging={imaging!r}": imaging != "conventional",
                    f"invert={invert!r}": invert != "slowness",
                    "illumination=True": conditioning.illumination,
                }
            )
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
            # A user's operator is promised the user's own sampling.
            coarsening=coarsening if operator is None else 1,
            doubtful=doubtful and self.estimate and not self.estimation.plain,
            invert=invert,
            memory=memory,
            operator=operator,
        )
        self.weights = problem.weights(noise_std)
        self.bounds = _bounds(model, velocity_bounds) if self.relinearize else None
        if self.estimation.sea_floor is not None:
            self.floor = floor_of(model, self.estimation.sea_floor)
        self.sparsity = for_shape(sparsity, model.shape)
        self.initial = None if initial is None else _images(problem, initial)
        self._check_modes()
        self.batches = Batches(-(-len(problem.survey) // self.simultaneous), batch_size, seed)
        self.passes, self.iterations = passes, self.batches.iterations(passes)
        self.switch = self.estimation.hybrid_iterations if imaging == "hybrid" else None
        self.wasted = tuple(self._wasted(velocity_bounds))
        """Which ranks and options will do nothing."""
        self.operator_mark, self.operator_notes = self._try_operator()

    @cached_property
    def floor(self) -> Floor | None:
        """Unless it was given, the model's."""
        return floor_of(self.problem.model, None)

    def imaging_at(self, iteration: int) -> str:
        if self.switch is None:
            return self.imaging
        return "conventional" if iteration < self.switch else "isic"

    def _try_operator(self) -> tuple[NDArray[np.float64] | None, tuple[str, ...]]:
        """Return what tells a user's operator from others, and what to say of it. Collective."""
        problem, floor = self.problem, self.floor if self.estimate else None
        if problem.physics is None:
            return None, ()
        mark = problem.team.on_root(lambda: examine(problem, self.estimate))
        if floor is None or self.estimation.plain:
            return mark, (NOTE,)
        if (reason := problem.team.on_root(lambda: against_floor(problem, floor))) is None:
            return mark, (NOTE,)
        self.floor, self.wasted = None, (*self.wasted, *[reason] * floor.given)
        return mark, (NOTE, reason)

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
        of_an_estimate = ["nu", "alpha", "t0", "phase", "well"]
        of_an_estimate += [] if self.multiples else ["sea_floor"]
        of_born = _changed(self.problem.propagation, "aperture", "fourier_modes", "backend")
        for mode, on, names in (
            ("the package's own operator", self.problem.physics is None, of_born),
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


def _images(problem: Problem, given: ArrayLike) -> NDArray[Any] | None:
    """The initial image of each component, if it is not zero. One for two is shared evenly."""
    shape, count = problem.model.shape, len(COMPONENTS[problem.invert])
    images = real_array("initial", given)
    if images.shape not in (shape, (count, *shape)):
        hint = " It looks transposed: pass initial.T." if images.shape == shape[::-1] else ""
        raise ValueError(
            f"initial has shape {images.shape}. It must be an image on the model's grid, {shape}, "
            f"as an earlier result.image is.{hint}"
        )
    if not (finite := np.isfinite(images)).all():
        where = first_true(~finite)
        raise ValueError(f"initial is {images[where]} at {where}. Give finite values.")
    if images.shape == shape:
        images = np.broadcast_to(images / count if count > 1 else images, (count, *shape))
    return images if images.any() else None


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
