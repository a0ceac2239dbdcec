"""Choosing a kernel: length scales by likelihood, then the kind by leave-one-out error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from .._types import Array
from .kernels import Kernel
from .solve import Solution
from .surface import Hyperparameters, Surface

ROWS_TUNED_ON, _OUTPUTS_TUNED_ON = 300, 64  # enough to settle a few dozen length scales
_LOG_RATE_SPREAD = 2.0  # priors, which matter only while the table is small
_WARP_SPREAD = 1.0
_LOG_RATES, _MAX_WARP = (-7, 5), 8  # from an input without effect, to one that nodes cannot resolve
_STARTING_RATES = 1, 3, 10, 30  # short length scales explain any data, so these are all long
_STEPS_FROM_EARLIER, _STEPS_AFRESH = 15, 50  # an earlier kernel is near the optimum already
_PRECISION = 1e-4  # of the likelihood, beyond which no prediction changes
_LEAST_UNIT = 1e-6  # of an output's range: none may swamp the rest for want of a tolerance
_TWIN_GAP = 1e-3  # of each input's range; far below the shortest length scale that is tried
_LOG_NOISE, _STARTING_NOISE = (-23, 5), (1e-5, 1e-2)  # from rounding, to nothing but noise


class Replicates(NamedTuple):
    """What the likelihood needs of rows that are means of noisy runs."""

    variances: Array  # of each row, in units of the kernel's `noise`
    scatter: float  # the sum of squares about those means, in the same units
    freedom: float  # that it has, for each output


def tune(
    names: Sequence[str],
    logs: Sequence[bool],
    X: Array,
    y: Array,
    allowed: Array,
    starts: Sequence[Hyperparameters] = (),
) -> list[Hyperparameters]:
    """Hyperparameters for each kernel and choice of logarithm, the best first.

    `allowed` is the unit in which each value's error is counted. `starts` are earlier results.
    """
    order = np.lexsort(X.T)  # so that the order of the rows does not matter
    rows = order[np.random.default_rng(0).permutation(len(X))]
    rows = rows[rows_apart(X[rows])[:ROWS_TUNED_ON]]
    columns = np.unique(np.linspace(0, y.shape[1] - 1, _OUTPUTS_TUNED_ON).astype(int))
    positive = np.all(y[:, columns] > 0, axis=0)
    X, y, allowed = X[rows], y[np.ix_(rows, columns)], allowed[np.ix_(rows, columns)]
    earlier = {(start.kernel.name, start.log): start.kernel for start in starts}

    tuned = []
    for log in logs if positive.any() else logs[-1:]:
        logged = log & positive
        latent = np.log(y, out=y.copy(), where=logged)
        with np.errstate(over="ignore"):
            units = np.median(allowed / np.where(logged, y, 1), axis=0)
        units = np.maximum(units, _LEAST_UNIT * np.ptp(latent, axis=0))
        for name in names:
            kernel = maximise_likelihood(
                name, X, (latent - latent[0]) / units, earlier.get((name, log))
            )
            tuned.append(Hyperparameters(kernel, log))
    return sorted(tuned, key=lambda hyperparameters: loo_score(hyperparameters, X, y, allowed))


def rows_apart(X: Array) -> Array:
    """The rows of `X`, less any that nearly coincides with an earlier one that is kept.

    Twins predict each other under any kernel, so they hide how well it spans the real gaps.
    """
    tree, kept = KDTree(X), np.ones(len(X), bool)
    for row in np.flatnonzero(tree.query(X, [2], p=np.inf)[0] <= _TWIN_GAP):
        if kept[row]:
            kept[tree.query_ball_point(X[row], _TWIN_GAP, p=np.inf)] = False
            kept[row] = True
    return np.flatnonzero(kept)


def loo_score(hyperparameters: Hyperparameters, X: Array, y: Array, allowed: Array) -> float:
    """A mean leave-one-out error in which no single node, such as a far corner, can dominate."""
    with np.errstate(over="ignore"):
        errors = np.abs(Surface(hyperparameters, X, y).loo_predict() - y) / allowed
    return float(np.sqrt(errors.max(axis=1)).mean())


def maximise_likelihood(
    name: str, X: Array, Y: Array, earlier: Kernel | None, replicates: Replicates | None = None
) -> Kernel:
    n_dims, is_noisy = X.shape[1], replicates is not None
    # A warp would bend the plane that the cubic kernel is meant to reproduce.
    max_warp = 0 if name == "cubic" else _MAX_WARP
    bounds = [_LOG_RATES] * n_dims + [(-max_warp, max_warp)] * n_dims + [_LOG_NOISE] * is_noisy
    spreads = np.repeat([_LOG_RATE_SPREAD, _WARP_SPREAD, np.inf], [n_dims, n_dims, is_noisy])

    def unpack(values: Array) -> Kernel:
        noise = float(np.exp(values[-1])) if is_noisy else 0.0
        return Kernel(name, np.exp(values[:n_dims]), values[n_dims : 2 * n_dims], noise)

    def objective(values: Array) -> tuple[float, Array]:
        cost, gradient = negative_log_likelihood(unpack(values), X, Y, replicates)
        pull = values / spreads**2
        return (cost + values @ pull / 2) / len(X), (gradient + pull) / len(X)

    starts = [np.repeat([np.log(rate / np.sqrt(n_dims)), 0], n_dims) for rate in _STARTING_RATES]
    if earlier is not None:
        starts = [np.concatenate([np.log(earlier.rates), earlier.warps]), *starts[1:3]]
    if is_noisy:
        noises = [earlier.noise] if earlier else _STARTING_NOISE
        starts = [np.append(start, np.log(noise)) for start in starts for noise in noises]
    if len(X) <= n_dims + 2 or not Y.any():
        return unpack(starts[0])
    start = min(starts, key=lambda values: objective(values)[0])
    steps = _STEPS_FROM_EARLIER if earlier else _STEPS_AFRESH
    # Replicates add a large part to the cost that no kernel changes.
    precision = _PRECISION / (1 + replicates.freedom / len(X)) ** 2 if replicates else _PRECISION
    options = {"maxiter": steps, "ftol": precision, "maxls": 8}
    return unpack(minimize(objective, start, jac=True, bounds=bounds, options=options).x)


def negative_log_likelihood(
    kernel: Kernel, X: Array, Y: Array, replicates: Replicates | None = None
) -> tuple[float, Array]:
    """Per output, with the trend and one shared amplitude eliminated.

    The gradient is with respect to the log rates, the warps and, with replicates, the log noise.
    """
    nugget = kernel.noise * replicates.variances if replicates else None
    scatter, extra = (
        (replicates.scatter / kernel.noise, replicates.freedom) if replicates else (0, 0)
    )
    solution = Solution(kernel, X, Y, nugget)
    coefficients, Z, freedom = solution.coefficients, solution.Z, solution.freedom + extra
    energy = max(float(np.vdot(coefficients, Y)) + scatter, 1e-200)
    cost = freedom / 2 * np.log(energy) + np.log(solution.factor.diagonal()).sum()

    by_entry, by_noise = solution.precision - freedom / energy * coefficients @ coefficients.T, []
    if nugget is not None:
        cost += extra / 2 * np.log(kernel.noise)
        by_noise = [(by_entry.diagonal() @ nugget + extra - freedom * scatter / energy) / 2]
    by_entry *= kernel.slope(Z)
    by_point = 2 * (by_entry.sum(axis=1)[:, None] * Z - by_entry @ Z)
    above, below = (kernel._replace(warps=kernel.warps + s).stretch(X) for s in (1e-3, -1e-3))
    by_warp = (by_point * (above - below)).sum(axis=0) / 2e-3
    return cost, np.concatenate([(by_point * Z).sum(axis=0), by_warp, by_noise])
