"""The public sampler."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from numbers import Real
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning

from .._domain.domain import Domain, with_predicates
from .._loop.parallel import ParallelLoop
from .._loop.progress import Progress
from .._loop.serial import Loop
from .._loop.simulating import simulator_for
from .._program.program import Program, check_timeout
from .._runs.file import RunFile
from .._runs.ledger import UNASKED
from .._runs.simulator import Simulator
from .._runs.workers import check_can_kill, start_workers
from .._session.planning import Plan
from .._session.session import NEEDS_PREDICATES, Session
from .._settings import from_stored
from .._stopping.messages import out_of_time
from .._strategies.base import Strategy
from .._types import FilePath, Func, Regressor
from .ask_tell import AskAndTell
from .existing import domain_of_runs
from .exports import Exports
from .notices import announce_ending, warn_near_zero, warn_of_gradients, warn_unless_responsive
from .pickling import FORMAT, StoredRun, stored_run, upgraded
from .predictions import Predictions
from .reuse import Reuse


class GALGASampler(
    AskAndTell, Reuse, Predictions, Exports, MultiOutputMixin, RegressorMixin, BaseEstimator
):
    """Runs a simulator where a table of it needs nodes, until the table meets a tolerance.

    Parameters
    ----------
    func : callable, optional
        Maps one point to a result: a number, an array of any shape, real or complex, a `Curve`, or
        a dict or Series of those. It gets an array, (D,), or else the inputs by name. It may be a
        `Program`. Leave it out to use `ask` and `tell`.
    bounds : Domain, dict of name to input, or list of inputs, optional
        An input is a pair (low, high), whose equal ends pin it, or another kind that `Domain`
        takes. `None` takes the range of the `X` that is given to `fit`. If there is no `func`
        and the columns of `X` depend on each other, the claim is about points like its rows.
    log_scale : sequence of str or int, default=()
        The inputs that are sampled and interpolated in their logarithm.
    strategy : {"guided", "paper", "sobol", "lhs"} or Strategy, default="guided"
        Where nodes go, and how the error is estimated.
    estimator : {"linear", "auto", "structured", "gp", "rbf"} or regressor, default="linear"
        How the table is read; "auto" usually needs the fewest runs. A scikit-learn regressor sees
        the inputs in their own units, with log axes as logarithms, a column for each label, and a
        circle for a periodic input. An instance of one of ours is treated as its name is, and
        keeps the parameters that you set.
    rtol : float, array or dict, default=0.01
        A point passes when every output has `|predicted - true| <= atol + rtol * |true|`. It is
        one number, one for each output, or a dict by name, in which a missing name has the default.
    atol : float, array or dict, default=0.0
        Likewise. It is needed for outputs that come near zero.
    quantile : float, default=0.95
        The share of the domain that must pass.
    confidence : float, optional
        If given, stop only when an audit on fresh uniform points supports the claim at this level.
    max_evals : int, default=10_000
        The budget. Failed runs, audit runs and runs given to `fit` or `tell` all count, and reused
        ones do not. With a `Fidelity`, each counts by its cost.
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
    output_names : list of str, optional
        For results that have no labels of their own. They replace a run file's names.
    partial : bool, default=False
        Whether a NaN spoils only its own output. `predict` gives NaN where that is undefined.
    noise : "auto", "std", float, array or dict, optional
        For a random simulator, whose mean the claim is then about. "auto" learns the level, which
        may vary over the domain. Numbers are standard deviations, given as for `rtol`. With
        "std", `func` returns `(result, std)`, with each run's own standard errors. In a dict, text
        names the entry of a result that holds them, and is no output: `{"flux": "flux_err"}`.
    axes : array, or dict of name to array, optional
        The positions at which `predict` gives each `Curve`, and at which the claim is made. By
        default they are chosen from the runs. For a plain array, they say where its numbers lie.
    along : str, optional
        The name of the curves' axis. If a result has a column of that name, its other columns are
        curves along that one.
    jac : bool, default=False
        Whether `func` returns `(result, jacobian)`. The Jacobian has the shape (outputs, inputs),
        in your own units, or else labels for either. NaN is unknown. It needs `estimator="auto"`.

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
        func: Func | None = None,
        bounds: object = None,
        *,
        log_scale: Sequence[str | int] = (),
        strategy: str | Strategy = "guided",
        estimator: str | Regressor = "linear",
        rtol: ArrayLike | Mapping[str, ArrayLike] = 0.01,
        atol: ArrayLike | Mapping[str, ArrayLike] = 0.0,
        quantile: float = 0.95,
        confidence: float | None = None,
        max_evals: int = 10_000,
        batch_size: int | None = None,
        vectorized: bool = False,
        on_error: str = "skip",
        n_jobs: int | None = None,
        checkpoint: FilePath | None = None,
        random_state: int | np.random.Generator | None = None,
        verbose: int = 0,
        output_names: Sequence[str] | None = None,
        partial: bool = False,
        noise: str | ArrayLike | Mapping[str, ArrayLike | str] | None = None,
        axes: ArrayLike | Mapping[str, ArrayLike] | None = None,
        along: str | None = None,
        jac: bool = False,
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
        self.output_names = output_names
        self.partial = partial
        self.noise = noise
        self.axes = axes
        self.along = along
        self.jac = jac

    def fit(
        self,
        X: ArrayLike | None = None,
        y: ArrayLike | None = None,
        *,
        executor: Executor | None = None,
        callback: Callable[[Self], object] | None = None,
        max_time: float | None = None,
        timeout: float | None = None,
        jac: ArrayLike | None = None,
        std: ArrayLike | Mapping[str, object] | None = None,
    ) -> Self:
        """Run the simulator until the sampler should stop.

        Without `X`, this goes on from the runs so far, unless `func` or the domain has changed.
        With `X`, the sampler forgets the runs that it holds only in memory, and starts from `X`.
        In both cases the runs in a `checkpoint` file are kept, and `X` is added to them. Without
        a `func`, no run is made, and the table is fitted to the runs that there are.

        Parameters
        ----------
        X : array-like of shape (n, D), optional
            Points that have been run. If there is no `y`, they are the first to be run.
        y : array-like of shape (n, ...), optional
            The result at each row of `X`, in any form that `tell` takes.
        executor : concurrent.futures.Executor, optional
            Makes the runs, and is left open.
        callback : callable, optional
            Called with the sampler after each result. If it returns True, the fit ends.
        max_time : float, optional
            Seconds after which no new run is started.
        timeout : float, optional
            Seconds after which a run is killed, and has failed. A Python function then runs in
            other processes, and is refused with an `executor` or a backend that cannot kill it.
        jac : array-like of shape (n, K, D), optional
            The Jacobian of each row of `y`, in any form that `tell` takes.
        std : float, array-like, dict or DataFrame, optional
            The standard errors of `y`, in any form that `tell` takes. They mean that the simulator
            is random.

        Returns
        -------
        self : GALGASampler
        """
        if X is None and y is not None:
            raise ValueError("fit was given y without X.")
        if y is None and jac is not None:
            raise ValueError(
                "fit was given jac without y. For Jacobians from func, set jac=True on the sampler."
            )
        if y is None and std is not None:
            raise ValueError(
                "fit was given std without y. For standard errors from func, set noise='std' on "
                "the sampler."
            )
        if executor is not None and not hasattr(executor, "submit"):
            raise ValueError(f"executor must be a concurrent.futures executor; got {executor!r}.")
        if callback is not None and not callable(callback):
            raise ValueError(f"callback must be callable or None; got {callback!r}.")
        if max_time is not None and not (isinstance(max_time, Real) and float(max_time) > 0):
            raise ValueError(f"max_time must be a positive number of seconds; got {max_time!r}.")
        check_timeout(timeout)
        if timeout is not None and not isinstance(self.func, Program):
            check_can_kill(executor)
        session = self._resume() if X is None else self._start_from(X, y, jac, std)
        if self.func is None:
            session.trust_sources()
        if self.func is None and not session.ledger.n_nodes:
            level = " at the dearest level" * bool(session.ledger.domain.fidelity)
            raise ValueError(
                f"fit needs a func to run, or runs X and y of which one succeeded{level}."
            )
        if self.func is None:
            session.stop.outcome().assessment.model.estimator  # noqa: B018 (a bad one fails here)
            warn_of_gradients(session, session.stop.outcome().table.warm_start, stacklevel=3)
        elif not session.ledger.state.round:
            Plan(session.stop).worked_out()  # a design that cannot be run is refused here
        how = self.vectorized, timeout, effective_n_jobs(self.n_jobs)
        simulator = None if self.func is None else simulator_for(session, self.func, *how)
        self._adopt(session)
        if simulator:
            self._simulated = self.func
            self._simulate(simulator, executor, callback, max_time)
        return self

    @classmethod
    def load(cls, path: FilePath, func: Func | None = None, **params: object) -> Self:
        """Open a run file.

        A file that was a checkpoint stays one. A file written by `save` is only read.

        Parameters
        ----------
        path : path
        func : callable, optional
            The simulator, which `fit` needs to go on.
        **params
            These replace the stored parameters. A run file holds no code, so pass a custom strategy
            or estimator again, and any functions among the constraints as `constraints=[...]`.

        Returns
        -------
        GALGASampler
        """
        file = RunFile(path)
        given = params.get("bounds")
        ledger = file.read(given if isinstance(given, Domain) else None)
        constraints = params.pop("constraints", None)
        if None in file.constraints and not isinstance(given, Domain):
            if constraints is None:
                raise ValueError(NEEDS_PREDICATES)
            domain = with_predicates(ledger.domain, file.constraints, constraints)
            ledger = (file := RunFile(path)).read(domain)
        params = {"checkpoint": path if file.is_live else None, **params}
        sampler = cls(func, **from_stored(file.settings, ledger.domain, params))
        sampler._adopt(Session(sampler._settings(), sampler._domain(), ledger, file))
        return sampler

    def set_params(self, **params: object) -> Self:
        """Change parameters. The runs so far are kept, and judged by the new ones.

        Returns
        -------
        self : GALGASampler
        """
        super().set_params(**params)
        if hasattr(self, "_opened_with"):
            self._opened_with["strategy"] = None  # a nested change leaves the objects as they were
        return self

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        session, _ = state.pop("_session", None), state.pop("_opened_with", None)
        return state | {
            "_format": FORMAT,
            "_run": session and stored_run(session, self._is_current()),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state.get("_session"), StoredRun):  # a subclass pickled its own `__dict__`
            return super().__setstate__(state)
        state = upgraded(state)
        run, _ = state.pop("_run"), state.pop("_format")
        defaults = vars(GALGASampler())  # for the parameters that its release did not have yet
        super().__setstate__(defaults | state)
        if run is not None:
            self.__dict__["_session"] = StoredRun(run)  # `_current` makes a Session of it
            names = defaults.keys() - {"func"} if run["is_current"] else ()
            self._opened_with = {name: getattr(self, name) for name in names}

    def _start_from(self, X: ArrayLike, y: ArrayLike | None, jac: object, std: object) -> Session:
        session = self._open(None, self._domain() or domain_of_runs(self, X, y))
        ledger, (points, labels) = session.ledger, self._read_runs(session, X, y)
        given = {ledger.find(x) for x in points}
        supplied = {p for p, point in enumerate(ledger.points) if point.round == UNASKED}
        others = {run.point for run in ledger.results} - given
        if y is None:
            session.enqueue(points, labels)
        else:
            session.tell(points, self._read_results(session, X, len(points), y, jac, std), labels)
        previous = getattr(self, "_session", None)
        if previous and not previous.file and previous.ledger.domain == ledger.domain:
            session.add_sources([source for source, _ in previous.ledger.waiting_sources()])
        if others and given != supplied:  # if they are the same, this is a script that resumes
            warnings.warn(
                f"The checkpoint {self.checkpoint} held {len(others)} run(s) that X does not, "
                "and they stay in the table. Clones share a checkpoint, so set it to None for "
                "cross-validation.",
                stacklevel=3,
            )
        return session

    def _simulate(
        self,
        simulator: Simulator,
        executor: Executor | None,
        callback: Callable[[Self], object] | None,
        max_time: float | None,
    ) -> None:
        session = self._session
        session.warned.clear()
        progress = Progress(session.stop) if self.verbose else None

        def on_result() -> bool:
            warn_near_zero(session)
            warn_of_gradients(session, session.ledger.state.warm_start, stacklevel=2)
            if isinstance(self.func, Program):
                warn_unless_responsive(session)
            if progress is not None:
                progress.update()
            return callback is not None and bool(callback(self))

        workers = start_workers(simulator, executor, self.n_jobs)
        job = session, simulator, on_result, max_time
        loop = ParallelLoop(*job, workers) if workers else Loop(*job)
        try:
            loop.run()
            if progress is not None:
                progress.finish()
        finally:
            if progress is not None:
                progress.close()
        if not announce_ending(session, stacklevel=4) and not loop.called_off:
            warnings.warn(out_of_time(session.stop), ConvergenceWarning, 3)
