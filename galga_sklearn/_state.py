"""What a run must remember besides its points and results.

The fields' names are keys of the run file, and their values are ones that JSON can hold.
"""

from copy import deepcopy
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from typing import Any, TypeAlias, TypeVar, get_args, get_type_hints

from ._migrations import upgraded

RUNNING = "running"  # the state of a run that has not stopped
CONVERGED, MAX_EVALS, STALLED = "converged", "max_evals", "stalled"  # the reasons for a stop

Record = TypeVar("Record")
# An axis of the unit cube, the outputs whose gradients by it are wrong (or none for all), and how.
Disagreement: TypeAlias = tuple[int, list[int], str]


@dataclass
class WarmStart:
    """The hyperparameters and errors from one assessment, with which the next one starts."""

    structure: str | None = None  # the surrogate's hyperparameters
    known: list[list[int]] = field(default_factory=list)  # (first, last) stretches of its points
    one_step_errors: list[list[float]] = field(default_factory=list)  # (found, expected)
    metric: list[list[float]] | None = None  # the linear table's
    smoothing: str | None = None  # the hyperparameters of the mean, under noise
    worst_outputs: list[int] = field(default_factory=list)  # if only some outputs are active
    keeps_one_kernel: bool = False  # whether "auto" keeps to the models that format 1 had
    composition: str | None = None  # for `structure`, if there are levels, gradients or sources
    disagreements: list[Disagreement] = field(default_factory=list)
    cheaper: list["WarmStart"] = field(default_factory=list)  # one for each cheaper level

    def wrong_gradients(self) -> dict[str, str]:
        """What is wrong with the gradients of each level and input, under a key for the two."""
        levels = [("at a cheaper level, ", each) for each in self.cheaper] + [("", self)]
        return {
            f"gradient {level} {axis}": where + how
            for level, (where, each) in enumerate(levels)
            for axis, _, how in each.disagreements
        }


@dataclass
class Goal:
    """The settings that an audit or a stall depends on. It does not count under any others."""

    rtol: object
    atol: object
    quantile: float
    confidence: float | None
    strategy: str
    estimator: str
    noise: object = None
    axes: object = None


@dataclass
class GoalPeriod:
    """The rounds in which a goal has been in force."""

    settings: Goal
    since: int  # the first entry of the history that was made under it


@dataclass
class Audit:
    attempt: int
    goal: Goal
    points: list[int]
    n_results: int  # with `warm_start`, this gives the frozen model again
    warm_start: WarmStart
    repeats: list[int] = field(default_factory=list)  # further runs of its points, under noise


@dataclass
class OutageLog:
    """The checks for an outage. The lists hold points, but `void` holds results."""

    suspects: list[int] = field(default_factory=list)
    controls: list[int] = field(default_factory=list)
    recheck: list[int] = field(default_factory=list)
    cleared: list[int] = field(default_factory=list)  # failures that are not due to an outage
    void: list[int] = field(default_factory=list)  # failures that say nothing about their point
    cause: str = ""  # of an outage that has been found, until the run goes on
    reported: bool = False


@dataclass
class SourceState:
    """What has become of the runs that `reuse` took from one source."""

    checks: list[list[int]] = field(default_factory=list)  # a point, and its row in the source
    is_waiting: bool = True  # for those
    is_taken: bool = False  # whether the table has them
    is_complete: bool = True  # whether they have every output, without which none is a node
    results: list[int] = field(default_factory=lambda: [0, 0])  # the range of those that are nodes
    change: str = ""  # how the simulator differs from theirs, if it does
    is_dismissed: bool = False  # whether the user has then gone on without them


@dataclass
class RunState:
    seed: int
    round: int = 0  # with the seed, the whole random state
    memory: dict[str, Any] = field(default_factory=dict)  # a strategy's own
    due: int = 0  # the count of results at which the table is next worth assessing
    unproven: int = -1  # the last round that was proposed before the table met the goal
    goal: GoalPeriod | None = None
    reviewed: int | None = None  # the count of results at the last assessment
    prior_warm_start: WarmStart = field(default_factory=WarmStart)  # from before that assessment
    warm_start: WarmStart = field(default_factory=WarmStart)  # and from after it
    near_zero: bool = False
    audit: Audit | None = None
    outage: OutageLog = field(default_factory=OutageLog)
    input_labels: list[str] | None = None
    constants: dict[str, str] | None = None  # that an adapter holds fixed
    sources: list[SourceState] = field(default_factory=list)

    def forget_columns(self) -> None:
        """Drop what is kept for each column of the table, since those have changed."""
        fresh = WarmStart(keeps_one_kernel=self.warm_start.keeps_one_kernel)
        self.warm_start, self.prior_warm_start = fresh, deepcopy(fresh)
        if self.audit is not None:  # the attempt still counts against the confidence
            self.audit = Audit(self.audit.attempt, self.audit.goal, [], 0, deepcopy(fresh))


@dataclass
class Round:
    """An entry of the history."""

    iteration: int
    n_evals: int
    n_nodes: int
    error: float
    failing_share: float
    estimator: str
    reason: str
    cost: float | None = None

    def __post_init__(self) -> None:
        if self.cost is None:  # it was stored before a run could be cheap or reused
            self.cost = float(self.n_evals)


@dataclass
class Verdict:
    """The last stop, or the error while `RUNNING`, for programs that only read the run file."""

    reason: str
    n_evals: int
    error: float
    excluded_share: float | None = None
    message: str | None = None


def goal_in(settings: dict[str, Any]) -> list[object]:
    """Those of a run file's settings that a verdict depends on."""
    return [settings.get(each.name) for each in fields(Goal)]


def restore(kind: type[Record], stored: dict[str, Any]) -> Record:
    """A record, and the records in it, from JSON of any format."""
    stored = upgraded(stored)
    inner = _inner_records(kind)  # type: ignore[arg-type]
    present = [key for key in inner if stored.get(key) is not None]
    return kind(**stored | {key: _restore_each(inner[key], stored[key]) for key in present})


def _restore_each(kind: type, stored: Any) -> object:
    if isinstance(stored, list):
        return [restore(kind, each) for each in stored]
    return restore(kind, stored)


@cache
def _inner_records(kind: type) -> dict[str, Any]:
    hints = get_type_hints(kind).items()
    return {key: t for key, hint in hints for t in (hint, *get_args(hint)) if is_dataclass(t)}
