"""What only `run --dry-run` does: read every record, time the machine, and advise."""

import math
import time

import numpy as np

from .._operators import Born
from .._parallel import Team
from .._values import Wavelet, shots_inside
from .._values.geometry import _receivers_inside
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
    with progress(show, team, "reading", "shot", len(shots)) as report:
        for shot in shots:
            live += bool(inputs.data[shot].any())
            report()
    if not team.sum(live):
        raise ValueError(ALL_ZERO)


def advice(inputs: Inputs) -> list[str]:
    """What would probably make the job cheaper or its image better."""
    survey, options, hints = inputs.survey, inputs.options, []
    fewer = reciprocal_shots(survey)
    if fewer is not None and fewer <= _WORTH_EXCHANGING * len(survey):
        hints.append(
            f"{len(survey):,} shots were recorded at only {fewer:,} positions. If they had one "
            f"wavelet, reciprocal = true under [data] takes {fewer / len(survey):.0%} of the "
            "solves."
        )
    if inputs.model.free_surface and options["data_kind"] == "total" and not options["relinearize"]:
        hints.append(
            "Data from under a free surface hold multiples, which this job would image as "
            "reflectors. relinearize = true under [imaging] explains them, with fewer solves."
        )
    return hints


def seconds_for(inputs: Inputs, cost: Plan, ranks: int) -> float:
    """The job's time, from that of one of its shots, cut short if it is long."""
    model, survey, options = inputs.model, inputs.survey, inputs.options
    inside = shots_inside(model, survey)
    shot = inside[len(inside) // 2]
    length = options["conditioning"].record_length or math.inf
    one, nt = survey[[shot]], int(min(survey.nt, length / survey.dt + 1))
    spread = one.receivers[0][_receivers_inside(model, one, one.receivers[0])]
    wavelet = cost.wavelet.samples[0]
    while True:
        born = Born(
            model, one._with(receivers=spread, nt=nt, check_units=False), Wavelet(wavelet[:nt]),
            imaging="conventional" if options["imaging"] == "conventional" else "isic",
            invert=options["invert"], memory=options["memory"], **vars(options["propagation"]),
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
