"""What one run gives: names and shapes, and the flat row of real numbers that holds them."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from .._types import Array
from .rows import Entry, Failure, numbers_in
from .tolerance import DEFAULT_RTOL, PerOutput, Tolerance

POSITION = "position"  # the name of a curve's axis, if it has no other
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
    positions: list[float] | None = None  # of a curve, or of an array that `axes` is for
    along: str = ""  # the name of those

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_unseen(self) -> bool:
        return self.since == _UNSEEN

    @property
    def declared(self) -> list[float]:
        """Its positions, or else its labels if they are numbers that rise or fall."""
        if self.positions:
            return self.positions
        numbers = numbers_in(self.labels)
        is_ordered = np.isfinite(numbers).all() and set(np.sign(np.diff(numbers))) in ({1}, {-1})
        return numbers if is_ordered else []

    def axes(self) -> dict[str, Array]:
        """A name and a coordinate for each axis of the array."""
        at = self._curve_axis
        is_lone = len(self.shape) == 1 + (at is not None)
        axes = [("output" + f"{i}" * (not is_lone), np.arange(n)) for i, n in enumerate(self.shape)]
        if at is not None:
            axes[at] = self.along or POSITION, np.array(self.positions)
        return dict(axes)

    def columns(self, name: str) -> list[str]:
        """A heading for each of its numbers, such as `lift[0]` or `lift alpha=2.5`."""
        at, headings = self._curve_axis, []
        for index in map(list, np.ndindex(*self.shape)):
            where = ""
            if at is not None and self.positions:
                where = f" {self.along or POSITION}={_as_text(self.positions[index.pop(at)])}"
            headings.append(name + f"[{' '.join(map(str, index))}]" * bool(index) + where)
        return headings

    def curves(self, start: int) -> list[Stretch]:
        """The curves that this array may hold, if its first column is `start`."""
        shape, declared = [n for n in self.shape if n > 1], self.declared
        if len(declared) in shape:
            length = len(declared)
        elif len(shape) == 1 or (len(shape) == 2 and min(shape) <= _FEW_CURVES):
            length, declared = max(shape), []
        else:
            return []
        step = math.prod(self.shape[self._last_axis_of(length) + 1 :])
        firsts = start + np.arange(self.size).reshape(-1, length, step)[:, 0].ravel()
        positions = np.array(declared) if declared else None
        return [(range(i, i + (length - 1) * step + 1, step), positions) for i in firsts.tolist()]

    @property
    def _curve_axis(self) -> int | None:
        return self._last_axis_of(len(self.positions)) if self.shape and self.positions else None

    def _last_axis_of(self, length: int) -> int:
        return len(self.shape) - 1 - self.shape[::-1].index(length)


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
        parts = [self._as_one_array()] if self._is_separate_numbers else self.parts
        parts = parts * (1 + self.is_complex)
        starts = itertools.accumulate((part.size for part in parts), initial=0)
        return [each for part, i in zip(parts, starts, strict=False) for each in part.curves(i)]

    def positions(self) -> Array | dict[str, Array] | None:
        """The declared positions, by name if the outputs are named arrays."""
        if self.names and not self._is_separate_numbers:
            named = zip(self.names, self.parts, strict=False)
            return {name: np.array(p.declared) for name, p in named if p.declared} or None
        declared = self._lone_array().declared
        return np.array(declared) if declared else None

    def alongs(self) -> str | dict[str, str] | None:
        """The names of the axes that the headings give, by name if the outputs are named arrays."""
        if self.names and not self._is_separate_numbers:
            named = zip(self.names, self.parts, strict=False)
            return {name: p.along or POSITION for name, p in named if p.positions} or None
        array = self._lone_array()
        return (array.along or POSITION) if array.declared else None

    def coordinate(self) -> tuple[str, Array] | None:
        """For named outputs in one flat axis: a name, and each one's position or else NaN."""
        positions = np.full(self.width, np.nan)
        for stretch, declared in self.curves():
            positions[stretch] = np.nan if declared is None else declared
        if not self.names or np.isnan(positions).all():
            return None
        names = {part.along for part in self.parts} - {""}
        return names.pop() if len(names) == 1 else POSITION, positions[: self.size]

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
        arrays = self.arrays(y)
        if self.names and len(set(self.names)) < len(self.names):
            return y
        return dict(zip(self.names, arrays, strict=True)) if self.names else arrays[0]

    def arrays(self, y: Array) -> list[Array]:
        """Flat rows, (n, K), as an array for each part."""
        ends = np.cumsum([part.size for part in self.parts])[:-1]
        pieces = zip(self.parts, np.split(y.reshape(len(y), self.size), ends, axis=1), strict=True)
        return [(v if part.is_complex else v.real).reshape(-1, *part.shape) for part, v in pieces]

    def as_told(self, row: Array) -> object:
        """One row as the simulator might have returned it."""
        given = self.unflatten(self.join(self.widen(row)[None]))
        return {key: v[0] for key, v in given.items()} if isinstance(given, dict) else given[0]

    def check_names(self, what: str, given: object) -> None:
        """Refuse a setting that names an unknown output, as soon as the names are known."""
        if not isinstance(given, dict) or not (self.names or self.parts):
            return
        if unknown := [name for name in given if name not in (self.names or ())]:
            if self.names:
                raise ValueError(f"{what} has {unknown}, but the outputs are {self.names}.")
            raise ValueError(
                f"{what} has {unknown}, but the outputs have no names. Set output_names."
            )

    def check_axes(self, axes: list[float] | dict[str, list[float]] | None) -> None:
        """Refuse positions that suit no output, as soon as the outputs are known."""
        self.check_names("axes", axes)
        if axes is None or not self.parts:
            return
        named = dict(zip(self.names or (), self.parts, strict=False))
        for name, given in axes.items() if isinstance(axes, dict) else [("", axes)]:
            parts = [named[name]] if name else self.parts
            if not any(part.positions or part.is_unseen for part in parts):
                shapes = ", ".join(dict.fromkeys(str(tuple(part.shape)) for part in parts))
                raise ValueError(
                    f"axes has {len(given)} positions{f' for {name!r}' * bool(name)}, but the runs "
                    f"gave plain numbers of shape {shapes}. Only a Curve can be read at other "
                    "positions than its own."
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
            given = self._shared_axis() or self._column_names()
        elif given is None:
            given = self.parts[0].axes() if self.parts else {}
        coordinates = given if isinstance(given, Mapping) else {"output": given}
        axes = {str(name): np.array(values, ndmin=1) for name, values in coordinates.items()}
        if math.prod(map(len, axes.values())) != self.size:
            raise ValueError(f"outputs must describe {self.size} output(s); got {given!r}.")
        return axes

    def columns(self, given: object = None) -> list[str]:
        """A name for each output, for a CSV header."""
        if given is None and self.names:
            return self._column_names()
        axes = self.axes(given)
        if list(axes) == ["output"]:
            prefix = "y" if axes["output"].dtype.kind in "iu" else ""
            return [f"{prefix}{name}" for name in axes["output"]]
        labels = [[f"{axis}={_as_text(v)}" for v in values] for axis, values in axes.items()]
        return [" ".join(parts) or "y" for parts in itertools.product(*labels)]

    def read(
        self, labels: list[str], entries: list[Entry], index: int, partial: bool
    ) -> tuple[Array | Failure, "Outputs"]:
        """One result as real numbers or a failure, and what is known of the outputs after it.

        An early row may be shorter than those after it, and `widen` makes it up.
        """
        is_finite = np.concatenate([np.isfinite(entry.values).ravel() for entry in entries])
        if not (is_finite.any() if partial else is_finite.all()):
            hint = " To keep its other outputs, set partial=True." if is_finite.any() else ""
            return Failure(f"The result contains NaN or inf.{hint}"), self
        known, values = self._align(labels, entries, f"Row {index} of y")
        undefined = np.tile(~np.isfinite(values), 1 + known.is_complex)
        return np.where(undefined, np.nan, known.split(values[None])[0]), known

    @property
    def _is_separate_numbers(self) -> bool:
        """Such as the bands of a table."""
        return all(part.size == 1 and not (part.shape and part.positions) for part in self.parts)

    def _as_one_array(self) -> Part:
        positions = [at for part in self.parts for at in part.positions or ()]
        along = self.parts[0].along if self.parts else ""
        return Part([len(self.parts)], labels=self.names or [], positions=positions, along=along)

    def _lone_array(self) -> Part:
        return self.parts[0] if self.parts and not self.names else self._as_one_array()

    def _shared_axis(self) -> dict[str, object]:
        """The names and then the positions, if all the outputs are curves along one axis."""
        if not self.parts or not (first := self.parts[0]).positions or len(first.shape) != 1:
            return {}
        axis = first.shape, first.positions, first.along
        if any((p.shape, p.positions, p.along) != axis for p in self.parts) or axis[2] == "output":
            return {}
        return {"output": self.names, **first.axes()}

    def _column_names(self) -> list[str]:
        parts = self.parts or [Part([])] * self.size
        named = zip(self.names or (), parts, strict=True)
        return [column for name, part in named for column in part.columns(name)]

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


def _as_text(value: object) -> str:
    """A coordinate in a heading, without the last digits that `linspace` leaves."""
    return str(float(f"{value:.14g}") if isinstance(value, float) else value)


def _part_for(entry: Entry) -> Part:
    values = entry.values
    is_unseen = not values.ndim and np.isnan(values)
    return Part(list(values.shape), np.iscomplexobj(values), entry.labels, _UNSEEN * int(is_unseen))


def _updated(part: Part, entry: Entry) -> Part:
    """The part with what an entry adds: complex values, or a shape where there was only NaN."""
    new = _part_for(entry)
    if part.is_unseen and new.size > 1:
        return replace(new, is_complex=part.is_complex or new.is_complex)
    since = new.since if part.is_unseen else part.since
    return replace(part, is_complex=part.is_complex or new.is_complex, since=since)


def _spread(given: Array | float, part: Part, what: str, name: str = "") -> Array:
    """A setting's value for each output of a part."""
    values = np.asarray(given).ravel()[:1] if part.is_unseen else np.asarray(given)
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
    return ValueError(
        f"The number of outputs changed from {before} to {now}, in {row.lower()}. Values whose "
        "positions differ from run to run must come as a Curve."
    )
