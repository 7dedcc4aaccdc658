"""Where the numbers of a text table begin, and which line above them names its columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile

from ..._values.labels import is_unit, name_and_unit, plain_unit
from ..._values.vocabulary import meaning
from .text import Lines, Row, looks_numeric, starts_as_number

_MISSING = re.compile(r"#.*|n/?a|null|none|\W*", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_RULE = re.compile(r"(?=.*[-=_]{2})[-=_:+|,;\s]+")
_LONGEST_HEADING = 100_000  # characters
_TITLES_KEPT = 50


@dataclass(frozen=True)
class Column:
    label: str
    name: str
    unit: str
    role: str | None


def is_remark(label: str) -> bool:
    return bool(meaning(name_and_unit(label)[0], ["remark"]))


class Heading:
    """The search for a heading that has a name with one of the meanings `words`."""

    def __init__(self, lines: Lines, words: Sequence[str]) -> None:
        self._lines, self._words = lines, words
        self._titles: list[Row] = []
        for row in lines:
            if self._is_data(row):
                break
            self._titles = [*self._titles[-_TITLES_KEPT:], row]
        else:
            raise ValueError("it holds no row of numbers.")
        self._first = row
        near = takewhile(lambda each: each.start <= row.start + _LONGEST_HEADING, self._rows())
        self._width = max(len(each.cells) for each in islice(near, 1000))

    def find(self) -> tuple[Row, list[Column], Row | None, str]:
        """The first row of numbers, the columns and their line; or else what may be a heading."""
        titles = self._titles
        for k in reversed(range(len(titles))):
            labels = self._names(k)
            if labels and not (k and self._are_units(labels) and self._names(k - 1)):
                return self._first, self._columns(labels, titles[k + 1 :]), titles[k], ""
        last = titles[-1] if titles else None
        if last and len(last.cells) == self._width > 1 and not re.search(r"\d", last.text):
            return self._first, [], None, last.text.strip()
        return self._first, [], None, ""

    def _rows(self) -> Iterator[Row]:
        blocks = self._lines.blocks(self._first)
        return (row for block in blocks for row in self._lines.rows(block) if row.cells)

    def _meaning(self, label: str) -> str | None:
        return meaning(name_and_unit(label)[0], self._words)

    def _is_data(self, row: Row) -> bool:
        """Whether a row is data, if faulty, and no title: a bad first row must not be dropped."""
        if not row.cells or _RULE.fullmatch(row.text):
            return False
        cells = row.cells[:1000]
        headed = any(self._knows(self._labels(title)) for title in self._titles[-3:])
        numeric = [looks_numeric(cell) for cell in cells]
        missing = [bool(_MISSING.fullmatch(cell)) for cell in cells]
        if not any(numeric):
            no_units = headed and all(c == "-" or _BRACKETED.fullmatch(c) for c in cells)
            return all(missing) and not no_units
        if headed or 2 * sum(numeric) > len(cells) or sum(numeric) + sum(missing) == len(cells):
            return True
        # "Line 12" and "3 picks on the sea floor" are titles; "abc,60" and "0 abc" are not.
        delimited = self._lines.delimiter is not None and self._lines.delimiter in row.text
        return 2 * sum(numeric) == len(cells) and (delimited or numeric[0])

    def _labels(self, title: Row) -> list[str]:
        return title.cells or self._lines.split(title.line, title.text).cells

    def _knows(self, labels: list[str]) -> bool:
        """Whether there are known names, and no numbers."""
        short = [label for label in labels if len(label) < 100]
        unknown = [label for label in short if not self._meaning(label)]
        titled = 2 * len(unknown) >= len(short) and any(re.search(r"\s\d+$", s) for s in unknown)
        return len(unknown) < len(short) and not titled and not any(map(starts_as_number, short))

    def _names(self, k: int) -> list[str] | None:
        """The names in a title, one for each column, if it is the heading."""
        title, width, delimiter = self._titles[k], self._width, self._lines.delimiter
        if len(title.text) > _LONGEST_HEADING:
            return None
        labels, text = self._labels(title), title.text.strip()
        delimited = delimiter is not None and delimiter in text
        if delimited and width <= len(labels) <= self._first.places and self._knows(labels):
            return labels
        words = re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]]|\s+in\s+\S+)?', text)
        ways = [words, re.split(r"\s*\t\s*|\s{2,}", text), re.split(r"\s*[,;|]\s*", text)]
        ways = [[label.strip('" ') for label in way] for way in (*ways, self._joined(words))]
        if width == 1:
            ways.append([text])
        fitting = [way for way in ways if len(way) == width]
        # Remarks in the last column may have any number of words.
        open_ended = [way for way in [labels] * delimited + ways[::-1] if is_remark(way[-1])]
        fitting += [way for way in open_ended if self._first.ends_in_words(len(way))]
        if found := next(filter(self._knows, fitting), None):
            return found
        # A title may mention a column. A line that is mostly names is a heading that does not fit.
        known = sum(bool(self._meaning(label)) for label in labels[:100])
        last = not any(row.cells for row in self._titles[k + 1 :])
        if last and known > 1 and 2 * known >= len(labels) >= width - 2 and self._knows(labels):
            misfits = (r for r in self._rows() if not len(r.cells) <= len(labels) <= r.places)
            row = next(misfits, self._first)
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells for the {len(labels)} column names of "
                f"line {title.line}. Give each column one name, with no space in it."
            )
        return None

    def _joined(self, words: list[str]) -> list[str]:
        """Join neighbouring words that make one known name, as in "source x receiver x"."""
        labels: list[str] = []
        for word in words:
            numbers = re.fullmatch(r"no\.?|nr\.?|num(ber)?|id", word.lower())
            if labels and (numbers or self._meaning(f"{labels[-1]} {word}")):
                labels[-1] += f" {word}"
            else:
                labels.append(word)
        return labels or [""]

    @staticmethod
    def _are_units(cells: list[str], share: float = 0.0) -> bool:
        """Whether more than `share` of the cells are units, or stand for none."""
        units = [cell == "-" or _BRACKETED.fullmatch(cell) or is_unit(cell) for cell in cells]
        return sum(map(bool, units)) > share * len(cells)

    def _columns(self, labels: list[str], below: list[Row]) -> list[Column]:
        """The columns of a heading. Between it and the numbers there may be a row of units."""
        names, units = map(list, zip(*map(name_and_unit, labels), strict=True))
        for row in below:
            split = row if row.cells else self._lines.split(row.line, row.text)
            cells, places = split.cells, split.places + is_remark(labels[-1])
            fits = len(cells) <= len(labels) <= places
            if _RULE.fullmatch(row.text) or not (
                row.cells or (fits and self._are_units(cells, 0.3))
            ):
                continue
            if not (fits and self._are_units(cells)):
                raise ValueError(
                    f"line {row.line} has {row.text.strip()[:40]!r} where a row of numbers, or a "
                    "unit for each column, should be."
                )
            for k, cell in enumerate(cells):
                units[k] = units[k] or plain_unit(cell.strip("()[]"))
        return [
            Column(label, name, unit, meaning(name, self._words))
            for label, name, unit in zip(labels, names, units, strict=True)
        ]
