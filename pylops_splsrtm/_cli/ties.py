"""The ties of a job's image to its wells: as figures, as numbers and in words."""

import warnings
from typing import Any

from .._interpretation import Tie, tie_image
from .._workflows import Result
from .inputs import Inputs
from .words import about_well

Ties = dict[str, Tie]
NUMBERS = ("correlation", "chance", "shift", "delay", "rotation", "scale")


def tie_wells(inputs: Inputs, result: Result) -> Ties:
    """By the wells' names. One that cannot be tied is warned of, and costs the job nothing."""
    ties, background = {}, result._fitted().background
    for name, each in inputs.wells.items():
        try:
            tie = tie_image(background, result.image, each.well, max_shift=each.max_shift)
        except ValueError as error:
            warnings.warn(f"{error} It has no tie.", stacklevel=1)
            continue
        ties[name] = tie
        for warning in tie.warnings:
            warnings.warn(about_well(name, warning), stacklevel=1)
    return ties


def tie_records(inputs: Inputs, ties: Ties) -> dict[str, dict[str, Any]]:
    return {
        name: {"role": inputs.wells[name].role}
        | {number: getattr(tie, number) for number in NUMBERS}
        | {"warnings": [about_well(name, warning) for warning in tie.warnings]}
        for name, tie in ties.items()
    }


def tie_lines(inputs: Inputs, ties: Ties) -> list[str]:
    return [
        f"Tie to {name} ({inputs.wells[name].role}): {tie.correlation:.2f} (by chance "
        f"{tie.chance:.2f}), shift {tie.shift:+.1f} m, rotation {tie.rotation:+.0f}°, scale "
        f"{tie.scale:.3g}{', in doubt' * bool(tie.warnings)}."
        for name, tie in ties.items()
    ]
