"""The tables of some seeded runs, to show that a change to the code leaves them as they were.

python -m benchmarks.tables --record     # before the change
python -m benchmarks.tables              # after it, on the same machine
"""

import sys
import warnings

import joblib
import numpy as np
from sklearn.neighbors import KNeighborsRegressor
from threadpoolctl import threadpool_limits

from galga_sklearn import DelaunayLinearRegressor, GALGASampler

from .problems import EVERY_PROBLEM, front, kinetics
from .report import RESULTS, print_table

PINNED_AND_LOG = {"bounds": {"a": (0.1, 1), "b": (0, 1), "c": (2, 2)}, "log_scale": ["a"]}
CASES = {
    "linear": ("layer2", {}),
    "linear, planned ahead": ("kinetics2", {}),
    "linear, a given metric": (
        "layer2",
        {"estimator": DelaunayLinearRegressor(metric="euclidean")},
    ),
    "linear, log axis": ("layer2", {"func": lambda x: kinetics(x[:2]) + 1, **PINNED_AND_LOG}),
    "linear, failing": ("layer2", {"func": lambda x: front(x) if x.sum() < 1.5 else np.nan}),
    "gp, audited": ("kinetics2", {"estimator": "gp", "confidence": 0.9}),
    "gp, log axis": ("layer2", {"estimator": "gp", **PINNED_AND_LOG}),
    "rbf, batches": ("resonance1", {"estimator": "rbf", "batch_size": 4}),
    "auto": ("oscillatory3", {"estimator": "auto"}),
    "auto, a jump": ("step2", {"estimator": "auto"}),
    "own regressor": ("front2", {"estimator": KNeighborsRegressor(2)}),
    "paper": ("kinetics2", {"strategy": "paper"}),
    "sobol, auto": ("fresnel2", {"strategy": "sobol", "estimator": "auto"}),
    "lhs, own regressor": ("idle4", {"strategy": "lhs", "estimator": KNeighborsRegressor(2)}),
}


def run(name, params):
    problem = EVERY_PROBLEM[name]
    shared = {"func": problem.simulate, "bounds": problem.bounds, "atol": problem.atol}
    sampler = GALGASampler(rtol=problem.tol, max_evals=120, random_state=0, **shared | params).fit()
    predicted = sampler.predict((sampler.X_[1:] + sampler.X_[:-1]) / 2)
    return sampler.X_, predicted, sampler.error_, sampler.stop_reason_


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        now = {case: run(*arguments) for case, arguments in CASES.items()}
    RESULTS.mkdir(exist_ok=True)
    if "--record" in sys.argv:
        joblib.dump(now, RESULTS / "tables.joblib")
    before = joblib.load(RESULTS / "tables.joblib")
    same = {case: all(map(np.array_equal, now[case], before[case])) for case in CASES}
    rows = [[case, len(before[case][0]), len(now[case][0]), same[case]] for case in CASES]
    print_table(["case", "nodes before", "nodes now", "the same"], rows)
    sys.exit(not all(same.values()))
