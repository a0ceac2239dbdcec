"""What a round of picks tries to lower."""

import numpy as np

from ..._types import Array


def loss(errors: Array) -> Array:
    """A smooth count of the probes that fail, which still rewards progress far above the goal."""
    powers = np.minimum(errors, 1e6) ** 4
    return powers / (1 + powers) + 0.15 * np.log1p(errors**2)


def goal_for(errors: Array, quantile: float) -> float:
    """The error that this round aims at: the tolerance, or a step towards it."""
    level, stricter = np.quantile(errors, [quantile, (1 + quantile) / 2])
    # A stop needs a reserve. Until it has one, probes that already pass need no polishing.
    level = float(max(level, min(stricter, 1.05)))
    return max(min(0.95, 0.9 * level), level / 3, 1e-9)
