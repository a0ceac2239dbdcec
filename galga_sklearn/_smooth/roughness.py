"""How rough a function is near a point, going by the nodes that were left out around it."""

import numpy as np
from scipy.spatial import KDTree

from .._types import Array


class Roughness:
    """`standardised`, (n, K), has each node's residual over the size that was expected of it.

    `spots` are the nodes in coordinates where near points have alike outputs.
    """

    def __init__(self, spots: Array, standardised: Array, n_dims: int) -> None:
        self.standardised, self._nodes = standardised, KDTree(spots)
        self._count = min(2 * (n_dims + 1), len(spots))

    def neighbours(self, spots: Array) -> Array:
        """The nearest nodes: as many as the vertices of two simplices."""
        near = self._nodes.query(spots, self._count)[1].reshape(len(spots), self._count)
        return near.clip(max=self._nodes.n - 1)  # none is found where distances overflow

    def gaps(self, spots: Array) -> Array:
        """The distance to the nearest node."""
        return self._nodes.query(spots)[0]

    def at(self, spots: Array) -> Array:
        return self.among(self.neighbours(spots))

    def among(self, neighbours: Array) -> Array:
        """The root mean square over each row of nodes."""
        unit = 2.0 ** np.frexp(np.abs(self.standardised).max(axis=0))[1]  # squares overflow
        squared = (self.standardised / unit) ** 2
        return np.sqrt(sum(squared[column] for column in neighbours.T) / self._count) * unit
