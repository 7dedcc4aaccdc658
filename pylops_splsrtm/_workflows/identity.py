"""What a checkpoint must share with the run that resumes it: all but passes, memory and ranks."""

from typing import Any

import numpy as np

from .._checkpoint.migrations import METHOD
from .._checkpoint.store import SKETCHED
from .._values.fingerprints import digest, sketch
from .problem import Problem
from .settings import Settings
from .sparsity import marks

# A sketch forgives a share of its largest number. Beside this one, an operator's may be off by
# about a thousandth, as another processor's wave solves may be.
_OPERATOR_ROUNDING = 1000.0


def identity(settings: Settings, *, with_data: bool) -> dict[str, str]:
    """Name every setting, defaults too, so that a changed default cannot pass unseen."""
    problem = settings.problem
    named = problem.marks | {
        "data": _data_digest(problem) if with_data else None,
        "wavelet": "from the data",
        "estimate_source": settings.estimate,
        "data_kind": "total" if problem.total else "scattered",
        "imaging": settings.imaging,
        "relinearize": settings.relinearize,
        "multiples": settings.multiples,
        "velocity_bounds": settings.bounds,
        "simultaneous": settings.simultaneous,
        "batch_size": settings.batches.size,
        "noise_std": settings.weights.noise_std,
        "seed": settings.batches.seed,
        **marks(settings.sparsity),
        "operator": None,
        "initial": None,
        "coarsening": problem.coarsening,
        "method": METHOD,
    }
    named |= vars(problem.conditioning) | vars(settings.estimation)
    named |= problem.operators.fingerprint()
    named |= {name: digest(*arrays) for name, arrays in _given(settings).items()}
    named["well"] = [well._fingerprint() for well in settings.estimation._wells] or None
    named["weights"] = None
    if (weights := problem.given_weights) is not None:
        named["weights"] = _shots_digest(problem, weights, np.arange(len(problem.survey)))
    return {name: str(value) for name, value in named.items()}


def sketches(settings: Settings) -> dict[str, str]:
    """Of the inputs that are often computed, and so differ in their last bit from node to node."""
    model = settings.problem.model
    # An origin may be millions of metres, against which a real move would pass for rounding.
    inputs = {
        "model": (
            model.vp,
            model.spacing,
            1 + np.mod(np.divide(model.origin, model.spacing) + np.pi, 1000),
        ),
        **_given(settings),
        **{name: (values,) for name, values in model._fields.items()},
    }
    return {name + SKETCHED: sketch(*arrays) for name, arrays in inputs.items()}


def _given(settings: Settings) -> dict[str, tuple[Any, ...]]:
    """The arrays beside the model and the data that the user gave."""
    problem, wavelet, floor = settings.problem, settings.problem.given_wavelet, settings.floor
    given: dict[str, tuple[Any, ...]] = {"water_depth": (problem.water_depth,)}
    if not problem.guessed:
        given["wavelet"] = (wavelet.samples, wavelet.start) if wavelet.start else (wavelet.samples,)
    if floor is not None and floor.given:
        given["sea_floor"] = (floor.depth,)
    if settings.initial is not None:
        given["initial"] = (settings.initial,)
    if settings.operator_mark is not None:
        given["operator"] = (np.append(settings.operator_mark, _OPERATOR_ROUNDING),)
    return given


def _data_digest(problem: Problem) -> str:
    """Of the files or the arrays; of a few shots where the data are lazy in another way."""
    data = problem.given_data
    if hasattr(type(data), "_identity"):
        return str(problem.team.bcast(data._identity if problem.team.rank == 0 else None))
    in_memory = isinstance(data, np.ndarray | list | tuple)
    shots = np.arange(len(problem.survey)) if in_memory else problem.spread_out(4)
    return _shots_digest(problem, problem.as_given, shots)


def _shots_digest(problem: Problem, read: Any, shots: Any) -> str:
    marks = problem.team.merged({i: digest(read(i)) for i in problem.team.deal(shots.tolist())})
    return digest(np.array(list(marks.values()), dtype="S"))
