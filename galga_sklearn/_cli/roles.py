"""Which columns of a file of runs are inputs, and which are outputs."""

import re
from typing import NamedTuple

from .._csv.columns import why_unused
from .._csv.numbers import count_numbers
from .._csv.sheet import Sheet
from .._csv.text import label
from .messages import say

_MOST_LISTED = 60  # columns in one message
_OF_AN_ARRAY = re.compile(r"(?i)(\[\d[\d ]*\])?(\.real|\.imag)?$")


class Roles(NamedTuple):
    """The names as the header has them, or as the user typed them for an array."""

    inputs: list[str]
    outputs: list[str]


def read_roles(
    sheet: Sheet, inputs: list[str], outputs: list[str], described: list[str], others: list[str],
    along: str | None,
) -> Roles:  # fmt: skip
    """The kind that is not named is the rest, less the `others`. `described` ones are inputs."""
    if count_numbers(filter(None, sheet.header)) == sum(map(bool, sheet.header)):
        raise ValueError("The file starts with numbers. Add a first line with the columns' names.")
    if not (inputs or outputs or described):
        raise ValueError(
            "Say which columns are the outputs with --outputs, or which are the inputs with "
            f"--inputs. The columns are {_columns(sheet)}."
        )
    own_inputs = list(dict.fromkeys(c for name in inputs + described for c in _find(sheet, name)))
    own_outputs = {name: _find(sheet, name) for name in outputs}
    taken = [*own_inputs, *(c for own in own_outputs.values() for c in own)]
    position = _find(sheet, along)[0] if along else None
    taken += {c for name in filter(None, [along, *others]) for c in _find(sheet, name)}
    for column in (column for column in taken if taken.count(column) > 1):
        raise ValueError(f"The column {sheet.header[column]!r} is named twice. Give it one role.")
    names = [
        sheet.header[own[0]] if label(sheet.header[own[0]]) == label(name) else name
        for name, own in own_outputs.items()
    ]
    rest = [column for column, name in enumerate(sheet.header) if name and column not in taken]
    if not outputs:
        names = [sheet.header[column] for column in _used(sheet, rest, "--outputs", position)]
    elif not inputs:
        own_inputs = sorted(own_inputs + _used(sheet, rest, "--inputs", position))
    if not (own_inputs and names):
        kind = "outputs" if own_inputs else "inputs"
        raise ValueError(f"No column is left for the {kind}. The columns are {_columns(sheet)}.")
    return Roles([sheet.header[column] for column in own_inputs], names)


def _used(sheet: Sheet, columns: list[int], flag: str, along: int | None) -> list[int]:
    reasons = {column: why_unused(sheet, column, flag == "--outputs", along) for column in columns}
    if len(columns) == 1 and reasons[columns[0]] == "numbers the rows":  # a sweep in steps of one
        return columns
    for column, why in reasons.items():
        if why:
            say(f"left out {sheet.header[column]!r}, which {why}; {flag} would keep it")
    return [column for column, why in reasons.items() if not why]


def _find(sheet: Sheet, name: str) -> list[int]:
    """The column of that name, or those of an array or a complex number."""
    if any(label(cell) == label(name) for cell in sheet.header):
        return sheet.columns([name])
    stems = [label(_OF_AN_ARRAY.sub("", cell, count=1)) for cell in sheet.header]
    if found := [column for column, stem in enumerate(stems) if stem and stem == label(name)]:
        return found
    raise ValueError(f"The file has no column {name!r}. The columns are {_columns(sheet)}.")


def _columns(sheet: Sheet) -> str:
    names = [repr(name) for name in sheet.header if name]
    more = f" and {len(names) - _MOST_LISTED} more" * (len(names) > _MOST_LISTED)
    return ", ".join(names[:_MOST_LISTED]) + more
