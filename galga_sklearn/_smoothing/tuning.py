"""Kernels for a noisy mean: the likeliest of each family, and draws from their posterior.

Under noise, a warp or a ridge is itself uncertain. The likeliest one has bent towards the noise,
and would make the mean seem far better known than it is.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._gp.families import FAMILIES
from .._gp.kernels import Kernel
from .._gp.likelihood import Likelihood
from .._gp.starts import STEPS_AFRESH, STEPS_FROM_EARLIER, tune_afresh
from .._gp.structure import Component
from .._types import Array

COST_OF_PARAMETER = 0.5  # what a parameter gains in the log likelihood by fitting the noise alone
_LENGTHS_IN_DIAGONAL, _LOG_NOISES = (0.5, 1.5, 4, 12), (-11.5, -5, 0)  # where tuning may start
_COST_OF_CONSTANT = 5  # which is known beforehand to within some hundred times the noise
_TEMPERATURE = 2  # that gain scatters too, so the average is wider than the likelihoods suggest
_LEAST_ODDS = 0.1  # each component costs time
_MEMBERS = 8  # kernels that stand for the posterior
_MOST_ENTRIES = 10**6  # rows^2 inputs: a larger table settles its kernels, and takes long to sample
_WIDEST_PRIOR, _STEP = 3, 1e-3  # for the Hessian, by differences of the gradient
_PATHS, _LEAPS, _FIRST_LEAP = 3, 4, 0.4  # between two members; in a path; and their size
_ACCEPTED, _REJECTED = 1.1, 0.6  # factors of that size, which lead to four acceptances in five


def first_kernel(likelihood: Likelihood, steps: int = STEPS_AFRESH) -> Kernel:
    """The likeliest Gaussian kernel, from which the other families start."""
    kernel = Kernel("gaussian", n_dims := likelihood.X.shape[1])
    guesses = [
        kernel.having({"inverse length": math.log(count / n_dims**0.5), "nugget": nugget})
        for count in _LENGTHS_IN_DIAGONAL
        for nugget in _LOG_NOISES
    ]
    return likelihood.maximise(min(guesses, key=likelihood.cost), steps)


def full_cost(likelihood: Likelihood, kernel: Kernel) -> float:
    """The cost with all its constants, so that those of several pieces can be added."""
    assert likelihood.noise is not None
    freedom = max(len(likelihood.X) - 1, 1) + likelihood.noise.freedom
    constant = freedom / 2 * math.log(2 * math.pi * math.e / freedom / likelihood.y.shape[1])
    n_further = len(kernel.values) - len(Kernel("gaussian", kernel.n_dims).values)
    return likelihood.cost(kernel) + constant + _COST_OF_CONSTANT + COST_OF_PARAMETER * n_further


def likeliest(
    likelihood: Likelihood, families: Sequence[str], earlier: Sequence[Component]
) -> list[Component]:
    """A component for each family that has weight, from the best."""
    n_dims, found = likelihood.X.shape[1], dict[str, Kernel]()
    for name in (name for name in families if FAMILIES[name].suits(n_dims)):
        parent = found.get(FAMILIES[name].parent or "")
        options = [tune_afresh(name, likelihood, parent) if parent else first_kernel(likelihood)]
        if start := next((each.kernel(n_dims) for each in earlier if each.family == name), None):
            options.append(likelihood.maximise(start, STEPS_FROM_EARLIER))
        found[name] = min(options, key=likelihood.cost)
    costs = np.array([full_cost(likelihood, each) for each in found.values()])
    odds = np.exp((costs.min() - costs) / _TEMPERATURE)
    odds[odds < _LEAST_ODDS] = 0
    rows = zip(found.values(), costs.tolist(), (odds / odds.sum()).tolist(), strict=True)
    kept = [Component(k.name, k.values.tolist(), cost, share) for k, cost, share in rows if share]
    return sorted(kept, key=lambda each: each.cost)


def sampled(likelihood: Likelihood, modes: list[Component]) -> list[Component]:
    """Members of equal weight, of which each family has its share. The best mode is the first."""
    n_rows, n_dims = likelihood.X.shape
    if likelihood.y.shape[1] > 1 or n_rows**2 * n_dims > _MOST_ENTRIES:
        return modes
    shares, members = np.cumsum([each.weight for each in modes]), [modes[0]]
    picks = np.searchsorted(shares, (np.arange(1, _MEMBERS) + 0.5) / _MEMBERS)
    for at, count in zip(*np.unique(picks, return_counts=True), strict=True):
        chain = _chain(likelihood, modes[at].kernel(n_dims))
        members += [replace(modes[at], values=next(chain).tolist()) for _ in range(count)]
    return [replace(each, weight=1 / _MEMBERS) for each in members]


def _chain(likelihood: Likelihood, mode: Kernel) -> Iterator[Array]:
    """Hamiltonian Monte Carlo (Neal 2011), with the Hessian at the mode as its mass."""

    def at(values: Array) -> tuple[float, Array]:
        return likelihood.with_gradient(Kernel(mode.name, mode.n_dims, values))

    _, stds, low, high = likelihood.parts(mode)[2]
    values, stds, rng = mode.values, np.minimum(stds, _WIDEST_PRIOR), np.random.default_rng(0)
    (cost, gradient), leap = at(values), _FIRST_LEAP
    hessian = np.array([at(values + step)[1] - gradient for step in _STEP * np.eye(len(values))])
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / (2 * _STEP) * np.outer(stds, stds))
    root = stds[:, None] * axes / np.sqrt(np.maximum(curvatures, 1))  # no wider than the prior
    while True:
        for _ in range(_PATHS):
            momentum, moved, slope = rng.normal(size=len(values)), values, gradient
            energy = cost + momentum @ momentum / 2
            for _ in range(_LEAPS):
                momentum = momentum - leap / 2 * slope @ root
                moved = (moved + leap * root @ momentum).clip(low, high)
                reached, slope = at(moved)
                momentum = momentum - leap / 2 * slope @ root
            if is_accepted := rng.exponential() > reached + momentum @ momentum / 2 - energy:
                values, cost, gradient = moved, reached, slope
            leap *= _ACCEPTED if is_accepted else _REJECTED
        yield values
