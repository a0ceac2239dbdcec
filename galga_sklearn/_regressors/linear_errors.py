"""Error bars of a linear table."""

import numpy as np

from .._geometry.mesh import Located, Mesh
from .._smooth.roughness import Roughness
from .._types import Array

# A left-out node's simplex has an error near the worst that its size allows, and a query's is as
# often thin or on a saddle. This gave 95% within two deviations on the development problems.
_SHRINKAGE = 0.75


class LinearErrors:
    """A linear interpolant errs by the curvature times the spread of its vertices about the query.

    Each node's leave-one-out error, over that spread, shows the curvature around it.
    """

    def __init__(self, mesh: Mesh, nodes: Array, values: Array) -> None:
        """`nodes` and `values` have a row for each node, in the mesh's order."""
        self._spots = spots = mesh.place(nodes)
        found = mesh.locate(spots, np.inf, np.arange(len(spots)))
        pairs = zip(found.weights.T, found.vertices.T, strict=True)
        errors = sum(weight[:, None] * (values[vertex] - values) for weight, vertex in pairs)
        curvatures = errors / (self._spread(spots, found) + 1e-300)
        self._roughness = Roughness(spots, curvatures, nodes.shape[1])

    def std(self, spots: Array, found: Located) -> Array:
        return _SHRINKAGE * self._spread(spots, found) * self._roughness.at(spots)

    def _spread(self, spots: Array, found: Located) -> Array:
        squares = ((self._spots[found.vertices] - spots[:, None]) ** 2).sum(axis=2)
        return (found.weights.clip(0) * squares).sum(axis=1, keepdims=True)
