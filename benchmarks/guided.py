"""The guided strategy at its own stop: how many runs, and whether "converged" is true.

python -m benchmarks.guided                  # about 40 minutes on two cores
python -m benchmarks.guided --problems toa2 toa4 --random 0
"""

import numpy as np

from galga_sklearn import GALGASampler

from .harness import cached, parser_for, run_all, true_errors
from .problems import EVERY_PROBLEM, HELD_OUT, PROBLEMS, random_problem
from .report import print_table

ESTIMATORS = ("linear", "auto")
TRACED_SEED = 0  # its true error is taken after every round, for benchmarks.peers
BATCHED = ("ring2", "crease3", "cusp2", "peaks2")


def trace(name, problem, seed, params):
    sampler = GALGASampler(
        bounds=problem.bounds, rtol=problem.tol, atol=problem.atol, random_state=seed, **params
    )
    curve = []
    while True:
        X = sampler.ask()
        stop = sampler.tell(X, [problem.simulate(x) for x in X]).should_stop()
        if stop or (name in PROBLEMS and seed == TRACED_SEED and len(params) == 1):
            true = np.quantile(true_errors(name, problem, sampler.predict), 0.95)
            curve.append((sampler.n_evals_, true))
        if stop:
            return {"curve": np.array(curve), "reason": sampler.stop_reason_}


def run(name, estimator, seed, batch_size=None):
    params = {"estimator": estimator} | ({"batch_size": batch_size} if batch_size else {})
    key = f"guided/{name}-{estimator}-{seed}-{batch_size}"
    return cached(key, trace, name, EVERY_PROBLEM[name], seed, params)


def run_random(seed, estimator, confidence):
    params = {"estimator": estimator, "confidence": confidence, "max_evals": 3000}
    key = f"guided/random{seed}-{estimator}-{confidence}"
    return cached(key, trace, f"random{seed}", random_problem(seed), seed, params)


def seeds_for(name, estimator):
    if estimator == "linear" and name in ("canopy4", "planck3", "borehole8", "wing10"):
        return range(1)  # a thousand nodes or more
    return range(10 if name in PROBLEMS else 3)


def median_runs(runs):
    return np.median([each["curve"][-1, 0] for each in runs])


def truth(runs):
    """Runs that converged, those of them within the tolerance, and their median and worst error."""
    true = np.array([each["curve"][-1, 1] for each in runs if each["reason"] == "converged"])
    spread = [np.median(true), true.max()] if len(true) else ["", ""]
    return [f"{len(true)}/{len(runs)}", f"{np.sum(true <= 1)}/{len(true)}", *spread]


def main():
    parser = parser_for(__doc__, EVERY_PROBLEM)
    parser.add_argument("--random", type=int, default=200, help="how many random problems")
    arguments = parser.parse_args()
    names, measures = arguments.problems, ["converged", "true", "median P95", "worst P95"]
    jobs = [(n, e, seed) for n in names for e in ESTIMATORS for seed in seeds_for(n, e)]
    batched = [(n, "linear", seed, 16) for n in BATCHED if n in names for seed in range(3)]
    runs = run_all(run, jobs + batched, arguments.jobs)

    def group(among, estimator):
        return [runs[n, estimator, seed] for n in among for seed in seeds_for(n, estimator)]

    rows = [
        [name + " *" * (name in HELD_OUT), e, median_runs(each := group([name], e)), *truth(each)]
        for name in names
        for e in ESTIMATORS
    ]
    rows += [["all", e, "", *truth(group(names, e))] for e in ESTIMATORS]
    print_table(["problem", "estimator", "runs", *measures], rows)

    rows = []
    for name in (name for name in BATCHED if name in names):
        sixteens = [runs[name, "linear", seed, 16] for seed in range(3)]
        ratio = median_runs(sixteens) / median_runs(group([name], "linear"))
        rows.append([name, median_runs(sixteens), f"{ratio:.2f}", *truth(sixteens)])
    print_table(["batches of 16", "runs", "against the default", *measures], rows)

    # Half of the random problems go to each estimator, every family to both.
    jobs = [
        (seed, ESTIMATORS[seed // 8 % 2], confidence)
        for confidence in (None, 0.95)
        for seed in range(arguments.random if confidence else arguments.random // 2)
    ]
    runs, rows = run_all(run_random, jobs, arguments.jobs), []
    for estimator, confidence in dict.fromkeys(job[1:] for job in jobs):
        chosen = [each for job, each in runs.items() if job[1:] == (estimator, confidence)]
        rows.append([estimator, confidence, median_runs(chosen), *truth(chosen)])
    print_table(["random problems", "confidence", "runs", *measures], rows)


if __name__ == "__main__":
    main()
