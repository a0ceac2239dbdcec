"""Taking what a simulator returned apart: into runs, and each run into labelled arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._labels import as_numbers, check_same_rows, fields
from .._types import Array


class Failure(NamedTuple):
    """A run that gave no result."""

    message: str
    error: BaseException | None = None
    trace: str = ""


@dataclass
class Paired:
    """A result and an addition to it, both as they came. `fault` says why there is none to read."""

    result: object
    addition: object
    fault: str = ""


class WithJacobian(Paired):
    pass


class WithStd(Paired):
    pass


class Entry(NamedTuple):
    """One array of a result. `labels` are those of its last axis, if it has any."""

    values: Array
    labels: list[str]


class Row(NamedTuple):
    """A row of a labelled table. A dict would lose repeated labels."""

    labels: list[object]
    values: list[object]


def split_rows(y: Any, n_points: int) -> list[object]:
    """One entry of `y` for each point. A lone point's outputs may come without the outer list."""
    columns, is_series = fields(y) or [], hasattr(y, "iloc") and y.ndim == 1
    lengths = {length_of(values) for _, values in columns}
    is_table = columns and not is_series and None not in lengths
    if is_table and (lengths == {n_points} or n_points > 1):
        if len(lengths) > 1:
            raise ValueError(f"Each entry of y must have a row for each of {n_points} points.")
        labels = [label for label, _ in columns]
        check_same_rows(*(values for _, values in columns))
        table = zip(*(rows_of(values) for _, values in columns), strict=True)
        rows: list[object] = [Row(labels, list(row)) for row in table]
    elif isinstance(y, Failure | str | Mapping) or not np.iterable(y):
        rows = [y]
    else:
        rows = list(y)
        are_arrays = bool(columns) or not any(isinstance(r, Failure | Mapping) for r in rows)
        if n_points == 1 and len(rows) > 1 and are_arrays:
            rows = [y if columns else rows]
    if len(rows) != n_points:
        raise ValueError(f"X and y must have the same length; got {n_points} and {len(rows)}.")
    return rows


def with_jacobians(rows: list[object], jacobians: Any) -> list[object]:
    """Each result with its entry of `jacobians`. A lone point's may come without the outer list."""
    if jacobians is None:
        return rows
    try:
        is_lone = len(rows) == 1 and (hasattr(jacobians, "iloc") or length_of(jacobians) != 1)
        own = [jacobians] if is_lone and not fields(jacobians) else split_rows(jacobians, len(rows))
    except ValueError as error:
        raise ValueError(str(error).replace(" y ", " jac ")) from None
    own = [dict(zip(*each, strict=True)) if isinstance(each, Row) else each for each in own]
    pairs = zip(rows, own, strict=True)
    return [row if isinstance(row, Failure) else WithJacobian(row, each) for row, each in pairs]


def length_of(values: Any) -> int | None:
    """The rows of a list may differ in length, which numpy refuses."""
    return len(values) if isinstance(values, list | tuple) or np.ndim(values) else None


def rows_of(values: Any) -> list[object]:
    return [row for _, row in values.iterrows()] if hasattr(values, "iterrows") else list(values)


def labelled_values(row: object) -> tuple[list[str], list[Any]]:
    """A result's names, if it has any, and its values: one for each name, or else just one."""
    if isinstance(row, Row):
        return [*map(name_of, row.labels)], list(row.values)
    if not (entries := fields(row)):
        return [], [row]
    if len(entries) == 1 and getattr(row, "ndim", 0) == 2:  # a frame that is one column
        return labelled_values(entries[0][1])
    return [name_of(label) for label, _ in entries], [value for _, value in entries]


def entry_of(value: object, index: int) -> Entry:
    """One value of the result in row `index`, as an array."""
    try:
        if inner := fields(value):
            values = np.moveaxis(as_numbers([each for _, each in inner]), 0, -1)
        else:
            values = as_numbers(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"Row {index} of y must be real numbers, or complex: {error}") from None
    if not values.size:
        raise ValueError(f"Row {index} of y must be numbers, but has an empty array.")
    return Entry(values, [name_of(label) for label, _ in inner or ()])


def numbers_in(labels: list[str]) -> list[float]:
    """The labels as numbers, or none if they are not all numbers."""
    try:
        return [*map(float, labels)]
    except ValueError:
        return []


def are_counts(labels: list[str], known: list[str]) -> bool:
    """Whether the labels are just pandas' count of the entries, and not among the known ones."""
    return labels == [*map(str, range(len(labels)))] and not set(labels) <= set(known)


def name_of(label: object) -> str:
    """The label as text, in which 400 and 400.0 are one."""
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)
