"""CSV, written plainly and read as people really save it."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

import numpy as np

from .._types import Array
from .numbers import could_be_thousands, is_missing, read_number

MAX_BYTES = 2**30
_MAX_PREAMBLE = 200
_DELIMITERS = ",;\t| "
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp850", "mac_roman", "cp932", "gbk")


def write_sheet(
    stream: IO[str], names: Sequence[str], values: Array, preamble: Iterable[Sequence[Any]] = ()
) -> None:
    """Write numbers in full. A name that a spreadsheet would run as a formula gets a leading '."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerows(preamble)
    writer.writerow("'" + name if re.match(r"\s*[=+\-@'#]", name) else name for name in names)
    writer.writerows(row.tolist() for row in values)


def label(name: str) -> str:
    """A column name without the differences that do not matter."""
    plain = unicodedata.normalize("NFKC", name).strip().lstrip("'#").replace("_", " ")
    return " ".join(plain.split()).casefold()


@dataclass
class Sheet:
    """A header, and rows of text with their line numbers."""

    header: list[str]
    rows: list[tuple[int, list[str]]]
    preamble: list[list[str]]
    delimiter: str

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
                number = read_number(cells[column])
                if number is None or not (allow_missing or np.isfinite(number[0])):
                    raise ValueError(
                        f"Line {line}: {cells[column][:40]!r} in column {self.header[column]!r} is "
                        "not a number. Use no units and no thousands separators."
                    )
                result[row, position] = number
        return result

    def check_decimal_marks(self, columns: list[int]) -> None:
        """Refuse a file in which a comma might separate thousands."""
        cells = [(line, row[i]) for line, row in self.rows for i in columns if i < len(row)]
        commas = [(line, cell) for line, cell in cells if "," in cell]
        doubtful = [pair for pair in commas if could_be_thousands(pair[1])]
        has_points = any("." in cell and not is_missing(cell) for _, cell in cells)
        if commas and (has_points or (len(doubtful) == len(commas) and self.delimiter != ";")):
            line, cell = (doubtful or commas)[0]
            raise ValueError(
                f"Line {line}: in {cell!r} the comma could be a decimal mark or separate "
                "thousands. Use one decimal mark throughout, and no thousands separators."
            )


def read_sheet(stream: IO[bytes], names: Sequence[str] | None) -> Sheet:
    """Read the table under the first line that has all `names`, or that is not a comment."""
    data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"The file is over the limit of {MAX_BYTES // 2**20} MB. Split it.")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError("The file is a workbook or an archive. Save it as CSV.")
    lines: list[str] = []
    for text in _decodings(data):
        lines = re.split(r"\r+\n|\r|\n", text.replace("\ufeff", "").rstrip("\x1a"))
        if found := _find_header(lines, names):
            return _read_rows(lines, found.line, found.delimiter, found.names)
    first = next((line for line in lines if line.strip()), None)
    if first is None:
        raise ValueError("The file is empty.")
    raise ValueError(f"No line is a header with the columns {names}. The first is {first[:80]!r}.")


def _decodings(data: bytes) -> Iterator[str]:
    """Numbers read the same in every code page, so the right one is that which finds the names."""
    marked = [encoding for mark, encoding in _MARKS.items() if data.startswith(mark)]
    if not marked and b"\0" in data[:200]:
        marked = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in marked[:1] or ["utf-8", *_CODE_PAGES]:
        try:
            yield data.decode(encoding)
        except UnicodeDecodeError as error:
            if marked:
                raise ValueError(f"The file is not text, or is cut short: {error}.") from None
        else:
            if encoding == "utf-8":
                return


def _split(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    ]


class _Header(NamedTuple):
    """A line that may be the header. The least sorts first, and is the likeliest."""

    lacks_data: bool
    is_comment: bool
    line: int
    is_ragged: bool
    delimiter: str
    names: list[str]


def _find_header(lines: list[str], names: Sequence[str] | None) -> _Header | None:
    """A title or comment may name the columns too, so take the line that the data fits best."""
    options: list[_Header] = []
    for number in range(min(len(lines), _MAX_PREAMBLE)):
        for delimiter in _DELIMITERS:
            with suppress(csv.Error):
                if option := _as_header(lines, number, delimiter, names):
                    options.append(option)
        if any(not option.lacks_data and not option.is_comment for option in options):
            break
    return min(options, default=None)


def _as_header(
    lines: list[str], number: int, delimiter: str, names: Sequence[str] | None
) -> _Header | None:
    line, wanted = lines[number], {label(name) for name in names or ()}
    is_comment = line.lstrip(' "').startswith("#")
    cells = _split(line.lstrip("# ") if is_comment else line, delimiter)
    if not wanted <= set(map(label, cells)) or (not wanted and (is_comment or len(cells) < 2)):
        return None
    below = (row for row in lines[number + 1 :] if row.strip(_DELIMITERS) and row[0] != "#")
    data = _split(next(below, ""), delimiter)
    lacks_data = sum(read_number(cell) is not None for cell in data) < (len(wanted) or 2)
    header = [cell.removeprefix("'") for cell in cells]
    return _Header(lacks_data, is_comment, number, len(data) != len(cells), delimiter, header)


def _read_rows(lines: list[str], start: int, delimiter: str, header: list[str]) -> Sheet:
    rows, preamble = [], []
    for number, line in enumerate(lines, 1):
        try:
            cells = _split(line, delimiter)
        except csv.Error as error:
            raise ValueError(f"Line {number} cannot be read: {error}.") from None
        if number <= start + 1:
            preamble.append(cells)
        elif not any(cells) or (cells[0].startswith("#") and not is_missing(cells[0])):
            continue
        elif any(cells[len(header) :]):
            raise ValueError(
                f"Line {number} has {len(cells)} values, but the header has {len(header)}."
            )
        elif [cell.removeprefix("'") for cell in cells] != header:  # files are often joined whole
            rows.append((number, cells))
    return Sheet(header, rows, preamble[:-1], delimiter)
