"""Stores a sampler with levels, gradients and reused runs, in each format that can hold those.

python tests/data/make_cheaper.py
"""

import gzip
import pickle
from pathlib import Path

import numpy as np

import galga_sklearn as g

HERE = Path(__file__).parent


def simulate(a, b, level):
    wave, slope = 3 + np.sin(5 * a + b), np.cos(5 * a + b)
    if level == "coarse":
        return 0.9 * wave + 0.1 * b, np.nan
    return wave, [5 * slope, slope]


def sampler_for(top, **params):
    bounds = {"a": (0, top), "b": (0, 1), "level": g.Fidelity({"coarse": 0.05, "fine": 1})}
    return g.GALGASampler(simulate, bounds, estimator="auto", jac=True, random_state=0, **params)


def main():
    sampler = sampler_for(0.8, rtol=1e-4, max_evals=4).reuse(sampler_for(1, max_evals=8).fit())
    sampler.fit().set_params(func=None)
    del sampler._simulated
    sampler.save(HERE / "format-5.db")
    sampler.to_csv(HERE / "format-4.csv")
    sampler.to_netcdf(HERE / "format-4.nc")
    queries = np.random.default_rng(0).uniform(0, 0.8, (20, 2))
    stored = {
        "sampler": pickle.dumps(sampler),
        "estimator": pickle.dumps(sampler.estimator_),
        "runs": (sampler.X_.tolist(), sampler.y_.tolist(), sampler.cost_),
        "queries": queries.tolist(),
        "values": sampler.predict(queries).tolist(),
    }
    (HERE / "cheaper-0.5.0.pkl.gz").write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))
    print(sampler.findings_)


if __name__ == "__main__":
    main()
