"""The errors of each output of a table, and its error bars."""

from typing import NamedTuple

import numpy as np

from .._models.loss import SIGMAS
from .._models.table import SAME_POINT
from .._regressors.delaunay import DelaunayLinearRegressor
from .._regressors.user_units import predict_anywhere, std_points
from .._types import Array
from .review import Review

_N_PROBES = 2048  # plenty for a plot


class OutputErrors(NamedTuple):
    """Errors in multiples of the tolerance, (n, K), at the points `X`, and how they were found."""

    X: Array
    errors: Array
    method: str  # "true", "estimated" or "leave-one-out"


def error_bars(review: Review, X: Array) -> Array:
    """Standard deviations at points in the user's units, as rows of real numbers without NaN."""
    table, assessment, unit = review.table, review.assessment, review.table.domain.to_unit(X)
    stds = assessment.calibration * std_points(assessment.model.estimator, X)
    if table.is_complete:  # every point is a node, so the error there is known
        gaps, rows = table.tree(table.X).query(table.domain.embed(unit))
        known = gaps < SAME_POINT
        stds[known] = np.abs(assessment.model.predict(table.X) - table.y)[rows[known]]
    if review.unknown is not None:
        stds = np.hypot(stds, review.unknown.doubt[table.nearest_rows(unit)] / SIGMAS)
    return review.noise.widen(stds, unit)


def true_errors(review: Review, X: Array, true: Array, lacks: Array) -> OutputErrors:
    table, unit = review.table, review.table.domain.to_unit(X)
    predicted = predict_anywhere(review.assessment.model.estimator, X)
    errors = table.tolerance.against_runs(
        np.where(np.isinf(table.at(unit).atol), np.nan, predicted), true
    )
    errors[lacks | np.isnan(true).all(axis=1, keepdims=True)] = np.nan
    return _found(review, X, errors, "true")


def estimate_errors(review: Review, X: Array | None) -> OutputErrors:
    found, table = _errors_of_the_model(review, X), review.table
    if review.unknown is None:
        return found
    points = table.domain.to_unit(table.domain.read_points(found.X))
    errors = review.unknown.errors(table)[table.nearest_rows(points), : table.outputs.size]
    return found._replace(errors=np.hypot(found.errors, errors))


def _errors_of_the_model(review: Review, X: Array | None) -> OutputErrors:
    table, model, domain = review.table, review.assessment.model, review.table.domain
    points = table.probes(_N_PROBES, np.random.default_rng(0)) if X is None else domain.to_unit(X)
    tolerance, X_or_probes = table.at(points), domain.from_unit(points) if X is None else X
    if (errors := review.noise.errors_at(table, model, points)) is not None:
        return _found(review, X_or_probes, errors, "estimated")
    if table.is_complete:  # the runs themselves are the truth
        rows = table.nearest_rows(points)
        errors = tolerance.ratios(model.predict(table.X)[rows], table.y[rows])
        return _found(review, X_or_probes, errors, "estimated")
    # Where there is a better guess than the model's, leave-one-out would far overstate the error.
    evidence = review.assessment.evidence
    if evidence and evidence.planner is model and (guess := model.best_guess(points)) is not None:
        return _found(
            review, X_or_probes, tolerance.ratios(model.predict(points), guess), "estimated"
        )
    tested = np.flatnonzero(~table.corners)
    if len(tested) < 2:
        raise ValueError("The table has too few nodes for leave-one-out errors.")
    nodes = table.X[tested]
    errors = table.at(nodes).ratios(model.leave_out(tested), table.y[tested])
    if X is None:
        return _found(review, domain.from_unit(nodes), errors, "leave-one-out")
    between = DelaunayLinearRegressor(metric="euclidean").fit(domain.embed(nodes), errors)
    return _found(review, X, predict_anywhere(between, domain.embed(points)), "leave-one-out")


def _found(review: Review, X: Array, errors: Array, method: str) -> OutputErrors:
    """Both parts of a complex output have the same error, so one is enough."""
    return OutputErrors(
        review.table.domain.decode(X), errors[:, : review.table.outputs.size], method
    )
