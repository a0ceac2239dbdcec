"""The sampler's parameters, checked."""

import re
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn import config_context

from .._strategies.base import Strategy
from .._strategies.guided.strategy import GuidedStrategy
from .._strategies.paper import PaperStrategy
from .._strategies.space_filling import LatinHypercubeStrategy, SobolStrategy
from .._tolerance import Tolerance

STRATEGIES: dict[str, type[Strategy]] = {
    "guided": GuidedStrategy,
    "paper": PaperStrategy,
    "sobol": SobolStrategy,
    "lhs": LatinHypercubeStrategy,
}
ESTIMATORS = ("linear", "gp", "rbf", "auto")


@dataclass(frozen=True)
class Settings:
    """What decides where to sample and when to stop."""

    strategy: Strategy
    estimator: Any
    tolerance: Tolerance
    confidence: float | None
    max_evals: int
    batch_size: int | None

    @cached_property
    def goal(self) -> dict[str, Any]:
        """The settings under which an audit or a stall was found, and outside which it is void."""
        return {
            **self.tolerance.settings(),
            "confidence": self.confidence,
            "strategy": type(self.strategy).__name__,
            "estimator": _describe(self.estimator),
        }

    def is_goal(self, stored: dict[str, Any] | None) -> bool:
        """Whether a stored goal is the present one. Early run files hold the estimator's repr."""
        if stored is None or stored == self.goal:
            return stored is not None
        with config_context(print_changed_only=True):
            printed = re.sub(r" at 0x\w+|\s", "", repr(self.estimator))
        return "..." not in printed and stored == self.goal | {"estimator": printed}

    def in_whole_batches(self, n: int) -> int:
        return n + -n % (self.batch_size or 1)


def _describe(value: Any) -> str:
    """A value in full, whatever the display settings and wherever it lies in memory."""
    if isinstance(value, np.ndarray | np.generic):
        return _describe(value.tolist())
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_describe, value))}]"
    if isinstance(value, dict):
        return ",".join(sorted(f"{key}={_describe(each)}" for key, each in value.items()))
    if hasattr(value, "__qualname__"):  # a function or a class
        return str(value.__qualname__)
    if hasattr(value, "get_params"):
        return f"{type(value).__name__}({_describe(value.get_params(deep=False))})"
    return re.sub(r" at 0x\w+", "", repr(value))


def check_settings(params: dict[str, Any]) -> Settings:
    """Check every parameter but the domain's."""
    tolerance = Tolerance(params["rtol"], params["atol"], params["quantile"])

    def require(name: str, valid: bool, allowed: str) -> Any:
        if not valid:
            raise ValueError(f"{name} must be {allowed}; got {params[name]!r}.")
        return params[name]

    strategy, estimator = params["strategy"], params["estimator"]
    if isinstance(strategy, str) and strategy in STRATEGIES:
        strategy = STRATEGIES[strategy]()
    require("strategy", isinstance(strategy, Strategy), f"one of {list(STRATEGIES)} or a Strategy")
    is_regressor = not isinstance(estimator, type) and all(
        hasattr(estimator, method) for method in ("fit", "predict", "get_params")
    )
    is_name = isinstance(estimator, str) and estimator in ESTIMATORS
    require("estimator", is_name or is_regressor, f"one of {list(ESTIMATORS)} or a regressor")

    confidence, n_jobs, batch_size = params["confidence"], params["n_jobs"], params["batch_size"]
    if confidence is not None:
        require(
            "confidence", isinstance(confidence, Real) and 0 < float(confidence) < 1, "in (0, 1)"
        )
        require("quantile", tolerance.quantile < 1, "below 1 for an audit to support it")
    require("func", params["func"] is None or callable(params["func"]), "callable or None")
    require("max_evals", is_count(params["max_evals"]), "an integer of at least 1")
    require("batch_size", batch_size is None or is_count(batch_size), "None or at least 1")
    is_job_count = n_jobs is None or (isinstance(n_jobs, Integral) and n_jobs != 0)
    require("n_jobs", is_job_count, "None or a non-zero integer")
    require("on_error", params["on_error"] in ("skip", "raise"), "'skip' or 'raise'")
    require("vectorized", params["vectorized"] in (True, False), "True or False")
    require("verbose", isinstance(params["verbose"], Integral), "an integer")
    return Settings(strategy, estimator, tolerance, confidence, params["max_evals"], batch_size)


def is_count(value: Any) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool) and bool(value >= 1)


def draw_seed(random_state: Any) -> int:
    """The integer from which all of a run's random numbers follow."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return int(random_state)
    raise ValueError(
        "random_state must be None, an integer of at least 0 or a numpy generator; "
        f"got {random_state!r}."
    )
