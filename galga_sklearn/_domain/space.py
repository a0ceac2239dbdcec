"""The inputs side by side: reading points, and taking them to the unit cube and back."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from .._labels import as_floats, column_names, fields, in_order, plain_points, unmasked
from .._types import Array
from .calling import decode
from .columns import input_around
from .fidelity import Fidelity
from .inputs import Input, read_input


class Space:
    """Inside the package a point is a row of floats, with a label's number in its place.

    Strategies work in the unit cube of the inputs that are not pinned. A measure may reach beyond
    the cube, as far as `least` and `most`.
    """

    # A pickle leaves these out, and cached properties too, since they follow from the rest.
    _DERIVED: ClassVar[set[str]] = {
        "least", "most", "has_numbers_only", "log", "low", "high", "free", "varying", "n_free",
        "widths", "is_continuous", "is_ordered", "has_walls", "fidelity", "level_axis",
    }  # fmt: skip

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
        inputs = [read_input(*item, axis in logged) for axis, item in enumerate(bounds.items())]
        if all(each.low == each.high for each in inputs):
            raise ValueError("bounds pin every input; at least one needs low < high.")
        levels = [(axis, each) for axis, each in enumerate(inputs) if isinstance(each, Fidelity)]
        if len(levels) > 1:
            raise ValueError(
                f"Only one input can be a Fidelity; got {[self.names[a] for a, _ in levels]}. Give "
                "the levels names, and let the simulator look up its settings for each."
            )
        self.level_axis: int | None = levels[0][0] if levels else None
        self.fidelity: Fidelity | None = levels[0][1] if levels else None
        self.least, self.most = np.array([each.limits for each in inputs], dtype=float).T
        self.has_numbers_only = all(each.is_ordered for each in inputs)
        self._span(inputs)

    def __repr__(self) -> str:
        return f"Space({dict(zip(self.names, self.inputs, strict=True))})"

    def __getstate__(self) -> dict[str, Any]:
        return self._essential(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        Space.__init__(self, dict(zip(state["names"], state["inputs"], strict=True)))
        vars(self).update(self._essential(state))

    def __copy__(self) -> Self:
        other = type(self).__new__(type(self))
        vars(other).update(vars(self))
        return other

    def _essential(self, state: dict[str, Any]) -> dict[str, Any]:
        return {
            name: value
            for name, value in state.items()
            if name not in self._DERIVED
            and not isinstance(getattr(type(self), name, None), cached_property)
        }

    def _span(self, inputs: list[Input]) -> None:
        self.inputs = inputs
        self.log = np.array([each.is_log for each in inputs])
        self.low, self.high = np.array([(each.low, each.high) for each in inputs], dtype=float).T
        self.free = self.low < self.high
        self.varying = [(int(axis), inputs[axis]) for axis in np.flatnonzero(self.free)]
        self.n_free = len(self.varying)
        # These have an entry for each axis of the unit cube.
        self.widths = np.array([each.span[1] for _, each in self.varying])
        self.is_continuous = np.array([not each.is_discrete for _, each in self.varying])
        self.is_ordered = np.array([each.is_ordered for _, each in self.varying])
        self.has_walls = self.is_continuous & [not each.is_periodic for _, each in self.varying]

    @staticmethod
    def around(X: object, by_type: bool = False) -> object:
        """The bounds that just hold `X`. A column of text or of categories gives labels.

        `by_type`, so does a frame's column of booleans, and one of integers gives an `Integer`.
        """
        if X is None:
            raise ValueError("bounds is needed, unless there are points to take the range of.")
        names, kinds = column_names(X), _data_types(X)
        for axis in (axis for axis, kind in enumerate(kinds) if "time" in kind):
            raise ValueError(
                f"The column {names[axis] if names else axis!r} of X has dates or times. Convert "
                "them to numbers, or leave the column out."
            )
        try:
            table = np.asarray(unmasked(in_order(X, names or ())))
        except ValueError as error:
            raise ValueError(f"X must be a table of points: {error}") from None
        if table.ndim != 2 or not len(table):
            raise ValueError(f"X must be a table of points, (n, D); got shape {table.shape}.")
        size = table.shape[1]
        columns = names or [f"x{axis}" for axis in range(size)], table.T, kinds or [""] * size
        inputs = [input_around(*column, by_type) for column in zip(*columns, strict=True)]
        return dict(zip(names, inputs, strict=True)) if names else inputs

    def bare(self) -> "Space":
        """A copy without constraints or queries, which holds no function and so can be pickled."""
        space = Space(dict(zip(self.names, self.inputs, strict=True)))
        space.named, space.labels = self.named, self.labels
        return space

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

    @property
    def n_effective(self) -> int:
        """The count of inputs that vary, in which each label but the first counts as one."""
        return sum(1 if each.is_ordered else len(each.corners()) - 1 for _, each in self.varying)

    def columns(self, X: Array) -> Iterator[tuple[Input, Array]]:
        """Each input with its values."""
        return zip(self.inputs, X.T, strict=True)

    def draw(self, uniform: Array) -> Array:
        pairs = zip(self.varying, uniform.T, strict=True)
        return np.column_stack([each.draw(column) for (_, each), column in pairs])

    def to_unit(self, X: Array) -> Array:
        return np.stack([each.to_unit(X[..., axis]) for axis, each in self.varying], axis=-1)

    def from_unit(self, unit: Array) -> Array:
        """The nearest points that are within the bounds."""
        X = np.tile(self.low, (len(unit), 1))
        for (axis, each), column in zip(self.varying, unit.T, strict=True):
            X[:, axis] = each.wrap(each.from_unit(column))
        return self.nearest(X)

    @property
    def costs(self) -> tuple[float, ...]:
        """Of a run at each level, from the cheapest. Without a `Fidelity` there is one level."""
        return self.fidelity.costs if self.fidelity else (1.0,)

    @property
    def dearest(self) -> int:
        return len(self.costs) - 1

    def levels_of(self, X: Array) -> Array:
        """The place of each point's level."""
        if self.fidelity is None:
            return np.zeros(len(X), int)
        return self.fidelity.places(X[:, self.level_axis])

    def at_levels(self, unit: Array, levels: Array | int) -> Array:
        """`from_unit`, at other levels than the dearest."""
        X = self.from_unit(unit)
        if self.fidelity is not None:
            X[:, self.level_axis] = np.take(self.fidelity.codes, levels)
        return X

    def without_level(self, X: Array) -> Array:
        return X if self.level_axis is None else np.delete(X, self.level_axis, axis=1)

    def read_with_level(self, X: object, *, anywhere: bool = False) -> Array:
        """`read_points`, where points that have no level are at the dearest."""
        if self.fidelity is None or (axis := self.level_axis) is None:
            return self.read_points(X, anywhere=anywhere)
        name, given = (self.labels or self.names)[axis], column_names(X)
        if name not in given if given else np.shape(np.array(X, object))[1:] != (len(self.names),):
            names, inputs = (each[:axis] + each[axis + 1 :] for each in (self.names, self.inputs))
            others = Space(dict(zip(names, inputs, strict=True)))
            others.labels = self.labels and [each for each in self.labels if each != name]
            points = others.read_points(X, anywhere=anywhere)
            return np.insert(points, axis, self.fidelity.high, axis=1)
        return self.read_points(X, anywhere=anywhere)

    def read_at_dearest(self, X: object, *, anywhere: bool = False) -> Array:
        """Points that the claim may be about."""
        points = self.read_with_level(X, anywhere=anywhere)
        if self.fidelity is None or (axis := self.level_axis) is None:
            return points
        for row in np.flatnonzero(~np.isclose(points[:, axis], self.fidelity.high, 1e-5, 0)):
            raise ValueError(
                f"Row {row} of X has another {self.names[axis]!r} than "
                f"{self.fidelity.labels[-1]!r}, the level that the table is of. Take the rows of "
                "that level, or leave the input out."
            )
        return points

    def holds(self, X: Array) -> bool:
        """Whether every point lies within what a table spans."""
        return not np.count_nonzero((self.low > X) | (self.high < X))

    def nearest(self, X: Array) -> Array:
        X = X.clip(self.least, self.most)
        for axis, each in enumerate(self.inputs):
            if each.is_discrete:
                X[..., axis] = each.nearest(X[..., axis])
        return X + 0.0  # which makes 0.0 of -0.0

    def snap(self, unit: Array) -> Array:
        """Points of the unit cube, with each discrete input moved to its nearest value."""
        if self.is_continuous.all():
            return unit.copy()
        return np.where(self.is_continuous, unit, self.to_unit(self.from_unit(unit)))

    def embed(self, unit: Array) -> Array:
        """Coordinates for distances and kernels: a circle for a period, and a column per label."""
        if self.has_walls.all():
            return unit
        return np.hstack([i.embed(u) for (_, i), u in zip(self.varying, unit.T, strict=True)])

    def features(self, X: Array, smooth: bool = True) -> Array:
        """What a regressor sees: the inputs in their own units, with log axes as logarithms."""
        return np.concatenate([i.features(x, smooth) for i, x in self.columns(X)], axis=1)

    def close_seams(self, points: Array, unit: bool) -> tuple[Array, Array]:
        """Append a copy at `high` of each point at a periodic `low`, and give the source rows."""
        rows = np.arange(len(points))
        for position, (axis, each) in enumerate(self.varying):
            column, low, high = (position, 0, 1) if unit else (axis, each.low, each.high)
            if each.is_periodic:
                on_seam = points[:, column] == low
                copies = np.where(np.arange(points.shape[1]) == column, high, points[on_seam])
                points, rows = np.vstack([points, copies]), np.append(rows, rows[on_seam])
        return points, rows

    def feature_inputs(self, smooth: bool = True) -> Array:
        """The input that each feature comes from."""
        counts = [each.features(np.full(1, each.high), smooth).shape[1] for each in self.inputs]
        return np.repeat(np.arange(len(counts)), counts)

    def frame(self) -> tuple[Array, Array, Array]:
        """The columns, origin and widths that take smooth `features` to embedded points."""
        source, spans = self.feature_inputs(), np.array([i.span for i in self.inputs], dtype=float)
        spans[np.bincount(source) > 1] = 0, 1  # several features of one input lie in that interval
        columns = np.flatnonzero(self.free[source])
        return columns, spans[source[columns], 0], spans[source[columns], 1]

    def decode(self, X: Array) -> Array:
        """Points as the user sees them."""
        return decode(self.inputs, X)

    def read_points(
        self, X: object, labels: list[str] | None = None, *, anywhere: bool = False
    ) -> Array:
        """`X` as an (n, D) array of finite numbers. Named columns may come in any order.

        A value that a log axis cannot take is refused, unless the points may lie `anywhere`.
        """
        points = plain_points(X, len(self.names)) if self.has_numbers_only else None
        if points is not None and self.holds(points) and self.has_walls.all():
            return points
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
        X, has_labels = in_order(X, labels or self.names), not self.has_numbers_only
        try:
            if has_labels:
                points = np.array(unmasked(X), dtype=object)
            else:
                points = X if type(X) is np.ndarray and X.dtype == float else as_floats(X)
            if points.ndim < 2 and (n_inputs == 1 or points.size in (0, n_inputs)):
                points = points.reshape(-1, n_inputs)
            if has_labels and points.shape[1:] == (n_inputs,):
                points = np.column_stack([i.encode(x) for i, x in self.columns(points)])
        except LookupError as unknown:
            raise ValueError("Row {} of X {}.".format(*unknown.args)) from None
        except (TypeError, ValueError) as error:
            raise ValueError(f"X must be an (n, {n_inputs}) array of numbers: {error}") from None
        if points.shape[1:] != (n_inputs,):
            raise ValueError(
                f"X must have {n_inputs} columns, for {self.names}; got shape {points.shape}."
            )
        self._refuse(points, ~np.isfinite(points), "is NaN, inf or masked")
        if not anywhere:
            self._refuse(points, self.log & (points <= 0), "is not positive, on a log axis")
        if any(each.is_periodic for each in self.inputs):
            points = np.column_stack([i.wrap(x) for i, x in self.columns(points)])
        return points

    def rounding(self, X: Array) -> Array:
        return np.stack([i.rounding(X[..., axis]) for axis, i in enumerate(self.inputs)], axis=-1)

    def admit(self, X: Array) -> Array:
        """A copy of `X` inside the bounds. A point further out than rounding is refused."""
        inside = self.nearest(X)
        is_off = np.abs(X - inside) > self.rounding(inside)
        for row in np.flatnonzero(is_off[:, self.level_axis]) if self.fidelity else ():
            name, value = self.names[self.level_axis or 0], X[row, self.level_axis]
            raise ValueError(
                f"Row {row} of X has {value:g} for {name!r}, which is {self.fidelity}."
            )
        self._refuse(X, is_off & (X.clip(self.least, self.most) != X), "is outside the bounds")
        is_whole = [each.is_whole for each in self.inputs]
        self._refuse(X, is_off & is_whole & (X.round() != X), "is not a whole number")
        self._refuse(X, is_off, "is not among the values of its distribution")
        return inside

    def describe(self, x: Array) -> str:
        values = [each.decode(x[[axis]])[0] for axis, each in enumerate(self.inputs)]
        texts = [f"{value:.4g}" if isinstance(value, float) else value for value in values]
        return ", ".join(f"{name}={text}" for name, text in zip(self.names, texts, strict=True))

    def _refuse(self, X: Array, faults: Array, problem: str) -> None:
        if faults.any():
            row, axis = np.argwhere(faults)[0]
            raise ValueError(
                f"Row {row} of X {problem}: {self.names[axis]!r} is {float(X[row, axis])!r}, and "
                f"its bounds are ({self.least[axis]:g}, {self.most[axis]:g})."
            )


def _data_types(X: Any) -> list[str]:
    """Of a frame's columns. Anything else has none."""
    types = getattr(X, "dtypes", ()) if hasattr(X, "columns") else ()
    return [str(each).lower() for each in types]
