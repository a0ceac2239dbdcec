"""A table of numbers under a header, to and from CSV."""

import csv
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from .._types import Array
from .header import Header, are_units, as_names, find_header
from .numbers import count_numbers, is_missing, plain, read_number, thousands_separator
from .text import decodings, label, read_record, split_cells, split_lines

MAX_BYTES = 2**30


def write_sheet(
    stream: IO[str], names: Sequence[str], values: Array, preamble: Iterable[Sequence[object]] = ()
) -> None:
    """Write numbers in full. A name that a spreadsheet would run as a formula gets a leading '."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerows(preamble)
    stream.write(",".join(map(_header_cell, names)) + "\n")
    writer.writerows(row.tolist() for row in values)


def _header_cell(name: str) -> str:
    """The csv module would leave a # bare, where pandas takes it for the start of a comment."""
    cell = "'" + name if re.match(r"\s*([=+\-@'#]|$)", name) else name
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[,"#\r\n]', cell) else cell


@dataclass
class Sheet:
    """A header, and rows of text with their line numbers."""

    header: list[str]
    rows: list[tuple[int, list[str]]]
    preamble: list[list[str]]
    delimiter: str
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
        """For each row and column: the value, its last digit's place, and its digit count."""
        result = np.empty((len(self.rows), len(columns), 3))
        for row, (line, cells) in enumerate(self.rows):
            if any(column >= len(cells) for column in columns):
                # A row may lack all of its results, but one that lacks some was cut short.
                if not allow_missing or min(columns) < len(cells):
                    raise ValueError(f"Line {line} has {len(cells)} of {len(self.header)} values.")
                cells = [""] * len(self.header)
            for position, column in enumerate(columns):
                number = read_number(plain(cells[column], self.thousands))
                if number is None or not (allow_missing or np.isfinite(number[0])):
                    raise ValueError(
                        f"Line {line}: {cells[column][:40]!r} in column {self.header[column]!r} is "
                        "not a number. Give it in plain digits, with no unit."
                    )
                result[row, position] = number
        return result

    def with_notation_of(self, columns: list[int]) -> "Sheet":
        """The sheet, to be read with the thousands separator that these columns show."""
        cells = [(line, row[i]) for line, row in self.rows for i in columns if i < len(row)]
        return replace(self, thousands=thousands_separator(cells, self.delimiter))

    def holds_notes(self, column: int) -> bool:
        """Whether a column has words, and not one digit."""
        cells = [row[column] for _, row in self.rows if column < len(row)]
        return not all(map(is_missing, cells)) and not re.search(r"\d", "".join(cells))


def read_sheet(stream: IO[bytes], names: Sequence[str] | None) -> Sheet:
    """Read the table under the first line that has all `names`, or that is not a comment."""
    data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"The file is over the limit of {MAX_BYTES // 2**20} MB. Split it.")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError("The file is a workbook or an archive. Save it as CSV.")
    lines: list[str] = []
    for text in decodings(data):
        lines = split_lines(text)
        if header := find_header(lines, names):
            return _read_rows(lines, header)
    first = next((line for line in lines if line.strip()), None)
    if first is None:
        raise ValueError("The file is empty.")
    raise ValueError(f"No line is a header with the columns {names}. The first is {first[:80]!r}.")


def _read_rows(lines: list[str], header: Header) -> Sheet:
    names, delimiter = header.names, header.delimiter
    sheet, units = Sheet(names, [], [], delimiter), None
    end, is_under_header = 0, True
    while (start := end) < len(lines):
        try:
            cells, end = split_cells(lines[start], delimiter), start + 1
            if start < header.end:
                sheet.preamble += [cells] * (start < header.line)
                continue
            if not any(cells) or (cells[0].startswith("#") and not is_missing(cells[0])):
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
        is_units = is_under_header and len(named) == sum(map(bool, names)) and are_units(named)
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
