"""The [data] table, which `scan` needs without the rest of a job."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from .._files import Headers, read_shots
from .._files.shots.records import Records
from .._files.tables.firing import blended
from .._values import PointArray, Survey
from .._values.line import Line
from .tables import Location, Table, table_for

_ARRAYS = ("source_array", "receiver_array")
_AFTER_READING = ("shots", "skip_shots", "undo_gain")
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


# Samples of single precision must survive the division.
_LARGEST_GAIN_DB = 400


class ShotRange(Table):
    """Of the shots with numbers from `first` to `last`, one in `every`."""

    first: int | None = None
    last: int | None = None
    every: PositiveInt = 1


Shots = Annotated[list[int], Field(min_length=1)] | ShotRange


def chosen(key: str, choice: list[int] | ShotRange, numbers: Sequence[int]) -> list[int]:
    """The indices of the shots that a key names by their field record numbers, in their order."""
    there = f"The field records are {min(numbers)} to {max(numbers)}"
    if isinstance(choice, list):
        if absent := sorted(set(choice) - set(numbers)):
            raise ValueError(f"{key} names {absent[0]}, which no shot has. {there}: name those.")
        return np.flatnonzero(np.isin(numbers, choice)).tolist()
    first = min(numbers) if choice.first is None else choice.first
    last = max(numbers) if choice.last is None else choice.last
    if not (within := [i for i, number in enumerate(numbers) if first <= number <= last]):
        raise ValueError(f"{key} has no shot from {first} to {last}. {there}: choose among those.")
    return within[:: choice.every]


class Gain(Table):
    """The gain that the data were given: the time in s to a power, times an exponential."""

    t_power: NonNegativeFloat = 0.0
    db_per_second: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _some(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("give t_power or db_per_second, or both.")
        return self

    def factors(self, survey: Survey) -> NDArray[np.float64]:
        times = np.maximum(survey.times, survey.dt)  # a power of t = 0 cannot be undone
        decibels = 20 * self.t_power * np.log10(times) + self.db_per_second * times
        if (most := np.abs(decibels).max()) > _LARGEST_GAIN_DB:
            raise ValueError(
                f"data.undo_gain, {self.describe()}, comes to {most:.0f} dB in these records, "
                "which no data bear. Give the gain that the processing report states."
            )
        return np.asarray(10 ** (decibels / 20))

    def describe(self) -> str:
        parts = {f"t^{self.t_power:g}": self.t_power}
        parts[f"{self.db_per_second:g} dB/s"] = self.db_per_second
        return " and ".join(text for text, value in parts.items() if value) or "none"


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
    shots: Shots | None = None
    skip_shots: Shots | None = None
    undo_gain: Gain | None = None

    def read(self, **defaults: Any) -> tuple[Survey, Records]:
        """All the shots, as the files hold them."""
        options = defaults | self.given(
            "files", "kind", "headers", "blending", "reciprocal", *_ARRAYS, *_AFTER_READING
        )
        survey, data = read_shots(self.files, headers=Headers(**dict(self.headers)), **options)
        return self.as_acquired(survey, data.shot_numbers, data.line), data

    def chosen(self, numbers: Sequence[int]) -> list[int]:
        """The indices of the shots that `shots` and `skip_shots` leave."""
        kept = chosen("data.shots", self.shots or ShotRange(), numbers)
        skipped = chosen("data.skip_shots", self.skip_shots, numbers) if self.skip_shots else []
        if not (kept := sorted(set(kept) - set(skipped))):
            raise ValueError("data.skip_shots leaves no shot. Skip fewer.")
        return kept

    def as_used(self, survey: Survey, data: Records, shots: list[int]) -> tuple[Survey, Records]:
        """Some of the shots, with the gain undone."""
        if len(shots) < len(survey):
            survey, data = survey[shots], data[shots]
        gain = self.undo_gain
        return survey, data if gain is None else data._ungained(gain.factors(survey))

    def as_acquired(self, survey: Survey, numbers: Sequence[int], line: Line | None) -> Survey:
        """The survey with what headers cannot hold: its arrays, and its blended sources."""
        tables = {name: getattr(self, name) for name in _ARRAYS}
        if arrays := {name: PointArray(**dict(table)) for name, table in tables.items() if table}:
            survey = survey._with(**arrays)
        return survey if self.blending is None else blended(survey, self.blending, numbers, line)
