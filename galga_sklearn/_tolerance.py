"""The goal: how near a prediction must be, and over how much of the domain."""

from numbers import Real
from typing import Any

import numpy as np

from ._types import Array

_HUGE = 1e12  # stands for an infinite error, so that quantiles stay defined
_TINY = np.finfo(float).tiny  # stands for no tolerance, so that it can be divided by


class Tolerance:
    """A point passes when every output has ``|predicted - true| <= atol + rtol * |true|``."""

    def __init__(self, rtol: Any = 0.01, atol: Any = 0.0, quantile: Any = 0.95) -> None:
        if not (isinstance(rtol, Real) and 0 <= float(rtol) < np.inf):
            raise ValueError(f"rtol must be a finite number of at least 0; got {rtol!r}.")
        if not (isinstance(quantile, Real) and 0 < float(quantile) <= 1):
            raise ValueError(f"quantile must be above 0 and at most 1; got {quantile!r}.")
        try:
            self.atol = np.array(atol, dtype=float)
        except (TypeError, ValueError):
            self.atol = np.array(np.nan)
        if self.atol.ndim > 1 or not np.all((self.atol >= 0) & (self.atol < np.inf)):
            raise ValueError(
                f"atol must be a finite number of at least 0, or one per output; got {atol!r}."
            )
        if rtol == 0 and not self.atol.all():
            raise ValueError("rtol and atol are both 0, which no table can meet.")
        self.rtol, self.quantile = float(rtol), float(quantile)

    def settings(self) -> dict[str, Any]:
        return {"rtol": self.rtol, "atol": self.atol.tolist(), "quantile": self.quantile}

    def check_outputs(self, n_outputs: int) -> None:
        if self.atol.size not in (1, n_outputs):
            raise ValueError(
                f"atol has {self.atol.size} values, but there are {n_outputs} outputs."
            )

    def allowed(self, true: Array) -> Array:
        return np.maximum(self.atol + self.rtol * np.abs(true), _TINY)

    def ratios(self, predicted: Array, true: Array) -> Array:
        """Each output's error in multiples of the tolerance, (n, K)."""
        true = true.reshape(len(true), -1)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.fmin(np.abs(predicted.reshape(true.shape) - true) / self.allowed(true), _HUGE)

    def errors(self, predicted: Array, true: Array) -> Array:
        """The error of each point's worst output, (n,)."""
        return self.ratios(predicted, true).max(axis=1)

    def level(self, errors: Array) -> float:
        """The quantile of `errors` that must be at most 1."""
        return float(np.quantile(np.fmin(errors, _HUGE), self.quantile)) if len(errors) else np.inf

    def near_zero(self, y: Array) -> Array:
        """The outputs that reach, cross or near zero while their tolerance is purely relative."""
        crosses = (y.min(axis=0) < 0) & (y.max(axis=0) > 0)
        vanishes = np.abs(y).min(axis=0) <= 1e-6 * np.abs(y).max(axis=0)
        return np.flatnonzero((crosses | vanishes) & (self.atol == 0))
