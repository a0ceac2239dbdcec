"""Stores models with aligned curves, a basis or stretches, and their answers.

    python tests/data/make_curves.py

It writes them as `make_models.py` does, and one of them as a table of format 3.
"""

import gzip
import pickle
from pathlib import Path

import numpy as np
from make_models import UNIT_QUERIES, answers

import galga_sklearn as g

T, HERE = np.linspace(0, 1, 72), Path(__file__).parent


def absorbed(x):
    fixed = (0.5 + x[1]) / (1 + ((T - 0.5) / 0.05) ** 2)
    return np.exp(-fixed - 0.7 * np.exp(-(((T - 0.2 - 0.6 * x[0]) / 0.06) ** 2)))


def ringing(x):
    return np.exp(-2 * x[1] * T) * np.cos((10 + 15 * x[0]) * (T + 0.3 * x[1] * T**3))


def main():
    goal = {"estimator": "structured", "rtol": 0, "atol": 0.01, "max_evals": 30, "random_state": 0}
    samplers = {
        f.__name__: g.GALGASampler(f, [(0, 1)] * 2, **goal).fit() for f in (absorbed, ringing)
    }
    samplers["absorbed"].to_csv(HERE / "format-3.csv")
    models = {name: sampler.estimator_ for name, sampler in samplers.items()}
    X, rates = np.random.default_rng(0).random((72, 6)), np.linspace(0.2, 0.5, 6)
    sums = X[:, :3] @ [[1], [-0.7], [0.4]], X[:, 3:] @ [[0.5], [1], [-0.6]]
    y = np.hstack([np.abs(each - rates) ** 3 for each in sums])
    models["stretches"] = g.StructuredGPRegressor().fit(X[:60], y[:60])
    assert "rotated smooth matern" in models["stretches"].structure_
    cases = {}
    for name, model in models.items():
        queries = X[60:] if name == "stretches" else UNIT_QUERIES["inside"]
        cases[name] = {"pickle": pickle.dumps(model), "inside": answers(model, queries)}
    (HERE / "models-curves.pkl.gz").write_bytes(gzip.compress(pickle.dumps(cases), mtime=0))


if __name__ == "__main__":
    main()
