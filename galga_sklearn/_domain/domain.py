"""The points that the error claim is about."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Literal

import numpy as np

from .._labels import as_floats, column_names, fields, in_order
from .._types import Array
from .inputs import Input, LogInput, read_input

Design = Literal["random", "sobol", "lhs", "spread lhs"]


class Domain:
    """The inputs, and the one source of points among them.

    Strategies work in the unit cube of the inputs that are not pinned.

    Attributes
    ----------
    names : list of str
    low, high, log, free : ndarray of shape (D,)
        Each input's bounds, whether it is a log axis, and whether it varies.
    """

    def __init__(self, bounds: object, log_scale: object = ()) -> None:
        if not hasattr(bounds, "columns") and column_names(bounds) and fields(bounds):
            bounds = dict(fields(bounds) or ())
        self.named = isinstance(bounds, Mapping)
        if not isinstance(bounds, Mapping):
            if not np.iterable(bounds):
                raise ValueError(f"bounds must be (low, high) pairs, or a dict; got {bounds!r}.")
            bounds = {f"x{axis}": given for axis, given in enumerate(bounds)}
        self.names: list[str] = list(bounds)
        if not all(isinstance(name, str) for name in self.names):
            raise ValueError(f"The names in bounds must be strings; got {self.names}.")
        # Inputs without names take the labels of the first labelled runs.
        self.labels = self.names if self.named else None

        axes = [log_scale]
        if isinstance(log_scale, Iterable) and not isinstance(log_scale, str):
            axes = list(log_scale)
        logged = {self.position(axis, "log_scale") for axis in axes if axis is not None}
        self.inputs = [read_input(*item, i in logged) for i, item in enumerate(bounds.items())]
        self.log = np.array([isinstance(each, LogInput) for each in self.inputs], bool)
        self.low, self.high = np.reshape([(i.low, i.high) for i in self.inputs], (-1, 2)).T * 1.0
        self.free = self.low < self.high
        self._varying = [(axis, self.inputs[axis]) for axis in np.flatnonzero(self.free)]
        self.n_free = len(self._varying)
        if not self.n_free:
            raise ValueError("bounds pin every input; at least one needs low < high.")
        self.widths = np.array([each.span[1] for _, each in self._varying])

    def settings(self) -> dict[str, object]:
        """The `bounds` and `log_scale` that make this domain again, as JSON."""
        stored = [each.stored() for each in self.inputs]
        bounds = dict(zip(self.names, stored, strict=True)) if self.named else stored
        return {"bounds": bounds, "log_scale": np.flatnonzero(self.log).tolist()}

    def arguments(self) -> dict[str, object]:
        """The same, as a user would write them."""
        given = [(i.low, i.high) if type(i) in (Input, LogInput) else i for i in self.inputs]
        logged = np.flatnonzero(self.log).tolist()
        if not self.named:
            return {"bounds": given, "log_scale": tuple(logged)}
        bounds = dict(zip(self.names, given, strict=True))
        return {"bounds": bounds, "log_scale": tuple(self.names[axis] for axis in logged)}

    def __eq__(self, other: object) -> bool:
        is_alike = isinstance(other, Domain) and self.settings() == other.settings()
        return is_alike and self.names == getattr(other, "names", None)

    def position(self, axis: object, parameter: str) -> int:
        """The column of an input that is given by name or position."""
        if isinstance(axis, str) and axis in self.names:
            return self.names.index(axis)
        size = len(self.names)
        if isinstance(axis, int | np.integer) and type(axis) is not bool and -size <= axis < size:
            return int(axis) % size
        raise ValueError(
            f"{parameter} has the unknown input {axis!r}; use a name from {self.names} or a "
            f"position below {size}."
        )

    def sample(
        self,
        n: int,
        rng: np.random.Generator | int | None = None,
        *,
        design: Design = "random",
        unit: bool = False,
    ) -> Array:
        """`n` points drawn from the domain, in the user's units or else in the unit cube."""
        from scipy.stats import qmc  # which `galga status` should not have to wait for

        if design == "random":
            uniform = np.random.default_rng(rng).random((n, self.n_free))
        elif design == "sobol":
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # not a power of 2
                uniform = qmc.Sobol(self.n_free, rng=rng).random(n)
        else:
            optimization = "random-cd" if design == "spread lhs" else None
            uniform = qmc.LatinHypercube(self.n_free, rng=rng, optimization=optimization).random(n)
        return self.from_uniform(uniform) if unit else self.from_unit(self.from_uniform(uniform))

    def from_uniform(self, uniform: Array) -> Array:
        """The points of the unit cube that stand for uniform ones under the domain's measure."""
        return np.column_stack(
            [i.draw(u) for (_, i), u in zip(self._varying, uniform.T, strict=True)]
        )

    def to_unit(self, X: Array) -> Array:
        return np.stack([each.to_unit(X[..., axis]) for axis, each in self._varying], axis=-1)

    def from_unit(self, unit: Array) -> Array:
        X = np.tile(self.low, (len(unit), 1))
        for (axis, each), column in zip(self._varying, unit.T, strict=True):
            X[:, axis] = each.from_unit(column)
        return X

    def read_points(self, X: object, labels: list[str] | None = None) -> Array:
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
        self._refuse(points, ~np.isfinite(points), "is NaN, inf or masked")
        for axis, each in enumerate(self.inputs):
            faults, problem = each.refuses(points[:, axis])
            if np.any(faults):
                self._refuse(points, np.outer(faults, np.arange(n_inputs) == axis), problem)
        return points

    def rounding(self, X: Array) -> Array:
        return np.stack([i.rounding(X[..., axis]) for axis, i in enumerate(self.inputs)], axis=-1)

    def admit(self, X: Array) -> Array:
        """A copy of `X` inside the bounds. A point further out than rounding is refused."""
        inside = X.clip(self.low, self.high) + 0.0  # the sum turns -0.0 into 0.0
        self._refuse(X, np.abs(X - inside) > self.rounding(inside), "is outside the bounds")
        return inside

    def describe(self, x: Array) -> str:
        return ", ".join(f"{name}={value:.4g}" for name, value in zip(self.names, x, strict=True))

    def _refuse(self, X: Array, faults: Array, problem: str) -> None:
        if faults.any():
            row, axis = np.argwhere(faults)[0]
            raise ValueError(
                f"Row {row} of X {problem}: {self.names[axis]!r} is {float(X[row, axis])!r}, and "
                f"its bounds are ({self.low[axis]:g}, {self.high[axis]:g})."
            )
