"""What a strategy is shown in a round, and what it concludes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._models.base import Model, models_for
from .._models.table import Table
from .._types import Array, Regressor


@dataclass
class Evidence:
    """What stands behind an estimate that was not measured at the nodes."""

    is_tested: bool  # whether enough new runs have tested it
    n_required: int  # evenly spread nodes that are lacking before a stop
    lacks_corners: bool
    planner: Model  # the assessed model, or its like for those outputs that are active


@dataclass
class Assessment:
    """A strategy's view of the table's error."""

    errors: Array  # a sample that stands for the domain, in multiples of the tolerance
    points: Array  # where those errors are, if that is known
    model: Model  # which they are the errors of
    reason: str = ""  # why that model, if there was a choice
    evidence: Evidence | None = None
    uncovered: Array | None = None  # points of the domain that lie outside the table's hull
    loo_ratios: Array | None = None  # by output, of the nodes that are not corners
    source: "ErrorSource | None" = None  # a further cause of error, which `errors` include
    needs_cross_check: bool = False  # whether the errors are known only at the nodes
    is_users_own: bool = False  # whether the errors come from the user's `estimate_errors`
    calibration: float = 1.0  # the model's errors at new runs, over those that it expected

    def adding(self, source: "ErrorSource", errors: Array, points: Array) -> "Assessment":
        return replace(self, errors=errors, points=points, source=source)


@dataclass
class ErrorSource:
    """A cause of error that no interpolator can mend, such as noise."""

    inner: Assessment  # without this cause

    def propose(
        self, table: "RoundTable", n: int | None, rng: np.random.Generator, is_wanted: bool
    ) -> Array:
        """Runs that lower this error, if it is too large or if the table `is_wanted` better."""
        raise NotImplementedError

    def cheaper_runs(self, table: "RoundTable", rng: np.random.Generator) -> dict[int, Array]:
        """Runs of cheaper levels, by their places, if those would lower it for less."""
        return self.inner.source.cheaper_runs(table, rng) if self.inner.source else {}

    def outweighs(self, inner_error: float) -> bool:
        """Whether the interpolator's own error should wait until this one is smaller."""
        return False


@dataclass
class RoundTable(Table):
    """A table in one round of a run.

    Attributes
    ----------
    iteration : int
        The number of this round. The first design is round 0.
    memory : dict
        Kept from one `propose` to the next, and in the run file. It takes what JSON can hold.
    """

    iteration: int
    memory: dict[str, Any]
    estimator: str | Regressor
    assessment: Assessment | None = None
    awaits_audit: bool = False  # whether it passes, and is only to be made readier for an audit

    def models(self) -> list[Model]:
        """The models that may read this table."""
        return models_for(self.estimator, self)

    def generator(self) -> np.random.Generator:
        """The random numbers for this round's points."""
        return np.random.default_rng([self.seed, 1, self.iteration])

    @property
    def needs_corners(self) -> bool:
        return all(model.needs_corners for model in self.models())


def choose(scores: dict[Model, float], measure: str) -> tuple[Model, str]:
    """The model with the least error and, if there was a choice, why."""
    best = min(scores, key=scores.__getitem__)
    listed = ", ".join(f"{model.name} {score:.3g}" for model, score in scores.items())
    why = f"{best.name} has the least {measure} error, in multiples of the tolerance: {listed}"
    return best, why if len(scores) > 1 else ""
