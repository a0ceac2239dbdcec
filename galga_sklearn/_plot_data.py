"""What the plots show, worked out without matplotlib."""

import warnings
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._exceptions import ExtrapolationWarning
from ._geometry.simplices import triangulate
from ._regressors.delaunay import DelaunayLinearRegressor
from ._regressors.reader import inner_regressor
from ._runs.outputs import Failure
from ._sampling.review import Review
from ._sampling.sampler import GALGASampler
from ._strategies.validation import held_out_predictions
from ._types import Array


class ErrorMap(NamedTuple):
    """In the user's units, for the two inputs that are not pinned."""

    axes: Array  # (2, resolution)
    errors: Array  # (resolution, resolution), the second input down the rows
    kind: str  # how the errors were found
    nodes: Array
    edges: Array  # (edges, 2, 2); none unless the table is read linearly
    latest: Array


def _review(sampler: GALGASampler) -> Review:
    sampler.estimator_  # noqa: B018 (refuses a sampler with no table)
    return sampler._started().campaign.outcome()


def _left_out_ratios(review: Review) -> tuple[Array, Array]:
    """The nodes that are not corners, and their leave-one-out errors by output."""
    table = review.table
    tested = np.flatnonzero(~table.corners)
    if len(tested) < 2:
        raise ValueError("The table has too few nodes for leave-one-out errors.")
    predicted = held_out_predictions(table, review.assessment.estimator, tested)
    return table.X[tested], table.tolerance.ratios(predicted, table.y[tested])


def _ratios_against(review: Review, stand_in: Callable[[Array], Array], points: Array) -> Array:
    """Where a strategy has a stand-in, leave-one-out would far overstate the error."""
    table = review.table
    return table.tolerance.ratios(table.predict(review.reader, points), stand_in(points))


def error_map(
    sampler: GALGASampler, truth: Callable[[Array], Any] | None, resolution: int
) -> ErrorMap:
    review = _review(sampler)
    table, domain = review.table, review.table.domain
    if table.n_dims != 2:
        raise ValueError(
            f"An error map needs 2 inputs that vary; got {table.n_dims}. Use plot_pairs."
        )
    steps = np.linspace(0, 1, resolution)
    grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    kind, stand_in = "true", review.assessment.stand_in
    if truth is None and stand_in is not None:
        kind, errors = "estimated", _ratios_against(review, stand_in, grid).max(axis=1)
    elif truth is None:
        kind = "leave-one-out"
        nodes, ratios = _left_out_ratios(review)
        smoother = DelaunayLinearRegressor(metric="euclidean").fit(nodes, ratios.max(axis=1))
        with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
            errors = smoother.predict(grid)
    else:
        runs = sampler._started().ledger.known_outputs.read([*map(truth, domain.from_unit(grid))])
        failed = np.full(table.y.shape[1], np.nan)
        true = np.array([failed if isinstance(run, Failure) else run for run in runs[0]])
        errors = table.tolerance.errors(table.predict(review.reader, grid), true)

    def in_user_units(unit: Array) -> Array:
        return domain.from_unit(unit.reshape(-1, 2))[:, domain.free].reshape(unit.shape)

    regressor, edges = inner_regressor(review.reader), np.empty((0, 2, 2))
    if isinstance(regressor, DelaunayLinearRegressor):
        factor = np.linalg.cholesky(regressor.metric_[np.ix_(domain.free, domain.free)])
        triangles = triangulate(table.X * domain.widths @ factor)
        edges = table.X[np.unique(triangles[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2), axis=0)]
    latest = sampler.pending_[:, domain.free]
    if not len(latest):
        latest = in_user_units(table.X[(table.rounds == table.rounds.max()) & (table.rounds > 0)])
    axes = in_user_units(np.column_stack([steps, steps])).T
    errors = errors.reshape(resolution, -1)
    return ErrorMap(axes, errors, kind, in_user_units(table.X), in_user_units(edges), latest)


def output_errors(sampler: GALGASampler, X: Any, y: Any) -> tuple[Array, str]:
    """Each output's error quantile, and how it was found."""
    review = _review(sampler)
    tolerance, stand_in = review.table.tolerance, review.assessment.stand_in
    if (X is None) != (y is None):
        raise ValueError("X and y must be given together.")
    if X is not None:
        kind, ratios = "test set", tolerance.ratios(sampler.predict(X), sampler._true_outputs(X, y))
    elif stand_in is not None:
        probes = review.table.spread_evenly(2048, np.random.default_rng(0))
        kind, ratios = "estimated", _ratios_against(review, stand_in, probes)
    else:
        kind, ratios = "leave-one-out", _left_out_ratios(review)[1]
    return np.quantile(ratios, tolerance.quantile, axis=0), kind


def comparison_curves(rows: Any) -> dict[str, Array]:
    """For each design: run counts, and the mean and standard deviation of the log error."""
    rows = rows.to_dict("records") if hasattr(rows, "to_dict") else list(rows)
    one_estimator = len({row.get("estimator") for row in rows}) == 1
    errors: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        label = row["strategy"] if one_estimator else f"{row['strategy']}, {row['estimator']}"
        errors[label][row["n_evals"]].append(np.log(max(row["error"], 1e-16)))
    return {
        label: np.array([(n, np.mean(logs), np.std(logs)) for n, logs in sorted(by_size.items())]).T
        for label, by_size in errors.items()
    }
