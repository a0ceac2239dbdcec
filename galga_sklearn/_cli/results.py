"""Points and results from a CSV file."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .. import GALGASampler
from .._csv.sheet import Sheet, read_sheet
from .._types import Array


@contextmanager
def open_sheet(path: str, names: list[str]) -> Iterator[Sheet]:
    """The file's table. A complaint about one of its rows is put in terms of its line."""
    if path == "-":
        sheet = read_sheet(sys.stdin.buffer, names)
    else:
        with open(path, "rb") as stream:
            sheet = read_sheet(stream, names)
    try:
        yield sheet
    except ValueError as error:
        if row := re.match(r"Row (\d+) of X", str(error)):
            raise ValueError(
                f"Line {sheet.rows[int(row[1])][0]}{str(error)[row.end() :]}"
            ) from None
        raise


def read_queries(sheet: Sheet, names: list[str]) -> Array:
    columns = sheet.columns(names)
    return sheet.with_notation_of(columns).numbers(columns, allow_missing=False)[..., 0]


def tell_sheet(sheet: Sheet, sampler: GALGASampler) -> Array:
    """Tell the sheet's runs, and return their outputs."""
    inputs = sheet.columns(sampler.domain_.names)
    names = sampler.output_names_ or [
        name
        for column, name in enumerate(sheet.header)
        if name and column not in inputs and not sheet.holds_notes(column)
    ]
    if not names or not sheet.rows:
        raise ValueError(f"The file has no {'rows' if names else 'output columns of numbers'}.")
    outputs = sheet.columns(names)
    sheet = sheet.with_notation_of(inputs + outputs)
    X, places, digits = sheet.numbers(inputs, allow_missing=False).transpose(2, 0, 1)
    # Trailing zeros are often dropped, so a column is as fine as its finest cell shows.
    places = np.maximum(places.min(axis=0), places + digits - digits.max(axis=0)).clip(-300, 300)
    y = sheet.numbers(outputs, allow_missing=True)[..., 0]
    sampler.tell(X, dict(zip(names, y.T, strict=True)), rounding=0.5000001 * 10.0**places)  # type: ignore[arg-type]
    return y
