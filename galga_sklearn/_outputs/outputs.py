"""What one run gives: names and shapes, and the flat row of real numbers that holds them."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from .._types import Array
from .rows import Entry, Failure, entries_of
from .tolerance import DEFAULT_RTOL, PerOutput, Tolerance

_UNSEEN = -1
_FEW_CURVES = 4  # an array with more rows and columns than this is a field, not a few curves

Stretch: TypeAlias = tuple[range, Array | None]  # the columns of a curve, and any positions


@dataclass(frozen=True)
class Part:
    """One array of a result."""

    shape: list[int]
    is_complex: bool = False
    labels: list[str] = field(default_factory=list)  # of its last axis
    # The first results may have had a lone NaN for this array, which hid its shape. Rows shorter
    # than `since` are of that kind. It is `_UNSEEN` until a result shows the shape.
    since: int = 0
    positions: list[float] = field(default_factory=list)  # of a curve, if they are declared

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def curves(self, start: int) -> list[Stretch]:
        """The curves that this array may hold, if its first column is `start`."""
        shape = [n for n in self.shape if n > 1]
        declared = self.positions or _as_positions(self.labels)
        if len(declared) in shape:
            length = len(declared)
        elif len(shape) == 1 or (len(shape) == 2 and min(shape) <= _FEW_CURVES):
            length, declared = max(shape), []
        else:
            return []
        step = math.prod(shape[len(shape) - shape[::-1].index(length) :])
        firsts = start + np.arange(self.size).reshape(-1, length, step)[:, 0].ravel()
        positions = np.array(declared) if declared else None
        return [(range(i, i + (length - 1) * step + 1, step), positions) for i in firsts.tolist()]


@dataclass(frozen=True)
class Outputs:
    """The layout of a result, as far as the runs have shown it.

    With `names`, there is a part for each name; without, there is one part.
    A row holds the parts in order, each flattened. If any is complex, the imaginary parts of all
    follow the real ones.
    """

    parts: list[Part] = field(default_factory=list)
    names: list[str] | None = None

    @classmethod
    def flat(cls, shape: tuple[int, ...] | None, names: list[str] | None = None) -> "Outputs":
        """A number, or a plain array of real ones."""
        return cls([] if shape is None else [Part(list(shape))]).named(names or [])

    @classmethod
    def restore(cls, stored: Mapping[str, Any]) -> "Outputs":
        return cls([Part(**part) for part in stored["parts"]], stored["names"])

    @property
    def size(self) -> int:
        """The count of outputs: 1 until it is known."""
        return sum(part.size for part in self.parts) or len(self.names or "y")

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The shape of a row of `y_`: () for one number, or else (K,)."""
        if not self.parts:
            return None
        return (self.size,) if self.names or self.parts[0].shape else ()

    @property
    def is_complex(self) -> bool:
        return any(part.is_complex for part in self.parts)

    @property
    def width(self) -> int:
        return self.size * (1 + self.is_complex)

    def curves(self) -> list[Stretch]:
        """Each stretch of a real row that may be a curve: its columns, and any declared positions.

        Declared positions rise or fall. Real and imaginary parts are separate curves.
        """
        parts = self.parts
        if all(part.size == 1 for part in parts):  # separate numbers, such as the bands of a table
            parts = [Part([len(parts)], labels=self.names or [])]
        parts = parts * (1 + self.is_complex)
        starts = itertools.accumulate((part.size for part in parts), initial=0)
        return [each for part, i in zip(parts, starts, strict=False) for each in part.curves(i)]

    def only(self, chosen: Array) -> "Outputs":
        """Some of the outputs, given in rising order, as a plain array."""
        columns = np.append(chosen, chosen + self.size) if self.is_complex else chosen
        stretches = []
        for whole, positions in self.curves():
            _, here, kept = np.intersect1d(columns, whole, return_indices=True)
            if len(steps := np.unique(np.diff(here))) != 1:
                continue
            if positions is not None:
                positions = positions[kept]
            elif np.ptp(np.diff(kept)):  # they are no longer evenly spaced
                positions = kept.astype(float)
            stretches.append((range(here[0], here[-1] + 1, steps[0]), positions))
        return _Subset([Part([len(chosen)], self.is_complex)], None, stretches)

    def named(self, names: list[str]) -> "Outputs":
        """These outputs under the user's names, if there are any."""
        known = self.names if self.parts and self.names else []
        if any(new != old and new in known for new, old in zip(names, known, strict=False)):
            raise ValueError(f"output_names renames in order, and cannot move {known} to {names}.")
        if not names or not self.parts or (self.names and len(names) == len(self.parts)):
            return replace(self, names=names or self.names)
        if len(names) != self.size:
            raise ValueError(f"The run has {self.size} outputs; got the names {names}.")
        return Outputs([Part([], self.is_complex)] * self.size, names)

    def join(self, rows: Array) -> Array:
        """Rows of real numbers as `y_` has them."""
        if self.is_complex:
            rows = rows[:, : self.size] + 1j * rows[:, self.size :]
        return rows.reshape(len(rows), *(self.shape or ()))

    def split(self, y: Array) -> Array:
        """The reverse of `join`."""
        y = y.reshape(len(y), -1)
        if not self.is_complex:
            return y
        return np.where(np.tile(np.isnan(y), 2), np.nan, np.hstack([y.real, y.imag]))

    def widen(self, row: Array) -> Array:
        """Pad a row that was stored before the first complex value, or a part's shape, was seen."""
        if len(row) == self.width:
            return row
        sizes = [part.size if len(row) >= part.since else 1 for part in self.parts]
        if len(row) not in (sum(sizes), sum(sizes) * (1 + self.is_complex)):
            raise ValueError(f"a result has {len(row)} values")
        repeats = np.repeat([p.size // n for p, n in zip(self.parts, sizes, strict=True)], sizes)
        full = row.reshape(-1, sum(sizes)).repeat(repeats, axis=1).ravel()
        return full if len(full) == self.width else np.append(full, 0 * full)

    def unflatten(self, y: Array) -> Array | dict[str, Array]:
        """Flat rows, (n, K), in the names and shapes of the results, each with n in front."""
        ends = np.cumsum([part.size for part in self.parts])[:-1]
        pieces = zip(self.parts, np.split(y.reshape(len(y), self.size), ends, axis=1), strict=True)
        arrays = [(v if part.is_complex else v.real).reshape(-1, *part.shape) for part, v in pieces]
        if self.names and len(set(self.names)) < len(self.names):
            return y
        return dict(zip(self.names, arrays, strict=True)) if self.names else arrays[0]

    def as_told(self, row: Array) -> object:
        """One row as the simulator might have returned it."""
        given = self.unflatten(self.join(self.widen(row)[None]))
        return {key: v[0] for key, v in given.items()} if isinstance(given, dict) else given[0]

    def check_names(self, what: str, given: PerOutput | None) -> None:
        """Refuse a setting that names an unknown output, as soon as the names are known."""
        if not isinstance(given, dict) or not (self.names or self.parts):
            return
        if unknown := [name for name in given if name not in (self.names or ())]:
            if self.names:
                raise ValueError(f"{what} has {unknown}, but the outputs are {self.names}.")
            raise ValueError(
                f"{what} has {unknown}, but the outputs have no names. Set output_names."
            )

    def per_output(self, what: str, given: PerOutput, default: float) -> Array:
        """A setting that is one number, one for each output or name, or a dict by name."""
        if isinstance(given, dict):
            self.check_names(what, given)
            named = zip(self.names or (), self.parts, strict=True)
            values = np.concatenate(
                [_spread(given.get(name, default), part, what, name) for name, part in named]
            )
        elif given.size == 1:
            return given.reshape(())
        elif given.size == len(self.parts):
            values = np.repeat(given, [part.size for part in self.parts])
        else:
            values = _spread(given, Part([self.size]) if self.names else self.parts[0], what)
        return np.tile(values, 1 + self.is_complex)

    def fit_tolerance(self, tolerance: Tolerance) -> Tolerance:
        """`tolerance` for these outputs, as far as they are known. An unsuitable one is refused."""
        if not self.parts:
            for what, given in zip(("rtol", "atol"), tolerance.given, strict=True):
                self.check_names(what, given)
            return tolerance
        rtol = self.per_output("rtol", tolerance.given[0], DEFAULT_RTOL)
        atol = self.per_output("atol", tolerance.given[1], 0.0)
        if self.names and not np.all(allowed := np.broadcast_to(rtol + atol, self.width)):
            name = self.columns()[allowed.argmin()]
            raise ValueError(f"rtol and atol are both 0 for {name!r}, which no table can meet.")
        return Tolerance(rtol, atol, tolerance.quantile, self.is_complex)

    def axes(self, given: object = None) -> dict[str, Array]:
        """The axes along which an export lays the outputs: none for a lone, unnamed one."""
        if given is None and self.names:
            given = self._column_names()
        elif given is None:
            shape = self.parts[0].shape if self.parts else []
            names = ["output"] if len(shape) == 1 else [f"output{i}" for i in range(len(shape))]
            given = dict(zip(names, map(np.arange, shape), strict=True))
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

    def read(
        self, rows: list[object], partial: bool = False
    ) -> tuple[list[Array | Failure], "Outputs"]:
        """Each row as real numbers or a failure, and what is known of the outputs after them.

        An early row may be shorter than those after it, and `widen` makes it up.
        """
        outcomes: list[Array | Failure] = []
        known = self
        for index, row in enumerate(rows):
            if row is None or isinstance(row, Failure):
                outcomes.append(row or Failure("The simulator returned None."))
                continue
            labels, entries = entries_of(row, index)
            is_finite = np.concatenate([np.isfinite(entry.values).ravel() for entry in entries])
            if not (is_finite.any() if partial else is_finite.all()):
                hint = " To keep its other outputs, set partial=True." if is_finite.any() else ""
                outcomes.append(Failure(f"The result contains NaN or inf.{hint}"))
                continue
            known, values = known._align(labels, entries, f"Row {index} of y")
            undefined = np.tile(~np.isfinite(values), 1 + known.is_complex)
            outcomes.append(np.where(undefined, np.nan, known.split(values[None])[0]))
        return outcomes, known

    def _column_names(self) -> list[str]:
        parts = self.parts or [Part([])] * self.size
        return [
            f"{name}[{' '.join(map(str, index))}]" if index else name
            for name, part in zip(self.names or (), parts, strict=True)
            for index in np.ndindex(*part.shape)
        ]

    def _align(self, labels: list[str], entries: list[Entry], row: str) -> tuple["Outputs", Array]:
        """The result's values, flat and in the known order, and the outputs with what it adds."""
        # Until there are names, the labels 0, 1, ... stand for positions.
        positions = [str(position) for position in range(len(labels))]
        is_shuffled = self.parts and not self.names and set(labels) == set(positions)
        is_in_order = labels == positions and set(labels) != set(self.names or ())
        if labels and (is_shuffled or is_in_order):
            entries = [entries[labels.index(position)] for position in positions]
            labels, entries = [], [Entry(np.stack([entry.values for entry in entries], -1), [])]
        if labels and self.names:
            entries, labels = [entries[i] for i in _order(labels, self.names, row)], self.names
        parts = [_part_for(entry) for entry in entries]
        if not self.parts:
            known = Outputs(parts, labels or None).named(self.names or [])
            return known, np.concatenate([entry.values.ravel() for entry in entries])

        if len(parts) != len(self.parts) or bool(labels) != bool(self.names):
            values = np.concatenate([entry.values.ravel() for entry in entries])
            if len(values) != self.size:
                raise _changed(self.size, len(values), row)
            if labels:  # the first names, for outputs that came as a plain array before
                parts = [replace(p, is_complex=p.is_complex or self.is_complex) for p in parts]
                return Outputs(parts, labels), values
            ends = np.cumsum([part.size for part in self.parts])[:-1]
            entries = [Entry(v if v.imag.any() else v.real, []) for v in np.split(values, ends)]
        parts = list(map(_updated, self.parts, entries))
        pieces = [_fit(entry, part, row) for entry, part in zip(entries, parts, strict=True)]
        width = Outputs(parts).width
        parts = [
            replace(new, since=width) if new.size > old.size else new
            for old, new in zip(self.parts, parts, strict=True)
        ]
        return Outputs(parts, self.names), np.concatenate(pieces)


@dataclass(frozen=True)
class _Subset(Outputs):
    """Outputs that were picked from others, with what is left of their curves."""

    stretches: list[Stretch] = field(default_factory=list, compare=False)

    def curves(self) -> list[Stretch]:
        return self.stretches


def _as_positions(labels: list[str]) -> list[float]:
    """The labels as numbers, if they are finite ones that rise or fall."""
    try:
        numbers = np.array(labels, float)
    except ValueError:
        return []
    is_ordered = np.isfinite(numbers).all() and set(np.sign(np.diff(numbers))) in ({1}, {-1})
    return numbers.tolist() if is_ordered else []


def _part_for(entry: Entry) -> Part:
    values = entry.values
    is_unseen = not values.ndim and np.isnan(values)
    return Part(list(values.shape), np.iscomplexobj(values), entry.labels, _UNSEEN * int(is_unseen))


def _updated(part: Part, entry: Entry) -> Part:
    """The part with what an entry adds: complex values, or a shape where there was only NaN."""
    new = _part_for(entry)
    if part.since == _UNSEEN and new.size > 1:
        return replace(new, is_complex=part.is_complex or new.is_complex)
    since = new.since if part.since == _UNSEEN else part.since
    return replace(part, is_complex=part.is_complex or new.is_complex, since=since)


def _spread(given: Array | float, part: Part, what: str, name: str = "") -> Array:
    """A setting's value for each output of a part."""
    values = np.asarray(given).ravel()[:1] if part.since == _UNSEEN else np.asarray(given)
    if values.size == 1 or (values.size == part.size and not _is_reshaped(values, part)):
        return np.broadcast_to(values.ravel(), part.size)
    where = f" in {name!r}" if name else ""
    if values.size == part.size:
        raise ValueError(f"{what} has the shape {values.shape}{where}, not {tuple(part.shape)}.")
    raise ValueError(f"{what} has {values.size} values, but there are {part.size} outputs{where}.")


def _is_reshaped(values: Array, part: Part) -> bool:
    """Whether both have several axes but different shapes, so that flattening would mix values."""
    shape, known = values.squeeze().shape, tuple(n for n in part.shape if n > 1)
    return len(shape) > 1 and len(part.shape) > 1 and shape != known


def _fit(entry: Entry, part: Part, row: str) -> Array:
    """An array, flat, in the order of the part that it fills."""
    values = entry.values
    if values.size == 1 and np.isnan(values).all():  # a whole part that is undefined
        return np.full(part.size, np.nan)
    if values.size != part.size:
        raise _changed(part.size, values.size, row)
    if _is_reshaped(values, part):
        raise ValueError(f"{row} has the shape {values.shape}, not {tuple(part.shape)} as before.")
    if entry.labels and part.labels:
        values = values[..., _order(entry.labels, part.labels, row)]
    return values.ravel()


def _order(labels: list[str], names: list[str], row: str) -> list[int]:
    if labels == names:
        return list(range(len(names)))
    if len(labels) != len(set(labels)) or sorted(labels) != sorted(names):
        raise ValueError(
            f"{row} has the outputs {labels[:20]}, but earlier ones are {names[:20]}. Give the "
            "same labels, or a plain array in that order."
        )
    place = {label: position for position, label in enumerate(labels)}
    return [place[name] for name in names]


def _changed(before: int, now: int, row: str) -> ValueError:
    return ValueError(f"The number of outputs changed from {before} to {now}, in {row.lower()}.")
