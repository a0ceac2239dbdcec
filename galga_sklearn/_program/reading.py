"""A run's outputs, from what it printed or from its results file."""

import json
import re
from collections.abc import Iterable, Mapping
from io import BytesIO
from pathlib import Path
from typing import TypeAlias

import numpy as np

from .._csv.numbers import plain
from .._csv.sheet import read_sheet
from .._csv.text import marked_encoding
from .._types import Array
from .patterns import as_number, compiled, find_all, find_one
from .printout import read_printout
from .process import tail

Pattern: TypeAlias = str | re.Pattern[str]
Wanted: TypeAlias = Mapping[str, Pattern | list[Pattern]] | Iterable[str] | int | None
Result: TypeAlias = dict[str, Array | complex] | list[complex]

MOST_BYTES = 2**26  # that are read; a table of such results would not fit in memory
_TWICE = object()  # stands for a key that a JSON object repeats


class Reader:
    """`suffix` is that of the results file, if there is one."""

    def __init__(self, outputs: Wanted, suffix: str) -> None:
        self.kind = suffix.lower() if suffix.lower() in (".json", ".csv") else ""
        self.count = outputs if isinstance(outputs, int) else None
        self.names = _names(outputs)
        self.keys: dict[str, str] = {name: name for name in self.names or () if self.kind}
        self.patterns: dict[str, tuple[re.Pattern[str], bool]] = {}
        for name, given in outputs.items() if isinstance(outputs, Mapping) else ():
            if self.kind and isinstance(given, str):
                self.keys[name] = given
            else:
                is_column = isinstance(given, list | tuple) and len(given) == 1
                pattern = given[0] if isinstance(given, list | tuple) and is_column else given
                self.patterns[name] = compiled(name, pattern), is_column

    @property
    def reads_the_end(self) -> bool:
        """Whether the outputs are the last numbers, whatever comes before them."""
        return not self.kind and not self.patterns

    def read(self, path: Path) -> Result:
        if not path.is_file():
            raise ValueError(f"the command wrote no file {path.name!r}")
        if self.reads_the_end:
            numbers = read_printout(tail(path, MOST_BYTES), len(self.names or ()) or self.count)
            return dict(zip(self.names, numbers, strict=True)) if self.names else numbers
        if path.stat().st_size > MOST_BYTES:
            raise ValueError(f"{path.name} is over the limit of {MOST_BYTES >> 20} MB")
        data = path.read_bytes()
        text = data.decode(marked_encoding(data) or "utf-8", "replace").replace("\r\n", "\n")
        text, found = text.removeprefix("\N{BYTE ORDER MARK}"), {}
        named: dict[str, object] = {}
        if self.kind and len(self.patterns) < len(self.names or "y"):
            named = _json(text) if self.kind == ".json" else _csv(data, list(self.keys.values()))
        for name in self.names or named:
            try:
                values = self._find(name, text, named)
            except ValueError as error:
                raise ValueError(f"for {name!r}, {error}") from None
            found[name] = values if values.ndim else values.item()
        if not found:
            raise ValueError(f"{path.name} has no outputs")
        return found

    def _find(self, name: str, text: str, named: dict[str, object]) -> Array:
        if name in self.patterns:
            pattern, is_column = self.patterns[name]
            return (find_all if is_column else find_one)(pattern, text)
        key = self.keys.get(name, name)
        value: object = named
        for step in [key] if key in named else key.split("."):
            if not isinstance(value, dict) or step not in value:
                if _is_pattern(key):
                    return find_one(compiled(name, key), text)
                raise ValueError(f"the results have no {key!r}, but {list(named)[:20]}")
            value = value[step]
        values = np.array(value, dtype=object)
        if not values.size:
            raise ValueError(f"{key!r} is empty")
        return np.reshape([_from_value(each) for each in values.flat], values.shape)


def _names(outputs: Wanted) -> list[str] | None:
    if outputs is None or (type(outputs) is int and outputs > 0):
        return None
    names = list(outputs) if isinstance(outputs, Iterable) and not isinstance(outputs, str) else []
    if (
        not names
        or not all(isinstance(each, str) for each in names)
        or len(set(names)) < len(names)
    ):
        raise ValueError(
            "outputs must be a dict of name to pattern, a list of distinct names, or a count; "
            f"got {outputs!r}."
        )
    return names


def _is_pattern(key: str) -> bool:
    return bool(re.search(r"\(.*[\\\[.].*\)", key))


def _from_value(value: object) -> complex:
    if value is _TWICE:
        raise ValueError("the key is ambiguous: the results have it twice")
    return np.nan if value in (None, "") else as_number(str(value).strip())


def _json(text: str) -> dict[str, object]:
    def as_dict(pairs: list[tuple[str, object]]) -> dict[str, object]:
        found: dict[str, object] = {}
        for key, value in pairs:
            found[key] = _TWICE if key in found else value
        return found

    try:
        document = json.loads(text, object_pairs_hook=as_dict)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the results are not JSON: {error}") from None
    if not isinstance(document, dict):
        raise ValueError("the results are JSON, but not an object with the outputs' names")
    return document


def _csv(data: bytes, keys: list[str]) -> dict[str, object]:
    """The columns that are asked for, or all. With one row they are numbers, and else arrays."""
    headings = list(dict.fromkeys(key for key in keys if not _is_pattern(key)))
    if keys and not headings:
        return {}
    sheet = read_sheet(BytesIO(data), headings or None)
    columns = sheet.columns(headings := headings or [name for name in sheet.header if name])
    thousands = sheet.with_notation_of(columns).thousands
    for line, cells in sheet.rows:
        if len(cells) < len(sheet.header):
            raise ValueError(f"line {line} of the results is cut short")
    found = {
        heading: [plain(cells[column], thousands).replace(",", ".") for _, cells in sheet.rows]
        for heading, column in zip(headings, columns, strict=True)
    }
    return {heading: cells[0] if len(cells) == 1 else cells for heading, cells in found.items()}
