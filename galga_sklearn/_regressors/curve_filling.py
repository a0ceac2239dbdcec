"""The values that a curve lacks, from the runs that have them and from the rest of that curve."""

import math
from collections.abc import Iterator

import numpy as np

from .._types import Array
from .filling import keep_kernel, within_reason
from .smooth import GPRegressor

_MOST_ROWS, _MOST_COLUMNS = 200, 16  # on which the kernel is tuned
# Columns share a fit if each loses only this share of a layer of rows, and keeps most of its own.
_FEW_LEFT_OUT, _KEPT_SHARE = 0.25, 0.9
_MOST_TRIALS = 100  # rows, on which the ways of carrying a residual are tried
_LEAST_RATIO = 0.02  # a trial on a few rows cannot show a larger gain


def guess_from_others(
    features: Array, x: Array, y: Array, has: Array, wanted: Array, carries: bool
) -> tuple[Array, Array]:
    """The `wanted` values of the curves `y` at the rising positions `x`, and their deviations.

    A Gaussian process over the rows that have a position predicts it. If it `carries`, what that
    process gets wrong where the row itself is known is carried along the axis. Where no row has a
    position, the guess is NaN. Curves have hundreds of patterns of gaps, so one kernel serves all.
    """
    guess, stds = np.full(y.shape, np.nan), np.full(y.shape, np.inf)
    slack = _FEW_LEFT_OUT * len(y) ** (1 - 1 / features.shape[1])
    if not (groups := list(_alike_columns(has, wanted, slack))):
        return guess, stds
    rows = sorted((rows for rows, _ in groups), key=np.sum)[-1 - len(groups) // 4]
    shared = np.flatnonzero(has[rows].all(axis=0))
    rows, shared = _spread(np.flatnonzero(rows), _MOST_ROWS), _spread(shared, _MOST_COLUMNS)
    model = GPRegressor(log_outputs=False).fit(features[rows], y[np.ix_(rows, shared)])
    keep_kernel(model)
    whole = np.array([_held(x, row) for row in y])
    sides, ends = _nearest_known(has)
    for rows, columns in groups:
        row, place = np.nonzero(wanted[:, columns])
        column, (lacking, row_at) = np.array(columns)[place], np.unique(row, return_inverse=True)
        stencils = _stencils(x, column, sides[:, row, column], ends[row])
        used, at = np.unique([column, *stencils[0].reshape(-1, len(row))], return_inverse=True)
        at, known = at.reshape(-1, len(row)), whole[np.ix_(rows, used)]
        mean, std = model.fit(features[rows], known).predict(features[lacking], return_std=True)
        mean = within_reason(mean, known) if len(known) > features.shape[1] + 1 else mean
        values, std = mean[row_at, at[0]], std[row_at, at[0]]
        if carries and len(known) > 1:
            near, weights = at[1:].reshape(stencils[0].shape), stencils[1]
            own = (whole[np.ix_(lacking, used)] - mean)[row_at, near]
            trials = _spread(known - model.loo_predict(), _MOST_TRIALS)
            missed = _rms((trials[:, near] * weights).sum(axis=2) - trials[:, None, at[0]])
            best = missed.argmin(axis=0), np.arange(len(row))
            values = values + (own * weights).sum(axis=1)[best]
            # A few rows give no error bar, so the row's own residuals are set against theirs.
            scale = np.abs(own).max(axis=(0, 1)) / (_rms(trials[:, near]).max(axis=(0, 1)) + 1e-300)
            std = np.where(np.isinf(std), missed[0] * np.maximum(scale, 1), std)
            std = std * np.maximum(missed[best] / (missed[0] + 1e-300), _LEAST_RATIO)
        guess[row, column], stds[row, column] = values, std
    return guess, stds


def _alike_columns(has: Array, wanted: Array, slack: float) -> Iterator[tuple[Array, list[int]]]:
    """Groups of columns, and the rows that have them all. No column loses more than `slack`."""
    rows, most, columns = has[:, 0], 0, list[int]()
    for column in np.flatnonzero(wanted.any(axis=0) & has.any(axis=0)).tolist():
        own = has[:, column]
        most = max(most, own.sum())
        if columns and (rows & own).sum() < max(most - slack, _KEPT_SHARE * most):
            yield rows, columns
            most, columns = own.sum(), []
        rows = rows & own if columns else own
        columns.append(column)
    if columns:
        yield rows, columns


def _nearest_known(has: Array) -> tuple[Array, Array]:
    """The known columns before and after each value, (2, n, K), and each row's ends, (n, 2)."""
    count = has.shape[1]
    before = np.maximum.accumulate(np.where(has, np.arange(count), -1), axis=1)
    after = np.minimum.accumulate(np.where(has, np.arange(count), count)[:, ::-1], axis=1)[:, ::-1]
    return np.array([before, after]), np.column_stack([after[:, 0], before[:, -1]])


def _stencils(x: Array, column: Array, sides: Array, ends: Array) -> tuple[Array, Array]:
    """Ways to carry a residual to each column, as columns and weights of shape (ways, 3, m).

    They are not at all, and by a constant, a line or a parabola through known columns. Those lie
    about as far apart as the residual is carried. The line crosses a gap, if there is one.
    """
    (before, after), (first, last) = sides, ends.T.clip(0, len(x) - 1)
    has_before, has_after = before >= 0, after < len(x)
    is_before = has_before & (~has_after | (column - before <= after - column))
    start = np.where(is_before, before, after).clip(0, len(x) - 1)
    room = np.where(is_before, start - first, last - start).clip(0)
    lag = np.sign(start - column) * np.minimum(np.abs(start - column), np.maximum(room // 2, 1))
    across = np.where(is_before, after, before)
    second = np.where(has_before & has_after, across, start + lag)
    third = np.where(has_before & has_after, start + lag, start + 2 * lag)
    near = np.array([start, second, third]).clip(np.minimum(first, last), last)
    weights = np.zeros((4, *near.shape))
    for count in 1, 2, 3:  # Lagrange's form. Where columns coincide, the way is not taken.
        is_valid = (np.diff(np.sort(near[:count], axis=0), axis=0) > 0).all(axis=0)
        is_valid &= has_before | has_after
        for i in range(count):
            others = x[np.delete(near[:count], i, axis=0)]
            factors = (x[column] - others) / np.where(is_valid, x[near[i]] - others, 1)
            weights[count, i] = is_valid * factors.prod(axis=0)
    return np.broadcast_to(near, weights.shape), weights


def _held(x: Array, row: Array) -> Array:
    """The row with its end values in place of any NaN beyond them."""
    known = ~np.isnan(row)
    return np.interp(x, x[known], row[known]) if known.any() else np.zeros(len(x))


def _spread(rows: Array, most: int) -> Array:
    return rows[:: math.ceil(len(rows) / most)]


def _rms(values: Array) -> Array:
    return np.hypot.reduce(values, axis=0) / np.sqrt(len(values))
