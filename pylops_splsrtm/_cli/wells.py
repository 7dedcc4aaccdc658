"""The [wells.NAME] tables, and their logs in the model's frame."""

# The table is built at run time, which a type checker cannot follow.
# mypy: disable-error-code="valid-type, misc"

import re
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeFloat

from .._files.wells import read_well
from .._values import Model, Well
from .._values.line import Line, to_map
from .._values.well import over
from .facts import span
from .tables import Location, table_for

_LONGEST_NAME = 60

_Keys = table_for(
    read_well,
    "path",
    "line",
    file=(Location, ...),
    position=float | Annotated[list[float], Field(min_length=1, max_length=2)] | None,
    deviation=Annotated[Literal["vertical"] | Location | None, Field(union_mode="left_to_right")],
    units=dict[str, str] | None,
)


class WellTable(_Keys):
    reference: bool = False
    max_shift: NonNegativeFloat | None = None


def figure_name(name: str) -> str:
    """A well may be called 15/9-19 A, which no file can be."""
    return f"tie_{re.sub(r'[^A-Za-z0-9-]', '_', name)}.png"


def _named(tables: Any) -> Any:
    if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
        raise ValueError("give each well a table under its name, such as [wells.A-1].")
    return tables


def _apart(tables: dict[str, WellTable]) -> dict[str, WellTable]:
    seen: dict[str, str] = {}
    for name in tables:
        if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
            raise ValueError(
                f"{name[:80]!r} is no name. Use 1 to {_LONGEST_NAME} plain characters."
            )
        if (other := seen.setdefault(figure_name(name).lower(), name)) != name:
            raise ValueError(f"{other!r} and {name!r} would share {figure_name(name)}. Rename one.")
    return tables


Wells = Annotated[dict[str, WellTable], BeforeValidator(_named), AfterValidator(_apart)]


@dataclass(frozen=True)
class JobWell:
    """A well that is known to lie in the model."""

    well: Well
    reference: bool
    """Whether the wavelet is estimated with its help. If not, its tie is a blind test."""
    max_shift: float | None

    @property
    def role(self) -> str:
        return "reference" if self.reference else "blind test"

    def describe(self, model: Model) -> str:
        well, (path, aside) = self.well, self.well._path_in(model)
        logged = np.isfinite(well.vp)
        parts = [f"{x} = {span(along.round(1))} m" for x, along in zip("xy", path.T, strict=False)]
        if (distance := aside[logged].max()) >= 1:
            parts.append(f"{distance:.0f} m off the line")
        parts.append(f"logged from z = {span(well.depth[logged].round())} m")
        parts.append("Gardner's density" if well.rho is None else "with density")
        return f"{self.role}: {', '.join(parts)}"


def load_well(
    name: str, table: Any, model: Model, line: Line | None, top: float, estimate: bool
) -> JobWell:
    """`line` is the model's frame on the map, and `top` the least depth that is imaged."""
    if table.reference and not estimate:
        raise ValueError(
            "it is a reference for the wavelet, which this job does not estimate. Set "
            "estimate_source=True, or reference=False to tie it only."
        )
    options = table.given("file", "reference", "max_shift")
    head = np.array([table.position])
    if model.ndim == 3 and head.shape == (1, 2) and over(model, head).all():
        options["position"] = to_map(line, head)[0]  # as the reader takes it, given a line
    well = replace(read_well(table.file, line=line, **options), name=name)
    well._path_in(model)
    if (bottom := well.depth[np.isfinite(well.vp)][-1]) <= top:
        raise ValueError(
            f"its log ends at z = {bottom:g} m, and imaging.water_depth mutes the image down to "
            f"{top:g} m. Check the unit and the datum of its depths."
        )
    return JobWell(well, table.reference, table.max_shift)
