"""The table at one moment, with its assessment and its model, each worked out when first needed.

A review never touches the ledger, so it can be worked on in a thread while results arrive.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._strategies.base import Strategy
from .._strategies.designs import fill_gaps
from .._strategies.table import Assessment, Table
from .._strategies.validation import candidates
from .._types import Array

_FEWEST_NODES = 3


class Review:
    def __init__(self, strategy: Strategy, table: Table, n_results: int) -> None:
        self.strategy, self.table, self.n_results = strategy, table, n_results
        self.prior_notes = dict(table.notes)

    @cached_property
    def assessment(self) -> Assessment:
        table = self.table
        if len(table.apart) < max(_FEWEST_NODES, table.n_dims + 2):
            return Assessment(
                np.empty(0), table.X[:0], next(iter(candidates(table.estimator).values()))
            )
        return self.strategy._assess(table, np.random.default_rng([table.seed, 0, self.n_results]))

    @cached_property
    def error(self) -> float:
        return self.table.tolerance.level(self.assessment.errors)

    @property
    def passes(self) -> bool:
        return self.error <= 1 and not self.assessment.doubt

    @cached_property
    def reader(self) -> Any:
        return self.table.fit(self.assessment.estimator)

    @cached_property
    def near_zero(self) -> Array:
        return self.table.tolerance.near_zero(self.table.y) if len(self.table.y) else np.empty(0)

    @property
    def excluded_share(self) -> float:
        return self.table.excluded_share

    def record(self) -> dict[str, Any]:
        """This review's entry in the history."""
        errors = self.assessment.errors
        return {
            "iteration": self.table.iteration,
            "n_evals": self.n_results,
            "n_nodes": len(self.table.X),
            "error": self.error,
            "failing_share": float(np.mean(~(errors <= 1))) if len(errors) else 1.0,
            "estimator": type(self.assessment.estimator).__name__,
            "reason": self.assessment.reason,
        }

    def propose(self, now: Table, n: int | None, rng: np.random.Generator) -> Array:
        """The strategy's next points, given what is pending `now`."""
        if not len(self.assessment.errors):
            return fill_gaps(now, n or 2 * now.n_dims, rng)
        table = replace(now, assessment=self.assessment)
        points = check_proposal(self.strategy.propose(table, n, rng), table)
        if self.assessment.uncovered is not None:
            points = np.vstack([points, self.assessment.uncovered[: table.n_dims]])
        return points[~table.in_failed_region(points)]


def check_proposal(points: Any, table: Table) -> Array:
    points = np.asarray(points, dtype=float)
    if points.size and (points.ndim != 2 or points.shape[1] != table.n_dims):
        raise ValueError(
            f"The strategy must return an (n, {table.n_dims}) array; got shape {points.shape}."
        )
    if not np.all((points >= -1e-9) & (points <= 1 + 1e-9)):
        raise ValueError("The strategy must return points in the unit cube.")
    return points.reshape(-1, table.n_dims)
