"""What a sheet's columns hold, when nobody has said so."""

import re
import warnings
from collections.abc import Collection
from dataclasses import replace
from statistics import mode
from unicodedata import normalize

import numpy as np

from .._domain.columns import is_a_count, names_the_rows, numbers_the_rows, spans_decades
from .._domain.discrete import MOST_LABELS, Categorical, Integer
from .._domain.domain import Domain
from .._domain.existing import fitted_to_rows
from .._domain.inputs import Input, LogInput
from .labels import labels_of
from .numbers import count_numbers, is_missing, read_complex, says_failure
from .sheet import Sheet
from .text import label

_WHOLE = re.compile(r"(\d{1,15})([.,]0+)?", re.ASCII)
_WITH_A_UNIT = re.compile(r"[^\w]{0,2}\d[\d.,]*(e[+-]?\d+)?\s*\D*\d?", re.IGNORECASE)


def why_unused(sheet: Sheet, column: int, as_output: bool, along: int | None) -> str:
    """Why a column that the user did not name is neither an input nor an output, if it is not."""
    cells = _cells(sheet, column)
    if all(map(is_missing, cells)):
        return "is empty"
    once = cells
    if along is not None:  # a run has a row for each position, so look at the commonest one
        commonest = mode(positions := _cells(sheet, along))
        once = [cell for cell, at in zip(cells, positions, strict=True) if at == commonest]
    if _has_numbers(cells):
        whole = [float(match[1]) for match in map(_WHOLE.fullmatch, once) if match]
        return "numbers the rows" * (len(whole) == len(once) and numbers_the_rows(np.array(whole)))
    if as_output or not all(cells) or any(map(says_failure, cells)):
        return "has notes"
    return "names the rows" * names_the_rows(np.array(once))


def input_in(sheet: Sheet, column: int) -> Input:
    """The input that just holds a column."""
    cells, name = _cells(sheet, column), sheet.header[column]
    if _has_numbers(cells):
        values = sheet.numbers([column], allow_missing=False)[:, 0, 0]
        low, high = float(values.min()), float(values.max())
        if is_a_count(values) and not any("." in cell or "," in cell for cell in cells):
            return Integer(int(low), int(high))
        return (LogInput if spans_decades(values) else Input)(low, high)
    for line in (line for (line, _), cell in zip(sheet.rows, cells, strict=True) if not cell):
        raise ValueError(f"Line {line} has no value for the input {name!r}.")
    # Two ways to encode one letter make no two labels. Case does, as in Co and CO.
    texts = [cell.removeprefix("'") or cell for cell in cells]
    labels = sorted({normalize("NFKC", text): text for text in texts}.values())
    if len(labels) > MOST_LABELS:
        raise ValueError(
            f"The column {name!r} has {len(labels)} different labels, such as {labels[0]!r}, and "
            f"an input can have {MOST_LABELS}. If it only names the runs, leave it out."
        )
    bare = [label(text).rstrip(".") for text in labels]
    if alike := [text for text, own in zip(labels, bare, strict=True) if bare.count(own) > 1]:
        warnings.warn(
            f"{name!r} has the labels {alike}, which are taken to differ. If some are the same, "
            "spell them alike.",
            stacklevel=2,
        )
    return Categorical(labels)


def with_notation_among(sheet: Sheet, columns: list[int]) -> Sheet:
    """`Sheet.with_notation_of` those of the columns that hold numbers."""
    return sheet.with_notation_of([each for each in columns if _has_numbers(_cells(sheet, each))])


def domain_of_rows(sheet: Sheet, box: Domain, described: Collection[str]) -> Domain:
    """The `box`, or points like the rows if the inputs that are not `described` are correlated."""
    sheet = replace(sheet, labels=labels_of(box))
    X = sheet.numbers(sheet.columns(box.names), allow_missing=False)[..., 0]
    return fitted_to_rows(box, box.admit(X), described)


def _cells(sheet: Sheet, column: int) -> list[str]:
    return [cells[column] if column < len(cells) else "" for _, cells in sheet.rows]


def _has_numbers(cells: list[str]) -> bool:
    """Whether most cells are meant as numbers. A slip among those must not make labels of them."""
    filled = [cell for cell in cells if not (is_missing(cell) or says_failure(cell))]
    meant = (
        count_numbers([cell]) or _WITH_A_UNIT.fullmatch(cell) or read_complex(cell) is not None
        for cell in filled
    )
    return 2 * sum(map(bool, meant)) >= len(filled)
