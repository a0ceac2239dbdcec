"""A table of numbers and labels under a header, to and from CSV."""

import csv
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from io import BytesIO
from itertools import chain
from typing import IO

import numpy as np

from .._types import Array
from .header import Header, are_units, as_names, find_header
from .labels import Labels, as_text, find_label
from .numbers import (
    count_numbers,
    is_missing,
    plain,
    read_complex,
    read_number,
    says_failure,
    split_number,
    thousands_separator,
)
from .text import decodings, label, read_record, split_cells, split_lines

MAX_BYTES = 2**30
PARTS = ".real", ".imag"  # the endings of a complex output's two columns


def write_sheet(
    stream: IO[str],
    names: Sequence[str],
    rows: Iterable[Iterable[object]],
    preamble: Iterable[Sequence[object]] = (),
) -> None:
    """Write numbers in full, and text so that it stays text."""
    csv.writer(stream, lineterminator="\n").writerows(preamble)
    for row in chain([names], rows):
        stream.write(",".join(map(_cell, row)) + "\n")


def _cell(value: object) -> str:
    """The csv module would leave a # bare, where pandas takes it for the start of a comment."""
    if not isinstance(value, str):
        return str(value)
    cell = as_text(value)
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[,;|\t"#\r\n]', cell) else cell


def in_parts(names: Sequence[str], y: Array, is_complex: Array) -> tuple[list[str], Array]:
    """The names and values of real columns, two for each output that is complex."""
    endings = [PARTS if each else ("",) for each in is_complex]
    header = [name + end for name, ends in zip(names, endings, strict=True) for end in ends]
    parts = np.stack([y.real, y.imag], axis=-1)
    return header, parts[:, np.column_stack([np.ones(len(names), bool), is_complex])]


@dataclass
class Sheet:
    """A header, and rows of text with their line numbers."""

    header: list[str]
    rows: list[tuple[int, list[str]]]
    preamble: list[list[str]]
    delimiter: str
    labels: Labels
    thousands: str = ""

    def columns(self, names: Sequence[str]) -> list[int]:
        """Where each name is. An exact match is preferred, so `T` and `t` can be told apart."""
        found = []
        for name in names:
            matches = [i for i, cell in enumerate(self.header) if cell == name] or [
                i for i, cell in enumerate(self.header) if label(cell) == label(name)
            ]
            if len(matches) != 1 or matches[0] in found:
                count = "no" if len(matches) < 2 else "more than one"
                raise ValueError(f"The header has {count} column {name!r}: {self.header[:20]}.")
            found += matches
        return found

    def numbers(self, columns: list[int], *, allow_missing: bool) -> Array:
        """For each row and column: the value, its last digit's place, and its digit count.

        The value of a label is its number.
        """
        coders = {column: cache(partial(find_label, labels=own)) for column, own in self._labelled}
        result = np.empty((len(self.rows), len(columns), 3))
        for row, (line, cells) in enumerate(self.rows):
            if any(column >= len(cells) for column in columns):
                # A row may lack all of its results, but one that lacks some was cut short.
                given = [cells[column] for column in columns if column < len(cells)]
                if not allow_missing or not all(map(says_failure, given)):
                    raise ValueError(f"Line {line} has {len(cells)} of {len(self.header)} values.")
                cells = [""] * len(self.header)
            for position, column in enumerate(columns):
                if column in coders:
                    if (code := coders[column](cells[column])) is None:
                        raise ValueError(
                            f"Line {line}: {cells[column][:40]!r} is not one of the labels of "
                            f"{self.header[column]!r}, {list(dict(self._labelled)[column])}."
                        )
                    result[row, position] = code, 0, 0
                    continue
                number = read_number(plain(cells[column], self.thousands))
                if number is None and says_failure(cells[column]):
                    number = np.nan, 0, 0
                if number is None or not (allow_missing or np.isfinite(number[0])):
                    raise ValueError(
                        f"Line {line}: {cells[column][:40]!r} in column {self.header[column]!r} is "
                        "not a number. Give it in plain digits, with no unit."
                    )
                result[row, position] = number
        return result

    def split_complex(self) -> "Sheet":
        """The sheet with two more columns, in place of each that has cells such as `1+2j`."""
        header, width = list(self.header), len(self.header)
        rows = [(line, list(row)) for line, row in self.rows]
        for column in set(range(width)) - set(dict(self._labelled)):
            values = [read_complex(row[column]) if column < len(row) else None for _, row in rows]
            if header[column] and any(value is not None for value in values):
                header += [header[column] + end for end in PARTS]
                for (_, row), z in zip(rows, values, strict=True):
                    if len(row) >= width:
                        real = [row[column], "" if is_missing(row[column]) else "0"]
                        parts = real if z is None else [str(z.real), str(z.imag)]
                        row[len(header) - 2 :] = parts
                header[column] = ""
        return replace(self, header=header, rows=rows)

    @property
    def _labelled(self) -> list[tuple[int, Sequence[object]]]:
        return list(zip(self.columns(list(self.labels)), self.labels.values(), strict=True))

    def with_notation_of(self, columns: list[int]) -> "Sheet":
        """The sheet, to be read with the thousands separator that these columns show."""
        if self.delimiter == ",":
            self._check_alignment(columns)
        columns = sorted(set(columns) - set(dict(self._labelled)))
        cells = [(line, row[i]) for line, row in self.rows for i in columns if i < len(row)]
        return replace(self, thousands=thousands_separator(cells, self.delimiter))

    def _check_alignment(self, columns: list[int]) -> None:
        """Refuse an unquoted 1,204.5 that has pushed its row into an empty last column."""
        last = len(self.header) - 1
        is_spare = last not in columns
        longer = [row for row in self.rows if len(row[1]) > last + 1]
        filled = [
            row for row in self.rows if is_spare and count_numbers(filter(None, row[1][last:]))
        ]
        if self.header[last] and len(filled) == len(self.rows):
            filled = []  # it is an ordinary column that is not read
        for rows in longer, filled:
            if rows and all(split_number(cells) for _, cells in rows):
                raise ValueError(
                    f"Line {rows[0][0]}: {split_number(rows[0][1])!r} may be one number, which "
                    "shifts the rest of its row. Use no thousands separators, and give every row "
                    "as many cells as the header has names."
                )

    def result_columns(self, inputs: list[int], may_be_blank: bool) -> list[int]:
        """The other named columns, except notes, which have words without digits or are blank."""
        cells = {
            column: [row[column] for _, row in self.rows if column < len(row)]
            for column, name in enumerate(self.header)
            if name and column not in inputs
        }
        if not any(re.search(r"\d", cell) for own in cells.values() for cell in own):
            # Every run has failed.
            return [
                c for c, own in cells.items() if all(is_missing(x) or says_failure(x) for x in own)
            ]
        return [
            column
            for column, own in cells.items()
            if re.search(r"\d", "".join(own))
            or (all(map(is_missing, own)) and (may_be_blank or any(own)))
        ]


def read_sheet(
    stream: IO[bytes],
    names: Sequence[str] | None,
    labels: Labels | None = None,
    *,
    or_any: bool = False,
) -> Sheet:
    """Read the table under the first line that has all `names`, or that is not a comment.

    With `or_any`, the second will do if no line has the names.
    """
    data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"The file is over the limit of {MAX_BYTES // 2**20} MB. Split it.")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError("The file is a workbook or an archive. Save it as CSV.")
    lines: list[str] = []
    accented = [str(each) for own in (labels or {}).values() for each in own]
    accented = [each for each in accented if not each.isascii()]
    # Where the names read the same in several code pages, the labels tell which is right.
    texts = decodings(data)
    for text in sorted(texts, key=lambda t: -sum(map(t.count, accented))) if accented else texts:
        lines = split_lines(text)
        if header := find_header(lines, names, labels or {}):
            return _read_rows(lines, header, labels or {})
    if or_any and names:
        return read_sheet(BytesIO(data), None, labels)
    first = next((line for line in lines if line.strip()), None)
    if first is None:
        raise ValueError("The file is empty.")
    wanted = f"the columns {names}" if names else "two or more columns"
    raise ValueError(f"No line is a header with {wanted}. The first is {first[:80]!r}.")


def _read_rows(lines: list[str], header: Header, labels: Labels) -> Sheet:
    names, delimiter = header.names, header.delimiter
    sheet, units = Sheet(names, [], [], delimiter, labels), None
    first = next((own for name, own in labels.items() if label(name) == label(names[0])), ())
    end, is_under_header = 0, True
    while (start := end) < len(lines):
        try:
            cells, end = split_cells(lines[start], delimiter), start + 1
            if start < header.end:
                sheet.preamble += [cells] * (start < header.line)
                continue
            is_comment = any(cells) and cells[0].startswith("#") and not is_missing(cells[0])
            if not any(cells) or (is_comment and cells[0] not in first):
                continue
            if '"' in lines[start]:
                cells, end = _read_quoted(lines, start, header)
        except csv.Error as error:
            raise ValueError(f"Line {start + 1} cannot be read: {error}.") from None
        if any(cells[len(names) :]):
            raise ValueError(
                f"Line {start + 1} has {len(cells)} values, but the header has {len(names)}."
            )
        is_header = as_names(cells) == names  # files are often joined whole
        named = [cell for cell, name in zip(cells, names, strict=False) if name]
        is_whole = len(named) == sum(map(bool, names))
        is_units = is_under_header and is_whole and are_units(cells, names, labels)
        if is_units and not is_header and units in (None, named):
            units = named
            warnings.warn(f"Line {start + 1} is taken for units: {named[:20]}.", stacklevel=2)
        elif not is_header:
            sheet.rows.append((start + 1, cells))
        is_under_header = is_header
    return sheet


def _read_quoted(lines: list[str], start: int, header: Header) -> tuple[list[str], int]:
    """A record that may span lines. A stray quote must not swallow the rows after it."""
    cells, end = read_record(lines, start, header.delimiter)
    inside = [re.split(f"[{header.delimiter}\n]", cell) for cell in cells if end > start + 1]
    if end > len(lines) or any(
        len(row) >= len(cells) and count_numbers(filter(None, row)) for row in inside
    ):
        raise ValueError(f"Line {start + 1} opens a quote, and its row does not close it.")
    return cells, end
