"""The box that is sampled: bounds, names and log axes."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._labels import as_floats, column_names, fields, in_order
from ._types import Array


class Domain:
    """Converts between the user's units and the unit cube of the inputs that are not pinned."""

    def __init__(self, bounds: Any, log_scale: Any = ()) -> None:
        if not hasattr(bounds, "columns") and column_names(bounds) and fields(bounds):
            bounds = dict(fields(bounds) or ())
        self.named = isinstance(bounds, Mapping)
        self.names, pairs = _read_bounds(bounds)
        # Inputs without names take the labels of the first labelled runs.
        self.labels = self.names if self.named else None
        self.low, self.high = pairs.T
        self.free = self.low < self.high
        self.n_free = int(self.free.sum())
        if not self.n_free:
            raise ValueError("bounds pin every input; at least one needs low < high.")

        self.log = np.zeros(len(self.names), bool)
        single = isinstance(log_scale, str | int | np.integer)
        for axis in [log_scale] if single else () if log_scale is None else log_scale:
            self.log[self.position(axis, "log_scale")] = True
        for axis in np.flatnonzero(self.log & (self.low <= 0)):
            raise ValueError(
                f"log_scale needs positive bounds, but {self.names[axis]!r} starts at "
                f"{self.low[axis]:g}."
            )
        self._start = log_columns(self.low, self.log)[self.free]
        self.widths = log_columns(self.high, self.log)[self.free] - self._start

    def settings(self) -> dict[str, Any]:
        """The `bounds` and `log_scale` that make this domain again, as plain values."""
        pairs = np.column_stack([self.low, self.high]).tolist()
        bounds = dict(zip(self.names, pairs, strict=True)) if self.named else pairs
        return {"bounds": bounds, "log_scale": np.flatnonzero(self.log).tolist()}

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Domain)
            and self.names == other.names
            and self.settings() == other.settings()
        )

    def position(self, axis: Any, parameter: str) -> int:
        """The column of an input that is given by name or position."""
        if isinstance(axis, str) and axis in self.names:
            return self.names.index(axis)
        is_position = isinstance(axis, int | np.integer) and not isinstance(axis, bool)
        if is_position and -len(self.names) <= axis < len(self.names):
            return int(axis) % len(self.names)
        raise ValueError(
            f"{parameter} has the unknown input {axis!r}; use a name from {self.names} or a "
            f"position below {len(self.names)}."
        )

    def to_unit(self, X: Array) -> Array:
        logged = log_columns(X, self.log)[..., self.free]
        unit = np.where(X[..., self.free] == self.high[self.free], 1, 0.0)
        return np.divide(logged - self._start, self.widths, out=unit, where=unit == 0)

    def from_unit(self, unit: Array) -> Array:
        """Points in the user's units. Faces of the cube map to the bounds exactly."""
        low, high = self.low[self.free], self.high[self.free]
        values = self._start + unit * self.widths
        np.exp(values, out=values, where=self.log[self.free])
        X = np.tile(self.low, (len(unit), 1))
        X[:, self.free] = np.where(
            unit <= 0, low, np.where(unit >= 1, high, values.clip(low, high))
        )
        return X

    def read_points(self, X: Any, labels: list[str] | None = None) -> Array:
        """`X` as an (n, D) array of finite numbers. Named columns may come in any order."""
        n_inputs, given = len(self.names), column_names(X)
        labels = self.labels or labels
        if labels is None and given and sorted(given) != sorted(self.names):
            labels = given
            if n_inputs > 1:
                warnings.warn(
                    f"X has the columns {given}, but the inputs have no names, so the columns "
                    "are taken in that order. Give bounds as a dict to have them read by name.",
                    stacklevel=3,
                )
        X = in_order(X, labels or self.names)
        try:
            points = X if type(X) is np.ndarray and X.dtype == float else as_floats(X)
        except (TypeError, ValueError) as error:
            raise ValueError(f"X must be an (n, {n_inputs}) array of numbers: {error}") from None
        if points.ndim < 2 and (n_inputs == 1 or points.size in (0, n_inputs)):
            points = points.reshape(-1, n_inputs)
        if points.ndim != 2 or points.shape[1] != n_inputs:
            raise ValueError(
                f"X must have {n_inputs} columns, for {self.names}; got shape {points.shape}."
            )
        self._refuse(~np.isfinite(points), points, "is NaN, inf or masked")
        self._refuse(self.log & (points <= 0), points, "is not positive, on a log axis")
        return points

    def rounding(self, X: Array) -> Array:
        """How far each value can move on its way through six digits of text, or float32."""
        width = np.where(self.log, np.abs(X), self.high - self.low)
        digits = np.minimum(6e-6 * np.abs(X), np.where(self.free, 1e-2 * width, np.inf))
        decimals = np.minimum(6e-7, 1e-3 * np.where(self.free, width, np.abs(X)))
        return np.maximum(digits, decimals)

    def admit(self, X: Array) -> Array:
        """A copy of `X` inside the bounds. A point further out than rounding is refused."""
        inside = X.clip(self.low, self.high) + 0.0  # the sum turns -0.0 into 0.0
        self._refuse(np.abs(X - inside) > self.rounding(inside), X, "is outside the bounds")
        return inside

    def describe(self, x: Array) -> str:
        return ", ".join(f"{name}={value:.4g}" for name, value in zip(self.names, x, strict=True))

    def _refuse(self, faults: Array, X: Array, problem: str) -> None:
        if faults.any():
            row, axis = np.argwhere(faults)[0]
            raise ValueError(
                f"Row {row} of X {problem}: {self.names[axis]!r} is {float(X[row, axis])!r}, and "
                f"its bounds are ({self.low[axis]:g}, {self.high[axis]:g})."
            )


def log_columns(X: Any, columns: Any, names: list[str] | None = None) -> Array:
    """A copy of `X` with the logarithm taken in the columns marked True."""
    values = as_floats(in_order(X, names) if names else X)
    if np.any(values[..., columns] <= 0):
        raise ValueError(f"Columns {np.flatnonzero(columns)} are log axes, and must be positive.")
    return np.log(values, out=values, where=np.asarray(columns))


def _read_bounds(bounds: Any) -> tuple[list[str], Array]:
    named = isinstance(bounds, Mapping)
    try:
        pairs = as_floats(list(bounds.values() if named else bounds))
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(
            f"bounds must be (low, high) pairs, or a dict of name to pair; got {bounds!r}."
        )
    names = list(bounds) if named else [f"x{axis}" for axis in range(len(pairs))]
    for name, (low, high) in zip(names, pairs.tolist(), strict=True):
        if not isinstance(name, str):
            raise ValueError(f"The names in bounds must be strings; got {name!r}.")
        if not np.isfinite(high - low):
            raise ValueError(f"bounds of {name!r} must be finite; got ({low}, {high}).")
        if low > high:
            raise ValueError(f"bounds of {name!r} are reversed: low {low} is above high {high}.")
    return names, pairs
