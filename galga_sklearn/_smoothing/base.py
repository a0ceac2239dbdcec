"""What every model of a random simulator's mean can answer."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._types import Array

Draw: TypeAlias = Callable[[np.random.Generator], Array]
# Hyperparameters from the last round, which JSON can hold. A model writes its own into it.
Memory: TypeAlias = dict[str, Any]


class Part(NamedTuple):
    """One independent source of error in a mean, at some points."""

    stds: Array  # (m, K)
    # The correlation of that error, and the variance of one run as a multiple of its own.
    correlation: Callable[[], tuple[Array, Array]]
    depth: int = 0  # 0 if runs of this level lower it, 1 for the level that it builds on, and so on


class Mean:
    """A posterior for the mean of K outputs. Points `X` are embedded, and results are (m, K)."""

    cost: float  # the negative log likelihood of the runs, for each output

    def mean(self, X: Array) -> Array:
        raise NotImplementedError

    def noise(self, X: Array) -> Array:
        """The standard deviation of one run."""
        raise NotImplementedError

    def parts(self, X: Array) -> list[Part]:
        raise NotImplementedError

    def draws(self, X: Array) -> Draw:
        """Whole functions from the posterior."""
        raise NotImplementedError

    def left_out(self) -> Array:
        """Each node's mean, as the other nodes predict it."""
        raise NotImplementedError

    def std(self, X: Array) -> Array:
        return np.sqrt(sum(part.stds**2 for part in self.parts(X)))

    def in_another_piece(self, X: Array) -> tuple[Array, Array]:
        """The chance that each point lies across a jump, (m,), and the mean there."""
        return np.zeros(len(X)), self.mean(X)
