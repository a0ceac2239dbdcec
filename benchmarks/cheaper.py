"""What coarse versions, gradients and reused runs save, at the sampler's own stop.

python -m benchmarks.cheaper [targets] [development] [useless] [held-out] [reuse]
python -m benchmarks.cheaper tables --tables FOLDER    # with b777_engine.npz and mfbox.npz
"""

import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from galga_sklearn import Fidelity, GALGASampler

from .cheaper_problems import (
    DEVELOPMENT_GRADIENTS,
    DEVELOPMENT_LEVELS,
    EVERY_CHEAPER,
    HELD_OUT_GRADIENTS,
    HELD_OUT_LEVELS,
    TARGETS,
    USELESS_LEVELS,
)
from .harness import cached, covered, parse_parts, parser_for, run_all, true_errors, true_values
from .problems import EVERY_PROBLEM
from .report import print_table

MAX_EVALS = 400
WIDENED = "toa2", "toa4", "toa6", "canopy4", "cantilever10", "borehole8fine", "hartmann3fine"
# The N-body runs have 128 and 512 particles along a side. The cost only orders the two levels here.
PARTICLES, MFBOX_ATOL = Fidelity({128: 1, 512: 64}), 0.004  # which is 1% of the power
N_ROWS, N_DRAWS = 100, 5  # from the engine's table


class Timed:
    """A simulator that keeps count of its own processor time."""

    def __init__(self, simulate):
        self.simulate, self.seconds = simulate, 0

    def __call__(self, x):
        start, result = time.process_time(), self.simulate(x)
        self.seconds += time.process_time() - start
        return result


def sampler_for(problem, given, seed):
    """`given` is "values", "levels" or "gradients"."""
    bounds, simulate = dict(problem.bounds), problem.simulate
    if given == "levels":
        versions = problem.coarse, problem.middle, problem.simulate
        costs = {0: problem.coarse_cost, 2: 1} | (
            {1: problem.middle_cost} if problem.middle else {}
        )
        bounds["level"], simulate = Fidelity(costs), lambda x: versions[int(x[-1])](x[:-1])
    return GALGASampler(
        Timed(problem.with_jacobian if given == "gradients" else simulate),
        bounds,
        rtol=problem.tol,
        atol=problem.atol,
        estimator="auto",
        jac=given == "gradients",
        max_evals=MAX_EVALS,
        random_state=seed,
    )


def outcome(name, problem, sampler):
    start = time.process_time()
    sampler.fit()
    planning = time.process_time() - start - sampler.func.seconds
    points, truth = true_values(name, problem)
    return {
        "cost": sampler.cost_,
        "fine": np.sum(sampler.X_[:, -1] == 2) if sampler.domain_.fidelity else sampler.cost_,
        "converged": sampler.stop_reason_ == "converged",
        "error": np.quantile(true_errors(name, problem, sampler.predict), 0.95),
        "covered": covered(truth, *sampler.predict(points, return_std=True)),
        "planning": planning,
    }


def own_stop(name, given, seed):
    return outcome(name, EVERY_CHEAPER[name], sampler_for(EVERY_CHEAPER[name], given, seed))


def widened(name, given, seed):
    """The whole problem, after one with three quarters of an input that the seed chooses."""
    problem = (EVERY_PROBLEM | EVERY_CHEAPER)[name]
    sampler = sampler_for(problem, "values", seed)
    if given == "reused":
        key, (low, high) = list(problem.bounds.items())[seed % len(problem.bounds)]
        before = replace(problem, bounds=problem.bounds | {key: (low, low + 0.75 * (high - low))})
        sampler.reuse(sampler_for(before, "values", 100 + seed).fit())
    return outcome(name, problem, sampler)


def run(compute, name, given, seed):
    return cached(f"cheaper/{compute.__name__}-{name}-{given}-{seed}", compute, name, given, seed)


def compare(title, pairs, seeds, options, compute=own_stop):
    """A row for each problem and each thing that it is given, beside values alone."""
    pairs = [(name, given) for name, given in pairs if name in options.problems]
    cases = dict.fromkeys([*pairs, *((name, "values") for name, _ in pairs)])
    seeds = range(options.seeds or seeds)
    results = run_all(
        run, [(compute, *case, seed) for case in cases for seed in seeds], options.jobs
    )

    def values(case, key):
        return np.array([results[compute, *case, seed][key] for seed in seeds])

    rows = []
    for case in pairs:
        alone, converged = (case[0], "values"), values(case, "converged")
        costs = [np.median(values(each, "cost")) for each in (alone, case)]
        claims = values(case, "error")[converged]
        rows.append([
            *case, *costs, np.median(values(case, "fine")), costs[1] / costs[0],
            f"{np.sum(claims <= 1)}/{len(claims)}" + f" of {len(seeds)}" * (not converged.all()),
            claims.max(initial=0), 100 * np.median(values(case, "covered")),
            *(np.median(values(each, "planning")) for each in (alone, case)),
        ])  # fmt: skip
    header = [
        title, "given", "cost without", "cost", "fine runs", "ratio", "true claims", "worst claim",
        "covered, %", "planning without, s", "planning, s",
    ]  # fmt: skip
    print_table(header, rows)


def with_levels(problems):
    return [(name, "levels") for name in problems]


def with_gradients(problems):
    return [(name, "gradients") for name in problems]


def targets(options):
    compare("problem", [*with_levels(TARGETS), ("cantilever10", "gradients")], 10, options)


def development(options):
    pairs = with_levels(DEVELOPMENT_LEVELS) + with_gradients(DEVELOPMENT_GRADIENTS)
    compare("development problem", pairs, 3, options)


def useless(options):
    compare("useless level", with_levels(USELESS_LEVELS), 10, options)


def held_out(options):
    pairs = with_levels(HELD_OUT_LEVELS) + with_gradients(HELD_OUT_GRADIENTS)
    compare("held-out simulator", pairs, 3, options)


def reuse(options):
    compare("widened by a third", [(name, "reused") for name in WIDENED], 10, options, widened)


def engine(folder):
    """The RMSE of each output over its spread, from the same rows with and without gradients."""
    data = np.load(folder / "b777_engine.npz")
    X, Y, gradients = data["X"], data["Y"], data["dY"]
    is_test = np.random.default_rng(0).permutation(len(X)) < len(X) // 5
    sampler = GALGASampler(bounds=np.c_[X.min(0), X.max(0)], estimator="auto", random_state=0)
    rows = []
    for draw in range(N_DRAWS):
        own = np.random.default_rng(draw).permutation(np.flatnonzero(~is_test))[:N_ROWS]
        errors = [
            sampler.fit(X[own], Y[own], jac=jac).predict(X[is_test]) - Y[is_test]
            for jac in (None, gradients[own])
        ]
        rows.append([draw, *(np.sqrt(np.mean(np.square(errors), axis=1)) / Y.std(axis=0)).T.flat])
    header = ["draw", "thrust", "with gradients", "fuel use", "with gradients"]
    print_table(header, rows)


def power_spectra(folder):
    """The mean relative error of the power, in percent. The authors' three runs come last."""
    data, rows = np.load(folder / "mfbox.npz"), []
    goal = {"rtol": 0, "atol": MFBOX_ATOL, "estimator": "auto", "random_state": 0}
    coarse = np.insert(data["X_low"], 5, 128, axis=1)
    for n in 3, 6, 12:
        X, Y = data["X"][-n:], data["Y"][-n:]
        alone = GALGASampler(bounds=data["bounds"], **goal).fit(X, Y)
        both = GALGASampler(bounds=[*data["bounds"], PARTICLES], **goal)
        both.fit(np.r_[np.insert(X, 5, 512, axis=1), coarse], np.r_[Y, data["Y_low"]])
        ratios = [10 ** (each.predict(data["X_test"]) - data["Y_test"]) for each in (alone, both)]
        rows.append([n, *(100 * np.abs(each - 1).mean() for each in ratios)])
    print_table(["fine runs", "alone, %", f"with {len(coarse)} coarse runs, %"], rows)


def tables(options):
    with warnings.catch_warnings(action="ignore"):
        power_spectra(options.tables)
        engine(options.tables)


def main():
    every_part = targets, development, useless, held_out, reuse, tables
    parts = {part.__name__.replace("_", "-"): part for part in every_part}
    parser = parser_for(__doc__, list(dict.fromkeys([*EVERY_CHEAPER, *WIDENED])))
    parser.add_argument("parts", nargs="*", default=list(parts)[:-1])
    parser.add_argument("--seeds", type=int, help="in place of each part's own count")
    parser.add_argument("--tables", type=Path, help="the folder of the public tables")
    options = parse_parts(parser, parts)
    if "tables" in options.parts and not options.tables:
        parser.error("tables needs --tables")
    for part in options.parts:
        parts[part](options)


if __name__ == "__main__":
    main()
