"""A kernel interpolant of outputs, some of them taken in their logarithm."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._state import StoredKernel
from .._types import Array
from .evaluate import EXPONENTIAL, LINEAR
from .expansion import Summand
from .kernels import Kernel
from .patches import interpolate
from .roughness import Roughness

_LARGEST = 2.0**1020  # leaves room to add a few predictions together


def binary_scale(y: Array) -> Array:
    """A power of two near each column's largest size. Dividing by it rounds nothing."""
    return np.ldexp(0.5, np.frexp(np.abs(y).max(axis=0))[1])


class Hyperparameters(NamedTuple):
    """Everything about a surface but its table."""

    kernel: Kernel
    log: bool  # whether outputs that are positive throughout are taken in their logarithm

    def stored(self) -> StoredKernel:
        return self.kernel.name, self.kernel.rates.tolist(), self.kernel.warps.tolist(), self.log

    @classmethod
    def restore(cls, values: StoredKernel) -> "Hyperparameters":
        name, rates, warps, log = values
        return cls(Kernel(name, np.array(rates), np.array(warps)), log)


class Surface:
    """The kernel sees latent values: the outputs in their logarithm, or scaled near 1."""

    def __init__(self, hyperparameters: Hyperparameters, X: Array, y: Array) -> None:
        self.hyperparameters, self.logged = (
            hyperparameters,
            hyperparameters.log & np.all(y > 0, axis=0),
        )
        self._X, self._scale = X, binary_scale(y)
        self._limit = np.maximum(np.abs(y).max(axis=0), _LARGEST)
        self.latent = np.log(y, out=y / self._scale, where=self.logged)
        self._offset = self.latent[0]  # so that a constant output is reproduced exactly
        self.solution = interpolate(hyperparameters.kernel, X, self.latent - self._offset)

    def from_latent(self, latent: Array) -> Array:
        with np.errstate(over="ignore"):  # a surface through noise can swing without bound
            values = np.exp(latent, out=latent * self._scale, where=self.logged)
        return values.clip(-self._limit, self._limit)

    def predict_latent(self, X: Array) -> Array:
        return self.solution.predict(X) + self._offset

    def predict(self, X: Array) -> Array:
        return self.from_latent(self.predict_latent(X))

    def loo_predict(self) -> Array:
        return self.from_latent(self.latent - self.solution.left_out()[0])

    def std(self, X: Array) -> Array:
        """The kernel's own standard deviation, scaled to the errors at nearby nodes."""
        latent, stds = self.solution.moments(X)
        slopes = np.where(self.logged, self.from_latent(latent + self._offset), self._scale)
        return slopes * stds[:, None] * self._roughness.at(self.hyperparameters.kernel.stretch(X))

    @cached_property
    def _roughness(self) -> Roughness:
        (residuals, stds), stretch = self.solution.left_out(), self.hyperparameters.kernel.stretch
        return Roughness(stretch(self._X), residuals / stds[:, None], self._X.shape[1])

    def summand(self) -> Summand:
        kinds = np.where(self.logged, EXPONENTIAL, LINEAR)
        links = np.column_stack([kinds, self._scale, self._offset, -self._limit, self._limit])
        return Summand(self.solution.patches(), links, np.arange(len(links)))
