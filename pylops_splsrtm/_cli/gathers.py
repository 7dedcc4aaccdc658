"""The [gathers] table: common-image gathers after the image, as SEG-Y and as figures."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from .._files import write_gathers
from .._values import Gathers
from .._values.gathers import STEEPEST, rising
from .._workflows import Result, subsurface_gathers, surface_gathers
from .._workflows.gathers import _columns
from .figures import gathers_figure, save
from .tables import Table

_Angle = Annotated[float, Field(ge=-STEEPEST, le=STEEPEST)]
_KEYS = {"surface_offset": {"offsets"}, "subsurface_offset": {"max_offset", "angles"}}


class GathersTable(Table):
    positions: Annotated[list[float] | list[tuple[float, float]], Field(min_length=1)]
    kind: Literal["surface_offset", "subsurface_offset"] = "surface_offset"
    offsets: Annotated[int, Field(ge=2)] | Annotated[list[float], Field(min_length=2)] = 12
    max_offset: PositiveFloat | None = None
    angles: list[_Angle] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if other := sorted(self.given("positions", "kind").keys() - _KEYS[self.kind]):
            raise ValueError(f'{other[0]} has no effect with kind = "{self.kind}".')
        for name in ("offsets", "angles"):
            if isinstance(values := getattr(self, name), list):
                rising(name, values)
        return self

    def check(self, inputs: Any) -> None:
        """Meet now what would stop the gathers after the image."""
        _columns(inputs.model, self.positions)
        if inputs.survey._blended and self.kind == "surface_offset":
            raise ValueError('Blended records have no one offset. Set kind = "subsurface_offset".')
        if self.angles is not None and inputs.model.ndim == 3:
            raise ValueError("Angle gathers are for 2D models. Remove angles from [gathers].")

    def describe(self, shots: int) -> str:
        each = 2
        if self.kind == "surface_offset":
            each = 1 + (self.offsets if isinstance(self.offsets, int) else len(self.offsets))
        name = self.kind.replace("_", " ")
        return f"{len(self.positions)} by {name}, for up to {each * shots:,} more solves"

    def compute(self, inputs: Any, result: Result, show: bool) -> Gathers:
        """In the background, whose velocity they test. Collective."""
        arguments, options = inputs.for_migration(result)
        function: Any = surface_gathers if self.kind == "surface_offset" else subsurface_gathers
        return function(*arguments, **self.given("kind", "angles"), **options, show=show)

    def write(self, writer: Any, gathers: Gathers) -> None:
        folder, model, cdp = writer.folder, writer.inputs.model, None
        if model._numbering and "cdp" in (kept := model._numbering.at(model.axes[:-1])):
            cdp = kept["cdp"][_columns(model, gathers.positions)]
        named = {"gathers": gathers}
        if gathers.kind == "subsurface_offset" and np.shape(gathers.positions)[1] == 1:
            named = {"angle_gathers": gathers.to_angle(self.angles)} | named
        for name, each in named.items():
            save(gathers_figure(each), folder / f"{name}.png")
            write_gathers(
                folder / f"{name}.sgy",
                each,
                line=writer.inputs.line,
                cdp=cdp,
                description=writer.description(name),
                overwrite=True,
            )
