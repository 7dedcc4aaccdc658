"""Tables of numbers in text: which line is the heading, and which column is which."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._values.labels import is_unit, name_and_unit, plain_unit
from .text import Lines, Row, read_text, to_numbers

_NUMERIC = re.compile(r"[-+\u2212]?(\.?[0-9]|nan$|inf$)", re.IGNORECASE)
_MISSING = re.compile(r"#.*|n/?a|null|none|\W*", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_RULE = re.compile(r"(?=.*[-=_]{2})[-=_:+|,;\s]+")
_LONGEST_HEADING = 100_000  # characters
_TITLES_KEPT = 50

# From a plain name, as `name_and_unit` gives it, to what the column holds.
Meaning = Callable[[str], str | None]


@dataclass(frozen=True)
class Column:
    label: str
    name: str
    unit: str
    role: str | None


@dataclass
class Sheet:
    """A text table. Its cells are converted when asked for, so other columns may hold text.

    Attributes
    ----------
    columns : list of Column
        Empty if no line above the numbers names a column that `meaning` knows.
    foreign : str
        Otherwise, the line above the numbers if it looks like a heading.
    """

    lines: Lines
    first: Row
    columns: list[Column] = field(default_factory=list)
    heading: Row | None = None
    foreign: str = ""

    def rows(self) -> Iterator[Row]:
        """The rows of data. The heading may come again, as in files that were joined."""
        again = self.heading.cells if self.heading else None
        below = (row for row in self.lines if row.line >= self.first.line)
        return (row for row in below if row.cells and row.cells != again)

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
        values = np.empty((len(self.lines), len(places)))
        for count, row in enumerate(self.rows()):
            if not len(row.cells) <= width <= row.places:
                raise ValueError(self._misfit(row, width))
            cells = row.cells + [""] * (width - len(row.cells))
            values[count] = to_numbers([cells[k] for k in places], row.line, self.lines.comma)
        values = values[: count + 1]
        if finite and (bad := ~np.isfinite(values).all(axis=1)).any():
            line = self.line_of(int(np.argmax(bad)))
            raise ValueError(f"line {line} has a value that is not a finite number.")
        return values

    def line_of(self, row: int) -> int:
        return next(islice(self.rows(), row, None)).line

    def stream(self) -> NDArray[np.float64]:
        """All the numbers in the order read, however the lines are wrapped."""
        comma = self.lines.comma
        return np.concatenate([to_numbers(row.cells, row.line, comma) for row in self.rows()])

    def _misfit(self, row: Row, width: int) -> str:
        found = len(row.cells)
        if self.columns:
            return f"line {row.line} has {found} cells for {width} columns."
        return f"line {self.first.line} has {width} numbers and line {row.line} has {found}."


def read_sheet(path: Path, meaning: Meaning, several: bool = False) -> Sheet:
    """Find where the numbers of a text file begin, and the heading above them."""
    lines = Lines(read_text(path), several)
    titles: list[Row] = []
    rows = iter(lines)
    for row in rows:
        if _is_data(row, lines, any(_knows(_labels(t, lines), meaning) for t in titles[-3:])):
            break
        titles = [*titles[-_TITLES_KEPT:], row]
    else:
        raise ValueError("it holds no row of numbers.")
    sheet = Sheet(lines, row)
    width = max(len(r.cells) for r in chain([row], islice(rows, 1000)))
    for k in reversed(range(len(titles))):
        if labels := _heading(titles[k], sheet, width, meaning, titles[k + 1 :]):
            sheet.heading, sheet.columns = titles[k], _columns(labels, titles[k + 1 :], meaning)
            return sheet
    if titles and len(titles[-1].cells) == width > 1 and not re.search(r"\d", titles[-1].text):
        sheet.foreign = titles[-1].text.strip()
    return sheet


def _is_data(row: Row, lines: Lines, headed: bool) -> bool:
    """Whether a row is data, if faulty, and not a title: a bad first row must not be dropped."""
    numeric = [_looks_numeric(cell) for cell in row.cells]
    missing = [bool(_MISSING.fullmatch(cell)) for cell in row.cells]
    if not row.cells or _RULE.fullmatch(row.text):
        return False
    if not any(numeric):
        no_units = headed and all(c == "-" or _BRACKETED.fullmatch(c) for c in row.cells)
        return all(missing) and not no_units
    if headed or 2 * sum(numeric) > len(numeric) or sum(numeric) + sum(missing) == len(numeric):
        return True
    # "Line 12" and "3 picks on the sea floor" are titles; "abc,60" and "0 abc" are not.
    delimited = lines.delimiter is not None and lines.delimiter in row.text
    return 2 * sum(numeric) == len(numeric) and (delimited or numeric[0])


def _looks_numeric(cell: str) -> bool:
    digits, letters = (sum(map(kind, cell)) for kind in (str.isdigit, str.isalpha))
    mistyped = digits >= letters and digits and re.search(r"\.[0-9]", cell)
    return bool(mistyped or (_NUMERIC.match(cell) and (letters <= max(digits, 3))))


def _labels(title: Row, lines: Lines) -> list[str]:
    return title.cells or lines.split(title.line, title.text).cells


def _knows(labels: list[str], meaning: Meaning) -> bool:
    """Whether there are known names, and no numbers."""
    short = [label for label in labels if len(label) < 100]
    unknown = [label for label in short if not meaning(name_and_unit(label)[0])]
    titled = 2 * len(unknown) >= len(short) and any(re.search(r"\s\d+$", s) for s in unknown)
    return len(unknown) < len(short) and not titled and not any(map(_NUMERIC.match, short))


def _heading(
    title: Row, sheet: Sheet, width: int, meaning: Meaning, below: list[Row]
) -> list[str] | None:
    """The names in a line, one for each column, if it is the heading."""
    if len(title.text) > _LONGEST_HEADING:
        return None
    labels, text = _labels(title, sheet.lines), title.text.strip()
    delimited = sheet.lines.delimiter is not None and sheet.lines.delimiter in text
    if delimited and width <= len(labels) <= sheet.first.places and _knows(labels, meaning):
        return labels
    words = re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]]|\s+in\s+\S+)?', text)
    ways = [words, re.split(r"\s*\t\s*|\s{2,}", text), re.split(r"\s*[,;|]\s*", text)]
    ways = [[label.strip('" ') for label in way] for way in (*ways, _joined(words, meaning))]
    if width == 1:
        ways.append([text])
    fitting = (way for way in ways if len(way) == width and _knows(way, meaning))
    if (labels_found := next(fitting, None)) is not None:
        return labels_found
    # A title may mention a column. A line that is mostly names is a heading that does not fit.
    known = sum(bool(meaning(name_and_unit(label)[0])) for label in labels[:100])
    last = not any(row.cells for row in below)
    if last and known > 1 and 2 * known >= len(labels) >= width - 2 and _knows(labels, meaning):
        raise ValueError(_unequal(title, len(labels), sheet))
    return None


def _unequal(title: Row, names: int, sheet: Sheet) -> str:
    rows = (row for row in sheet.rows() if not len(row.cells) <= names <= row.places)
    row = next(rows, sheet.first)
    return (
        f"line {row.line} has {len(row.cells)} cells for the {names} column names of line "
        f"{title.line}. Give each column one name, with no space in it."
    )


def _joined(words: list[str], meaning: Meaning) -> list[str]:
    """Join neighbouring words that make one known name, as in "source x receiver x"."""
    labels: list[str] = []
    for word in words:
        numbers = re.fullmatch(r"no\.?|nr\.?|num(ber)?|id", word.lower())
        if labels and (numbers or meaning(name_and_unit(f"{labels[-1]} {word}")[0])):
            labels[-1] += f" {word}"
        else:
            labels.append(word)
    return labels


def _is_unit_or_none(cell: str) -> bool:
    return cell == "-" or is_unit(cell)


def _columns(labels: list[str], below: list[Row], meaning: Meaning) -> list[Column]:
    """The columns of a heading. Between it and the numbers there may be a row of units."""
    names, units = map(list, zip(*map(name_and_unit, labels), strict=True))
    for row in below:
        if not row.cells or _RULE.fullmatch(row.text):
            continue
        cells = [cell.strip("()[]") for cell in row.cells]
        if (
            len(cells) > len(labels)
            or row.places < len(labels)
            or not any(map(_is_unit_or_none, cells))
        ):
            raise ValueError(
                f"line {row.line} has {row.text.strip()[:40]!r} where a row of numbers, or a "
                "unit for each column, should be."
            )
        for k, cell in enumerate(cells):
            units[k] = units[k] or plain_unit(cell).strip("-")
    return [
        Column(label, name, unit, meaning(name))
        for label, name, unit in zip(labels, names, units, strict=True)
    ]
