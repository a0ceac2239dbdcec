"""Numbers in a report, found by regular expression."""

import re
from itertools import islice

import numpy as np

from .._csv.numbers import read_complex, read_number
from .._types import Array

_BETWEEN = re.compile(r"\s*[,;]\s+|\s+|;")
_COUNTED = re.compile(r"\{\d+\}")  # as in .{10}, for fixed columns, in which numbers may touch
_GOES_ON = re.compile(r"[.,]?\d|\.?[eEdD][+-]?\d|[+-]\d{3}(?![\d.])|\*{2}")
_BEGAN_BEFORE = re.compile(r"(\d\.?|\d[eEdD][+-]?|(^|[^\w-])[-.])\Z")
_NOT_FINITE = re.compile(r"(?i)[+-]?(nan(\(\w*\))?|inf|infinity)")
_LOOK_BACK = 3  # characters, the longest that `_BEGAN_BEFORE` matches
_MOST_COMPARED = 1000  # matches that all agree are taken for one


def compiled(name: str, pattern: object) -> re.Pattern[str]:
    """In text, ^ and $ match at each line."""
    if isinstance(pattern, re.Pattern):
        return pattern
    try:
        if isinstance(pattern, str) and pattern:
            return re.compile(pattern, re.MULTILINE)
    except re.error as error:
        raise ValueError(f"The pattern for {name!r} is no regular expression: {error}.") from None
    raise ValueError(f"outputs[{name!r}] must be a pattern, or a list of one; got {pattern!r}.")


def find_one(pattern: re.Pattern[str], text: str) -> Array:
    """What the only match has: a number, or an array if it has several."""
    matches = list(islice(pattern.finditer(text), _MOST_COMPARED))
    if not matches:
        raise ValueError(f"nothing matches '{pattern.pattern}'")
    if len({match.groups() or match[0] for match in matches}) > 1 or matches[_MOST_COMPARED - 1 :]:
        raise ValueError(
            f"'{pattern.pattern}' is ambiguous: it matches {len(matches)} times, first "
            f"{matches[0][0][:60]!r}. Narrow it, or put it in a list to read a column"
        )
    return _numbers(matches[0])


def find_all(pattern: re.Pattern[str], text: str) -> Array:
    """What each match has, along the first axis."""
    rows = [_numbers(match) for match in pattern.finditer(text)]
    if not rows:
        raise ValueError(f"nothing matches '{pattern.pattern}'")
    return _stacked(rows)


def as_number(word: str) -> complex:
    """Only the digits of a number, NaN or inf. A dash, a blank or a comma could mean anything."""
    if "*" in word:
        raise ValueError(f"{word[:40]!r} is a field of stars, where a number overflowed")
    if _NOT_FINITE.fullmatch(word):
        return np.nan
    found = None if "," in word else read_number(word)
    number = found[0] if found and not np.isnan(found[0]) else read_complex(word)
    if number is None:
        raise ValueError(f"{word[:40]!r} is not a number")
    return number


def _numbers(match: re.Match[str]) -> Array:
    groups = [at for at in range(1, match.re.groups + 1) if match[at] is not None] or [0]
    parts = []
    for group in groups:
        lines = [*filter(None, map(str.strip, match[group].splitlines()))] or [""]
        rows = [_BETWEEN.split(line.strip(",;")) for line in lines]
        parts.append(_stacked([np.array([*map(as_number, row)]) for row in rows]))
        _check_whole(match, group)
    return _stacked(parts).squeeze()


def _check_whole(match: re.Match[str], group: int) -> None:
    """A pattern such as ([\\d.]+) would take 1.5 out of -1.5D-03."""
    text, (start, end), found = match.string, match.span(group), match[group]
    is_cut = (found[-1] in "0123456789." and _GOES_ON.match(text, end)) or (
        found[0] in "0123456789." and _BEGAN_BEFORE.search(text, max(start - _LOOK_BACK, 0), start)
    )
    is_listed = text[end : end + 1] == "," and "," in match.re.pattern
    if is_cut and not is_listed and not _COUNTED.search(match.re.pattern):
        around = text[max(start - 12, 0) : end + 12].strip()
        raise ValueError(f"the pattern takes {found[:40]!r}, part of a number in {around[:80]!r}")


def _stacked(rows: list[Array]) -> Array:
    if len({row.shape for row in rows}) > 1:
        raise ValueError("its rows have different counts of numbers")
    return np.array(rows)
