"""The goal: how near a prediction must be, and over how much of the domain."""

from numbers import Real

import numpy as np

from .._labels import as_floats, column_names, fields
from .._types import Array

HUGE = 1e12  # stands for an infinite error, so that quantiles stay defined
_TINY = np.finfo(float).tiny  # stands for no tolerance, so that it can be divided by
_VANISHING = 1e-6  # of an output's largest size: too small for any relative tolerance


class Tolerance:
    """A point passes when every output has ``|predicted - true| <= atol + rtol * |true|``.

    An `atol` that has labels is of use only once `Outputs.fit_tolerance` has put it in order.
    """

    def __init__(self, rtol: object = 0.01, atol: object = 0.0, quantile: object = 0.95) -> None:
        if not (isinstance(rtol, Real) and 0 <= float(rtol) < np.inf):
            raise ValueError(f"rtol must be a finite number of at least 0; got {rtol!r}.")
        if not (isinstance(quantile, Real) and 0 < float(quantile) <= 1):
            raise ValueError(f"quantile must be above 0 and at most 1; got {quantile!r}.")
        self.labels = column_names(atol)
        try:
            self.atol = as_floats([value for _, value in fields(atol) or ()] or atol)
        except (TypeError, ValueError):
            self.atol = np.array(np.nan)
        if self.atol.ndim > 1 or not np.all((self.atol >= 0) & (self.atol < np.inf)):
            raise ValueError(
                f"atol must be a finite number of at least 0, or one per output; got {atol!r}."
            )
        if rtol == 0 and not self.atol.all():
            raise ValueError("rtol and atol are both 0, which no table can meet.")
        self.rtol, self.quantile = float(rtol), float(quantile)

    def settings(self) -> dict[str, object]:
        values = self.atol.tolist()
        atol = dict(zip(self.labels, values, strict=True)) if self.labels else values
        return {"rtol": self.rtol, "atol": atol, "quantile": self.quantile}

    def allowed(self, true: Array) -> Array:
        return np.maximum(self.atol + self.rtol * np.abs(true), _TINY)

    def ratios(self, predicted: Array, true: Array) -> Array:
        """Each output's error in multiples of the tolerance, (n, K)."""
        true = true.reshape(len(true), -1)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.fmin(np.abs(predicted.reshape(true.shape) - true) / self.allowed(true), HUGE)

    def errors(self, predicted: Array, true: Array) -> Array:
        """The error of each point's worst output, (n,)."""
        return self.ratios(predicted, true).max(axis=1)

    def quantile_of(self, errors: Array) -> float:
        """The quantile of `errors` that must be at most 1."""
        return float(np.quantile(np.fmin(errors, HUGE), self.quantile)) if len(errors) else np.inf

    def near_zero(self, y: Array) -> Array:
        """The outputs that reach, cross or near zero while their tolerance is purely relative."""
        if not len(y):
            return np.empty(0, int)
        crosses = (y.min(axis=0) < 0) & (y.max(axis=0) > 0)
        vanishes = np.abs(y).min(axis=0) <= _VANISHING * np.abs(y).max(axis=0)
        return np.flatnonzero((crosses | vanishes) & (self.atol == 0))
