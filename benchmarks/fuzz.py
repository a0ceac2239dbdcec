"""Fuzz the interpolator on nearly degenerate tables, against scipy's linear programming.

python -m benchmarks.fuzz --tables 10000
"""

import argparse
import warnings

import numpy as np
from scipy.optimize import linprog

from galga_sklearn import DelaunayLinearRegressor

KINDS = ("grid", "sphere", "faces", "flat", "twins", "clusters", "stretched")


def hard_table(rng, kind):
    """Nodes of a degenerate kind, shaken by nothing or by 1e-16 to 1e-5."""
    n_dims, n_nodes = rng.integers(1, 7), rng.integers(2, 80)
    X = rng.random((n_nodes, n_dims))
    if kind == "grid":
        X = np.round(X * rng.integers(1, 5)) / 4
    elif kind == "sphere":
        X = rng.normal(size=X.shape)
        X /= np.linalg.norm(X, axis=1, keepdims=True)
    elif kind == "faces":
        X = np.clip(2 * X - 0.5, 0, 1)
    elif kind == "flat":
        rank = rng.integers(1, n_dims + 1)
        X = X[:, :rank] @ rng.normal(size=(rank, n_dims))
    elif kind == "twins":
        X = X[rng.integers(n_nodes // 2, size=n_nodes)]
    elif kind == "clusters":
        X = X ** rng.integers(2, 12)
    elif kind == "stretched":
        X = 10.0 ** -np.round(6 * X)
    if rng.random() < 0.3:
        X = X @ np.linalg.qr(rng.normal(size=(n_dims, n_dims)))[0]
    return X + rng.normal(size=X.shape) * rng.choice([0, *10.0 ** np.arange(-16, -4)])


def check_table(seed):
    """Assert that every answer is feasible and optimal. Return which ones linprog confirmed."""
    rng = np.random.default_rng(seed)
    X = hard_table(rng, KINDS[seed % len(KINDS)])
    size = np.ptp(X, axis=0).max()
    if size < 0.01 or np.ptp(X, axis=0).min() < 1e-6 * size:
        return []  # an axis this thin is stretched on purpose, which changes the program
    mixes = np.zeros((12, len(X)))
    for mix in mixes:  # nodes, and points on edges and faces
        members = rng.integers(len(X), size=rng.integers(1, X.shape[1] + 3))
        np.add.at(mix, members, 1 if rng.random() < 0.5 else rng.random(len(members)))
    inner = mixes / mixes.sum(axis=1, keepdims=True) @ X
    shaken = inner + rng.normal(size=inner.shape) * 10.0 ** rng.integers(-14, 2, (len(inner), 1))
    n_solved, queries = 2 * len(inner), np.vstack([inner, shaken])
    if seed % 2:  # a crowd, among which simplices are shared
        noise = rng.normal(size=(300, X.shape[1])) * 10.0 ** rng.integers(-9, 0, (300, 1))
        queries = np.vstack([queries, rng.choice(queries, 300) + noise])

    with warnings.catch_warnings(action="ignore"):
        table = DelaunayLinearRegressor(metric="euclidean").fit(X, np.zeros(len(X)))
        weights = table.weights(queries).toarray()
        table.loo_predict()
    assert table.contains(inner).all(), "a mix of nodes is outside"
    assert weights.min() >= 0, "negative weight"
    assert np.abs(weights.sum(axis=1) - 1).max() < 1e-12, "weights do not sum to one"
    reached = weights @ X
    assert np.abs(reached[: len(inner)] - inner).max() < 1e-10 * size, "missed a query"

    confirmed = []
    for query, point, weight in zip(queries, reached, weights, strict=True):
        gap = np.linalg.norm(query - point)
        # At the nearest point of the hull, no node lies towards the query.
        assert ((X - point) @ (query - point)).max() < 1e-9 * size * (size + gap), "not nearest"
        if len(confirmed) == n_solved:
            continue
        offsets = (X - point) / size
        costs = (offsets**2).sum(axis=1)
        target = np.append(np.zeros(X.shape[1]), 1)
        constraints = np.vstack([offsets.T, np.ones(len(X))])
        best = linprog(costs, A_eq=constraints, b_eq=target, options={"time_limit": 5})
        confirmed.append(best.success and weight @ costs < best.fun + 1e-6)
        if best.success and not confirmed[-1]:
            assert not _is_exact(best.x, offsets), "linprog found a better simplex"
    return confirmed


def _is_exact(weights, offsets):
    """linprog may be infeasible by 1e-7, which in a sliver buys a much lower cost."""
    support = offsets[weights != 0]
    edges = np.linalg.svd(support[1:] - support[0], compute_uv=False)
    solid = len(edges) == offsets.shape[1] and edges.min() > 1e-6
    return solid and weights[weights != 0].min() > 1e-6 and np.abs(weights @ offsets).max() < 1e-14


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=10_000)
    confirmed, failures = [], 0
    for seed in range(parser.parse_args().tables):
        try:
            confirmed += check_table(seed)
        except (AssertionError, RuntimeError) as error:
            failures += 1
            print(f"seed {seed} ({KINDS[seed % len(KINDS)]}): {error}", flush=True)
    print(f"{failures} tables failed; linprog confirmed {sum(confirmed):,} of {len(confirmed):,}")
    raise SystemExit(failures > 0)


if __name__ == "__main__":
    main()
