"""Noisy runs, and their statistics at each node."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from .._geometry.spacing import farthest_first
from .._types import Array

_STATED_RUNS = 5  # a stated standard error counts as so many repeats, which real ones can outweigh


@dataclass
class Runs:
    """Run i was made at the node ``X[node_of[i]]``. The other arrays have a row for each run."""

    X: Array
    node_of: Array
    y: Array
    weights: Array  # its precision beside other runs nearby; 0 where it lacks an output
    stds: Array  # as stated, or NaN
    tied: float = 0.0  # the share of the runs that gave equal results, as they do for rare events

    def of_outputs(self, columns: Array | list[int]) -> Self:
        y, weights, stds = (each[:, columns] for each in (self.y, self.weights, self.stds))
        return replace(self, y=y, weights=weights, stds=stds)

    def of_nodes(self, kept: Array) -> Self:
        rows, places = kept[self.node_of], np.cumsum(kept) - 1
        own = self.y[rows], self.weights[rows], self.stds[rows]
        return type(self)(self.X[kept], places[self.node_of[rows]], *own, self.tied)

    def with_values(self, y: Array) -> Self:
        """Other outputs of the same runs, which mix these. No standard error is known of those."""
        weights = np.broadcast_to(self.weights.mean(axis=1, keepdims=True), y.shape)
        return replace(self, y=y, weights=weights, stds=np.broadcast_to(np.nan, y.shape))

    def summed(self, values: Array) -> Array:
        """The total at each node."""
        runs = np.arange(len(self.node_of))
        shape = len(self.X), len(runs)
        return csr_array((np.ones(len(runs)), (self.node_of, runs)), shape) @ values

    @cached_property
    def means(self) -> Array:
        return self.summed(self.weights * self.y) / (self.summed(self.weights) + 1e-300)

    @cached_property
    def scatter(self) -> Array:
        """The weighted sum of squares about those means."""
        return self.summed(self.weights * (self.y - self.means[self.node_of]) ** 2)

    def gathered(self) -> "Nodes":
        weights, counts = (self.summed(a).mean(axis=1) for a in (self.weights, self.weights > 0))
        # A run's stated errors count only if all of these outputs have one.
        is_stated: Array = np.isnan(self.stds).sum(axis=1) == 0
        stated = self.summed(np.where(is_stated[:, None], self.weights * self.stds**2, 0))
        repeats, n_stated = (counts - 1).clip(0), self.summed(1.0 * is_stated)
        pooled = self.scatter + _STATED_RUNS * stated, repeats + _STATED_RUNS * n_stated
        tied = 0.0 if is_stated.all() else self.tied
        return Nodes(self.X, weights, self.means, *pooled, self.scatter, repeats, tied)


class Nodes(NamedTuple):
    """The runs of k outputs, gathered by point."""

    X: Array
    weights: Array  # (n,): the count of runs, each by its weight
    means: Array  # (n, k)
    scatter: Array  # (n, k): the sums of squares about those means, with any stated errors
    freedom: Array  # (n,): the degrees of freedom of those sums
    seen_scatter: Array  # and the same two without the stated errors
    seen_freedom: Array
    tied: float

    def pooled(self, most: int, expected: Array | None) -> "Nodes":
        """The runs at fewer nodes. Each moves by the difference of the `expected` means."""
        kept = farthest_first(self.X, most)
        owner = KDTree(self.X[kept]).query(self.X)[1]
        total = csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))), (most, len(owner)))
        moved = self.means if expected is None else self.means + expected[kept][owner] - expected
        weights = total @ self.weights
        means = total @ (self.weights[:, None] * moved) / weights[:, None]
        between = self.weights[:, None] * (moved - means[owner]) ** 2
        stated = total @ (self.scatter + between), total @ (self.freedom + 1) - 1
        seen = total @ (self.seen_scatter + between), total @ (self.seen_freedom + 1) - 1
        return Nodes(self.X[kept], weights, means, *stated, *seen, self.tied)
