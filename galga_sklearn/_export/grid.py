"""A rectilinear grid, filled from the fitted model."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from .._domain.inputs import Input
from .._optional import require
from .._outputs.tolerance import HUGE
from .._regressors.user_units import predict_anywhere
from .._types import Array
from .netcdf import unused
from .table import FittedTable

if TYPE_CHECKING:
    from xarray import DataArray

_LEAST_ROOM = 0.3  # of the tolerance is always left for the grid, whatever the model's error
_AIM = 0.97  # of the tolerance, which leaves room for the sampling error of the probes
_SMALL_BYTES = 2e6  # a grid below this size is cheap to refine further
_N_PROBES = 4096  # some two hundred then lie beyond a 95th percentile
# Each axis's knots are chosen on some lines along it, for some outputs, from many positions.
_LINES, _LINES_WITHIN, _OUTPUTS, _CHECKS_PER_INTERVAL = 32, 0.9, 64, 32
_POSITIONS, _POSITIONS_IN_A_PLANE = 257, 1025
# The error allowed along one axis falls in steps that each add about a tenth to the knots.
_FIRST_BUDGET, _BUDGET_STEP, _LAST_BUDGET = 1.5, 0.8, 0.005
_LAST_BUDGET_IF_GIVEN = 0.1  # errors that given axes cause cannot be refined away
_ROWS_AT_ONCE = 2**14
_FEWEST_PROBES = 256  # within given axes, for a 95th percentile to mean something
_MOST_LEVELS = 32  # of a whole number, for all of them to be on its axis whatever the error
_LOST = 0.05  # the share of an interval that a NaN at its end may spoil, for a budget of 1


def to_grid(table: FittedTable, axes: object, outputs: object, max_bytes: float) -> "DataArray":
    require("xarray", "netcdf")
    from .labelled import labelled_array

    domain, tolerance, output_axes = table.domain, table.tolerance, table.outputs.axes(outputs)
    if not isinstance(outputs, Mapping):
        output_axes = {unused(name, domain.names): axis for name, axis in output_axes.items()}
    if clash := set(output_axes) & set(domain.names):
        raise ValueError(f"{clash} names both an input and an axis of outputs.")
    fixed = _given_axes(table, axes or {}, max_bytes)
    free = np.flatnonzero(domain.free).tolist()
    levels = {
        axis: np.array(each.levels(each.low, each.high), dtype=float)
        for axis, each in domain.varying
        if each.is_discrete
        and (len(each.levels(each.low, each.high)) <= _MOST_LEVELS or not each.is_ordered)
    }
    _check_size(table, [len((levels | fixed).get(axis, "..")) for axis in free], max_bytes)

    probes = _probes(table, fixed)
    expected = _predict(table, probes)
    own = np.resize(table.errors if len(table.errors) else np.nan, len(probes))
    own_error = tolerance.quantile_of(table.errors)
    counted = np.fmin(own, HUGE) * min(1, (1 - _LEAST_ROOM) / max(own_error, 1e-9))

    for knots_of in _ever_finer(table, probes, fixed, levels):
        points = [knots_of[axis] for axis in free]
        _check_size(table, [len(knots) for knots in points], max_bytes)
        values = _fill(table, points, partial(_predict, table))
        read = _interpolate(points, values, probes[:, free])
        added = tolerance.against_runs(read, expected).max(axis=1)
        is_lost = np.isnan(read) != np.isnan(expected)
        where_read = tolerance.against_runs(np.where(is_lost, expected, read), expected).max(axis=1)
        # While the grid is small, it goes on to fit into whatever room the model really leaves,
        # and to follow the border of an undefined output.
        could_gain = tolerance.quantile_of(added + counted) > _AIM or (
            own_error < _AIM and tolerance.quantile_of(added + own) > 1
        )
        is_small = values.nbytes < min(_SMALL_BYTES, max_bytes / 8)
        if tolerance.quantile_of(where_read + counted) <= _AIM and not (is_small and could_gain):
            break

    errors = {
        "added_error": tolerance.quantile_of(added),
        "model_error": own_error,
        "total_error": tolerance.quantile_of(added + own) if own_error < HUGE else np.inf,
    }
    if (lost := is_lost.any(axis=1).mean()) > 1 - tolerance.quantile:
        warnings.warn(
            f"On {lost:.0%} of the domain the grid reads NaN where the model has a value, or the "
            "reverse, since a cell with an undefined corner is undefined. Give finer axes.",
            stacklevel=3,
        )
    elif errors["total_error"] > 1:
        rest = (
            "{model_error:.2g}, so it may be out by {total_error:.2g}. To leave room for the grid, "
            "sample to a tighter tolerance, then loosen it again."
            if own_error < HUGE
            else "error, which is unknown. Make more runs, so that it can be estimated."
        )
        start = "The grid adds an error of {added_error:.2g} times the tolerance to the model's own"
        warnings.warn(f"{start} {rest}".format(**errors), stacklevel=3)

    names, pairs = domain.names, zip(free, points, strict=True)
    inputs = {names[axis]: _coordinate(domain.inputs[axis], knots) for axis, knots in pairs}
    dims = inputs | output_axes
    coords: dict[str, object] = dict(dims)
    for axis in np.flatnonzero(~domain.free):
        coords[names[axis]] = _coordinate(domain.inputs[axis], domain.low[[axis]])[0]
    if domain.constraints or not domain.is_uniform:
        covered = _fill(table, points, lambda X: domain.remoteness(_wrapped(table, X)) <= 1)
        coords[unused("covered", coords)] = list(inputs), covered[..., 0]
    if outputs is None and len(output_axes) == 1 and (found := table.outputs.coordinate()):
        coords[unused(found[0], coords)] = [*output_axes], found[1]
    values = table.outputs.join(values.reshape(-1, table.outputs.width))
    shaped = values.reshape([len(knots) for knots in dims.values()])
    name = unused("values", coords) if "y" in coords else "y"
    return labelled_array(shaped, coords, list(dims), name, errors)


def _coordinate(each: Input, knots: Array) -> Array:
    """Labels of several types become text, since an axis has one."""
    values = each.decode(knots)
    kinds = set(map(type, values))
    is_one_type = kinds <= {int, float} or kinds in ({str}, {bool})
    return np.array(values if is_one_type else list(map(str, values)))


def _wrapped(table: FittedTable, X: Array) -> Array:
    return np.column_stack([each.wrap(x) for each, x in zip(table.domain.inputs, X.T, strict=True)])


def _predict(table: FittedTable, X: Array) -> Array:
    """Real rows, with NaN where an output is undefined."""
    estimator, X = table.model.estimator, _wrapped(table, X)
    rows = predict_anywhere(estimator, X)
    if undefined := getattr(estimator, "undefined_", None):
        return np.where(undefined.at(table.domain.features(X)), np.nan, rows)
    return rows


def _interpolate(points: list[Array], values: Array, X: Array) -> Array:
    """A NaN spoils the cells around it, but not a point on the next knot, such as a label."""

    def read(grid: Array) -> Array:
        return RegularGridInterpolator(points, grid, bounds_error=False, fill_value=None)(X)

    if not (is_gap := np.isnan(values)).any():
        return read(values)
    return np.where(read(is_gap * 1.0) != 0, np.nan, read(np.nan_to_num(values)))


def _probes(table: FittedTable, fixed: dict[int, Array]) -> Array:
    """Points of the domain's own measure, within the grid. A given axis may cover only part."""
    domain = table.domain
    unit = domain.sample(_N_PROBES, 0, design="sobol", unit=True)
    X, is_within = domain.from_unit(unit), np.ones(len(unit), bool)
    for axis, knots in fixed.items():
        is_between = (knots[0] <= X[:, axis]) & (X[:, axis] <= knots[-1])
        is_within &= is_between if domain.inputs[axis].is_ordered else np.isin(X[:, axis], knots)
    if not domain.is_box and is_within.sum() >= _FEWEST_PROBES:
        return X[is_within]
    for (axis, each), share in zip(domain.varying, unit.clip(0, 1).T, strict=True):
        if axis in fixed and each.is_discrete:
            X[:, axis] = fixed[axis][(share * (len(fixed[axis]) - 1)).round().astype(int)]
        elif axis in fixed:
            low, high = each.to_unit(fixed[axis][[0, -1]])
            X[:, axis] = each.from_unit(low + (high - low) * share)
    return X


def _given_axes(table: FittedTable, axes: object, max_bytes: float) -> dict[int, Array]:
    """The user's axes by column. A count stands for that many evenly spaced points."""
    domain, given = table.domain, {}
    if not isinstance(axes, Mapping):
        raise ValueError(f"axes must be a dict of input name to points or a count; got {axes!r}.")
    for name, knots in axes.items():
        each = domain.inputs[axis := domain.position(name, "axes")]
        if not each.is_ordered:
            given[axis] = _given_labels(name, each, knots)
            continue
        if isinstance(knots, int | np.integer):
            _check_size(table, [int(knots)], max_bytes)
            knots = (np.geomspace if each.is_log else np.linspace)(
                each.low, each.high, max(knots, 0)
            )
            knots = np.unique(each.nearest(knots)) if each.is_discrete else knots
        given[axis] = knots = np.array(knots, dtype=float, ndmin=1)
        rises = knots.ndim == 1 and len(knots) > 1 and np.all(np.diff(knots) > 0)
        low, high, slack = domain.least[axis], domain.most[axis], 1e-9 * (each.high - each.low)
        is_within = rises and low - slack <= knots[0] and knots[-1] <= high + slack
        if not (is_within and np.isfinite(knots).all()) or (each.is_whole and any(knots % 1)):
            raise ValueError(
                f"The axis {name!r} needs at least 2 rising "
                f"{'whole numbers' if each.is_whole else 'points'} within ({low:g}, {high:g}); "
                f"got {knots}."
            )
    return given


def _given_labels(name: object, each: Input, labels: object) -> Array:
    with suppress(LookupError, TypeError):
        if len(codes := np.unique(each.encode(np.array(labels, object, ndmin=1)))) > 1:
            return codes
    raise ValueError(
        f"The axis {name!r} needs at least 2 labels of {each!r}; got {labels!r}. For one, use the "
        "grid's `sel`."
    )


def _check_size(table: FittedTable, counts: list[int], max_bytes: float) -> None:
    size = 8 * math.prod(counts) * table.outputs.width
    if size > max_bytes:
        raise ValueError(
            f"A grid of {' x '.join(map(str, counts))} points would need {size / 1e9:.3g} GB of "
            f"memory, over max_bytes={max_bytes:.3g}. Give coarser axes, or raise max_bytes."
        )


def _fill(table: FittedTable, points: list[Array], at: Callable[[Array], Array]) -> Array:
    shape, first = [len(knots) for knots in points], at(table.X[:1])
    values = np.empty((math.prod(shape), first.size), first.dtype)
    for start in range(0, len(values), _ROWS_AT_ONCE):
        rows = np.arange(start, min(start + _ROWS_AT_ONCE, len(values)))
        X = np.tile(table.domain.low, (len(rows), 1))
        indices = np.unravel_index(rows, shape)
        X[:, table.domain.free] = np.transpose([k[i] for k, i in zip(points, indices, strict=True)])
        values[rows] = at(X).reshape(len(rows), -1)
    return values.reshape(*shape, -1)


def _ever_finer(
    table: FittedTable, probes: Array, fixed: dict[int, Array], levels: dict[int, Array]
) -> Iterator[dict[int, Array]]:
    """Yield finer and finer axes. In each set, every interval has the same error budget."""
    domain, profiles = table.domain, {}
    n_positions = _POSITIONS_IN_A_PLANE if domain.n_free < 3 else _POSITIONS
    outputs = slice(None, None, 1 + table.outputs.width // _OUTPUTS)
    for axis in set(np.flatnonzero(domain.free).tolist()) - set(levels | fixed):
        each, values, allowed = domain.inputs[axis], [], []
        positions = np.unique(each.nearest(each.from_unit(np.linspace(0, 1, n_positions))))
        for probe in probes[:_LINES]:
            line = np.where(np.arange(len(probe)) == axis, positions[:, None], probe)
            values.append((predicted := _predict(table, line))[:, outputs])
            allowed.append(table.tolerance.allowed(predicted)[:, outputs])
        profiles[axis] = positions, np.stack(values, axis=1), np.stack(allowed, axis=1)
    last, least = None, _LAST_BUDGET_IF_GIVEN if fixed else _LAST_BUDGET
    n_steps = int(np.log(least / _FIRST_BUDGET) / np.log(_BUDGET_STEP)) + 1
    for budget in np.geomspace(_FIRST_BUDGET, least, n_steps):
        knots = {axis: _knots(*profile, budget) for axis, profile in profiles.items()}
        if (counts := [len(each) for each in knots.values()]) != last:
            yield levels | fixed | knots
        last = counts


def _knots(positions: Array, values: Array, allowed: Array, budget: float) -> Array:
    """From one end, make each interval as long as the budget allows on nearly every line."""

    def fits(first: int, last: int) -> bool:
        inner = slice(first, last, 1 + (last - first) // _CHECKS_PER_INTERVAL)
        share = (positions[inner] - positions[first]) / (positions[last] - positions[first])
        chord = values[first] + share[:, None, None] * (values[last] - values[first])
        with np.errstate(over="ignore"):
            errors = np.nan_to_num(np.abs(chord - values[inner]) / allowed[inner]).max(axis=(0, 2))
        lost = (np.isnan(chord) != np.isnan(values[inner])).any(axis=2).mean()
        return bool(max(np.quantile(errors.clip(max=HUGE), _LINES_WITHIN), lost / _LOST) <= budget)

    chosen = [0]
    while chosen[-1] < len(positions) - 1:
        good, bad = chosen[-1] + 1, len(positions)
        while bad - good > 1:
            middle = (good + bad) // 2
            good, bad = (middle, bad) if fits(chosen[-1], middle) else (good, middle)
        chosen.append(good)
    return positions[chosen]
