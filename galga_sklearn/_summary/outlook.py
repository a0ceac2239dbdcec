"""What the next runs would gain."""

from typing import NamedTuple

import numpy as np

from .._stopping.stop import Stop
from .learning_curve import LearningCurve
from .page import in_digits
from .verdict import has_converged

_GROWTH = 1.5, 2  # of the rows, for which the error is forecast
_FLAT = 0.1  # a slower rate takes a thousand times the rows to halve the error
_FURTHEST = 20  # times the rows, beyond which a power law is no guide
_LEAST_GROWTH = 0.1  # of a table that falls short; the effect of fewer runs is mere chance
_RUNS_PER_INPUT = 10  # the usual rule for computer experiments
_WITH_NOISE = "If the rows are noisy, more runs will hardly help until you declare that."
_ASK = "Call ask for the next points to run."


class Outlook(NamedTuple):
    words: str
    runs_needed: float
    forecast: dict[int, float]


def without_a_curve(run: Stop) -> Outlook:
    """For rows that are too few to show how the error falls."""
    if has_converged(run):
        return Outlook("No more runs are needed.", 0, {})
    usual = _RUNS_PER_INPUT * run.ledger.domain.n_effective
    words = (
        f"The rows cannot show what more would gain. A usual start is {usual} evenly spread rows."
    )
    return Outlook(f"{words} {_ASK}", np.nan, {})


def outlook(run: Stop, curve: LearningCurve, has_noise: bool) -> Outlook:
    review, is_flat = run.outcome(), curve.error > 1 and curve.rate < _FLAT
    # Half of the rows must have settled a model, and an early plateau does not last.
    fewest = (
        _RUNS_PER_INPUT * review.table.n_effective if is_flat else 2 * (review.table.n_dims + 2)
    )
    if has_converged(run) or review.n_runs < fewest or not np.isfinite(curve.error):
        return without_a_curve(run)
    sizes = [round(growth * review.n_runs) for growth in _GROWTH]
    forecast = {size: curve.error_with(size) for size in sizes}
    first, second = (in_digits(error, 2) for error in forecast.values())
    gain = (
        f"With {sizes[0]:,} rows like these, expect about {first} times the tolerance, and with "
        f"{sizes[1]:,} about {second}."
    )
    if has_noise:
        otherwise = f" If they are exact, the error will go on falling. {gain}"
        return Outlook(_WITH_NOISE + otherwise * (not is_flat), np.inf, forecast)
    if is_flat:
        words = (
            "The error hardly falls from half of the rows to nearly all of them, so more rows like "
            "these will not help soon. The rows may leave wide gaps, lack an input, or be far too "
            f"few for the simulator's detail. Loosen rtol or atol, or fill the gaps. {_ASK}"
        )
        return Outlook(words, np.inf, forecast)
    words, needed = _to_the_goal(run, curve)
    return Outlook(f"{gain} {words}", needed, forecast)


def _to_the_goal(run: Stop, curve: LearningCurve) -> tuple[str, float]:
    if curve.error <= 1 < run.error():
        return f"Runs in the gaps between the rows would gain more. {_ASK}", np.nan
    if curve.error <= 1:
        return f"The sampler says 'converged' only once new runs have tested the table. {_ASK}", 0
    n_runs = run.outcome().n_runs
    needed = float(f"{np.ceil(max(curve.rows_to_pass() - n_runs, _LEAST_GROWTH * n_runs)):.2g}")
    if needed > (most := _FURTHEST * n_runs):
        return f"The tolerance would take over {most:,} more runs. Loosen rtol or atol.", needed
    return (
        f"The tolerance would take roughly {needed:,.0f} more runs. That is an extrapolation, "
        f"which can be wrong by a factor of two or more. {_ASK}"
    ), needed
