"""Gradients as observations of a Gaussian process (Morris, Mitchell and Ylvisaker 1993).

Each is taken as a central difference of the process over a short step. That is a linear map of its
values, so every kernel, warp and compiled reader serves as it is.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._types import Array
from .kernels import Kernel

STEP = 2e-3  # in the unit cube: a shorter one loses digits, and a longer one blurs narrow features
_ROUNDING = 1e-10  # of the kernel's variance, that second differences over that step leave


@dataclass
class Gradients:
    """The derivatives, (n, J, K), of K outputs at n nodes along J inputs. NaN is unknown.

    `directions`, (n, J, D), say how a node's coordinates change with each of those inputs.
    """

    directions: Array
    values: Array

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(self.directions[rows], self.values[rows])

    def of_outputs(self, columns: Array | slice | list[int]) -> Self:
        return type(self)(self.directions, self.values[..., columns])

    def divided(self, by: Array) -> Self:
        """The gradients of transformed outputs. `by`, (n, K), is the inverse transform's slope."""
        return type(self)(self.directions, self.values / by[:, None])

    @property
    def known(self) -> Array:
        """Which of the (n, J) are known for every output."""
        return np.asarray(np.isfinite(self.values).all(axis=2))


class Differences:
    """The map from values at `points` to what was observed: the nodes, and then the gradients."""

    def __init__(self, X: Array, gradients: Gradients) -> None:
        self.rows, self.inputs = np.nonzero(gradients.known)
        self.n_nodes, centres = len(X), X[self.rows]
        steps = STEP * gradients.directions[self.rows, self.inputs]
        self.points = np.vstack([X, centres + steps, centres - steps])

    def observed(self, y: Array, gradients: Gradients) -> Array:
        return np.vstack([y, gradients.values[self.rows, self.inputs]])

    def apply(self, values: Array) -> Array:
        """Along the first axis."""
        ahead, behind = np.split(values[self.n_nodes :], 2)
        return np.concatenate([values[: self.n_nodes], (ahead - behind) / (2 * STEP)])

    def adjoint(self, weights: Array) -> Array:
        ahead = weights[self.n_nodes :] / (2 * STEP)
        return np.concatenate([weights[: self.n_nodes], ahead, -ahead])

    def covariance(self, kernel: Kernel, of_points: Array) -> Array:
        """Of the observations, with the gradients' own noise, from the matrix of the `points`."""
        matrix, own = self.apply(self.apply(of_points).T), self.of_gradients
        matrix[own, own] = matrix[own, own].clip(0) * (1 + self.nuggets(kernel)) + _ROUNDING
        return matrix

    def nuggets(self, kernel: Kernel) -> Array:
        """Each gradient's noise variance, over the variance that the kernel gives it."""
        return np.exp(kernel["gradient nugget"][self.inputs])

    @property
    def of_gradients(self) -> Array:
        """Where they lie among the observations."""
        return self.n_nodes + np.arange(len(self.rows))
