"""How a run is going, from its file alone."""

import math
from dataclasses import dataclass

from .._state import RUNNING
from .._types import FilePath
from .budget import cost, runs_by_level
from .file import RunFile
from .ledger import FAILED, PENDING
from .scope import scope


@dataclass(frozen=True)
class Status:
    """`state` is "running" or a stop reason, and `error` is in multiples of the tolerance."""

    state: str
    runs: int
    nodes: int
    pending: int
    failed: int
    first_failure: str | None
    excluded_share: float | None
    error: float | None
    inputs: list[str]
    rtol: object
    atol: object
    quantile: float
    confidence: float | None
    max_evals: int
    message: str | None
    cost: float | None = None
    levels: dict[object, int] | None = None
    claim_about: str | None = None


def read_status(path: FilePath) -> Status:
    """The counts, the goal and the last verdict of a run file. It fits no model, so it is quick.

    Returns
    -------
    Status
        It has `state`, `message`, `error`, `excluded_share`, `first_failure` and `inputs`; the
        counts `runs`, `nodes`, `pending` and `failed`; and `rtol`, `atol`, `quantile`,
        `confidence` and `max_evals`. `cost` is the sampler's `cost_`, and with a `Fidelity`,
        `levels` has the count of runs at each level. `claim_about` names the points that the claim
        is about, if those are points like the queries or like the given rows.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from galga_sklearn import GALGASampler, read_status
    >>> with TemporaryDirectory() as folder:
    ...     GALGASampler(bounds=[(0, 1)]).tell([[0.5]], [2]).save(f"{folder}/run.db")
    ...     read_status(f"{folder}/run.db").runs
    1
    """
    file = RunFile(path)
    ledger = file.read()
    verdict, failed = file.verdict_on(ledger), ledger.having(FAILED)
    error = verdict.error if verdict else ledger.history[-1].error if ledger.history else math.inf
    goal = ("rtol", "atol", "quantile", "confidence", "max_evals")
    return Status(
        state=verdict.reason if verdict else RUNNING,
        runs=len(ledger.results),
        nodes=ledger.n_nodes,
        pending=ledger.count(PENDING),
        failed=len(failed),
        first_failure=ledger.message(failed[0]) if failed else None,
        excluded_share=verdict.excluded_share if verdict else None,
        error=error if math.isfinite(error) else None,
        inputs=ledger.domain.names,
        message=verdict.message if verdict else None,
        cost=cost(ledger),
        levels=runs_by_level(ledger) or None,
        claim_about=scope(ledger),
        **{key: file.settings[key] for key in goal},
    )
