"""What the sampling benchmarks share: true errors, and results that are kept between runs."""

import argparse
import os
import warnings

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from .report import RESULTS


def cached(name, compute, *args):
    """`compute(*args)`, from benchmarks/results if it is there. Delete that to start over."""
    path = RESULTS / f"{name}.joblib"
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


def true_errors(name, problem, predict):
    """The error at each of the problem's test points, in multiples of its tolerance."""
    points = problem.test_points()
    truth = cached(f"truth/{name}", simulate_all, problem, points)
    with warnings.catch_warnings(action="ignore"):
        predicted = np.reshape(predict(points), truth.shape)
    return (np.abs(predicted - truth) / (problem.atol + problem.tol * np.abs(truth))).max(axis=1)


def run_all(compute, jobs, n_jobs):
    """`compute(*job)` for each job, by job."""
    tasks = (joblib.delayed(compute)(*job) for job in jobs)
    return dict(zip(jobs, joblib.Parallel(n_jobs, batch_size=1)(tasks), strict=True))


def parser_for(description, problems):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--problems", nargs="+", choices=problems, default=list(problems))
    parser.add_argument("--jobs", type=int, default=-1, help="processes to use")
    return parser
