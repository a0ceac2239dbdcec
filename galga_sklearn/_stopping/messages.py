"""The sentences that several endings and warnings share."""

import numpy as np
from scipy.spatial import KDTree

from .._analysis.review import Review
from .._runs.budget import runs_by_level
from .._runs.ledger import FAILED
from .._runs.scope import scope
from .advice import for_near_zero
from .conditions import objection
from .monitor import Monitor

MOST_EXCLUDED = 0.5  # of the domain may fail, for a table to be called converged
_NEIGHBOURS = 10  # the failing probe with so many others nearest to it marks the worst place


def error_reached(run: Monitor) -> str:
    percentile = f"{100 * run.settings.tolerance.quantile:g}th percentile"
    error = run.settings.noise.error_name
    where = f" at {points}" if (points := scope(run.ledger)) else ""
    return f"The {percentile} of the {error}{where} is about {run.error():.3g} times the tolerance"


def error_reached_but(run: Monitor) -> str:
    """For a table whose estimate meets the tolerance: the estimate, and why that is not enough."""
    return f"{error_reached(run)}, but {objection(run.reviews.latest()) or _obstacle(run)}"


def short_of_the_goal(run: Monitor, cause: str, advice: str) -> str:
    """The message of a run that has ended for some `cause`, without converging."""
    review = run.reviews.latest()
    if run.ledger.count_dearest(FAILED) and not run.ledger.n_nodes:
        return all_failed(run)
    if not np.isfinite(review.error):
        return f"{cause}, before the error could be estimated. {advice}"
    if review.error <= 1:
        return f"{cause}. {error_reached_but(run)}. {advice}"
    hints = near_zero(run) + review.noise.overlooked(review.table, review.assessment.model)
    if run.ledger.sources_in_use():
        hints += (
            "If the simulator has changed even a little since the reused runs, leave those out. "
        )
    return f"{cause}. {error_reached(run)}{_worst_place(review)}. {hints}{advice}"


def out_of_time(run: Monitor) -> str:
    cause = f"The time limit came after {len(run.ledger.results)} runs"
    return short_of_the_goal(run, cause, "Call fit again to go on.")


def first_error(run: Monitor) -> str:
    failed = run.ledger.having(FAILED)
    return run.ledger.message((run.ledger.at_level(failed) or failed)[0]).rstrip(".")


def all_failed(run: Monitor) -> str:
    runs = f"{len(run.ledger.results)} runs"
    for label, count in runs_by_level(run.ledger).items():
        runs = f"{count} runs at level {label!r}"  # the last is the dearest
    return f"All of the first {runs} failed. The first error was {first_error(run)}."


def some_failed(run: Monitor) -> str:
    return (
        f"{run.ledger.count(FAILED)} run(s) failed, the first with: {first_error(run)}. "
        f"The error estimate leaves out {run.outcome().table.excluded_share:.1%} of the "
        "domain around them. See failed_, failure_messages_ and in_failed_region."
    )


def extended(run: Monitor) -> str:
    """A sentence on the runs that the table continues past their ends, if there are any."""
    unknown = run.outcome().unknown
    if unknown is None or not (count := unknown.is_extended.any(axis=1).sum()):
        return ""
    return (
        f" Past the ends of {count} short run(s), the values come from the other runs, and their "
        "error is counted."
    )


def unreached(run: Monitor) -> str:
    """A sentence on the positions that the claim leaves out, if there are any."""
    review = run.outcome()
    if review.unknown is None or not review.unknown.is_unreached.any():
        return ""
    table, outputs = review.table, review.table.outputs
    nodes = table.nearest_rows(table.probes(table.n_probes, np.random.default_rng(table.seed)))
    weights = np.bincount(nodes, minlength=len(table.X)) / len(nodes)
    shares = (weights + 1e-12) @ review.unknown.is_unreached
    curves = [(stretch, at) for stretch, at in outputs.curves() if at is not None]
    if not curves:  # an axis of one position
        return " The claim leaves out the curves that do not reach their axis."
    stretch, positions = max(curves, key=lambda curve: shares[curve[0]].mean())
    covered = positions[shares[stretch] == 0]
    name = outputs.columns()[stretch[0]].rpartition(" ")[0] if outputs.names else ""
    whole = f"from {covered.min():g} to {covered.max():g}" if len(covered) else "at no position"
    return (
        " The claim leaves out the positions that too few runs nearby reach, where predict gives "
        f"NaN. Those are {shares[stretch].mean():.1%} of {repr(name) if name else 'the curve'}, "
        f"which the whole domain has {whole}."
    )


def near_zero(run: Monitor) -> str:
    return for_near_zero(run.ledger.outputs, run.reviews.latest().near_zero)


def _obstacle(run: Monitor) -> str:
    if run.ledger.waiting_sources():
        return "no run has checked that the reused runs are of this simulator"
    outages, is_met = run.outages, run.meets_the_goal()
    if outages.cause() or outages.is_checking() or (is_met and outages.last_runs_failed()):
        return "the last runs failed, perhaps in an outage"
    if run.outcome().table.excluded_share > MOST_EXCLUDED:
        return "the simulator fails over most of the domain"
    if run.settings.confidence:
        return "no audit has confirmed that"
    return "some runs that would test it have not been made"


def _worst_place(review: Review) -> str:
    assessment, domain = review.assessment, review.table.domain
    if not len(assessment.points):
        return ""
    # Only the worse half counts, because a surface that oscillates has small failures everywhere.
    errors = assessment.errors
    failing = assessment.points[errors >= np.median(errors[errors > 1])]
    spacing = KDTree(failing).query(failing, [min(_NEIGHBOURS, len(failing))])[0][:, 0]
    place = domain.describe(domain.from_unit(failing[[spacing.argmin()]])[0])
    low, high = domain.from_unit(np.quantile(failing, [0.05, 0.95], axis=0))
    axes = np.flatnonzero(domain.free)[domain.is_ordered]
    ranges = ", ".join(f"{domain.names[axis]} {low[axis]:.3g} to {high[axis]:.3g}" for axis in axes)
    return f", and it fails most often near {place} (mostly within {ranges})"
