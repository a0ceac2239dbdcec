"""The table at one moment, with its assessment, worked out when first needed."""

from copy import deepcopy
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._models.base import AUTO, Model
from .._models.structured import StructuredModel
from .._models.table import Level
from .._noise import Noise
from .._runs.budget import cost
from .._runs.ledger import Ledger
from .._settings import Settings
from .._state import Round, WarmStart
from .._strategies.assessment import Assessment, RoundTable
from .._strategies.gaps import Gaps
from .._strategies.guided.composite import FEWEST_NODES
from .._strategies.guided.estimate import CrossCheck, cross_check
from .._strategies.undefined import with_borders
from .._strategies.unknown import Unknown, completed, with_unknown
from .._types import Array
from .tables import table_as_run

_OF_EACH_ROW = "X", "y", "ids", "rounds", "stds", "gradients"  # among the fields of a table


class Review:
    """It copies what it needs from the ledger, so a thread can work on it while results arrive."""

    def __init__(
        self, settings: Settings, ledger: Ledger, n_results: int, warm_start: WarmStart,
        level: int | None = None,
    ) -> None:  # fmt: skip
        """`level` is for the review of a cheaper one, which keeps its `warm_start` up to date."""
        self.strategy, self._noise = settings.strategy, settings.noise
        self.n_results, self.prior_warm_start, self.layout = n_results, warm_start, ledger.layout
        self._fidelity, self._cheaper = ledger.domain.fidelity, list[Review]()
        self._cost = float(cost(ledger))  # for `record`, which is only made of the latest review
        if level is None:
            level, warm_start = ledger.domain.dearest, deepcopy(warm_start)
            warm_start.cheaper = warm_start.cheaper or [WarmStart() for _ in range(level)]
            pairs = enumerate(warm_start.cheaper)
            self._cheaper = [Review(settings, ledger, n_results, own, at) for at, own in pairs]
        self._as_run, self._rows = table_as_run(settings, ledger, n_results, warm_start, level)
        self.n_runs = len(self._rows)  # those that succeeded

    @property
    def as_run(self) -> RoundTable:
        """The results as they came, with their noise and their gaps."""
        return self._as_run

    def of_rows(self, rows: Array) -> "Review":
        """The review of only some rows of `as_run`, which has learned nothing from the others."""
        other, runs = object.__new__(Review), self._as_run
        vars(other).update({k: v for k, v in vars(self).items() if not hasattr(Review, k)})
        own = {name: getattr(runs, name) for name in _OF_EACH_ROW}
        own = {name: each[rows] for name, each in own.items() if each is not None}
        fresh = WarmStart(keeps_one_kernel=runs.warm_start.keeps_one_kernel)
        other._as_run = replace(runs, warm_start=fresh, memory={}, **own)
        other._rows, other.n_runs = [self._rows[row] for row in rows], len(rows)
        other._cheaper = [each.of_rows(np.arange(each.n_runs)) for each in self._cheaper]
        return other

    @cached_property
    def _fitted(self) -> tuple[RoundTable, Noise, Unknown | None]:
        runs, rows, below = self._as_run, self._rows, [each.noise for each in self._cheaper]
        if self._fidelity and self._cheaper:
            levels = zip(self._fidelity.labels, self._fidelity.costs, self._cheaper, strict=False)
            cheaper = [Level(label, cost, review.table) for label, cost, review in levels]
            runs = replace(runs, cheaper=dict(enumerate(cheaper)))
        if not (self.layout.curves and any(row.doubt.any() or row.lacks.any() for row in rows)):
            return *self._noise.fit(runs, below), None
        runs, unknown = completed(runs, rows)
        table, noise = self._noise.fit(runs, below)
        nodes = np.searchsorted(runs.ids, table.ids)
        return table, noise, unknown.beyond_noise(nodes, noise.of_one_run(table.X))

    @cached_property
    def table(self) -> RoundTable:
        """The runs, with their noise smoothed, and with undefined and unknown values filled in.

        A position that no run nearby reaches is missing, as an undefined output is.
        """
        table, _, unknown = self._fitted
        if unknown is None or not (missing := unknown.is_unreached).any():
            return table
        return replace(table, missing=missing if table.missing is None else missing | table.missing)

    @property
    def unknown(self) -> Unknown | None:
        """How well the curves are known, unless the runs have every position."""
        return self._fitted[2]

    @property
    def noise(self) -> Noise:
        """The noise, as fitted to these runs."""
        return self._fitted[1]

    @cached_property
    def assessment(self) -> Assessment:
        table, rng = self.table, np.random.default_rng([self.table.seed, 0, self.n_results])
        assessment = Assessment(np.empty(0), table.X[:0], _without_estimate(table))
        lattice = table.domain.lattice
        # An estimate needs a simplex and a node to leave out, unless the domain has fewer points.
        n_points = np.inf if lattice is None else max(len(lattice), 2)
        fewest = FEWEST_NODES if table.is_composite else table.n_dims + 2
        if len(table.apart) >= min(fewest, n_points):
            assessment = self.noise.assess(self.strategy, table, rng)
        if table.is_complete:  # nothing is left to estimate
            probes = table.probes(table.n_probes, rng)
            rows = np.unique(table.tree(table.X).query(table.domain.embed(probes))[1])
            predicted = assessment.model.predict(table.X[rows])
            errors = table.at(table.X[rows]).errors(predicted, table.y[rows])
            assessment = Assessment(errors, table.X[rows], assessment.model, assessment.reason)
        else:
            assessment = self.noise.add_error(table, assessment, rng)
        if self.unknown is not None and len(assessment.errors):
            assessment = with_unknown(table, self.unknown, assessment, rng)
        # The claim leaves out the positions that no run reaches, so only other borders count.
        undefined = self._fitted[0]
        if undefined.missing is not None and len(assessment.errors) and not table.is_complete:
            assessment = with_borders(undefined, assessment, rng)
        return assessment

    @cached_property
    def error(self) -> float:
        return self.table.tolerance.quantile_of(self.assessment.errors)

    @cached_property
    def cross_check(self) -> CrossCheck | None:
        """The guided strategy's estimate, for a table that was judged by leave-one-out errors."""
        if not self.assessment.needs_cross_check:
            return None
        rng = np.random.default_rng([self.table.seed, 4, self.n_results])
        return cross_check(self.table, self.assessment.model, rng)

    @cached_property
    def gaps(self) -> Gaps:
        return Gaps(self.table, np.vstack([self.table.X, self.table.failed]))

    @cached_property
    def near_zero(self) -> Array:
        table, missing = self.table, self.table.missing
        return table.tolerance.near_zero(
            table.y if missing is None else np.where(missing, np.nan, table.y)
        )

    def record(self) -> Round:
        table, assessment = self.table, self.assessment
        failing = float(np.mean(~(assessment.errors <= 1)))
        estimator = type(assessment.model.template).__name__
        counts = table.iteration, self.n_results, len(table.X)
        return Round(*counts, self.error, failing, estimator, assessment.reason, self._cost)


def _without_estimate(table: RoundTable) -> Model:
    """Under "auto", rows that are too few for a simplex go to the model that needs none."""
    if table.estimator == AUTO and len(table.apart) >= FEWEST_NODES and not table.is_composite:
        return StructuredModel(StructuredModel.regressor(), table)
    return table.models()[0]


class Reviews:
    """The review of the table as it stands, and that of the table which was last audited."""

    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self.settings, self.ledger = settings, ledger
        self._kept: dict[tuple[int, int, int, bool], Review] = {}

    def latest(self) -> Review:
        state, n_results = self.ledger.state, len(self.ledger.results)
        # A table is always assessed from the same warm start, even after it has led to a newer one.
        return self.at(
            n_results, state.prior_warm_start if state.reviewed == n_results else state.warm_start
        )

    def at(self, n_results: int, warm_start: WarmStart) -> Review:
        state = self.ledger.state
        n_void = sum(index < n_results for index in state.outage.void)
        key = n_results, n_void, len(self.ledger.sources_in_use()), self.ledger.has_stds
        if key not in self._kept:
            audited = state.audit and state.audit.n_results
            self._kept = {each: review for each, review in self._kept.items() if each[0] == audited}
            self._kept[key] = Review(self.settings, self.ledger, n_results, warm_start)
        return self._kept[key]
