"""The share of true values within two standard deviations, beside scikit-learn's GP.

python -m benchmarks.error_bars    # about a quarter of an hour on two cores
"""

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

from galga_sklearn import GALGASampler

from .guided import MAIN
from .harness import cached, parser_for, run_all, simulate_all
from .problems import EVERY_PROBLEM, HELD_OUT
from .report import print_table

NAMES = (*MAIN, "peaks2", *HELD_OUT)
ESTIMATORS, SEEDS = ("auto", "linear", "gp", "rbf"), range(3)
BUDGET, N_TEST, PEER_OUTPUTS = 300, 2000, 20


def covered(true, values, stds):
    """An error that is only rounding counts as covered."""
    errors = np.abs(values.reshape(true.shape) - true)
    return np.mean(errors <= 2 * stds.reshape(true.shape) + 1e-12 * np.abs(true).max(axis=0))


def peer(X, y, points):
    """The likelier of two kernels, with a length scale for each input."""
    ones = np.ones(X.shape[1])
    fits = [
        GaussianProcessRegressor(ConstantKernel() * kernel, normalize_y=True).fit(X, y)
        for kernel in (RBF(0.3 * ones), Matern(0.3 * ones, nu=2.5))
    ]
    return max(fits, key=lambda gp: gp.log_marginal_likelihood_value_).predict(points, True)


def coverage(name, estimator, seed):
    """Ours and, on the nodes of "auto", the peer's."""
    problem = EVERY_PROBLEM[name]
    points = problem.test_points()
    true, points = cached(f"truth/{name}", simulate_all, problem, points)[:N_TEST], points[:N_TEST]
    goal = {"rtol": problem.tol, "atol": problem.atol, "max_evals": BUDGET, "random_state": seed}
    sampler = GALGASampler(problem.simulate, problem.bounds, estimator=estimator, **goal).fit()
    shares = [covered(true, *sampler.predict(points, return_std=True))]
    if estimator == "auto":
        some, to_unit = (
            slice(None, None, 1 + true.shape[1] // PEER_OUTPUTS),
            sampler.domain_.to_unit,
        )
        y = sampler.y_.reshape(len(sampler.X_), -1)[:, some]
        shares.append(covered(true[:, some], *peer(to_unit(sampler.X_), y, to_unit(points))))
    return shares


def run(*job):
    return cached("error_bars/{}-{}-{}".format(*job), coverage, *job)


def main():
    options = parser_for(__doc__, NAMES).parse_args()
    jobs = [(n, estimator, s) for n in options.problems for estimator in ESTIMATORS for s in SEEDS]
    runs, shares = run_all(run, jobs, options.jobs), []
    for name in options.problems:
        means = [np.mean([runs[name, each, seed] for seed in SEEDS], axis=0) for each in ESTIMATORS]
        shares.append([mean[0] for mean in means] + [means[0][1]])
    names = [name + " *" * (name in HELD_OUT) for name in options.problems] + ["mean"]
    rows = zip(names, [*shares, np.mean(shares, axis=0)], strict=True)
    header = ["problem", *ESTIMATORS, "scikit-learn GP"]
    print_table(header, [[name, *(f"{share:.1%}" for share in row)] for name, row in rows])


if __name__ == "__main__":
    main()
