"""A few outputs that stand for many: an interpolative decomposition (Cheng et al. 2005).

The Gaussian process models only the skeleton, a set of real outputs, and every other output is a
weighted sum of those. Unlike principal components, each of them belongs to one part of a spectrum.
So it keeps that part's own inputs, and its sign for the Box-Cox transform.
"""

from copy import copy
from typing import Self

import numpy as np

from .._scaling import binary_scale
from .._types import Array
from .compiled.error_bars import LARGEST_STD
from .gradients import Gradients
from .groups import VALUES_AT_ONCE
from .posterior import Moments

_FEWEST_OUTPUTS = 64  # fewer are quick enough as they are
_TRUNCATION = 0.2  # in tolerances: the root of the sum over all runs of an output's squared errors
_ROUNDING = 1e-7  # of an output's range, below which the updated norms mean nothing
_CLEARLY_FEWER = 0.7  # columns, for which logarithms are worth the time of their exponentials
_WIDEST_RATIO = 1e-12  # of the least to the largest value of a column that is logged
_REACH = 0.25  # of an input's range, over which a gradient counts as a change of the outputs
LARGEST_LOG = 700  # whose exponential is finite


def can_log(y: Array) -> Array:
    """Which columns are positive, and not so near 0 that their logarithms would be wild."""
    return y.min(axis=0) > _WIDEST_RATIO * y.max(axis=0).clip(0)


def choose_skeleton(
    y: Array, allowed: Array, gradients: Gradients | None = None
) -> tuple[list[int], bool]:
    """The skeleton, which is empty if it would save little, and whether it is of logarithms."""

    def pivots(logged: Array, units: Array) -> list[int]:
        values = with_logs(y, logged)
        changes = _mean(values) + _changes(gradients, y, logged) if gradients else y[:0]
        return _pivots(np.vstack([values, changes], dtype=float), units)

    if y.shape[1] <= _FEWEST_OUTPUTS:
        return [], False
    skeleton, is_logged = pivots(np.zeros(y.shape[1], bool), allowed.min(axis=0)), False
    if (logged := can_log(y)).any():
        of_logs = pivots(logged, in_logs(allowed, y, logged).min(axis=0))
        # A small table has room for no more columns than rows, so one fewer is then clear enough.
        share = _CLEARLY_FEWER if len(skeleton) < len(y) / 2 else 1
        if is_logged := len(of_logs) < share * len(skeleton):
            skeleton = of_logs
    return (sorted(skeleton), is_logged) if len(skeleton) < y.shape[1] / 2 else ([], False)


def _changes(gradients: Gradients, y: Array, logged: Array) -> Array:
    """Further rows that the basis should span, since a few runs with gradients show many shapes."""
    return _REACH * gradients.divided(np.where(logged, y, 1)).values[gradients.known]


def _pivots(values: Array, units: Array) -> list[int]:
    """The first pivots of a QR factorisation, until the rest is negligible. It changes `values`."""
    scale = binary_scale(np.array([values.min(axis=0), values.max(axis=0)]))
    values /= scale
    values -= values.mean(axis=0)
    values /= np.maximum(units / scale, _ROUNDING * np.ptp(values, axis=0) / _TRUNCATION) + 1e-300
    left, found = np.einsum("ij,ij->j", values, values), np.empty((0, len(values)))
    pivots = [int(left.argmax())]
    while len(pivots) < len(values) - 1:
        direction = values[:, pivots[-1]]
        for _ in range(2):  # once is not enough for orthogonality
            direction = direction - found @ direction @ found
        found = np.vstack([found, direction / (np.linalg.norm(direction) + 1e-300)])
        left -= (found[-1] @ values) ** 2
        left[pivots] = 0
        if left.max() <= _TRUNCATION**2:
            break
        pivots.append(int(left.argmax()))
    return pivots


def with_logs(y: Array, logged: Array) -> Array:
    return np.log(y, out=y.copy(), where=logged) if logged.any() else y


def in_logs(allowed: Array, y: Array, logged: Array) -> Array:
    """The errors that are allowed in `with_logs` of `y`."""
    with np.errstate(over="ignore"):
        result = np.divide(allowed, y, out=allowed.copy(), where=logged)
    return np.minimum(result, LARGEST_LOG, out=result, where=logged)


def skeleton_gradients(
    gradients: Gradients, y: Array, skeleton: list[int], is_logged: bool
) -> Gradients:
    """The gradients of a basis's columns."""
    y, known = y[:, skeleton], np.where(gradients.known, 1.0, np.nan)[..., None]
    own = Gradients(gradients.directions, known * gradients.values[..., skeleton])
    return own.divided(np.where(is_logged & can_log(y), y, 1))


class Basis:
    """Outputs are ``(columns - centre) @ matrix + offset``, or the exponential where `logged`.

    `columns`, (n, r), are those that a Gaussian process models. `affine` has the matrix and then
    the offset. `truncation` is the formula's error in each output, before any exponential.
    """

    def __init__(self, columns: Array, affine: Array, logged: Array, truncation: Array) -> None:
        self.columns, self.logged, self.truncation = columns, logged, truncation
        self.centre, self._affine, self._has_logs = _mean(columns), affine, bool(logged.any())

    @classmethod
    def exact(cls, columns: Array, matrix: Array) -> Self:
        """The outputs ``columns @ matrix``."""
        none = np.zeros(matrix.shape[1])
        return cls(columns, np.vstack([matrix, _mean(columns) @ matrix]), none > 0, none)

    @property
    def matrix(self) -> Array:
        return self._affine[:-1]

    @property
    def offset(self) -> Array:
        return self._affine[-1]

    @classmethod
    def of_skeleton(
        cls, y: Array, skeleton: list[int], is_logged: bool, gradients: Gradients | None = None
    ) -> Self:
        logged = is_logged & can_log(y)
        columns = with_logs(y[:, skeleton], logged[skeleton])
        changes = _changes(gradients, y, logged) if gradients else y[:0]
        scale = binary_scale(centred := np.vstack([columns - _mean(columns), changes[:, skeleton]]))
        inverse = np.linalg.pinv(centred / scale, 1e-12)
        affine, truncation = np.empty((len(skeleton) + 1, y.shape[1])), np.empty(y.shape[1])
        size = max(VALUES_AT_ONCE // len(y), 1)
        for part in (slice(at, at + size) for at in range(0, y.shape[1], size)):
            values = with_logs(y[:, part], logged[part])
            values = np.vstack([values - (offset := _mean(values)), changes[:, part]])
            affine[:, part] = np.vstack([inverse @ values / scale[:, None], offset])
            truncation[part] = _norms(centred @ affine[:-1, part] - values)
        freedom = max(len(centred) - len(skeleton), 1)
        return cls(columns, affine, logged, truncation / freedom**0.5)

    def of_outputs(self, chosen: Array) -> Self:
        other = copy(self)
        for name in "logged", "truncation", "_affine":
            setattr(other, name, np.ascontiguousarray(getattr(self, name)[..., chosen]))
        return other

    def linear(self, columns: Array) -> Array:
        rows = np.ones((len(columns), len(self._affine)))
        np.subtract(columns, self.centre, out=rows[:, :-1])
        return rows @ self._affine

    def expand(self, columns: Array) -> Array:
        values = self.linear(columns)
        if self._has_logs:
            np.exp(np.minimum(values, LARGEST_LOG), out=values, where=self.logged)
        return values

    def with_derivatives(self, rows: Array) -> Array:
        """`expand` for (m, 1 + D, r), whose further rows are derivatives."""
        result = (rows.reshape(-1, len(self.matrix)) @ self.matrix).reshape(*rows.shape[:2], -1)
        result[:, 0] = self.expand(rows[:, 0])
        if self._has_logs:
            result[:, 1:] *= np.where(self.logged, result[:, :1], 1)
        return result


class BasisErrors:
    """Standard deviations of a basis's outputs, from those of its columns.

    Errors of the columns partly cancel in an output. So each output has its own leave-one-out
    variance, which grows and shrinks over the domain as that of the columns that it is made from.
    The truncation's variance is added everywhere.
    """

    def __init__(self, basis: Basis, loo_columns: Array) -> None:
        errors, self._basis = (loo_columns - basis.columns) / len(loo_columns) ** 0.5, basis
        self._sizes = _norms(errors) + 1e-300
        parts = basis.matrix * self._sizes[:, None]
        self._scale = binary_scale(np.vstack([parts, basis.truncation]))
        parts /= self._scale
        variances = np.sum((np.linalg.qr(errors / self._sizes, "r") @ parts) ** 2, axis=0)
        self._weights = parts**2 / (np.sum(parts**2, axis=0) + 1e-300) * variances
        self._truncation = (basis.truncation / self._scale) ** 2

    def moments(self, of_columns: Moments) -> Moments:
        mean = self._basis.expand(of_columns.mean)
        std = np.minimum(of_columns.std, 1e50 * self._sizes) / self._sizes
        std = std**2 @ self._weights
        std += self._truncation
        with np.errstate(over="ignore"):
            np.multiply(np.sqrt(std, out=std), self._scale, out=std)
            if self._basis.logged.any():
                np.multiply(std, mean, out=std, where=self._basis.logged)
        return Moments(mean, np.minimum(std, LARGEST_STD, out=std))


def _norms(values: Array) -> Array:
    """Of the columns, without overflow."""
    scale = binary_scale(values)
    return scale * np.linalg.norm(values / scale, axis=0)


def _mean(values: Array) -> Array:
    """It is taken about the first row, so that a constant is reproduced exactly."""
    return values[0] + ((values - values[0]) / len(values)).sum(axis=0)
