"""The [data] table, which `scan` needs without the rest of a job."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat

from .._files import Headers, read_shots
from .._files.shots.records import Records
from .._files.tables.firing import blended
from .._values import PointArray, Survey
from .._values.line import Line
from .tables import Location, Table, table_for

_ARRAYS = ("source_array", "receiver_array")
HeadersTable = table_for(
    Headers, trace_codes=list[int] | None, fields=(dict[str, int | tuple[int, str]], {})
)
Point = Annotated[list[float], Field(min_length=2, max_length=3)]
ArrayTable = table_for(
    PointArray,
    offsets=list[Point],
    weights=list[float] | None,
    delays=list[float] | None,
)


class Data(Table):
    files: Location | Annotated[list[Location], Field(min_length=1)]
    kind: Literal["total", "scattered"] = "total"
    geometry: Location | None = None
    source_stations: Location | None = None
    receiver_stations: Location | None = None
    source_depth: float | None = None
    receiver_depth: float | None = None
    dt: PositiveFloat | None = None
    ndim: Literal[2, 3] | None = None
    line: Line | None = None
    nan_as_dead: bool = False
    check_units: bool = True
    headers: HeadersTable = HeadersTable()  # type: ignore[valid-type]
    source_array: ArrayTable | None = None  # type: ignore[valid-type]
    receiver_array: ArrayTable | None = None  # type: ignore[valid-type]
    blending: Location | None = None
    reciprocal: bool = False

    def read(self, **defaults: Any) -> tuple[Survey, Records]:
        options = defaults | self.given(
            "files", "kind", "headers", "blending", "reciprocal", *_ARRAYS
        )
        survey, data = read_shots(self.files, headers=Headers(**dict(self.headers)), **options)
        return self.as_acquired(survey, data.shot_numbers, data.line), data

    def as_acquired(self, survey: Survey, numbers: Sequence[int], line: Line | None) -> Survey:
        """The survey with what headers cannot hold: its arrays, and its blended sources."""
        tables = {name: getattr(self, name) for name in _ARRAYS}
        if arrays := {name: PointArray(**dict(table)) for name, table in tables.items() if table}:
            survey = survey._with(**arrays)
        return survey if self.blending is None else blended(survey, self.blending, numbers, line)
