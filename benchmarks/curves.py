"""Simulators that return a curve: the runs that they take, and the cost of planning and reading.

python -m benchmarks.curves [stop] [simulators] [held-out] [usual] [reading] [memory]
python -m benchmarks.curves stop usual --problems lines4 front4 --seeds 1
"""

import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

import galga_sklearn
from galga_sklearn import GALGASampler

from . import pca_emulator
from .curve_problems import (
    CURVE_SIMULATORS,
    CURVES,
    EVERY_CURVE,
    HELD_OUT_CURVES,
    MOTIONS,
    PENDULUM_TIMES,
    pendulum_steps,
)
from .guided import MEASURES, by_name, joined, median_runs, truth
from .harness import cached, parse_parts, parser_for, run_all, true_errors, true_values
from .queries import in_turns, one_by_one
from .report import print_table

# The same problems in another form. Shuffled outputs are no curve, and must cost no extra runs.
VARIANTS = {
    "pendulum_steps": "pendulum3", "lines4_shuffled": "lines4", "canopy10_shuffled": "canopy10",
}  # fmt: skip
READ, READ_SEED = "canopy10", 0  # this run's sampler is kept, and `reading` times it
TURNS, BATCH, N_CALLS, N_COMPONENTS = 5, 500, 50, 24
N_OUTPUTS, N_LINES, N_ROUNDS, N_QUERIES = 20_000, 12, 3, 100  # for `memory`


def own_stop(name, seed, max_evals):
    original = VARIANTS.get(name, name)
    problem = EVERY_CURVE[original]
    order = np.arange(true_values(original, problem)[1].shape[1])
    if name.endswith("_shuffled"):
        order = np.random.default_rng(0).permutation(order)
    has_steps = name == "pendulum_steps"

    def simulate(x):
        return galga_sklearn.Curve(*pendulum_steps(x)) if has_steps else problem.simulate(x)[order]

    sampler = GALGASampler(
        bounds=problem.bounds,
        rtol=problem.tol,
        atol=problem.atol,
        estimator="auto",
        max_evals=max_evals,
        random_state=seed,
        **({"axes": PENDULUM_TIMES} if has_steps else {}),
    )
    start, simulating, stop = time.process_time(), 0, False
    while not stop:
        X, asked = sampler.ask(), time.process_time()
        results = [simulate(x) for x in X]
        simulating += time.process_time() - asked
        stop = sampler.tell(X, results).should_stop()
    planning = time.process_time() - start - simulating
    errors = true_errors(original, problem, lambda X: sampler.predict(X)[:, order.argsort()])
    return {
        "curve": np.array([[sampler.n_evals_, np.quantile(errors, 0.95)]]),
        "reason": sampler.stop_reason_,
        "planning": planning / sampler.n_evals_,
        "sampler": sampler if (name, seed) == (READ, READ_SEED) else None,
    }


def run(name, seed, max_evals):
    return cached(f"curves/{name}-{seed}-{max_evals}", own_stop, name, seed, max_evals)


def print_stops(title, names, options):
    def cells(runs):
        """The errors are over all runs, so that a table that fell short shows by how much."""
        errors = [each["curve"][-1, 1] for each in runs]
        planning = np.median([each["planning"] for each in runs])
        return [*truth(runs)[:2], np.median(errors), max(errors), truth(runs)[-1], planning]

    names = [name for name in names if name in options.problems]
    jobs = [(name, seed, options.max_evals) for name in names for seed in range(options.seeds)]
    if runs := by_name(run_all(run, jobs, options.jobs)):
        rows = [[name, median_runs(each), *cells(each)] for name, each in runs.items()]
        header = [title, "runs", *MEASURES, "worst claim", "planning, s a run"]
        print_table(header, [*rows, ["all", "", *cells(joined(runs))]])


def stop(options):
    print_stops("curve", [*CURVES, *MOTIONS, *VARIANTS], options)


def simulators(options):
    print_stops("simulator", CURVE_SIMULATORS, options)


def held_out(options):
    print_stops("held-out simulator", HELD_OUT_CURVES, options)


def usual(options):
    sets = {
        "curve": CURVES | MOTIONS, "simulator": CURVE_SIMULATORS,
        "held-out simulator": HELD_OUT_CURVES,
    }  # fmt: skip
    for title, names in sets.items():
        jobs, rows = [(name,) for name in names if name in options.problems], []
        for (name,), by_size in run_all(pca_emulator.run, jobs, options.jobs).items():
            size, error, count, log, kernel = by_size[-1]
            runs = f"{size:,}" if error <= 1 else f">{size:,}"
            rows.append([name, runs, error, count, "yes" if log else "no", kernel])
        if rows:
            print_table([title, "runs", "true P95", "components", "logarithm", "kernel"], rows)


def reading(options):
    problem, sampler = CURVES[READ], run(READ, READ_SEED, options.max_evals)["sampler"]
    nodes, span = sampler.X_, np.ptp(list(problem.bounds.values()), axis=1)
    mean, scores, directions = pca_emulator.principal_components(sampler.y_)
    weights, directions = scores[:, :N_COMPONENTS].copy(), directions[:N_COMPONENTS]

    def one_kernel(X):
        """It is only timed, so its weights need no more than the right shape."""
        kernel = np.exp(-cdist(X / span, nodes / span, "sqeuclidean"))
        return kernel @ weights @ directions + mean

    readers = {
        "`predict`": sampler.predict,
        "with error bars": lambda X: sampler.predict(X, return_std=True),
        "`jacobian`": sampler.jacobian,
        f"one kernel, {len(directions)} components": one_kernel,
        "PROSAIL": lambda X: [problem.simulate(x) for x in X],
    }
    batches = problem.test_points(TURNS * BATCH).reshape(TURNS, BATCH, -1)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for read in readers.values():  # the first call may fit or compile
            read(nodes[:2])
        singly = in_turns([one_by_one(read) for read in readers.values()], batches[:, :N_CALLS])
        whole = [*in_turns(list(readers.values())[:-1], batches), singly[-1]]  # PROSAIL has none
    times = zip(readers, 1e6 * np.array(whole), 1e6 * singly, strict=True)
    print_table([f"{READ}, {len(nodes)} nodes", "µs in a batch", "µs alone"], times)
    rows = [
        ["a batch over one kernel", whole[0] / whole[3], "at most 3"],
        ["PROSAIL over one query a call", singly[4] / singly[0], "at least 15"],
        ["error bars over `predict`, in a batch", whole[1] / whole[0], "at most 10"],
        ["error bars over `predict`, alone", singly[1] / singly[0], "at most 10"],
        ["`jacobian` over `predict`, in a batch", whole[2] / whole[0], "at most 10"],
        ["`jacobian` over `predict`, alone", singly[2] / singly[0], "at most 10"],
    ]
    print_table(["time", "ratio", "target"], rows)


def long_spectrum(x, is_moving):
    """Absorption lines of two gases. The first input shifts them, or else tilts the continuum."""
    axis, rng = np.linspace(0, 1, N_OUTPUTS), np.random.default_rng(0)
    centres, strengths = rng.uniform(0.05, 0.95, (N_LINES, 1)), rng.uniform(0.2, 1, N_LINES)
    shift, tilt = (0.06 * (x[0] - 0.5), 0) if is_moving else (0, 0.3 * x[0])
    profiles = 1 / (1 + ((axis - centres - shift) / (0.003 + 0.005 * x[1])) ** 2)
    return (1 - tilt * axis) * np.exp(-(strengths * np.resize(0.3 + x[2:], N_LINES)) @ profiles)


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def large_table(is_moving, n_nodes):
    sampler = GALGASampler(bounds=[(0, 1)] * 4, rtol=0, atol=0.01, estimator="auto", random_state=0)
    X, seconds, before = qmc.LatinHypercube(4, rng=0).random(n_nodes), [], peak_megabytes()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for _ in range(1 + N_ROUNDS):
            results, start = np.array([long_spectrum(x, is_moving) for x in X]), time.process_time()
            sampler.tell(X, results).should_stop()
            X = sampler.ask()
            seconds.append(time.process_time() - start)
        start = time.process_time()
        sampler.predict(np.random.default_rng(1).random((N_QUERIES, 4)), return_std=True)
    later = sum(seconds[1:]) / (sampler.n_evals_ - n_nodes)
    return [before, peak_megabytes(), seconds[0], later, time.process_time() - start]


def memory(options):
    # A fork server's child starts with no peak. A spawned one would inherit that of this process.
    context, rows = multiprocessing.get_context("forkserver"), []
    for label, is_moving in ("moving lines", True), ("fixed lines", False):
        with ProcessPoolExecutor(1, context) as pool:
            rows.append([label, *pool.submit(large_table, is_moving, options.max_evals).result()])
    title = f"{options.max_evals} nodes of {N_OUTPUTS:,} outputs"
    times = ["first plan, s", "later plans, s a run", f"{N_QUERIES} queries with error bars, s"]
    print_table([title, "MB at the start", "peak MB", *times], rows)


def main():
    every_part = stop, simulators, held_out, usual, reading, memory
    parts = {part.__name__.replace("_", "-"): part for part in every_part}
    parser = parser_for(__doc__, [*EVERY_CURVE, *VARIANTS])
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--max-evals", type=int, default=500, help="and the nodes for `memory`")
    options = parse_parts(parser, parts)
    for part in options.parts:
        parts[part](options)


if __name__ == "__main__":
    main()
