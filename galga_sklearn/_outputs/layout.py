"""How runs that are kept as they came become the rows of a plain table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np

from .._types import Array
from .axis import Axes, Axis
from .curve import Curve, read_positions
from .outputs import Outputs, Part
from .resampling import Resampled, Resampler, resample
from .rows import numbers_in

_SAME_RESULT = 6e-6  # relative: what six digits of text keep


class Told(NamedTuple):
    """A result as it came: a real row, in which zeros keep the place of each curve."""

    row: Array
    curves: dict[int, Curve]  # by the number of their part
    gradients: Mapping[int, "Told"] = MappingProxyType({})  # by the number of their input
    std: "Told | None" = None  # the run's own standard errors

    def numbers(self) -> Array:
        curves = [np.append(c.positions, c.values) for _, c in sorted(self.curves.items())]
        return np.hstack([self.row, *(each.view(float) for each in curves)])

    def packed_gradient(self, axis: int) -> Array:
        """The row of a derivative, and then its values at the positions of each of these curves."""
        row, own, *_ = self.gradients[axis]
        values = []
        for index, curve in sorted(self.curves.items()):
            flat = np.full(curve.values.shape, np.nan, curve.values.dtype)
            flat = (
                resample(own[index], curve.positions).y.astype(flat.dtype) if index in own else flat
            )
            values.append(flat.ravel().view(float))
        return np.hstack([row, *values])

    def unpacked_gradient(self, numbers: Array) -> "Told":
        curves = {}
        for index, curve in sorted(self.curves.items(), reverse=True):
            numbers, flat = np.split(numbers, [len(numbers) - curve.values.nbytes // 8])
            values = flat.view(curve.values.dtype).reshape(curve.values.shape)
            curves[index] = Curve(curve.positions, values, along=curve.along)
        return Told(numbers, curves)


@dataclass(frozen=True)
class Layout:
    """`told` describes the rows that are stored, and `outputs` those of the table."""

    told: Outputs = field(default_factory=Outputs)
    curves: dict[int, Axis] = field(default_factory=dict)  # the parts that are curves
    axes: Axes = None  # these two are the sampler's parameters
    along: str | None = None

    def stored(self) -> dict[str, Any]:
        """All but `told`, as plain values."""
        curves = {str(index): vars(axis) for index, axis in self.curves.items()}
        return {"curves": curves, "axes": self.axes, "along": self.along}

    @classmethod
    def restore(cls, told: Outputs, stored: Mapping[str, Any] | None) -> Self:
        if stored is None:  # the run is from before there were curves
            return cls(told)
        curves = {int(index): Axis(**axis) for index, axis in stored["curves"].items()}
        return cls(told, curves, stored["axes"], stored["along"])

    @cached_property
    def outputs(self) -> Outputs:
        parts = list(self.told.parts)
        for index, part in enumerate(parts):
            given, axis = self.given(self._name(index)), self.curves.get(index)
            if axis is not None:
                positions, along = given or axis.chosen or axis.plain, self.along or axis.along
                shape = [*self.rows_of(index), len(positions)]
                parts[index] = Part(shape, part.is_complex, positions=positions, along=along)
            elif given and len(given) in part.shape:
                parts[index] = replace(part, positions=given, along=self.along or part.along)
        if isinstance(self.axes, list) and [p.shape for p in parts] == [[]] * len(self.axes):
            parts = [replace(p, positions=[at]) for p, at in zip(parts, self.axes, strict=True)]
        return Outputs(parts, self.told.names)

    def under(
        self, names: list[str], axes: Axes, along: str | None, runs: Iterable[Told]
    ) -> "Layout":
        """The layout of the same runs under these parameters."""
        told = self.told.named(names)
        if (told, axes, along) == (self.told, self.axes, self.along):
            return self
        layout = replace(self, told=told, axes=axes, along=along)
        if isinstance(axes, list):
            layout = layout.as_one_part()
        for index, part in enumerate(layout.told.parts):  # labels are read by label
            if numbers_in(part.labels) and layout.given(layout._name(index)):
                layout = layout.with_curve(index, "")
        return layout.covering(runs, [])

    def covering(self, earlier: Iterable[Told], new: list[Told]) -> "Layout":
        """With automatic axes that suit the new runs too, however those are grouped."""
        axes, runs = dict(self.curves), list(earlier) if self.curves else []
        for index, axis in self.curves.items():
            if self.given(self._name(index)):
                axes[index] = Axis(axis.along, axis.plain)
                continue
            curves = [curve for run in runs if (curve := self._curve(run, index))]
            axis = axis.covering(curves) if curves and not axis.chosen else axis
            for curve in filter(None, (self._curve(run, index) for run in new)):
                curves.append(curve)
                axis = axis.covering(curves)
            axes[index] = axis
        return self if axes == self.curves else replace(self, curves=axes)

    def on_axes(self, run: Told, resample: Resampler = resample) -> Resampled:
        """The run as a real row of the table."""
        if not self.curves:
            row = self.told.widen(run.row)
            return Resampled(row, np.broadcast_to(0.0, len(row)), np.broadcast_to(False, len(row)))
        pieces, plain = [], self._parts(run)
        for index, part in enumerate(self.outputs.parts):
            if curve := self._curve(run, index):
                pieces.append(resample(curve, np.array(part.positions)))
            else:  # a plain array, or a curve that is undefined as a whole
                values = np.resize(plain[index], part.size)
                pieces.append(Resampled(values, np.zeros(part.size), np.zeros(part.size, bool)))
        y, doubt, lacks = (np.hstack([*map(np.ravel, each)]) for each in zip(*pieces, strict=True))
        halves = 1 + self.told.is_complex
        doubt = np.tile(doubt / np.sqrt(halves), halves)
        return Resampled(self.outputs.split(y[None])[0], doubt, np.tile(lacks, halves))

    def check(self, run: Told) -> None:
        """Refuse a stored run that is damaged."""
        for each in run, *run.gradients.values():
            self.told.widen(each.row)
        if run.std is not None:
            self.check(run.std)
            values = [run.std.row, *(each.values.real for each in run.std.curves.values())]
            if any((each < 0).any() for each in values):
                raise ValueError("a standard error is negative")
        for index in self.curves.keys() - run.curves.keys():
            if not self.curves[index].plain and np.isfinite(self._parts(run)[index]).any():
                raise ValueError("a result lacks its curve")

    def as_told(self, run: Told) -> object:
        """The run as the simulator might have returned it."""
        given = self.told.as_told(run.row)
        curves = {index: curve for index in self.curves if (curve := self._curve(run, index))}
        if isinstance(given, dict):
            return given | {self._name(index): curve for index, curve in curves.items()}
        return curves.get(0, given)

    def repeats(self, new: Told, known: Told) -> bool:
        """Whether a run holds nothing but what a known one does."""
        pairs = [(self.told.widen(new.row), self.told.widen(known.row))]
        if self.curves:
            plain = enumerate(zip(self._parts(new), self._parts(known), strict=True))
            pairs = [pair for index, pair in plain if index not in self.curves]
        for index in self.curves:
            if (curve := self._curve(new, index)) and (other := self._curve(known, index)):
                has = np.isfinite(curve.values)
                pairs.append((curve.values[has], resample(other, curve.positions).y[has]))
            elif curve:
                return False
        return all(np.allclose(*pair, _SAME_RESULT, 0, True) for pair in pairs)

    def with_curve(self, index: int, along: str) -> "Layout":
        """The layout in which a part that has come as a plain array so far is a curve."""
        if index in self.curves:
            return self
        part = self.told.parts[index]
        plain = numbers_in(part.labels) or self.given(self._name(index)) or []
        if part.shape[-1:] != [len(plain)]:
            raise ValueError(
                "A Curve cannot join runs that gave plain numbers for the same output, unless axes "
                "says where those lie."
            )
        read_positions("The positions of the earlier runs", plain)
        return replace(self, curves=self.curves | {index: Axis(along, plain)})

    def with_new_curve(self, index: int, along: str) -> "Layout":
        """The layout in which a part that has only just been seen is a curve."""
        if index in self.curves:
            return self
        return replace(self, curves=self.curves | {index: Axis(along)})

    def as_one_part(self) -> "Layout":
        """If the outputs are numbers named by numbers: one labelled array, with the same rows."""
        told, names = self.told, self.told.names or []
        are_numbers = told.parts and not any(part.shape for part in told.parts)
        if self.curves or not (are_numbers and numbers_in(names)):
            return self
        return replace(self, told=Outputs([Part([told.size], told.is_complex, names)]))

    def rows_of(self, index: int) -> list[int]:
        """The shape of a curve's values, without the last axis."""
        shape = self.told.parts[index].shape
        return shape[:-1] if self.curves[index].plain else shape

    def index(self, label: str | None) -> int | None:
        """The number of the part that has this name. A lone part needs none."""
        if len(self.told.parts) == 1 and not (label and self.told.names):
            return 0
        return self._indices.get(label)

    def given(self, name: str | None) -> list[float] | None:
        """The positions that the user gave for an output."""
        return self.axes.get(name or "") if isinstance(self.axes, dict) else self.axes

    @cached_property
    def _indices(self) -> dict[str | None, int]:
        return {self._name(index): index for index in range(len(self.told.parts))}

    def _name(self, index: int) -> str | None:
        return self.told.names[index] if self.told.names else None

    def _curve(self, run: Told, index: int) -> Curve | None:
        if index in run.curves or not (plain := self.curves.get(index, Axis()).plain):
            return run.curves.get(index)
        values = self._parts(run)[index]
        return Curve(plain, values) if np.isfinite(values).any() else None

    def _parts(self, run: Told) -> list[Array]:
        told = self.told
        return [each[0] for each in told.arrays(told.join(told.widen(run.row)[None]))]
