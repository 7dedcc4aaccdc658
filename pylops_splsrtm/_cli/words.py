"""The library's messages in a job's words: its keys, and its shots' field record numbers."""

import json
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

from .job import Job
from .tables import _keys

# Remedies that exist only in Python, and the job's own.
_REMEDIES = {
    r"result\.wavelet is cut there: use result\.full_wavelet": "wavelet.txt has all of it",
    r"Give Model\(\.\.\., free_surface=True\)": "Set free_surface=True",
    r"as Wavelet\(samples, start=\.\.\.\), with": "and set wavelet.start to",
    r"Read them with line=model\.line": "Leave data.line out",
    r"Leave line out, and read the shots in .*?line=model\.line": "Leave data.line out",
    r"must use the same frame: model\.line, or the line that is given for both": "take that frame",
    r"Try vp\.transpose\(.*?\)": "Set model.axes",
    r"Pass geometry,": "Set data.geometry,",
    r"Pass one, with": "Give one, with",
    r"\bpass (?=\w+=)": "set ",
    r"give another path or move the file away": "pass --overwrite, or choose another folder",
    r"or give another path": "or choose another folder",
    r"set drop_outside\.": "set drop_outside=True.",
    r"\bdata_kind\b(?!=)": "data.kind",
    r"Estimation\(well=\.\.\.\)": "reference = true under [wells.NAME]",
    r"(?<=[:;] )well was (?=.* and is now )": "the set of wells with reference = true was ",
    r"(?<=[:;] )initial was (?=.* and is now )": "imaging.initial was ",
}
_SETTING = r"""(?P<key>[a-z]\w*)=(?P<value>"[^"]*"|'[^']*'|\([^()]*\)|\.\.\.|[\w.+-]*\w)"""
_GROUP = re.compile(r"\b(Conditioning|Estimation|Sparsity|Propagation)\(((?:[^()]|\([^()]*\))+)\)")
# What is in single quotes is the user's own text, and a slash makes a setting part of a path.
_LOOSE = re.compile(rf"""(?<![^\s(])(?:'[^']*'|{_SETTING}(?![\w.+-]*[\w/]))""")
# The reader's own messages give the number beside the index. And a file may be "shot 12.sgy".
_SHOTS = re.compile(
    r"(source of )?(?<![^\s(])([Ss])hot(?: (\d+)|s (\d+) and (\d+))(?! \(number|[.-]?[\w/])"
)
# A well's keys: as settings, or as words that a remedy names. Quoted text is the user's own.
_OF_A_WELL = re.compile(
    r"""(?<![^\s(])(?:'[^']*'|(?P<key>(?:vp|rho|units|check_units|deviation|reference)(?==)"""
    r"""|(?<=Give )position|(?<=Leave out )position|(?<=as )elevation|max_shift(?=\.))"""
    r"""(?:=(?P<value>"[^"]*"|'[^']*'|\{[^{}]*\}|False)?)?)"""
)


@cache
def _homes() -> dict[str, list[str]]:
    """The tables that have each key. The library knows nothing of those that are left out."""
    homes: dict[str, list[str]] = {}
    for table, key in {key for key in _keys(Job) if len(key) == 2}:
        if table not in ("wavelet", "simulate", "output", "sections", "wells"):
            homes.setdefault(key, []).append(table)
    return homes


def _as_toml(setting: re.Match[str], table: str | None = None) -> str:
    key = setting["key"]
    if key == "data_kind":
        table, key = "data", "kind"
    if key not in _homes():
        return setting[0]
    if table is None and len(_homes()[key]) == 1:
        table = _homes()[key][0]
    name, value = key if table is None else f"{table}.{key}", setting["value"]
    value = value.lower() if value in ("True", "False") else value
    if value[0] != '"':
        value = value.translate(str.maketrans("()'", '[]"'))
    return name if value == "..." else f"{name} = {value}"


def reworded(text: str, numbers: Sequence[int] = (), imaged: Sequence[int] = ()) -> str:
    """Sources are counted among the shots with these `numbers`, and all else among the `imaged`."""

    def group(call: re.Match[str]) -> str:
        return re.sub(_SETTING, lambda each: _as_toml(each, call[1].lower()), call[2])

    def shots(found: re.Match[str]) -> str:
        among = numbers if found[1] else imaged or numbers
        indices = [int(index) for index in found.groups()[2:] if index]
        if max(indices) >= len(among):
            return found[0]
        name = ("Field" if found[2] == "S" else "field") + " record" + "s" * (len(indices) > 1)
        return f"{found[1] or ''}{name} {' and '.join(str(among[i]) for i in indices)}"

    for python, own in _REMEDIES.items():
        text = re.sub(python, own, text)
    return _SHOTS.sub(shots, _LOOSE.sub(_as_toml, _GROUP.sub(group, text)))


def about_well(name: str, text: str) -> str:
    """A message of a well's reader or of its tie, with the keys of that well's table."""
    table = "wells." + (name if re.fullmatch(r"[\w-]+", name, re.ASCII) else json.dumps(name))

    def key(found: re.Match[str]) -> str:
        if found["key"] is None:
            return found[0]
        if (value := found["value"]) is None:
            return f"{table}.{found['key']}"
        value = value.lower() if value in ("True", "False") else value.replace("'", '"')
        return f"{table}.{found['key']} = " + value.replace('": ', '" = ')

    return _OF_A_WELL.sub(key, text.replace("pass check_units=", "set check_units="))


@contextmanager
def in_job_words(numbers: Sequence[int] = (), imaged: Sequence[int] = ()) -> Iterator[None]:
    """Reword the warnings and the ValueError of a block."""
    with _rewording(lambda text: reworded(text, numbers, imaged)):
        yield


def of_well(name: str) -> AbstractContextManager[None]:
    """Likewise for a block that reads one well. Several may share a file, so each is named."""

    def reword(text: str) -> str:
        return f"Well {name!r}: " * (not text.startswith("The well")) + about_well(name, text)

    return _rewording(reword)


@contextmanager
def _rewording(reword: Callable[[str], str]) -> Iterator[None]:
    show: Any = warnings.showwarning

    def show_reworded(message: Any, *where: Any, **more: Any) -> None:
        show(reword(str(message)), *where, **more)

    warnings.showwarning = show_reworded
    try:
        yield
    except ValueError as error:
        if (text := reword(str(error))) == str(error):
            raise
        raise ValueError(text) from error
    finally:
        warnings.showwarning = show
