"""Time DelaunayLinearRegressor beside scipy's LinearNDInterpolator, and check that they agree.

python -m benchmarks.speed            # about five minutes, half of it scipy's
python -m benchmarks.speed --quick    # without the rows that need the 6-D Qhull build

It fails if a speed-up is under the least that is required of it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from threadpoolctl import threadpool_limits

from galga_sklearn import DelaunayLinearRegressor, ExtrapolationWarning

from .report import print_table, require_speed_ups

# The least speed-ups that pass: over scipy with extrapolation="nan", and of two threads over one.
LEAST_SMALL, LEAST_6D, LEAST_10D, LEAST_THREADS = 2, 100, 25, 1.7

FIRST_CALL = """
import time, numpy as np
from galga_sklearn import DelaunayLinearRegressor
start = time.perf_counter()
DelaunayLinearRegressor().fit(np.eye(2), [0, 1]).predict(np.full((100, 2), 0.5))
print(time.perf_counter() - start)
"""


def timed(job, *args, repeats=1):
    """The job's result, and its least time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = job(*args)
        times.append(time.perf_counter() - start)
    return result, min(times)


def uniform_case(n_dims, n_nodes, n_queries, n_outputs=1):
    rng = np.random.default_rng(0)
    return [rng.random(s) for s in [(n_nodes, n_dims), (n_nodes, n_outputs), (n_queries, n_dims)]]


def ours(X, y, queries, n_jobs=1, extrapolation="nan"):
    table = DelaunayLinearRegressor(metric="euclidean", extrapolation=extrapolation, n_jobs=n_jobs)
    return table.fit(X, y).predict(queries)


def versus_scipy(case, n_jobs, repeats):
    """A row of the main table, and scipy's build and total times."""
    X, y, queries = uniform_case(*case)
    scipy_table, build = timed(LinearNDInterpolator, X, y)
    expected, first_read = timed(scipy_table, queries)
    total = build + first_read
    if repeats > 1:
        total = min(total, timed(lambda: LinearNDInterpolator(X, y)(queries))[1])
    answer, seconds = timed(ours, X, y, queries, n_jobs, repeats=repeats)
    np.testing.assert_allclose(answer, expected, rtol=0, atol=1e-9)
    projecting = timed(ours, X, y, queries, n_jobs, "project", repeats=repeats)[1]
    label = "{}-D, {:,} nodes, {:,} queries, {:,} output(s)".format(*case)
    ratios = f"{total / seconds:.1f}x", f"{total / projecting:.1f}x"
    return [label, n_jobs, total, seconds, *ratios], build, total


def fit_and_predict(quick):
    """Print the main table, and return each row's (label, speed-up, least that passes)."""
    cases = [(2, 10_000, 10**6, 1), (4, 2000, 10**6, 1), (6, 400, 10**6, 1), (4, 2000, 10**4, 2000)]
    rows = [versus_scipy(case, 1, repeats=2)[0] for case in cases]
    least = [LEAST_SMALL] * len(rows)
    if not quick:
        row, build, total = versus_scipy((6, 5500, 10**4, 1), 2, repeats=1)
        rows.append(row)
        X, y, _ = uniform_case(6, 5500, 0)

        def leave_one_out(extrapolation):
            table = DelaunayLinearRegressor(extrapolation=extrapolation, n_jobs=2)
            return table.fit(X, y).loo_predict()

        def in_ten_dimensions(extrapolation):
            return ours(*uniform_case(10, 10_000, 10**4), 2, extrapolation)

        for label, job, peer in [
            ("6-D, 5,500 nodes, `loo_predict`, against one Qhull build", leave_one_out, build),
            ("10-D, 10,000 nodes, 10,000 queries, against 6-D scipy", in_ten_dimensions, total),
        ]:
            times = [timed(job, mode)[1] for mode in ("nan", "project")]
            rows.append([label, 2, peer, times[0], *(f"{peer / t:.1f}x" for t in times)])
        least += [LEAST_6D, LEAST_6D, LEAST_10D]
    header = ["fit + predict", "threads", "scipy, s", "ours, s", '`"nan"`', '`"project"`']
    print_table(header, rows)
    projected = [(f"{row[0]}, projected", float(row[5][:-1]), LEAST_SMALL) for row in rows]
    return projected + [(r[0], r[2] / r[3], bar) for r, bar in zip(rows, least, strict=True)]


def growth():
    rows = []
    for n_dims in 2, 6:
        for n_nodes, n_queries in (10**4, 2 * 10**5), (10**5, 2 * 10**5), (10**4, 2 * 10**6):
            case = uniform_case(n_dims, n_nodes, n_queries)
            tracemalloc.start()
            result = ours(*case)
            memory = tracemalloc.get_traced_memory()[1] - result.nbytes
            tracemalloc.stop()
            rows.append(
                [n_dims, f"{n_nodes:,}", f"{n_queries:,}", timed(ours, *case)[1], memory / 1e6]
            )
    print_table(["inputs", "nodes", "queries", "seconds", "working memory, MB"], rows)


def threads():
    case = uniform_case(4, 2000, 10**6)
    turns = [[timed(ours, *case, n_jobs)[1] for n_jobs in (1, 2)] for _ in range(7)]
    one, two = np.min(turns, axis=0)
    print(f"Two threads on 4-D, 2,000 nodes, 10^6 queries: {one / two:.2f}x\n")
    return "two threads", one / two, LEAST_THREADS


def compilation():
    with tempfile.TemporaryDirectory() as cache:
        command, env = [sys.executable, "-c", FIRST_CALL], {**os.environ, "NUMBA_CACHE_DIR": cache}
        cold, warm = (float(subprocess.check_output(command, env=env)) for _ in range(2))
    print(f"First call: {cold:.1f} s with compilation, {warm:.2f} s in a later process\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    warnings.simplefilter("ignore", ExtrapolationWarning)
    ours(*uniform_case(2, 10, 100))
    with threadpool_limits(1):
        compilation()
        speed_ups = [threads(), *fit_and_predict(quick)]
        growth()
    require_speed_ups(speed_ups)


if __name__ == "__main__":
    main()
