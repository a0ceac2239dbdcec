"""The parameters of a form, by their likelihood."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, lapack
from scipy.optimize import minimize

from .._smooth.solve import Solution
from .._types import Array
from .forms import FORMS, FormKernel, layout, ridge_terms
from .transform import Transform

# For each block: its prior mean and spread, and its bounds. Priors matter while a table is small.
PRIORS = {
    "rate": (0, 2, -7, 5),
    "pole": (0, 0.7, -7, 7),
    "bend": (0, 0.7, -7, 7),
    "share": (0, 3, -20, 12),
    "mixing": (0, 0.22, -100, 100),
    "ridge": (0, 1, -10, 10),
    "ridge rate": (1, 2, -5, 6),
    "ridge share": (0, 3, -20, 12),
    "trend rate": (-0.5, 1, -7, 3),
    "trend share": (3, 4, -10, 22),
    "nugget": (-24, 10, -25, -3),
    "power": (0.5, 1, -1, 1),
}
MOST_JITTER = 0.3  # of a unit: anything larger is for the kernel to explain
_STEP = 1e-4  # for the derivative by the power
_SLOPE_STEP = 0.01  # wide enough to pass over a kernel's rounding
_COST_OF_MEAN = 6  # a first value is known to within some hundreds of units
_FLOOR = 3e-3  # of a unit: a model earns nothing by being more accurate than this
_PRECISION = 3e-3  # of the log likelihood, beyond which no prediction changes
_OFFSET = 1000  # a cost near this makes the optimiser's relative precision an absolute one
_SEARCH = {"ftol": _PRECISION / _OFFSET, "maxls": 6, "maxcor": 20}  # few steps, and a long memory
_WIDEST_STEP = 3  # a wider prior than this says nothing about the size of a first step
_JITTER_PENALTY = 0.25  # for each node, on the squared logarithm of a jitter beyond the most

# Tuning is local, so each form starts from the likeliest of a few guesses.
_FIRST_RATES = (1, 3, 10, 30)  # length scales in the domain's diagonal
_RIDGE_RATES = (0.5, 2, 3.5)  # logarithms: from a gentle slope across the ridge to a front
_BESIDE_A_RIDGE = {"rate": -0.5, "share": -1}  # inputs that leave most of the work to it
_TRENDS = ((0, 2), (0.7, 5), (1.5, 10))  # the finer the detail on a trend, the smaller its share
_SUMS = ((0, 3), (0.3, 0), (0.7, -2))  # the nearer a product is to a sum, the finer its terms
_ROUGHER = (0, -0.7, -1.4)  # a rougher profile needs longer length scales for the same data


@cache
def _priors(name: str, n_dims: int) -> Array:
    blocks = layout(name, n_dims).items()
    return np.vstack([np.tile(PRIORS[key], (at.stop - at.start, 1)) for key, at in blocks]).T


def prior_kernel(name: str, n_dims: int) -> FormKernel:
    return FormKernel(name, n_dims, _priors(name, n_dims)[0].astype(float))


class _Terms(NamedTuple):
    cost: float
    factor: Array  # Cholesky's, of the covariance
    ones: Array  # the covariance's inverse times a constant
    weights: Array  # and times the outputs, less their mean
    by_energy: float  # the cost's derivative by the outputs' quadratic form
    excess: float  # the derivative of the penalty on jitter, by its logarithm


class Likelihood:
    """Of outputs `y` at points `X`, with the mean and one shared amplitude eliminated."""

    def __init__(self, X: Array, y: Array, units: Array) -> None:
        self.X, self.y, self.transform = X, y, Transform(y, units)

    def cost(self, kernel: FormKernel) -> float:
        """The negative log posterior."""
        Z = kernel.stretch(self.X)
        return self._terms(kernel, kernel.between(Z, Z)).cost

    def score(self, kernel: FormKernel) -> float:
        """The cost with all its constants, so that those of different tables can be added."""
        Z, freedom = kernel.stretch(self.X), max(len(self.y) - 1, 1)
        cost, factor, _, _, by_energy, excess = self._terms(kernel, kernel.between(Z, Z))
        count = freedom * self.y.shape[1]
        amplitude = (freedom / 2 + excess) / by_energy / count
        floor = np.log1p(_FLOOR**2 / amplitude / factor.diagonal() ** 2).sum() / 2
        return cost + floor + freedom / 2 * np.log(2 * np.pi * math.e / count) + _COST_OF_MEAN

    def maximise(self, start: FormKernel, steps: int) -> FormKernel:
        _, spreads, low, high = _priors(start.name, start.n_dims)
        scale = np.minimum(spreads, _WIDEST_STEP) / len(self.X) ** 0.5

        def objective(scaled: Array) -> tuple[float, Array]:
            cost, gradient = self.with_gradient(
                FormKernel(start.name, start.n_dims, scaled * scale)
            )
            return cost - offset, gradient * scale

        offset = self.cost(start) - _OFFSET
        options = _SEARCH | {"maxiter": steps, "maxfun": 2 * steps}
        bounds = np.column_stack([low, high]) / scale[:, None]
        found = minimize(objective, start.values / scale, jac=True, bounds=bounds, options=options)
        return FormKernel(start.name, start.n_dims, found.x * scale)

    def with_gradient(self, kernel: FormKernel) -> tuple[float, Array]:
        matrix, by_parameter = kernel.with_gradient(self.X)
        cost, factor, ones, weights, by_energy, excess = self._terms(kernel, matrix.copy())
        inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        inverse += np.tril(inverse, -1).T
        tall = np.column_stack([ones / ones.sum() ** 0.5, (2 * by_energy) ** 0.5 * weights])
        by_entry = (inverse - tall @ tall.T) / 2
        gradient = FormKernel(kernel.name, kernel.n_dims, by_parameter(by_entry))
        gradient["nugget"][:] = by_entry.trace() * kernel.nugget + excess
        if self.transform.signed.any():
            above, below = (
                self.transform.forward(self.y, kernel.power + s) for s in (_STEP, -_STEP)
            )
            gradient["power"][:] = by_energy * np.vdot(weights, above - below) / _STEP
        means, spreads = _priors(kernel.name, kernel.n_dims)[:2]
        return cost, gradient.values + (kernel.values - means) / spreads**2

    def _terms(self, kernel: FormKernel, matrix: Array) -> _Terms:
        Y, freedom = self.transform.forward(self.y, kernel.power), max(len(self.y) - 1, 1)
        diagonal, nugget, failed = matrix.diagonal().copy(), kernel.nugget, True
        while failed:
            np.fill_diagonal(matrix, diagonal + nugget)
            factor, failed = lapack.dpotrf(matrix, lower=True)
            nugget *= 10
        solved = lapack.dpotrs(factor, np.column_stack([np.ones(len(Y)), Y]), lower=True)[0]
        ones = solved[:, 0]
        weights = solved[:, 1:] - np.outer(ones, ones @ Y / ones.sum())
        energy = max(float(np.vdot(weights, Y)), 0) + 1e-6
        jitter = np.log(kernel.nugget * energy / freedom / Y.shape[1] / MOST_JITTER**2)
        excess = max(jitter, 0) * freedom * _JITTER_PENALTY
        means, spreads = _priors(kernel.name, kernel.n_dims)[:2]
        cost = freedom / 2 * np.log(energy) + np.log(factor.diagonal()).sum()
        cost += (np.log(ones.sum()) + (((kernel.values - means) / spreads) ** 2).sum()) / 2
        cost += excess * jitter / 2
        return _Terms(float(cost), factor, ones, weights, (freedom / 2 + excess) / energy, excess)


def starts(name: str, likelihood: Likelihood, parent: FormKernel | None = None) -> list[FormKernel]:
    n_dims, form = likelihood.X.shape[1], FORMS[name]
    kernel = prior_kernel(name, n_dims)
    fresh = [
        kernel.having({"rate": np.log(rate / n_dims**0.5), "power": power, "share": 1})
        for rate in _FIRST_RATES
        for power in (0, 1)
    ]
    if parent is None:
        return fresh
    shared = {key: parent[key] for key in kernel.layout if len(parent[key]) == len(kernel[key])}
    kernel = kernel.having(shared)
    rate = kernel["rate"]
    if form.ridge:
        kernel = kernel.having({"ridge": _ridge_of(likelihood, parent), "pole": 0, "bend": 0})
        return [
            each.having({"ridge rate": across, "ridge share": 1})
            for each in (kernel.having(_BESIDE_A_RIDGE), kernel)
            for across in _RIDGE_RATES
        ]
    if form.trend:
        return [kernel.having({"rate": rate + up, "trend share": share}) for up, share in _TRENDS]
    if form.product and not parent.form.product:
        sums = [kernel.having({"rate": rate + up, "share": share}) for up, share in _SUMS]
        return sums + fresh[2:4]  # the parent's rates may have gone astray
    return [kernel.having({"rate": rate + up}) for up in _ROUGHER]


def _ridge_of(likelihood: Likelihood, parent: FormKernel) -> Array:
    """The ridge whose gradient is most nearly parallel to that of the hardest output."""
    X, Y = likelihood.X, likelihood.transform.forward(likelihood.y, parent.power)
    solution = Solution(parent, X, Y, np.full(len(X), parent.nugget))
    hardest = (solution.coefficients * Y).sum(axis=0).argmax()
    moved = [[X + step, X - step] for step in _SLOPE_STEP * np.eye(X.shape[1])]
    ends = solution.predict(np.reshape(moved, (-1, X.shape[1])))[:, hardest].reshape(-1, 2, len(X))
    slopes = (ends[:, 0] - ends[:, 1]).T
    steps = np.eye(X.shape[1]) / 2
    gradients = np.stack([ridge_terms(X + step) - ridge_terms(X - step) for step in steps], axis=1)
    along = np.einsum("pd,pdt->pt", slopes, gradients)
    total = np.einsum("p,pdt,pds->ts", (slopes**2).sum(axis=1), gradients, gradients)
    total += (1e-4 * total.trace() / len(total) + 1e-100) * np.eye(len(total))
    ridge = eigh(along.T @ along, total)[1][:, -1]
    return ridge / np.linalg.norm(ridge)
