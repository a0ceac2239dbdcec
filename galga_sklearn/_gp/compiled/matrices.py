"""Matrices of a kernel, and the sums that their derivatives need, one row at a time.

With `shares` the kernel is the product over the coordinates of 1 - s + s k(z, z'). Without, it is
a profile of the distance.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeAlias

import numpy as np
from threadpoolctl import ThreadpoolController

from ..._geometry.jit import fusing, keep_apart, keep_loops_plain, kernel, summing
from ..._types import Array
from .evaluate import PROFILES, apply_profile

# From symmetric weights W of the entries, with F the factors and d the steps of each coordinate:
# the sum of W / F for each coordinate, and the sums along the rows of W k'(d^2) d / F.
Sums: TypeAlias = Callable[[Array], tuple[Array, Array]]

_NO_SHARES = np.zeros(0)
_WORTH_THREADS = 10**6  # entries, which take far longer to make than threads take to start


def between(profile: str, shares: Array, A: Array, B: Array) -> Array:
    """The correlations of two sets of points, (len(A), len(B))."""
    out, kind, columns = np.empty((len(A), len(B))), PROFILES.index(profile), _by_coordinate(B)

    def fill(points: Array, rows: Array, is_symmetric: bool = False) -> None:
        work = np.empty((2, len(B)))
        _fill(kind, shares, _by_coordinate(points), columns, is_symmetric, work, rows, rows[:0])

    if A is B or out.size < _WORTH_THREADS or (count := _n_threads()) == 1:
        fill(A, out, A is B)
    else:
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(fill, np.array_split(A, count), np.array_split(out, count)))
    return out


def with_slopes(profile: str, Z: Array) -> tuple[Array, Array]:
    """The correlation matrix of a radial kernel, and its derivatives by the squared distances."""
    (out, slopes), columns = np.empty((2, len(Z), len(Z))), _by_coordinate(Z)
    work = np.empty((2, len(Z)))
    _fill(PROFILES.index(profile), _NO_SHARES, columns, columns, True, work, out, slopes)
    return out, slopes


def with_sums(profile: str, shares: Array, Z: Array) -> tuple[Array, Sums]:
    """The correlation matrix of a product, and the sums that its derivatives need."""

    def summed(weights: Array) -> tuple[Array, Array]:
        sums, by_point = np.full(len(shares), weights.trace()), np.zeros(Z.shape[::-1])
        given = shares, _by_coordinate(Z), np.ascontiguousarray(weights), np.empty((2, len(Z)))
        _sum_rows(PROFILES.index(profile), *given, sums, by_point)
        return sums, by_point.T

    return between(profile, shares, Z, Z), summed


def _n_threads() -> int:
    """As many as numpy's linear algebra may use, so that one limit holds for both."""
    return min((each["num_threads"] for each in _linear_algebra().info()), default=1)


@cache
def _linear_algebra() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _by_coordinate(points: Array) -> Array:
    return np.array(points.T, float, order="C")


@fusing
def _radial_row(kind: int, A: Array, row: int, B: Array, out: Array, slopes: Array) -> None:
    keep_apart()
    for j in range(len(out)):
        out[j] = 0.0
    n_done = len(A) // 4 * 4  # four coordinates at a time save stores
    for k in range(0, n_done, 4):
        a, b, c, d = B[k], B[k + 1], B[k + 2], B[k + 3]
        za, zb, zc, zd = A[k, row], A[k + 1, row], A[k + 2, row], A[k + 3, row]
        for j in range(len(out)):
            out[j] += (za - a[j]) ** 2 + (zb - b[j]) ** 2 + (zc - c[j]) ** 2 + (zd - d[j]) ** 2
    for k in range(n_done, len(A)):
        a, za = B[k], A[k, row]
        for j in range(len(out)):
            out[j] += (za - a[j]) ** 2
    apply_profile(kind, out, slopes)


@fusing
def _one_factor(kind: int, point: float, spots: Array, values: Array, slopes: Array) -> None:
    keep_apart()
    for j in range(len(values)):
        values[j] = (point - spots[j]) ** 2
    apply_profile(kind, values, slopes)


@fusing
def _product_row(
    kind: int, shares: Array, A: Array, row: int, B: Array, work: Array, out: Array
) -> None:
    keep_apart()
    values, slopes = work[0, : len(out)], work[1]
    for j in range(len(out)):
        out[j] = 1.0
    for k in range(len(A)):
        _one_factor(kind, A[k, row], B[k], values, slopes)
        share = shares[k]
        for j in range(len(out)):
            out[j] *= 1 - share + share * values[j]


@kernel
def _fill(
    kind: int, shares: Array, A: Array, B: Array, is_symmetric: bool, work: Array, out: Array,
    slopes: Array,
) -> None:  # fmt: skip
    keep_loops_plain()
    for row in range(len(out)):
        own = out[row, : row + 1 if is_symmetric else out.shape[1]]
        if len(shares):
            _product_row(kind, shares, A, row, B, work, own)
        else:
            _radial_row(kind, A, row, B, own, slopes[row] if len(slopes) else work[1])
    if is_symmetric:
        _mirror(out)
        _mirror(slopes)


@fusing
def _mirror(matrix: Array) -> None:
    """Copy the lower triangle to the upper, in strips that stay in the cache."""
    keep_loops_plain()
    for first in range(0, len(matrix), 32):
        for j in range(min(first + 32, len(matrix))):
            for i in range(max(first, j + 1), min(first + 32, len(matrix))):
                matrix[j, i] = matrix[i, j]


@summing
def _sum_row(
    share: float, z: Array, weights: Array, values: Array, slopes: Array, by_point: Array
) -> float:
    keep_apart()
    row, total, own = len(values), 0.0, 0.0
    point = z[row]
    for j in range(row):
        others = weights[j] / (1 - share + share * values[j])
        pull = others * slopes[j] * (point - z[j])
        total, own = total + others, own + pull
        by_point[j] -= pull
    by_point[row] += own
    return total


@kernel
def _sum_rows(
    kind: int, shares: Array, Z: Array, weights: Array, work: Array, sums: Array, by_point: Array
) -> None:
    keep_loops_plain()
    for row in range(1, len(weights)):
        values, slopes = work[0, :row], work[1]
        for k in range(len(Z)):
            _one_factor(kind, Z[k, row], Z[k], values, slopes)
            sums[k] += 2 * _sum_row(shares[k], Z[k], weights[row], values, slopes, by_point[k])
