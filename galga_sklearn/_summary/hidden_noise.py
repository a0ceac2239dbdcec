"""Noticing noise in runs that were taken to be exact."""

from dataclasses import replace

import numpy as np

from .._analysis.review import Review
from .._models.base import AUTO
from .._noise import read_noise
from .._state import WarmStart
from .._types import Array
from .validation import Trial, root_mean_square

_MOST_OUTPUTS, _MOST_ROWS = 8, 1000  # for the sake of time
_FEWEST_ROWS = 20  # in fewer, any bend passes for noise
_OF_THE_ERROR = 0.25  # a model that passes through noisy runs errs by several times their noise
_OF_THE_TOLERANCE = 0.25  # less noise than this does not stand in its way
_EVERYWHERE = 0.4  # of the noise is the least median error; a narrow feature spoils only a few rows
# Unresolved detail passes for a little noise. So while the error falls faster than a mean's does,
# only noise of this share of the output's spread counts.
_STILL_FALLING, _PLAIN = 0.5, 0.03


def hidden_noise(review: Review, trial: Trial, rate: float) -> dict[int, float]:
    """The standard deviation of each of the worst outputs that seems to have noise.

    The error has been falling as the rows to the power of `-rate`.
    """
    if review.table.is_noisy or review.n_runs < _FEWEST_ROWS:
        return {}
    worst = np.argsort(-np.nan_to_num(trial.ratios).mean(axis=0))[:_MOST_OUTPUTS]
    chosen = np.sort(worst[trial.rmse[worst] > 0])
    if not len(chosen):
        return {}
    rows = np.arange(0, review.n_runs, 1 + review.n_runs // _MOST_ROWS)
    runs = review.of_rows(rows).as_run.of_outputs(chosen)
    runs = replace(runs, is_noisy=True, warm_start=WarmStart(), is_composite=False, gradients=None)
    table, noise = read_noise(AUTO).fit(runs)
    levels: Array = np.ravel(noise.level(table))
    allowed = np.median(table.tolerance.allowed(table.y), axis=0)[: len(chosen)]
    errors = trial.errors[:, chosen]
    is_noisy = levels > np.maximum(
        _OF_THE_ERROR * root_mean_square(errors), _OF_THE_TOLERANCE * allowed
    )
    is_noisy &= np.nanmedian(errors, axis=0) > _EVERYWHERE * levels
    is_noisy &= (rate < _STILL_FALLING) | (levels > _PLAIN * table.y.std(axis=0)[: len(chosen)])
    return dict(zip(chosen[is_noisy].tolist(), levels[is_noisy].tolist(), strict=True))
