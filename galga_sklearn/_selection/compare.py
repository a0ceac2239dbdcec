"""Strategies and estimators, side by side at equal cost."""

import itertools
import warnings
from collections.abc import Sequence
from copy import deepcopy
from typing import Any, cast

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.model_selection import check_cv

from .._domain.domain import Domain
from .._exceptions import ExtrapolationWarning
from .._labels import check_same_rows
from .._loop.simulating import simulator_for
from .._outputs.additions import as_paired, with_additions
from .._outputs.layout import Layout
from .._outputs.results import read_results
from .._outputs.rows import Failure, split_rows
from .._outputs.tolerance import Tolerance
from .._runs.simulator import Simulator
from .._sampler.sampler import GALGASampler
from .._settings import is_count
from .._strategies.base import Strategy
from .._types import Array, Func, Regressor
from .scoring import HullKFold

_GOAL = {"rtol", "atol", "quantile"}
_SHARED = _GOAL | {"log_scale", "vectorized", "batch_size", "output_names", "partial", "noise"}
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
        As for `GALGASampler`, but without a `Fidelity` or Jacobians.
    budgets : int or sequence of int
        The run counts at which each design is scored. It goes on past its own stop.
    strategies, estimators : sequence
        Names or objects, as for `GALGASampler`.
    seeds : int or sequence of int, default=3
        How many seeds, or which.
    test : int, (X, y) or None, default=500
        The test set that all designs share, or how many points to draw from the domain for it.
        With `None` each design is cross-validated on its own nodes, which costs no runs but
        misjudges adaptive designs. With `noise` it has to be `(X, y)`, where `y` holds means.
    cv : splitter, optional
        For `test=None`. By default `HullKFold()`.
    n_jobs : int, optional
        How many simulations run at once.
    **params
        `rtol`, `atol`, `quantile`, `log_scale`, `vectorized`, `batch_size`, `output_names`,
        `partial` or `noise`.

    Returns
    -------
    list of dict
        Rows for `pandas.DataFrame`, with `strategy`, `estimator`, `seed`, `n_evals`, `error` (the
        quantile, in multiples of the tolerance), `estimated_error`, `scored_on`, `test_runs`, and
        `total_runs`: the simulator runs of the whole comparison, in which no point is run twice
        unless there is `noise`.

    Examples
    --------
    >>> from galga_sklearn import compare_designs
    >>> rows = compare_designs(
    ...     lambda x: 1 + x[0] ** 2, [(0, 1)], budgets=16, strategies=["sobol"], seeds=1, test=20
    ... )
    >>> rows[0]["strategy"], rows[0]["n_evals"]
    ('sobol', 16)
    """
    sizes = sorted(np.atleast_1d(budgets).tolist())
    if not sizes or not all(map(is_count, sizes)):
        raise ValueError(f"budgets must be one or more integers of at least 1; got {budgets!r}.")
    if not (test is None or is_count(test) or (isinstance(test, tuple | list) and len(test) == 2)):
        raise ValueError(f"test must be a size, a pair (X, y) or None; got {test!r}.")
    if "jac" in params:
        raise ValueError(
            "compare_designs does not take jac, since most designs cannot use gradients. Give a "
            "func that returns the result alone."
        )
    if unknown := set(params) - _SHARED:
        raise ValueError(f"compare_designs does not take {sorted(unknown)}.")
    if params.get("noise") is not None and (test is None or is_count(test)):
        raise ValueError(
            "With noise, single runs would score the noise and not the design. Give test=(X, y), "
            "where y is exact or the mean of many runs at each point of X."
        )
    samplers = [
        GALGASampler(bounds=bounds, strategy=s, estimator=e, random_state=seed, **params)
        for s in ([strategies] if isinstance(strategies, str) else strategies)
        for e in ([estimators] if isinstance(estimators, str) else estimators)
        for seed in (range(seeds) if isinstance(seeds, int) else seeds)
    ]
    for sampler in samplers:  # refuse a bad setting before anything is paid for
        _refuse_levels(sampler._domain())
        (trial := clone(sampler).set_params(max_evals=sizes[0])).ask(0)

    goal = Tolerance(**{key: params[key] for key in _GOAL & set(params)})
    simulate = _SharedRuns(func, trial, n_jobs)
    test_set = _test_set(test, trial, simulate)
    test_runs, rows = simulate.n_runs, []
    for sampler, size in itertools.product(samplers, sizes):
        sampler.set_params(max_evals=size)
        while len(X := sampler.ask()):
            if sampler.tell(X, simulate(X))._started().stop.outages.cause():
                raise RuntimeError(sampler.stop_message_)
        if test_set is None:
            errors = _cross_validated(sampler, goal, cv or HullKFold())
        else:
            errors = np.fmax.reduce(sampler.output_errors(*test_set).errors, axis=1)
        rows.append({
            "strategy": str(sampler.strategy),
            "estimator": " ".join(str(sampler.estimator).split()),
            "seed": sampler.random_state,
            "n_evals": sampler.n_evals_,
            "error": goal.quantile_of(errors),
            "estimated_error": sampler.error_,
            "scored_on": "cross-validation" if test_set is None else "test set",
        })  # fmt: skip
    return [row | {"test_runs": test_runs, "total_runs": simulate.n_runs} for row in rows]


def _refuse_levels(domain: Domain | None) -> None:
    if domain is not None and domain.fidelity is not None:
        raise ValueError(
            "compare_designs does not take a Fidelity, since most designs cannot use cheaper runs. "
            f"Hold that input at {domain.fidelity.labels[-1]!r}. To see what the other levels "
            "save, fit a sampler with them and one without, and compare their cost_."
        )


class _SharedRuns:
    """Designs share corners, and often whole sequences. A random simulator's runs are all new."""

    def __init__(self, func: Func, sampler: GALGASampler, n_jobs: int | None) -> None:
        self.domain, self.n_jobs, self.n_runs = sampler.domain_, n_jobs, 0
        session = sampler._started()
        self.partial, self.repeats = sampler.partial, session.settings.noise.keeps_repeats
        self.simulator = simulator_for(session, func, sampler.vectorized)
        self.known: dict[bytes | int, object] = {}
        self.layout = Layout().under([], *session.settings.of_curves, [])

    def __call__(self, X: Array) -> list[object]:
        points = self.domain.read_points(X)
        keys = [self.n_runs + i if self.repeats else x.tobytes() for i, x in enumerate(points)]
        rows = {key: row for row, key in enumerate(keys) if key not in self.known}
        new = points[list(rows.values())]
        batches = [new] if self.simulator.vectorized and len(new) else new[:, None]
        results = Parallel(self.n_jobs)(
            delayed(self._run)(self.simulator, batch) for batch in batches
        )
        self.known.update(zip(rows, self.read(list(itertools.chain(*results))), strict=True))
        self.n_runs += len(new)
        return [self.known[key] for key in keys]

    def read(self, rows: list[object]) -> list[object]:
        """The rows with their outputs in one order, whichever design or test set they are of."""
        outcomes, self.layout = read_results(self.layout, rows, self.partial)
        outcomes, fault = with_additions(self.layout, rows, outcomes, [], None)
        if fault:
            raise ValueError(fault)
        return [y if isinstance(y, Failure) else as_paired(self.layout, y, []) for y in outcomes]

    @staticmethod
    def _run(simulator: Simulator, X: Array) -> list[object]:
        return [Failure(y.message) if isinstance(y, Failure) else deepcopy(y) for y in simulator(X)]


def _test_set(
    test: Any, trial: GALGASampler, simulate: _SharedRuns
) -> tuple[Array, list[object]] | None:
    if test is None:
        return None
    domain = trial.domain_
    if is_count(test):
        X = domain.sample(test, _TEST_SEED, design="lhs")
        # One run shows whether the tolerance suits the outputs.
        trial.tell(X[:1], cast(ArrayLike, simulate(X[:1])))
        outcomes = simulate(X)
    else:
        check_same_rows(*test)
        X = domain.decode(domain.read_points(test[0]))
        outcomes = simulate.read(split_rows(test[1], len(X)))
    good = [row for row, outcome in enumerate(outcomes) if not isinstance(outcome, Failure)]
    if not good and isinstance(first := outcomes[0], Failure):
        raise RuntimeError(f"Every test run failed, the first with: {first.message}")
    return X[good], [outcomes[row] for row in good]


def _cross_validated(sampler: GALGASampler, goal: Tolerance, cv: object) -> Array:
    X, y, outputs, errors = sampler.X_, sampler.y_, sampler._started().ledger.outputs, []
    if sampler._started().ledger.layout.curves and np.isnan(y).any():
        raise ValueError("Curves that end at different positions need a test set. Give test.")
    tolerance = outputs.fit_tolerance(goal)
    for train, test in check_cv(cv).split(sampler.domain_.read_points(X), y):
        with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
            predicted = clone(sampler.estimator_).fit(X[train], y[train]).predict(X[test])
        errors.append(tolerance.against_runs(outputs.split(predicted), outputs.split(y[test])))
    return np.concatenate(errors).max(axis=1)
