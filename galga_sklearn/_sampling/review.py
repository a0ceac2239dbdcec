"""The table at one moment, with its assessment, worked out when first needed."""

from copy import deepcopy
from functools import cached_property

import numpy as np

from .._runs.ledger import Ledger
from .._state import Notes, Round
from .._strategies.assessment import Assessment, RoundTable
from .._types import Array
from .settings import Settings


class Review:
    """It keeps no hold on the ledger, so it can be worked on in a thread while results arrive."""

    def __init__(self, settings: Settings, ledger: Ledger, n_results: int, notes: Notes) -> None:
        self.strategy, self.n_results, self.prior_notes = settings.strategy, n_results, notes
        points, X, y = ledger.table(n_results)
        void = set(ledger.state.outage.void)
        tried = {run.point for i, run in enumerate(ledger.results[:n_results]) if i not in void}
        self.table = RoundTable(
            X=ledger.domain.to_unit(X),
            y=y,
            pending=ledger.unit([]),
            failed=ledger.unit(sorted(tried.difference(points.tolist()))),
            ids=points,
            rounds=np.array([ledger.points[point].round for point in points], dtype=int),
            tolerance=ledger.outputs.fit_tolerance(settings.tolerance),
            domain=ledger.domain,
            seed=ledger.state.seed,
            max_evals=settings.max_evals,
            scalar=ledger.outputs.shape == (),
            well_spaced=settings.strategy._spaces_its_nodes,
            notes=deepcopy(notes),
            iteration=ledger.state.round,
            memory={},
            estimator=settings.estimator,
        )

    @cached_property
    def assessment(self) -> Assessment:
        table = self.table
        if len(table.apart) < table.n_dims + 2:  # a simplex, and a node to leave out
            return Assessment(np.empty(0), table.X[:0], table.models()[0])
        return self.strategy._assess(table, np.random.default_rng([table.seed, 0, self.n_results]))

    @cached_property
    def error(self) -> float:
        return self.table.tolerance.quantile_of(self.assessment.errors)

    @cached_property
    def near_zero(self) -> Array:
        return self.table.tolerance.near_zero(self.table.y)

    def record(self) -> Round:
        table, assessment = self.table, self.assessment
        failing = float(np.mean(~(assessment.errors <= 1)))
        estimator = type(assessment.model.template).__name__
        counts = table.iteration, self.n_results, len(table.X)
        return Round(*counts, self.error, failing, estimator, assessment.reason)


class Reviews:
    """The review of the table as it stands, and that of the table which was last audited."""

    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self.settings, self.ledger = settings, ledger
        self._kept: dict[tuple[int, int], Review] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_kept": {}}  # they are large, and follow from the ledger

    def latest(self) -> Review:
        state, n_results = self.ledger.state, len(self.ledger.results)
        # A table is always assessed from the same notes, even after it has led to newer ones.
        return self.at(n_results, state.prior_notes if state.reviewed == n_results else state.notes)

    def at(self, n_results: int, notes: Notes) -> Review:
        state = self.ledger.state
        key = n_results, sum(index < n_results for index in state.outage.void)
        if key not in self._kept:
            audited = state.audit and state.audit.n_results
            self._kept = {each: review for each, review in self._kept.items() if each[0] == audited}
            self._kept[key] = Review(self.settings, self.ledger, n_results, notes)
        return self._kept[key]
