"""Transforms of the outputs. The kernel models the transformed, or latent, values."""

import numpy as np
from numpy.typing import ArrayLike

from .._types import Array
from .compiled.evaluate import BOX_COX, EXPONENTIAL, LINEAR
from .families import Family

_LEAST_POWER = 1e-9  # stands for 0, the logarithm
_OVERSHOOT = 3  # in the logarithm: a prediction may reach twenty times beyond its table
_WIDEST_RANGE = 175  # of the logarithms, so that the squares of their exponentials stay finite
_LARGEST = 2.0**1020  # leaves room to add a few predictions together


class Transform:
    """Outputs divided by `units`, (K,). The columns that are `logged` are taken in their logarithm.

    Those become ``m log(y / m) / units``, where m is the geometric mean. The logarithm of the slope
    then has the same mean for every transform, so their likelihoods can be compared as they are
    (Box and Cox 1964).
    """

    def __init__(self, y: Array, units: Array, logged: Array) -> None:
        self.units, self.logged = units, logged
        self._offset = y[0] / units  # so that a constant is reproduced exactly
        self._centre = np.log(np.abs(y[:, logged])).mean(axis=0)
        self._first = np.log(np.abs(y[0, logged])) - self._centre
        self._middle = np.sign(y[0, logged]) * np.exp(self._centre)
        sizes = (self._centre - np.log(units[logged])).clip(-_WIDEST_RANGE, _WIDEST_RANGE)
        self._factor = np.sign(self._middle) * np.exp(sizes)  # m / units, kept finite
        self._limit = np.maximum(np.abs(y).max(axis=0), _LARGEST)

    def forward(self, y: Array, power: float) -> Array:
        latent = y / self.units - self._offset
        logs = np.log(np.abs(y[:, self.logged])) - self._centre
        latent[:, self.logged] = self._factor * self._of_logs(logs, power)
        return latent

    def back(self, latent: Array, power: float) -> tuple[Array, Array]:
        """The outputs, and their derivatives by the latent values."""
        with np.errstate(over="ignore"):  # a surface through noise can swing without bound
            if self.logged.all():
                y, rises = self._to_outputs(latent / self._factor, power)
                return y.clip(-self._limit, self._limit), np.minimum(rises / self._factor, _LARGEST)
            y, slopes = (latent + self._offset) * self.units, np.tile(self.units, (len(latent), 1))
            steps = latent[:, self.logged] / self._factor
            y[:, self.logged], rises = self._to_outputs(steps, power)
            slopes[:, self.logged] = np.minimum(rises / self._factor, _LARGEST)
        return y.clip(-self._limit, self._limit), slopes

    def links(self, power: float) -> Array:
        """`back` for compiled code, (K, 5): the kind of link, a factor, a shift and two limits."""
        plain = LINEAR, self.units, self._offset, -self._limit, self._limit
        links = np.column_stack(np.broadcast_arrays(*plain))
        links[self.logged] = np.column_stack(np.broadcast_arrays(*self._link(power)))
        return links

    def _of_logs(self, logs: Array, power: float) -> Array:
        return logs - self._first  # stored splines rely on this offset along a constant input

    def _to_outputs(self, steps: Array, power: float) -> tuple[Array, Array]:
        """The inverse of `_of_logs` as outputs, and their derivatives by `steps`."""
        y = np.exp(steps + self._first + self._centre)
        return y, y

    def _link(self, power: float) -> tuple[ArrayLike, ...]:
        limit = self._limit[self.logged]
        return EXPONENTIAL, 1 / self._factor, self._first + self._centre, -limit, limit


class BoxCox(Transform):
    """``m ((y / m)^power - 1) / power / units`` for the outputs that keep one sign.

    Well beyond the range of the table, the inverse goes on in a straight line, which has no pole.
    """

    def __init__(self, y: Array, units: Array) -> None:
        logged = (np.all(y > 0, axis=0) | np.all(y < 0, axis=0)) & np.any(y != y[0], axis=0)
        logs = np.log(np.abs(y[:, logged]))
        least, most = logs.min(axis=0), logs.max(axis=0)
        logged[logged] = usable = most - least < _WIDEST_RANGE
        super().__init__(y, units, logged)
        self._range = np.array([least - _OVERSHOOT, most + _OVERSHOOT])[:, usable] - self._centre

    def _of_logs(self, logs: Array, power: float) -> Array:
        return np.expm1(nonzero(power) * logs) / nonzero(power)

    def _to_outputs(self, steps: Array, power: float) -> tuple[Array, Array]:
        inside = steps.clip(*self._of_logs(self._range, power))
        base = np.maximum(nonzero(power) * inside, 1e-15 - 1)
        ratios = np.exp(np.log1p(base) / nonzero(power))
        rises = ratios / (1 + base)
        return self._middle * (ratios + rises * (steps - inside)), self._middle * rises

    def _link(self, power: float) -> tuple[ArrayLike, ...]:
        return BOX_COX, 1 / self._factor, self._middle, *self._of_logs(self._range, power)


def nonzero(power: float) -> float:
    return power or _LEAST_POWER


def transform_for(family: Family, y: Array, units: Array) -> Transform:
    if family.plain:
        return Transform(y, units, family.log & np.all(y > 0, axis=0))
    return BoxCox(y, units)
