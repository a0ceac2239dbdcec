"""The sampler's parameters as a run file holds them: plain values, never code."""

from typing import Any

import numpy as np

from .._domain import Domain
from .settings import STRATEGIES, Settings

_AS_GIVEN = ("confidence", "max_evals", "batch_size", "vectorized", "on_error", "n_jobs", "verbose")


def to_stored(params: dict[str, Any], settings: Settings, domain: Domain) -> dict[str, Any]:
    strategy, estimator, seed = params["strategy"], params["estimator"], params["random_state"]
    names = {kind: name for name, kind in STRATEGIES.items()}
    if type(strategy) in names:
        strategy = {"name": names[type(strategy)], "params": strategy.get_params()}
    elif not isinstance(strategy, str):
        strategy = {"custom": type(strategy).__name__}
    return {
        **domain.settings(),
        **settings.tolerance.settings(),
        **{name: params[name] for name in _AS_GIVEN},
        "strategy": strategy,
        "estimator": estimator
        if isinstance(estimator, str)
        else {"custom": type(estimator).__name__},
        "random_state": seed if isinstance(seed, int | np.integer) else None,
    }


def from_stored(stored: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    params = {**stored, "log_scale": tuple(stored["log_scale"])}
    bounds = stored["bounds"]
    if isinstance(bounds, dict):
        params["bounds"] = {name: tuple(pair) for name, pair in bounds.items()}
        params["log_scale"] = tuple(list(bounds)[axis] for axis in stored["log_scale"])
    else:
        params["bounds"] = [tuple(pair) for pair in bounds]
    for name in "strategy", "estimator":
        value = stored[name]
        if name in overrides or not isinstance(value, dict):
            continue
        if "custom" in value:
            raise ValueError(
                f"This run used the custom {name} {value['custom']}, and a run file holds no "
                f"code. Pass it again: load(path, {name}=...)."
            )
        params[name] = STRATEGIES[value["name"]](**value["params"])
    return params | overrides
