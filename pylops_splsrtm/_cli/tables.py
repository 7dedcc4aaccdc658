"""Strict TOML tables: how they are declared, read, and explained when they are wrong."""

import copy
import difflib
import inspect
import json
import os
import re
import tomllib
import typing
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    create_model,
    model_validator,
)

from .._files.errors import existing_file, naming
from .._files.tables.text import read_text

MAX_BYTES = 2**24
ANY_NAME = "NAME"  # among the known keys, for one that the user chooses
# JSON cannot carry the bytes of a file name that is not UTF-8. Private characters stand for them.
_STAND_INS = {0xDC00 + byte: 0x10FE00 + byte for byte in range(0x80, 0x100)}
T = TypeVar("T", bound="Table")


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)

    def nested(self, *left_out: str) -> dict[str, Any]:
        """As `given`, with the tables within it as dicts."""
        given = self.given(*left_out).items()
        return {k: v.nested() if isinstance(v, Table) else v for k, v in given}

    def given(self, *left_out: str) -> dict[str, Any]:
        """The keys that the user wrote."""
        return {k: v for k, v in self if k in self.model_fields_set and k not in left_out}


def _locate(text: str, info: ValidationInfo) -> str:
    def variable(match: re.Match[str]) -> str:
        if not os.environ.get(match[1]):
            raise ValueError(f"the environment variable {match[1]} is not set.")
        return os.environ[match[1]]

    text = text.translate({stand_in: byte for byte, stand_in in _STAND_INS.items()})
    if not text or "\0" in text:
        raise ValueError("it must be a path.")
    expanded = os.path.expanduser(re.sub(r"\$\{(\w+)\}", variable, text))  # noqa: PTH111
    return str((info.context or {}).get("folder", Path()) / expanded)


# A path from the job file's folder. ~ and ${NAME} are expanded.
Location = Annotated[str, AfterValidator(_locate)]


def table_for(
    target: Callable[..., Any], *left_out: str, unchecked: Sequence[str] = (), **changed: Any
) -> Any:
    """A table with the parameters of a function or the fields of a dataclass.

    `changed` gives the type, or type and default, of keys that differ in a file. A dataclass is
    built from the keys other than `unchecked`, so that it reports its own faults.
    """
    hints = typing.get_type_hints(target)
    fields = {
        name: (hints[name], ... if parameter.default is parameter.empty else parameter.default)
        for name, parameter in inspect.signature(target).parameters.items()
        if name not in left_out
    }
    for name, kind in changed.items():
        fields[name] = kind if isinstance(kind, tuple) else (kind, fields[name][1])

    def build(table: Table) -> Table:
        target(**table.given(*unchecked))
        return table

    checks: Any = {}
    if inspect.isclass(target):
        checks["build"] = model_validator(mode="after")(build)
    return create_model(target.__name__, __base__=Table, __validators__=checks, **fields)  # type: ignore[call-overload]


def read_toml(path: Path) -> dict[str, Any]:
    path = existing_file(path)
    text = read_text(path, MAX_BYTES)
    with naming(path):
        try:
            document = tomllib.loads(text)
            plain = json.dumps(document, default=str, ensure_ascii=False)
        except RecursionError:
            raise ValueError("its values are nested too deeply.") from None
        except tomllib.TOMLDecodeError as error:
            raise ValueError(f"it is not valid TOML: {error}.{_hint(text, str(error))}") from None
        if found := re.search(r'[^"]*\ufffd[^"]*', plain) if "\ufffd" in plain else None:
            raise ValueError(
                f"{found[0][:80]!r} is in an unknown encoding. Save the file as UTF-8."
            )
    return document


def overridden(document: dict[str, Any], settings: Sequence[str]) -> dict[str, Any]:
    """A document with the KEY=VALUE pairs of --set. A value that is not TOML is text."""
    document = copy.deepcopy(document)
    for setting in settings:
        key, equals, text = map(str.strip, setting.partition("="))
        *tables, name = key.split(".")
        if not (equals and name and all(tables)):
            raise ValueError(f"--set takes KEY=VALUE, such as imaging.passes=2, not {setting!r}.")
        node = document
        for table in tables:
            if not isinstance(node := node.setdefault(table, {}), dict):
                raise ValueError(f"--set {key}: {table} is not a table. Set it as a whole.")
        try:
            (node[name],) = tomllib.loads(f"value = {text}").values()
        except (ValueError, RecursionError):
            node[name] = text
    return document


def _hint(text: str, message: str) -> str:
    number = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
    hints = {
        r"\ufffd": "Save the file as UTF-8.",
        r"^```": "Remove the code fence.",
        r"[“”‘’]": "Use straight quotes.",  # noqa: RUF001
        r"[\xa0\u200b]": "Retype its spaces: one is not a plain space.",
        r"\\": "Write paths with / between folders.",
        r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
        r"=\s*-?\d+,\d": "Write decimals with a point, and lists in [ ].",
        r"=\s*([A-Za-z]|\d+\s*[A-Za-z]+$)": "Put text in quotes.",
    }
    hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), "")
    return f" The line is {line[:80]!r}. {hint}".rstrip() if line else ""


def validate(kind: type[T], document: dict[str, Any], folder: Path) -> T:
    """Check a whole document, and raise one ValueError that lists all that is wrong with it."""
    try:
        # As JSON, strict checking still takes a list for a tuple and an integer for a float.
        text = json.dumps(document, default=repr, ensure_ascii=False).translate(_STAND_INS)
        return kind.model_validate_json(text, context={"folder": folder})
    except ValidationError as failure:
        faults: dict[tuple[str, ...], list[Any]] = {}
        for error in failure.errors():
            faults.setdefault(_key(document, error), []).append(error)
    lines = [_fault(kind, key, errors) for key, errors in faults.items()]
    raise ValueError(
        lines[0] if len(lines) == 1 else "\n  ".join([f"{len(lines)} faults:", *lines])
    )


def _key(node: Any, error: Any) -> tuple[str, ...]:
    """The keys that lead to a fault, without pydantic's names for the members of a union."""
    key = []
    for step in error["loc"]:
        if isinstance(node, dict) and step in node:
            key.append(step)
            node = node[step]
    if error["type"] == "missing" and isinstance(node, dict):
        key.append(str(error["loc"][-1]))
    return tuple(key)


def _fault(kind: type[Table], key: tuple[str, ...], errors: list[Any]) -> str:
    name = ".".join(key) or "the file"
    # Of a union's complaints, the deepest is from the member that the user meant.
    error = max(errors, key=lambda e: (e["type"] == "value_error", len(e["loc"])))
    if error["type"] == "extra_forbidden":
        return f"{name} is not a known key. {_suggestion(kind, key)}"
    if error["type"] == "missing":
        return f"{name} {'lacks an item' if isinstance(error['loc'][-1], int) else 'is missing'}."
    if error["type"] == "union_tag_not_found":
        return f"{name}.kind is missing."
    if error["type"] == "union_tag_invalid":
        given, kinds = error["ctx"]["tag"], error["ctx"]["expected_tags"]
        return f"{name}.kind has {given!r}; it must be one of {kinds}."
    if error["type"] == "value_error":
        return f"{name}: {error['ctx']['error']}" if key else str(error["ctx"]["error"])
    peers = [e["msg"] for e in errors if len(e["loc"]) == len(error["loc"])]
    wanted = ", or ".join(dict.fromkeys(m.removeprefix("Input should be ") for m in peers))
    wanted = wanted.replace("a valid ", "a ").replace("an object", "a table")
    wanted = wanted.replace("a array", "a list").replace("a integer", "an integer")
    value = repr(error["input"])[:60]
    if error["msg"].startswith("Input should be "):
        return f"{name} has {value}; it must be {wanted}."
    return f"{name} has {value}: {wanted}."


def _suggestion(kind: type[Table], key: tuple[str, ...]) -> str:
    known = list(dict.fromkeys(_keys(kind)))
    if (key[0], ANY_NAME) in known and len(key) > 2:
        key = (key[0], ANY_NAME, *key[2:])
    siblings = [k[-1] for k in known if k[:-1] == key[:-1] and k != key]
    word = key[-1].strip().lower().replace("-", "_")
    homes = [".".join(k[:-1]) for k in known if k[-1] == word and k[:-1] != key[:-1]]
    if homes and word not in siblings:
        places = (f"under [{home}]" if home else "above the first table" for home in homes)
        return f"It belongs {' or '.join(places)}."
    if key not in known and (near := difflib.get_close_matches(word, siblings, 1)):
        return f"Did you mean {near[0]}?"
    if key in known:
        return "It belongs to another kind."
    return f"The keys there are {', '.join(siblings)}."


def _keys(kind: Any, above: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """Every key that a table, or any table within it, can have."""
    if inspect.isclass(kind) and issubclass(kind, Table):
        for name, field in kind.model_fields.items():
            yield (*above, name)
            yield from _keys(field.annotation, (*above, name))
    elif typing.get_origin(kind) is dict:
        if inner := [*_keys(typing.get_args(kind)[1], (*above, ANY_NAME))]:
            yield from [(*above, ANY_NAME), *inner]
    else:
        for member in typing.get_args(kind):
            yield from _keys(member, above)
