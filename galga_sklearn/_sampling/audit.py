"""The binomial test of a frozen model on fresh, uniform points."""

import numpy as np
from scipy.stats import binom


def risk(confidence: float, attempt: int) -> float:
    """The chance that audit number `attempt` may take of passing a bad table.

    Over all attempts these add up to ``1 - confidence``.
    """
    return (1 - confidence) / (attempt * (attempt + 1))


def supports(errors: np.ndarray, quantile: float, risk: float) -> bool:
    """Whether a table that just misses the goal would rarely show so few failures."""
    return bool(binom.cdf(np.sum(errors > 1), len(errors), 1 - quantile) <= risk)


def size(quantile: float, risk: float, n_nodes: int) -> int:
    """How many points to audit.

    The least that can pass allows no failure, and so needs a table far better than the goal. For a
    large table it is cheaper to audit more points, up to a fifth of its size, and allow some.
    """
    least = int(np.ceil(np.log(risk) / np.log(quantile)))
    sizes = np.arange(least, max(least, n_nodes // 5) + 1)
    allowed = binom.ppf(risk, sizes, 1 - quantile)
    return int(sizes[allowed.argmax()])


def is_worth_trying(errors: np.ndarray, quantile: float) -> bool:
    """Whether the estimated errors leave an audit a fair chance."""
    return bool(np.mean(errors > 1) <= (1 - quantile) / 2)
