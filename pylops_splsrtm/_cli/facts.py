"""A survey in a few lines, as `scan` and `run` print it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._files.shots.records import Records
from .._system.machine import size_text
from .._values import Model, Survey
from .._values.line import describe, keeps_x


def survey_facts(survey: Survey, data: Records) -> dict[str, str]:
    sizes = [len(spread) for spread in survey.receivers]
    shots = range(len(survey))
    low, high = ([f(spread, axis=0) for spread in survey.receivers] for f in (np.min, np.max))
    offsets = [(o.min(), o.max()) for o in map(survey.offsets, shots)]
    fixed = all(spread is survey.receivers[0] for spread in survey.receivers)
    facts = {
        "Survey": f"{survey.ndim}D, {sum(sizes):,} traces, {size_text(4 * sum(sizes) * survey.nt)}",
        "Shots": f"{len(survey):,}, numbered {span(data.shot_numbers)}",
        "Receivers": f"{span(sizes)} a shot, {'fixed' if fixed else 'moving'}",
        "Samples": f"{survey.nt} at {1e3 * survey.dt:g} ms, from 0 to {survey.times[-1]:g} s",
        "Offsets": f"{span(offsets)} m",
    }
    for who, points in (("Sources", survey.sources), ("Receivers", np.array(low + high))):
        for axis, values in zip("xz" if survey.ndim == 2 else "xyz", points.T, strict=True):
            facts[f"{who[:-1]} {'depth' if axis == 'z' else axis}"] = f"{span(values)} m"
    if survey.blending is not None:
        facts["Blending"] = f"{span([len(group) for group in survey.blending])} sources a record"
    for who, array in (("Source", survey.source_array), ("Receiver", survey.receiver_array)):
        if array is not None:
            facts[f"{who} array"] = repr(array).removeprefix("<PointArray of ")[:-1]
    if data.line is not None:
        (_, y), _ = data.line
        facts["On the map"] = f"along y = {y:.10g}" if keeps_x(data.line) else describe(data.line)
    return facts


def method(options: dict[str, Any]) -> str:
    """The inversion that a job's options ask for."""
    words = [options["invert"].replace("both", "slowness and density")]
    words.append("relinearized" if options["relinearize"] or options["multiples"] else "linear")
    if options["multiples"]:
        words.append("surface multiples fitted")
    if options["simultaneous"] > 1:
        words.append(f"{options['simultaneous']} shots fired together")
    words.append("wavelet estimated" if options["estimate_source"] else "wavelet given")
    if options["estimation"].phase == "zero":
        words[-1] += " as zero-phase"
    if options["initial"] is not None:
        words.append("from an initial image")
    return ", ".join(words)


def numbering_facts(model: Model) -> dict[str, str]:
    """How the sections will be numbered, if the velocity's file or the shots have numbers."""
    if (numbering := model._numbering) is None or not numbering.numbers:
        return {}
    kept = numbering.at(model.axes[:-1])
    wanted = ("inline", "crossline") if model.ndim == 3 else ("cdp",)
    if names := [name for name in wanted if name in kept] or [*kept]:
        spans = ", ".join(f"{name.replace('cdp', 'CDP')} {span(kept[name])}" for name in names)
        return {"Numbering": f"{spans}, as in the {numbering.source}"}
    if numbering.source == "shots":
        return {"Numbering": f"from 1, as the grid falls between the shots' bins{_bins(model)}"}
    bins = " by ".join(f"{nodes[1] - nodes[0]:.6g}" for nodes in numbering.axes)
    return {
        "Numbering": f"from 1, as the grid falls between the velocity's traces, {bins} m apart. "
        "model.resample and model.extent in whole multiples of that keep its numbers"
    }


def _bins(model: Model) -> str:
    """Where the shots' CDPs lie along a line."""
    if model.ndim == 3:
        return ". Put it on their centres with model.resample and model.extent"
    x, cdp = model.axes[0], model._numbering.numbers["cdp"]  # type: ignore[attr-defined]
    step, first = (x[-1] - x[0]) / (cdp[-1] - cdp[0]), round(cdp[0])
    return (
        f": CDP {first} is at x = {span(round(x[0] + (first - cdp[0]) * step, 2))} m, and they are "
        f"{abs(step):.5g} m apart. model.resample and model.extent can put it on them"
    )


def span(values: ArrayLike) -> str:
    low, high = (f"{round(float(f(values)), 4) + 0.0:.10g}" for f in (np.min, np.max))
    return low if low == high else f"{low} to {high}"
