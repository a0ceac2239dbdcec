"""The paper's experiments on DISORT: GALGA against Sobol and Latin hypercube designs.

python -m benchmarks.paper                    # about half an hour on two cores
python -m benchmarks.paper --problems toa2    # two minutes
"""

from dataclasses import replace

import numpy as np

from galga_sklearn import DelaunayLinearRegressor, GALGASampler, PaperStrategy

from .harness import cached, parser_for, run_all, true_errors
from .paper_figures import draw_curves, draw_maps
from .problems import PROBLEMS
from .report import print_table

SEEDS = {"toa2": 10, "toa4": 3, "toa6": 3}
MAX_EVALS = {"toa2": 1000, "toa4": 8000, "toa6": 8000}
PUBLISHED = {"toa2": (250, 375), "toa4": (1700, 2300), "toa6": (5500, 7200)}
STRATEGIES = ("paper", "sobol", "lhs")
PERCENTILES = (95, 97.5, 100)
VARIANTS = ("as published", "raw units", "SZA fixed at 55", "nodes moved onto near faces")


class OntoFaces(PaperStrategy):
    """The paper's rule, but a new node within 5% of a face of the box is moved onto it."""

    def propose(self, table, n, rng):
        points = super().propose(table, n, rng)
        return np.where(np.abs(points - 0.5) > 0.45, points.round(), points)


def trace(name, strategy, seed, variant):
    """One run, with the estimated and true error after each iteration."""
    problem, estimator, key = PROBLEMS[name], DelaunayLinearRegressor(), name
    if variant == "raw units":
        estimator.set_params(metric="euclidean")
    elif variant == "SZA fixed at 55":
        problem, key = replace(problem, bounds={**problem.bounds, "sza": (55, 55)}), f"{name}-fixed"
    elif variant == "nodes moved onto near faces":
        strategy = OntoFaces()
    # Triangulating in 6-D is slow, so only one seed goes far past the paper's 5,500 nodes.
    budget = 5600 if (name, strategy) == ("toa6", "paper") and seed else MAX_EVALS[name]
    sampler = GALGASampler(
        problem.simulate, problem.bounds, rtol=problem.tol, strategy=strategy, estimator=estimator,
        max_evals=budget, random_state=seed,
    ).fit()  # fmt: skip

    X, y, history = sampler.X_, sampler.y_, sampler.history_
    sizes = [record["n_nodes"] for record in history]
    true = [
        np.percentile(true_errors(key, problem, estimator.fit(X[:n], y[:n]).predict), PERCENTILES)
        for n in sizes
    ]
    low, high = X.min(axis=0), X.max(axis=0)
    unit = (X - low)[:, low < high] / (high - low)[low < high]
    depth = np.minimum(unit, 1 - unit)
    failing = np.abs(estimator.loo_predict() / y - 1).max(axis=1) > problem.tol
    failing &= depth.max(axis=1) > 0
    return {
        "X": X, "y": y, "sizes": np.array(sizes), "reason": sampler.stop_reason_,
        "estimated": np.array([record["error"] for record in history]), "true": np.array(true),
        "failing_by_faces": np.mean(depth[failing].min(axis=1) < 0.02),
    }  # fmt: skip


def run(name, strategy, seed, variant=VARIANTS[0]):
    key = f"paper/{name}-{strategy}-{seed}-{VARIANTS.index(variant)}"
    return cached(key, trace, name, strategy, seed, variant)


def summary(runs):
    """Medians over seeds."""
    reasons = [run["reason"] for run in runs]
    met = np.median([min(run["sizes"][run["true"][:, 0] <= 1], default=np.inf) for run in runs])
    return [
        ", ".join(f"{reasons.count(reason)} {reason}" for reason in sorted(set(reasons))),
        np.median([run["sizes"][-1] for run in runs]),
        np.median([run["estimated"][-1] for run in runs]),
        *np.median([run["true"][-1] for run in runs], axis=0),
        met if np.isfinite(met) else "never",
    ]


def main():
    arguments = parser_for(__doc__, SEEDS).parse_args()
    names = arguments.problems
    jobs = [(n, s, seed) for n in names for s in STRATEGIES for seed in range(SEEDS[n])]
    probes = [("toa4", "paper", seed, v) for v in VARIANTS[1:] for seed in range(3)]
    run_all(run, sorted(jobs + probes * ("toa4" in names), key=lambda job: job[0]), arguments.jobs)

    header = ["ended", "nodes", "estimated P95", "true P95", "P97.5", "max", "true P95 first met"]
    runs = {
        (name, strategy): [run(name, strategy, seed) for seed in range(SEEDS[name])]
        for name in names
        for strategy in STRATEGIES
    }
    rows = [
        [name, strategy, *summary(group), (*PUBLISHED[name], "")[STRATEGIES.index(strategy)]]
        for (name, strategy), group in runs.items()
    ]
    if "toa6" in names:
        rows.append(["toa6", "paper, first seed", *summary(runs["toa6", "paper"][:1]), ""])
    print_table(["problem", "strategy", *header, "nodes in the paper"], rows)
    draw_curves(runs, PERCENTILES)
    if "toa2" in names:
        draw_maps(PROBLEMS["toa2"])
    if "toa4" in names:
        rows = []
        for variant in VARIANTS:
            group = [run("toa4", "paper", seed, variant) for seed in range(3)]
            share = np.median([each["failing_by_faces"] for each in group])
            rows.append([variant, *summary(group), f"{share:.0%}"])
        print_table(["toa4, paper strategy", *header, "failing nodes within 2% of a face"], rows)


if __name__ == "__main__":
    main()
