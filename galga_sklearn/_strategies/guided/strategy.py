"""The guided strategy's rounds."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

from ..._smooth.solve import Solution
from ..._types import Array
from ..base import Strategy, explain_choice
from ..designs import check_budget, corners, fill_gaps, not_covered
from ..table import Assessment, Table
from ..validation import is_linear
from .choice import fit_references, linear_template, smooth_template, typical_error
from .coverage import node_volumes, shortfall
from .limiter import LinearTable
from .linear import learn_metric, plan_linear
from .reference import Outlook
from .smooth import by_spacing, by_variance
from .trials import inflation, record_trials

_FEWEST_TRIALS = 5
_EXPLORED_SHARE = 0.03
_LEAST_RESERVE = 1.03
_SMALL_TABLE = 250


class Reading(NamedTuple):
    """A way to read the table, and what it gives at the probes."""

    kind: str  # "linear", "smooth" (the reference itself) or "custom"
    template: Any
    predicted: Array
    linear: LinearTable | None = None


class Workings(NamedTuple):
    outlook: Outlook
    reading: Reading
    inflation: float
    unexplored: int


class GuidedStrategy(Strategy):
    """Estimates the error on uniform probes, and adds the nodes that would lower it most."""

    _spaces_its_nodes = True

    def first_design(self, table: Table, rng: np.random.Generator) -> Array:
        n_dims, linear = table.n_dims, is_linear(table.estimator)
        n_interior = 3 * n_dims + 4
        check_budget(table, n_interior + linear * 2**n_dims)
        sampler = qmc.LatinHypercube(n_dims, rng=rng, optimization="random-cd")
        interior = not_covered(table, sampler.random(n_interior))
        return np.vstack([interior, corners(n_dims)]) if linear else interior

    def _assess(self, table: Table, rng: np.random.Generator) -> Assessment:
        trials = record_trials(table)
        probes = _probes(table, rng)
        volumes = node_volumes(table, probes)
        references = fit_references(table)
        scores = {
            kind: typical_error(each.loo_errors, volumes) for kind, each in references.items()
        }
        kind, other = sorted(scores, key=lambda kind: (kind != table.estimator, scores[kind]))
        reference = references[kind]
        table.notes["reference"] = reference.surface.recipe.plain()
        # A rival that is much the worse of the two counts for less, but never for nothing.
        credit = np.sqrt(min(scores[kind] / (scores[other] + 1e-300), 1))
        outlook = Outlook(reference, probes, references[other], credit)
        reading, reason = _read(table, outlook, scores, volumes)

        factor = inflation(trials, len(table.X))
        imagined = outlook.imagine(factor, rng)
        if reading.linear is not None:
            imagined = reading.linear.rein_in(probes, imagined)
        errors = table.tolerance.errors(reading.predicted, imagined)
        required, wanted = shortfall(table, volumes, reference)
        doubt = ""
        if len(table.apart) < 10 * max(table.n_dims, 2) + 2 or len(trials) < _FEWEST_TRIALS:
            doubt = "too few new runs have tested that"
        elif required > 0:
            doubt = "the nodes leave gaps in which a feature could hide"
        elif reading.kind == "linear" and len(_missing_corners(table)):
            doubt = "the linear table still lacks corners of the box"
        workings = Workings(outlook, reading, factor, wanted)
        errors, points = _with_reserve(table, errors, probes, factor * outlook.doubt)
        stand_in = reading.linear.expected if reading.linear else reference.surface.predict
        return Assessment(
            errors, points, reading.template, reason, doubt,
            stand_in=None if reading.kind == "smooth" else stand_in, workings=workings,
        )  # fmt: skip

    def propose(self, table: Table, n: int | None, rng: np.random.Generator) -> Array:
        assert table.assessment is not None
        outlook, reading, factor, unexplored = table.assessment.workings
        level = table.tolerance.level(table.assessment.errors)
        # Rounds shrink near the goal, so as not to overshoot it. A user's regressor is dear to fit.
        least = 0.08 if reading.kind == "custom" else 0.025
        pace = 0.12 * table.n_dims if reading.kind == "linear" else 0.15
        growth = np.clip(pace * np.log(max(level, 1)), least, 0.15)
        size = max(1, round(growth * len(table.X)), min(unexplored, len(table.X) // 6))
        size += -size % (n or 1)

        most = size if level <= 1 else (size + int(rng.integers(2))) // 2
        points = fill_gaps(
            table, min(max(rng.binomial(size, _EXPLORED_SHARE), unexplored), most), rng
        )
        if reading.kind == "linear":
            points = np.vstack([_missing_corners(table), points])
        if len(points) >= size:
            return points
        table = replace(table, pending=np.vstack([table.pending, points]))
        size, doubt = size - len(points), factor * outlook.doubt
        solution = outlook.reference.surface.solution
        if reading.linear is not None:
            picks = plan_linear(table, outlook, reading.linear, doubt, size, rng)
        elif reading.kind == "smooth" and isinstance(solution, Solution):
            picks = by_variance(table, outlook, solution, doubt, size, rng)
        else:
            misfit = table.tolerance.errors(reading.predicted, outlook.values)
            picks = by_spacing(table, outlook, misfit, doubt, size)
        return np.vstack([picks, points])


def _probes(table: Table, rng: np.random.Generator) -> Array:
    """Evenly spread points at which the error is estimated. They cost no runs."""
    size = max(4096, 8 * len(table.X), 100 / (1 - table.tolerance.quantile + 1e-9))
    size = min(size, 40_000, max(2048, 2e7 / table.y.shape[1]))  # for the sake of memory
    return table.spread_evenly(int(size), rng)


def _read(
    table: Table, outlook: Outlook, scores: dict[str, float], volumes: Array
) -> tuple[Reading, str]:
    """How the table is to be read and, under "auto", why."""
    estimator, probes = table.estimator, outlook.points
    if not isinstance(estimator, str) and str(getattr(estimator, "metric", "")) != "learned":
        if is_linear(estimator):
            return _linear_reading(table, estimator, outlook), ""
        return Reading("custom", estimator, table.predict(table.fit(estimator), probes)), ""

    recipe = outlook.reference.surface.recipe
    reading = Reading("smooth", smooth_template(table, recipe), outlook.values)
    # Under "auto", the linear table competes once its corners would be a small part of the cost.
    if is_linear(estimator) or (estimator == "auto" and len(table.X) >= 8 * 2**table.n_dims):
        metric = learn_metric(table, outlook)
        table.notes["metric"] = metric.tolist()
        rival = _linear_reading(table, linear_template(table, metric), outlook)
        assert rival.linear is not None
        scores["linear"] = typical_error(rival.linear.loo_errors, volumes)
        if estimator != "auto" or scores["linear"] <= min(scores.values()):
            reading = rival
    return reading, explain_choice(scores, "typical leave-one-out") if estimator == "auto" else ""


def _linear_reading(table: Table, template: Any, outlook: Outlook) -> Reading:
    linear = LinearTable(table, template, outlook.reference)
    return Reading("linear", template, linear.read(outlook.points)[0], linear)


def _missing_corners(table: Table) -> Array:
    taken = {row.tobytes() for row in table.taken}
    missing = [corner for corner in corners(table.n_dims) if corner.tobytes() not in taken]
    points = np.reshape(missing, (-1, table.n_dims))
    return points[~table.in_failed_region(points)]


def _with_reserve(table: Table, errors: Array, probes: Array, doubt: Array) -> tuple[Array, Array]:
    """The sample without its best probes, so that it shows a larger share failing than it found.

    That keeps a reserve for what was misjudged: more for a small table with an unsure reference.
    Near a kink the error rises steeply with the quantile, so a fixed factor would not do.
    """
    level = table.tolerance.level
    spared = 0.2 + 0.2 * min(level(doubt), 1) * min(_SMALL_TABLE / len(table.X), 1) ** 2
    kept = np.sort(np.argsort(errors)[int(spared * len(errors)) :])
    least = _LEAST_RESERVE * level(errors) / max(level(errors[kept]), 1e-300)
    return errors[kept] * max(least, 1), probes[kept]
