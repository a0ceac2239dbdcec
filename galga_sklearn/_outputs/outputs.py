"""Reading what a simulator returned."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._labels import as_floats, fields
from .._types import Array
from .tolerance import Tolerance


class Failure(NamedTuple):
    """A run that gave no result."""

    message: str
    error: BaseException | None = None
    trace: str = ""


def split_rows(y: Any, n_points: int) -> list[object]:
    """One entry of `y` for each point. A lone point's outputs may come without the outer list."""
    columns = fields(y)
    if columns and all(np.ndim(values) == 1 for _, values in columns):
        labels = [label for label, _ in columns]
        is_column_of_rows = getattr(y, "ndim", 2) == 1 and hasattr(y, "iloc")
        table = zip(*(values for _, values in columns), strict=True)
        rows = list(y) if is_column_of_rows else [_Row(labels, list(row)) for row in table]
    elif isinstance(y, Failure | str) or not np.iterable(y):
        rows = [y]
    elif isinstance(y, dict) or (n_points == 1 and len(rows := list(y)) > 1 and _are_numbers(rows)):
        rows = [y if columns else rows]
    elif n_points != 1:
        rows = list(y)
    if len(rows) != n_points:
        raise ValueError(f"X and y must have the same length; got {n_points} and {len(rows)}.")
    return rows


def _are_numbers(values: list[object]) -> bool:
    return all(fields(value) is None and _is_number(value) for value in values)


def _is_number(value: object) -> bool:
    return (
        value is not None and not isinstance(value, list | tuple) and getattr(value, "ndim", 0) == 0
    )


class _Row(NamedTuple):
    """A row of a labelled table. A dict would lose repeated labels."""

    labels: list[object]
    values: list[object]


@dataclass(frozen=True)
class Outputs:
    """What one run gives, as far as is known: its shape, () or (K,), and any names."""

    shape: tuple[int, ...] | None = None
    names: list[str] | None = None

    @property
    def size(self) -> int:
        """The count of outputs: 1 until it is known."""
        return math.prod(self.shape) if self.shape is not None else len(self.names or "y")

    def named(self, names: list[str]) -> "Outputs":
        """These outputs under the user's names, if there are any."""
        if names and self.shape is not None and len(names) != self.size:
            raise ValueError(f"The run has {self.size} outputs; got the names {names}.")
        return Outputs(self.shape, names or self.names)

    def unflatten(self, values: Array) -> object:
        if self.names and len(set(self.names)) == len(self.names):
            return dict(zip(self.names, values, strict=True))
        return values.reshape(self.shape or ())

    def fit_tolerance(self, tolerance: Tolerance) -> Tolerance:
        """`tolerance` in the order of these outputs. One that does not suit them is refused."""
        labels, atol = tolerance.labels, tolerance.atol
        if self.shape is None and self.names is None:
            return tolerance
        if labels and sorted(labels) != sorted(self.names or ()):
            raise ValueError(f"atol is for {labels}, but the outputs' names are {self.names}.")
        if atol.size not in (1, self.size):
            raise ValueError(f"atol has {atol.size} values, but there are {self.size} outputs.")
        if labels:
            atol = atol[[labels.index(name) for name in self.names or ()]]
        return Tolerance(tolerance.rtol, atol, tolerance.quantile)

    def axes(self, given: object = None) -> dict[str, Array]:
        """The axes along which an export lays the outputs: none for a lone, unnamed one."""
        given = self.names if given is None else given
        if given is None:
            given = np.arange(self.size) if self.shape else {}
        coordinates = given if isinstance(given, Mapping) else {"output": given}
        axes = {str(name): np.array(values, ndmin=1) for name, values in coordinates.items()}
        if math.prod(map(len, axes.values())) != self.size:
            raise ValueError(f"outputs must describe {self.size} output(s); got {given!r}.")
        return axes

    def columns(self, given: object = None) -> list[str]:
        """A name for each output, for a CSV header."""
        axes = self.axes(given)
        if list(axes) == ["output"]:
            prefix = "y" if axes["output"].dtype.kind in "iu" else ""
            return [f"{prefix}{name}" for name in axes["output"]]
        labels = [[f"{axis}={value}" for value in values] for axis, values in axes.items()]
        return [" ".join(parts) or "y" for parts in itertools.product(*labels)]

    def read(self, rows: list[object]) -> tuple[list[Array | Failure], "Outputs"]:
        """Each row as a flat array or a failure, and what is known of the outputs after them."""
        outcomes: list[Array | Failure] = []
        known = self
        for index, row in enumerate(rows):
            if row is None or isinstance(row, Failure):
                outcomes.append(row or Failure("The simulator returned None."))
                continue
            labels, values = _labelled_numbers(row, index)
            if not np.isfinite(values).all():
                outcomes.append(Failure("The result contains NaN or inf."))
                continue
            known, values = known._align(labels, values, index)
            outcomes.append(values.ravel())
        return outcomes, known

    def _align(self, labels: list[str], values: Array, index: int) -> tuple["Outputs", Array]:
        shape = values.shape if self.shape is None else self.shape
        if values.size != self.size and (self.shape is not None or self.names):
            raise ValueError(
                f"The number of outputs changed from {self.size} to {values.size}, "
                f"in row {index} of y."
            )
        # Until there are names, the labels 0, 1, ... stand for positions.
        positions = [str(position) for position in range(values.size)]
        are_positions = labels == positions or (self.shape and set(labels) == set(positions))
        names = self.names or (None if are_positions else labels or None)
        order = names or positions
        if labels and labels != order:
            if len(labels) == len(set(labels)) and sorted(labels) == sorted(order):
                place = {label: position for position, label in enumerate(labels)}
                values = values.ravel()[[place[name] for name in order]]
            elif labels != positions:
                raise ValueError(
                    f"Row {index} of y has the outputs {labels[:20]}, but earlier ones are "
                    f"{order[:20]}. Give the same labels, or a plain array in that order."
                )
        return Outputs(shape, names), values


def _labelled_numbers(row: Any, index: int) -> tuple[list[str], Array]:
    labels: list[object] = []
    if isinstance(row, _Row):
        labels, row = row
    elif entries := fields(row):
        if len(entries) == 1 and getattr(row, "ndim", 0) == 2:  # a frame that is one column
            return _labelled_numbers(entries[0][1], index)
        labels, row = map(list, zip(*entries, strict=True))
    try:
        values = as_floats(row)
    except (TypeError, ValueError) as error:
        raise ValueError(f"Row {index} of y must be real numbers: {error}") from None
    if values.size == 0 or values.size not in ((len(labels),) if labels else (*values.shape, 1)):
        raise ValueError(
            f"Row {index} of y must be a number or a 1-D array of them; got shape {values.shape}."
        )
    return [_name(label) for label in labels], values.ravel() if values.ndim else values


def _name(label: object) -> str:
    """The label as text, in which 400 and 400.0 are one."""
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)
