"""What each SEG-Y file of a job holds, and how its text header says so.

A new section needs its `Quantity` here, a call of `Writer.section`, and its file's name among the
extras in `run.py`, so that the folder guards it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .. import __version__
from .._files import write_image
from .._workflows import Result
from .facts import method
from .inputs import Inputs


class Quantity(NamedTuple):
    name: str
    unit: str
    polarity: str
    made_by: str = "sparsity-promoting least-squares RTM"


_NO_SIGN = "does not apply: the values are positive"
_SLOWER = "a positive sample is a lower impedance than the background's"
_MIGRATED = "RTM in the background velocity, with the wavelet of the inversion"
_REFLECTIVITY = "reflectivity, as the reflection coefficient in each sample"
_PRESSURE = "that of the recorded data"
_PREDICTED = "modelling in the image of a least-squares RTM"

QUANTITIES = {
    "image": Quantity("perturbation of the squared slowness", "s2/m2", _SLOWER),
    **{
        f"image_{name}": Quantity(
            f"relative change of {name}",
            "1",
            f"a positive sample is a higher {name} than the background's",
        )
        for name in ("velocity", "density", "impedance")
    },
    # Their polarity is the job's choice.
    "reflectivity_depth": Quantity(_REFLECTIVITY, "1", ""),
    "reflectivity_time": Quantity(_REFLECTIVITY, "1", ""),
    "updated_vp": Quantity("P velocity: the background plus the image", "m/s", _NO_SIGN),
    "updated_rho": Quantity("density: the background plus the image", "kg/m3", _NO_SIGN),
    "rtm": Quantity("migrated image", "arbitrary", _SLOWER, _MIGRATED),
    "gathers": Quantity("common-image gathers", "arbitrary", _SLOWER, _MIGRATED),
    "angle_gathers": Quantity("angle gathers", "arbitrary", _SLOWER, _MIGRATED),
    "primaries": Quantity(
        "predicted primaries, with their ghosts", "that of the data", _PRESSURE, _PREDICTED
    ),
    "multiples": Quantity(
        "predicted multiples of the free surface", "that of the data", _PRESSURE, _PREDICTED
    ),
}
_PROPERTIES = ("scale", "delay", "phase", "polarity")
_LONGEST_NAME = 60  # characters of a file's name


def described(quantity: Quantity, *more: str) -> str:
    return "\n".join(
        [
            f"QUANTITY: {quantity.name}",
            f"UNIT: {quantity.unit}",
            f"POLARITY: {quantity.polarity}",
            f"MADE BY: {quantity.made_by}, pylops-splsrtm {__version__}",
            *more,
        ]
    )


@dataclass(frozen=True)
class Writer:
    """Writes a result's sections into a folder. `files` names the job's inputs, by their role."""

    folder: Path
    inputs: Inputs
    result: Result
    files: dict[str, Any]

    def section(
        self, name: str, values: NDArray[Any], *, dt: float | None = None, **text: Any
    ) -> None:
        """Write one of the `QUANTITIES`, in depth, or with `dt` in two-way time.

        `text` goes to `description`.
        """
        write_image(
            self.folder / f"{name}.sgy",
            self.inputs.model,
            values,
            line=self.inputs.line,
            dt=dt,
            description=self.description(name, **text),
            overwrite=True,
        )

    def description(self, name: str, polarity: str = "", more: Sequence[str] = ()) -> str:
        quantity = QUANTITIES[name]._replace(polarity=polarity or QUANTITIES[name].polarity)
        result, facts = self.result, self.inputs.facts
        known = [word for word in _PROPERTIES if word in result.determined]
        lines = [f"DETERMINED, OF THE WAVELET: {', '.join(known) or 'nothing'}"]
        if loose := [word for word in _PROPERTIES if word not in known]:
            lines.append(
                f"NOT DETERMINED: {', '.join(loose)}. That is a guess or a convention in this file "
                "too, whatever is said above."
            )
        lines.append(f"INVERSION: {method(self.inputs.options)}; {len(result.history)} iterations")
        lines += [
            f"{key.upper()}: {facts[key]}"
            for key in ("Shots", "Gain undone", "Reciprocity")
            if key in facts
        ]
        if band := self.inputs.options["conditioning"].band:
            lines.append(f"BAND: {band[0]:g} to {band[1]:g} Hz")
        for role, given in self.files.items():
            first, *others = given if isinstance(given, list) else [given]
            rest = f" and {len(others)} more" if others else ""
            lines.append(f"{role.upper()} FILE: {Path(first).name[:_LONGEST_NAME]}{rest}")
        return described(quantity, *lines, *more, "ALL SETTINGS AND NOTES: run.json")
