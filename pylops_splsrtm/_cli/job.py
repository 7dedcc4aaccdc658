"""The job file: its tables and their keys.

Tables that mirror a function or a group of options take their keys and defaults from it.
"""

# The tables are built at run time, which a type checker cannot follow.
# mypy: disable-error-code="valid-type, misc, attr-defined, arg-type"

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from .. import wavelets
from .._files import read_model
from .._files.errors import naming
from .._files.models.stored import Stored
from .._interpretation.time import POLARITIES
from .._parallel import Team
from .._values.model import COMPONENTS
from .._values.rock import FIELDS
from .._workflows import Conditioning, Estimation, Propagation, Sparsity, splsrtm
from .data_table import Data, HeadersTable, Point, Shots
from .gathers import GathersTable
from .tables import Location, Table, overridden, read_toml, table_for, validate
from .wells import Wells

VERSION = 1
GROUPS = {
    "conditioning": Conditioning,
    "estimation": Estimation,
    "sparsity": Sparsity,
    "propagation": Propagation,
}


def _bytes(value: Any) -> Any:
    if isinstance(value, float) and 1 <= value < 1e18:
        return int(value)
    if not isinstance(value, str):
        return value
    size = re.fullmatch(r"\s*([0-9]{1,15}(?:\.[0-9]*)?)\s*([KMGT])(I?)B?\s*", value.upper())
    if size is None:
        raise ValueError(f'{value!r} is not a size. Write bytes, or text like "4 GB" or "512 MiB".')
    return round(float(size[1]) * (1024 if size[3] else 1000) ** ("KMGT".index(size[2]) + 1))


Steps = PositiveFloat | Annotated[list[PositiveFloat], Field(min_length=2, max_length=3)]
Shape = Annotated[list[Annotated[int, Field(ge=2)]], Field(min_length=2, max_length=3)]

_LAYOUT: dict[str, Any] = {
    "file": (Location | None, None),
    "spacing": Steps | None,
    "origin": Point | None,
    "shape": Shape | None,
    "dtype": str,
    "headers": HeadersTable | None,
}
FieldFile = table_for(Stored, "time", unchecked=["headers"], **_LAYOUT)
_FIRST_THAT_FITS = Field(union_mode="left_to_right")
_Field = float | FieldFile | Location | None
_ModelKeys = table_for(
    read_model,
    "path",
    "line",
    resample=Steps | None,
    extent=list[tuple[float, float]] | None,
    **_LAYOUT,
    **dict.fromkeys(FIELDS, _Field)
    | {"rho": Annotated[Literal["gardner"] | _Field, _FIRST_THAT_FITS]},
)


class ModelTable(_ModelKeys):
    profile: Annotated[list[tuple[float, PositiveFloat]], Field(min_length=1)] | None = None
    smooth: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.profile is None):
            raise ValueError("give either file, or a profile of [depth, velocity] pairs.")
        if self.profile is not None:
            if self.shape is None or self.spacing is None:
                raise ValueError("a profile needs the grid's shape and spacing.")
            for_files = {
                "extent",
                "units",
                "axes",
                "dtype",
                "key",
                "format",
                "headers",
                "time",
                "resample",
            }
            if unused := sorted(for_files & self.model_fields_set):
                raise ValueError(f"{unused[0]} describes a file, and has no effect on a profile.")
            depths = [depth for depth, _ in self.profile]
            if depths != sorted(depths):
                raise ValueError(f"the depths of the profile must rise, not {depths}.")
        return self


class WaveletFile(Table):
    kind: Literal["file"]
    file: Location
    dt: PositiveFloat | None = None
    start: float | None = None
    zero_phase: bool = False


def _wavelet(name: str, **changed: Any) -> Any:
    more = {"kind": (Literal[name], ...), "zero_phase": (bool, False)}
    return table_for(getattr(wavelets, name), "dt", "nt", **more, **changed)


Wavelet = Annotated[
    _wavelet("ricker")
    | _wavelet("flat", corners=tuple[float, float, float, float])
    | _wavelet("minimum_phase", band=tuple[float, float])
    | _wavelet("sweep", band=tuple[float, float])
    | _wavelet("klauder", band=tuple[float, float])
    | WaveletFile,
    Field(discriminator="kind"),
]

_Floor = float | Annotated[list[Point], Field(min_length=1)] | Location
Imaging = table_for(
    splsrtm,
    *("model", "survey", "data", "wavelet", "data_kind", "checkpoint", "comm", "callback", "show"),
    *("operator", *GROUPS),
    initial=Location | None,
    imaging=Literal["conventional", "isic", "hybrid"],
    invert=Literal[tuple(COMPONENTS)],
    simultaneous=PositiveInt,
    passes=PositiveFloat,
    batch_size=PositiveInt | None,
    water_depth=_Floor,
    noise_std=NonNegativeFloat | Literal["auto"],
    seed=NonNegativeInt,
    memory=Annotated[PositiveInt | None, BeforeValidator(_bytes)],
)


class Spread(Table):
    """Evenly spaced points from `first` to `last`: along a line, or [nx, ny] over a rectangle."""

    first: Point
    last: Point | None = None
    count: PositiveInt | tuple[PositiveInt, PositiveInt] = 1

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.last is None) != (self.count == 1):
            raise ValueError("give last together with a count above 1.")
        if self.last is not None and len(self.last) != len(self.first):
            raise ValueError("first and last must have as many coordinates.")
        if isinstance(self.count, tuple) and len(self.first) != 3:
            raise ValueError("count = [nx, ny] needs points with x, y and z.")
        return self


class Simulate(Table):
    dt: PositiveFloat
    duration: PositiveFloat
    sources: Spread | None = None
    receivers: Spread | None = None
    towed: bool = False
    geometry: Location | None = None
    wavelet: Wavelet | None = None

    @model_validator(mode="after")
    def _one_geometry(self) -> Self:
        spreads = (self.sources is not None) + (self.receivers is not None)
        if spreads != (0 if self.geometry else 2) or (self.geometry and self.towed):
            raise ValueError("give either sources and receivers, or a geometry file.")
        return self


class Sections(Table):
    polarity: Literal[tuple(POLARITIES)] = "normal"
    dt: PositiveFloat | None = None


class Output(Table):
    folder: Location | None = None
    checkpoint: bool = True
    derived: bool = True
    latest: bool = True
    rtm: bool = False
    predicted_shots: Literal["all"] | NonNegativeInt | Shots | None = None


ConditioningTable = table_for(Conditioning, unchecked=["weights"], weights=Location | None)
EstimationTable = table_for(
    Estimation,
    "well",
    unchecked=["sea_floor"],
    sea_floor=Annotated[Literal["headers"] | _Floor | None, _FIRST_THAT_FITS],
)
PropagationTable = table_for(Propagation)
SparsityTable = table_for(Sparsity, "prox", transform=Literal["curvelops"] | None)


class Job(Table):
    version: Literal[1] = 1
    data: Data
    model: ModelTable
    wavelet: Wavelet | None = None
    imaging: Imaging = Imaging()
    conditioning: ConditioningTable = ConditioningTable()
    estimation: EstimationTable = EstimationTable()
    sparsity: SparsityTable = SparsityTable()
    propagation: PropagationTable = PropagationTable()
    wells: Wells = Field(default_factory=dict)
    sections: Sections | None = None
    gathers: GathersTable | None = None
    simulate: Simulate | None = None
    output: Output = Output()


def read_job(path: Path, settings: Sequence[str] = ()) -> Job:
    return _job_of(overridden(read_toml(path), settings), path)


def read_job_on(team: Team, path: Path, settings: Sequence[str] = ()) -> Job:
    """The job on every rank, from rank 0's reading of the file."""
    return _job_of(overridden(team.on_root(lambda: read_toml(path)), settings), path)


def _job_of(document: dict[str, Any], path: Path) -> Job:
    with naming(path):
        version = document.get("version")
        if isinstance(version, int) and version > VERSION:
            raise ValueError(
                f"it has version = {version}, and this release reads version {VERSION}. Upgrade "
                "pylops-splsrtm."
            )
        return validate(Job, document, path.absolute().parent)
