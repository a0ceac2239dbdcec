"""A random simulator. The table and its error claim are about the mean of its results."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from .._models.base import Model
from .._models.loss import SIGMAS
from .._models.table import Table
from .._outputs.layout import Told
from .._outputs.outputs import Outputs
from .._outputs.rows import Failure
from .._runs.ledger import Ledger
from .._smoothing.smoother import Smoother
from .._strategies.assessment import Assessment, RoundTable
from .._strategies.base import Strategy
from .._strategies.gaps import RULE_OF_THREE
from .._strategies.noise import NOISE_SHARE, with_noise
from .._types import Array
from .exact import NoNoise
from .parameter import read_parameter
from .repeated_runs import MISSED, judge_mean

_RUNS_PER_INPUT, _RUNS_FOR_LEVEL = 10, 24  # the usual rule for a kernel, and more for the noise
_FEWEST_EQUAL, _MOST_EQUAL = 300, 3000  # equal runs, which rule out chances of 1% and of 0.1%


class RandomNoise:
    """`given` is "auto", or each output's standard deviation. `NoNoise` explains the methods."""

    keeps_repeats = True
    error_name = "error in the mean"
    stall_advice = ""
    audit_limit = 0.8  # it takes hundreds of runs to tell a larger error from the tolerance
    _smoother: Smoother  # which `fit` sets

    def __init__(self, given: object) -> None:
        parameter = read_parameter(given)
        # Beside columns of standard errors, its numbers come in `Table.stds` too.
        self._stated = None if parameter.columns else parameter.stated
        self.stored = parameter.stored

    def check_against(self, outputs: Outputs) -> None:
        outputs.check_names("noise", self.stored)
        self._stated_stds(outputs)

    def record(self, ledger: Ledger, X: Array, outcomes: list[Told | Failure]) -> list[int]:
        ledger.record_repeats(X, outcomes)
        return []

    def fit(
        self, runs: RoundTable, cheaper: Sequence[object] = ()
    ) -> tuple[RoundTable, Self | NoNoise]:
        if not len(runs.X):  # there is nothing to smooth yet
            return runs, NoNoise()
        fitted, stated = copy(self), self._stated_stds(runs.outputs)
        stds = np.broadcast_to(np.nan if stated is None else stated, runs.y.shape)
        stds = stds if runs.stds is None else np.where(np.isnan(runs.stds), stds, runs.stds)
        bases = [each._smoother for each in cheaper if isinstance(each, RandomNoise)]
        fitted._smoother = smoother = Smoother(runs, stds, bases[-1] if bases else None)
        table = replace(
            runs,
            X=smoother.X,
            y=smoother.mean(smoother.X),
            stds=None,
            ids=runs.ids[smoother.rows],
            rounds=runs.rounds[smoother.rows],
            missing=smoother.missing if smoother.missing.any() else None,
        )
        return table, fitted

    def assess(self, strategy: Strategy, table: RoundTable, rng: np.random.Generator) -> Assessment:
        share = table.tolerance.scaled(NOISE_SHARE)
        assessment = strategy._assess(replace(table, tolerance=share), rng)
        return replace(assessment, needs_cross_check=False)  # `add_error` looks between the nodes

    def add_error(self, table: Table, inner: Assessment, rng: np.random.Generator) -> Assessment:
        lattice = table.domain.lattice
        if len(inner.errors) or (lattice is not None and len(table.X) >= len(lattice)):
            return with_noise(table, self._smoother, inner, rng)
        return inner

    def widen(self, stds: Array, points: Array) -> Array:
        return np.hypot(stds, self._smoother.std(points))

    def errors_at(self, table: Table, model: Model, points: Array) -> Array | None:
        mean = self._smoother.mean(points)
        spread = np.hypot(model.predict(points) - mean, SIGMAS * self._smoother.std(points))
        return table.at(points).ratios(mean + spread, mean)

    def of_one_run(self, points: Array) -> Array | float:
        return self._smoother.noise(points)

    def level(self, table: Table) -> Array:
        stds = self._smoother.noise(table.probes(table.n_probes, np.random.default_rng(0)))
        return np.abs(table.outputs.join(np.median(stds, axis=0)[None]))[0]

    def runs_to_measure(self, table: Table) -> float:
        return _RUNS_PER_INPUT * max(table.n_effective, 2) + _RUNS_FOR_LEVEL

    def runs_to_rule_out_events(self, table: Table) -> int:
        smoother, value = self._smoother, table.y[:1]
        if not smoother.is_steady.any():
            return 0
        # The size of an event is unknown. It is taken to be one count, or the output's own value.
        ratios = table.tolerance.ratios(value + np.maximum(np.abs(value), 1), value)[0]
        needed = RULE_OF_THREE * ratios[smoother.is_steady & smoother.is_constant].max(initial=0)
        return int(np.clip(needed, _FEWEST_EQUAL, _MOST_EQUAL))

    def steady_outputs(self, table: Table) -> list[str]:
        is_steady = self._smoother.is_steady.reshape(-1, table.outputs.size).any(axis=0)
        return np.array(table.outputs.columns())[is_steady].tolist()

    def overlooked(self, table: Table, model: Model) -> str:
        return ""

    def audit_quantile(self, quantile: float) -> float:
        """A bad point may pass by chance, so the audit allows a smaller share of failures."""
        return 1 - (1 - quantile) * (1 - MISSED)

    def judge_audit(
        self, table: Table, points: Array, predicted: Array, runs: list[list[list[Array]]]
    ) -> tuple[Array, Array]:
        each_point = zip(runs, predicted, self._smoother.noise(points), strict=True)
        errors, more = zip(
            *(judge_mean(*each, table.tolerance) for each in each_point), strict=True
        )
        return np.array(errors), np.array(more)

    def exported_rows(self, table: Table, ledger: Ledger, n_results: int) -> tuple[Array, Array]:
        """Only the smoothed nodes, since the single runs of an audit are far less accurate."""
        ids, X, _ = ledger.table(n_results, level=ledger.domain.dearest)
        y = table.y if table.missing is None else np.where(table.missing, np.nan, table.y)
        return ledger.domain.without_level(X[np.searchsorted(ids, table.ids)]), y

    def _stated_stds(self, outputs: Outputs) -> Array | None:
        """One for each column of real numbers. The parts of a complex output share its variance."""
        if self._stated is None or not outputs.parts:
            return None
        return outputs.per_output("noise", self._stated, 0.0) / np.sqrt(1 + outputs.is_complex)
