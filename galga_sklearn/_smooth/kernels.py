"""Kernels, and the stretching of the inputs that goes with them."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.spatial.distance import cdist

from .._types import Array
from .expansion import Shape

GP_KERNELS = ("gaussian", "matern")
RBF_KERNELS = ("cubic",)


class Covariance(Protocol):
    """What solving needs of a kernel."""

    @property
    def name(self) -> str: ...

    def stretch(self, X: Array) -> Array: ...

    def between(self, A: Array, B: Array) -> Array: ...

    def trend(self, X: Array) -> Array: ...

    def shapes(self) -> list[Shape]: ...


class Kernel(NamedTuple):
    """A kernel on the unit cube."""

    name: str
    rates: Array  # the inverse length scale of each input
    warps: Array  # an input's rate grows by exp(warp) from one end of its range to the other
    noise: float = 0.0  # the variance of one run, against the kernel's own

    def stretch(self, X: Array) -> Array:
        """The coordinates in which the kernel is isotropic."""
        bend = self._bends()
        # Beyond the cube the warp has no data behind it, so the map goes on in a straight line.
        inside = np.clip(X, -0.5, 1.5)
        return self.rates * (np.expm1(bend * (inside - 0.5)) / bend + (X - inside))

    def between(self, A: Array, B: Array) -> Array:
        """The covariance of two sets of stretched points."""
        squared = cdist(A, B, "sqeuclidean")
        if self.name == "gaussian":
            return np.exp(-0.5 * np.minimum(squared, 200))  # the cap avoids slow subnormals
        if self.name == "cubic":
            return squared * np.sqrt(squared)
        distance = np.minimum(np.sqrt(5 * squared), 100)
        return (1 + distance + distance**2 / 3) * np.exp(-distance)

    def slope(self, Z: Array) -> Array:
        """The derivative of ``between(Z, Z)`` with respect to squared distance."""
        if self.name == "gaussian":
            return -0.5 * self.between(Z, Z)
        distance = cdist(Z, Z)
        if self.name == "cubic":
            return 1.5 * distance
        distance = np.minimum(np.sqrt(5) * distance, 100)
        return -5 / 6 * (1 + distance) * np.exp(-distance)

    def trend(self, X: Array) -> Array:
        """The polynomials that are fitted exactly: a constant, or a plane under the cubic."""
        ones = np.ones((len(X), 1))
        return np.hstack([ones, X - 0.5]) if self.name == "cubic" else ones

    def shapes(self) -> list[Shape]:
        """The same kernel, for compiled code."""
        warped = 1 + len(self.rates)
        entries = [(k, 0, warped + k, rate) for k, rate in enumerate(self.rates)]
        return [Shape(self.name, self._bends()[:, None], entries)]

    def _bends(self) -> Array:
        return np.where(np.abs(self.warps) < 1e-6, 1e-6, self.warps)
