"""What only `run --dry-run` does: read every record, time the machine, and advise."""

import math
import time

import numpy as np

from .._conditioning.mutes import source_velocity
from .._operators import Born
from .._parallel import Team
from .._values import Wavelet, shots_inside
from .._values.geometry import _receivers_inside
from .._values.reciprocity import reciprocal_shots
from .._values.timing import centre_and_period
from .._workflows.cost import Plan
from .._workflows.problem import ALL_ZERO
from .._workflows.progress import progress
from .inputs import Inputs
from .job import Job

# Grid-point updates in the solve that is timed: about a second's worth.
_PROBE = 1e9
_WORTH_EXCHANGING = 0.75  # of the shots
_LOOKED_AT = 5  # shots, and traces of each
# Of a near trace's peak. Even under a free surface, whose ghost all but cancels it, a direct wave
# is about as strong there as the sea floor's reflection.
_FAINT = 0.15


def check_records(inputs: Inputs, team: Team, show: bool) -> None:
    """Meet a damaged trace now, and not hours into the job."""
    shots, live = team.deal(range(len(inputs.data))), 0
    with progress(show, team, "reading", "shot", len(shots)) as report:
        for shot in shots:
            live += bool(inputs.data[shot].any())
            report()
    if not team.sum(live):
        raise ValueError(ALL_ZERO)


def advice(job: Job, inputs: Inputs, cost: Plan) -> list[str]:
    """What would probably make the job cheaper or its image better."""
    survey, options, hints = inputs.survey, inputs.options, []
    fewer = reciprocal_shots(survey)
    if fewer is not None and fewer <= _WORTH_EXCHANGING * len(survey):
        hints.append(
            f"{len(survey):,} shots were recorded at only {fewer:,} positions. If they had one "
            f"wavelet, reciprocal = true under [data] takes {fewer / len(survey):.0%} of the "
            "solves."
        )
    total = options["data_kind"] == "total"
    if "kind" not in job.data.model_fields_set and not _holds_direct_wave(inputs, cost):
        total = False
        hints.append(
            "The data seem to hold no direct wave, and the job leaves out kind, whose default, "
            '"total", subtracts one. If it was muted or removed, set kind = "scattered" under '
            "[data]."
        )
    if inputs.model.free_surface and not (options["relinearize"] or options["multiples"]):
        also = " With their direct wave, so does relinearize = true." if total else ""
        hints.append(
            "Data from under a free surface hold multiples, unless those were removed, and this "
            "job would image them as reflectors. multiples = true under [imaging] explains them, "
            f"with fewer solves.{also}"
        )
    return hints


def _holds_direct_wave(inputs: Inputs, cost: Plan) -> bool:
    """Whether the near traces of a few shots are strong when it is due. It takes no wave solve."""
    model, survey, shares = inputs.model, inputs.survey, []
    centre, period = centre_and_period(cost.wavelet.samples, survey.dt)
    end = cost.wavelet.start + centre + period
    for shot in inputs.imaged[:: -(-len(inputs.imaged) // _LOOKED_AT)]:
        record = np.asarray(inputs.data[shot])
        due = survey._direct_times(shot, source_velocity(model, survey, shot))
        live = np.flatnonzero(np.ptp(record, axis=1))
        near = live[np.argsort(due[live], kind="stable")[:_LOOKED_AT]]
        traces = np.abs(record[near] - np.median(record[near], axis=1, keepdims=True))
        early = traces * (survey.times <= due[near, None] + end)
        shares += [*(early.max(axis=1) / traces.max(axis=1))]
    return not shares or bool(np.median(shares) > _FAINT)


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
