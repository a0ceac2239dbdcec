"""The usual emulator of curves: principal components, with a Gaussian process for each.

It is given every advantage that the truth can give. At each size of a Sobol design, the best of its
settings counts, and it is stopped at the first size whose true error meets the tolerance.
"""

from itertools import pairwise, product
from pathlib import Path

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from .curve_problems import EVERY_CURVE
from .harness import cached, in_tolerances, simulate_all, true_values

SIZES = (16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
# The components between two edges share a kernel, so that the many minor ones cost little.
EDGES = (*range(8), 8, 16, 32, 64)
COUNTS, MOST_COMPONENTS = (4, 8, 16, 32, 64), 128
TUNING_ROWS = 256  # larger designs keep the hyperparameters of this size
# From this size on, a setting is dropped if its error is this many times the best one's.
DROP_FROM, DROP_RATIO = 64, 4


def gaussian(squares):
    """The correlation at squared distances, and its derivative in them."""
    correlation = np.exp(-0.5 * np.minimum(squares, 200))  # subnormal numbers are slow
    return correlation, -0.5 * correlation


def matern(squares):
    """The same for the Matérn 5/2 kernel."""
    r = np.sqrt(5 * squares)
    decay = np.exp(-np.minimum(r, 100))
    return (1 + r + r * r / 3) * decay, -5 / 6 * (1 + r) * decay


def loss(theta, kernel, X, Y):
    """The negative log likelihood for each value of `Y`, and its gradient.

    `theta` is the logarithm of the lengths and of the nugget. Each column's variance is profiled
    out. The gradient is equation 5.9 of Rasmussen and Williams (2006).
    """
    (n, m), Z, nugget = Y.shape, X / np.exp(theta[:-1]), np.exp(theta[-1])
    correlation, slope = kernel(cdist(Z, Z, "sqeuclidean"))
    factor = cho_factor(correlation + nugget * np.eye(n), lower=True, check_finite=False)
    weights = cho_solve(factor, Y, check_finite=False)
    fits, inverse = np.sum(Y * weights, axis=0), np.tril(lapack.dpotri(factor[0], lower=True)[0])
    W = (inverse + np.tril(inverse, -1).T) / n - (weights / (m * fits)) @ weights.T
    G = W * slope
    by_length = 2 * np.sum(Z * (G @ Z), axis=0) - 2 * G.sum(axis=1) @ Z**2
    value = np.log(fits).mean() / 2 + np.log(np.diag(factor[0])).mean()
    return value, np.append(by_length, nugget * np.trace(W) / 2)


def tune(kernel, X, Y):
    n_dims = X.shape[1]
    start = np.log([n_dims / 6] * n_dims + [1e-5])
    limits = np.log([(0.005, 100)] * n_dims + [(1e-10, 0.01)])
    options = {"maxfun": 50, "ftol": 1e-4}
    return minimize(loss, start, (kernel, X, Y), jac=True, bounds=limits, options=options).x


def posterior_mean(theta, kernel, X, Y, queries):
    Z, queries = X / np.exp(theta[:-1]), queries / np.exp(theta[:-1])
    matrix = kernel(cdist(Z, Z, "sqeuclidean"))[0] + np.exp(theta[-1]) * np.eye(len(Z))
    return kernel(cdist(queries, Z, "sqeuclidean"))[0] @ cho_solve(cho_factor(matrix), Y)


def principal_components(Y):
    """The mean, the scores and the directions of the components that are more than rounding."""
    mean = Y.mean(axis=0)
    left, sizes, directions = np.linalg.svd(Y - mean, full_matrices=False)
    kept = np.flatnonzero(sizes > 1e-9 * sizes[0])[:MOST_COMPONENTS]
    return mean, left[:, kept] * sizes[kept], directions[kept]


def predictions(kernel, thetas, X, components, queries):
    """Counts of components, each with its predictions. `thetas` keeps what has been tuned.

    The last components can look like noise in the rows that tune them. So the kernel of each group
    of minor components is also tried for all that follow it.
    """
    (mean, scores, directions), leading = components, np.empty((len(queries), 0))
    for first, last in pairwise(EDGES):
        if first >= len(directions):
            return
        if len(X) <= TUNING_ROWS or first not in thetas:
            thetas[first] = tune(kernel, X[:TUNING_ROWS], scores[:TUNING_ROWS, first:last])
        is_shared = last - first > 1
        columns = scores[:, first : None if is_shared else last]
        every = np.hstack([leading, posterior_mean(thetas[first], kernel, X, columns, queries)])
        leading = every[:, :last]
        if last in COUNTS or last >= len(directions):
            yield leading.shape[1], mean + leading @ directions[:last]
        if is_shared and last < len(directions):
            yield len(directions), mean + every @ directions


def best_by_size(name):
    """Rows of (runs, true P95, components, whether in the logarithm, kernel), up to the stop."""
    problem = EVERY_CURVE[name]
    low, high = np.array(list(problem.bounds.values())).T
    points, truth = true_values(name, problem)
    design, queries = qmc.Sobol(len(low), rng=0).random(SIZES[-1]), (points - low) / (high - low)
    settings = {setting: {} for setting in product((False, True), (gaussian, matern))}
    Y, rows = truth[:0], []
    for size in SIZES:
        X, best = design[:size], {}
        Y = np.vstack([Y, simulate_all(problem, low + (high - low) * X[len(Y) :])])
        logs = {log for log, _ in settings if not log or Y.min() > 0}
        components = {log: principal_components(np.log(Y) if log else Y) for log in logs}
        for log, kernel in (setting for setting in settings if setting[0] in logs):
            tried = predictions(kernel, settings[log, kernel], X, components[log], queries)
            best[log, kernel] = min(
                (np.quantile(in_tolerances(problem, np.exp(y) if log else y, truth), 0.95), count)
                for count, y in tried
            )
        log, kernel = min(best, key=best.get)
        error, count = best[log, kernel]
        rows.append((size, error, count, log, kernel.__name__))
        if error <= 1:
            break
        if size >= DROP_FROM:
            settings = {key: settings[key] for key in best if best[key][0] <= DROP_RATIO * error}
    return rows


def run(name):
    return cached(f"pca/{name}", best_by_size, name, sources=(Path(__file__),))
