"""The local variance scale: how large a model's errors are near a point."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from .._scaling import binary_scale
from .._types import Array
from .compiled.error_bars import Scaling


def _count(nodes: KDTree, n_dims: int) -> int:
    return int(min(2 * (n_dims + 1), nodes.n))


def nearest_nodes(nodes: KDTree, points: Array, n_dims: int) -> Array:
    """The nodes nearest to each point: as many as the vertices of two simplices."""
    count = _count(nodes, n_dims)
    near = nodes.query(points, count)[1].reshape(len(points), count)
    return near.clip(max=nodes.n - 1)  # none is found where distances overflow


class LocalScale:
    """The root mean square of the standardised leave-one-out errors, (n, K), at nearby nodes.

    `nodes` are in coordinates where near points have similar outputs.
    """

    def __init__(self, nodes: Array, standardised: Array, n_dims: int) -> None:
        self.nodes, self._n_dims, self._unit = KDTree(nodes), n_dims, binary_scale(standardised)
        self._squares = (standardised / self._unit) ** 2

    def at(self, points: Array) -> Array:
        near = nearest_nodes(self.nodes, points, self._n_dims)
        starts, shape = near.shape[1] * np.arange(len(near) + 1), (len(near), self.nodes.n)
        means = csr_array((np.full(near.size, 1 / near.shape[1]), near.ravel(), starts), shape)
        return np.sqrt(means @ self._squares) * self._unit

    def scaling(self, metric: Array) -> Scaling:
        """The same, for compiled code."""
        count = _count(self.nodes, self._n_dims)
        return Scaling(metric, count, np.ascontiguousarray(self._squares), self._unit)
