"""Cheap simulators, and the true error of a table of one."""

import os
import signal

import numpy as np

import galga_sklearn  # which loads lazily, so a worker that only simulates starts quickly

# Every test must pass under any seed: TEST_SEED=1 pytest
SEED = int(os.environ.get("TEST_SEED", 0))
# Without an audit the stop rests on an estimate, so the true error may be a little over 1.
MARGIN = 1.2
SQUARE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}


def wave(x):
    return 2 + np.sin(3 * x[0]) * np.exp(-x[1])


def spectrum(x):
    return wave(x) + np.arange(3) * x[1] ** 2


def crash_at_far_corner(x):
    if x.sum() == 2:
        os.kill(os.getpid(), signal.SIGSEGV)
    return wave(x)


def sampler_of(func=wave, bounds=SQUARE, **params):
    return galga_sklearn.GALGASampler(func, bounds, **{"random_state": SEED, **params})


def drive(sampler, func=wave, n=None):
    while not sampler.should_stop():
        X = sampler.ask(n)
        sampler.tell(X, [func(x) for x in X])
    return sampler


def true_error(sampler, func, points=None):
    """The error quantile on fresh points, in multiples of the tolerance."""
    if points is None:
        bounds = sampler.bounds.values() if isinstance(sampler.bounds, dict) else sampler.bounds
        low, high = np.array(list(bounds)).T
        points = np.random.default_rng(SEED + 123).uniform(low, high, (4000, len(low)))
    true = np.array([func(x) for x in points]).reshape(len(points), -1)
    errors = np.abs(sampler.predict(points).reshape(true.shape) - true)
    allowed = np.asarray(sampler.atol) + sampler.rtol * np.abs(true)
    return np.quantile((errors / allowed).max(axis=1), sampler.quantile)


class Counted:
    """A simulator that keeps the points it was called with."""

    def __init__(self, func=wave):
        self.func, self.calls = func, []

    def __call__(self, x):
        self.calls.append(tuple(x))
        return self.func(x)
