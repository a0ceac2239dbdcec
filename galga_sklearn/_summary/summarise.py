"""Putting a summary together."""

from dataclasses import replace

import numpy as np

from .._stopping.stop import Stop
from .effects import effects
from .hidden_noise import hidden_noise
from .learning_curve import LearningCurve, rate_of_worst
from .notes import notes
from .outlook import outlook, without_a_curve
from .page import Summary
from .validation import Validation, root_mean_square
from .verdict import too_few, verdict

_FEWEST_ROWS = 8  # that are not near-duplicates; half of fewer cannot show even a bend


def summarise(run: Stop, has_bounds: bool) -> Summary:
    review = run.outcome()
    runs, test = review.as_run, Validation(review)
    untested = _untested(run, test, has_bounds)
    if test.n_groups < _FEWEST_ROWS:
        return untested

    trial, tolerance = test.folds, runs.tolerance
    rate = rate_of_worst(test.with_half(), trial, runs.is_noisy)
    if runs.is_noisy:
        curve = LearningCurve(review.n_runs, run.error(), rate)
    else:
        curve = LearningCurve(trial.n_fitted, tolerance.quantile_of(trial.worst), rate)
    noise = hidden_noise(review, trial, rate) if curve.error > 1 else {}
    ahead, is_untested = outlook(run, curve, bool(noise)), np.isnan(trial.rmse)
    errors = np.nanquantile(np.where(is_untested, 0, trial.ratios), tolerance.quantile, axis=0)
    return replace(
        untested,
        verdict=verdict(run, test, curve.error),
        outlook=ahead.words,
        notes=notes(run, has_bounds, noise, falls_short=curve.error > 1),
        error=curve.error,
        rmse=trial.rmse,
        errors=np.where(is_untested, np.nan, errors),
        effects=effects(review),
        forecast=ahead.forecast,
        runs_needed=ahead.runs_needed,
    )


def _untested(run: Stop, test: Validation, has_bounds: bool) -> Summary:
    """What can be said without any further fit."""
    domain, outputs, ahead = test.runs.domain, test.runs.outputs, without_a_curve(run)
    y = outputs.join(test.runs.y).reshape(-1, outputs.size)
    centre = np.nansum(y, axis=0) / np.maximum(np.sum(~np.isnan(y), axis=0), 1)
    return Summary(
        verdict=too_few(run, test.n_groups),
        outlook=ahead.words,
        notes=notes(run, has_bounds, {}),
        error=np.nan,
        inputs=[(domain.labels or domain.names)[axis] for axis, _ in domain.varying],
        outputs=outputs.columns(),
        rmse=np.full(outputs.size, np.nan),
        spread=root_mean_square(y - centre),
        errors=np.full(outputs.size, np.nan),
        effects=np.full((outputs.size, domain.n_free), np.nan),
        forecast=ahead.forecast,
        runs_needed=ahead.runs_needed,
    )
