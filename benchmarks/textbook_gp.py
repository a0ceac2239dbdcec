"""The textbook Gaussian process: Matérn 5/2, a length for each input and a nugget, for each output.

It is tuned by maximum likelihood on up to 700 rows, and then given them all. Of many outputs it
models the principal components.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

TUNING_ROWS, MOST_OUTPUTS = 700, 24


def _matern(A, B):
    """The correlation, and its derivative by the squared distance."""
    distance = np.sqrt(5 * cdist(A, B, "sqeuclidean"))
    decay = np.exp(-distance)
    return (1 + distance + distance**2 / 3) * decay, -5 / 6 * (1 + distance) * decay


def _cost(logs, X, y):
    Z, nugget = X / np.exp(logs[:-1]), np.exp(logs[-1])
    matrix, slope = _matern(Z, Z)
    factor = lapack.dpotrf(matrix + nugget * np.eye(len(X)), lower=True)[0]
    inverse = lapack.dpotri(factor, lower=True)[0]
    inverse += np.tril(inverse, -1).T
    energy = y @ (weights := inverse @ y)
    by_entry = (inverse - len(y) / energy * np.outer(weights, weights)) / 2
    slope *= by_entry
    by_length = -4 * (slope.sum(axis=1) @ Z**2 - (Z * (slope @ Z)).sum(axis=0))
    cost = len(y) / 2 * np.log(energy) + np.log(factor.diagonal()).sum()
    return cost, np.append(by_length, nugget * by_entry.trace())


class TextbookGP:
    def fit(self, X, y):
        self.low, self.span = X.min(axis=0), np.ptp(X, axis=0)
        self.mean, self.spread = y.mean(axis=0), y.std(axis=0) + 1e-300
        self.X, y = (X - self.low) / self.span, (y - self.mean) / self.spread
        self.basis = np.eye(y.shape[1])
        if y.shape[1] > MOST_OUTPUTS:
            self.basis = np.linalg.svd(y, full_matrices=False)[2][: min(MOST_OUTPUTS, len(y) - 1)]
        self.columns = (y @ self.basis.T).T
        rows = np.random.default_rng(0).permutation(len(X))[:TUNING_ROWS]
        start = np.append(np.full(X.shape[1], np.log(X.shape[1]) / 2), -5)
        options = {"jac": True, "bounds": [(-4, 7)] * X.shape[1] + [(-20, 3)], "tol": 1e-7}
        self.logs = [
            minimize(_cost, start, (self.X[rows], each[rows]), **options).x for each in self.columns
        ]
        return self

    def predict(self, X, return_std=True):
        X, means, variances = (X - self.low) / self.span, [], []
        for logs, y in zip(self.logs, self.columns, strict=True):
            Z, nugget = self.X / np.exp(logs[:-1]), np.exp(logs[-1])
            factor = cho_factor(_matern(Z, Z)[0] + nugget * np.eye(len(Z)), lower=True)
            weights, cross = cho_solve(factor, y), _matern(X / np.exp(logs[:-1]), Z)[0]
            explained = (solve_triangular(factor[0], cross.T, lower=True) ** 2).sum(axis=0)
            means.append(cross @ weights)
            variances.append(y @ weights / len(y) * (1 + nugget - explained).clip(0))
        stds = np.sqrt(np.transpose(variances) @ self.basis**2) * self.spread
        return self.mean + np.transpose(means) @ self.basis * self.spread, stds
