"""The results in what a program prints: the lines at its end that hold only numbers."""

import re
from itertools import dropwhile

import numpy as np

from .._types import Array
from .numerals import NUMBER, SEPARATED, read_word

_RULE = re.compile(r"[-=_]( ?[-=_])+|\*( \*){2,}")
_STARS = re.compile(r"\*+")  # a rule, or a Fortran field that overflowed
_WIDEST_FIELD = 32  # characters; a double in full takes 25
_EMPTY_FIELD = re.compile(r"^[,;]|[,;]\s*[,;]")
_DATE_OR_VERSION = re.compile(r"\d{4}-\d\d-\d\d|\d\d?([.-])\d\d?\1\d{1,4}")
_SAY_HOW_MANY = "or name the outputs, so that their count settles it"


def read_printout(printed: str, n_outputs: int | None) -> list[complex]:
    """The numbers on the last lines. If their count is not known, any doubt fails the run."""
    lines, above = _last_lines(printed)
    rows = [line for line in lines if not _STARS.fullmatch(line)]
    for row in rows:
        if "*" in row or _EMPTY_FIELD.search(row):
            raise ValueError(f"the command's output has an overflowed or empty field: {row!r}")
    numbers = [n for row in rows for n in map(read_word, _cells(row)) if n is not None]
    if not numbers or len(numbers) != (n_outputs or len(numbers)):
        raise ValueError(
            f"the command's output ends with {len(numbers)} numbers, not "
            f"{n_outputs or 'one or more'}"
        )
    if n_outputs is None:  # otherwise a wrong reading would have given the wrong count
        _refuse_ambiguity(lines)
        _refuse_broken_row(above, rows[0])
    return numbers


def read_rows(printed: str, n_columns: int) -> Array:
    """The table on the last lines, which may have any number of rows."""
    numbers = read_printout(printed, None)
    for line in _last_lines(printed)[0]:
        if len(_cells(line)) not in (0, n_columns):
            raise ValueError(f"the row {line[:80]!r} does not have {n_columns} numbers")
    return np.reshape(numbers, (-1, n_columns))


def _cells(line: str) -> list[str]:
    return re.findall(r"[^\s,;*]+", line)


def _is_row(line: str) -> bool:
    return None not in map(read_word, _cells(line))


def _last_lines(printed: str) -> tuple[list[str], list[str]]:
    """The lines of numbers and stars after the last text or rule, and the two lines above them."""
    lines: list[str] = []
    upwards = filter(None, map(str.strip, reversed(printed.splitlines())))
    for line in upwards:
        if _RULE.fullmatch(line):
            if lines:
                break
        elif _is_row(line):
            lines.append(line)
        else:
            return lines[::-1], [line, next(upwards, "")]
    return lines[::-1], []


def _refuse_broken_row(above: list[str], first_row: str) -> None:
    """A row that cannot be read must not be mistaken for the text above the table."""
    if not above or _DATE_OR_VERSION.fullmatch(above[0]):
        return
    line, higher = above
    has_numbers_only = not NUMBER.sub("", line).strip(" \t,;+.") and NUMBER.search(line)
    is_between_rows = _is_row(higher) and len(_cells(higher)) == len(_cells(first_row))
    if has_numbers_only or (is_between_rows and NUMBER.match(line.lstrip("* "))):
        raise ValueError(
            f"{line[:80]!r} in the command's output may be a row of the results, but it cannot be "
            f"read. Print only numbers there, with spaces between them, {_SAY_HOW_MANY}."
        )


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
        words = (word.lstrip("+-").removesuffix(",") for word in re.split(r"[ \t;]+", line))
        for word in filter(SEPARATED.fullmatch, words):
            raise ValueError(
                f"{word!r} in the command's output may be one number or several. Print a decimal "
                f"point and put spaces between numbers, {_SAY_HOW_MANY}."
            )
