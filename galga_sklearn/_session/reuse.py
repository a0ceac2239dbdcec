"""Relying on reused runs: a check that the simulator is the same, and then taking them as nodes."""

import numpy as np

from .._analysis.review import Review
from .._models.loss import SIGMAS
from .._outputs.jacobian import read_jacobian
from .._outputs.layout import Told
from .._outputs.results import read_results
from .._regressors.smooth import GPRegressor
from .._runs.ledger import DONE, DROPPED, FAILED, QUEUED, UNASKED, Ledger
from .._runs.related import as_related, is_complete, row_in, translated
from .._runs.results import Result
from .._runs.source import Source
from .._settings import Settings
from .._state import SourceState
from .._types import Array

_SAME = 0.1  # of the tolerance: a smaller change of the simulator cannot spoil the claim much
_DEVIATIONS = 3 * SIGMAS  # of noise or of a prediction, that a run may differ by
_N_CANDIDATES, _OUTPUTS_PREDICTED = 256, 8


def queue_checks(ledger: Ledger) -> None:
    """For each source that waits, and at each of its levels, queue one point to be run again."""
    for source, state in ledger.waiting_sources():
        if any(ledger.points[point].state == DROPPED for point, _ in state.checks):
            state.checks = []
        if state.checks:
            continue
        for row, x in _points_to_check(ledger, source):
            state.checks.append([ledger.add_point(x, ledger.state.round, QUEUED), row])


def settle(settings: Settings, ledger: Ledger) -> None:
    """Judge each source whose checks have been run, and take in its runs if they still hold."""
    for source, state in ledger.waiting_sources():
        states = {ledger.points[point].state for point, _ in state.checks}
        if states and states <= {DONE, FAILED}:
            changes = (_change(settings, ledger, source, *check) for check in state.checks)
            state.change, state.is_waiting = next(filter(None, changes), ""), False
            if not state.change:
                take_in(settings, ledger, source, state)


def take_in(settings: Settings, ledger: Ledger, source: Source, state: SourceState) -> None:
    """Make nodes of the source's runs that lie in the domain, and have every output."""
    state.is_taken, old, placement = True, source.layout, source.placement
    rows = np.flatnonzero(placement.is_inside & is_complete(ledger, source)).tolist()
    if not settings.noise.keeps_repeats:
        rows = [row for row in rows if not ledger.has_result_at(placement.X[row])]
    names, layout, found = ledger.domain.labels or ledger.domain.names, ledger.layout, []
    for row in rows:
        outcome, (_, _, run, message) = None, source.results[row]
        if run is not None:
            result = translated(old, run, layout)[0]
            (read,), layout = read_results(layout, [result], settings.partial)
            outcome, message = (read, "") if isinstance(read, Told) else (None, read.message)
        if outcome and run and run.gradients:
            by_name = {[*source.inputs][axis]: each for axis, each in run.gradients.items()}
            kept = {k: translated(old, v, layout)[0] for k, v in by_name.items() if k in names}
            gradients = kept and read_jacobian(layout, result, kept, names, None)
            outcome = outcome._replace(gradients=gradients or {})
        found.append((placement.X[row], outcome, message))
    ledger.lay_out(layout.covering(ledger.told(), [run for _, run, _ in found if run]))
    state.results = [len(ledger.results), len(ledger.results) + len(found)]
    for x, run, message in found:
        point = ledger.add_point(x, UNASKED, FAILED if run is None else DONE)
        ledger.add_result(Result(point, x, run, message))
        ledger.state.outage.cleared += [point] * (run is None)


def as_if_checked(settings: Settings, ledger: Ledger) -> Ledger:
    """A copy that has the runs of the sources that wait. It cannot converge while they do."""
    copy = Ledger.restore(ledger.stored())
    for source, state in copy.waiting_sources():
        take_in(settings, copy, source, state)
    return copy


def _points_to_check(ledger: Ledger, source: Source) -> list[tuple[int, Array]]:
    """Rows of the source and their points. If none is inside, a new point has the row -1."""
    domain, placement, has_worked = ledger.domain, source.placement, source.has_worked
    levels, found = domain.levels_of(placement.X), []
    for level in np.unique(levels[has_worked & placement.is_inside])[::-1]:
        rows = np.flatnonzero(has_worked & placement.is_inside & (levels == level))
        # A term that has changed may well vanish at the centre of the domain, or on a wall.
        offsets = np.abs(np.abs(domain.to_unit(placement.X[rows]) - 0.5) - 0.25).max(axis=1)
        found.append((row := int(rows[offsets.argmin()]), placement.X[row]))
    if found:
        return found
    level = levels[has_worked].max()
    points = domain.sample(_N_CANDIDATES, ledger.state.seed, unit=True)
    nodes = domain.embed(domain.to_unit(placement.X[has_worked & (levels == level)]))
    gaps = np.linalg.norm(domain.embed(points)[:, None] - nodes, axis=2).min(axis=1)
    return [(-1, domain.at_levels(points[[gaps.argmin()]], level)[0])]


def _change(settings: Settings, ledger: Ledger, source: Source, point: int, row: int) -> str:
    """How the run at `point` differs from what the source has, or nothing."""
    place = ledger.domain.describe(ledger.points[point].x)
    if ledger.points[point].state == FAILED:
        return (row >= 0) * f"at {place} it now fails, with {ledger.message(point).rstrip('.')}"
    now, tolerance = (
        ledger.values(point)[0].known(),
        ledger.outputs.fit_tolerance(settings.tolerance),
    )
    if row >= 0 and (run := source.results[row].y):
        before, std = row_in(source.layout, run, ledger.layout), 0.0 * now
        if settings.noise.keeps_repeats:
            std = np.sqrt(2) * _noise(settings, ledger, source, point)
    else:
        before, std = _predicted(settings, ledger, source, point)
    if np.isnan(before + now).all():
        theirs = source.layout.outputs
        return (
            f"it gives {ledger.outputs.names or f'{ledger.outputs.size} number(s)'}, and none of "
            f"that matches the source's {theirs.names or f'{theirs.size} number(s)'}"
        )
    margin = (_SAME if row >= 0 else 1) * tolerance.allowed(now) + _DEVIATIONS * std
    ratios = np.nan_to_num(np.abs(now - before) / margin)
    if ratios[worst := int(ratios.argmax())] <= 1:
        return ""
    name, verb = (
        ledger.outputs.columns()[worst % ledger.outputs.size],
        "had" if row >= 0 else "suggests",
    )
    found = f"at {place} it gives {now[worst]:.6g} for {name!r}"
    return f"{found}, where the source {verb} {before[worst]:.6g}"


def _noise(settings: Settings, ledger: Ledger, source: Source, point: int) -> Array:
    """The standard deviations of one run at a point, going by the source's runs."""
    copy = Ledger(ledger.domain, ledger.state.seed)
    copy.layout, copy.sources, copy.state.sources = ledger.layout, [source], [SourceState()]
    take_in(settings, copy, source, copy.state.sources[0])
    review = Review(settings, copy, len(copy.results), copy.state.warm_start)
    return np.ravel(review.noise.of_one_run(ledger.unit([point])))


def _predicted(
    settings: Settings, ledger: Ledger, source: Source, point: int
) -> tuple[Array, Array]:
    """A few outputs at a new point, and their standard deviations, from the source's runs."""
    domain, tolerance = ledger.domain, ledger.outputs.fit_tolerance(settings.tolerance)
    rows = np.flatnonzero(source.has_worked)
    level = int(domain.levels_of(ledger.coordinates([point]))[0])
    related = as_related(ledger, [(source, rows)], tolerance, level)
    assert related is not None
    mean, std = np.full((2, ledger.outputs.width), np.nan)
    known = np.flatnonzero(np.isfinite(related.y).sum(axis=0) > len(related.y) / 2)
    columns = (
        known[np.unique(np.linspace(0, len(known) - 1, _OUTPUTS_PREDICTED, dtype=int))]
        if len(known)
        else known
    )
    related = related.of_outputs(columns).complete()
    if len(columns) and len(related.X):
        query = np.append(domain.embed(ledger.unit([point]))[0], related.held)[None]
        mean[columns], std[columns] = np.squeeze(
            GPRegressor().fit(related.X, related.y).predict(query, return_std=True), axis=1
        )
    return mean, np.full_like(std, np.inf) if settings.noise.keeps_repeats else std
