"""The additive kernels: products over the coordinates of the factors 1 - s + s k(z, z').

The points that stand for a node's gradients differ from it in one coordinate each. So a coordinate
has few distinct values among them, and its factor is worked out for those alone.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from .._types import Array
from .profiles import Profile

ENTRIES_IN_CACHE = 2**14  # numpy is quickest on arrays of about this size

# From weights W of the entries, with F the factors and d the steps of each coordinate: the sum of
# W / F for each coordinate, and the sums along the rows of W k'(d^2) d / F, (points, coordinates).
Sums: TypeAlias = Callable[[Array], tuple[Array, Array]]


def of_points(profile: Profile, shares: Array, Z: Array) -> tuple[Array, Sums]:
    """The correlation matrix of `Z`, and the sums that its derivatives need."""
    # Small matrices are stacked, several coordinates at a time, to save calls.
    size, parts, matrix = max(ENTRIES_IN_CACHE // len(Z) ** 2, 1), [], np.ones(())
    for at in range(0, Z.shape[1], size):
        z, own = Z.T[at : at + size], shares[at : at + size, None, None]
        steps = z[:, :, None] - z[:, None]
        value, slope = profile(steps**2)
        parts.append((steps, slope, factors := 1 - own + own * value))
        matrix = matrix * factors.prod(axis=0)

    def summed(weights: Array) -> tuple[Array, Array]:
        sums, by_point = [], []
        for steps, slope, factors in parts:
            others = weights / factors
            sums.append(others.sum(axis=(1, 2)))
            others *= slope()
            by_point.append(np.einsum("kij,kij->ik", others, steps))
        return np.concatenate(sums), np.concatenate(by_point, axis=1)

    return matrix, summed


def of_repeats(profile: Profile, shares: Array, Z: Array) -> tuple[Array, Sums]:
    """`of_points`, for coordinates with few distinct values."""
    parts, matrix, scratch = [], np.ones((len(Z), len(Z))), np.empty((len(Z), len(Z)))
    for z, share in zip(Z.T, shares, strict=True):
        distinct, which = np.unique(z, return_inverse=True)
        value, slope = profile((steps := distinct - distinct[:, None]) ** 2)
        factors = (1 - share + share * value)[:, which]
        matrix *= factors.take(which, 0, scratch, "clip")
        parts.append((which, factors, (slope() * steps)[:, which]))

    def summed(weights: Array) -> tuple[Array, Array]:
        sums, by_point, points = [], [], np.arange(len(Z))
        for which, factors, slopes in parts:
            others = csr_array((np.ones(len(Z)), (which, points))) @ weights / factors
            sums.append(others.sum())
            by_point.append(np.einsum("ij,ij->j", others, slopes))
        return np.array(sums), np.transpose(by_point)

    return matrix, summed


def between_repeats(profile: Profile, shares: Array, A: Array, B: Array) -> Array:
    """The correlations of `A` with points `B` whose coordinates have few distinct values."""
    coordinates = [np.unique(b, return_inverse=True) for b in B.T]
    result, size = np.empty((len(A), len(B))), max(4 * ENTRIES_IN_CACHE // len(B), 1)
    for at in range(0, len(A), size):
        part = np.ones((len(B), len(A[at : at + size])))
        for a, (distinct, which), share in zip(
            A[at : at + size].T, coordinates, shares, strict=True
        ):
            part *= (1 - share + share * profile(np.subtract.outer(distinct, a) ** 2)[0])[which]
        result[at : at + size] = part.T
    return result
