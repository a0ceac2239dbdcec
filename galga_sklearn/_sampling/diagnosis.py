"""Where a table errs, output by output."""

from typing import NamedTuple

import numpy as np

from .._regressors.delaunay import DelaunayLinearRegressor
from .._regressors.pipeline import predict_anywhere
from .._types import Array
from .review import Review

_N_PROBES = 2048  # plenty for a plot


class OutputErrors(NamedTuple):
    """Errors in multiples of the tolerance, (n, K), at the points `X`, and how they were found."""

    X: Array
    errors: Array
    method: str  # "true", "estimated" or "leave-one-out"


def estimate_errors(review: Review, X: Array | None) -> OutputErrors:
    table, model, domain = review.table, review.assessment.model, review.table.domain
    points = table.probes(_N_PROBES, np.random.default_rng(0)) if X is None else domain.to_unit(X)
    # Where there is a better guess than the model's, leave-one-out would far overstate the error.
    if review.assessment.evidence and (guess := model.best_guess(points)) is not None:
        errors = table.tolerance.ratios(model.predict(points), guess)
        return OutputErrors(domain.from_unit(points), errors, "estimated")
    tested = np.flatnonzero(~table.corners)
    if len(tested) < 2:
        raise ValueError("The table has too few nodes for leave-one-out errors.")
    errors = table.tolerance.ratios(model.leave_out(tested), table.y[tested])
    if X is None:
        return OutputErrors(domain.from_unit(table.X[tested]), errors, "leave-one-out")
    between = DelaunayLinearRegressor(metric="euclidean").fit(table.X[tested], errors)
    return OutputErrors(X, predict_anywhere(between, points), "leave-one-out")
