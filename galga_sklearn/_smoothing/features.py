"""Errors that gather at the features of a curve.

The models of a curve take it to be equally rough all along its axis. What they miss lies at its
peaks and edges, though, and the claim is about the worst position. So the leave-one-out errors,
less the noise, are regressed on the strength of the features, and the posterior is widened there.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._types import Array
from .base import Draw, Mean, Part
from .runs import Runs

_WIDTH = 0.025  # of the axis: a feature is what a blur of this width removes
_MOST_NODES = 300


class WiderAtFeatures(Mean):
    def __init__(self, inner: Mean, runs: Runs) -> None:
        self._inner, self.cost = inner, inner.cost
        rows = slice(None, None, 1 + len(runs.X) // _MOST_NODES)
        X, squares = runs.X[rows], (inner.left_out() - runs.means)[rows] ** 2
        modelled = inner.std(X) ** 2
        total = modelled + inner.noise(X) ** 2 / runs.summed(runs.weights)[rows] + 1e-100
        # Least squares for excess = slope * strength + a constant, in units of the total.
        excess, terms = squares / total - 1, modelled / total * _strength(inner.mean(X))
        terms -= terms.mean()
        by_node, size = (terms * excess).sum(axis=1), np.sum(terms**2) + 1e-100
        # Its standard error is added. Nodes are independent, and positions need not be.
        self._slope = max(by_node.sum() + by_node.std() * len(X) ** 0.5, 0) / size

    def mean(self, X: Array) -> Array:
        return self._inner.mean(X)

    def noise(self, X: Array) -> Array:
        return self._inner.noise(X)

    def std(self, X: Array) -> Array:
        return self._inner.std(X) * self._factors(self.mean(X))

    def parts(self, X: Array) -> list[Part]:
        factors = self._factors(self.mean(X))
        return [each._replace(stds=each.stds * factors) for each in self._inner.parts(X)]

    def draws(self, X: Array) -> Draw:
        draw, factors = self._inner.draws(X), self._factors(mean := self.mean(X))
        return lambda rng: mean + factors * (draw(rng) - mean)

    def left_out(self) -> Array:
        return self._inner.left_out()

    def _factors(self, curves: Array) -> Array:
        return np.sqrt(1 + self._slope * _strength(curves))


def _strength(curves: Array) -> Array:
    """The local power of the fine structure. Its mean along each curve is 1."""
    width = max(_WIDTH * curves.shape[1], 1)
    fine = curves - gaussian_filter1d(curves, width, mode="nearest")
    power = gaussian_filter1d(fine**2, width, mode="nearest") + 1e-100
    return power / power.mean(axis=1, keepdims=True)
