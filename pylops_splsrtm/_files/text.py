"""Text files as editors and spreadsheets save them: encodings, delimiters and number formats."""

import codecs
import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .errors import check_room, naming

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_NUMBER = re.compile(r"[-+\u2212]?[0-9]+([.,][0-9]+)?([eE][-+]?[0-9]+)?")
_DECIMAL_COMMA = re.compile(r"[-+\u2212]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?")
# A spreadsheet's #N/A or #DIV/0! is a bad cell, not a comment. A code fence is no data.
# Nor is the mark in a heading like "Trace #," a comment.
_COMMENT = re.compile(r"(?<![A-Za-z])#(?!N/A|[A-Z/0]+[!?]|(?<=[a-z] #)[,;\t|]).*|^```.*")
_FORTRAN = re.compile(r"(?<=[0-9.])[dD](?=[-+]?[0-9])")


class Row(NamedTuple):
    """A line that holds something. A comment has its text, and no cells."""

    line: int
    text: str
    cells: list[str]  # without the empty ones at the end
    places: int  # with them


class Lines:
    """The rows of a text. The delimiter is that of the last, since titles stand at the top.

    `several` says that there must be more than one column.

    Attributes
    ----------
    comma : bool
        Whether commas are decimal.
    either : bool
        Whether each line, taken as two whole numbers, could be one with a decimal comma.
    """

    def __init__(self, text: str, several: bool = False) -> None:
        self._lines = text.split("\n")
        filled = [line for whole in self._lines if _holds(line := _COMMENT.sub("", whole))]
        self.delimiter = _delimiter(filled[-1] if filled else "")
        self.either = False
        if self.delimiter == "," and not several:
            self._doubt_the_comma([line.strip(' \t"') for line in filled])
        self.comma = self.delimiter != "," and _has_decimal_commas(filled)

    def __len__(self) -> int:
        return len(self._lines)

    def __iter__(self) -> Iterator[Row]:
        for number, whole in enumerate(self._lines, 1):
            if _holds(line := _COMMENT.sub("", whole)):
                yield self.split(number, line)
            elif _holds(comment := whole.strip().lstrip("#")) and "#" in whole:
                yield Row(number, comment, [], 0)

    def split(self, number: int, line: str) -> Row:
        if self.delimiter is None or self.delimiter not in line:
            cells = line.replace('"', " ").split()
        elif '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise ValueError(f"line {number} cannot be split into cells: {error}.") from None
        else:
            cells = line.split(self.delimiter)
        places, cells = len(cells), [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return Row(number, line, cells, places)

    def _doubt_the_comma(self, lines: list[str]) -> None:
        """Tell one column with decimal commas from two columns of whole numbers."""
        first = next((k for k, line in enumerate(lines) if _NUMBER.fullmatch(line)), len(lines))
        body, above = lines[first:], lines[first - 1] if first else ""
        if not body or "." in "".join(body) or not all(map(_NUMBER.fullmatch, body)):
            return
        if re.search(r",(\S|$)", above):  # a heading, split likewise
            return
        no_pair = re.compile(r",0[0-9]|^[-\u2212]0,|^[^,]*$|[eE]")
        if len(above.split()) == 1 or any(map(no_pair.search, body)):
            self.delimiter = None
        else:
            self.either = True


def read_text(path: Path, limit: int = 2**37) -> str:
    """Decode a file, with "\\n" for every line end and U+FFFD for bytes of an unknown code page."""
    with naming(path):
        check_room("bytes of text", path.stat().st_size, limit, 6)
        return decode(path.read_bytes())


def decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8":  # UTF-16 without a mark: Latin text has every second byte zero
        for first, name in enumerate(("utf-16-be", "utf-16-le")):
            if 4 * raw[first:512:2].count(0) > len(raw[:512]):
                encoding = name
    text = raw.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x1a")
    return re.sub(r"\r*\n|\r", "\n", text)


def to_numbers(cells: list[str], line: int, comma: bool) -> NDArray[np.float64]:
    """Convert cells, naming the line and the cell that is not a number."""
    if not comma:
        try:
            return np.array(cells, dtype=np.float64)
        except ValueError:
            pass
    values = []
    for cell in cells:
        try:
            if comma and "." in cell:
                raise ValueError
            values.append(float(_plain(cell, comma)))
        except ValueError:
            raise ValueError(
                f"line {line} has {cell[:40]!r} where a number should be. Write numbers like "
                "1234.5, with no unit or thousands separator, and leave no cell empty."
            ) from None
    return np.array(values)


def _plain(cell: str, comma: bool) -> str:
    cell = _FORTRAN.sub("e", cell.replace("\u2212", "-"))
    return cell.replace(",", ".") if comma else cell


def _holds(line: str) -> bool:
    return bool(line.strip(' \t,;|"\xa0'))


def _delimiter(line: str) -> str | None:
    delimiter = next((mark for mark in ";\t|" if mark in line.strip()), None)
    words = line.split()
    spaced = len(words) > 1 and (
        all(map(_NUMBER.fullmatch, words)) or all(re.search(r".,[0-9]+$", w) for w in words[:-1])
    )
    return "," if delimiter is None and "," in line and not spaced else delimiter


def _has_decimal_commas(lines: list[str]) -> bool:
    """Whether some number shows that its comma is decimal; 1,500 alone could be either."""
    return any(
        not _GROUPED.fullmatch(cell)
        for line in lines
        if "," in line
        for cell in re.split(r'[\s;|"]+', line)
        if _DECIMAL_COMMA.fullmatch(cell)
    )
