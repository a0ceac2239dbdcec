"""Random simulators. Each has a mean in closed form, against which its table is judged."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .problems import Problem, _cube, borehole


@dataclass(frozen=True)
class NoisyProblem(Problem):
    """`simulate` is the mean."""

    n_test: int = 2000
    run: Callable | None = None  # of a point and a generator
    with_std: Callable | None = None  # the same, with the run's own standard error
    coarse: Callable | None = None
    coarse_cost: float = 0.02


def normal(mean, std=0.0, relative=0.0):
    def run(x, rng):
        values = np.asarray(mean(x))
        return values + (std + relative * values) * rng.normal(size=values.shape)

    return run


def even(mean, n_dims, atol, std):
    return NoisyProblem(mean, _cube(n_dims), 0, atol=atol, run=normal(mean, std))


def transmitted(x):
    """The share of diffuse photons that cross an absorbing slab, by its depth and their spread."""
    return (1 - x[1]) * np.exp(-x[0]) + x[1] * 2 * special.expn(3, x[0])


def photons(x, rng, count=18_000):
    return rng.binomial(count, transmitted(x)) / count


def photons_with_std(x, rng):
    """Some runs are cut short, and some are long."""
    count = rng.choice([1000, 8000, 45_000])
    share = photons(x, rng, count)
    return share, np.sqrt(share * (1 - share) / count)


def call(x):
    """Black and Scholes's price, by spot and volatility, for a strike of 100."""
    d = np.log(x[0] / 100) / x[1] + x[1] / 2
    return x[0] * special.ndtr(d) - 100 * special.ndtr(d - x[1])


def call_by_paths(x, rng):
    return np.maximum(x[0] * np.exp(x[1] * rng.normal(size=10_000) - x[1] ** 2 / 2) - 100, 0).mean()


def cliff(x):
    return 0.5 * np.sin(2 * x[0]) + 0.4 * x[1] ** 2 + (x[1] > 0.3 + 0.5 * x[0] ** 2)


def disc(x):
    return (
        0.6 * x[0] * x[1] + np.cos(2 * x[1]) / 2 + ((x[0] - 0.45) ** 2 + (x[1] - 0.55) ** 2 < 0.09)
    )


def summed(x):
    return np.sin(3 * x[0]) + 2 * (x[1] - 0.4) ** 2 + np.exp(x[2]) / 2 + x[3] + np.cos(4 * x[4]) / 2


def hills(x):
    return np.sin(5 * x[0]) * np.cos(3 * x[1]) + x[1]


def bend(x):
    return abs(x[0] + 0.4 * x[1] - 0.6) + 0.3 * x[1]


def waiting(x):
    return 1 + x[0] ** 2 + np.sin(2 * x[1])


def chance(x):
    return special.expit(3 * x[0] - 2 * x[1] ** 2 - 0.5)


def rate(x):
    return 3 * np.exp(2 * x[0] - x[1] * x[0])


AXIS = np.linspace(0, 1, 120)


def decay(x):
    """Two populations that decay, with a fixed line on top."""
    line = x[2] * np.exp(-(((AXIS - 0.6) / 0.05) ** 2))
    return (1 + x[0]) * np.exp(-(1 + 2 * x[1]) * AXIS) + 0.5 * np.exp(-8 * AXIS) + line / 2


def moving_line(x):
    return 1 + (1 + x[2] / 2) * np.exp(-(((AXIS - 0.3 - 0.4 * x[0]) / (0.03 + 0.02 * x[1])) ** 2))


def wandering(x, rng):
    """Noise that is correlated along the curve, as that of a stochastic equation is."""
    return decay(x) + 0.03 * np.cumsum(rng.normal(size=len(AXIS))) / len(AXIS) ** 0.5


def on_level(problem, coarse, std):
    return replace(problem, coarse=normal(coarse, std))


SLAB, MARKET = {"depth": (0.05, 2.5), "diffuse": (0, 1)}, {"spot": (80, 120), "vol": (0.1, 0.5)}
TARGETS = {
    "photons2": NoisyProblem(transmitted, SLAB, 0.01, run=photons, with_std=photons_with_std),
    "option2": NoisyProblem(call, MARKET, 0, atol=0.125, run=call_by_paths),
    "cliff2": even(cliff, 2, 0.05, 0.06),
}
_HILLS = even(hills, 2, 0.05, 0.06)
DEVELOPMENT = {
    "disc2": even(disc, 2, 0.05, 0.06),
    "hills2": _HILLS,
    "bend2": even(bend, 2, 0.04, 0.04),
    "sum8": even(summed, 8, 0.1, 0.1),
    "borehole8noisy": NoisyProblem(borehole, _cube(8), 0.03, run=normal(borehole, relative=0.03)),
    "skewed2": NoisyProblem(
        waiting, _cube(2), 0.05, run=lambda x, rng: waiting(x) * (0.95 + rng.lognormal(-0.5) / 20)
    ),
    "tails2": replace(_HILLS, run=lambda x, rng: hills(x) + 0.035 * rng.standard_t(3)),
    "coin2": NoisyProblem(
        chance, _cube(2), 0, atol=0.1, run=lambda x, rng: float(rng.random() < chance(x))
    ),
    "counts2": NoisyProblem(rate, _cube(2), 0.15, run=lambda x, rng: float(rng.poisson(rate(x)))),
    "decay3": even(decay, 3, 0.02, 0.03),
    "wander3": replace(even(decay, 3, 0.02, 0), run=wandering),
    "line3": even(moving_line, 3, 0.05, 0.03),
}
LEVELS = {
    "hills2biased": on_level(_HILLS, lambda x: 0.9 * hills(x) + 0.2 * x[0], 0.06),
    "hills2few": on_level(_HILLS, hills, 0.18),
    "hills2useless": on_level(_HILLS, waiting, 0.06),
}


def ising(x):
    """The energy of a chain of spins in a field, for each spin."""
    coupling, field = 0.2 + x[0], 0.1 + x[1]
    root = np.sqrt(np.sinh(field) ** 2 + np.exp(-4 * coupling))
    return 1 - 2 * np.exp(-4 * coupling) / (root * (np.cosh(field) + root))


def lifetime(x):
    """The mean of a Weibull life, by temperature, load and shape."""
    return np.exp(1 - x[0]) / (1 + x[1]) ** 1.5 * special.gamma(1 + 1 / (1.5 + x[2]))


def lives(x, rng):
    shape = 1.5 + x[2]
    return lifetime(x) / special.gamma(1 + 1 / shape) * rng.weibull(shape, 100).mean()


def ignition(x):
    return 0.3 * x[0] + 0.2 * x[2] + (x[0] + 0.6 * x[1] - 0.3 * x[2] > 0.7) * (0.6 + 0.4 * x[1])


def gamma_spectrum(x):
    """Counts in a detector: a continuum, and a peak whose place depends on the gain."""
    peak = np.exp(-(((AXIS - 0.45 - 0.15 * x[0]) / 0.04) ** 2))
    return 400 * np.exp(-(1 + x[1]) * AXIS) + 500 * (0.5 + x[2]) * peak


def delay(x):
    """The mean wait in a queue with one server, by load and by the spread of the service."""
    load = 0.3 + 0.5 * x[0]
    return load * (1 + x[1]) / (2 * (1 - load))


HELD_OUT = {
    "spins2": NoisyProblem(
        ising, _cube(2), 0, atol=0.015,
        run=lambda x, rng: 2 * rng.binomial(800, (1 + ising(x)) / 2) / 800 - 1,
    ),
    "life3": NoisyProblem(lifetime, _cube(3), 0.03, run=lives),
    "ignition3": even(ignition, 3, 0.05, 0.04),
    "detector3": NoisyProblem(
        gamma_spectrum, _cube(3), 0.05, run=lambda x, rng: 1.0 * rng.poisson(gamma_spectrum(x))
    ),
    "delay2": NoisyProblem(delay, _cube(2), 0.05, run=lambda x, rng: rng.gamma(60, delay(x) / 60)),
}  # fmt: skip
EVERY_NOISY = TARGETS | DEVELOPMENT | LEVELS | HELD_OUT
