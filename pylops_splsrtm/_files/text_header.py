"""The wording of a SEG-Y text header that this package reads back."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from .._values.line import Line, as_line

IN_DEPTH, IN_TIME = "DEPTH SECTION", "TIME SECTION"
# Without these words, a section's traces run along its own y, and then along its x.
REORDERED = "THE TRACES ARE IN THE ORDER OF THE VELOCITY FILE"
_ORIGIN, _TOWARD = "GRID X = 0 AT MAP", "GRID X GROWS TOWARD"
# What is left of a card beside its number, and of the cards beside the first and the last two.
_WIDTH, _CARDS, _INDENT = 76, 37, "  "
_BYTES = 3200
# Beside what ASCII lacks, the signs on which the variants of EBCDIC disagree.
_SPELLED = str.maketrans({"°": " deg", "µ": "u", "^": "**", "[": "(", "]": ")", "|": "/", "!": "."})


def frame_cards(line: Line) -> list[str]:
    return [f"{name} {x!r} {y!r}" for name, (x, y) in zip((_ORIGIN, _TOWARD), line, strict=True)]


def frame_in(text: str) -> Line | None:
    found = [re.search(rf"^{name} (\S+) (\S+)$", text, re.MULTILINE) for name in (_ORIGIN, _TOWARD)]
    points = [[float(v) for v in each.groups()] for each in found if each]
    return as_line(points) if len(points) == 2 else None


def cards(paragraphs: Iterable[str]) -> list[str]:
    """Any text as lines that fit the header: printable ASCII, wrapped, and cut if it is long."""
    lines = []
    for paragraph in paragraphs:
        letters = unicodedata.normalize("NFKD", " ".join(paragraph.split()).translate(_SPELLED))
        plain = "".join(
            c if " " <= c <= "~" else "?" for c in letters if not unicodedata.combining(c)
        )
        lines += textwrap.wrap(plain, _WIDTH, subsequent_indent=_INDENT, break_on_hyphens=False)
    return lines if len(lines) <= _CARDS else [*lines[: _CARDS - 1], "(CUT SHORT)"]


def paragraphs_in(path: Path) -> str:
    """The text that `cards` was given, a paragraph on each line."""
    with path.open("rb") as file:
        text = file.read(_BYTES).decode("cp037")
    lines = (text[start + 4 : start + 80].rstrip() for start in range(0, len(text), 80))
    return "\n".join(filter(None, lines)).replace(f"\n{_INDENT}", " ")
