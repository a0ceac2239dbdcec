"""Putting a summary together."""

from dataclasses import replace

import numpy as np

from .._stopping.stop import Stop
from .effects import effects
from .hidden_noise import hidden_noise
from .learning_curve import LearningCurve, rate_of_worst
from .notes import notes
from .outlook import GROWTH, outlook, runs_needed
from .page import Summary
from .validation import Validation, root_mean_square
from .verdict import too_few, verdict

_FEWEST_ROWS = 8  # that are not near-duplicates; half of fewer cannot show even a bend


def summarise(run: Stop, has_bounds: bool) -> Summary:
    review = run.outcome()
    runs, test = review.as_run, Validation(review)
    domain, outputs = runs.domain, runs.outputs
    y = outputs.join(runs.y).reshape(len(runs.y), -1)
    centre = np.nansum(y, axis=0) / np.maximum(np.sum(~np.isnan(y), axis=0), 1)
    names = [
        name for name, free in zip(domain.labels or domain.names, domain.free, strict=True) if free
    ]
    unknown = np.full(outputs.size, np.nan)
    blank = Summary(
        *too_few(run, test.n_groups), notes(run, has_bounds, {}), np.nan, names, outputs.columns(),
        unknown, root_mean_square(y - centre), unknown, np.outer(unknown, np.ones(len(names))), {},
        np.nan,
    )  # fmt: skip
    if test.n_groups < _FEWEST_ROWS:
        return blank

    trial, quantile = test.folds, runs.tolerance.quantile
    error = run.error() if runs.is_noisy else runs.tolerance.quantile_of(trial.worst)
    rate = rate_of_worst(test.with_half(), trial, runs.is_noisy)
    curve = LearningCurve(trial.n_fitted, error, rate)
    # Rows that pass may leave gaps, which only the estimate over the whole domain shows.
    if runs.is_noisy or error <= 1 < run.error() < np.inf:
        curve = LearningCurve(review.n_runs, run.error(), rate)
    noise = hidden_noise(review, trial, rate) if curve.error > 1 else {}
    sizes = [round(growth * review.n_runs) for growth in GROWTH]
    forecast = {size: curve.error_with(size) for size in sizes}
    needed = np.inf if noise else runs_needed(run, curve)
    errors = np.nanquantile(np.where(np.isnan(trial.rmse), 0, trial.ratios), quantile, axis=0)
    return replace(
        blank,
        verdict=verdict(run, test, error),
        outlook=outlook(run, curve, forecast, needed, bool(noise)),
        notes=notes(run, has_bounds, noise, falls_short=curve.error > 1),
        error=error,
        rmse=trial.rmse,
        errors=np.where(np.isnan(trial.rmse), np.nan, errors),
        effects=effects(review),
        forecast=forecast,
        runs_needed=needed,
    )
