"""What each heuristic of the guided strategy is worth: the same runs, with it turned off.

python -m benchmarks.ablation [NAME ...]     # about a minute each, on one core
"""

import sys
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np

from .guided import trace, truth
from .harness import cached, run_all
from .problems import EVERY_PROBLEM, random_problem
from .report import print_table

NAMED = ("toa2", "layer2", "idle4", "oscillatory3", "corner4", "resonance1", "peaks2", "step2")
RANDOM = range(1000, 1016)  # of the development set
MAX_EVALS = 600
LINEAR, GUIDED = "_models.linear", "_strategies.guided"
# The estimator that it serves, its constant, and the value that turns it off.
HEURISTICS = {
    "planning ahead": ("linear", f"{LINEAR}.planning._SURE", 0),
    "two aims": ("linear", f"{LINEAR}.planning._AIMS", (1.0,)),
    "scatter on edges": ("linear", f"{LINEAR}.placing._EDGE_SCATTER", 0),
    "redrawing": ("linear", f"{LINEAR}.placing._REDRAWS", 1),
    "relief": ("linear", f"{LINEAR}.fantasy._RELIEF", 0),
    "nearly passing": ("linear", "_models.loss._NEARLY_PASSING", 0),
    "small-table reserve": ("auto", f"{GUIDED}.strategy._SMALL_TABLE", 0),
    "exploring": ("auto", f"{GUIDED}.strategy._EXPLORED_SHARE", 0),
    "pushing outwards": ("auto", "_models.variance._PUSH", 1),
}


def run_without(name, estimator, case):
    problem = EVERY_PROBLEM[case] if case in NAMED else random_problem(case)
    key = case if case in NAMED else f"random{case}"
    _, constant, value = HEURISTICS.get(name, (None, None, None))
    with patch(f"galga_sklearn.{constant}", value) if constant else nullcontext():
        params = {"estimator": estimator, "max_evals": MAX_EVALS}
        return cached(f"ablation/{name}-{estimator}-{case}", trace, key, problem, 1, params)


def main():
    rows, cases = [], [*NAMED, *RANDOM]
    for name in sys.argv[1:] or HEURISTICS:
        estimator = HEURISTICS[name][0]
        usual = run_all(run_without, [("all", estimator, case) for case in cases], -1)
        # A run that uses up its budget shows no difference.
        usual = {job[2]: run for job, run in usual.items() if run["reason"] == "converged"}
        runs = [*run_all(run_without, [(name, estimator, case) for case in usual], -1).values()]
        logs = np.log(
            [
                a["curve"][-1, 0] / b["curve"][-1, 0]
                for a, b in zip(runs, usual.values(), strict=True)
            ]
        )
        ratio = f"{np.exp(logs.mean()):.3f} ± {logs.std() / len(logs) ** 0.5:.3f}"
        rows.append([name, estimator, ratio, *truth(runs)[1::2], *truth(usual.values())[1::2]])
    header = ["turned off", "estimator", "runs, against usual", "true", "worst P95"]
    print_table([*header, "true, as usual", "worst P95, as usual"], rows)


if __name__ == "__main__":
    main()
