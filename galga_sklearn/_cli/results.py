"""Points and results from a CSV file."""

import sys
from collections.abc import Callable

import numpy as np

from .._csv.sheet import Sheet, read_sheet
from .._domain import Domain
from .._runs.ledger import DONE, FAILED, PENDING, UNASKED, Ledger
from .._types import Array

_COARSEST_ROUNDING = 0.01  # as a share of an input's range


def open_sheet(path: str, domain: Domain) -> Sheet:
    if path == "-":
        return read_sheet(sys.stdin.buffer, domain.names)
    with open(path, "rb") as stream:
        return read_sheet(stream, domain.names)


def read_queries(sheet: Sheet, domain: Domain) -> Array:
    columns = sheet.columns(domain.names)
    sheet = sheet.with_notation_of(columns)
    return _checked(sheet, sheet.numbers(columns, allow_missing=False)[..., 0], domain.read_points)


def read_results(sheet: Sheet, ledger: Ledger) -> tuple[Array, Array, list[str]]:
    """The points, their outputs and the outputs' names."""
    domain, inputs = ledger.domain, sheet.columns(ledger.domain.names)
    names = ledger.progress.get("output_names") or [
        name
        for column, name in enumerate(sheet.header)
        if name and column not in inputs and not sheet.holds_notes(column)
    ]
    if not names or not sheet.rows:
        raise ValueError(f"The file has no {'rows' if names else 'output columns of numbers'}.")
    outputs = sheet.columns(names)
    sheet = sheet.with_notation_of(inputs + outputs)
    X = _undo_rounding(sheet, sheet.numbers(inputs, allow_missing=False), ledger)
    X = _checked(sheet, X, lambda rows: domain.admit(domain.read_points(rows)))
    return X, sheet.numbers(outputs, allow_missing=True)[..., 0], names


def _checked(sheet: Sheet, X: Array, check: Callable[[Array], Array]) -> Array:
    """`check(X)`, with any complaint about a row put in terms of its line."""
    try:
        return check(X)
    except ValueError:
        for (line, _), x in zip(sheet.rows, X, strict=True):
            try:
                check(x[None])
            except ValueError as error:
                raise ValueError(str(error).replace("Row 0 of X", f"Line {line}")) from None
        raise


def _undo_rounding(sheet: Sheet, numbers: Array, ledger: Ledger) -> Array:
    """Restore the asked points, where the digits that are left single one out."""
    X, places, digits = numbers.transpose(2, 0, 1)
    # Trailing zeros are often dropped, so a column is as fine as its finest cell shows.
    places = np.maximum(places.min(axis=0), places + digits - digits.max(axis=0)).clip(-300, 300)
    domain, slack = ledger.domain, 0.5000001 * 10.0**places
    width = np.where(domain.log | ~domain.free, np.abs(X), domain.high - domain.low)
    slack = np.where(slack <= _COARSEST_ROUNDING * width, slack, 0) + 1e-15 * np.abs(X)
    asked = [p for p in ledger.having(PENDING, DONE, FAILED) if ledger.points[p].round != UNASKED]
    points, X = ledger.coordinates(asked), X.copy()
    is_pending = np.array([ledger.points[point].state == PENDING for point in asked], dtype=bool)
    for row, (line, _) in enumerate(sheet.rows):
        near = np.all(np.abs(points - X[row]) <= slack[row], axis=1)
        if near.sum() > 1 and (near & is_pending).any() and not ledger.knows(X[row]):
            raise ValueError(f"Line {line} is rounded so much that it fits {near.sum()} points.")
        if near.sum() == 1:
            X[row] = points[near][0]
    return X
