"""The guided strategy at its own stop: how many runs, and whether "converged" is true.

python -m benchmarks.guided [named] [uq] [simulators] [random] [calibration]   # an hour, two cores
python -m benchmarks.guided named --problems toa2 toa4
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import gmean

from galga_sklearn import GALGASampler

from .harness import cached, parser_for, run_all, true_errors
from .problems import EVERY_PROBLEM, HELD_OUT, PROBLEMS, random_problem
from .report import FIGURES, print_table
from .simulators import HELD_OUT_SIMULATORS, SIMULATORS
from .uq import FIRST_RELEASE, uq_problem

ESTIMATORS = ("linear", "auto")
MAIN = (*PROBLEMS, "jump2", "step2", "clipped3", "cusp2")
TRACED_SEED = 0  # on those, its true error is taken after every round
BATCHED = ("ring2", "crease3", "cusp2", "peaks2")
OUTSIDE = SIMULATORS | HELD_OUT_SIMULATORS
OUTSIDE_SEEDS, OUTSIDE_BUDGET = range(3), 800
MEASURES = ["converged", "true", "median P95", "worst P95"]


def trace(name, problem, seed, params):
    sampler = GALGASampler(
        bounds=problem.bounds, rtol=problem.tol, atol=problem.atol, random_state=seed, **params
    )
    curve, estimates = [], []
    while True:
        X = sampler.ask()
        stop = sampler.tell(X, [problem.simulate(x) for x in X]).should_stop()
        if stop or (name in MAIN and seed == TRACED_SEED and len(params) == 1):
            true = np.quantile(true_errors(name, problem, sampler.predict), 0.95)
            curve.append((sampler.n_evals_, true))
            estimates.append(sampler.error_)
        if stop:
            return {
                "curve": np.array(curve),
                "estimates": estimates,
                "reason": sampler.stop_reason_,
            }


def run(name, estimator, seed, batch_size=None):
    params = {"estimator": estimator} | ({"batch_size": batch_size} if batch_size else {})
    key = f"guided/{name}-{estimator}-{seed}-{batch_size}"
    return cached(key, trace, name, EVERY_PROBLEM[name], seed, params)


def run_outside(name, seed):
    problem = OUTSIDE.get(name) or uq_problem(name)
    params = {"estimator": "auto", "max_evals": OUTSIDE_BUDGET}
    return cached(f"guided/{name}-{seed}", trace, name, problem, seed, params)


def run_random(seed, estimator, confidence):
    params = {"estimator": estimator, "confidence": confidence, "max_evals": 3000}
    key = f"guided/random{seed}-{estimator}-{confidence}"
    return cached(key, trace, f"random{seed}", random_problem(seed), seed, params)


def seeds_for(name, estimator):
    if estimator == "auto":
        return range(10 if name in (*MAIN, "peaks2") else 3)
    if name in ("canopy4", "planck3", "borehole8", "wing10"):
        return range(1)  # a thousand nodes or more
    return range(10 if name in PROBLEMS else 3)


def median_runs(runs):
    return np.median([each["curve"][-1, 0] for each in runs])


def truth(runs):
    """Runs that converged, those of them within the tolerance, and their median and worst error."""
    true = np.array([each["curve"][-1, 1] for each in runs if each["reason"] == "converged"])
    spread = [np.median(true), true.max()] if len(true) else ["", ""]
    return [f"{len(true)}/{len(runs)}", f"{np.sum(true <= 1)}/{len(true)}", *spread]


def named_runs(options, estimator):
    jobs = [(n, estimator, seed) for n in options.problems for seed in seeds_for(n, estimator)]
    return by_name(run_all(run, jobs, options.jobs))


def outside_runs(options, names):
    jobs = [(name, seed) for name in names for seed in OUTSIDE_SEEDS]
    return by_name(run_all(run_outside, jobs, options.jobs))


def random_runs(options, estimator, confidence):
    """Half of the random problems go to each estimator, every family to both."""
    seeds = range(options.random if confidence else options.random // 2)
    jobs = [
        (seed, estimator, confidence) for seed in seeds if ESTIMATORS[seed // 8 % 2] == estimator
    ]
    return list(run_all(run_random, jobs, options.jobs).values())


def by_name(runs):
    grouped = {}
    for (name, *_), each in runs.items():
        grouped.setdefault(name, []).append(each)
    return grouped


def joined(grouped):
    return [each for runs in grouped.values() for each in runs]


def named(options):
    linear, auto = (named_runs(options, estimator) for estimator in ESTIMATORS)

    def cells(runs):
        converged, true, _, worst = truth(runs)
        return [
            median_runs(runs),
            true if converged == f"{len(runs)}/{len(runs)}" else f"{true} of {len(runs)}",
            worst,
        ]

    rows = [[n + " *" * (n in HELD_OUT), *cells(auto[n]), *cells(linear[n])] for n in auto]
    rows.append(["all", "", *cells(joined(auto))[1:], "", *cells(joined(linear))[1:]])
    header = [
        f"{each}, {what}" for each in ("auto", "linear") for what in ("runs", "true", "worst")
    ]
    print_table(["problem", *header], rows)

    jobs = [(n, "linear", seed, 16) for n in BATCHED if n in linear for seed in range(3)]
    rows = [
        [
            name,
            median_runs(runs),
            f"{median_runs(runs) / median_runs(linear[name]):.2f}",
            *truth(runs),
        ]
        for name, runs in by_name(run_all(run, jobs, options.jobs)).items()
    ]
    print_table(["batches of 16", "runs", "against the default", *MEASURES], rows)


def uq(options):
    runs = outside_runs(options, FIRST_RELEASE)
    rows = [
        [n, FIRST_RELEASE[n] or "over 800", median_runs(runs[n]), *truth(runs[n])] for n in runs
    ]
    print_table(
        ["UQTestFuns", "0.1.0", "runs", *MEASURES], [*rows, ["all", "", "", *truth(joined(runs))]]
    )
    ratios = [median_runs(runs[name]) / before for name, before in FIRST_RELEASE.items() if before]
    print(f"Against 0.1.0, in the geometric mean: {gmean(ratios):.2f}\n")


def simulators(options):
    for title, names in ("simulator", SIMULATORS), ("held-out simulator", HELD_OUT_SIMULATORS):
        runs = outside_runs(options, names)
        print_table(
            [title, "runs", *MEASURES], [[n, median_runs(r), *truth(r)] for n, r in runs.items()]
        )


def random(options):
    rows = [
        [estimator, confidence, median_runs(runs), *truth(runs)]
        for confidence in (None, 0.95)
        for estimator in ESTIMATORS
        for runs in [random_runs(options, estimator, confidence)]
    ]
    print_table(["random problems", "confidence", "runs", *MEASURES], rows)


def calibration(options):
    figure, axes = plt.subplots(1, 2, figsize=(11, 5), sharey=True, layout="constrained")
    runs = named_runs(options, "auto")
    for name in (name for name in MAIN if name in runs):
        traced = runs[name][TRACED_SEED]
        axes[0].loglog(
            traced["estimates"], traced["curve"][:, 1].clip(0.01), ".-", lw=0.5, label=name
        )
    groups = {
        "named problems": joined(runs),
        "UQTestFuns": joined(outside_runs(options, FIRST_RELEASE)),
        "random functions": random_runs(options, "auto", None),
        "other simulators": joined(outside_runs(options, SIMULATORS)),
        "held-out simulators": joined(outside_runs(options, HELD_OUT_SIMULATORS)),
    }
    for label, group in groups.items():
        stops = [
            (r["estimates"][-1], r["curve"][-1, 1]) for r in group if r["reason"] == "converged"
        ]
        axes[1].loglog(*np.transpose(stops).clip(0.01), "o", markersize=4, alpha=0.7, label=label)
    for ax, title, most in zip(axes, ("After each round", "At the stop"), (100, 1.3), strict=True):
        ax.plot([0.008, 100], [0.008, 100], color="black", linewidth=1)
        ax.axhline(1, color="black", linestyle="--", linewidth=1)
        ax.set(
            title=title, xlabel="estimated P95 / tolerance", xlim=(0.008, most), ylim=(0.008, 100)
        )
        ax.legend(loc="upper left", ncols=2)
    axes[0].set_ylabel("true P95 / tolerance (0.01 if less)")
    figure.savefig(FIGURES / "calibration.png", dpi=90)


def main():
    parts = {part.__name__: part for part in (named, uq, simulators, random, calibration)}
    parser = parser_for(__doc__, EVERY_PROBLEM)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--random", type=int, default=200, help="how many random problems")
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options)


if __name__ == "__main__":
    main()
