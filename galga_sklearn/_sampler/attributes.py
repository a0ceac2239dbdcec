"""The sampler's fitted attributes: views of its session, which are never out of date."""

from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from .._analysis.findings import findings
from .._analysis.review import Review
from .._domain.domain import Domain
from .._runs.budget import cost
from .._runs.ledger import FAILED, PENDING
from .._types import Array
from .holder import SessionHolder


class FittedAttributes(SessionHolder):
    def __sklearn_is_fitted__(self) -> bool:
        try:
            return self._started().ledger.n_nodes > 0
        except NotFittedError:
            return False

    @property
    def X_(self) -> Array:
        """The table's inputs, (n, D), in the order they were proposed. Every level has its rows."""
        return self.domain_.decode(self._runs()[0])

    @property
    def y_(self) -> Array:
        """The table's outputs, (n,) or (n, K). With `noise` there is a row for each run.

        A curve is given at `axes_`, and is NaN beyond its ends.
        """
        return self._started().ledger.outputs.join(self._runs()[1])

    @property
    def pending_(self) -> Array:
        """The points that have been asked for and not told."""
        return self._points(PENDING)

    @property
    def failed_(self) -> Array:
        """The points whose runs failed."""
        return self._points(FAILED)

    @property
    def failure_messages_(self) -> list[str]:
        """Why each row of `failed_` failed."""
        ledger = self._started().ledger
        return [ledger.message(point) for point in ledger.having(FAILED)]

    @property
    def excluded_share_(self) -> float:
        """The share of the domain where the simulator fails, which the error claim leaves out."""
        return self._started().stop.outcome().table.excluded_share

    @property
    def n_evals_(self) -> int:
        """Every simulator run recorded, audits and failures included."""
        return len(self._started().ledger.results)

    @property
    def cost_(self) -> float:
        """What the runs have cost, in runs of the dearest level. Reused runs cost nothing."""
        self._started()
        return cost(self._session.ledger)

    @property
    def stop_reason_(self) -> str | None:
        """`"converged"`, `"max_evals"`, `"stalled"`, or None while there is more to do."""
        return ending.reason if (ending := self._started().stop.ending()) else None

    @property
    def stop_message_(self) -> str | None:
        """`stop_reason_` in words: the claim and what it leaves out, or the cause and remedy."""
        return ending.explain() if (ending := self._started().stop.ending()) else None

    @property
    def error_(self) -> float:
        """The estimated error quantile, in multiples of the tolerance. At most 1 passes."""
        return self._started().stop.error()

    @property
    def history_(self) -> list[dict[str, Any]]:
        """A record for each round, which `pandas.DataFrame` accepts.

        Its keys are `iteration`, `n_evals`, `n_nodes`, `error`, `failing_share`, `estimator`,
        `reason` and `cost`, which is `cost_` at that time.
        """
        return [dict(vars(record)) for record in self._started().stop.history()]

    @property
    def estimator_(self) -> Any:
        """The fitted regressor. It takes the user's units, and works without the sampler."""
        return self._fitted().assessment.model.estimator

    @property
    def estimator_reason_(self) -> str:
        """Why `estimator="auto"` took the regressor that it did; otherwise empty."""
        return self._started().stop.outcome().assessment.reason

    @property
    def findings_(self) -> str:
        """What the runs have shown, such as "x3 has no effect; x1 and x2 interact".

        Effects are judged against the tolerance, or the table's error while that is larger. It is
        empty if there is nothing to say, or if the strategy is not the guided one.
        """
        return findings(self._started().stop.outcome())

    @property
    def noise_(self) -> Array:
        """With `noise`, each output's standard deviation in one run: its median over the domain."""
        review = self._started().stop.outcome()
        return review.noise.level(review.table)

    @property
    def domain_(self) -> Domain:
        """The inputs, and the points that the claim is about."""
        return self._started().ledger.domain

    @property
    def output_names_(self) -> list[str] | None:
        """The keys of the results, in the order first seen, if they have any."""
        return (names := self._started().ledger.outputs.names) and list(names)

    @property
    def axes_(self) -> Array | dict[str, Array] | None:
        """The positions of the outputs that are curves, by name if they have names."""
        return self._started().ledger.outputs.positions()

    @property
    def along_(self) -> str | dict[str, str] | None:
        """The name of each curve's axis, as exports and plots give it. It is shaped as `axes_`."""
        return self._started().ledger.outputs.alongs()

    @property
    def n_features_in_(self) -> int:
        """The number of inputs, pinned ones included."""
        return len(self.domain_.names)

    @property
    def feature_names_in_(self) -> Array:
        """The inputs' names, if they have any."""
        if not self.domain_.labels:
            raise AttributeError("The inputs have no names.")
        return np.array(self.domain_.labels, dtype=object)

    def _fitted(self) -> Review:
        session = self._started()
        if not session.ledger.n_nodes:
            level = " at the dearest level" * bool(session.ledger.domain.fidelity)
            raise NotFittedError(f"This GALGASampler has no successful run{level} yet.")
        return session.stop.outcome()

    def _runs(self) -> tuple[Array, Array]:
        session = self._started()
        return session.ledger.table(average=not session.settings.noise.keeps_repeats)[1:]

    def _points(self, state: str) -> Array:
        ledger = self._started().ledger
        return ledger.domain.decode(ledger.coordinates(ledger.having(state)))
