"""A rectilinear grid, filled from the fitted model."""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from .._optional import require
from .._outputs.tolerance import HUGE
from .._regressors.pipeline import predict_anywhere
from .._types import Array
from .netcdf import unused
from .table import FittedTable

if TYPE_CHECKING:
    from xarray import DataArray

_LEAST_ROOM = 0.3  # the share of the tolerance that the grid may take, however much the model has
_AIM = 0.97  # leaves room for the probes' own scatter
_SMALL_BYTES = 2e6  # a grid that costs nothing to refine further
_N_PROBES = 4096  # some two hundred then lie beyond a 95th percentile
# Each axis's knots are chosen on some lines along it, for some outputs, from many positions.
_LINES, _LINES_WITHIN, _OUTPUTS, _CHECKS_PER_INTERVAL = 32, 0.9, 64, 32
_POSITIONS, _POSITIONS_IN_A_PLANE = 257, 1025
# The error allowed along one axis falls in steps that each add about a tenth to the knots.
_FIRST_BUDGET, _BUDGET_STEP, _LAST_BUDGET = 1.5, 0.8, 0.005
_LAST_BUDGET_IF_GIVEN = 0.1  # errors that given axes cause cannot be refined away
_ROWS_AT_ONCE = 2**14


def to_grid(table: FittedTable, axes: object, outputs: object, max_bytes: float) -> "DataArray":
    require("xarray", "netcdf")
    from .labelled import labelled_array

    domain, tolerance, output_axes = (
        table.domain,
        table.model.table.tolerance,
        table.outputs.axes(outputs),
    )
    if not isinstance(outputs, Mapping):
        output_axes = {unused(name, domain.names): axis for name, axis in output_axes.items()}
    if clash := set(output_axes) & set(domain.names):
        raise ValueError(f"{clash} names both an input and an axis of outputs.")
    fixed = _given_axes(table, axes or {}, max_bytes)
    free = np.flatnonzero(domain.free).tolist()
    _check_size(table, [len(fixed.get(axis, "..")) for axis in free], max_bytes)

    probes = _probes(table, fixed)
    expected = predict_anywhere(table.model.estimator, probes)
    own = np.resize(table.errors if len(table.errors) else np.nan, len(probes))
    own_error = tolerance.quantile_of(table.errors)
    counted = np.fmin(own, HUGE) * min(1, (1 - _LEAST_ROOM) / max(own_error, 1e-9))

    for knots_of in _ever_finer(table, probes, fixed):
        points = [knots_of[axis] for axis in free]
        _check_size(table, [len(knots) for knots in points], max_bytes)
        values = _fill(table, points)
        read = RegularGridInterpolator(points, values, bounds_error=False, fill_value=None)
        added = tolerance.errors(read(probes[:, free]), expected)
        # While the grid is small, it goes on to fit into whatever room the model really leaves.
        could_fit = own_error < _AIM and values.nbytes < min(_SMALL_BYTES, max_bytes / 8)
        if tolerance.quantile_of(added + counted) <= _AIM and not (
            could_fit and tolerance.quantile_of(added + own) > 1
        ):
            break

    errors = {
        "added_error": tolerance.quantile_of(added),
        "model_error": own_error,
        "total_error": tolerance.quantile_of(added + own),
    }
    if errors["total_error"] > 1:
        warnings.warn(
            "The grid adds an error of {added_error:.2g} times the tolerance to the model's own "
            "{model_error:.2g}, so it may be out by {total_error:.2g}. To leave room for the grid, "
            "sample to a tighter tolerance, or with a smooth estimator.".format(**errors),
            stacklevel=3,
        )
    inputs = {domain.names[axis]: knots for axis, knots in zip(free, points, strict=True)}
    pinned = {domain.names[axis]: domain.low[axis] for axis in np.flatnonzero(~domain.free)}
    dims = inputs | output_axes
    shaped = values.reshape([len(knots) for knots in dims.values()])
    name = unused("values", dims | pinned) if "y" in dims | pinned else "y"
    return labelled_array(shaped, dims | pinned, list(dims), name, errors)


def _probes(table: FittedTable, fixed: dict[int, Array]) -> Array:
    """Evenly spread points within the grid. A given axis may cover only part of the bounds."""
    domain = table.domain
    ends = np.array([domain.low, domain.high])
    for axis, knots in fixed.items():
        ends[:, axis] = knots[[0, -1]]
    low, high = domain.to_unit(ends)
    return domain.from_unit(
        low + (high - low) * domain.sample(_N_PROBES, 0, design="sobol", unit=True)
    )


def _given_axes(table: FittedTable, axes: object, max_bytes: float) -> dict[int, Array]:
    """The user's axes by column. A count stands for that many evenly spaced points."""
    domain, given = table.domain, {}
    if not isinstance(axes, Mapping):
        raise ValueError(f"axes must be a dict of input name to points or a count; got {axes!r}.")
    for name, knots in axes.items():
        axis = domain.position(name, "axes")
        low, high = domain.low[axis], domain.high[axis]
        if isinstance(knots, int | np.integer):
            _check_size(table, [int(knots)], max_bytes)
            knots = (np.geomspace if domain.log[axis] else np.linspace)(low, high, max(knots, 0))
        given[axis] = knots = np.array(knots, dtype=float, ndmin=1)
        rises = knots.ndim == 1 and len(knots) > 1 and np.all(np.diff(knots) > 0)
        slack = 1e-9 * (high - low)
        if not (rises and low - slack <= knots[0] and knots[-1] <= high + slack):
            raise ValueError(
                f"The axis {name!r} needs at least 2 rising points within ({low:g}, {high:g}); "
                f"got {knots}."
            )
    return given


def _check_size(table: FittedTable, counts: list[int], max_bytes: float) -> None:
    size = 8 * math.prod(counts) * table.outputs.size
    if size > max_bytes:
        raise ValueError(
            f"A grid of {' x '.join(map(str, counts))} points would need {size / 1e9:.3g} GB of "
            f"memory, over max_bytes={max_bytes:.3g}. Give coarser axes, or raise max_bytes."
        )


def _fill(table: FittedTable, points: list[Array]) -> Array:
    shape = [len(knots) for knots in points]
    values = np.empty((math.prod(shape), table.outputs.size))
    for start in range(0, len(values), _ROWS_AT_ONCE):
        rows = np.arange(start, min(start + _ROWS_AT_ONCE, len(values)))
        X = np.tile(table.domain.low, (len(rows), 1))
        indices = np.unravel_index(rows, shape)
        X[:, table.domain.free] = np.transpose([k[i] for k, i in zip(points, indices, strict=True)])
        values[rows] = predict_anywhere(table.model.estimator, X)
    return values.reshape(*shape, -1)


def _ever_finer(
    table: FittedTable, probes: Array, fixed: dict[int, Array]
) -> Iterator[dict[int, Array]]:
    """Axes on which every interval may err by the same amount, for a falling amount."""
    domain, profiles = table.domain, {}
    n_positions = _POSITIONS_IN_A_PLANE if domain.n_free < 3 else _POSITIONS
    positions = domain.from_unit(np.linspace(np.zeros(domain.n_free), 1, n_positions))
    outputs = slice(None, None, 1 + table.outputs.size // _OUTPUTS)
    for axis in set(np.flatnonzero(domain.free).tolist()) - set(fixed):
        values, allowed = [], []
        for probe in probes[:_LINES]:
            line = np.where(np.arange(len(probe)) == axis, positions, probe)
            values.append((predicted := predict_anywhere(table.model.estimator, line))[:, outputs])
            allowed.append(table.model.table.tolerance.allowed(predicted)[:, outputs])
        profiles[axis] = positions[:, axis], np.stack(values, axis=1), np.stack(allowed, axis=1)
    last, least = None, _LAST_BUDGET_IF_GIVEN if fixed else _LAST_BUDGET
    n_steps = int(np.log(least / _FIRST_BUDGET) / np.log(_BUDGET_STEP)) + 1
    for budget in np.geomspace(_FIRST_BUDGET, least, n_steps):
        knots = {axis: _knots(*profile, budget) for axis, profile in profiles.items()}
        if (counts := [len(each) for each in knots.values()]) != last:
            yield fixed | knots
        last = counts


def _knots(positions: Array, values: Array, allowed: Array, budget: float) -> Array:
    """From one end, make each interval as long as the budget allows on nearly every line."""

    def fits(first: int, last: int) -> bool:
        inner = slice(first, last, 1 + (last - first) // _CHECKS_PER_INTERVAL)
        share = (positions[inner] - positions[first]) / (positions[last] - positions[first])
        chord = values[first] + share[:, None, None] * (values[last] - values[first])
        with np.errstate(over="ignore"):
            errors = (np.abs(chord - values[inner]) / allowed[inner]).max(axis=(0, 2))
        return bool(np.quantile(errors.clip(max=HUGE), _LINES_WITHIN) <= budget)

    chosen = [0]
    while chosen[-1] < len(positions) - 1:
        good, bad = chosen[-1] + 1, len(positions)
        while bad - good > 1:
            middle = (good + bad) // 2
            good, bad = (middle, bad) if fits(chosen[-1], middle) else (good, middle)
        chosen.append(good)
    return positions[chosen]
