"""What the next runs would gain, in words."""

import numpy as np

from .._stopping.stop import Stop
from .learning_curve import LearningCurve
from .verdict import has_converged

GROWTH = 1.5, 2  # of the rows, for which the error is forecast
_FLAT = 0.1  # a slower rate takes a thousand times the rows to halve the error
_FURTHEST = 20  # times the rows, beyond which a power law is no guide
_RATE_DOUBT = 1.6  # the factor within which most measured rates were right
_ASK = "Call ask for the next points to run."


def runs_needed(run: Stop, curve: LearningCurve) -> float:
    if curve.error <= 1 or has_converged(run):
        return 0.0
    if curve.rate < _FLAT:
        return np.inf
    return _more(run, curve.rows_to_pass())


def outlook(
    run: Stop, curve: LearningCurve, forecast: dict[int, float], needed: float, has_noise: bool
) -> str:
    if has_converged(run):
        return "No more runs are needed."
    if not np.isfinite(curve.error):
        return f"More runs are needed. {_ASK}"
    if has_noise:
        return "More runs will not help while the model passes through their noise."
    if curve.error > 1 and curve.rate < _FLAT:
        return (
            "The error hardly falls from half of the rows to nearly all of them, so a few more "
            "runs will not help. The rows may lack an input, or be far too few for the simulator's "
            "detail. Loosen rtol or atol."
        )
    (fewer, first), (more, second) = forecast.items()
    gain = (
        f"With {fewer:,} rows, expect about {first:.2g} times the tolerance, and with {more:,} "
        f"about {second:.2g}."
    )
    if curve.error <= 1:
        return (
            f"{gain} The sampler says 'converged' only once runs of its own choice have tested "
            f"the table. {_ASK}"
        )
    if needed > (most := _FURTHEST * run.outcome().n_runs):
        return f"{gain} The tolerance would take over {most:,} more runs. Loosen rtol or atol."
    low, high = (_more(run, curve.rows_to_pass(f)) for f in (_RATE_DOUBT, 1 / _RATE_DOUBT))
    span = f"{low:,.0f} to {high:,.0f}" if high <= most else f"at least {low:,.0f}"
    return (
        f"{gain} The tolerance would take roughly {needed:,.0f} more runs like these ({span}), "
        f"and usually fewer if the sampler chooses them. {_ASK}"
    )


def _more(run: Stop, n_rows: float) -> float:
    """The runs that are lacking, to two digits. A table that falls short lacks some."""
    n_runs = run.outcome().n_runs
    return float(f"{np.ceil(max(n_rows - n_runs, n_runs / 10)):.2g}")
