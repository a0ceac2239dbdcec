"""Random simulators with estimator="auto" at its own stop, and peers that an oracle stops.

python -m benchmarks.noise [targets] [development] [levels] [held-out] [peers]
"""

import io
import time
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from galga_sklearn import Fidelity, GALGASampler

from .harness import (
    cached,
    covered,
    in_tolerances,
    parse_parts,
    parser_for,
    run_all,
    true_errors,
    true_values,
)
from .noise_problems import DEVELOPMENT, EVERY_NOISY, HELD_OUT, LEVELS, TARGETS
from .report import print_table

MAX_EVALS = 1000
PEER_SEEDS, PEER_POINTS, PEER_GROWTH = 3, 128, 1.125  # beyond so many points, hetGPy's are repeated


def sampler_for(problem, given, seed):
    """`given` is "runs", "stds" or "levels"."""
    rng, bounds = np.random.default_rng([5, seed]), dict(problem.bounds)
    if given == "levels":
        bounds["level"] = Fidelity({0: problem.coarse_cost, 1: 1})
    simulate = {
        "runs": lambda x: problem.run(x, rng),
        "stds": lambda x: problem.with_std(x, rng),
        "levels": lambda x: (problem.coarse, problem.run)[int(x[-1])](x[:-1], rng),
    }
    goal = {"rtol": problem.tol, "atol": problem.atol, "max_evals": MAX_EVALS}
    noise = "std" if given == "stds" else "auto"
    return GALGASampler(
        simulate[given], bounds, estimator="auto", noise=noise, random_state=seed, **goal
    )


def own_stop(name, given, seed):
    problem, first, start = EVERY_NOISY[name], np.inf, time.process_time()
    sampler, (points, truth) = sampler_for(problem, given, seed), true_values(name, problem)
    watching = 0

    def watch(sampler):
        """Note the cost at which a round first ends with the goal truly met."""
        nonlocal first, watching
        if first == np.inf and name in TARGETS and not len(sampler.pending_):
            sampler.error_  # noqa: B018 (the model is fitted here, as part of the planning)
            watching -= time.process_time()
            if np.quantile(true_errors(name, problem, sampler.predict), 0.95) <= 1:
                first = sampler.cost_
            watching += time.process_time()

    if name in TARGETS and given == "runs":
        while not sampler.should_stop():
            sampler.tell(X := sampler.ask(), [sampler.func(x) for x in X])
            watch(sampler)
    else:
        sampler.fit()
    return {
        "planning": time.process_time() - start - watching,
        "cost": sampler.cost_,
        "first": first,
        "converged": sampler.stop_reason_ == "converged",
        "error": np.quantile(true_errors(name, problem, sampler.predict), 0.95),
        "covered": covered(truth, *sampler.predict(points, return_std=True)),
    }


def run(name, given, seed):
    return cached(f"noise/{name}-{given}-{seed}", own_stop, name, given, seed)


def compare(title, cases, seeds, options):
    cases, seeds = [c for c in cases if c[0] in options.problems], range(options.seeds or seeds)
    results, rows = run_all(run, [(*c, s) for c in cases for s in seeds], options.jobs), []
    for case in cases:
        own = {k: np.array([results[*case, s][k] for s in seeds]) for k in results[*case, 0]}
        claims, first = own["error"][own["converged"]], np.median(own["first"])
        unconverged = f" of {len(seeds)}" * (len(claims) < len(seeds))
        rows.append([
            *case, np.median(own["cost"]), first if first < np.inf else "",
            f"{np.sum(claims <= 1)}/{len(claims)}" + unconverged,
            claims.max(initial=0), 100 * own["covered"].mean(), np.median(own["planning"]),
        ])  # fmt: skip
    header = [
        "given",
        "cost",
        "first met",
        "true claims",
        "worst claim",
        "covered, %",
        "planning, s",
    ]
    print_table([title, *header], rows)


def with_runs(problems):
    return [(name, "runs") for name in problems]


def targets(options):
    compare("problem", with_runs(TARGETS), 10, options)


def development(options):
    compare("development problem", [*with_runs(DEVELOPMENT), ("photons2", "stds")], 3, options)


def levels(options):
    compare("with a coarse level", [(name, "levels") for name in LEVELS], 3, options)


def held_out(options):
    compare("held-out simulator", with_runs(HELD_OUT), 3, options)


def scikit_learn(X, y, points):
    kernel = ConstantKernel() * RBF(np.ones(X.shape[1])) + WhiteKernel(1e-3, (1e-9, 1))
    tuned = GaussianProcessRegressor(kernel, normalize_y=True).fit(X[:400], y[:400]).kernel_
    return (
        GaussianProcessRegressor(tuned, normalize_y=True, optimizer=None).fit(X, y).predict(points)
    )


def hetgpy(X, y, points, kernel):
    from hetgpy import hetGP

    with redirect_stdout(io.StringIO()):
        (model := hetGP()).mleHetGP(X, (y - y.mean()) / y.std(), covtype=kernel)
    return y.mean() + y.std() * model.predict(points)["mean"]


PEERS = {
    "scikit-learn": scikit_learn,
    "hetGPy, Gaussian": lambda *table: hetgpy(*table, "Gaussian"),
    "hetGPy, Matérn": lambda *table: hetgpy(*table, "Matern5_2"),
}


def first_met(name, peer, log, seed):
    """On Sobol points, with the truth in hand."""
    problem, rng = EVERY_NOISY[name], np.random.default_rng([5, seed])
    (points, truth), (low, high) = (
        true_values(name, problem),
        np.array([*problem.bounds.values()]).T,
    )
    X = qmc.Sobol(len(low), rng=seed).random(1024)
    X = np.resize(X[:PEER_POINTS], X.shape) if peer.startswith("hetGPy") else X
    y, size = np.array([problem.run(low + (high - low) * x, rng) for x in X]), 20
    while size <= MAX_EVALS and not (log and y[:size].min() <= 0):
        mean = PEERS[peer](
            X[:size], (np.log(y[:size]) if log else y[:size]), (points - low) / (high - low)
        )
        errors = in_tolerances(problem, (np.exp(mean) if log else mean)[:, None], truth)
        if np.quantile(errors, 0.95) <= 1:
            return size
        size = round(PEER_GROWTH * size)
    return np.inf


def run_peer(*job):
    key = "noise/" + "-".join(map(str, job))
    return cached(key, first_met, *job, sources=(Path(__file__),))


def peers(options):
    names, seeds = [name for name in TARGETS if name in options.problems], range(PEER_SEEDS)
    # The logarithm suits only the outputs that span a factor of several.
    logs = {name: (False, True)[: 1 + (name != "cliff2")] for name in names}
    jobs = [(n, peer, log, s) for n in names for peer in PEERS for log in logs[n] for s in seeds]
    found = run_all(run_peer, jobs, options.jobs)

    def best(name, peer):
        size = min(np.median([found[name, peer, log, s] for s in seeds]) for log in logs[name])
        return size if size < np.inf else f">{MAX_EVALS}"

    print_table(["first met", *PEERS], [[n, *(best(n, peer) for peer in PEERS)] for n in names])


def main():
    every_part = targets, development, levels, held_out, peers
    parts = {part.__name__.replace("_", "-"): part for part in every_part}
    parser = parser_for(__doc__, EVERY_NOISY)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", type=int, help="in place of each part's own count")
    options = parse_parts(parser, parts)
    for part in options.parts:
        parts[part](options)


if __name__ == "__main__":
    main()
