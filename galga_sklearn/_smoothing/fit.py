"""The mean of some outputs that share their kernels.

This is stochastic kriging (Ankenman, Nelson and Staum 2010), averaged over families of kernels.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.linalg import lapack

from .._gp.kernels import Kernel
from .._gp.likelihood import Likelihood, Noise
from .._gp.profiles import gaussian
from .._gp.search import columns_to_tune_on, rows_to_tune_on
from .._gp.solvers import ExactSolver
from .._gp.structure import Component
from .._types import Array
from .base import Draw, Mean, Part
from .links import Link
from .runs import Nodes
from .tuning import COST_OF_PARAMETER, first_kernel, full_cost, likeliest, sampled
from .variance import LEAST_VARIANCE, VarianceField

_LEAST_NOISE = 1e-6  # of an output's range, so that one without noise can be divided by its own
_LEAST_SHARE = 0.2  # of the group's mean noise, lest one output force the others to be interpolated
_GUESSED_NOISE = 0.1  # of its spread, as a unit while no point has been repeated
_ROWS_TUNED_ON, _ROWS_PER_INPUT, _MOST_ROWS = 200, 20, 500  # for the sake of time
_SWEEPS = 3  # of reweighted least squares, which converges as Newton's method does
# If only rough kernels fit, there is a kink. They spread over the domain an error that lies at it.
_AT_A_KINK = 1.2
_NORMAL_KURTOSIS = 3
_STUDENT = 2  # at two standard deviations, Student's t widens a variance by this times its own


class NoisyFit(Mean):
    """`earlier` has kernels to start from. If there are `families`, those are tuned.

    A kernel's nugget is the typical variance of one run. A `VarianceField` says how that changes.
    """

    def __init__(
        self, nodes: Nodes, power: float, earlier: Sequence[Component], families: Sequence[str]
    ) -> None:
        self.nodes, self.link, n_dims = nodes, Link(power, nodes.means), nodes.X.shape[1]
        self._variances = np.ones(len(nodes.X))
        self._linearise(nodes.means, is_first=True)

        # A first fit, with the same noise everywhere, shows where the noise is large.
        first = earlier[0].kernel(n_dims) if earlier else first_kernel(self._likelihood())
        self._first = self._reweighted(first)
        residuals, stds = self._first.left_out()
        squares = self._scatter + first.nugget * (residuals / stds[:, None]) ** 2
        squares = squares.mean(axis=1) / (nodes.freedom + 1)
        sizes = self._sizes(nodes.X)
        self._field = VarianceField(nodes.X, sizes, squares, nodes.freedom + 1, nodes.tied)
        self._variances = self._field.at(nodes.X, sizes)
        if power != 1:
            self._reweighted(first)

        self.components = list(earlier)
        if families:
            self.components = likeliest(likelihood := self._likelihood(), families, earlier)
            if families[1:]:  # a single one serves only to compare links
                self.components = sampled(likelihood, self.components)
        self._solvers = [self._solve(each.kernel(n_dims)) for each in self.components]
        self._weights = np.array([each.weight for each in self.components])
        self._scales, self._run_stds = zip(*map(self._amplitudes, self._solvers), strict=True)
        if all(each.kernel.family.profile is not gaussian for each in self._solvers):
            self._scales = tuple(_AT_A_KINK * each for each in self._scales)
        self.cost = self._score(self._solvers[0].kernel) if families else 0.0

    def mean(self, X: Array) -> Array:
        return self._average([self._outputs(each.predict(X)) for each in self._solvers])

    def noise(self, X: Array) -> Array:
        stds = np.sqrt(self._field.at(X, self._sizes(X)))
        return np.outer(stds, self._run_stds[0]) * self._slopes(self.mean(X))

    def parts(self, X: Array) -> list[Part]:
        latent, stds = zip(*(each.moments(X) for each in self._solvers), strict=True)
        mean = self._average(means := list(map(self._outputs, latent)))
        slopes, own = self._slopes(mean), zip(means, stds, self._scales, strict=True)
        variances = [(slopes * np.outer(s, scale)) ** 2 + (m - mean) ** 2 for m, s, scale in own]
        return [Part(np.sqrt(self._average(variances)), partial(self._correlation, X))]

    def draws(self, X: Array) -> Draw:
        means, roots = [each.predict(X) for each in self._solvers], []
        for solver in self._solvers:
            matrix = solver.covariance(X)  # whose rank is low, so its factor is pivoted
            factor, order, rank, _ = lapack.dpstrf(matrix, 1e-4 * matrix.diagonal().mean(), True)
            roots.append(np.tril(factor[:, :rank])[np.argsort(order)])

        def draw(rng: np.random.Generator) -> Array:
            at = rng.choice(len(means), p=self._weights)
            normal = rng.standard_normal((roots[at].shape[1], means[at].shape[1]))
            return self._outputs(means[at] + roots[at] @ normal * self._scales[at])

        return draw

    def left_out(self) -> Array:
        return self._average([self._outputs(self._latent - s.left_out()[0]) for s in self._solvers])

    def _linearise(self, guess: Array, is_first: bool = False) -> None:
        """Set the latent values, in units in which each output's noise is near 1."""
        nodes, (latent, slopes) = self.nodes, self.link.linearised(self.nodes.means, guess)
        if is_first:
            pooled = np.sqrt((nodes.scatter / slopes**2).sum(axis=0) / max(nodes.freedom.sum(), 1))
            noise = pooled if nodes.freedom.any() else _GUESSED_NOISE * latent.std(axis=0)
            noise = np.maximum(noise, _LEAST_SHARE * noise.mean())
            self._units = np.maximum(noise, _LEAST_NOISE * np.ptp(latent, axis=0) + 1e-15)
            # Centred values have both signs, so the likelihood tries no transform of its own.
            self._centre = latent[0] + (latent - latent[0]).mean(axis=0)
        self._latent, self._rises = (latent - self._centre) / self._units, slopes * self._units
        self._scatter = nodes.scatter / self._rises**2

    def _reweighted(self, kernel: Kernel) -> ExactSolver:
        for _ in range(_SWEEPS if self.link.power != 1 else 0):
            weights = self._solve(kernel).weights * self._row_noise(kernel)[:, None]
            self._linearise(self._outputs(self._latent - weights))
        return self._solve(kernel)

    def _solve(self, kernel: Kernel) -> ExactSolver:
        return ExactSolver(kernel, self.nodes.X, self._latent, self._row_noise(kernel))

    def _row_noise(self, kernel: Kernel) -> Array:
        return kernel.nugget * self._variances / self.nodes.weights

    def _likelihood(self, is_whole: bool = False) -> Likelihood:
        X, columns = self.nodes.X, columns_to_tune_on(np.arange(self._latent.shape[1]))
        most = min(_ROWS_TUNED_ON + _ROWS_PER_INPUT * X.shape[1], _MOST_ROWS)
        rows = np.arange(len(X)) if is_whole or len(X) <= most else rows_to_tune_on(X, most)
        scatter = (self._scatter[:, columns].T / self._variances).sum()
        variances = (self._variances / self.nodes.weights)[rows]
        latent = self._latent[np.ix_(rows, columns)]
        noise = Noise(variances, scatter, self.nodes.freedom.sum())
        return Likelihood(X[rows], latent - latent.mean(axis=0), np.ones(len(columns)), noise)

    def _score(self, kernel: Kernel) -> float:
        """With these Jacobians, the cost is that of the runs themselves, whatever the link."""
        freedom, rises = self.nodes.freedom, np.log(self._rises).mean(axis=1)
        cost = full_cost(self._likelihood(is_whole=True), kernel)
        cost += freedom @ np.log(self._variances) / 2 + (freedom + 1) @ rises - rises.mean()
        return float(cost + COST_OF_PARAMETER * self._field.n_parameters)

    def _amplitudes(self, solver: ExactSolver) -> tuple[Array, Array]:
        """What a solver's standard deviations are multiplied by, and the typical noise, (k,)."""
        nodes, nugget = self.nodes, solver.kernel.nugget
        energy = (solver.weights * self._latent).sum(axis=0).clip(0)

        def amplitude(scatter: Array, freedom: Array) -> Array:
            total = (scatter / self._rises**2).T @ (1 / self._variances) / nugget
            return (energy + total) / max(len(nodes.X) - 1 + freedom.sum(), 1)

        # The runs may scatter more than their stated errors say.
        stated = amplitude(nodes.scatter, nodes.freedom)
        of_noise = np.maximum(stated, amplitude(nodes.seen_scatter, nodes.seen_freedom))
        residuals, stds = solver.left_out()
        squares = (residuals / stds[:, None]) ** 2
        # Means further from the fit than their repeats explain show that it is too stiff. One
        # standard error of their mean square is put down to chance.
        variance = np.maximum(of_noise, squares.mean(axis=0) / (1 + (2 / len(squares)) ** 0.5))
        # The noise level is itself estimated: badly if its tails are heavy, or if most runs tie.
        kurtosis = np.mean(np.mean(squares**2, axis=0) / (squares.mean(axis=0) ** 2 + 1e-300))
        count = max((1 - nodes.tied) * (nodes.freedom + 1).sum(), 1)
        doubt = max(kurtosis - _NORMAL_KURTOSIS, 0) / len(squares) + (_NORMAL_KURTOSIS - 1) / count
        return np.sqrt(variance * (1 + _STUDENT * doubt)), np.sqrt(of_noise * nugget)

    def _correlation(self, X: Array) -> tuple[Array, Array]:
        own = zip(self._solvers, self._scales, strict=True)
        matrix = self._average([np.mean(scale**2) * each.covariance(X) for each, scale in own])
        variances = matrix.diagonal().clip(0) + 1e-12 * np.mean(self._scales[0] ** 2) + 1e-300
        noise = np.mean(self._run_stds[0] ** 2) * self._field.at(X, self._sizes(X))
        return matrix / np.sqrt(variances) / np.sqrt(variances)[:, None], noise / variances

    def _average(self, values: list[Array]) -> Array:
        """It is taken about the first, so that components which agree lose nothing to rounding."""
        others = zip(self._weights[1:], values[1:], strict=True)
        return values[0] + sum(weight * (each - values[0]) for weight, each in others)

    def _outputs(self, latent: Array) -> Array:
        return self.link.back(latent * self._units + self._centre)

    def _slopes(self, values: Array) -> Array:
        return self._units * self.link.slopes(values)

    def _sizes(self, X: Array) -> Array:
        """The size of the outputs as one number: their mean logarithm, if they are positive."""
        latent, means = self._first.predict(X), self.nodes.means.mean(axis=0)
        if np.any(means <= 0):
            return latent.mean(axis=1)
        return np.log(np.maximum(self._outputs(latent), LEAST_VARIANCE * means)).mean(axis=1)
