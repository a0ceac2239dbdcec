"""The sampler's parameters: checked, and as a run file holds them."""

import os
import re
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn import config_context

from ._domain.domain import Domain
from ._models.base import AUTO, Model, simplest
from ._noise import read_noise
from ._noise.parameter import read_parameter
from ._outputs.axis import read_axes
from ._outputs.outputs import Outputs
from ._outputs.std_rows import StdColumns
from ._outputs.tolerance import Tolerance
from ._state import Goal
from ._strategies.base import Strategy
from ._strategies.guided.strategy import GuidedStrategy
from ._strategies.paper import PaperStrategy
from ._strategies.space_filling import LatinHypercubeStrategy, SobolStrategy
from ._types import Array, FilePath

STRATEGIES: dict[str, type[Strategy]] = {
    "guided": GuidedStrategy,
    "paper": PaperStrategy,
    "sobol": SobolStrategy,
    "lhs": LatinHypercubeStrategy,
}
_AS_GIVEN = (
    "confidence",
    "max_evals",
    "batch_size",
    "vectorized",
    "on_error",
    "n_jobs",
    "verbose",
    "partial",
    "along",
    "jac",
)


class Settings:
    """Every parameter but the domain's. `stored` has them as plain values, never code."""

    def __init__(self, params: dict[str, Any]) -> None:
        def checked(name: str, is_valid: object, allowed: str) -> Any:
            if not is_valid:
                raise ValueError(f"{name} must be {allowed}; got {params[name]!r}.")
            return params[name]

        def optional(name: str, is_valid: object, allowed: str) -> Any:
            return checked(name, params[name] is None or is_valid, f"{allowed} or None")

        self.tolerance = Tolerance(params["rtol"], params["atol"], params["quantile"])
        given = params["strategy"]
        self.strategy: Strategy = STRATEGIES[given]() if str(given) in STRATEGIES else given
        allowed = f"one of {list(STRATEGIES)} or a Strategy"
        checked("strategy", isinstance(self.strategy, Strategy), allowed)

        given, names = params["estimator"], [*Model.kinds, AUTO]
        methods = [hasattr(given, method) for method in ("fit", "predict", "get_params")]
        is_valid = given in names if isinstance(given, str | type) else all(methods)
        self.estimator = simplest(checked("estimator", is_valid, f"one of {names} or a regressor"))

        given = params["confidence"]
        is_valid = isinstance(given, Real) and 0 < float(given) < 1
        self.confidence: float | None = optional("confidence", is_valid, "in (0, 1)")
        is_valid = given is None or self.tolerance.quantile < 1
        checked("quantile", is_valid, "below 1 for an audit to support it")
        count = "an integer of at least 1"
        self.max_evals: int = checked("max_evals", is_count(params["max_evals"]), count)
        self.batch_size: int | None = optional("batch_size", is_count(params["batch_size"]), count)
        is_valid = params["on_error"] in ("skip", "raise")
        self.on_error: str = checked("on_error", is_valid, "'skip' or 'raise'")
        is_valid = isinstance(params["checkpoint"], str | os.PathLike)
        self.checkpoint: FilePath | None = optional("checkpoint", is_valid, "a path")
        given = params["output_names"]
        is_valid = np.ndim(given) == 1 and all(isinstance(name, str) for name in given)
        is_valid = is_valid and len(set(given)) == len(given)
        optional("output_names", is_valid, "a list of distinct strings")
        self.declared_noise = read_parameter(params["noise"])
        names = [] if given is None else list(map(str, given))
        self.std_columns = StdColumns(self.declared_noise.columns, names)
        self.output_names = self.std_columns.without(names)
        given = params["n_jobs"]
        optional("n_jobs", isinstance(given, Integral) and given != 0, "a non-zero integer")
        optional("func", callable(params["func"]), "callable")
        checked("vectorized", params["vectorized"] in (True, False), "True or False")
        checked("verbose", isinstance(params["verbose"], Integral), "an integer")
        self.partial: bool = checked("partial", params["partial"] in (True, False), "True or False")
        self.noise = read_noise(params["noise"])
        self.axes = read_axes(params["axes"])
        is_valid = isinstance(params["along"], str) and params["along"] != ""
        self.of_curves = self.axes, optional("along", is_valid, "a name")
        self.jac: bool = checked("jac", params["jac"] in (True, False), "True or False")
        self.check_can_use("jac=True" * self.jac)
        self.random_state: object = params["random_state"]
        self.stored = self._as_stored(params)

    @cached_property
    def goal(self) -> Goal:
        parts = self.confidence, type(self.strategy).__name__, _describe(self.estimator)
        rtol, atol, _ = self.tolerance.settings().values()
        return Goal(rtol, atol, self.tolerance.quantile, *parts, self.noise.stored, self.axes)

    def is_goal(self, stored: Goal) -> bool:
        """Whether a stored goal is the present one. Early run files hold the estimator's repr."""
        if stored == self.goal:
            return True
        with config_context(print_changed_only=True):
            printed = re.sub(r" at 0x\w+|\s", "", repr(self._given_estimator))
        return "..." not in printed and vars(stored) == vars(self.goal) | {"estimator": printed}

    def keep_order_in(self, stored: dict[str, Any]) -> None:
        """Go on with a run file's place for each column of standard errors, unless it has moved."""
        columns = StdColumns(self.std_columns.of, stored.get("output_names", []))
        is_same = self.output_names in ([], columns.without(columns.given_names))
        if is_same and columns.are_among_names and not self.std_columns.are_among_names:
            self.std_columns, self.stored["output_names"] = columns, columns.given_names

    def imply_noise(self, has_stds: bool) -> None:
        """Runs with standard errors show that the simulator is random, even if `noise` is unset."""
        if self.declared_noise.stored is None and has_stds != self.noise.keeps_repeats:
            self.noise = read_noise(AUTO if has_stds else None)
            vars(self).pop("goal", None)

    def stds_beside_columns(self, outputs: Outputs) -> Array | None:
        """The numbers in a `noise` that also names columns, for a real row. The rest is NaN."""
        declared = self.declared_noise
        if not (declared.columns and declared.stated and outputs.parts):
            return None
        stds = outputs.per_output("noise", declared.stated, np.nan)
        stds[outputs.size :] *= 0  # as a real standard error has it
        return stds

    def why_one_level(self) -> str:
        """Why the model cannot use cheaper levels, if so."""
        if not isinstance(self.estimator, str) or self.estimator not in (AUTO, "structured"):
            return "unless you set estimator='auto'"
        if not isinstance(self.strategy, GuidedStrategy):
            return "unless you set strategy='guided'"
        return ""

    def why_values_only(self) -> str:
        """Why the model cannot use gradients or runs outside the domain, if so."""
        return self.why_one_level() or "under noise" * self.noise.keeps_repeats

    def check_can_use(self, what: str) -> None:
        if what and (why := self.why_values_only()):
            raise ValueError(f"The table cannot use {what} {why}.")

    def check_can_use_levels(self) -> None:
        if why := self.why_one_level():
            raise ValueError(f"The table cannot use a Fidelity {why}.")

    def check_can_use_stds(self, has_jacobians: bool = False) -> None:
        if self.jac or has_jacobians:
            raise ValueError(
                "Standard errors mean that the simulator is random, and the table cannot use "
                f"{'jac=True' if self.jac else 'jac'} under noise."
            )

    def check_against(self, outputs: Outputs) -> None:
        outputs.check_axes(self.axes)
        outputs.fit_tolerance(self.tolerance)
        self.noise.check_against(outputs)
        self.stds_beside_columns(outputs)

    def in_whole_batches(self, n: int) -> int:
        return n + -n % (self.batch_size or 1)

    def _as_stored(self, params: dict[str, Any]) -> dict[str, object]:
        strategy, estimator, seed = params["strategy"], self.estimator, self.random_state
        self._given_estimator = params["estimator"]
        names = {kind: name for name, kind in STRATEGIES.items()}
        if type(strategy) in names:
            strategy = {"name": names[type(strategy)], "params": strategy.get_params()}
        custom, columns = {"strategy": strategy, "estimator": estimator}, self.std_columns
        return {
            **self.tolerance.settings(),
            **{name: params[name] for name in _AS_GIVEN},
            **{
                name: part if isinstance(part, str | dict) else {"custom": type(part).__name__}
                for name, part in custom.items()
            },
            "noise": self.declared_noise.stored,
            # The outputs' own names do not say where those columns stand in a result.
            **({"output_names": columns.given_names} if columns.are_among_names else {}),
            "axes": self.axes,
            "random_state": seed if isinstance(seed, Integral) else None,
        }


def from_stored(stored: dict[str, Any], domain: Domain, given: dict[str, Any]) -> dict[str, Any]:
    """The parameters of a run file, with those that are `given` in their place."""
    params = stored | domain.arguments() | given
    if "output_names" not in given and not read_parameter(params.get("noise")).columns:
        params.pop("output_names", None)  # which were stored for the sake of such columns
    if "bounds" in given and isinstance(given["bounds"], Domain):
        params["log_scale"] = given.get("log_scale", ())
    for name in "strategy", "estimator":
        if not isinstance(value := params[name], dict):
            continue
        if "custom" in value:
            raise ValueError(
                f"This run used the custom {name} {value['custom']}, and a run file holds no "
                f"code. Pass it again: load(path, {name}=...)."
            )
        params[name] = STRATEGIES[value["name"]](**value["params"])
    return params


def _describe(value: object) -> str:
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


def is_count(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool) and bool(value >= 1)


def draw_seed(random_state: object) -> int:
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
