"""A small table of every kind of domain and output, under every built-in model."""

import warnings
from functools import cache

import numpy as np
from scipy import stats

from galga_sklearn import Categorical, Domain, Integer, Periodic

from .simulators import SEED, SQUARE, sampler_of, spectrum, wave

MODELS = "linear", "gp", "rbf", "structured"
CHAIN = np.random.default_rng(SEED).multivariate_normal(
    [0.5, 0.5], [[0.01, 0.008], [0.008, 0.01]], 80
)


def mixed(x):
    pressure, azimuth, layers, soil, _ = x
    return np.log(pressure) + np.cos(np.radians(azimuth)) + layers**0.5 + len(soil) + 5


KINDS = {
    "box": (spectrum, SQUARE, {}),
    "mixed": (
        mixed,
        Domain(
            {
                "pressure": (1, 100),
                "azimuth": Periodic(0, 360),
                "layers": Integer(1, 4),
                "soil": Categorical(["sand", "gravel"]),
                "pinned": (2, 2),
            },
            ["pressure"],
        ),
        {},
    ),
    "constrained": (wave, Domain(SQUARE, constraints=["a + 2 * b <= 1.5"]), {}),
    "distributions": (wave, {"a": stats.norm(0.5, 0.1), "b": stats.lognorm(0.3, scale=0.5)}, {}),
    "queries": (wave, Domain(SQUARE, queries=CHAIN.clip(0, 1)), {}),
    "complex": (lambda x: {"z": np.exp(2j * x[0]) * (1 + x[1]), "r": -wave(x)}, SQUARE, {}),
    "partial": (lambda x: [wave(x), 1 + x[1] if x[0] < 0.6 else np.nan], SQUARE, {"partial": True}),
    "failing": (lambda x: wave(x) if x.sum() < 1.4 else np.nan, SQUARE, {}),
    "jump": (lambda x: wave(x) + 3 * (x[0] + 0.3 * x[1] > 0.6), SQUARE, {}),
}
# The spline shares its path with the Gaussian process, so a few kinds will do for it.
CASES = [
    (kind, model) for at, kind in enumerate(KINDS) for model in MODELS if model != "rbf" or at < 2
]


@cache
def table_of(kind, model):
    """Forty evenly spread runs, and the corners if the model needs them."""
    func, bounds, params = KINDS[kind]
    sampler = sampler_of(None, bounds, estimator=model, **params)
    domain = bounds if isinstance(bounds, Domain) else Domain(bounds)
    X = domain.sample(40, SEED, design="sobol")
    if model == "linear":
        X = np.vstack([X, domain.decode(domain.from_unit(domain.corners))])
    with warnings.catch_warnings(action="ignore"):
        return sampler.fit(X, [func(x) for x in X])
