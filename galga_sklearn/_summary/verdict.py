"""Whether a table meets its tolerance, in words, and on what grounds."""

import numpy as np
from scipy.stats import binom

from .._runs.scope import is_about_its_rows, scope
from .._state import CONVERGED
from .._stopping.stop import Stop
from .page import in_digits
from .validation import Validation

_BY_LUCK = 0.1  # the chance that a table which only just fails would pass so well


def has_converged(run: Stop) -> bool:
    return (ending := run.ending()) is not None and ending.reason == CONVERGED


def verdict(run: Stop, test: Validation, error: float) -> str:
    is_noisy = test.runs.is_noisy
    if has_converged(run):
        found = run.claim()
    else:
        found = _of_the_mean(run) if is_noisy else _of_exact_runs(run, test, error)
    return " ".join(filter(None, [found, _method(test), _where(run)]))


def too_few(run: Stop, n_groups: int) -> str:
    """The verdict where the rows cannot be tested."""
    if has_converged(run):
        return run.claim()
    n_runs = run.outcome().n_runs
    rows = f"{n_runs} row(s)" + f" in {n_groups} tight cluster(s)" * (n_groups < n_runs)
    return f"The table's error is unknown, since {rows} are too few to test it."


def _of_exact_runs(run: Stop, test: Validation, error: float) -> str:
    worst, quantile = test.folds.worst, run.settings.tolerance.quantile
    n_passed = int(np.sum(worst <= 1))
    measured = (
        f"{n_passed} of {len(worst)} unseen rows were within the tolerance, and the "
        f"{_percentile(run)} of their error is {in_digits(error)} times the tolerance."
    )
    if error > 1:
        own = f" The model's own estimate is {in_digits(run.error())}."
        return f"The table does not meet the tolerance. {measured}" + own * (run.error() < np.inf)
    if run.error() > 1:
        between = "there are too few rows to estimate the error"
        if np.isfinite(run.error()):
            between = f"the model expects {in_digits(run.error())} times the tolerance"
        return f"The table may not meet the tolerance. {measured} But between the rows, {between}."
    if binom.sf(n_passed - 1, len(worst), quantile) > _BY_LUCK:
        return f"The table probably meets the tolerance, but few rows have tested it. {measured}"
    return f"The table meets the tolerance, as far as its rows can show. {measured}"


def _of_the_mean(run: Stop) -> str:
    if not np.isfinite(error := run.error()):
        return "The table's error is unknown, since the rows are too few to tell it from noise."
    return (
        f"The table {'does not meet' if error > 1 else 'probably meets'} the tolerance. The "
        f"{_percentile(run)} of the error in the mean is about {in_digits(error)} times the "
        "tolerance. That is the model's estimate, since single runs are too noisy to test it."
    )


def _method(test: Validation) -> str:
    trial, runs, n_folds = test.folds, test.runs, min(test.n_folds, test.n_groups)
    some = f", of which {trial.n_fits} were fitted" * (trial.n_fits < n_folds)
    said = (
        f"The errors below are from cross-validation of the {len(runs.X):,} rows in {n_folds} "
        f"folds{some}: the model was learned anew without the rows that it predicted."
    )
    if test.is_chain:
        said += " The rows are a chain, so each fold is one stretch of it."
    if runs.is_noisy:
        said += " The RMSE includes the noise of one run."
    if np.mean(runs.rounds >= 0) > 0.5:
        said += " The sampler puts its rows where the error is large, so they overstate it."
    return said


def _where(run: Stop) -> str:
    if (points := scope(run.ledger)) is None:
        return ""
    if is_about_its_rows(run.ledger):
        return (
            f"The inputs are correlated, so the claim is about {points}, and not about the whole "
            "box of their ranges."
        )
    return f"The claim is about {points}."


def _percentile(run: Stop) -> str:
    return f"{100 * run.settings.tolerance.quantile:g}th percentile"
