"""Power links, as in a generalised linear model: the kernel models a power of the mean.

The runs themselves are never transformed, since the mean of a logarithm is not the logarithm of the
mean. The link is made linear about a guess instead, which is iteratively reweighted least squares
(McCullagh and Nelder 1989). That needs only the noise's variance, and not its distribution.
"""

import numpy as np

from .._types import Array

POWERS = 1.0, 0.5, 0.0  # which suit an even noise, counts, and a relative noise
_LEAST = 0.5  # of the smallest positive value, as a floor for the guess
_LARGEST_LOG = 300


class Link:
    """For outputs with these `means` at the nodes, (n, k). Only the power 1 takes negatives."""

    def __init__(self, power: float, means: Array) -> None:
        self.power = power
        self._floor = _LEAST * np.where(means > 0, means, np.inf).min(axis=0)

    @staticmethod
    def suits(power: float, means: Array) -> bool:
        return bool(power == 1 or (means.min() >= 0 and means.max(axis=0).min() > 1e-100))

    def linearised(self, values: Array, guess: Array) -> tuple[Array, Array]:
        """The latent `values`, and the slope of the outputs by them, on the tangent at `guess`."""
        if self.power == 1:
            return values, np.ones(values.shape)
        guess = np.maximum(guess, self._floor)
        latent = guess**self.power / self.power if self.power else np.log(guess)
        slopes = guess ** (1 - self.power)
        return latent + (values - guess) / slopes, slopes

    def back(self, latent: Array) -> Array:
        if self.power == 1:
            return latent
        if self.power:
            return (self.power * latent.clip(0)) ** (1 / self.power)
        return np.exp(np.minimum(latent, _LARGEST_LOG))

    def slopes(self, values: Array) -> Array:
        return self.linearised(values, values)[1]
