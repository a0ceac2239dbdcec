"""`StructuredGPRegressor` on tables that already exist, beside other Gaussian processes.

python -m benchmarks.existing_tables [FOLDER] [--release PATH]    # FOLDER has .npz tables
python -m benchmarks.existing_tables --large aquifer building friedman [--release PATH] [--alone]

PATH holds another version of the package, as `git archive COMMIT | tar -x -C PATH` leaves it.
"""

import argparse
import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from . import table_problems
from .report import print_table
from .table_problems import DEVELOPMENT, HELD_OUT, LARGE, public, simulated
from .textbook_gp import TextbookGP

OURS, TEXTBOOK, VECCHIA = "ours", "textbook", "GPBoost"
ROWS = 2000, 6000, 20000


class ScaledVecchia:
    """GPBoost. It finds neighbours in the scaled inputs, few to tune and many to predict."""

    TUNING_ROWS, NEIGHBOURS, NEIGHBOURS_TO_PREDICT = 2000, 20, 800

    def _model(self, X):
        import gpboost

        kernel = {"cov_function": "matern_ard", "cov_fct_shape": 2.5}
        options = {"num_neighbors": self.NEIGHBOURS, "num_parallel_threads": 1}
        return gpboost.GPModel(gp_coords=X, gp_approx="vecchia", **kernel, **options)

    def fit(self, X, y):
        self.mean, self.spread = y.mean(), y.std()
        self.y, small = (y[:, 0] - self.mean) / self.spread, self._model(X[: self.TUNING_ROWS])
        small.fit(self.y[: self.TUNING_ROWS], params={"maxit": 40})
        self.parameters, self.model = np.ravel(small.get_cov_pars()), self._model(X)
        self.model.set_prediction_data(num_neighbors_pred=self.NEIGHBOURS_TO_PREDICT)
        return self

    def predict(self, X, return_std=True):
        given = {"y": self.y, "gp_coords_pred": X, "cov_pars": self.parameters}
        found = self.model.predict(**given, predict_var=True)
        mean, std = self.mean + self.spread * found["mu"], self.spread * np.sqrt(found["var"])
        return mean[:, None], std[:, None]


def model_for(method):
    """`method` is a name, or else the folder of another version of the package."""
    if method in (TEXTBOOK, VECCHIA):
        return TextbookGP() if method == TEXTBOOK else ScaledVecchia()
    if method != OURS:
        sys.path.insert(0, method)
    from galga_sklearn import StructuredGPRegressor

    X = np.random.default_rng(0).random((20, 2))
    StructuredGPRegressor().fit(X, X.sum(axis=1)).predict(X, True)  # loads the compiled code
    return StructuredGPRegressor()


def measure(method, table):
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        model, start = model_for(method), time.process_time()
        model.fit(table.X, table.y)
        seconds = time.process_time() - start
        values, stds = model.predict(table.X_test, return_std=True)
    errors = np.abs(values - table.y_test)
    return {
        "error": np.mean(np.sqrt(np.mean(errors**2, axis=0)) / table.y_test.std(axis=0)),
        "covered": f"{np.mean(errors <= 2 * stds):.1%}",
        "seconds": seconds,
        "MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def in_own_process(method, make):
    """So that its peak memory is its own, and it can import another version."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, method, make()).result()


def run(name, make, method):
    from .harness import cached  # which imports this version of the package

    sources = Path(table_problems.__file__), Path(__file__).with_name("textbook_gp.py")
    key = f"existing_tables/{name}-{Path(method).name}"
    return cached(key, in_own_process, method, make, sources=None if method == OURS else sources)


def compare(title, tables, peers):
    rows, ratios = [], []
    for name, make in tables.items():
        ours, *others = found = [run(name, make, method) for method in (OURS, *peers)]
        ratios.append(ours["error"] / min(each["error"] for each in others))
        errors, seconds = ([each[key] for each in found] for key in ("error", "seconds"))
        rows.append([name, *errors, ratios[-1], ours["covered"], *seconds])
    names = [OURS, *(Path(each).name for each in peers)]
    header = [title, *names, "ratio", "covered", *(f"{name}, s" for name in names)]
    print_table(header, rows)
    print(f"The geometric mean of the ratios is {np.exp(np.mean(np.log(ratios))):.3f}.\n")


def compare_large(names, peers):
    rows = []
    for name in names:
        for method, count in [*((OURS, n) for n in ROWS), *((each, ROWS[-1]) for each in peers)]:
            found = run(f"{name}-{count}", simulated(LARGE[name], 20, count), method)
            rows.append([name, f"{count:,}", Path(method).name, *found.values()])
    print_table(["problem", "rows", "method", "error", "covered", "seconds", "MB"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", help="of public tables")
    parser.add_argument("--release", help="a folder with another version of the package")
    parser.add_argument("--large", nargs="+", choices=LARGE, help="up to 20,000 rows in 20 inputs")
    parser.add_argument("--alone", action="store_true", help="large tables without their peers")
    options = parser.parse_args()
    release = [str(Path(options.release).resolve())] if options.release else []
    if options.large:
        return compare_large(options.large, [] if options.alone else [*release, VECCHIA])
    sets = {"public": public(options.folder)} if options.folder else {}
    for title, tables in (sets | {"development": DEVELOPMENT, "held out": HELD_OUT}).items():
        compare(title, tables, [*release, TEXTBOOK])


if __name__ == "__main__":
    main()
