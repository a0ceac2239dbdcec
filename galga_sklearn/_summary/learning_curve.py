"""How the error falls with the rows, and so what more runs would gain."""

from dataclasses import dataclass

import numpy as np

from .._outputs.tolerance import HUGE
from .validation import Trial

# Half of a small table may not show its function at all, and the fall from there does not last. So
# a measured rate is bent to stay below this one.
_FASTEST = 4
_OF_A_MEAN = 0.25, 0.5  # under noise: the rates of a rough mean, and of one with few parameters


@dataclass
class LearningCurve:
    """The error is a power of the count of rows: `error * (rows / n_rows) ** -rate`."""

    n_rows: float
    error: float  # in multiples of the tolerance
    rate: float

    def error_with(self, n_rows: float) -> float:
        return float(self.error * (n_rows / self.n_rows) ** -self.rate)

    def rows_to_pass(self) -> float:
        with np.errstate(over="ignore"):
            return float(self.n_rows * np.power(self.error, 1 / self.rate))


def rate_of_worst(fewer: Trial, more: Trial, is_noisy: bool) -> float:
    """The p for which the error of each row's worst output has been falling as n ** -p."""
    growth = np.log(more.n_fitted / fewer.n_fitted)
    if growth <= 0:  # most rows are near-duplicates of one
        return 0.0
    # A mean of roots, since one wild prediction would sway an RMSE.
    before, after = (np.mean(np.sqrt(each.worst)) ** 2 + 1 / HUGE for each in (fewer, more))
    measured = max(float(np.log(before / after) / growth), 0)
    return (
        float(np.clip(measured, *_OF_A_MEAN)) if is_noisy else measured / (1 + measured / _FASTEST)
    )
