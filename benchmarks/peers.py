"""Runs until the true 95th percentile first meets the tolerance: ours beside the peers'.

pip install ".[benchmarks]"
python -m benchmarks.peers     # about half an hour on two cores
"""

import time

import matplotlib.pyplot as plt
import numpy as np

from . import guided, paper
from .harness import cached, parser_for, run_all, true_errors
from .problems import PROBLEMS
from .report import FIGURES, print_table
from .rivals import RIVALS

MAX_RUNS = 12_000
MAX_SECONDS = 150  # of processor time, for one setting of one peer on one problem


class Case:
    """A problem on the unit cube. No point is simulated twice."""

    def __init__(self, name):
        self.name, self.problem = name, PROBLEMS[name]
        self.low, self.high = np.array(list(self.problem.bounds.values())).T
        self.n_dims, self.tol, self.known, self.started = len(self.low), self.problem.tol, {}, 0

    def simulate_all(self, X):
        for x in map(tuple, X):
            if x not in self.known:
                self.known[x] = self.problem.simulate(self.low + (self.high - self.low) * x)
        return np.array([self.known[tuple(x)] for x in X])

    def errors(self, predict):
        span = self.high - self.low
        return true_errors(self.name, self.problem, lambda X: predict((X - self.low) / span))

    def is_out_of_time(self):
        return time.process_time() > self.started + MAX_SECONDS


def first_met(curve):
    return min(curve[curve[:, 1] <= 1, 0], default=np.inf)


def best_curve(name, rival):
    """The (runs, true P95) curve of the rival's best setting."""
    case, curves = Case(name), []
    for setting in RIVALS[rival]:
        case.started, curve = time.process_time(), []
        limit = min([MAX_RUNS, *map(first_met, curves)])
        for size, predict in setting(case):
            curve.append((size, np.quantile(case.errors(predict), 0.95)))
            if curve[-1][1] <= 1 or size >= limit or case.is_out_of_time():
                break
        curves.append(np.reshape(curve, (-1, 2)))
    return min(curves, key=lambda curve: (first_met(curve), curve[:, 1].min(initial=np.inf)))


def run(name, rival):
    if rival == "paper" and name in paper.SEEDS:  # these are long, and have been run already
        trace = paper.run(name, "paper", 0)
        return np.column_stack([trace["sizes"], trace["true"][:, 0]])
    return cached(f"peers/{name}-{rival}", best_curve, name, rival)


def draw(curves, names):
    figure, axes = plt.subplots(2, 3, figsize=(12, 7.5), layout="constrained")
    for ax, name in zip(axes.flat, names, strict=False):
        for label, by_problem in curves.items():
            sizes, errors = by_problem[name][np.argsort(by_problem[name][:, 0])].T
            ours = label.startswith("guided")
            errors = np.minimum.accumulate(errors) if label == "regular grid" else errors
            ax.loglog(sizes, errors, label=label, linewidth=2.5 if ours else 1)
        ax.axhline(1, color="black", linestyle="--", linewidth=1)
        ax.set(title=name, xlabel="simulator runs", ylabel="true P95 / tolerance", ylim=(0.3, 100))
    figure.legend(*axes.flat[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.savefig(FIGURES / "peers.png", dpi=90)


def main():
    arguments = parser_for(__doc__, PROBLEMS).parse_args()
    names = arguments.problems
    results = run_all(run, [(name, rival) for name in names for rival in RIVALS], arguments.jobs)
    curves = {rival: {name: results[name, rival] for name in names} for rival in RIVALS}
    for estimator in guided.ESTIMATORS:
        runs = run_all(guided.run, [(name, estimator, 0) for name in names], arguments.jobs)
        curves[f"guided, {estimator}"] = {job[0]: each["curve"] for job, each in runs.items()}

    def cell(curve):
        met = first_met(curve)
        return f"{met:,.0f}" if np.isfinite(met) else f">{curve[:, 0].max(initial=0):,.0f}"

    rows = [[label, *map(cell, by_problem.values())] for label, by_problem in curves.items()]
    rows += [
        [f"{label}, at its own stop", *(f"{curve[-1, 0]:,.0f}" for curve in by_problem.values())]
        for label, by_problem in curves.items()
        if label.startswith("guided")
    ]
    print_table(["", *names], rows)
    draw(curves, names)


if __name__ == "__main__":
    main()
