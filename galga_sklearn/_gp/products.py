"""The additive kernels, products of the factors 1 - s + s k(z, z'), for a table with gradients.

The points that stand for a node's gradients differ from it in one coordinate each. So a coordinate
has few distinct values among them, and its factor is worked out for those alone.
"""

import numpy as np
from scipy.sparse import csr_array

from .._types import Array
from .compiled.matrices import Sums
from .profiles import Profile

_ENTRIES_IN_CACHE = 2**16  # numpy is quickest on arrays of about this size


def of_repeats(profile: Profile, shares: Array, Z: Array) -> tuple[Array, Sums]:
    """The correlation matrix of `Z`, and the sums that its derivatives need."""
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
    result, size = np.empty((len(A), len(B))), max(_ENTRIES_IN_CACHE // len(B), 1)
    for at in range(0, len(A), size):
        part = np.ones((len(B), len(A[at : at + size])))
        for a, (distinct, which), share in zip(
            A[at : at + size].T, coordinates, shares, strict=True
        ):
            part *= (1 - share + share * profile(np.subtract.outer(distinct, a) ** 2)[0])[which]
        result[at : at + size] = part.T
    return result
