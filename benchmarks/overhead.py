"""The sampler's own costs: time per run, memory, time per tell, and how busy it keeps its workers.

python -m benchmarks.overhead [planning] [wide] [memory] [tell] [workers]
"""

import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel
from threadpoolctl import threadpool_limits

from galga_sklearn import GALGASampler

from .problems import PROBLEMS
from .report import print_table

PHASES = np.linspace(0, 3, 200)


def rough(x):
    """Six inputs and 200 outputs, too hard to converge and too cheap to time."""
    return 3 + np.sin(x @ np.arange(1, 7) + PHASES) * np.exp(-x[0] * x[1]) + np.abs(x[2] - x[3])


def planning():
    from adaptive import LearnerND

    peer_size, learner, start = 200, LearnerND(rough, [(0, 1)] * 6), time.perf_counter()
    while learner.npoints < peer_size:
        (point,), _ = learner.ask(1)
        learner.tell(point, rough(np.array(point)))
    peer = (time.perf_counter() - start) / peer_size
    print(f"python-adaptive: {peer:.3g} s a run up to {peer_size} nodes\n")

    rows = []
    for estimator in "linear", "auto":
        sampler = GALGASampler(bounds=[(0, 1)] * 6, estimator=estimator, rtol=1e-3, random_state=0)
        start, per_run = time.perf_counter(), []
        for size in (peer_size, 2000, 10_000)[: 3 if estimator == "linear" else 2]:
            while len(getattr(sampler, "X_", ())) < size:
                X = sampler.ask()
                sampler.tell(X, [rough(x) for x in X]).should_stop()
            per_run.append((time.perf_counter() - start) / sampler.n_evals_)
        rows.append([estimator, *[*per_run, ""][:3], per_run[0] / peer])
    header = [
        "seconds a run",
        "to 200 nodes",
        "to 2,000",
        "to 10,000",
        "ratio to python-adaptive, to 200",
    ]
    print_table(header, rows)


def tangled(x):
    """Ten inputs that all interact, so that no structure makes it easy."""
    return 3 + np.sin(x @ np.linspace(1, 3, 10) + PHASES[::40]) * np.cos(4 * x @ np.roll(x, 1))


def wide():
    """The seconds a run in 10-D, beside scikit-learn's Gaussian process fitted once a round."""
    sampler = GALGASampler(bounds=[(0, 1)] * 10, estimator="auto", rtol=1e-3, random_state=0)
    ours, theirs, rows = 0, 0, []
    peer = GaussianProcessRegressor(RBF(np.ones(10)) * ConstantKernel(), normalize_y=True)
    for size in 100, 250, 500, 1000, 2000:
        while len(getattr(sampler, "X_", ())) < size:
            start = time.process_time()
            X = sampler.ask()
            sampler.tell(X, [tangled(x) for x in X]).should_stop()
            ours += time.process_time() - start
            if size <= 500:
                start = time.process_time()
                peer.fit(sampler.X_, sampler.y_)
                theirs += time.process_time() - start
        rows.append(
            [sampler.n_evals_, ours / sampler.n_evals_, ours / theirs if size <= 500 else ""]
        )
    print_table(["auto in 10-D, runs", "seconds a run", "ratio to scikit-learn's fits"], rows)


def peak_megabytes(estimator):
    X, phases = np.random.default_rng(0).random((500, 4)), np.linspace(0, 3, 20_000)
    y = 3 + np.sin(X @ [[3], [2], [4], [1]] + phases) * np.abs(X[:, :1] - phases / 3)
    sampler = GALGASampler(bounds=[(0, 1)] * 4, estimator=estimator, rtol=1e-3, random_state=0)
    sampler.tell(X, y).ask()
    # getrusage would give the peak of the parent, which a new process inherits.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def memory():
    rows = []
    for estimator in "linear", "auto":
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            peak = fresh.submit(peak_megabytes, estimator).result()
        rows.append([estimator, peak, peak / 80])
    print_table(
        ["500 nodes, 20,000 outputs", "peak of the process, MB", "ratio to the table"], rows
    )


def tell():
    rng, rows = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as folder:
        for size in 1000, 10_000:
            path = Path(folder) / f"{size}.db"
            sampler = GALGASampler(bounds=[(0, 1)] * 4, strategy="sobol", checkpoint=path)
            X, times = sampler.ask(size + 200), []
            sampler.tell(X[:size], rng.random((size, 2000)))
            for x in X[size:]:
                y, start = rng.random(2000), time.perf_counter()
                sampler.tell(x, y)
                times.append(time.perf_counter() - start)
            rows.append([f"{size:,}", 1000 * float(np.median(times))])
    print_table(["rows of 2,000 outputs", "ms a tell"], rows)


def workers():
    rng, rows = np.random.default_rng(0), []
    for name in "crease3", "ring2":
        problem, slept = PROBLEMS[name], []

        def slow(x, problem=problem, slept=slept):
            slept.append(seconds := rng.uniform(0.2, 2))
            time.sleep(seconds)
            return problem.simulate(x)

        params = {"bounds": problem.bounds, "rtol": problem.tol, "random_state": 0}
        serial = GALGASampler(problem.simulate, **params).fit()
        with ThreadPoolExecutor(16) as executor:
            start = time.perf_counter()
            parallel = GALGASampler(slow, **params).fit(executor=executor)
            busy = sum(slept) / 16 / (time.perf_counter() - start)
        counts = serial.n_evals_, parallel.n_evals_
        rows.append([name, f"{busy:.0%}", *counts, counts[1] / counts[0], parallel.stop_reason_])
    print_table(["16 workers", "busy", "serial runs", "parallel runs", "ratio", "ended"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (planning, wide, memory, tell, workers)}
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        for part in sys.argv[1:] or parts:
            parts[part]()
