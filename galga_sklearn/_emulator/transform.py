"""The Box-Cox transform of outputs that keep one sign."""

import numpy as np

from .._smooth.evaluate import BOX_COX, LINEAR
from .._types import Array

_LEAST_POWER = 1e-9  # stands for 0, the logarithm
_OVERSHOOT = 3  # in the logarithm: a surface may reach twenty times beyond its table
_MOST_LOG = 700  # whose exponential is finite


class Transform:
    """Latent values that count errors in `units`, at each output's geometric mean.

    The mean of the logarithm of its slope is the same for every power, so that likelihoods of
    different powers can be compared as they are.
    """

    def __init__(self, y: Array, units: Array) -> None:
        self.units, self.offset = units, y[0]  # so that a constant is reproduced exactly
        self.signed = (np.all(y > 0, axis=0) | np.all(y < 0, axis=0)) & np.any(y != y[0], axis=0)
        logs = np.log(np.abs(y[:, self.signed]))
        self.signed[self.signed] = usable = np.ptp(logs, axis=0) < _MOST_LOG / 4
        centre, logs = logs[:, usable].mean(axis=0), logs[:, usable]
        self.middle = np.sign(y[0, self.signed]) * np.exp(centre)
        self.limits = logs.min(axis=0) - centre - _OVERSHOOT, logs.max(axis=0) - centre + _OVERSHOOT

    def forward(self, y: Array, power: float) -> Array:
        power, latent = power or _LEAST_POWER, (y - self.offset) / self.units
        logs = np.log(y[:, self.signed] / self.middle)
        latent[:, self.signed] = (
            self.middle / self.units[self.signed] * np.expm1(power * logs) / power
        )
        return latent

    def back(self, latent: Array, power: float) -> tuple[Array, Array]:
        """The outputs, and their derivatives by the latent values.

        Well beyond the table's range the map goes on in a straight line, which has no pole.
        """
        power, signed = power or _LEAST_POWER, self.signed
        y, slopes = latent * self.units + self.offset, np.tile(self.units, (len(latent), 1))
        steps = latent[:, signed] * (self.units[signed] / self.middle)
        inside = steps.clip(*self._ends(power))
        base = np.maximum(power * inside, 1e-15 - 1)
        ratios = np.exp(np.log1p(base) / power)
        rises = ratios / (1 + base)
        y[:, signed] = self.middle * (ratios + rises * (steps - inside))
        slopes[:, signed] *= rises
        return y, slopes

    def links(self, power: float) -> tuple[Array, float]:
        """`back` for compiled code, and the power that stands for the given one."""
        power, signed, most = power or _LEAST_POWER, self.signed, np.finfo(float).max
        plain = LINEAR, self.units, self.offset / self.units, -most, most
        curved = BOX_COX, self.units[signed] / self.middle, self.middle, *self._ends(power)
        links = np.column_stack(np.broadcast_arrays(*plain))
        links[signed] = np.column_stack(np.broadcast_arrays(*curved))
        return links, power

    def _ends(self, power: float) -> list[Array]:
        return [np.expm1(power * limit) / power for limit in self.limits]
