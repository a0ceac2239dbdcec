"""A run's outputs, from what it printed or from its results file."""

import json
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from io import BytesIO
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .._csv.numbers import count_numbers, plain, read_number
from .._csv.sheet import Sheet, read_sheet
from .._csv.text import decodings, keyed_format, label, marked_encoding, split_lines
from .._outputs.curve import Curve, from_rows
from .._outputs.rows import Failure
from .._types import Array
from .numerals import as_number
from .patterns import compiled, find_all, find_one
from .printout import read_printout, read_rows
from .process import tail

Pattern: TypeAlias = str | re.Pattern[str]
Wanted: TypeAlias = Mapping[str, Pattern | list[Pattern]] | Iterable[str] | int | None
Result: TypeAlias = dict[str, Array | complex | Curve] | list[complex]

MOST_BYTES = 2**26  # of one run's results; a table of larger ones would not fit in memory
_HEADER_LENGTH = 2**16  # characters at the start of a file, in which headings are looked for
_TWICE = object()  # stands for a key that a JSON object repeats


class Reader:
    """Reads the wanted outputs. `results` is the name of the results file, if there is one."""

    along: str | None = None  # which older pickles lack
    stds: Collection[str] = ()  # if one cannot be read, it is a `Failure` and the rest stands

    def __init__(self, outputs: Wanted, results: str | None, along: str | None = None) -> None:
        self.kind = keyed_format(results)
        self.count = outputs if isinstance(outputs, int) else None
        self.names, self.along = _names(outputs), along
        if along is not None:
            self._check_along(along)
        self.keys: dict[str, str] = {name: name for name in self.names or () if self.kind}
        self.patterns: dict[str, tuple[re.Pattern[str], bool]] = {}
        for name, given in outputs.items() if isinstance(outputs, Mapping) else ():
            if self.kind and isinstance(given, str):
                self.keys[name] = given
            else:
                is_column = isinstance(given, list | tuple) and len(given) == 1
                pattern = given[0] if isinstance(given, list | tuple) and is_column else given
                self.patterns[name] = compiled(name, pattern), is_column or name == along

    @property
    def reads_the_end(self) -> bool:
        """Whether the outputs are the last numbers, whatever comes before them."""
        return not self.kind and not self.patterns

    def read(self, path: Path) -> Result:
        found = self._read(path)
        if self.along is None or not isinstance(found, dict):
            return found
        if self.along not in found:
            raise ValueError(f"the results have no {self.along!r}, but {list(found)[:20]}")
        positions: Any = found.pop(self.along)
        for name, values in found.items():
            if not isinstance(values, Failure):
                found[name] = self._tried(self._along, name, values, positions)
        return found

    def _along(self, name: str, values: Any, positions: Any) -> Any:
        if not (np.ndim(values) or (self.kind == ".csv" and name not in self.patterns)):
            return values
        if np.shape(values)[-1:] != np.shape(positions)[-1:]:
            raise ValueError(
                f"{name} has {np.size(values)} numbers, but {self.along} has "
                f"{np.size(positions)}, so their rows cannot be paired"
            )
        return from_rows(positions, values, str(self.along))

    def _tried(self, read: Callable[..., Any], name: str, *arguments: object) -> Any:
        try:
            return read(name, *arguments)
        except ValueError as error:
            if name not in self.stds:
                raise
            return Failure(str(error))

    def _check_along(self, along: object) -> None:
        if not (isinstance(along, str) and along):
            raise ValueError(f"along must be the name of a column; got {along!r}.")
        if self.kind and self.names and along not in self.names:
            self.names.append(along)
        reads_every_key = self.kind and not self.names
        if not reads_every_key and (along not in (self.names or ()) or self.names == [along]):
            raise ValueError(
                f"outputs must name the column {along!r} and those along it; got {self.names}."
            )

    def _read(self, path: Path) -> dict[str, Any] | list[complex]:
        if not path.is_file():
            raise ValueError(f"the command wrote no file {path.name!r}")
        is_long = path.stat().st_size > MOST_BYTES
        if self.reads_the_end:
            text = next(_texts(tail(path, MOST_BYTES)))
            if is_long and not re.search(r"(?i)[^\W\dednaif]", text):  # the numbers go further up
                raise ValueError(f"{path.name} ends with over {MOST_BYTES >> 20} MB of numbers")
            if self.along and self.names:
                return dict(zip(self.names, read_rows(text, len(self.names)).T, strict=True))
            numbers = read_printout(text, len(self.names or ()) or self.count)
            return dict(zip(self.names, numbers, strict=True)) if self.names else numbers
        if is_long:
            raise ValueError(f"{path.name} is over the limit of {MOST_BYTES >> 20} MB")
        data, keys, found = path.read_bytes(), list(self.keys.values()), {}
        named: dict[str, object] = {}
        if self.kind and (self.names is None or len(self.patterns) < len(self.names)):
            named = _json(data, keys) if self.kind == ".json" else _csv(data, keys)
        for name in self.names or named:
            found[name] = self._tried(self._value, name, data, named)
        if not found:
            raise ValueError(f"{path.name} has no outputs")
        return found

    def _value(self, name: str, data: bytes, named: dict[str, object]) -> object:
        try:
            values = self._find(name, data, named)
        except ValueError as error:
            raise ValueError(f"for {name!r}, {error}") from None
        return values if values.ndim else values.item()

    def _find(self, name: str, data: bytes, named: dict[str, object]) -> Array:
        if name in self.patterns:
            pattern, is_column = self.patterns[name]
            return (find_all if is_column else find_one)(pattern, _text_for(pattern, data))
        key = self.keys.get(name, name)
        value: object = named
        for step in [key] if key in named else key.split("."):
            if not isinstance(value, dict) or step not in value:
                if _is_pattern(key):
                    pattern = compiled(name, key)
                    return find_one(pattern, _text_for(pattern, data))
                raise ValueError(f"the results have no {key!r}, but {list(named)[:20]}")
            value = value[step]
        values = np.array(value, dtype=object)
        if not values.size:
            raise ValueError(f"{key!r} is empty")
        return np.reshape([_from_value(each) for each in values.flat], values.shape)


def _texts(data: bytes) -> Iterator[str]:
    """The text as UTF-8 or as its mark says, and then in each other encoding that it may have."""
    for text in chain([data.decode(marked_encoding(data) or "utf-8", "replace")], decodings(data)):
        # Fortran prints a string that was never set as NUL bytes, and DOS ends a file with Ctrl-Z.
        text = text.replace("\ufeff", "").replace("\0", " ").rstrip("\x1a")
        yield re.sub(r"\r\r?\n?", "\n", text)


def _text_for(pattern: re.Pattern[str], data: bytes) -> str:
    """The text in the first encoding in which the pattern matches."""
    return next(filter(pattern.search, _texts(data)), "")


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


def _json(data: bytes, keys: list[str]) -> dict[str, object]:
    def as_dict(pairs: list[tuple[str, object]]) -> dict[str, object]:
        found: dict[str, object] = {}
        for key, value in pairs:
            found[key] = _TWICE if key in found else value
        return found

    accented = [step for key in keys for step in key.split(".") if not step.isascii()]
    fitting = (text for text in _texts(data) if all(step in text for step in accented))
    text = next(fitting, None) or next(_texts(data))
    try:
        document = json.loads(text, object_pairs_hook=as_dict)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the results are not JSON: {error}") from None
    if not isinstance(document, dict):
        raise ValueError("the results are JSON, but not an object with the outputs' names")
    return document


def _csv(data: bytes, keys: list[str]) -> dict[str, object]:
    """The columns that are asked for, or all. With one row they are numbers, and else arrays."""
    headings = [key for key in dict.fromkeys(keys) if _is_heading(key, data)]
    if keys and not headings:
        return {}
    sheet = read_sheet(BytesIO(data), headings or _only_heading(data))
    if not headings:
        _check_header(sheet)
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


def _is_heading(key: str, data: bytes) -> bool:
    """A key such as "E (W.m-2)" looks like a pattern, but it stands in the file as it is."""
    starts = (label(text[:_HEADER_LENGTH]) for text in _texts(data))
    return not _is_pattern(key) or any(label(key) in start for start in starts)


def _only_heading(data: bytes) -> list[str] | None:
    """The heading of a file that has one column."""
    lines = [line.strip(' "') for line in split_lines(next(decodings(data))[:_HEADER_LENGTH])]
    heading, *rows = [line for line in lines if line and not line.startswith("# ")][:3] or [""]
    is_alone = rows and all(map(read_number, rows)) and not re.search(r"[,;|\t]", heading)
    return [heading] if is_alone else None


def _check_header(sheet: Sheet) -> None:
    """Refuse a row of results that was taken for the names."""
    names = [name for name in sheet.header if name]
    above = [row for row in sheet.preamble if len(row) == len(sheet.header) and "#" not in row[0]]
    n_numbers = count_numbers(names)
    if (n_numbers == len(names) and sheet.header[0]) or (n_numbers and above):
        raise ValueError(
            f"the results have no header, or a row that is not all numbers: {names[:20]}. Put the "
            "names on the first line, or list them in outputs if they are numbers"
        )
