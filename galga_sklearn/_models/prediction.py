"""What the guided strategy needs of a stand-in for the simulator."""

from typing import Protocol

import numpy as np

from .._outputs.tolerance import Tolerance
from .._types import Array

SIGMAS = 2  # standard deviations in an error that is planned for, or that has been seen


class StandIn(Protocol):
    """A model of the whole table. Its points are those of the unit cube."""

    def predict(self, points: Array) -> Array: ...

    def stretch(self, points: Array) -> Array:
        """Coordinates in which points that are near each other have alike outputs."""

    def neighbours(self, points: Array) -> Array:
        """The nearest nodes: as many as the vertices of two simplices."""

    @property
    def loo_errors(self) -> Array: ...

    def findings(self) -> list[str]:
        """What its own form says of the simulator, as clauses."""


class Prediction(Protocol):
    """What a stand-in expects at some points."""

    points: Array
    tolerance: Tolerance
    mean: Array

    @property
    def surrogate(self) -> StandIn: ...

    @property
    def std(self) -> Array:
        """The predictive standard deviation of the worst output, in multiples of the tolerance."""

    def draw(self, rng: np.random.Generator) -> Array:
        """A possible truth at each point."""
