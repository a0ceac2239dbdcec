"""What each idea in the guided strategy is worth: the same runs, with that idea turned off.

python -m benchmarks.ablation [NAME ...]     # about a minute each, on one core

An idea is deleted if turning it off costs no runs and no true claims, on average or on any problem.
"""

import argparse
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

from galga_sklearn._gp import families, learning

from .curve_problems import EVERY_CURVE
from .guided import trace, truth
from .harness import cached, run_all
from .problems import HELD_OUT
from .report import print_table
from .unseen import UNSEEN

MAX_EVALS = 300
USUAL_SEEDS = range(2)  # every row is compared with these runs, so they get a second seed
# The linear table needs far more runs, so it gets the problems with two inputs.
PROBLEMS = {"auto": [*UNSEEN], "linear": [*HELD_OUT, "currin2", "orifice2"]}
# The ideas for curves are tried where they were developed, which flatters them.
PROBLEMS["curves"] = ["lines4", "resonances4", "leaving3", "echo3", "power5"]
GUIDED, LINEAR, ALIGNMENT = "_strategies.guided", "_models.linear", "_emulator.alignment"


def without(*words):
    """The search without the kernel families that have one of these words in their names."""
    kept = [name for name in families.STRUCTURED if not any(word in name for word in words)]
    return {"_models.structured.EVERYTHING": learning.Search(tuple(kept), True)}


def fixed(**values):
    """Priors that hold some parameters at one value."""
    return {
        "_gp.families._PRIORS": families._PRIORS
        | {k: families._fixed(v) for k, v in values.items()}
    }


# The estimator that each idea serves, and the values that turn it off.
IDEAS = {
    "additive kernels": ("auto", without("additive")),
    "Matérn kernels": ("auto", without("matern")),
    "rotated kernels": ("auto", without("rotated")),
    "ridge kernels": ("auto", without("ridge")),
    "input warps": ("auto", fixed(pole=0, bend=0)),
    "Box-Cox transform": ("auto", {"_gp.transforms._WIDEST_RANGE": 0}),
    "model averaging": ("auto", {"_gp.averaging._MOST_AVERAGED": 1}),
    "groups of outputs": ("auto", {"_gp.groups._MOST_GROUPS": 1}),
    "pieces": ("auto", {"_gp.learning._NODES_PER_INPUT_TO_SPLIT": np.inf}),
    "pushing outwards": ("auto", {"_models.variance_reduction._PUSH": 1}),
    "exploring": ("auto", {f"{GUIDED}.strategy._EXPLORED_SHARE": 0}),
    "margin for a small table": ("auto", {f"{GUIDED}.estimate._SMALL_TABLE": 0}),
    "alignment": ("curves", {f"{ALIGNMENT}.search.FEWEST_POINTS": np.inf}),
    "knots": ("curves", {f"{ALIGNMENT}.trials._KNOTS": ()}),
    "a second layer": ("curves", {f"{ALIGNMENT}.search._AMPLE_GAIN": 1e-9}),
    "stretches": ("curves", {"_gp.stretches._FEWEST_RUNS": np.inf}),
    "planning ahead": ("linear", {f"{LINEAR}.planning._SURE": 0}),
    "two aims": ("linear", {f"{LINEAR}.planning._AIMS": (1.0,)}),
    "scatter on edges": ("linear", {f"{LINEAR}.placing._EDGE_SCATTER": 0}),
    "redrawing candidates": ("linear", {f"{LINEAR}.placing._REDRAWS": 1}),
    "relief": ("linear", {f"{LINEAR}.fantasy._RELIEF": 0}),
    "nearly passing": ("linear", {"_models.loss._NEARLY_PASSING": 0}),
}


def trace_without(idea, estimator, name, seed):
    with ExitStack() as stack:
        for constant, value in IDEAS[idea][1].items() if idea else ():
            stack.enter_context(patch(f"galga_sklearn.{constant}", value))
        families.priors.cache_clear()
        problem = (UNSEEN | HELD_OUT | EVERY_CURVE)[name]
        estimator = "auto" if estimator == "curves" else estimator
        return trace(name, problem, seed, {"estimator": estimator, "max_evals": MAX_EVALS})


def run(*job):
    return cached("ablation/{}-{}-{}-{}".format(*job), trace_without, *job)


def log_runs(runs):
    return np.log([each["curve"][-1, 0] for each in runs])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ideas", nargs="*", default=list(IDEAS))
    parser.add_argument("--jobs", type=int, default=-1, help="processes to use")
    parser.add_argument("--seeds", type=int, default=1)
    options, rows = parser.parse_args(), []
    for idea in options.ideas:
        estimator = IDEAS[idea][0]
        names, both = PROBLEMS[estimator], []
        for off, seeds in (None, USUAL_SEEDS), (idea, range(options.seeds)):
            jobs = [(off, estimator, name, seed) for name in names for seed in seeds]
            both.append([*run_all(run, jobs, options.jobs).values()])
        usual, changed = (log_runs(runs).reshape(len(names), -1).mean(axis=1) for runs in both)
        logs = changed - usual
        mean = f"{np.exp(logs.mean()):.2f} ± {logs.std(ddof=1) / len(logs) ** 0.5:.2f}"
        worst = f"{np.exp(logs.max()):.2f}, {names[logs.argmax()]}"
        rows.append([idea, estimator, mean, worst, *truth(both[1])[1::2]])
        print(rows[-1], flush=True)
    header = ["turned off", "estimator", "runs, against usual", "on the worst problem"]
    print_table([*header, "true", "worst P95"], rows)


if __name__ == "__main__":
    main()
