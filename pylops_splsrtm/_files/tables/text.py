"""Text files as editors and spreadsheets save them: delimiters and number formats."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import check_room, naming
from ..formats import decode

_NUMERIC = re.compile(r"[-+\u2212]?(\.?[0-9]|nan$|inf$)", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_NUMBER = re.compile(r"[-+\u2212]?[0-9]+([.,][0-9]+)?([eE][-+]?[0-9]+)?")
_DECIMAL_COMMA = re.compile(r"[-+\u2212]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?")
# A spreadsheet's #N/A or #DIV/0! is a bad cell, not a comment. A code fence is no data.
# Nor is the mark in a heading like "Trace #," a comment.
_COMMENT = re.compile(r"(?<![A-Za-z])#(?!N/A|[A-Z/0]+[!?]|(?<=[a-z] #)[,;\t|]).*|^```.*")
_FORTRAN = re.compile(r"(?<=[0-9.])[dD](?=[-+]?[0-9])")
_QUOTED = re.compile(r'(?<![^,;|\s])"(?:[^"]++|"")*+"(?![^,;|\s])')
# In a quoted cell these stand for a line break, which is then a space, and for a # that is text.
_BREAK, _HASH = "\u2028", "\uff03"
_BLOCK = 2**17  # characters that are converted at a time


class Row(NamedTuple):
    """A line that holds something. A comment has its text, and no cells."""

    line: int
    text: str
    cells: list[str]  # without the empty ones at the end
    places: int  # with them
    start: int = 0  # in the whole text

    def ends_in_words(self, width: int) -> bool:
        """Whether all that it has from the last of `width` columns on may be one remark."""
        return self.places >= width - 1 and not any(
            map(looks_numeric, self.cells[width - 1 : width])
        )


class Passage(NamedTuple):
    """Some whole lines."""

    line: int
    start: int
    text: str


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
        self._text = _QUOTED.sub(_as_one_line, text) if '"' in text else text
        last = self._last()
        self.delimiter, self.either = _delimiter(last), False
        if self.delimiter == "," and not several and _NUMBER.fullmatch(last.strip(' \t"')):
            self._doubt_the_comma([row.text.strip(' \t"') for row in self if row.cells])
        self.comma = self.delimiter != "," and any(
            _has_decimal_commas(block.text) for block in self.blocks() if "," in block.text
        )

    def __len__(self) -> int:
        return self._text.count("\n") + 1

    def __iter__(self) -> Iterator[Row]:
        return (row for block in self.blocks() for row in self.rows(block))

    def blocks(self, first: Row | None = None) -> Iterator[Passage]:
        """The text from a row on, in parts that take little memory."""
        line, start = (1, 0) if first is None else (first.line, first.start)
        while start < len(self._text):
            stop = self._text.find("\n", start + _BLOCK) + 1 or len(self._text)
            yield Passage(line, start, text := self._text[start:stop])
            line, start = line + text.count("\n") + text.count(_BREAK), stop

    def rows(self, block: Passage) -> Iterator[Row]:
        number, start = block.line, block.start
        for whole in block.text.split("\n"):
            if _holds(line := _uncommented(whole)):
                yield self.split(number, line, start)
            elif "#" in whole and _holds(comment := whole.strip().lstrip("#")):
                yield Row(number, comment, [], 0, start)
            number, start = number + 1 + whole.count(_BREAK), start + len(whole) + 1

    def matrix(
        self, block: Passage, places: list[int] | None = None, width: int | None = None
    ) -> NDArray[np.float64] | None:
        """A block's numbers, or some of its `width` columns, quickly; None unless it is plain."""
        text, mark = block.text, self.delimiter
        if text.isspace() or (self.comma and "." in text) or '"' in text or "#" in text:
            return None
        text = text.replace(",", ".") if self.comma else text
        lines, used = text.split("\n"), None
        if mark and width:  # other columns may hold anything, and empty ones may follow
            marks = {line.count(mark) for line in lines if line}
            empty = (
                marks == {width} and text.count(f"{mark}\n") == text.count("\n") == len(lines) - 1
            )
            used = places if empty or marks == {width - 1} else None
        try:
            values = np.loadtxt(lines, delimiter=mark, comments=None, ndmin=2, usecols=used)
        except ValueError:
            return None
        if used or places is None:
            return values
        return values[:, places] if values.shape[1] == width else None

    def split(self, number: int, line: str, start: int = 0) -> Row:
        if self.delimiter is None or self.delimiter not in line:
            apart = '"' in line and not _QUOTED.fullmatch(line.strip())
            words = re.findall(r'"[^"]*"|\S+', line) if apart else line.replace('"', " ").split()
            cells = [word.strip('"') for word in words] if apart else words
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
        return Row(number, line, cells, places, start)

    def _last(self) -> str:
        stop = len(self._text)
        while stop > 0:
            start = self._text.rfind("\n", 0, stop)
            if _holds(line := _uncommented(self._text[start + 1 : stop])):
                return line
            stop = start
        return ""

    def _doubt_the_comma(self, lines: list[str]) -> None:
        """Tell one column with decimal commas from two columns of whole numbers."""
        first = next(k for k, line in enumerate(lines) if _NUMBER.fullmatch(line))
        body, above = lines[first:], lines[first - 1] if first else ""
        if "." in "".join(body) or not all(map(_NUMBER.fullmatch, body)):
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


def starts_as_number(cell: str) -> bool:
    return bool(_NUMERIC.match(cell))


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number, or meant for one."""
    digits, letters = (sum(map(kind, cell)) for kind in (str.isdigit, str.isalpha))
    mistyped = digits >= letters and digits and re.search(r"\.[0-9]", cell)
    return bool(mistyped or (starts_as_number(cell) and (letters <= max(digits, 3))))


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


def _as_one_line(cell: re.Match[str]) -> str:
    """A quoted cell, unless it is in a comment, or is one with nothing after it."""
    text, whole = cell[0], cell.string
    if "\n" not in text and "#" not in text:
        return text
    before = whole[whole.rfind("\n", 0, cell.start()) + 1 : cell.start()]
    after = whole[cell.end() : cell.end() + 1000].partition("\n")[0]
    alone = text.startswith('"#') and "\n" not in text and not re.search(r"\d", after)
    if alone or before.lstrip().startswith("#"):
        return text
    return text.replace("#", _HASH).replace("\n", _BREAK)


def _uncommented(line: str) -> str:
    return _COMMENT.sub("", line) if "#" in line or "`" in line else line


def _holds(line: str) -> bool:
    return bool(line.strip(' \t,;|"\xa0'))


def _delimiter(line: str) -> str | None:
    """The mark between cells. One that sets no number apart is in a remark."""
    line = _QUOTED.sub(lambda cell: "text" if re.search("[A-Za-z]{2}", cell[0]) else cell[0], line)
    words = line.split()
    spaced = len(words) > 1 and (
        all(map(_NUMBER.fullmatch, words)) or all(re.search(r".,[0-9]+$", w) for w in words[:-1])
    )
    marks = [*(mark for mark in ";\t|" + "," * (not spaced) if mark in line.strip()), None]
    cells = ((mark, cell) for mark in marks for cell in islice(line.split(mark), 100))
    return next((mark for mark, cell in cells if _NUMBER.fullmatch(cell.strip(' "'))), marks[0])


def _has_decimal_commas(text: str) -> bool:
    """Whether some number shows that its comma is decimal; 1,500 alone could be either."""
    return any(
        not _GROUPED.fullmatch(cell)
        for line in text.split("\n")
        if "," in line
        for cell in re.split(r'[\s;|"]+', _uncommented(line))
        if _DECIMAL_COMMA.fullmatch(cell)
    )
