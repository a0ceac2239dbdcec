"""Cross-validation against the truth, thinning a dense table, and gridding a model.

python -m benchmarks.workflows     # about two minutes
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import qmc

from galga_sklearn import (
    DelaunayLinearRegressor,
    GALGASampler,
    compare_designs,
    thin_table,
    tolerance_scorer,
)
from galga_sklearn.plot import plot_comparison

from .harness import simulate_all, true_errors
from .problems import PROBLEMS
from .report import FIGURES, print_table


def cross_validation():
    problem, tables = PROBLEMS["ring2"], []
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
    for ax, test in zip(axes, [5000, None], strict=True):
        rows = compare_designs(
            problem.simulate, problem.bounds, rtol=problem.tol, strategies=["guided", "sobol"],
            budgets=[100, 200, 400, 800], seeds=2, test=test,
        )  # fmt: skip
        plot_comparison(rows, ax=ax).set_title(f"ring2, P95 by {rows[0]['scored_on']}")
        tables.append(pd.DataFrame(rows).groupby(["n_evals", "strategy"]).error.mean())
    figure.savefig(FIGURES / "cross-validation.png", dpi=90)
    rows = [[*key, *errors] for key, errors in pd.concat(tables, axis=1).iterrows()]
    print_table(["runs", "strategy", "P95 on a test set", "P95 by cross-validation"], rows)


def thinning():
    problem, rows = PROBLEMS["toa4"], []
    low, high = np.array(list(problem.bounds.values())).T
    corners = np.indices([2] * 4).reshape(4, -1).T
    X = low + (high - low) * np.vstack([corners, qmc.Sobol(4, rng=0).random(8192)])
    y = simulate_all(problem, X)
    order = np.append(range(16), 16 + np.random.default_rng(0).permutation(8192))
    for quantile in 0.95, 1.0:
        score, size = tolerance_scorer(problem.tol, quantile=quantile), 100
        while size < len(X):
            kept, rest = order[:size], order[size:]
            if score(DelaunayLinearRegressor().fit(X[kept], y[kept]), X[rest], y[rest]) >= -1:
                break
            size += size // 20
        thinned = thin_table(X, y, rtol=problem.tol, quantile=quantile)
        rows.append([f"{quantile:.0%}", len(thinned), size if size < len(X) else "nearly all"])
    print_table(
        [f"share of {len(X):,} rows within 1%", "`thin_table`", "corners and random rows"], rows
    )


def gridding():
    problem, rows = PROBLEMS["toa4"], []
    for estimator, seed in [("auto", 0), ("auto", 1), ("auto", 2), ("linear", 0)]:
        sampler = GALGASampler(
            problem.simulate,
            problem.bounds,
            rtol=problem.tol,
            estimator=estimator,
            random_state=seed,
        ).fit()
        grid = sampler.to_grid()
        read = RegularGridInterpolator([grid[name].values for name in problem.bounds], grid.values)
        true = np.quantile(true_errors("toa4", problem, read), 0.95)
        shape = " x ".join(map(str, grid.shape[:-1]))
        rows.append(
            [estimator, seed, sampler.n_evals_, shape, grid.added_error, grid.total_error, true]
        )
    print_table(
        ["estimator", "seed", "runs", "grid", "added", "total, estimated", "true P95"], rows
    )


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        gridding()
        thinning()
        cross_validation()
