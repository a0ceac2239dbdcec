"""The results in what a program prints: the lines at its end that hold only numbers."""

import re
from itertools import dropwhile

from .._csv.numbers import read_complex, read_number

_RULE = re.compile(r"[-=_]( ?[-=_])+|\*( \*){2,}")
_STARS = re.compile(r"\*+")  # a rule, or a Fortran field that overflowed
_WIDEST_FIELD = 32  # characters; a double in full takes 25
_EMPTY_FIELD = re.compile(r"^[,;]|[,;]\s*[,;]")
_ONE_NUMBER_OR_TWO = re.compile(
    r"[+-]?(\d+,\d+([ed][+-]?\d+)?"  # 3,14
    r"|[1-9]\d{0,2}(,\d{3})+(\.\d*)?"  # 1,234.5
    r"|[1-9]\d{0,2}(\.\d{3})+,\d+),?",  # 1.234,5
    re.IGNORECASE,
)
_SAY_HOW_MANY = "or name the outputs, so that their count settles it"


def read_printout(printed: str, n_outputs: int | None) -> list[complex]:
    lines = _last_lines(printed)
    rows = [line for line in lines if not _STARS.fullmatch(line)]
    for row in rows:
        if "*" in row or _EMPTY_FIELD.search(row):
            raise ValueError(f"the command's output has an overflowed or empty field: {row!r}")
    numbers = [
        number for row in rows for cell in _cells(row) if (number := _read(cell)) is not None
    ]
    if not numbers or len(numbers) != (n_outputs or len(numbers)):
        raise ValueError(
            f"the command's output ends with {len(numbers)} numbers, not "
            f"{n_outputs or 'one or more'}"
        )
    if n_outputs is None:  # otherwise a wrong reading would have given the wrong count
        _refuse_ambiguity(lines)
    return numbers


def _read(cell: str) -> complex | None:
    return number[0] if (number := read_number(cell)) else read_complex(cell)


def _cells(line: str) -> list[str]:
    return re.findall(r"[^\s,;*]+", line)


def _last_lines(printed: str) -> list[str]:
    """The lines of numbers and stars, back to the last text or the last rule above them."""
    lines: list[str] = []
    for line in filter(None, map(str.strip, reversed(printed.splitlines()))):
        if _RULE.fullmatch(line):
            if lines:
                break
        elif None not in map(_read, _cells(line)):
            lines.append(line)
        else:
            break
    return lines[::-1]


def _refuse_ambiguity(lines: list[str]) -> None:
    # Stars are a rule above the numbers, and below them if they close a frame or are very wide.
    if _STARS.fullmatch(lines[-1]) and (lines[-1] == lines[0] or len(lines[-1]) > _WIDEST_FIELD):
        lines = lines[:-1]
    for line in dropwhile(_STARS.fullmatch, lines):
        if _STARS.fullmatch(line):
            raise ValueError(
                f"{line!r} in the command's output may be a rule or a field that overflowed. "
                f"Leave a rule out, {_SAY_HOW_MANY}."
            )
        for word in filter(_ONE_NUMBER_OR_TWO.fullmatch, re.split(r"[\s;]+", line)):
            raise ValueError(
                f"{word!r} in the command's output may be one number or several. Print a decimal "
                f"point and put spaces between numbers, {_SAY_HOW_MANY}."
            )
