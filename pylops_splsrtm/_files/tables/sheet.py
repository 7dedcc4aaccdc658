"""Tables of numbers in text, and their columns by what they mean."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..._values.labels import in_si
from ..._values.model import MAX_CELLS
from ..._values.vocabulary import meaning
from ..errors import Guesses, check_room
from .heading import Column, Heading, is_remark
from .text import Lines, Passage, Row, looks_numeric, read_text, to_numbers


@dataclass
class Sheet:
    """A text table. Its cells are converted when asked for, so other columns may hold text.

    Attributes
    ----------
    columns : list of Column
        Empty if no line above the numbers names a column that is looked for.
    foreign : str
        Otherwise, the line above the numbers if it looks like a heading.
    """

    path: Path
    lines: Lines
    first: Row
    columns: list[Column] = field(default_factory=list)
    heading: Row | None = None
    foreign: str = ""

    def rows(self, block: Passage | None = None) -> Iterator[Row]:
        """The rows of data. The heading may come again, as in files that were joined."""
        again = self.heading.cells if self.heading else None
        blocks = [block] if block else self.lines.blocks(self.first)
        rows = (row for each in blocks for row in self.lines.rows(each))
        return (row for row in rows if row.cells and row.cells != again)

    def place(self, *roles: str) -> int | None:
        """The one column that has any of `roles`."""
        found = [k for k, column in enumerate(self.columns) if column.role in roles]
        if len(found) > 1:
            assert self.heading is not None
            labels = " and ".join(repr(self.columns[k].label) for k in found[:2])
            raise ValueError(
                f"line {self.heading.line} has two columns for {roles[0]}: {labels}. Keep one."
            )
        return found[0] if found else None

    def numbers(self, places: list[int] | None = None, finite: bool = True) -> NDArray[np.float64]:
        """The given columns, or all, with a row for each line."""
        width = len(self.columns or self.first.cells)
        places = list(range(width)) if places is None else places
        check_room("numbers", len(self.lines) * len(places), MAX_CELLS, 16)
        parts = []
        for block in self.lines.blocks(self.first):
            if (quick := self.lines.matrix(block, places, width)) is not None:
                parts.append(quick)
            elif rows := [self._numbers_of(row, places, width) for row in self.rows(block)]:
                parts.append(np.array(rows))
        values = np.concatenate(parts)
        if finite and (bad := ~np.isfinite(values).all(axis=1)).any():
            line = self.line_of(int(np.argmax(bad)))
            raise ValueError(f"line {line} has a value that is not a finite number.")
        return values

    def measured(self, places: list[int], units: dict[str, float]) -> NDArray[np.float64]:
        """Columns of lengths or times in SI. An elevation becomes a depth."""
        columns = [self.columns[place] for place in places]
        factors = [in_si(column.unit, units, repr(column.label)) for column in columns]
        signs = [-1 if str(column.role).endswith("elevation") else 1 for column in columns]
        return self.numbers(places) * factors * signs + 0.0

    def holds_numbers(self, place: int) -> bool:
        """Whether a column may be data: it is no remark, and one of its first cells is a number."""
        cells = (cell for row in islice(self.rows(), 100) for cell in row.cells[place : place + 1])
        remark = self.columns and is_remark(self.columns[place].label)
        return not remark and any(map(looks_numeric, cells))

    def pass_over(
        self,
        used: Iterable[int | None],
        names: Sequence[str],
        guesses: Guesses,
        idle: Sequence[str],
    ) -> None:
        """Account for the other columns. `names` are those that could be used, and `idle` harmless.

        Text is passed over in silence and numbers with a warning. A misspelt name is refused.
        """
        roles = [column.role for column in self.columns]
        absent = {name.replace("_", ""): name for name in names if name not in roles}
        unused = []
        for place in sorted(set(range(len(self.columns))) - set(used)):
            column = self.columns[place]
            if meaning(column.name, idle) or not self.holds_numbers(place):
                continue
            near = [name for name in absent if sorted(name) == sorted(column.name)]
            near += difflib.get_close_matches(column.name, absent, 1, 0.85)
            if near and not column.role:
                assert self.heading is not None
                raise ValueError(
                    f"in line {self.heading.line}, the column {column.label!r} is not known. Did "
                    f"you mean {absent[near[0]]!r}?"
                )
            unused.append(column.label)
        if unused:
            guesses.add(
                self.path,
                f"the columns {', '.join(map(repr, unused))} are not used. To use one, name it as "
                f"one of {', '.join(names)}.",
            )

    def line_of(self, row: int) -> int:
        return next(islice(self.rows(), row, None)).line

    def stream(self) -> NDArray[np.float64]:
        """All the numbers in the order read, however the lines are wrapped."""
        parts = []
        for block in self.lines.blocks(self.first):
            if (quick := self.lines.matrix(block)) is not None:
                parts.append(quick.ravel())
            else:
                parts += [to_numbers(r.cells, r.line, self.lines.comma) for r in self.rows(block)]
        return np.concatenate(parts)

    def _numbers_of(self, row: Row, places: list[int], width: int) -> NDArray[np.float64]:
        found = len(row.cells)
        if not found <= width <= row.places:
            if not self.columns:
                first = self.first.line
                raise ValueError(
                    f"line {first} has {width} numbers and line {row.line} has {found}."
                )
            if not row.ends_in_words(width) or not is_remark(self.columns[-1].label):
                raise ValueError(f"line {row.line} has {found} cells for {width} columns.")
        cells = row.cells + [""] * (width - found)
        return to_numbers([cells[k] for k in places], row.line, self.lines.comma)


def read_sheet(
    path: Path, words: Sequence[str], several: bool = False, limit: int = 2**37
) -> Sheet:
    """Find the numbers of a text file, and above them any heading with one of these meanings."""
    return sheet_of(path, read_text(path, limit), words, several)


def sheet_of(path: Path, text: str, words: Sequence[str], several: bool = False) -> Sheet:
    lines = Lines(text, several)
    return Sheet(path, lines, *Heading(lines, words).find())
