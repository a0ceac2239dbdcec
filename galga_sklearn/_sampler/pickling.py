"""The sampler's state in a pickle: its own attributes, and its run as plain values.

To change the state, raise `FORMAT`, convert the earlier format in `upgraded`, and add a fixture.
"""

import copyreg
import warnings
from functools import cached_property
from typing import Any

from .._domain.domain import Domain
from .._exceptions import RunFileError
from .._pickles.names import unpickle
from .._pickles.releases import first_format
from .._runs.file import RunFile
from .._runs.ledger import Ledger
from .._session.session import Session
from .._settings import Settings
from .._state import CONVERGED
from .._stopping.stop import Stop

FORMAT = 3


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """A copy of a sampler's state, in the present format."""
    if "_format" not in state:
        state = first_format(state)
    if state["_format"] > FORMAT:
        raise ValueError(
            f"This GALGASampler was pickled in the newer format {state['_format']}; this version "
            f"reads up to format {FORMAT}. Upgrade galga_sklearn."
        )
    if state["_format"] == 1 and state["_run"]:  # from before there were curves
        state = state | {"_run": state["_run"] | {"curves": [], "layout": None}}
    if state["_run"]:  # these came with format 3
        state = state | {"_run": {"gradients": [], "sources": [], "stds": []} | state["_run"]}
    return dict(state)


def stored_run(session: "Session | StoredRun", is_current: bool) -> dict[str, Any]:
    """`is_current` says whether the sampler still has the parameters that the session has."""
    if isinstance(session, StoredRun):
        return session.run | {"is_current": is_current}
    return {
        **session.ledger.stored(),
        "file": session.file and session.file.position(),
        "warned": sorted(session.warned),
        "outage_reported": session.stop.outages.is_reported_here,
        "is_current": is_current,
        **((is_current and _outcome(session.stop)) or {"converged": False, "fitted": None}),
    }


def _outcome(stop: Stop) -> dict[str, Any] | None:
    """The verdict and the fitted regressor, if the table has been assessed. That can be slow."""
    if not stop.ledger.n_nodes:
        return None
    was_stored = stop.pickled_model or stop.ledger.had_converged(stop.settings.stored)
    review = stop.outcome()
    if "assessment" not in vars(review) and not was_stored:
        return None
    ending, model = stop.ending(), review.assessment.model
    converged, fitted = ending is not None and ending.reason == CONVERGED, None
    if converged or "estimator" in vars(model):
        fitted = {"estimator": model.estimator, "kind": model.name, "n_results": review.n_results}
    return {"converged": converged, "fitted": fitted}


class StoredRun:
    """Takes the place of an unpickled sampler's session until the run is first needed."""

    def __init__(self, run: dict[str, Any]) -> None:
        self.run = run
        self.file = run["file"] and RunFile.at_position(run["file"])

    def __getstate__(self) -> dict[str, Any]:
        return {"_format": FORMAT, "_run": self.run}

    def __setstate__(self, state: dict[str, Any]) -> None:
        StoredRun.__init__(self, upgraded(state)["_run"])

    @cached_property
    def ledger(self) -> Ledger:
        ledger = Ledger.restore(self.run)
        self._counts = ledger.counts()
        return ledger

    def resume(self, settings: Settings, domain: Domain | None, is_current: bool) -> Session:
        run, ledger, file = self.run, self.ledger, self.file
        if file is not None and settings.checkpoint is not None and is_current:
            # A relative path means another file in another working folder, or on another machine.
            if not file.path.exists():
                file.path = RunFile(settings.checkpoint).path
            settings.checkpoint = file.path
        session = Session(settings, domain, ledger, file)
        if is_current:
            session.warned = set(run["warned"])
            session.stop.pickled_model = run["fitted"]
            if run["converged"] and ledger.counts() == self._counts:
                ledger.mark_converged(settings.stored)
            session.stop.outages.is_reported_here = run["outage_reported"]
        if session.file is not None and session.file is file:
            _catch_up(session, session.file)
        return session


def _reduce(session: Session) -> tuple[Any, ...]:
    return unpickle, ("StoredRun",), StoredRun(stored_run(session, True)).__getstate__()


copyreg.pickle(Session, _reduce)  # for a user's subclass that pickles its own `__dict__`


def _catch_up(session: Session, file: RunFile) -> None:
    """A stored table stays readable, whatever has become of its checkpoint."""
    try:
        session.refresh()
    except RunFileError as error:
        file.is_followed = False
        warnings.warn(
            f"{error} This unpickled sampler keeps its own runs. Before it makes more, give it "
            "another checkpoint, or None, with set_params.",
            stacklevel=2,
        )
