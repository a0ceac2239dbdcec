"""The public sampler."""

import os
import warnings
from collections.abc import Callable
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.metrics import r2_score

from .._domain import Domain
from .._exceptions import ExtrapolationWarning
from .._labels import check_same_rows, column_names
from .._regressors.delaunay import DelaunayLinearRegressor
from .._regressors.reader import inner_regressor, predict_rows
from .._runs.file import RunFile
from .._runs.ledger import DONE, FAILED, UNASKED
from .._runs.outputs import Failure, split_rows
from .._runs.simulator import Simulator
from .._runs.workers import start_workers
from .._types import Array
from . import messages
from .exports import Exports
from .loop import Loop
from .opening import domain_of, open_session
from .session import Session
from .settings import is_count
from .stored import from_stored


class GALGASampler(Exports, MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Runs a simulator where a table of it needs nodes, until the table meets a tolerance.

    Parameters
    ----------
    func : callable, optional
        Maps one point, (D,), to a number or K outputs. Leave it out to use `ask` and `tell`.
    bounds : list of pairs, or dict of name to pair, optional
        Each input's (low, high). Equal values pin an input. `None` takes the range of the `X`
        that is given to `fit`.
    log_scale : sequence of str or int, default=()
        The inputs that are sampled and interpolated in their logarithm.
    strategy : {"guided", "paper", "sobol", "lhs"} or Strategy, default="guided"
        Where nodes go, and how the error is estimated.
    estimator : {"linear", "gp", "rbf", "auto"} or regressor, default="linear"
        How the table is read. A scikit-learn regressor sees the inputs in their own units, with
        log axes as logarithms.
    rtol : float, default=0.01
        A point passes when every output has `|predicted - true| <= atol + rtol * |true|`.
    atol : float or array of shape (K,), default=0.0
        Needed for outputs that come near zero.
    quantile : float, default=0.95
        The share of the domain that must pass.
    confidence : float, optional
        If given, stop only when an audit on fresh uniform points supports the claim at this level.
    max_evals : int, default=10_000
        The budget. Failed runs, audit runs and runs given to `fit` or `tell` all count.
    batch_size : int, optional
        How many points `ask()` returns, and a vectorized `func` gets. By default the strategy
        chooses.
    vectorized : bool, default=False
        Whether `func` maps (n, D) to (n,) or (n, K).
    on_error : {"skip", "raise"}, default="skip"
        Whether `fit` goes on after a run that raises or returns NaN or inf.
    n_jobs : int, optional
        How many runs `fit` makes at once, on joblib's current backend or on its `executor`.
    checkpoint : path, optional
        The run file, which gets every result as it arrives. If it exists, the run resumes.
    random_state : int or numpy generator, optional
        Makes a serial run repeatable.
    verbose : int, default=0
        1 shows progress during `fit`.

    Examples
    --------
    >>> from galga_sklearn import GALGASampler
    >>> sampler = GALGASampler(lambda x: 1 + x[0] ** 2, {"x": (0, 2)}, random_state=0).fit()
    >>> sampler.stop_reason_
    'converged'
    >>> sampler.predict([[1.0]]).round(1)
    array([2.])
    """

    def __init__(
        self,
        func: Callable[[Array], Any] | None = None,
        bounds: Any = None,
        *,
        log_scale: Any = (),
        strategy: Any = "guided",
        estimator: Any = "linear",
        rtol: float = 0.01,
        atol: ArrayLike = 0.0,
        quantile: float = 0.95,
        confidence: float | None = None,
        max_evals: int = 10_000,
        batch_size: int | None = None,
        vectorized: bool = False,
        on_error: str = "skip",
        n_jobs: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.func = func
        self.bounds = bounds
        self.log_scale = log_scale
        self.strategy = strategy
        self.estimator = estimator
        self.rtol = rtol
        self.atol = atol
        self.quantile = quantile
        self.confidence = confidence
        self.max_evals = max_evals
        self.batch_size = batch_size
        self.vectorized = vectorized
        self.on_error = on_error
        self.n_jobs = n_jobs
        self.checkpoint = checkpoint
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: ArrayLike | None = None,
        y: ArrayLike | None = None,
        *,
        executor: Any = None,
        callback: Callable[[Self], Any] | None = None,
        max_time: float | None = None,
    ) -> Self:
        """Run the simulator until the sampler should stop.

        Without `X`, this goes on from the runs so far, unless `func` or the domain has changed.
        With `X`, it starts afresh from those runs. A checkpoint's runs are always kept.

        Parameters
        ----------
        X, y : array, optional
            Runs already made. Points without `y` are run first.
        executor : concurrent.futures.Executor, optional
            Makes the runs, and is left open.
        callback : callable, optional
            Called with the sampler after each result. If it returns True, the fit ends.
        max_time : float, optional
            Seconds after which no new run is started.
        """
        self._check_fit_arguments(X, y, executor, callback, max_time)
        session = self._resume() if X is None else self._start_from(X, y)
        if self.func is None and not session.ledger.count(DONE):
            raise ValueError("fit needs a func to run, or runs X and y of which one succeeded.")
        if self.func is None:
            session.campaign.outcome().reader  # noqa: B018 (a bad estimator fails here, not later)
        elif not session.ledger.progress["round"]:
            session.campaign.planner(None)()  # a design that cannot be run is refused here
        self._adopt(session)
        if self.func is not None:
            self._simulated = self.func
            self._simulate(self.func, executor, callback, max_time)
        return self

    def ask(self, n: int | None = None) -> Array:
        """Exactly `n` new points, (n, D), or the next batch that the budget allows.

        They are pending until they are told or released.
        """
        if n is not None and not (is_count(n) or n == 0):
            raise ValueError(f"n must be None or an integer of at least 0; got {n!r}.")
        session = self._current()
        points = session.ledger.coordinates([] if n == 0 else session.ask(n))
        self._warn_near_zero()
        return points

    def tell(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Record runs, asked for or not, in any order. A row with NaN or inf is a failed run.

        A point outside the bounds by more than rounding is refused, and then none is recorded.
        """
        session = self._current(refresh=False)
        check_same_rows(X, y)
        if session.ledger.domain.labels is None:
            session.refresh()  # another process may have labelled the inputs
        points, labels = self._admit_runs(session, X)
        session.tell(points, split_rows(y, len(points)), labels)
        return self

    def should_stop(self) -> bool:
        """Whether the run has converged, stalled or used its budget; `stop_reason_` says which."""
        reason = self._current().campaign.stop_reason()
        self._announce(reason)
        return reason is not None

    def release(self, X: ArrayLike | None = None, *, requeue: bool = True) -> Self:
        """Give back some or all pending points. `ask` hands them out again if `requeue` is set."""
        session = self._current()
        session.end_outage()
        session.release(None if X is None else self._admit(session, X), requeue=requeue)
        return self

    def retry(self, X: ArrayLike | None = None) -> Self:
        """Put some or all failed points back in the queue."""
        session = self._current()
        session.end_outage()
        session.retry(None if X is None else self._admit(session, X))
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Read the table at each row of `X`."""
        reader, ledger = self.estimator_, self._session.ledger
        domain, shape = ledger.domain, ledger.output_shape or ()
        points = domain.read_points(X)
        if not len(points):
            return np.empty((0, *shape))
        if not isinstance(inner_regressor(reader), DelaunayLinearRegressor):  # which warns itself
            far = (np.abs(domain.to_unit(points) - 0.5) > 0.55).any()
            if far or not np.allclose(points[:, ~domain.free], domain.low[~domain.free], 0.05, 0):
                message = "Some queries lie far outside the bounds, where no error claim holds."
                warnings.warn(message, ExtrapolationWarning, stacklevel=2)
        return predict_rows(reader, points).reshape(-1, *shape)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The coefficient of determination. Labelled outputs are read by label."""
        predicted = self.predict(X)
        return float(r2_score(self._true_outputs(X, y), predicted, sample_weight=sample_weight))

    def _true_outputs(self, X: ArrayLike, y: ArrayLike) -> Array:
        check_same_rows(X, y)
        ledger = self._started().ledger
        rows = ledger.known_outputs.read(split_rows(y, len(ledger.domain.read_points(X))))[0]
        for row, outcome in enumerate(rows):
            if isinstance(outcome, Failure):
                raise ValueError(f"Row {row} of y is NaN, inf or masked.")
        return np.array(rows)

    def in_failed_region(self, X: ArrayLike) -> Array:
        """Which rows of `X` lie where the simulator fails, and the error claim does not hold."""
        session = self._started()
        domain = session.ledger.domain
        return session.campaign.outcome().table.in_failed_region(
            domain.to_unit(domain.read_points(X))
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a run file. An earlier run file at `path` is replaced, and any other is refused."""
        session, file = self._current(), RunFile(path)
        if session.file is not None and session.file.path.resolve() == file.path.resolve():
            return session.flush()
        if file.path.exists() and (file.path.is_dir() or file.path.stat().st_size):
            file.check()
        reason = session.campaign.stop_reason()
        meta = {**session.meta, "live": False, "status": session.status(reason)}
        file.write_whole(session.ledger, meta, replace=True)

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], func: Callable[[Array], Any] | None = None, **params: Any
    ) -> Self:
        """Open a run file. `params` replace stored ones; a custom strategy or estimator is needed.

        A file that was a checkpoint stays one. A file written by `save` is only read.
        """
        file = RunFile(path)
        ledger = file.read()
        params = {"checkpoint": path if file.meta["live"] else None, **params}
        sampler = cls(func, **from_stored(file.meta["settings"], params))
        sampler._adopt(
            open_session(sampler.get_params(deep=False), sampler._domain(), ledger, file)
        )
        return sampler

    def set_params(self, **params: Any) -> Self:
        """Change parameters. The runs so far are kept, and judged by the new ones."""
        super().set_params(**params)
        if hasattr(self, "_opened_with"):
            self._opened_with["strategy"] = None  # a nested change leaves the objects as they were
        return self

    def _domain(self) -> Domain | None:
        return None if self.bounds is None else Domain(self.bounds, self.log_scale)

    def _open(self, previous: Session | None, domain: Domain | None = None) -> Session:
        ledger, file = (previous.ledger, previous.file) if previous else (None, None)
        return open_session(self.get_params(deep=False), domain or self._domain(), ledger, file)

    def _adopt(self, session: Session) -> None:
        self._session = session
        self._opened_with: dict[str, Any] = self.get_params(deep=False)
        del self._opened_with["func"]

    def _is_current(self) -> bool:
        opened_with = getattr(self, "_opened_with", None)
        return opened_with is not None and all(
            getattr(self, name) is value for name, value in opened_with.items()
        )

    def _current(self, refresh: bool = True) -> Session:
        """The session for the present parameters, up to date with the run file."""
        if not self._is_current():
            self._adopt(self._open(getattr(self, "_session", None)))
        if refresh:
            self._session.refresh()
        return self._session

    def _started(self) -> Session:
        has_file = isinstance(self.checkpoint, str | os.PathLike) and os.path.exists(
            self.checkpoint
        )
        if not hasattr(self, "_session") and not has_file:
            raise NotFittedError("This GALGASampler has no runs yet. Call fit, or ask and tell.")
        return self._current()

    def _resume(self) -> Session:
        previous = getattr(self, "_session", None)
        same_func = self.func in (None, getattr(self, "_simulated", self.func))
        if (
            previous is None
            or not same_func
            or self._domain() not in (None, previous.ledger.domain)
        ):
            return self._open(None)
        return self._current() if self._is_current() else self._open(previous)

    def _start_from(self, X: ArrayLike, y: ArrayLike | None) -> Session:
        session = self._open(None, self._domain() or domain_of(X, self.log_scale))
        check_same_rows(X, y)
        ledger, (points, labels) = session.ledger, self._admit_runs(session, X)
        given = {ledger.find(x) for x in points}
        supplied = {p for p, point in enumerate(ledger.points) if point.round == UNASKED}
        others = {run.point for run in ledger.results} - given
        if y is None:
            session.enqueue(points, labels)
        else:
            session.tell(points, split_rows(y, len(points)), labels)
        if others and given != supplied:  # if they are the same, this is a script that resumes
            warnings.warn(
                f"The checkpoint {self.checkpoint} held {len(others)} run(s) that X does not, "
                "and they stay in the table. Clones share a checkpoint, so set it to None for "
                "cross-validation.",
                stacklevel=3,
            )
        return session

    @staticmethod
    def _admit_runs(session: Session, X: ArrayLike) -> tuple[Array, list[str] | None]:
        """The points, and the labels that they give to inputs without names."""
        domain, labels = session.ledger.domain, column_names(X)
        if labels and (len(labels) != len(domain.names) or sorted(labels) == sorted(domain.names)):
            labels = None
        return domain.admit(domain.read_points(X, labels)), labels

    @staticmethod
    def _admit(session: Session, X: ArrayLike) -> Array:
        return session.ledger.domain.admit(session.ledger.domain.read_points(X))

    @staticmethod
    def _check_fit_arguments(X: Any, y: Any, executor: Any, callback: Any, max_time: Any) -> None:
        if X is None and y is not None:
            raise ValueError("fit was given y without X.")
        if executor is not None and not hasattr(executor, "submit"):
            raise ValueError(f"executor must be a concurrent.futures executor; got {executor!r}.")
        if callback is not None and not callable(callback):
            raise ValueError(f"callback must be callable or None; got {callback!r}.")
        if max_time is not None and not (isinstance(max_time, Real) and float(max_time) > 0):
            raise ValueError(f"max_time must be a positive number of seconds; got {max_time!r}.")

    def _simulate(self, func: Any, executor: Any, callback: Any, max_time: float | None) -> None:
        session, raises = self._session, self.on_error == "raise"
        session.warned.clear()
        progress = messages.Progress(session.campaign) if self.verbose else None

        def on_result() -> bool:
            self._warn_near_zero()
            if progress is not None:
                progress.update()
            return callback is not None and bool(callback(self))

        loop = Loop(
            session, Simulator(func, self.vectorized, not raises), raises, on_result, max_time
        )
        try:
            # A Dask client's own futures are not those of concurrent.futures.
            executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
            loop.run(start_workers(executor, self.n_jobs))
            reason = session.campaign.stop_reason()
            if progress is not None:
                progress.finish(reason)
        finally:
            if progress is not None:
                progress.close()
        if reason is None and not loop.called_off:
            warnings.warn(messages.not_converged(session.campaign, None), ConvergenceWarning, 3)
        self._announce(reason)

    def _announce(self, reason: str | None) -> None:
        session = self._session
        session.note_stop(reason)
        if reason is None:
            session.warned.discard("stalled")  # there may be another outage
        if reason is None or reason in session.warned:
            return
        session.warned.add(reason)
        if session.ledger.count(FAILED) and session.ledger.count(DONE):
            warnings.warn(messages.failure_notice(session.campaign), stacklevel=3)
        if reason != "converged":
            warnings.warn(messages.not_converged(session.campaign, reason), ConvergenceWarning, 3)

    def _warn_near_zero(self) -> None:
        session = self._session
        if session.ledger.progress.get("near_zero") and "near_zero" not in session.warned:
            session.warned.add("near_zero")
            if len(session.campaign.review().near_zero):
                warnings.warn(messages.near_zero_advice(session.campaign), stacklevel=3)
