"""An exact simulator, which gives the same result whenever a point is run again."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from .._models.base import Model
from .._models.table import Table
from .._outputs.layout import Told
from .._outputs.outputs import Outputs
from .._outputs.rows import Failure
from .._regressors.filling import fill_gaps_in
from .._runs.ledger import Ledger
from .._strategies.assessment import Assessment, RoundTable
from .._strategies.base import Strategy
from .._types import Array

_FEWEST_TO_SHOW_NOISE = 40  # nodes, of which the closest quarter are compared


class NoNoise:
    keeps_repeats = False  # whether a point may be run again, and each run stays a row
    stored = None  # the parameter, as the run file holds it
    error_name = "error"
    stall_advice = "If the simulator is noisy, set noise. "
    audit_limit = 1.0  # an audit is tried when few estimated errors exceed this many tolerances

    def check_against(self, outputs: Outputs) -> None:
        """Raise a ValueError if the parameter does not suit these outputs."""

    def record(self, ledger: Ledger, X: Array, outcomes: list[Told | Failure]) -> list[int]:
        """Enter runs in the ledger, and return the rows that conflict with earlier runs."""
        return [row for row, x in enumerate(X) if ledger.record(x, outcomes[row])]

    def fit(self, runs: RoundTable, cheaper: Sequence[object] = ()) -> tuple[RoundTable, Self]:
        """Return the table that models see, which has no NaN, and the noise as fitted to it.

        `cheaper` has the noise as fitted to each cheaper level.
        """
        if not (missing := np.isnan(runs.y)).any():
            return runs, self
        y = fill_gaps_in(runs.domain.embed(runs.X), runs.y)
        return replace(runs, y=y, missing=missing), self

    # The methods from here on are for the object that `fit` returns.

    def assess(self, strategy: Strategy, table: RoundTable, rng: np.random.Generator) -> Assessment:
        """The error of interpolation, against its share of the tolerance."""
        return strategy._assess(table, rng)

    def add_error(self, table: Table, inner: Assessment, rng: np.random.Generator) -> Assessment:
        """Add the error that noise leaves in the nodes to the error of interpolation."""
        return inner

    def widen(self, stds: Array, points: Array) -> Array:
        """Add the nodes' own uncertainty to a model's standard deviations, (n, K)."""
        return stds

    def errors_at(self, table: Table, model: Model, points: Array) -> Array | None:
        """A model's likely errors in multiples of the tolerance, (n, K), if noise decides them."""
        return None

    def of_one_run(self, points: Array) -> Array | float:
        """The standard deviations of one run at each point, (n, K)."""
        return 0.0

    def level(self, table: Table) -> Array:
        """Each output's standard deviation in one run."""
        raise AttributeError("noise_ needs the noise parameter, and some runs.")

    def runs_to_measure(self, table: Table) -> float:
        """How many runs it takes to show how large the noise is."""
        return 0

    def runs_to_rule_out_events(self, table: Table) -> int:
        """How many runs it takes to rule out a rare event in an output that has shown no noise."""
        return 0

    def steady_outputs(self, table: Table) -> list[str]:
        """The names of the outputs that may be random, but have shown no noise."""
        return []

    def overlooked(self, table: Table, model: Model) -> str:
        """Advice for a simulator that was taken to be exact, if its runs look random.

        Only noise makes the error as large between close nodes as between distant ones.
        """
        if len(table.apart) < _FEWEST_TO_SHOW_NOISE:
            return ""
        errors = table.at(table.X).errors(model.leave_out(np.arange(len(table.X))), table.y)
        gaps = table.tree(table.X).query(table.domain.embed(table.X), [2])[0][:, 0]
        closest = float(np.median(errors[gaps <= np.quantile(gaps, 0.25)]))
        if not closest > max(1, np.median(errors)) / 2:
            return ""
        return (
            f"Even close runs disagree by about {closest:.2g} times the tolerance, as noise would "
            "make them. If the simulator is random, pass noise='auto' for a table of its mean. "
        )

    def audit_quantile(self, quantile: float) -> float:
        """The share of an audit's points that must pass, to support a claim for `quantile`."""
        return quantile

    def judge_audit(
        self, table: Table, points: Array, predicted: Array, runs: list[list[list[Array]]]
    ) -> tuple[Array, Array]:
        """Each audit point's error, and how many more runs it needs.

        For each point, `runs` has the results of each run that the audit asked for.
        """
        true = np.array([next(filter(None, each))[0][: table.outputs.width] for each in runs])
        return table.tolerance.against_runs(predicted, true).max(axis=1), np.zeros(len(runs), int)

    def exported_rows(self, table: Table, ledger: Ledger, n_results: int) -> tuple[Array, Array]:
        """The rows of an exported table: the model's nodes, and then any runs of an audit."""
        ids, X, y = ledger.table(n_results, level=ledger.domain.dearest)
        all_ids, all_X, all_y = ledger.table(level=ledger.domain.dearest)
        later = ~np.isin(all_ids, ids)
        y = np.where(np.isnan(y), np.nan, table.y)  # which has the values that bridge a gap
        return ledger.domain.without_level(np.vstack([X, all_X[later]])), np.vstack(
            [y, all_y[later]]
        )
