"""Which piece a point lies in: Gaussian-process classification, by expectation propagation."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.special import log_ndtr, ndtr

from .._smooth.solve import Solution
from .._types import Array
from .forms import FormKernel
from .tuning import prior_kernel

_SOFTNESS = 1e-5  # the variance of the label's noise: enough for a label or two to be wrong
_LOOSEST = 1e4  # the variance of a site that says nothing
_SWEEPS, _SWEEPS_IN_TUNING, _DAMPING = 30, 6, 0.6  # sites that all move at once would overshoot
_STEPS = 8  # of tuning, from an earlier kernel or a plain one
_LOG_RATES, _LOG_RATE_SPREAD = (-4, 3.5), 1.5  # the bounds, and a prior about 0
_MOST_ANCHORS = 500  # which cost their cube in each sweep
_SPREAD_SHARE = 0.2  # of those are taken from anywhere, and the rest from beside a border


class Border:
    """Each piece has a latent surface that is positive in it. Two pieces share one."""

    def __init__(self, X: Array, labels: Array, log_rates: Sequence[Sequence[float]]) -> None:
        rows = _telling_rows(X, labels)
        self.surfaces = [
            _Sites(X[rows], labels[rows] == piece).settle(np.array(rates), _SWEEPS)[0]
            for piece, rates in enumerate(log_rates)
        ]

    def piece(self, X: Array) -> Array:
        return self._by_piece([each.predict(X)[:, 0] for each in self.surfaces]).argmax(axis=1)

    def chances(self, X: Array) -> Array:
        """That each point lies in each piece."""
        moments = [each.moments(X) for each in self.surfaces]
        scores = self._by_piece([mean[:, 0] / std for mean, std in moments])
        chances = ndtr(scores) + 1e-12
        return chances / chances.sum(axis=1, keepdims=True)

    @staticmethod
    def _by_piece(latent: list[Array]) -> Array:
        return np.column_stack(latent if len(latent) > 1 else [latent[0], -latent[0]])


def tune_borders(X: Array, labels: Array, earlier: list[list[float]]) -> list[list[float]]:
    """The logarithms of each surface's inverse length scales."""
    n_surfaces, rows = labels.max() + 1 if labels.max() > 1 else 1, _telling_rows(X, labels)
    if len(earlier) != n_surfaces:
        earlier = [[0.0] * X.shape[1]] * n_surfaces
    options, bounds = {"maxiter": _STEPS, "maxfun": 2 * _STEPS}, [_LOG_RATES] * X.shape[1]
    sites = [_Sites(X[rows], labels[rows] == piece) for piece in range(n_surfaces)]
    tuned = []
    for each, start in zip(sites, earlier, strict=True):
        each.settle(np.array(start), _SWEEPS // 2)
        tuned.append(
            minimize(each.cost, start, jac=True, bounds=bounds, options=options).x.tolist()
        )
    return tuned


class _Sites:
    """Gaussian observations that stand for the labels."""

    def __init__(self, X: Array, is_inside: Array) -> None:
        self.X, self.signs = X, np.where(is_inside, 1.0, -1.0)
        self.precisions, self.shifts = np.ones(len(X)), self.signs.copy()

    def settle(self, log_rates: Array, sweeps: int) -> tuple[Solution, float]:
        """The posterior, and the negative log of the labels' probability."""
        kernel = self._kernel(log_rates)
        for _ in range(sweeps):
            means, variances = self.shifts / self.precisions, 1 / self.precisions
            solution = Solution(kernel, self.X, means[:, None], variances)
            residuals, stds = solution.left_out()
            centres, cavities = means - residuals[:, 0], np.maximum(stds**2 - variances, 1e-12)
            widths = np.sqrt(cavities + _SOFTNESS)
            scores = (self.signs * centres / widths).clip(-30, 30)
            hazards = np.exp(-(scores**2) / 2 - log_ndtr(scores)) / np.sqrt(2 * np.pi)
            shrink = hazards * (scores + hazards) / widths**2
            precisions = np.maximum(shrink / (1 - cavities * shrink), 1 / _LOOSEST)
            pulls = self.signs * hazards / widths
            shifts = precisions * (centres + cavities * pulls) + pulls
            self.precisions += _DAMPING * (precisions - self.precisions)
            self.shifts += _DAMPING * (shifts - self.shifts)
        cost = solution.coefficients[:, 0] @ means / 2 + np.log(solution.factor.diagonal()).sum()
        cost -= (log_ndtr(scores) + np.log(stds) + (residuals[:, 0] / stds) ** 2 / 2).sum()
        return solution, float(cost)

    def cost(self, log_rates: Array) -> tuple[float, Array]:
        solution, cost = self.settle(log_rates, _SWEEPS_IN_TUNING)
        by_entry = (solution.precision - solution.coefficients @ solution.coefficients.T) / 2
        kernel = self._kernel(log_rates)
        gradient = kernel.with_gradient(self.X)[1](by_entry)[kernel.layout["rate"]]
        pull = log_rates / _LOG_RATE_SPREAD**2
        return cost + float(log_rates @ pull) / 2, gradient + pull

    def _kernel(self, log_rates: Array) -> FormKernel:
        return prior_kernel("matern", self.X.shape[1]).having({"rate": log_rates})


def _telling_rows(X: Array, labels: Array) -> Array:
    if len(X) <= _MOST_ANCHORS:
        return np.arange(len(X))
    gaps = np.empty(len(X))
    for piece in np.unique(labels):
        gaps[labels == piece] = KDTree(X[labels != piece]).query(X[labels == piece])[0]
    gaps[np.lexsort(X.T)[:: int(len(X) / _SPREAD_SHARE / _MOST_ANCHORS)]] = 0
    gaps[[np.flatnonzero(labels == p)[gaps[labels == p].argmin()] for p in np.unique(labels)]] = -1
    return np.sort(np.argsort(gaps, kind="stable")[:_MOST_ANCHORS])
