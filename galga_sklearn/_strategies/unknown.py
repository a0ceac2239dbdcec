"""The values of a curve that its run does not give: how they are filled in, and their error."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._geometry.spacing import farthest_first
from .._models.loss import SIGMAS
from .._models.table import Table
from .._outputs.resampling import Resampled, interpolate
from .._outputs.tolerance import HUGE
from .._regressors.curve_filling import guess_from_others
from .._types import Array
from .assessment import Assessment, ErrorSource, RoundTable

_WELL_KNOWN = 0.3  # of the tolerance, which adds a twentieth to the error in quadrature
_FEWEST_NEAR = 8  # runs, which seldom all end early by chance
_SOME_REACH = 0.25  # of those, for a position beyond the end of a run still to be claimed
_TRIALS, _TRIED_AMONG = 3, 64  # a bridge is tried on so many of the nearest runs that have its gap
_NOISE_IN_DOUBT = 4, 15  # standard deviations: in a guess, and in interpolation's high differences
_GROWTH = 0.05  # of the table in a round


@dataclass
class Unknown:
    """How well each value of a table is known. The arrays have its shape, (n, K)."""

    doubt: Array  # the likely size of the error
    lacks: Array  # whether it lies in a gap of its run, or beyond the ends
    is_lasting: Array  # whether no run nearby knows the value either, so that more would not help
    is_unreached: Array  # whether it lies beyond the ends of nearly every run nearby
    is_extended: Array  # whether it lies beyond the ends of its run, and comes from other runs

    def beyond_noise(self, rows: Array, noise: Array | float) -> "Unknown":
        """For these rows, without the doubt that is only noise, since that is counted apart."""
        doubt, lacks, *others = (each[rows] for each in vars(self).values())
        return Unknown((doubt - np.where(lacks, *_NOISE_IN_DOUBT) * noise).clip(0), lacks, *others)

    def errors(self, table: Table) -> Array:
        """The doubts in multiples of the tolerance."""
        return table.tolerance.ratios(table.y + self.doubt, table.y)


def completed(runs: RoundTable, rows: list[Resampled]) -> tuple[RoundTable, Unknown]:
    """The runs with a value at every position of their curves, and how well those are known.

    A value that interpolation along its curve does not give well comes from the other runs, if
    they know it better.
    """
    _, doubt, lacks = map(np.array, zip(*rows, strict=True))
    y, X, is_beyond = runs.y, runs.domain.embed(runs.X), np.isinf(doubt)
    near = runs.tree(runs.X).query(X, range(1, min(len(X), _TRIED_AMONG) + 1))[1]
    doubt = np.maximum(doubt, _bridging_errors(runs, lacks, near))
    is_open = is_beyond | (~np.isnan(y) & (runs.tolerance.ratios(y + doubt, y) > _WELL_KNOWN))
    is_known = ~is_open & ~np.isnan(y)
    # A guess rests on the runs that know a position well, or on all that reach it if those are few.
    has_enough = is_known.sum(axis=0) > min(len(X) // 4, runs.n_dims + 1)
    wanted = is_beyond | (is_open & has_enough)
    guess, guess_doubt = _from_other_runs(runs, y, wanted, carries=True)
    is_better = guess_doubt < np.where(lacks & runs.is_noisy, np.inf, doubt)
    is_taken = is_beyond | (wanted & is_better)
    y, doubt = np.where(is_taken, guess, y), np.where(is_taken, guess_doubt, doubt)

    nearby = near[:, : max(2 * (runs.n_dims + 1), _FEWEST_NEAR)].T
    reaching = sum(~np.isnan(runs.y[others]) for others in nearby) / len(nearby)
    knowing = sum(is_known[others] for others in nearby)
    # A node stands for the points around it, whose curves may go a little further than its own.
    is_needed = (reaching >= _SOME_REACH) & np.isfinite(doubt)
    is_sure = (reaching > 0) & (runs.tolerance.ratios(y + doubt, y) <= 1)
    is_unreached = is_beyond & ~is_needed & ~is_sure
    is_lasting = is_open & ~is_beyond & (knowing == 0)
    if is_unreached.any():  # these need only be smooth in the inputs, so as not to mislead a model
        smooth = _from_other_runs(runs, y, is_unreached, carries=False)[0]
        y = np.where(is_unreached, smooth, y)
    doubt = np.where(is_unreached, 0, doubt)
    unknown = Unknown(doubt, lacks, is_lasting, is_unreached, is_beyond & ~is_unreached)
    return replace(runs, y=_held(y, is_beyond & np.isnan(y))), unknown


def _curves(runs: Table) -> Iterator[tuple[Array, Array]]:
    """The rising positions of each curve that has some, and their columns."""
    for stretch, positions in runs.outputs.curves():
        if positions is not None:
            yield np.sort(positions), np.array(stretch)[np.argsort(positions)]


def _from_other_runs(runs: Table, y: Array, wanted: Array, carries: bool) -> tuple[Array, Array]:
    """Guesses and their doubts. The runs of a random simulator at one point count as their mean."""
    points, same = np.unique(runs.domain.embed(runs.X), axis=0, return_inverse=True)
    same, is_finite = same.ravel(), ~np.isnan(y)

    def by_point(values: Array) -> Array:
        totals = np.zeros((len(points), y.shape[1]))
        np.add.at(totals, same, values)
        return totals

    has, wants = by_point(is_finite & ~wanted) > 0, by_point(wanted) > 0
    counts = by_point(counted := is_finite & (~wanted | ~has[same]))
    means = by_point(np.where(counted, y, 0)) / np.where(counts, counts, np.nan)
    guess, stds = np.where(has, means, np.nan), np.where(has, 0, np.inf)
    for x, columns in _curves(runs):
        known = has[:, columns]
        lacking = wants[:, columns] & ~known
        found = guess_from_others(points, x, means[:, columns], known, lacking, carries)
        for whole, part in zip((guess, stds), found, strict=True):
            whole[:, columns] = np.where(known, whole[:, columns], part)
    return guess[same], SIGMAS * stds[same]


def _bridging_errors(runs: Table, lacks: Array, near: Array) -> Array:
    """The error of bridging each gap, as the nearest runs that have it show.

    A run's own samples cannot show a feature that lies wholly within its gap.
    """
    errors = np.zeros(lacks.shape)
    for x, columns in _curves(runs):
        if not lacks[:, columns].any():
            continue
        y, has = runs.y[:, columns], ~lacks[:, columns] & ~np.isnan(runs.y[:, columns])
        for row, own in enumerate(has):
            is_inside = (np.cumsum(own) > 0) & (np.cumsum(own[::-1]) > 0)[::-1]
            if not (gaps := np.flatnonzero(is_inside & ~own)).size:
                continue
            can_try = has[np.ix_(near[row], gaps)]
            is_tried = can_try & (np.cumsum(can_try, axis=0) <= _TRIALS)
            tried, is_tried = near[row][is_tried.any(axis=1)], is_tried[is_tried.any(axis=1)]
            if len(tried):  # a run that ends beside the gap gives NaN, and shows nothing
                missed = interpolate(x[own], y[np.ix_(tried, own)], x[gaps])[0] - y[tried][:, gaps]
                missed = np.where(is_tried, np.abs(np.nan_to_num(missed)), 0)
                errors[row, columns[gaps]] = missed.max(axis=0)
    return errors


def _held(y: Array, is_empty: Array) -> Array:
    """Where no run at all reaches, each keeps its last value, which does not disturb a model."""
    kept = np.flatnonzero(~is_empty.any(axis=0))
    if len(kept) == y.shape[1]:
        return y
    if not len(kept):
        return np.where(is_empty, 1.0, y)
    nearest = kept[np.searchsorted((kept[1:] + kept[:-1]) / 2, np.arange(y.shape[1]))]
    return np.where(is_empty, np.nan_to_num(y[:, nearest], nan=1.0), y)


@dataclass
class UnknownError(ErrorSource):
    at_nodes: Array  # the part that more runs can lower, in multiples of the tolerance
    error: float  # its quantile over the domain
    lasting: float  # and the quantile of the rest

    def propose(
        self, table: RoundTable, n: int | None, rng: np.random.Generator, is_wanted: bool
    ) -> Array:
        """Points among the nodes whose values are least well known."""
        inner = table.tolerance.quantile_of(self.inner.errors)
        if not is_wanted or self.error < max(inner, _WELL_KNOWN):
            return table.X[:0]
        probes = table.probes(table.n_probes, rng)
        probes = probes[table.is_safe(probes)]
        errors = self.at_nodes[table.nearest_rows(probes)].clip(max=self.error)
        embedded = table.domain.embed(probes)
        gaps = table.tree(table.taken).query(embedded)[0]
        count = min(max(n or 1, round(_GROWTH * len(table.X))), int(np.count_nonzero(errors)))
        return probes[farthest_first(embedded, count, gaps, lambda gaps: errors * gaps)]


def with_unknown(
    table: Table, unknown: Unknown, inner: Assessment, rng: np.random.Generator
) -> Assessment:
    """The same errors, with those of the nearest node's own values added in quadrature."""
    ratios = unknown.errors(table)
    lasting, passing = (np.where(unknown.is_lasting == each, ratios, 0) for each in (True, False))
    errors, points = inner.errors, inner.points
    if len(points) != len(errors):
        points = table.probes(table.n_probes, rng)
        errors = np.resize(errors, len(points))
    nodes = table.nearest_rows(points)
    quantiles = (
        table.tolerance.quantile_of(each.max(axis=1)[nodes]) for each in (passing, lasting)
    )
    source = UnknownError(inner, passing.max(axis=1), *quantiles)
    return inner.adding(source, np.hypot(errors, ratios.max(axis=1)[nodes]).clip(max=HUGE), points)
