"""The positions at which a table holds its curves: given by the user, or chosen from the runs."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from .._types import Array
from .curve import Curve, read_positions
from .resampling import (
    SAME_POSITION,
    is_logarithmic,
    known_samples,
    nearest_sample,
    resample,
    spacings,
)
from .rows import name_of

Axes: TypeAlias = list[float] | dict[str, list[float]] | None

_COUNTS = 201, 401, 801, 1601  # each has the positions of the one before
# Of a curve's range: straight lines between the positions may miss its samples by this much. A new
# axis costs the models what they have learned, so one that is in use may miss by more.
_MISFIT, _MISFIT_IN_USE = 0.005, 0.02
_LATEST = 16  # curves stand for all, in judging that
_FIRST_RUNS, _GROWTH = 32, 1.25  # after those, the runs must grow so much before it is refined
_SPARSEST = 4  # times as many places as positions, for a regular grid still to be a lattice
_ON_GRID = 0.02  # of a step, which allows for a few printed digits
_MOST_UNSHARED = 0.1  # of the positions of an irregular lattice may belong to one run alone


def read_axes(given: Any) -> Axes:
    """The sampler's `axes`, checked, as plain values."""
    if given is None:
        return None
    if isinstance(given, dict):
        return {name_of(k): _read_axis(f"axes[{k!r}]", each) for k, each in given.items()}
    return _read_axis("axes", given)


def _read_axis(what: str, given: Any) -> list[float]:
    positions = read_positions(what, given)
    if not np.ndim(given) or not len(positions):
        raise ValueError(f"{what} must be an array of one or more positions; got {given!r}.")
    if len(set(np.sign(np.diff(positions)))) > 1:
        raise ValueError(f"{what} must rise or fall from one position to the next.")
    return list(positions.tolist())


@dataclass(frozen=True)
class Axis:
    """What is known of one output that is a curve. The run file holds it."""

    along: str = ""
    plain: list[float] = field(default_factory=list)  # where its earlier, plain arrays lie
    chosen: list[float] = field(default_factory=list)  # empty while the user gives the positions
    is_lattice: bool = False  # whether `chosen` has every position of the runs
    chosen_at: int = 0  # the count of curves then

    def covering(self, curves: list[Curve]) -> "Axis":
        """The axis once the last of `curves` has come. It changes only if it has to."""
        if self.chosen and self._suits(curves[-1], len(curves)):
            return self
        runs = [np.unique(np.hstack([x for x, _ in known_samples(c)])) for c in curves]
        runs, least = [x for x in runs if len(x)], 0 if self.is_lattice else len(self.chosen)
        if (lattice := _lattice(runs)) is not None:
            return replace(self, chosen=lattice.tolist(), is_lattice=True, chosen_at=len(curves))
        chosen = _resolving(runs, curves[-_LATEST:], least)
        return replace(self, chosen=chosen.tolist(), is_lattice=False, chosen_at=len(curves))

    def _suits(self, curve: Curve, count: int) -> bool:
        axis, x = np.array(self.chosen), np.hstack([x for x, _ in known_samples(curve)])
        if nearest_sample(axis, x)[1].all():
            return True
        slack = spacings(axis)[[0, -1]] / 2
        if x.min() < axis[0] - slack[0] or x.max() > axis[-1] + slack[1]:
            return False
        if _FIRST_RUNS < count < _GROWTH * self.chosen_at:
            return True
        return not self.is_lattice and _misfit(curve, axis) <= _MISFIT_IN_USE


def _lattice(runs: list[Array]) -> Array | None:
    """All the runs' positions, if they share them or lie on one regular grid."""
    pooled, room = np.hstack(runs), np.hstack([spacings(x) for x in runs])
    pooled, room = pooled[order := np.argsort(pooled)], room[order]
    starts = np.flatnonzero(np.r_[True, np.diff(pooled) > SAME_POSITION * room[1:]])
    union, counts = pooled[starts], np.diff(np.r_[starts, len(pooled)])
    if len(runs) == 1 or len(union) == 1:
        return union
    steps = np.diff(union) / np.diff(union).min()
    is_regular = np.abs(steps - steps.round()).max() <= _ON_GRID
    if is_regular and steps.sum() <= _SPARSEST * len(union):
        return union
    is_shared = np.sum(counts == 1) <= min(_MOST_UNSHARED * len(union), len(runs) / 2)
    longest = max(map(len, runs))
    return union if len(union) == longest or (is_shared and len(union) <= 2 * longest) else None


def _resolving(runs: list[Array], latest: list[Curve], least: int) -> Array:
    """The first candidate that resolves the curves, or else the one that comes nearest to it."""
    tried = []
    for axis in _candidates(runs, least):
        if (misfit := max(_misfit(curve, axis) for curve in latest)) <= _MISFIT:
            return axis
        tried.append((misfit, axis))
    # More positions, or uneven ones, have to be clearly better. At a jump none is.
    best = min(misfit for misfit, _ in tried)
    return next(axis for misfit, axis in tried if misfit <= max(2 * best, _MISFIT_IN_USE))


def _candidates(runs: list[Array], least: int) -> Iterator[Array]:
    """Even axes, and then ones that are dense where the runs' own positions are."""
    pooled, counts = np.hstack(runs), [count for count in _COUNTS if count >= least]
    is_log = pooled.min() > 0 and 2 * sum(map(is_logarithmic, runs)) > len(runs)
    for count in counts:
        yield (np.geomspace if is_log else np.linspace)(pooled.min(), pooled.max(), count)
    for count in counts:
        yield np.unique(np.quantile(np.unique(pooled), np.linspace(0, 1, count)))


def _misfit(curve: Curve, axis: Array) -> float:
    """How far straight lines between its values on the axis miss its samples, over its range."""
    values, doubts, _ = (each.reshape(-1, len(axis)) for each in resample(curve, axis))
    misfit = 0.0
    for (x, y), row, doubt in zip(known_samples(curve), values, doubts, strict=True):
        if (has := ~np.isnan(row)).sum() < 2 or not (extent := np.abs(y - y[0]).max()):
            continue
        missed = np.abs(np.interp(x, axis[has], row[has], np.nan, np.nan) - y)
        noise = 2 * np.median(doubt[has])  # which no axis resolves
        misfit = max(misfit, (np.nan_to_num(missed).max() - noise) / extent)
    return misfit
