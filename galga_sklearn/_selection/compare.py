"""Strategies and estimators, side by side at equal cost."""

import itertools
import warnings
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.model_selection import check_cv

from .._domain.calling import Caller
from .._domain.domain import Domain
from .._exceptions import ExtrapolationWarning
from .._labels import check_same_rows
from .._outputs.outputs import Outputs
from .._outputs.rows import Failure, split_rows
from .._outputs.tolerance import Tolerance
from .._runs.simulator import Simulator
from .._sampling.sampler import GALGASampler
from .._sampling.settings import is_count
from .._strategies.base import Strategy
from .._types import Array, Func, Regressor
from .scoring import HullKFold

_SHARED_PARAMS = {"rtol", "atol", "quantile", "log_scale", "vectorized", "batch_size"}
_TEST_SEED = 2**31  # unlike any design's


def compare_designs(
    func: Func,
    bounds: object,
    *,
    budgets: int | Sequence[int],
    strategies: Sequence[str | Strategy] = ("guided", "sobol", "lhs"),
    estimators: Sequence[str | Regressor] = ("linear",),
    seeds: int | Sequence[int] = 3,
    test: int | tuple[ArrayLike, ArrayLike] | None = 500,
    cv: object = None,
    n_jobs: int | None = None,
    **params: Any,
) -> list[dict[str, object]]:
    """Run every strategy with every estimator and seed to the same budgets, and score them.

    Parameters
    ----------
    func, bounds
        As for `GALGASampler`.
    budgets : int or sequence of int
        The run counts at which each design is scored. It goes on past its own stop.
    strategies, estimators : sequence
        Names or objects, as for `GALGASampler`.
    seeds : int or sequence of int, default=3
        How many seeds, or which.
    test : int, (X, y) or None, default=500
        The test set that all designs share, or its size. With `None` each design is
        cross-validated on its own nodes, which costs no runs but misjudges adaptive designs.
    cv : splitter, optional
        For `test=None`. By default `HullKFold()`.
    n_jobs : int, optional
        How many simulations run at once.
    **params
        `rtol`, `atol`, `quantile`, `log_scale`, `vectorized` or `batch_size`.

    Returns
    -------
    list of dict
        Rows for `pandas.DataFrame`, with `strategy`, `estimator`, `seed`, `n_evals`, `error` (the
        quantile, in multiples of the tolerance), `estimated_error`, `scored_on`, `test_runs`, and
        `total_runs`: the simulator runs of the whole comparison, in which no point is run twice.
    """
    sizes = sorted(np.atleast_1d(budgets).tolist())
    if not sizes or not all(map(is_count, sizes)):
        raise ValueError(f"budgets must be one or more integers of at least 1; got {budgets!r}.")
    if not (test is None or is_count(test) or (isinstance(test, tuple | list) and len(test) == 2)):
        raise ValueError(f"test must be a size, a pair (X, y) or None; got {test!r}.")
    if unknown := set(params) - _SHARED_PARAMS:
        raise ValueError(f"compare_designs does not take {sorted(unknown)}.")
    samplers = [
        GALGASampler(bounds=bounds, strategy=s, estimator=e, random_state=seed, **params)
        for s in ([strategies] if isinstance(strategies, str) else strategies)
        for e in ([estimators] if isinstance(estimators, str) else estimators)
        for seed in (range(seeds) if isinstance(seeds, int) else seeds)
    ]
    for sampler in samplers:  # refuse a bad setting before anything is paid for
        clone(sampler).set_params(max_evals=sizes[0]).ask(0)

    domain = Domain(bounds, params.get("log_scale", ()))
    goal = Tolerance(**{key: params[key] for key in ("rtol", "atol", "quantile") if key in params})
    simulate = _Remembering(
        Simulator(Caller(func, domain.names, domain.inputs), params.get("vectorized", False), True),
        n_jobs,
    )
    test_set = _test_set(test, domain, simulate)
    test_runs, rows = len(simulate.known), []
    for sampler, size in itertools.product(samplers, sizes):
        sampler.set_params(max_evals=size)
        while len(X := sampler.ask()):
            runs = [
                y if isinstance(y, Failure) else simulate.outputs.as_told(y) for y in simulate(X)
            ]
            if sampler.tell(X, runs)._started().stop.outages.cause():
                raise RuntimeError(sampler.stop_message_)
        tolerance = simulate.outputs.fit_tolerance(goal)
        with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
            if test_set is None:
                errors = _cross_validated(sampler, tolerance, cv or HullKFold())
            else:
                errors = tolerance.errors(sampler.predict(test_set[0]), test_set[1])
        rows.append({
            "strategy": str(sampler.strategy),
            "estimator": " ".join(str(sampler.estimator).split()),
            "seed": sampler.random_state,
            "n_evals": sampler.n_evals_,
            "error": tolerance.quantile_of(errors),
            "estimated_error": sampler.error_,
            "scored_on": "cross-validation" if test_set is None else "test set",
        })  # fmt: skip
    return [row | {"test_runs": test_runs, "total_runs": len(simulate.known)} for row in rows]


class _Remembering:
    """Designs share corners, and often whole sequences."""

    def __init__(self, simulator: Simulator, n_jobs: int | None) -> None:
        self.simulator, self.n_jobs = simulator, n_jobs
        self.known: dict[bytes, Array | Failure] = {}
        self.outputs = Outputs()

    def __call__(self, X: Array) -> list[Array | Failure]:
        new = X[[x.tobytes() not in self.known for x in X]]
        batches = [new] if self.simulator.vectorized and len(new) else new[:, None]
        results = Parallel(self.n_jobs)(
            delayed(self._run)(self.simulator, batch) for batch in batches
        )
        rows = self.read(list(itertools.chain(*results)))
        self.known.update(zip(map(np.ndarray.tobytes, new), rows, strict=True))
        return [self.known[x.tobytes()] for x in X]

    def read(self, rows: list[object]) -> list[Array | Failure]:
        """The rows with their outputs in one order, whichever design or test set they are of."""
        outcomes, self.outputs = self.outputs.read(rows)
        return outcomes

    @staticmethod
    def _run(simulator: Simulator, X: Array) -> list[object]:
        return [Failure(y.message) if isinstance(y, Failure) else deepcopy(y) for y in simulator(X)]


def _test_set(test: Any, domain: Domain, simulate: _Remembering) -> tuple[Array, Array] | None:
    if test is None:
        return None
    if is_count(test):
        X = domain.sample(test, _TEST_SEED, design="lhs")
        outcomes = simulate(X)
    else:
        check_same_rows(*test)
        X = domain.read_points(test[0])
        outcomes = simulate.read(split_rows(test[1], len(X)))
    good = [row for row, outcome in enumerate(outcomes) if not isinstance(outcome, Failure)]
    if not good:
        raise RuntimeError(f"Every test run failed, the first with: {outcomes[0][0]}")
    return X[good], np.array([outcomes[row] for row in good])


def _cross_validated(sampler: GALGASampler, tolerance: Tolerance, cv: object) -> Array:
    X, y, errors = sampler.X_, sampler.y_, []
    for train, test in check_cv(cv).split(X, y):
        model = clone(sampler.estimator_).fit(X[train], y[train])
        errors.append(tolerance.errors(model.predict(X[test]), y[test]))
    return np.concatenate(errors)
