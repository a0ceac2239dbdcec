"""The ledger's runs at one level, as the table that models and strategies see."""

from dataclasses import replace

import numpy as np

from .._domain.domain import Domain
from .._gp.gradients import Gradients
from .._outputs.resampling import Resampled
from .._outputs.stds import in_parts
from .._runs.ledger import Ledger
from .._runs.related import related_runs
from .._settings import Settings
from .._state import WarmStart
from .._strategies.assessment import RoundTable
from .._types import Array

_STEP = 1e-6  # in the unit cube, for the direction in which an input moves a point


def table_as_run(
    settings: Settings, ledger: Ledger, n_results: int, warm_start: WarmStart, level: int
) -> tuple[RoundTable, list[Resampled]]:
    """The first results of a level, with their noise and their gaps, and each one's row."""
    points, X, rows = ledger.resampled(n_results, not settings.noise.keeps_repeats, level)
    void, done, domain = set(ledger.state.outage.void), set(points.tolist()), ledger.domain
    tried = {run.point for i, run in enumerate(ledger.results[:n_results]) if i not in void}
    failed = [p for p in sorted(tried - done) if done.isdisjoint(ledger.alike(p))]
    table = RoundTable(
        X=domain.to_unit(X),
        y=np.reshape([row.y for row in rows], (len(rows), ledger.outputs.width)),
        pending=ledger.unit([]),
        failed=ledger.unit(ledger.at_level(failed, level)),
        ids=points,
        rounds=np.array([ledger.points[point].round for point in points], dtype=int),
        tolerance=ledger.outputs.fit_tolerance(settings.tolerance),
        domain=domain.claimed,
        seed=ledger.state.seed,
        max_evals=settings.max_evals,
        outputs=ledger.outputs,
        missing=None,
        is_noisy=settings.noise.keeps_repeats,
        well_spaced=settings.strategy._spaces_its_nodes,
        warm_start=warm_start,
        iteration=ledger.state.round,
        memory={},
        estimator=settings.estimator,
        earlier_tests=ledger.earlier_tests(),
        stds=_stds(settings, ledger, n_results, level, rows),
    )
    if settings.why_one_level() or warm_start.keeps_one_kernel:
        return table, rows
    if settings.why_values_only():
        return replace(table, is_composite=bool(domain.fidelity)), rows
    jacobians = ledger.jacobians(points, n_results)
    gradients = None if jacobians is None else _in_unit_cube(domain, X, jacobians, table.y)
    related = related_runs(ledger, table.tolerance, level)
    is_composite = bool(settings.jac or domain.fidelity or gradients or related)
    return replace(table, gradients=gradients, related=related, is_composite=is_composite), rows


def _stds(
    settings: Settings, ledger: Ledger, n_results: int, level: int, rows: list[Resampled]
) -> Array | None:
    """Each run's own standard errors, where it has a value of its own."""
    stated = settings.stds_beside_columns(ledger.outputs)
    if not (rows and settings.noise.keeps_repeats and (ledger.has_stds or stated is not None)):
        return None
    stds = ledger.stds(n_results, level)
    stds = stds if stated is None else np.where(np.isnan(stds), stated, stds)
    stds = np.where(np.isnan([row.known() for row in rows]), np.nan, in_parts(ledger.outputs, stds))
    return None if np.isnan(stds).all() else stds


def _in_unit_cube(domain: Domain, X: Array, jacobians: Array, y: Array) -> Gradients | None:
    """From derivatives by the user's inputs, (n, inputs, K). Only continuous inputs have any."""
    unit, values, directions = domain.to_unit(X), [], []
    for step, (axis, each) in zip(_STEP * np.eye(domain.n_free), domain.varying, strict=True):
        if each.is_discrete:
            values.append(np.full(y.shape, np.nan))
            directions.append(np.zeros(domain.embed(unit).shape))
            continue
        values.append(jacobians[:, axis] * each.span[1] / each.feature_slopes(X[:, axis], False))
        directions.append((domain.embed(unit + step) - domain.embed(unit - step)) / (2 * _STEP))
    stacked = np.stack(values, axis=1)
    is_known = np.isfinite(stacked + y[:, None])
    gradients = Gradients(np.stack(directions, axis=1), np.where(is_known, stacked, np.nan))
    return gradients if is_known.any() else None
