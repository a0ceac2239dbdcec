"""What SMT needs to meet the tolerance when it is given coarse runs, or gradients.

pip install ".[benchmarks]"
python -m benchmarks.cheaper_peers    # about 11 minutes on one core

An oracle stops it, at the least cost where the true 95th percentile of the error meets the
tolerance. The cost is the fine runs plus the coarse ones at their price, and a Jacobian is free.
Every design is the start of one Sobol sequence, so the fine runs are among the coarse ones.

A model's likeliest setting climbs a ladder of costs. Then one option is changed at a time, and
the change is kept if it meets the tolerance lower down.

">N" is a model that had not met the tolerance at a cost of N, when it ran out of time or of runs.
"""

import io
import time
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import qmc
from smt.applications import MFK
from smt.surrogate_models import GEKPLS, GENN, KRG

from .cheaper_problems import EVERY_CHEAPER, HELD_OUT_GRADIENTS
from .harness import cached, in_tolerances, parser_for, run_all, true_values
from .report import print_table

NAMES = {
    # MFK takes one output at a time, which rules out the 60 of flood4fine.
    "levels": ["toa6fine", "cantilever10", "plate6fine", "put5fine", "wing5fine"],
    "gradients": ["cantilever10", *HELD_OUT_GRADIENTS],
}
LADDER = np.unique(np.geomspace(4, 600, 53).round()).astype(int)  # steps of 10%
MAX_ROWS, TUNING_ROWS = 2048, 256
# COBYLA found as good a fit as the default, TNC, in a quarter of the time.
KRIGING = {"hyper_opt": "Cobyla", "n_start": 1, "print_global": False}


class Case:
    """A problem on the unit cube. No point is simulated twice."""

    def __init__(self, name):
        self.problem = problem = EVERY_CHEAPER[name]
        self.low, high = np.array(list(problem.bounds.values())).T
        self.span, self.n_dims = high - self.low, len(high)
        self.X = qmc.Sobol(self.n_dims, rng=0).random(MAX_ROWS)
        points, self.truth = true_values(name, problem)
        self.points = (points - self.low) / self.span
        self.known, self.thetas = {}, {}
        self.outputs = list(range(self.truth.shape[1]))

    def results(self, simulate, n):
        known = self.known.setdefault(simulate, [])
        known += [simulate(self.low + self.span * x) for x in self.X[len(known) : n]]
        return known[:n]

    def values(self, simulate, n, output, log):
        y = np.reshape(self.results(simulate, n), (n, -1))[:, output]
        return self.X[:n], np.log(y) if log else y

    def gradients(self, n, output, log):
        y, slopes = zip(*self.results(self.problem.with_jacobian, n), strict=True)
        y, slopes = np.array(y)[:, output], np.array(slopes)[:, output] * self.span
        return (self.X[:n], np.log(y), slopes / y[:, None]) if log else (self.X[:n], y, slopes)

    def theta(self, key, X, y, **options):
        """Kriging's length scales, kept for designs beyond `TUNING_ROWS`, where tuning is slow."""
        key = (*key, len(X), *options.values())
        if key not in self.thetas:
            model = trained(KRG(**KRIGING, **options), X, y)
            self.thetas[key] = model.optimal_theta.clip(*model.options["theta_bounds"])
        return self.thetas[key]

    def p95(self, fit, log):
        """With a model for each output. It ends early, as a lower bound, once that is over 1."""
        predicted = self.truth.copy()
        for output in list(self.outputs):
            try:
                with redirect_stdout(io.StringIO()):
                    model = fit(output, log)
            except (ValueError, RuntimeError):  # too few runs, too many, or a singular matrix
                return np.inf
            y = np.vstack([model.predict_values(X) for X in np.array_split(self.points, 10)])
            predicted[:, [output]] = np.exp(y) if log else y
            error = np.quantile(in_tolerances(self.problem, predicted, self.truth), 0.95)
            if not error <= 1:
                self.outputs.sort(key=lambda other: other != output)  # it goes first next time
                break
        return error


def trained(model, X, y):
    model.set_training_values(X, y)
    model.train()
    return model


class TunedBelow(MFK):
    """MFK that keeps `coarse_theta` for the coarse level, and tunes the fine one as usual."""

    def _run_optimization(self, D):
        self._hyper_opt = self.options["hyper_opt"]
        if self._lvl == 0:
            self._hyper_opt, self._theta0 = "NoOp", list(self.coarse_theta)
        return super()._run_optimization(D)


def split(case, cost, coarse_share):
    """The numbers of fine and of coarse runs that a cost buys."""
    price = case.problem.coarse_cost
    n_fine = max(3, round(cost * (1 - coarse_share)), int(np.ceil(cost - MAX_ROWS * price)))
    return n_fine, round((cost - n_fine) / price)


def mfk(case, cost, output, log, coarse_share, rho_regr, poly, **options):
    n_fine, n_coarse = split(case, cost, coarse_share)
    n_terms = sum(1 + case.n_dims * (each == "linear") for each in (rho_regr, poly))
    if not n_terms < n_fine <= n_coarse:
        raise ValueError("too few runs")
    coarse = partial(case.values, case.problem.coarse, output=output, log=log)
    model = TunedBelow(rho_regr=rho_regr, poly=poly, **KRIGING, **options)
    model.coarse_theta = case.theta((output, log), *coarse(min(n_coarse, TUNING_ROWS)), **options)
    model.set_training_values(*coarse(n_coarse), name=0)
    return trained(model, *case.values(case.problem.simulate, n_fine, output, log))


def with_derivatives(model, X, y, slopes):
    for axis, column in enumerate(slopes.T):
        model.set_training_derivatives(X, column, axis)
    return trained(model, X, y)


def gekpls(case, n, output, log, extra_share, **options):
    """Each run gives a point a short step away along each of its steepest axes."""
    extra_points, limits = round(extra_share * case.n_dims), np.tile([0.0, 1.0], (case.n_dims, 1))
    if n * (1 + extra_points) > MAX_ROWS:
        raise ValueError("too many runs")
    model = GEKPLS(extra_points=extra_points, xlimits=limits, **KRIGING, **options)
    return with_derivatives(model, *case.gradients(n, output, log))


def stepped_kriging(case, n, output, log, delta_x, **options):
    """GEKPLS's extra points along every axis, given to KRG, which has more kernels and scales."""

    def rows(n):
        X, y, slopes = case.gradients(n, output, log)
        steps = delta_x * np.eye(case.n_dims + 1, case.n_dims)
        return np.vstack(X[:, None] + steps), (y[:, None] + slopes @ steps.T).ravel()

    if n * (1 + case.n_dims) > MAX_ROWS:
        raise ValueError("too many runs")
    theta = case.theta((output, log, delta_x), *rows(min(n, TUNING_ROWS // case.n_dims)), **options)
    return trained(KRG(theta0=theta, **KRIGING | {"hyper_opt": "NoOp"}, **options), *rows(n))


def genn(case, n, output, log, layers, **options):
    sizes = {"hidden_layer_sizes": list(layers), "num_iterations": 3000}
    model = GENN(seed=0, print_global=False, **sizes, **options)
    return with_derivatives(model, *case.gradients(n, output, log))


# For each model: how it is fitted, the processor time for its first setting, and its options, with
# the likeliest value first. A later setting has a third of that time. GPX takes no gradients.
MODELS = {
    "levels": {
        "MFK": (mfk, 45, {
            "corr": ["matern52", "squar_exp"],
            "nugget": [1e-10, 1e-5, 1e-7, 1e-3],
            "coarse_share": [0.4, 0.25, 0.6, 0.1],
            "rho_regr": ["constant", "linear"],
            "poly": ["constant", "linear"],
        }),
    },
    "gradients": {
        "GEKPLS": (gekpls, 15, {
            "extra_share": [1.0, 0.5], "n_comp": [2, 4], "delta_x": [1e-4, 1e-3],
        }),
        "KRG with steps": (stepped_kriging, 20, {
            "corr": ["matern52", "squar_exp"], "delta_x": [1e-3, 1e-4],
        }),
        "GENN": (genn, 12, {
            "layers": [(16,), (12, 12)], "alpha": [0.01, 0.05], "lambd": [1e-3, 0.0],
        }),
    },
}  # fmt: skip


def search(name, kind, label):
    """One model's least cost, its setting there, and every (cost, setting, P95) that was tried."""
    case, tried, start = Case(name), [], time.process_time()
    fit, seconds, options = MODELS[kind][label]
    if case.truth.min() > 0:
        options = options | {"log": [True, False] if case.problem.tol else [False, True]}
    setting = {"log": False} | {option: values[0] for option, values in options.items()}

    def meets(rung, setting):
        cost, rest = int(LADDER[rung]), {key: setting[key] for key in setting if key != "log"}
        tried.append((cost, setting, case.p95(partial(fit, case, cost, **rest), setting["log"])))
        return tried[-1][2] <= 1

    def descend(least, setting):
        """The lowest rung that meets the tolerance, down to two misses in a row."""
        rung, deadline = least - 1, time.process_time() + seconds / 3
        while rung >= max(least - 2, 0) and (rung == least - 1 or time.process_time() < deadline):
            if meets(rung, setting):
                least = rung
            rung -= 1
        return least

    for rung in range(3, len(LADDER), 3):
        if (met := meets(rung, setting)) or time.process_time() > start + seconds:
            break
    least = descend(rung, setting) if met else rung + 1
    for option, values in options.items():
        for value in values[1:]:
            if (lower := descend(least, setting | {option: value})) < least:
                least, setting, met = lower, setting | {option: value}, True
    cost = int(LADDER[least]) if met else max(cost for cost, _, p95 in tried if np.isfinite(p95))
    n_fine, n_coarse = split(case, cost, setting["coarse_share"]) if kind == "levels" else (cost, 0)
    return {
        "model": label, "met": met, "cost": cost, "fine": n_fine, "coarse": n_coarse,
        "setting": setting, "tried": tried, "seconds": time.process_time() - start,
    }  # fmt: skip


def run_model(name, kind, label):
    key = f"cheaper_peers/{name}-{label}"
    return cached(key, search, name, kind, label, sources=(Path(__file__),))


def run(name, kind):
    """The result of SMT's best model. `kind` is "levels" or "gradients"."""
    results = [run_model(name, kind, label) for label in MODELS[kind]]
    return min(results, key=lambda result: result["cost"] if result["met"] else np.inf)


def cell(result):
    return f"{result['cost']:,}" if result["met"] else f">{result['cost']:,}"


def winner(result):
    setting = ", ".join(f"{option}={value}" for option, value in result["setting"].items())
    return f"{result['model']}: {setting}" if result["met"] else "none"


def main():
    arguments = parser_for(
        __doc__, dict.fromkeys(NAMES["levels"] + NAMES["gradients"])
    ).parse_args()
    names = {kind: [name for name in NAMES[kind] if name in arguments.problems] for kind in NAMES}
    jobs = [(name, kind, label) for kind in NAMES for name in names[kind] for label in MODELS[kind]]
    results = run_all(run_model, jobs, arguments.jobs)

    rows = []
    for name in names["levels"]:
        best = run(name, "levels")
        rows.append([name, cell(best), best["fine"], best["coarse"], winner(best)])
    print_table(["coarse runs", "cost", "fine", "coarse", "best setting"], rows)
    rows = []
    for name in names["gradients"]:
        cells = [cell(results[name, "gradients", label]) for label in MODELS["gradients"]]
        rows.append([name, *cells, winner(run(name, "gradients"))])
    print_table(["gradients", *MODELS["gradients"], "best setting"], rows)
    print(f"Processor time: {sum(result['seconds'] for result in results.values()):,.0f} s")


if __name__ == "__main__":
    main()
