"""A kernel interpolant of outputs, some of them taken in their logarithm."""

from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from .kernels import Kernel
from .patches import interpolate


class Recipe(NamedTuple):
    """Everything about a surface but its table."""

    kernel: Kernel
    log: bool  # whether outputs that are positive throughout are taken in their logarithm

    def plain(self) -> list[Any]:
        return [self.kernel.name, self.kernel.rates.tolist(), self.kernel.warps.tolist(), self.log]

    @classmethod
    def from_plain(cls, values: list[Any]) -> "Recipe":
        name, rates, warps, log = values
        return cls(Kernel(name, np.array(rates), np.array(warps)), log)


class Surface:
    """Methods that speak of levels work on the outputs after any logarithm."""

    def __init__(self, recipe: Recipe, X: Array, y: Array) -> None:
        self.recipe, self.logged = recipe, recipe.log & np.all(y > 0, axis=0)
        self.levels = self.to_levels(y)
        self._offset = self.levels[0]  # so that a constant output is reproduced exactly
        self.solution = interpolate(recipe.kernel, X, self.levels - self._offset)

    def to_levels(self, y: Array) -> Array:
        return np.where(self.logged, np.log(np.maximum(y, 1e-300)), y)

    def from_levels(self, levels: Array) -> Array:
        return np.where(self.logged, np.exp(np.clip(levels, -700, 600)), levels)

    def predict_levels(self, X: Array) -> Array:
        return self.solution.predict(X) + self._offset

    def predict(self, X: Array) -> Array:
        return self.from_levels(self.predict_levels(X))

    def loo_predict(self) -> Array:
        return self.from_levels(self.levels - self.solution.left_out()[0])
