"""The warnings that a run gives once each."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._runs.ledger import FAILED, PENDING, QUEUED
from .._session.session import Session
from .._state import CONVERGED, STALLED, WarmStart
from .._stopping.messages import near_zero, some_failed


def announce_ending(session: Session, stacklevel: int) -> bool:
    """Warn of how the run has ended, and return whether it has."""
    ending = session.stop.ending()
    session.report()
    if ending is None:
        session.warned.discard(STALLED)  # there may be another outage
    elif ending.reason not in session.warned:
        session.warned.add(ending.reason)
        if session.ledger.count(FAILED) and session.ledger.n_nodes:
            warnings.warn(some_failed(session.stop), stacklevel=stacklevel)
        review = session.stop.reviews.latest()
        if review.table.is_composite and len(review.assessment.errors):
            warn_of_gradients(session, review.table.warm_start, stacklevel + 1)
        if ending.reason != CONVERGED:
            warnings.warn(ending.explain(), ConvergenceWarning, stacklevel)
    return ending is not None


def warn_unless_responsive(session: Session) -> None:
    """A program that reads an old deck gives the same results whatever it is asked."""
    ledger = session.ledger
    if "responds" in session.warned:
        return
    # Once the first design is in, a flat part of the domain no longer explains equal results.
    if ledger.n_nodes > 1 and (ledger.state.round > 1 or not ledger.count(QUEUED, PENDING)):
        session.warned.add("responds")
        X, y = ledger.table(level=ledger.domain.dearest)[1:]
        if len(X) > 1 and np.array_equal(y[1:], y[:-1], equal_nan=True):
            warnings.warn(
                f"No output of the program responds to any input: {len(X)} different points "
                "gave the same results. Check that it reads the deck that is filled in for "
                "each run, and that the outputs are read from that run's own report.",
                stacklevel=3,
            )


def warn_near_zero(session: Session) -> None:
    if session.ledger.state.near_zero and "near_zero" not in session.warned:
        session.warned.add("near_zero")
        if advice := near_zero(session.stop):
            warnings.warn(advice.strip(), stacklevel=3)


def warn_of_gradients(session: Session, warm_start: WarmStart, stacklevel: int) -> None:
    found = warm_start.wrong_gradients()
    if new := [how for key, how in found.items() if key not in session.warned]:
        session.warned |= found.keys()
        warnings.warn(
            f"Some gradients disagree with the values, and are set aside: {'; '.join(new)}.",
            stacklevel=stacklevel,
        )
