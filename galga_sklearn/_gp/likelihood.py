"""The likelihood of a kernel, and its optimiser."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._types import Array
from .families import SWITCHED_OFF, priors
from .gradients import Differences, Gradients
from .kernels import Kernel
from .solvers import Factorisation, Trend
from .transforms import Transform, transform_for

_MOST_JITTER = 0.3  # of a unit: anything larger is for the kernel to explain, unless it is noise
_JITTER_PENALTY = 0.25  # for each node, on the squared logarithm of a jitter beyond the most
_COST_OF_TREND = 6  # for each of its terms, whose size is known to within some hundreds of units
_ACCURATE_ENOUGH = 3e-3  # of a unit: a model earns nothing by being more accurate than this
_STEP = 1e-6  # for the derivative by the Box-Cox power
_PRECISION = 3e-3  # of the log likelihood, beyond which no prediction changes
_OFFSET = 1000  # a cost near this makes the optimiser's relative precision an absolute one
_OPTIONS = {"ftol": _PRECISION / _OFFSET, "maxls": 6, "maxcor": 20}  # few steps, and a long memory
_PROBES = 8  # each parameter's information is then rough, but a sum over them is not
_WIDEST_STEP = 3  # a wider prior than this says nothing about the size of a first step


class Noise(NamedTuple):
    """What is known of rows that are means of noisy runs, in multiples of the kernel's nugget."""

    variances: Array  # of each row
    scatter: float  # the sum of squares of the runs about those means
    freedom: float  # the degrees of freedom of that sum, for each output


class _Terms(NamedTuple):
    cost: float
    factors: Factorisation
    latent: Array
    weights: Array
    energy: float  # the quadratic form
    by_energy: float  # the derivative of the cost by that
    by_nugget: float  # and by the log nugget, apart from its effect on the matrix


class Likelihood:
    """The restricted likelihood of outputs `y`, (n, K), at points `X`, counted in `units`.

    The outputs share one variance, which is eliminated. With C = K + N, the cost for one output is

        (f / 2) log(y' C^-1 y) + log |C| / 2 + log |H' C^-1 H| / 2 - log prior,

    where y has lost its trend H, and f is the count of rows less the rank of H: see R&W (2.45).
    Repeated runs add their scatter to the quadratic form, and their freedom to f, as in Binois,
    Gramacy and Ludkovski (2018).
    """

    gradients: Gradients | None = None
    _differences: Differences | None = None

    def __init__(self, X: Array, y: Array, units: Array, noise: Noise | None = None) -> None:
        self.X, self.y, self.units, self.noise = X, y, units, noise
        self._row_variances = noise.variances if noise else np.ones(len(X))
        self._parts: dict[str, tuple[Transform, Trend, Array]] = {}

    def parts(self, kernel: Kernel) -> tuple[Transform, Trend, Array]:
        """The transform, trend and priors that all kernels of one family share."""
        if kernel.name not in self._parts:
            self._parts[kernel.name] = (
                transform_for(kernel.family, self.y, self.units),
                Trend(kernel, self.X, self._differences),
                priors(kernel.name, kernel.n_dims, self.noise is not None),
            )
        return self._parts[kernel.name]

    def cost(self, kernel: Kernel) -> float:
        return self._terms(kernel).cost

    def cost_of_data(self, kernel: Kernel) -> float:
        """The cost without that of the priors."""
        return self.cost(kernel) - float((self._deviations(kernel) ** 2).sum()) / 2

    def score(self, kernel: Kernel) -> float:
        """The cost with all its constants, for comparing families and adding up pieces."""
        terms, rank = self._terms(kernel), self.parts(kernel)[1].rank
        freedom = max(len(terms.latent) - rank, 1)
        count = freedom * self.y.shape[1]
        variances = terms.energy / count * terms.factors.factor.diagonal() ** 2
        unearned = np.log1p(_ACCURATE_ENOUGH**2 / variances).sum() / 2
        constant = freedom / 2 * np.log(2 * np.pi * math.e / count) + _COST_OF_TREND * rank
        return terms.cost + unearned + constant

    def maximise(self, start: Kernel, steps: int) -> Kernel:
        """At most so many steps of L-BFGS-B."""
        _, stds, low, high = self.parts(start)[2]
        scale, offset = np.minimum(stds, _WIDEST_STEP) / len(self._row_variances) ** 0.5, None

        def objective(scaled: Array) -> tuple[float, Array]:
            nonlocal offset
            cost, gradient = self.with_gradient(Kernel(start.name, start.n_dims, scaled * scale))
            offset = cost - _OFFSET if offset is None else offset
            return cost - offset, gradient * scale

        options = _OPTIONS | {"maxiter": steps, "maxfun": 2 * steps}
        bounds = np.column_stack([low, high])
        bounds[start.values == SWITCHED_OFF] = SWITCHED_OFF
        found = minimize(
            objective,
            start.values / scale,
            jac=True,
            bounds=bounds / scale[:, None],
            options=options,
        )
        values = np.where(start.values == SWITCHED_OFF, SWITCHED_OFF, found.x * scale)
        return Kernel(start.name, start.n_dims, values)

    def with_gradient(self, kernel: Kernel) -> tuple[float, Array]:
        """The cost, and its gradient by the kernel's `values`: R&W (5.9)."""
        transform, _, (_, stds, _, _) = self.parts(kernel)
        matrix, by_parameter = self._with_chain_rule(kernel)
        terms = self._terms(kernel, matrix)
        by_entry = terms.factors.precision() / 2
        by_entry -= terms.by_energy * terms.weights @ terms.weights.T
        gradient = by_parameter(by_entry) + self._deviations(kernel) / stds
        by_noise = by_entry.diagonal() @ self._row_variances * kernel.nugget
        gradient[kernel.layout["nugget"]] += by_noise + terms.by_nugget
        if not kernel.family.plain and transform.logged.any():
            moved = self._latent(transform, kernel.power + _STEP) - terms.latent
            by_power = 2 * terms.by_energy * np.vdot(terms.weights, moved) / _STEP
            gradient[kernel.layout["power"]] += by_power
        return terms.cost, gradient

    def information(self, kernel: Kernel) -> Array:
        """Each parameter's Fisher information, over that of its prior.

        That is tr(C^-1 C' C^-1 C') / 2, which random probes estimate (Hutchinson 1990).
        """
        matrix, by_parameter = self._with_chain_rule(kernel)
        factors, rng = self._terms(kernel, matrix).factors, np.random.default_rng(0)
        squares = np.zeros(len(kernel.values))
        draws = factors.draw_weights(rng.normal(size=(len(matrix), 2 * _PROBES)))
        for pair in np.split(draws.T, _PROBES):
            squares += by_parameter(pair.T @ pair[::-1] / 2) ** 2
        _, stds, low, high = self.parts(kernel)[2]
        return squares / _PROBES / 2 * np.where(low < high, stds, 0) ** 2

    def _deviations(self, kernel: Kernel) -> Array:
        """Of the parameters from their priors, in standard deviations."""
        means, stds, _, _ = self.parts(kernel)[2]
        return np.where(kernel.values == SWITCHED_OFF, 0, (kernel.values - means) / stds)

    def _matrix(self, kernel: Kernel) -> Array:
        return kernel.between(Z := kernel.features(self.X), Z)

    def _with_chain_rule(self, kernel: Kernel) -> tuple[Array, Callable[[Array], Array]]:
        return kernel.with_gradient(self.X)

    def _latent(self, transform: Transform, power: float) -> Array:
        return transform.forward(self.y, power)

    def _terms(self, kernel: Kernel, matrix: Array | None = None) -> _Terms:
        transform, trend, _ = self.parts(kernel)
        matrix = self._matrix(kernel) if matrix is None else matrix
        nugget, latent = kernel.nugget, self._latent(transform, kernel.power)
        factors = Factorisation(matrix, nugget * self._row_variances, trend)
        weights, freedom = factors.solve(latent), max(len(latent) - trend.rank, 1)
        energy = max(float(np.vdot(weights, latent)), 0) + 1e-6  # a constant has none
        cost = factors.half_log_determinant() + (self._deviations(kernel) ** 2).sum() / 2
        if self.noise:
            scatter, repeats = self.noise.scatter / nugget, self.noise.freedom
            energy += scatter
            cost += ((freedom + repeats) * math.log(energy) + repeats * math.log(nugget)) / 2
            by_energy = (freedom + repeats) / 2 / energy
            by_nugget = repeats / 2 - by_energy * scatter
        else:
            excess = max(math.log(nugget * energy / freedom / latent.shape[1] / _MOST_JITTER**2), 0)
            by_nugget = excess * freedom * _JITTER_PENALTY * (not kernel.family.free)
            cost += (freedom * math.log(energy) + by_nugget * excess) / 2
            by_energy = (freedom / 2 + by_nugget) / energy
        return _Terms(float(cost), factors, latent, weights, energy, by_energy, by_nugget)


class GradientLikelihood(Likelihood):
    """The joint likelihood of the outputs and their gradients."""

    gradients: Gradients
    _differences: Differences

    def __init__(self, X: Array, y: Array, units: Array, gradients: Gradients) -> None:
        super().__init__(X, y, units)
        self.gradients, self._differences = gradients, Differences(X, gradients)
        self._row_variances = np.append(np.ones(len(X)), np.zeros(len(self._differences.rows)))

    def _matrix(self, kernel: Kernel) -> Array:
        Z = kernel.features(self._differences.points)
        return self._differences.covariance(kernel, kernel.between(Z, Z))

    def _with_chain_rule(self, kernel: Kernel) -> tuple[Array, Callable[[Array], Array]]:
        differences = self._differences
        of_points, by_parameter = kernel.with_gradient(differences.points)
        matrix, own = differences.covariance(kernel, of_points), differences.of_gradients

        def chained(by_entry: Array) -> Array:
            nuggets, by_noisy = differences.nuggets(kernel), by_entry.copy()
            by_noisy[own, own] *= 1 + nuggets
            gradient = by_parameter(differences.adjoint(differences.adjoint(by_noisy).T))
            by_nugget = by_entry[own, own] * matrix[own, own] * nuggets / (1 + nuggets)
            np.add.at(gradient[kernel.layout["gradient nugget"]], differences.inputs, by_nugget)
            return gradient

        return matrix, chained

    def _latent(self, transform: Transform, power: float) -> Array:
        slopes = transform.back(latent := transform.forward(self.y, power), power)[1]
        return self._differences.observed(latent, self.gradients.divided(slopes))


def likelihood_of(X: Array, y: Array, units: Array, gradients: Gradients | None) -> Likelihood:
    return GradientLikelihood(X, y, units, gradients) if gradients else Likelihood(X, y, units)
