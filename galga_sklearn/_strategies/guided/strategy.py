"""The guided strategy's rounds."""

from dataclasses import replace

import numpy as np

from ..._geometry.spacing import farthest_first
from ..._models.base import AUTO, Model
from ..._models.smooth import OneKernelModel
from ..._models.structured import StructuredModel
from ..._models.surrogate import Prediction
from ..._types import Array
from ..assessment import Assessment, Evidence, RoundTable, choose
from ..base import Strategy
from ..designs import check_budget, fill_gaps, missing_corners, not_covered
from ..gaps import Gaps
from .active_outputs import active_outputs, inactive_errors
from .calibration import ratio_for_error_bars
from .composite import FEWEST_NODES
from .coverage import node_volumes, shortfall
from .estimate import (
    FEWEST_FIRST,
    estimate_errors,
    first_design_size,
    fit_surrogate,
    is_tested,
    predict_at_probes,
)
from .levels import where_coarse_is_hard

_MOSTLY_KNOWN = 0.5  # of the domain: if reused runs cover that, their model can plan the rest
_MOST_FIRST_SHARE = 0.75  # of the budget, for the first design at the dearest of several levels
_GAPS_PER_TEST = 8  # of reused runs, among which each point is chosen
_MOST_GROWTH = 0.15  # of the table in a round, so that each round can learn from the last
_EXPLORED_SHARE = 0.03  # of the nodes go to gaps, whatever the models say
_MOST_CATCHING_UP = 6  # one node in so many may be added to a round for the sake of coverage


class GuidedStrategy(Strategy):
    """Estimates the error on probes of the domain, and adds the nodes that would lower it most."""

    _spaces_its_nodes = True

    def first_design(self, table: RoundTable, rng: np.random.Generator) -> Array:
        domain, repeats = table.domain, 1 + table.is_noisy  # a pair of runs shows the noise
        size = first_design_size(domain.n_effective, 0 if table.is_composite else 1)
        is_known = table.earlier_tests[1] >= _MOSTLY_KNOWN
        if is_known and len(table.apart) >= size and not table.is_crowded:
            return domain.corners if table.needs_corners else table.X[:0]
        n_corners = table.needs_corners and domain.n_corners
        budget = table.max_evals // repeats - n_corners
        if table.cheaper:  # a small budget must leave something for those levels
            budget = max(int(_MOST_FIRST_SHARE * budget), FEWEST_NODES)
            size = min(size, budget)
        check_budget(table, repeats * (size + n_corners), *["estimator='auto'"] * bool(n_corners))
        size = max(size, min(FEWEST_FIRST, budget))
        points = not_covered(table, domain.sample(size, rng, design="spread", unit=True))
        points = np.vstack([points, domain.corners]) if table.needs_corners else points
        return np.tile(points, (repeats, 1))

    def _assess(self, table: RoundTable, rng: np.random.Generator) -> Assessment:
        first = _models(table)[0]
        surrogate = fit_surrogate(table, first.search, active := active_outputs(table, first))
        some = self._assess_active(predict_at_probes(surrogate, rng), rng)
        if active is None:
            return some
        nearest = table.nearest_rows(some.points)
        errors = np.maximum(some.errors, inactive_errors(some.model, table, active)[nearest])
        return replace(some, errors=errors, model=type(some.model)(some.model.template, table))

    def _assess_active(self, prediction: Prediction, rng: np.random.Generator) -> Assessment:
        table = prediction.surrogate.table
        assert isinstance(table, RoundTable)
        models = _models(table)
        volumes = node_volumes(table, prediction.points)
        models = [model for model in models if len(models) == 1 or model.can_compete()]
        for model in models:
            model.adapt(prediction)
        model, why = models[0], ""
        if len(models) > 1:
            scores = {model: _typical_error(model.loo_errors, volumes) for model in models}
            model, why = choose(scores, "typical leave-one-out")

        too_many = model.needs_corners and table.domain.n_corners > table.max_evals  # even to list
        lacks_corners = too_many or (model.needs_corners and len(missing_corners(table)) > 0)
        lacking = shortfall(prediction, volumes)
        evidence = Evidence(is_tested(prediction.surrogate), lacking, lacks_corners, model)
        assessment = Assessment(*estimate_errors(model, rng), model, why, evidence)
        assessment.calibration = model.calibration(ratio_for_error_bars(table))
        return assessment

    def propose(self, table: RoundTable, n: int | None, rng: np.random.Generator) -> Array:
        assert table.assessment is not None
        assessment, points, quantile_of = table.assessment, table.X[:0], table.tolerance.quantile_of
        falls_short = quantile_of(assessment.errors) > 1
        while source := assessment.source:
            is_wanted = table.awaits_audit or (falls_short and not len(points))
            points = np.vstack([points, source.propose(table, n, rng, is_wanted)])
            assessment = source.inner
            if source.outweighs(quantile_of(assessment.errors)):
                return points
        if len(points) and quantile_of(assessment.errors) <= 1:
            return points
        return np.vstack([points, self._new_nodes(table, assessment, n, rng)])

    def _new_nodes(
        self, table: RoundTable, assessment: Assessment, n: int | None, rng: np.random.Generator
    ) -> Array:
        assert assessment.evidence is not None
        model, unexplored = assessment.evidence.planner, assessment.evidence.n_required
        error, n_nodes = table.tolerance.quantile_of(assessment.errors), len(table.X)
        if (covered := table.earlier_tests[1]) >= _MOSTLY_KNOWN:
            # The new part of the domain needs these runs anyway, and is the table that grows.
            if len(points := Gaps(table, table.taken).closing_points()):
                return points
            if error <= 1 and unexplored <= 0 and not assessment.evidence.is_tested:
                return _far_from_new_runs(table, n or 1, rng)
            n_nodes = max(int(np.sum(table.rounds >= 0)), round((1 - covered) * n_nodes))
        # Rounds shrink near the goal, so as not to overshoot it.
        growth = np.clip(model.pace() * np.log(max(error, 1)), model.least_growth, _MOST_GROWTH)
        size = max(1, round(growth * n_nodes), min(unexplored, n_nodes // _MOST_CATCHING_UP))
        size += -size % (n or 1)

        most = size if error <= 1 else (size + int(rng.integers(2))) // 2
        n_gaps = min(max(rng.binomial(size, _EXPLORED_SHARE), unexplored), most)
        points = fill_gaps(table, n_gaps, rng)
        planned = replace(table, pending=np.vstack([table.pending, points]))
        points = np.vstack([where_coarse_is_hard(planned, size - len(points), rng), points])
        if model.needs_corners:
            points = np.vstack([missing_corners(table), points])
        if len(points) >= size:
            return points
        own = replace(model.table, pending=np.vstack([table.pending, points]))
        return np.vstack([model.place(own, size - len(points), rng), points])


def _far_from_new_runs(table: RoundTable, n: int, rng: np.random.Generator) -> Array:
    """Points in gaps, which would also show a change of the simulator in another part."""
    gaps = fill_gaps(table, _GAPS_PER_TEST * n, rng)
    new, spots = np.vstack([table.X[table.rounds >= 0], table.pending]), table.domain.embed(gaps)
    return gaps[farthest_first(spots, n, table.tree(new).query(spots)[0] if len(new) else None)]


def _models(table: RoundTable) -> list[Model]:
    """Under "auto", the model that finds structure takes the place of those with one kernel."""
    if table.is_composite:
        return [StructuredModel(StructuredModel.regressor(), table)]
    models = table.models()
    if table.estimator != AUTO or table.warm_start.keeps_one_kernel:
        return models
    structured = StructuredModel(StructuredModel.regressor(), table)
    return [structured, *(model for model in models if not isinstance(model, OneKernelModel))]


def _typical_error(loo_errors: Array, volumes: Array) -> float:
    """A mean by which models are compared. A node counts once, and again by its cell's volume."""
    return float(np.expm1((volumes + 1 / len(volumes)) @ np.log1p(loo_errors) / 2))
