"""How the variance of one run changes over the domain.

Its logarithm is a multiple of the outputs' log size (Taylor's power law), plus a second Gaussian
process (Goldberg, Williams and Bishop 1998). They are fitted to the squared residuals by reweighted
least squares, as a gamma regression is.
"""

import numpy as np

from .._gp.kernels import Kernel
from .._gp.solvers import ExactSolver
from .._types import Array

LEAST_VARIANCE = 0.01  # of the mean one; counts that tie by chance would have a logarithm of -inf
# The log variance changes slowly across the domain, and with the size of the outputs. These are
# its inverse length scales.
_ACROSS, _WITH_SIZE = 2, 0.7
_AMPLITUDES = 0.01, 0.2, 1.0, 3.0, 10.0  # its variance, from next to none to a factor of twenty
_SLOPE_STD = 1.0  # of the prior on the power law, for each standard deviation of the sizes
_SWEEPS = 4
_LARGEST_RATIO = 6  # of a square to its expectation, so that an outlier does not lower its weight
_MOST_NODES = 400  # those with the most repeats, which settle so smooth a function


class VarianceField:
    """From `variances`, (n,), with so many degrees of `freedom`, where the outputs have `sizes`."""

    def __init__(
        self, X: Array, sizes: Array, variances: Array, freedom: Array, tied: float
    ) -> None:
        self._size_range = sizes.min(), sizes.max(), sizes.std() + 1e-12
        rows = np.argsort(-freedom, kind="stable")[:_MOST_NODES]
        features, freedom, n_dims = self._features(X, sizes)[rows], freedom[rows], X.shape[1]
        # Where most runs tie, a node without an event is no evidence of a small variance.
        variances = variances[rows] + max(LEAST_VARIANCE, tied) * variances.mean() + 1e-300
        inverse_lengths = np.append(np.full(n_dims, _ACROSS / n_dims**0.5), _WITH_SIZE)
        kernel = Kernel.plain("gaussian", inverse_lengths, np.zeros(n_dims + 1), False)
        # The logarithms give a start, from which the steps are small.
        logs, noise, size = np.log(variances), 2 / freedom + 3 / freedom**2, features[:, -1]
        amplitudes: tuple[float, ...] = _AMPLITUDES[2:3]
        for sweep in range(_SWEEPS):
            fits = {a: _with_slope(kernel, features, logs, noise, a) for a in amplitudes}
            amplitude = min(fits, key=lambda a: fits[a][0])
            _, self._solver, self._slope = fits[amplitude]
            fitted = self._solver.predict(features) @ [1, -self._slope] + self._slope * size
            ratios = variances / np.exp(fitted)
            fitted += np.log(scale := np.average(ratios.clip(max=10 * _LARGEST_RATIO), 0, freedom))
            logs = fitted + (ratios / scale).clip(max=_LARGEST_RATIO) - 1
            # The squares of noise with heavy tails scatter more than those of normal noise.
            noise = max(2, np.mean(freedom * (logs - fitted) ** 2)) / freedom
            amplitudes = _AMPLITUDES if sweep < 2 else (amplitude,)
        self._typical = 0.0
        self._typical = float(np.log(self.at(X, sizes)).mean())
        # The trace of the smoothing matrix, which is what the field has cost in parameters.
        self.n_parameters = np.sum(1 - noise / amplitude / self._solver.left_out()[1] ** 2)

    def at(self, X: Array, sizes: Array) -> Array:
        """As a multiple of the typical variance."""
        features = self._features(X, sizes)
        logs = self._solver.predict(features) @ [1, -self._slope] + self._slope * features[:, -1]
        return np.exp(logs - self._typical)

    def _features(self, X: Array, sizes: Array) -> Array:
        least, most, spread = self._size_range
        return np.column_stack([X, (sizes.clip(least, most) - least) / spread])


def _with_slope(
    kernel: Kernel, features: Array, logs: Array, noise: Array, amplitude: float
) -> tuple[float, ExactSolver, float]:
    """Twice the negative log likelihood, a solver for the logs and the sizes, and their slope."""
    both = np.column_stack([logs, features[:, -1]])
    solver = ExactSolver(kernel, features, both, noise / amplitude)
    (energy, cross), (_, precision) = both.T @ solver.weights / amplitude
    precision += _SLOPE_STD**-2
    cost = energy - cross**2 / precision + np.log(precision) + (len(logs) - 1) * np.log(amplitude)
    return cost + 2 * solver.factors.half_log_determinant(), solver, cross / precision
