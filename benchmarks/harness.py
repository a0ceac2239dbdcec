"""What the sampling benchmarks share: true errors, and results that are kept between runs."""

import argparse
import ast
import hashlib
import os
import warnings
from functools import cache
from pathlib import Path

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

import galga_sklearn

from .report import RESULTS

HERE, PACKAGE = Path(__file__).parent, Path(galga_sklearn.__file__).parent
PROBLEM_FILES = [
    HERE / f"{name}.py"
    for name in (
        "problems",
        "simulators",
        "uq",
        "unseen",
        "kinds",
        "curve_problems",
        "cheaper_problems",
        "noise_problems",
    )
]


def digest(paths):
    """A name for the code in some files. Comments and docstrings do not count."""
    total = hashlib.sha256()
    for path in paths:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = ""
        total.update(ast.dump(tree).encode())
    return total.hexdigest()[:12]


@cache
def folder_for(sources):
    """Results depend on the problems and on `sources`, or on all the code if that is None."""
    every_file = sorted([*HERE.glob("*.py"), *PACKAGE.rglob("*.py")])
    return RESULTS / digest(every_file if sources is None else [*PROBLEM_FILES, *sources])


def cached(name, compute, *args, sources=None):
    """`compute(*args)`, from benchmarks/results if the same code has computed it before."""
    path = folder_for(sources) / f"{name}.joblib"
    if not path.exists():
        with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
            result = compute(*args)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")  # so that no other process reads half of it
        joblib.dump(result, draft, compress=3)
        draft.replace(path)
    return joblib.load(path)


def simulate_all(problem, X):
    return np.array([problem.simulate(x) for x in X]).reshape(len(X), -1)


def true_values(name, problem):
    points = problem.test_points()
    return points, cached(f"truth/{name}", simulate_all, problem, points, sources=())


def true_errors(name, problem, predict):
    """The error at each of the problem's test points, in multiples of its tolerance."""
    points, truth = true_values(name, problem)
    with warnings.catch_warnings(action="ignore"):
        predicted = np.reshape(predict(points), truth.shape)
    return in_tolerances(problem, predicted, truth)


def in_tolerances(problem, predicted, truth):
    return (np.abs(predicted - truth) / (problem.atol + problem.tol * np.abs(truth))).max(axis=1)


def covered(true, values, stds):
    """The share within two standard deviations. An error that is only rounding counts as that."""
    errors = np.abs(values.reshape(true.shape) - true)
    return np.mean(errors <= 2 * stds.reshape(true.shape) + 1e-12 * np.abs(true).max(axis=0))


def run_all(compute, jobs, n_jobs):
    """`compute(*job)` for each job, by job."""
    tasks = (joblib.delayed(compute)(*job) for job in jobs)
    return dict(zip(jobs, joblib.Parallel(n_jobs, batch_size=1)(tasks), strict=True))


def parser_for(description, problems):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--problems", nargs="+", choices=problems, default=list(problems))
    parser.add_argument("--jobs", type=int, default=-1, help="processes to use")
    return parser


def parse_parts(parser, parts):
    """The options, whose `parts` must be among these."""
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"a part must be one of {', '.join(parts)}; got {', '.join(sorted(unknown))}")
    return options
