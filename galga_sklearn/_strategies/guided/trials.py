"""Each new run as a test of the reference that did not know it."""

import numpy as np

from ..._smooth.surface import Recipe
from ..table import Table
from .reference import Outlook, Reference

_KEPT = 200
_NEGLIGIBLE = 0.2  # errors this far below the tolerance say little about those near it
_GREATEST_SURPRISE = 4  # beyond this it is one local feature, which its own residual now shows


def record_trials(table: Table) -> list[list[float]]:
    """Add the newest runs to the list of (error found, error expected), and return it.

    The reference is the previous one, kernel included, since a kernel that was tuned on a node
    flatters its leave-one-out error.
    """
    notes = table.notes
    known = np.isin(table.ids, _expand(notes.get("known", [])))
    trials = notes.get("trials", [])
    if "reference" in notes and known.any() and not known.all():
        before = Reference(Recipe.from_plain(notes["reference"]), table, known)
        new = np.flatnonzero(~known)[-_KEPT:]
        outlook = Outlook(before, table.X[new])
        found = table.tolerance.errors(outlook.values, table.y[new])
        trials = (trials + np.column_stack([found, outlook.doubt]).tolist())[-_KEPT:]
    notes.update(trials=trials, known=_compress(table.ids))
    return trials


def inflation(trials: list[list[float]], n_nodes: int) -> float:
    """By how much the reference's errors have lately exceeded what it expected.

    Runs are placed where the error is expected to be large, so their errors are no sample of the
    domain. Their ratio to the expected error does carry over. Few trials leave it uncertain.
    """
    recent = np.reshape(trials[-max(10, n_nodes // 4) :], (-1, 2))
    if not len(recent):
        return 2.0
    found, expected = recent.T
    ratios = np.minimum(found / np.maximum(expected, _NEGLIGIBLE), _GREATEST_SURPRISE)
    return max(1.0, float(np.sqrt(np.mean(ratios**2)))) * (1 + 2 / np.sqrt(len(recent)))


def _compress(ids: np.ndarray) -> list[list[int]]:
    """Sorted integers as (first, last) stretches, to keep the notes short."""
    stretches = np.split(ids, np.flatnonzero(np.diff(ids) > 1) + 1)
    return [[int(stretch[0]), int(stretch[-1])] for stretch in stretches]


def _expand(stretches: list[list[int]]) -> list[int]:
    return [number for first, last in stretches for number in range(first, last + 1)]
