"""How a level follows from a cheaper one: T(fine) = trend(T(coarse)) + difference.

T is the logarithm or nothing. With a linear trend this is the autoregressive model of Kennedy and
O'Hagan (2000), fitted level by level as by Le Gratiet and Garnier (2014). The difference may take
coarse outputs as further inputs, which makes the relation nonlinear (Perdikaris et al. 2017).
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._gp.basis import LARGEST_LOG
from ..._types import Array


@dataclass
class Link:
    """The arrays have a last axis of K outputs.

    With t = T(coarse) and u = (t - centre) / scale, the trend is t + sum_p coefficients[p] u^(p+1).
    """

    level: int  # the place of the coarse level among all, from the cheapest
    floor: Array  # the least coarse value that is logged, or 0 for an output without logarithms
    centre: Array
    scale: Array
    coefficients: Array  # (degree, K)
    inputs: Array  # the outputs whose (u + 1) / 2 are further inputs of the difference
    calibration: float = 1.0  # the coarse model's errors at new runs, over those that it expected

    def of_outputs(self, chosen: Array) -> Self:
        """`chosen` is in rising order, and has the `inputs`."""
        names = "floor", "centre", "scale", "coefficients"
        arrays = {name: getattr(self, name)[..., chosen] for name in names}
        return replace(self, inputs=np.searchsorted(chosen, self.inputs), **arrays)

    def transform(self, y: Array) -> Array:
        if not (logged := self.floor > 0).any():
            return y
        return np.log(np.maximum(y, self.floor), out=y.astype(float), where=logged)

    def stretch(self, y: Array) -> Array:
        """The derivative of the inverse of `transform`, where that gives `y`."""
        return np.where(self.floor > 0, np.maximum(y, self.floor), 1.0)

    def scaled(self, coarse: Array) -> Array:
        return (self.transform(coarse) - self.centre) / self.scale

    def features(self, coarse: Array) -> Array:
        """The further inputs of the difference, which span about the unit interval."""
        return (self.of_outputs(self.inputs).scaled(coarse[:, self.inputs]) + 1) / 2

    def trend(self, coarse: Array) -> Array:
        total = self.transform(coarse)
        scaled = (total - self.centre) / self.scale
        for power, coefficients in enumerate(self.coefficients, 1):
            total = total + coefficients * scaled**power
        return total

    def difference(self, fine: Array, coarse: Array) -> Array:
        return self.transform(fine) - self.trend(coarse)

    def outputs(self, difference: Array, coarse: Array) -> Array:
        """The inverse of `difference`."""
        total = difference + self.trend(coarse)
        if (logged := self.floor > 0).any():
            np.exp(np.minimum(total, LARGEST_LOG), out=total, where=logged)
        return total

    def slopes(self, coarse: Array) -> tuple[Array, Array]:
        """The derivatives of the trend, and of (u + 1) / 2, by each coarse output."""
        scaled = self.scaled(coarse)
        rise = np.where((self.floor > 0) & (coarse < self.floor), 0, 1 / self.stretch(coarse))
        terms = (p * each * scaled ** (p - 1) for p, each in enumerate(self.coefficients, 1))
        return rise * (1 + sum(terms) / self.scale), rise / (2 * self.scale)
