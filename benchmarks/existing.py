"""How well `summary` judges a table of random runs, and forecasts what more would gain.

    python -m benchmarks.existing

Each case is a problem, its rows, and how many times tighter than usual its tolerance is.
"""

import warnings

import numpy as np

from galga_sklearn import GALGASampler

from .problems import EVERY_PROBLEM, Problem

CASES = [
    ("toa2", 24, 30), ("toa4", 50, 8), ("toa4", 70, 1), ("toa6", 60, 8), ("canopy4", 30, 2),
    ("oscillatory3", 40, 30), ("cusp2", 60, 1), ("front2", 60, 1), ("borehole8", 40, 20),
    ("borehole8", 70, 1), ("wing10", 50, 20), ("kinetics2", 20, 1), ("fresnel2", 24, 1),
    ("fresnel2", 70, 1), ("crease3", 50, 1), ("ring2", 100, 1), ("layer2", 50, 1), ("idle4", 50, 1),
]  # fmt: skip
N_TEST, MOST_ADDED = 400, 400


def check(problem: Problem, n_rows: int, tighter: float) -> tuple[str, list[float]]:
    """The verdict; the true error; RMSE, error and forecast over the truth; the final error."""
    low, high = np.array(list(problem.bounds.values())).T
    X = np.random.default_rng(0).uniform(low, high, (n_rows + MOST_ADDED, len(low)))
    tests = problem.test_points(N_TEST)
    y, true = (np.array([np.ravel(problem.simulate(x)) for x in each]) for each in (X, tests))
    goal = {"rtol": problem.tol / tighter, "atol": problem.atol / tighter}

    def fit(n: int) -> tuple[GALGASampler, np.ndarray, float]:
        sampler = GALGASampler(bounds=problem.bounds, estimator="auto", random_state=0, **goal)
        misses = sampler.fit(X[:n], y[:n]).predict(tests).reshape(true.shape) - true
        worst = sampler.output_errors(tests, true).errors.max(axis=1)
        return sampler, np.sqrt(np.mean(misses**2, axis=0)), np.quantile(worst, 0.95)

    sampler, rmse, error = fit(n_rows)
    summary = sampler.summary()
    forecast = summary.forecast.get(2 * n_rows, np.nan) / fit(2 * n_rows)[2]
    can_add = 0 < summary.runs_needed <= MOST_ADDED
    final = fit(n_rows + int(summary.runs_needed))[2] if can_add else np.nan
    ratios = [np.median(summary.rmse / rmse), summary.error / error, forecast]
    return summary.verdict.partition(" the tolerance")[0], [error, *ratios, final]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("problem, rows, true error, RMSE / true, error / true, forecast / true, final, verdict")
    found = []
    for name, n_rows, tighter in CASES:
        verdict, figures = check(EVERY_PROBLEM[name], n_rows, tighter)
        print(f"{name:13}{n_rows:4}", *(f"{each:8.2g}" for each in figures), verdict, flush=True)
        found.append(figures)
    print("quartiles", np.nanquantile(found, [0, 0.25, 0.5, 0.75, 1], axis=0).round(2), sep="\n")
