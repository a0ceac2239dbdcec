"""Finding the pieces of a table: sets of nodes that a smooth surface explains far better alone."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import entropy

from .._types import Array
from .forms import FormKernel
from .member import Member
from .tuning import Likelihood, starts

MOST_PIECES = 8
_GROWTH = 0.3  # of a piece between two tunings of its kernel
_STEPS, _FIRST_STEPS = 6, 15  # of those tunings
_SLACK = 1.0  # in a node's cost, over the mean for the whole table, with which it may still join
_HOPELESS = 15  # a fall in the gain after which a piece has clearly crossed its border
_LEFTOVER_SLACK, _MERGING_SLACK = 2, 4  # more, since those choices are checked afterwards
_FORCED_SHARE = 4  # one in so many of a step's nodes joins whatever it costs, to get past a bump
_LONELY = 0.01  # the chance that a node lies in a piece in which none of its neighbours does
_PASSES = 2  # in which every node may change its piece


class Patch(NamedTuple):
    rows: Array
    kernel: FormKernel
    cost: float


class Splitter:
    """`per_node` is the mean cost of a node under one surface for the whole table."""

    def __init__(self, X: Array, y: Array, units: Array, per_node: float) -> None:
        self.X, self.y, self.units, self.per_node = X, y, units, per_node
        self.n_seeds = X.shape[1] + 3  # a plane, and two nodes to test it

    def split(self, rows: Array) -> list[Patch]:
        """Grow a piece from the smoothest spot, set it aside, and go on with the rest."""
        patches: list[Patch] = []
        while len(rows) >= self.n_seeds and len(patches) < MOST_PIECES - 1:
            patch = self._grow(rows)
            if self._gain(patch) <= 0:
                break
            patches.append(patch)
            rows = np.setdiff1d(rows, patch.rows)
        if patches and len(rows):
            costs = np.array([self._surprise(patch, rows) for patch in patches])
            fits, best = costs.min(axis=0) < self.per_node + _LEFTOVER_SLACK, costs.argmin(axis=0)
            patches = [
                self.patch(np.append(patch.rows, joining), patch.kernel) if len(joining) else patch
                for index, patch in enumerate(patches)
                for joining in [rows[fits & (best == index)]]
            ]
            rows = rows[~fits]
        return patches + ([self.patch(rows)] if len(rows) else [])

    def polish(self, patches: list[Patch]) -> list[Patch]:
        """Move nodes to the pieces that explain them best, and merge pieces that are one."""
        everything = np.arange(len(self.X))
        near = KDTree(self.X).query(self.X, range(2, min(2 * self.n_seeds, len(self.X))))[1]
        for _ in range(_PASSES * (len(patches) > 1)):
            labels = labels_of(patches)
            costs = np.array([self._surprise(patch, everything) for patch in patches])
            for label, patch in enumerate(patches):
                costs[label, patch.rows] = self._member(patch).own_surprise(self.units)
                costs[label] -= np.log((labels[near] == label).mean(axis=1) + _LONELY)
            moved = [np.flatnonzero(costs.argmin(axis=0) == label) for label in range(len(patches))]
            others = [
                patch if set(rows) == set(patch.rows) else self.patch(rows, patch.kernel)
                for rows, patch in zip(moved, patches, strict=True)
                if len(rows)
            ]
            if self.cost(others) >= self.cost(patches):
                break
            patches = others
        return self._merge(patches)

    def cost(self, patches: list[Patch]) -> float:
        """The labels were chosen to suit the outputs, so they are paid for in full."""
        sizes = [len(patch.rows) for patch in patches]
        return sum(patch.cost for patch in patches) + sum(sizes) * entropy(sizes)

    def patch(self, rows: Array, kernel: FormKernel | None = None, steps: int = _STEPS) -> Patch:
        likelihood = Likelihood(self.X[rows], self.y[rows], self.units)
        if kernel is None:
            kernel, steps = min(starts("gaussian", likelihood), key=likelihood.cost), _FIRST_STEPS
        kernel = likelihood.maximise(kernel, steps)
        return Patch(rows, kernel, likelihood.score(kernel))

    def _grow(self, rows: Array) -> Patch:
        best = patch = self.patch(self._seed(rows))
        while len(rest := np.setdiff1d(rows, patch.rows)):
            costs = self._surprise(patch, rest)
            most = max(2, int(_GROWTH * len(patch.rows)))
            count = np.sum(costs < self.per_node + _SLACK).clip(1 + most // _FORCED_SHARE, most)
            patch = self.patch(np.append(patch.rows, rest[np.argsort(costs)[:count]]), patch.kernel)
            best = max(best, patch, key=self._gain)
            if self._gain(patch) < self._gain(best) - _HOPELESS:
                break
        return best

    def _seed(self, rows: Array) -> Array:
        """The neighbours that lie most nearly in a plane."""
        X, y = self.X[rows], self.y[rows] / self.units
        near = KDTree(X).query(X, min(self.n_seeds + X.shape[1], len(rows)))[1]
        planes = np.concatenate([X[near] - X[:, None], np.ones((*near.shape, 1))], axis=2)
        misses = y[near] - planes @ (np.linalg.pinv(planes) @ y[near])
        return rows[near[np.abs(misses).max(axis=(1, 2)).argmin()]]

    def _merge(self, patches: list[Patch]) -> list[Patch]:
        for first, second in combinations(sorted(patches, key=lambda p: -len(p.rows)), 2):
            if np.median(self._surprise(first, second.rows)) > self.per_node + _MERGING_SLACK:
                continue
            both = self.patch(np.append(first.rows, second.rows), first.kernel, _FIRST_STEPS)
            merged = [both] + [p for p in patches if p is not first and p is not second]
            if self.cost(merged) < self.cost(patches):
                return self._merge(merged)
        return patches

    def _gain(self, patch: Patch) -> float:
        return self.per_node * len(patch.rows) - patch.cost

    def _member(self, patch: Patch) -> Member:
        return Member(patch.kernel, self.X[patch.rows], self.y[patch.rows])

    def _surprise(self, patch: Patch, rows: Array) -> Array:
        return self._member(patch).surprise(self.X[rows], self.y[rows], self.units)


def labels_of(patches: list[Patch]) -> Array:
    labels = np.empty(sum(len(patch.rows) for patch in patches), int)
    for label, patch in enumerate(patches):
        labels[patch.rows] = label
    return labels
