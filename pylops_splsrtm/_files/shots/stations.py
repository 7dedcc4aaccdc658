"""Tables of stations: the surveyed position of each number that the headers name."""

import numpy as np

from ..._values.labels import METRES
from ..errors import Guesses, PathLike, existing_file, naming
from ..tables.heading import Column
from ..tables.sheet import Sheet, read_sheet
from .headers import Headers
from .seg2 import NO_STATION, Seg2File
from .tracefile import TraceFile, TraceTable

_NAMES = ("station", "x", "y", "z", "depth", "elevation")


class Stations:
    """The stations of `who`, the sources or the receivers.

    Attributes
    ----------
    positions : dict
        The table's columns in m, under the names of a geometry table's.
    """

    def __init__(self, path: PathLike, who: str, headers: Headers, guesses: Guesses) -> None:
        self._path, self._who = existing_file(path), who
        words = {
            "x": ("x", f"{who}_x"),
            "y": ("y", f"{who}_y"),
            "z": ("z", f"{who}_z", f"{who}_depth"),
            "elevation": ("elevation", f"{who}_elevation"),
            "station": ("station",),
        }
        with naming(self._path):
            sheet = read_sheet(
                self._path, [w for each in words.values() for w in each], several=True
            )
            if headless := not sheet.columns:
                sheet.columns = _usual_columns(sheet)
            places = {name: sheet.place(*each) for name, each in words.items()}
            if places["station"] is None or places["x"] is None:
                raise ValueError("it needs the columns station and x, and may have y and z.")
            sheet.pass_over(places.values(), _NAMES, guesses, ("channel", "bookkeeping"))
            numbers = sheet.numbers([places.pop("station") or 0])[:, 0]
            table = {
                k: sheet.measured([p], METRES)[:, 0] for k, p in places.items() if p is not None
            }
            if "z" in table and sheet.columns[places["z"] or 0].name == "z" and table["z"].any():
                if headless and not headers.elevation:
                    raise ValueError(
                        'its z may be heights or depths. Set headers.elevation to "up" or "down", '
                        "or give it a heading, such as: station x y elevation."
                    )
                table["z"] = 0.0 - table["z"] if headers.elevation == "up" else table["z"]
            if "elevation" in table:  # a depth counts from it
                table["z"] = table.pop("elevation") + table.get("z", 0.0)
            self._numbers, first, counts = np.unique(numbers, return_index=True, return_counts=True)
            if counts.max() > 1:
                twice = self._numbers[counts.argmax()]
                raise ValueError(f"station {twice:g} has {counts.max()} rows. Keep one.")
        self.positions = {f"{who}_{name}": values[first] for name, values in table.items()}

    def at(
        self, file: TraceFile, columns: TraceTable, headers: Headers, guesses: Guesses
    ) -> TraceTable:
        """The positions of some traces."""
        who, field = self._who, f"{self._who}_station"
        numbers = columns[field]
        if (numbers == NO_STATION).any():
            numbers = columns[f"{who}_x"]
            guesses.add(
                file.path, f"it has no {field.upper()}_NUMBER; using its {who}s' locations."
            )
        elif not isinstance(file, Seg2File) and field not in headers.fields:
            guesses.add(
                file.path,
                f"the {who}s' stations are taken from byte {headers._place(field)[0]} "
                f"(headers.fields sets that of {field}).",
            )
        rows = np.searchsorted(self._numbers, numbers).clip(max=len(self._numbers) - 1)
        if (absent := self._numbers[rows] != numbers).any():
            raise ValueError(
                f"it has a {who} at station {numbers[absent][0]:g}, and {self._path.name} has no "
                f"row for that: its stations are {self._numbers[0]:g} to {self._numbers[-1]:g}. "
                "Add the row, or give geometry."
            )
        return {name: values[rows] for name, values in self.positions.items()}


def _usual_columns(sheet: Sheet) -> list[Column]:
    width = len(sheet.first.cells)
    if width not in (2, 3, 4) or sheet.foreign or (width == 3 and sheet.numbers([2]).any()):
        raise ValueError(
            f"its {width} columns have no known heading. Without one they are station and x, or "
            f"station, x, y and z. Name them from {', '.join(_NAMES)}."
        )
    return [Column(name, name, "", name) for name in _NAMES[:width]]
