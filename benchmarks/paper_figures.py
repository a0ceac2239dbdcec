"""The paper's figures, for benchmarks.paper."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np

from galga_sklearn import GALGASampler
from galga_sklearn.plot import plot_comparison, plot_error_map

from .report import FIGURES


def draw_maps(problem):
    """Iterations 5 and 6, as in the paper: a geometry step and a density step."""
    simulate = cache(lambda *x: problem.simulate(np.array(x)))
    sampler = GALGASampler(
        bounds=problem.bounds, rtol=problem.tol, strategy="paper", random_state=0
    )
    figure, axes = plt.subplots(2, 2, figsize=(11, 9.5), layout="constrained")
    for iteration in range(7):
        X = sampler.ask()
        if iteration >= 5:
            above, below = axes[:, iteration - 5]
            term = "density" if iteration % 3 == 0 else "geometry"
            plot_error_map(sampler, ax=above).set_title(f"iteration {iteration}: {term} term")
            plot_error_map(sampler, truth=lambda x: simulate(*x), ax=below)
        sampler.tell(X, [problem.simulate(x) for x in X])
    figure.savefig(FIGURES / "paper-maps.png", dpi=80)


def draw_curves(runs, percentiles):
    """`runs` maps (problem, strategy) to the traces of its seeds."""
    names = list(dict.fromkeys(name for name, _ in runs))
    titles = [
        "estimated P95",
        *(f"true P{p:g}" if p < 100 else "true maximum" for p in percentiles),
    ]
    figure, axes = plt.subplots(
        len(names), len(titles), figsize=(14, 3.3 * len(names)), layout="constrained", squeeze=False
    )
    for (row, column), ax in np.ndenumerate(axes):
        rows = []
        for (name, strategy), traces in runs.items():
            # Seeds stop at different sizes, so they are compared up to the first to stop.
            sizes = np.geomspace(traces[0]["sizes"][0], min(t["sizes"][-1] for t in traces), 40)
            for trace in traces if name == names[row] else []:
                errors = np.column_stack([trace["estimated"], trace["true"]])[:, column]
                curve = zip(sizes, np.interp(sizes, trace["sizes"], errors), strict=True)
                rows += [{"strategy": strategy, "n_evals": n, "error": e} for n, e in curve]
        plot_comparison(rows, ax=ax).set_title(f"{names[row]}: {titles[column]}")
    figure.savefig(FIGURES / "paper-curves.png", dpi=80)
