"""What only `run --dry-run` does: read every record, time the machine, and advise."""

import math
import time

import numpy as np

from .._operators import Born
from .._parallel import Team
from .._values import Survey, shots_inside
from .._values.geometry import _inside
from .._values.reciprocity import reciprocal_shots
from .._workflows.cost import Plan
from .._workflows.problem import ALL_ZERO
from .._workflows.progress import progress
from .inputs import Inputs

# Grid-point updates in the solve that is timed: about a second's worth.
_PROBE = 1e9
_WORTH_EXCHANGING = 0.75  # of the shots


def check_records(inputs: Inputs, team: Team, show: bool) -> None:
    """Meet a damaged trace now, and not hours into the job."""
    shots, live = team.deal(range(len(inputs.data))), 0
    with progress(show, team, "reading", "shot", len(shots)) as bar:
        for shot in shots:
            live += bool(inputs.data[shot].any())
            bar.update()
    if not team.sum(live):
        raise ValueError(ALL_ZERO)


def advice(inputs: Inputs) -> dict[str, str]:
    survey, fewer = inputs.survey, reciprocal_shots(inputs.survey)
    if fewer is None or fewer > _WORTH_EXCHANGING * len(survey):
        return {}
    return {
        "Advice": f"{len(survey):,} shots were recorded at only {fewer:,} positions. If they had "
        f"one wavelet, reciprocal = true under [data] takes {fewer / len(survey):.0%} of the "
        "solves."
    }


def seconds_for(inputs: Inputs, cost: Plan, ranks: int) -> float:
    """The job's time, from that of one of its shots, cut short if it is long."""
    model, survey, options = inputs.model, inputs.survey, inputs.options
    inside = shots_inside(model, survey)
    shot = inside[len(inside) // 2]
    spread = survey.receivers[shot][_inside(model, survey.receivers[shot])]
    length = options["conditioning"].record_length or math.inf
    nt = int(min(survey.nt, length / survey.dt + 1))
    wavelet = np.atleast_2d(cost.wavelet)[0]
    while True:
        one = Survey(survey.sources[[shot]], spread, dt=survey.dt, nt=nt, check_units=False)
        born = Born(
            model, one, wavelet[:nt], memory=options["memory"], **vars(options["propagation"]),
            imaging="conventional" if options["imaging"] == "conventional" else "isic",
        )  # fmt: skip
        if born._cost().point_updates <= _PROBE or nt // 2 <= np.abs(wavelet).argmax() + 2:
            break
        nt //= 2
    image = np.full(born.shape[1], 1e-9, born.dtype)
    born.rmatvec(born.matvec(image))  # compiles
    born._release()
    begun = time.perf_counter()
    born.rmatvec(born.matvec(image))
    seconds = (time.perf_counter() - begun) / 3 * cost.point_updates / born._cost().point_updates
    busiest = math.ceil(cost.batch_size / ranks) / cost.batch_size
    return float(seconds * cost.solves * busiest)
