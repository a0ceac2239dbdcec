"""What a user can change when a run falls short. Nothing is advised that is already set."""

from .._models.base import AUTO
from .._outputs.outputs import Outputs
from .._settings import Settings
from .._strategies.guided.strategy import GuidedStrategy
from .._types import Array

_MOST_NAMED = 10  # outputs in one message
FOR_COARSE_CURVES = (
    "More runs would not help. Make the simulator give more positions, set axes to positions that "
    "the runs have, or loosen rtol or atol."
)


def for_budget(settings: Settings) -> str:
    if better := _for_fewest_runs(settings):
        return f"Raise max_evals and go on, loosen rtol or atol, or try {better}."
    return "Raise max_evals and go on, or loosen rtol or atol."


def for_stall(settings: Settings) -> str:
    better = _for_fewest_runs(settings)
    smooth = f" If it is smooth, try {better}." if better else ""
    jumps = "If the simulator jumps, loosen rtol or atol, lower quantile or narrow the bounds."
    return settings.noise.stall_advice + jumps + smooth


def for_missed_nodes(settings: Settings) -> str:
    other = "linear" if settings.estimator == AUTO else AUTO
    return f"Take an estimator that passes through its nodes, such as estimator={other!r}."


def for_near_zero(outputs: Outputs, which: Array) -> str:
    """`which` has the positions of the outputs. It is empty if none comes near zero."""
    if not len(which):
        return ""
    shown = which[:_MOST_NAMED].tolist()
    if outputs.names:
        names = outputs.columns()
        shown = [names[position] for position in shown]
    return (
        f"Output(s) {shown} come to or near zero, where a purely relative tolerance cannot be met. "
        "Set atol to the absolute error that is acceptable there. "
    )


def _for_fewest_runs(settings: Settings) -> str:
    changes = [] if settings.estimator == AUTO else ["estimator='auto'"]
    changes += [] if isinstance(settings.strategy, GuidedStrategy) else ["strategy='guided'"]
    return " with ".join(changes)
