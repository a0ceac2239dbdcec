"""What the next runs would gain, in words."""

import numpy as np

from .._stopping.stop import Stop
from .learning_curve import LearningCurve
from .verdict import has_converged

GROWTH = 1.5, 2  # of the rows, for which the error is forecast
_FLAT = 0.1  # a slower rate takes a thousand times the rows to halve the error
_FURTHEST = 20  # times the rows, beyond which a power law is no guide
_LEAST_GROWTH = 0.1  # of a table that falls short; the effect of fewer runs is mere chance
_WITH_NOISE = "If the rows are noisy, more runs will hardly help until you declare that."
_ASK = "Call ask for the next points to run."


def runs_needed(run: Stop, curve: LearningCurve) -> float:
    if curve.error <= 1 or has_converged(run):
        return 0.0
    if curve.rate < _FLAT:
        return np.inf
    n_runs = run.outcome().n_runs
    return float(f"{np.ceil(max(curve.rows_to_pass() - n_runs, _LEAST_GROWTH * n_runs)):.2g}")


def outlook(
    run: Stop, curve: LearningCurve, forecast: dict[int, float], needed: float, has_noise: bool
) -> str:
    if has_converged(run):
        return "No more runs are needed."
    if not np.isfinite(curve.error):
        return f"More runs are needed. {_ASK}"
    if has_noise and curve.rate < _FLAT:
        return _WITH_NOISE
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
    if has_noise:
        return f"{_WITH_NOISE} If they are exact, the error will go on falling. {gain}"
    if curve.error <= 1:
        return (
            f"{gain} The sampler says 'converged' only once runs of its own choice have tested "
            f"the table. {_ASK}"
        )
    if needed > (most := _FURTHEST * run.outcome().n_runs):
        return f"{gain} The tolerance would take over {most:,} more runs. Loosen rtol or atol."
    return (
        f"{gain} The tolerance would take roughly {needed:,.0f} more runs. That is an "
        f"extrapolation, which can be wrong by a factor of two or more. {_ASK}"
    )
