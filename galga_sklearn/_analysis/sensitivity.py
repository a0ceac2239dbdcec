"""Sobol indices of a fitted model."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from .._domain.domain import Domain
from .._exceptions import ExtrapolationWarning
from .._models.table import Table
from .._regressors.checks import TableRegressor
from .._regressors.user_units import inner_regressor
from .._scaling import binary_scale
from .._types import Array
from .diagnosis import error_bars
from .review import Review
from .unexplored import unexplored, warning_of

_REPLICATES = 8  # independent scrambles, whose spread gives the sampling error
_LEVEL = 0.95
_FEWEST, _MOST = 2**6, 2**20  # base points in a replicate
_MOST_VALUES = 2**25  # in a replicate's predictions: 270 MB
_OUTPUTS_AT_ONCE = 64  # scipy holds several copies of them
_ERROR_POINTS = 512  # give the model's root mean square error to a few percent
_SHARE_POINTS = 2**13  # so that a node in a tail of a thousandth is nearest to some
_NO_EFFECT = 0.01  # an input has shown no effect if its total index may be lower than this
_ROUNDING = 1e-13  # of an output's size
_MOST_EXCLUDED = 0.01  # of the domain may fail, and be filled in by the model


@dataclass(frozen=True)
class Sensitivity:
    """Sobol indices: shares of each output's variance under the domain's distributions.

    Attributes
    ----------
    first_order : ndarray of shape (outputs, inputs)
        The share that each input explains alone.
    total_order : ndarray of shape (outputs, inputs)
        The share that it has any part in, with its interactions.
    first_order_interval, total_order_interval : ndarray of shape (2, outputs, inputs)
        The low and high ends of 95% intervals, for the sampling error, the model's own, and the
        variance that may lie where no run has been.
    inputs, outputs : list of str
    """

    first_order: Array
    total_order: Array
    first_order_interval: Array
    total_order_interval: Array
    inputs: list[str]
    outputs: list[str]


def sensitivity(review: Review, n: int, over_the_box: bool = False) -> Sensitivity:
    """`over_the_box` is for queries that are only the table's own rows, which nobody declared."""
    table, predict = review.table, review.assessment.model.predict
    _check(table, n, over_the_box)
    if over_the_box:
        warnings.warn(
            "The inputs of the rows depend on each other, but Sobol indices are those of the whole "
            "box, where the model is mostly untested. summary() has the inputs that matter among "
            "the rows.",
            ExtrapolationWarning,
            stacklevel=3,
        )
        box = zip(table.domain.labels or table.domain.names, table.domain.inputs, strict=True)
        table = replace(table, domain=Domain(dict(box)))
    domain, rng = table.domain, np.random.default_rng([table.seed, 2])
    most = max(_MOST_VALUES // ((table.n_dims + 2) * table.y.shape[1]), _FEWEST)
    size = 2 ** int(np.log2(np.clip(n // _REPLICATES, _FEWEST, most)))
    scale = np.tile(binary_scale(np.abs(table.outputs.join(table.y)).reshape(len(table.y), -1)), 2)
    scale = scale[: table.y.shape[1]]  # or squares could overflow
    found = [_replicate(table, lambda X: predict(X) / scale, size, rng) for _ in range(_REPLICATES)]
    indices, variances = (np.array(each) for each in zip(*found, strict=True))
    margin = stats.sem(indices, axis=0) * stats.t.ppf((1 + _LEVEL) / 2, _REPLICATES - 1)
    ends = indices.mean(axis=0) + np.multiply.outer([0, -1, 1], margin)

    # An index is the squared sine of the angle between the function and a subspace. An error of a
    # share e of the function's spread turns the function by arcsin(e) at most.
    angles = np.arcsin(np.sqrt(ends.clip(0, 1)))
    variance = variances.mean(axis=0)

    def relative(squares: Array) -> Array:
        """A constant output has only rounding errors, unless the runs are too few to tell."""
        total = _by_output(table, squares)
        return np.divide(total, variance, np.where(np.isinf(total), total, 0), where=variance > 0)

    turn = np.arcsin(np.sqrt(relative(_squared_error(review, domain, scale, rng)).clip(0, 1)))
    angles += np.reshape([0, -1, 1], (3, 1, 1, 1)) * turn[:, None]
    shares = np.sin(angles.clip(0, np.pi / 2)) ** 2

    def change(A: Array, B: Array) -> Array:
        return relative(np.mean(((predict(A) - predict(B)) / scale) ** 2, axis=0))

    # One input may cause all of the variance that no run has seen, or none of it.
    is_idle = (shares[1, 1] < _NO_EFFECT) & (variance > 0)[:, None]
    ranges = unexplored(table, change, is_idle)
    seen = 1 / (1 + np.max([0 * variance, *(each.variance for each in ranges)], axis=0))[:, None]
    shares[1], shares[2] = seen * shares[1], 1 - seen * (1 - shares[2])
    if message := warning_of(ranges, table.tolerance.quantile):
        warnings.warn(message, ExtrapolationWarning, stacklevel=3)
    full = np.zeros((3, 2, table.outputs.size, len(domain.names)))  # a pinned input has no effect
    full[..., domain.free] = shares
    if table.missing is not None:
        full[:, :, table.missing[:, : table.outputs.size].any(axis=0)] = np.nan
    names = list(domain.labels or domain.names), table.outputs.columns()
    return Sensitivity(full[0, 0], full[0, 1], full[1:, 0], full[1:, 1], *names)


def _squared_error(review: Review, domain: Domain, scale: Array, rng: np.random.Generator) -> Array:
    """The model's mean squared error over the whole domain, for each column, in units of `scale`.

    Error bars are calibrated for most of the domain, and can miss a rare, large error. So each
    node's leave-one-out error also counts, for the share of the domain that is nearest to it.
    """
    table, model = review.table, review.assessment.model
    points = domain.sample(_SHARE_POINTS, rng, design="sobol", unit=True)
    squares = np.zeros(table.y.shape[1])
    # A linear table's leave-one-out errors already overstate its own, and its error bars far more.
    if isinstance(inner_regressor(model.estimator), TableRegressor) and not model.needs_corners:
        bars = error_bars(review, domain.from_unit(points[:_ERROR_POINTS]))
        squares = np.mean((bars / scale) ** 2, axis=0)
    tested = np.flatnonzero(~(table.corners & model.needs_corners) | table.is_complete)
    if table.is_complete:
        errors = model.predict(table.X[tested]) - table.y[tested]
    elif len(np.unique(table.representative[tested])) > 1:
        errors = model.leave_out(tested) - table.y[tested]
    else:
        return squares + np.inf
    nearest = table.tree(table.X[tested]).query(domain.embed(points))[1]
    shares = np.bincount(nearest, minlength=len(tested)) / len(points)
    return np.fmax(squares, shares @ (errors / scale) ** 2)


def _check(table: Table, n: int, over_the_box: bool) -> None:
    if not (isinstance(n, int | np.integer) and _FEWEST <= n // _REPLICATES <= _MOST):
        ends = f"{_REPLICATES * _FEWEST:,} to {_REPLICATES * _MOST:,}"
        raise ValueError(f"n_samples must be an integer from {ends}; got {n!r}.")
    if table.domain.constraints or (table.domain.queries is not None and not over_the_box):
        cause = "the constraints tie" if table.domain.constraints else "the queries tie"
        raise ValueError(
            f"Sobol indices need independent inputs, and {cause} them together, so that no share "
            "of the variance is one input's own. Make a table over a box or over distributions."
        )
    if table.excluded_share > _MOST_EXCLUDED:
        raise ValueError(
            f"The simulator fails over {table.excluded_share:.0%} of the domain. Sobol indices "
            "need independent inputs, which those of the rest are not. Narrow the bounds."
        )


def _replicate(
    table: Table, predict: Callable[[Array], Array], size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The first-order and total indices, (2, outputs, inputs), and each output's variance."""
    uniform = stats.qmc.Sobol(2 * table.n_dims, rng=rng).random(size)
    A, B = map(table.domain.draw, np.hsplit(uniform, 2))
    values = np.empty((2 + table.n_dims, table.y.shape[1], size))
    for at, points in enumerate([A, B, *(np.where(row, B, A) for row in np.eye(table.n_dims))]):
        values[at] = predict(points).T
    values -= values[0, :, :1].copy()
    # Otherwise rounding errors would be reported as effects of the inputs.
    values[:, np.abs(values).max(axis=(0, 2)) < _ROUNDING] = 0
    indices = np.empty((2, table.y.shape[1], table.n_dims))
    for first in range(0, table.y.shape[1], _OUTPUTS_AT_ONCE):
        # scipy cannot take one output of one input, so the first output comes twice.
        some = np.r_[first, first : min(first + _OUTPUTS_AT_ONCE, table.y.shape[1])]
        given = {"f_A": values[0, some], "f_B": values[1, some], "f_AB": values[2:, some]}
        result = stats.sobol_indices(func=given, n=size)
        orders = [result.first_order, result.total_order]
        indices[:, some] = np.reshape(orders, (2, -1, table.n_dims))
    variances = values[:2].var(axis=(0, 2))
    total = _by_output(table, variances)
    explained = _by_output(table, indices.swapaxes(0, 1) * variances[:, None, None]).swapaxes(0, 1)
    return explained / (total[:, None] + 1e-300), total


def _by_output(table: Table, variances: Array) -> Array:
    """A complex output's variance is the sum of its parts'."""
    return variances.reshape(-1, table.outputs.size, *variances.shape[1:]).sum(axis=0)
