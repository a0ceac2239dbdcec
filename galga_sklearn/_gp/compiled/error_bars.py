"""The moments of an `Expansion`, one query at a time.

They equal those of `ModelAverage.moments`, whose many calls to numpy suit only large batches.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._geometry.jit import fusing, keep_apart, keep_loops_plain, kernel, summing
from ..._types import Array
from .evaluate import add_term, apply_link, to_unit
from .expansion import Expansion

LARGEST_STD = 2.0**1010  # leaves room to inflate it


class Conditioning(NamedTuple):
    """What gives the variance of ordinary kriging from k, the correlations with the nodes.

    It is ``max(prior - 2 mean(k) - |L^-1 P (k - centres)|^2, 0) + floor``. P removes the mean.
    """

    factor: Array  # the lower triangle of L, row by row
    centres: Array
    prior: float
    floor: float


class Scaling(NamedTuple):
    """A `LocalScale`: `units` times the root of the mean `squares` of the nearest nodes."""

    metric: Array  # the weight of each of the kernel's coordinates in a squared distance
    n_nearest: int
    squares: Array
    units: Array


def read_moments(
    expansion: Expansion, parts: list[tuple[Conditioning, Scaling]], X: Array
) -> tuple[Array, Array]:
    """The means and the standard deviations. Each summand has one term, and one of the `parts`."""
    X, out = np.array(X, float, order="C"), np.empty((2, len(X), expansion.n_outputs))
    scratch, tables = expansion.scratch(1), (expansion.terms, expansion.numbers)
    n_dims = len(expansion.frame.columns)
    for summand, (conditioning, scaling) in zip(expansion.summands, parts, strict=True):
        _add_moments(summand, *tables, n_dims, X, *conditioning, *scaling, scratch, out)
    return out[0], out[1]


@summing
def _variance(k: Array, factor: Array, centres: Array, prior: float) -> float:
    """By forward substitution, which overwrites `k`."""
    keep_apart()
    total = rest = explained = 0.0
    for i in range(len(k)):
        total += k[i]
        k[i] -= centres[i]
        rest += k[i]
    for i in range(len(k)):
        row, product = factor[i * (i + 1) // 2 :], 0.0
        for j in range(i):
            product += row[j] * k[j]
        k[i] = (k[i] - rest / len(k) - product) / row[i]
        explained += k[i] ** 2
    return max(prior - 2 * total / len(k) - explained, 0.0)


@fusing
def _find_nearest(nodes: Array, metric: Array, z: Array, distances: Array, nearest: Array) -> None:
    """Fill `nearest` with the numbers of nodes, by insertion into a sorted list."""
    keep_apart()
    for i in range(len(distances)):
        distances[i] = 0.0
    for k in range(len(metric)):
        spots, point, weight = nodes[k * len(distances) :], z[k], metric[k]
        for i in range(len(distances)):
            distances[i] += weight * (point - spots[i]) ** 2
    last = len(nearest) - 1
    for i in range(len(distances)):  # the list's distances take the place of those already read
        distance, at = distances[i], min(i, last)
        if i <= last or distance < distances[last]:
            while at and distances[at - 1] > distance:
                distances[at], nearest[at] = distances[at - 1], nearest[at - 1]
                at -= 1
            distances[at], nearest[at] = distance, i


@kernel
def _add_moments(
    summand: Array, terms: Array, numbers: Array, n_dims: int, X: Array, factor: Array,
    centres: Array, prior: float, floor: float, metric: Array, n_nearest: int, squares: Array,
    units: Array, scratch: Array, out: Array,
) -> None:  # fmt: skip
    """Move the moments in `out` towards a summand's, as in Welford's running variance."""
    keep_loops_plain()
    n_nodes, n_outputs, start = len(centres), summand[3], summand[4]
    share, power = numbers[start], numbers[start + 1]
    latent, unit, nearest = scratch[0, 0], scratch[6, 0, :n_dims], scratch[7, 0, :n_nearest]
    for query in range(len(X)):
        to_unit(X[query], numbers, unit)
        for k in range(n_outputs):
            latent[k] = 0.0
        nodes = add_term(terms[summand[1]], numbers, unit, scratch, n_outputs)
        correlations, z = scratch[1, 0, :n_nodes], scratch[2, 0]
        variance = _variance(correlations, factor, centres, prior) + floor
        _find_nearest(numbers[nodes:], metric, z, correlations, nearest)
        for k in range(n_outputs):
            link, total = numbers[start + 2 + 6 * k :], 0.0
            for node in nearest:
                total += squares[int(node), k]
            value, slope = apply_link(latent[k], link, power)
            std = abs(slope) * (math.sqrt(variance * total / n_nearest) * units[k])
            at = int(link[0])
            if share < 1:
                change = value - out[0, query, at]
                value = out[0, query, at] + share * change
                so_far = math.hypot(out[1, query, at], math.sqrt(share) * change)
                std = math.hypot(math.sqrt(1 - share) * so_far, math.sqrt(share) * std)
            out[0, query, at], out[1, query, at] = value, min(std, LARGEST_STD)
