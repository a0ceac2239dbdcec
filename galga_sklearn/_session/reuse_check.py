"""Checking that the simulator is still the one that made the reused runs."""

import numpy as np
from scipy.spatial import KDTree

from .._analysis.review import Review
from .._models.loss import SIGMAS
from .._regressors.smooth import GPRegressor
from .._runs.database import log
from .._runs.ledger import DONE, DROPPED, FAILED, QUEUED, Ledger
from .._runs.related import as_related, row_in
from .._runs.source import Source
from .._settings import Settings
from .._state import SourceState
from .._types import Array
from .reuse import take_in

_SAME = 0.1  # of the tolerance: a smaller change of the simulator cannot spoil the claim much
_DEVIATIONS = 3 * SIGMAS  # of noise or of a prediction, that a run may differ by
_MOST_CHECKS = 3  # at one level, for outputs that are defined in different parts of the domain
_FEW_POSITIONS = 0.05  # of a row: a solver's own steps may end that much sooner
_N_CANDIDATES, _OUTPUTS_PREDICTED = 256, 8
_NEW_POINT = -1  # in the place of the source's row


def queue_checks(ledger: Ledger) -> None:
    for source, state in ledger.waiting_sources():
        if not state.checks or any(ledger.points[p].state == DROPPED for p, _ in state.checks):
            points = _old_points(ledger, source) or [(_NEW_POINT, _near_the_old(ledger, source))]
            state.checks = [[ledger.add_point(x, ledger.state.round, QUEUED), r] for r, x in points]


def settle(settings: Settings, ledger: Ledger) -> None:
    """Judge each source whose checks have been run, and take in its runs if they still hold."""
    for source, state in ledger.waiting_sources():
        states = {ledger.points[point].state for point, _ in state.checks}
        if not (states and states <= {DONE, FAILED}):
            continue
        changes = [_change(settings, ledger, source, state, *check) for check in state.checks]
        state.change, state.is_waiting = next(filter(None, changes), ""), False
        if not state.change:
            take_in(settings, ledger, source, state)
        if not (state.change or state.is_complete):
            why = settings.why_values_only()
            use = f"go unused {why}" if why else "only inform the model of those that they have"
            log.warning("The reused runs lack some of the outputs, and so they %s.", use)


def _old_points(ledger: Ledger, source: Source) -> list[tuple[int, Array]]:
    """One row of each level and its point, or a few if one does not have every output."""
    domain, placement, found = ledger.domain, source.placement, []
    levels = domain.levels_of(placement.X)
    for level in np.unique(levels[placement.is_inside])[::-1]:
        rows = np.flatnonzero(placement.is_inside & (levels == level))
        # A term that has changed may well vanish at the centre of the domain, or on a wall.
        offsets = np.abs(np.abs(domain.to_unit(placement.X[rows]) - 0.5) - 0.25).max(axis=1)
        rows = rows[np.argsort(offsets, kind="stable")]
        unseen = np.isfinite([source.layout.told.widen(source.runs[row].row) for row in rows])
        for _ in range(_MOST_CHECKS):
            if unseen.any():
                best = unseen.sum(axis=1).argmax()
                found.append((int(rows[best]), placement.X[rows[best]]))
                unseen = unseen & ~unseen[best]
    return found


def _near_the_old(ledger: Ledger, source: Source) -> Array:
    domain, X = ledger.domain, source.placement.X
    level = domain.levels_of(X).max()
    points = domain.sample(_N_CANDIDATES, ledger.state.seed, unit=True)
    nodes = KDTree(domain.embed(domain.to_unit(X[domain.levels_of(X) == level])))
    return domain.at_levels(points[[nodes.query(domain.embed(points))[0].argmin()]], level)[0]


def _change(
    settings: Settings, ledger: Ledger, source: Source, state: SourceState, point: int, row: int
) -> str:
    """How the run at `point` differs from what the source has, or nothing."""
    place, is_old = ledger.domain.describe(ledger.points[point].x), row != _NEW_POINT
    if ledger.points[point].state == FAILED:
        return is_old * f"at {place} it now fails, with {ledger.message(point).rstrip('.')}"
    now, outputs = ledger.values(point)[0].known(), ledger.outputs
    if is_old:
        before, std = row_in(source.layout, source.runs[row], ledger.layout), np.zeros(len(now))
        state.is_complete &= bool(np.mean(np.isnan(before) & ~np.isnan(now)) <= _FEW_POSITIONS)
        if settings.noise.keeps_repeats:
            std = np.sqrt(2) * _noise(settings, ledger, source, point)
    else:
        before, std = _predicted(settings, ledger, source, point)
    is_plain = not (outputs.names and source.layout.outputs.names) and not ledger.layout.curves
    hint = " (without names, new outputs must come last)" * (
        is_plain and outputs.size != source.layout.outputs.size
    )
    if np.isnan(before + now).all():
        return "none of its outputs has the name and the form of one of the source's"
    allowed = outputs.fit_tolerance(settings.tolerance).allowed(now)
    margin = (_SAME if is_old else 1) * allowed + _DEVIATIONS * std
    ratios = np.nan_to_num(np.abs(now - before) / margin)
    if ratios[worst := int(ratios.argmax())] <= 1:
        return ""
    name, verb = outputs.columns()[worst % outputs.size], "had" if is_old else "suggests"
    found = f"at {place} it gives {now[worst]:.6g} for {name!r}"
    return f"{found}, where the source {verb} {before[worst]:.6g}{hint}"


def _noise(settings: Settings, ledger: Ledger, source: Source, point: int) -> Array:
    """The standard deviations of one run at a point, going by the source's runs."""
    copy = Ledger(ledger.domain, ledger.state.seed)
    copy.layout, copy.sources, copy.state.sources = ledger.layout, [source], [SourceState()]
    take_in(settings, copy, source, copy.state.sources[0])
    if not copy.results:  # they lack some outputs, and so are of no use under noise
        return np.array(np.inf)
    review = Review(settings, copy, len(copy.results), copy.state.warm_start)
    return np.ravel(review.noise.of_one_run(ledger.unit([point])))


def _predicted(
    settings: Settings, ledger: Ledger, source: Source, point: int
) -> tuple[Array, Array]:
    """A few outputs at a new point, and their standard deviations, from the source's runs."""
    domain, tolerance = ledger.domain, ledger.outputs.fit_tolerance(settings.tolerance)
    level = int(domain.levels_of(ledger.coordinates([point]))[0])
    related = as_related(ledger, [(source, np.arange(len(source.runs)))], tolerance, level)
    assert related is not None
    mean, std = np.full((2, ledger.outputs.width), np.nan)
    known = np.flatnonzero(np.isfinite(related.y).sum(axis=0) > len(related.y) / 2)
    columns = known[:: 1 + len(known) // _OUTPUTS_PREDICTED]
    related = related.of_outputs(columns).complete()
    if len(columns) and len(related.X):
        query = np.append(domain.embed(ledger.unit([point]))[0], related.held)[None]
        model = GPRegressor().fit(related.X, related.y)
        mean[columns], std[columns] = np.squeeze(model.predict(query, return_std=True), axis=1)
    return mean, np.full_like(std, np.inf) if settings.noise.keeps_repeats else std
