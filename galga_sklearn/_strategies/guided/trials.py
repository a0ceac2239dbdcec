"""Each new run as a test of the surrogate that did not know it."""

from collections.abc import Callable

import numpy as np

from ..._models.prediction import SIGMAS
from ..._models.table import Table
from ..._types import Array

MOST_TRIALS = 200  # are kept, which gives their root mean square to 5%
_FEWEST_RECENT, _RECENT_SHARE = 10, 4  # older trials tested a much coarser table
_UNTESTED = 2.0  # the inflation before any trial
_NEGLIGIBLE = 0.2  # errors this far below the tolerance say little about those near it
_GREATEST_SURPRISE = 4  # beyond this it is one local feature, which its own residual now shows
_MOST_RECALIBRATED = 6  # likewise, but with room for errors too small to matter to the stop
_TAKEN_AS_RIGHT = 3  # trials, as a prior: about the weight that gave the truest stops


def record_trials(table: Table, test: Callable[[Array, Array], Array] | None) -> list[list[float]]:
    """Add the newest runs to the list of (error found, error expected), and return it.

    `test` gives those from the rows that were known and the new ones. It goes by the previous
    kernels, since a kernel that was tuned on a node flatters its leave-one-out error.
    """
    notes = table.notes
    known = np.isin(table.ids, _expand(notes.known))
    if test and known.any() and not known.all():
        newest = test(known, np.flatnonzero(~known)[-MOST_TRIALS:]).tolist()
        notes.trials = (notes.trials + newest)[-MOST_TRIALS:]
    notes.known = _compress(table.ids)
    return notes.trials


def inflation(trials: list[list[float]], n_nodes: int) -> float:
    """By how much one kernel's errors may exceed what it expects. Few trials leave that unsure."""
    if not len(ratios := _recent_ratios(trials, n_nodes)):
        return _UNTESTED
    return max(1.0, float(np.sqrt(np.mean(ratios**2)))) * (1 + SIGMAS / np.sqrt(len(ratios)))


def surprise(trials: list[list[float]], n_nodes: int) -> float:
    """The same for a blend, which is right on average, so that a few trials should not sway it."""
    ratios = np.append(_recent_ratios(trials, n_nodes), np.ones(_TAKEN_AS_RIGHT))
    return float(np.sqrt(np.mean(ratios**2)))


def calibration(trials: list[list[float]], n_nodes: int) -> float:
    """The same for error bars, in which even errors far below the tolerance count."""
    found, expected = _recent(trials, n_nodes)
    ratios = np.minimum(found / (expected + 1e-300), _MOST_RECALIBRATED)
    return float(np.sqrt(np.mean(np.append(ratios, np.ones(_TAKEN_AS_RIGHT)) ** 2)))


def _recent(trials: list[list[float]], n_nodes: int) -> Array:
    return np.reshape(trials[-max(_FEWEST_RECENT, n_nodes // _RECENT_SHARE) :], (-1, 2)).T


def _recent_ratios(trials: list[list[float]], n_nodes: int) -> Array:
    """Errors found, over those expected.

    Runs are placed where the error is expected to be large, so their errors are no sample of the
    domain. Their ratio to the expected error does carry over.
    """
    found, expected = _recent(trials, n_nodes)
    return np.minimum(found / np.maximum(expected, _NEGLIGIBLE), _GREATEST_SURPRISE)


def _compress(ids: np.ndarray) -> list[list[int]]:
    """Sorted integers as (first, last) stretches, to keep the notes short."""
    stretches = np.split(ids, np.flatnonzero(np.diff(ids) > 1) + 1)
    return [[int(stretch[0]), int(stretch[-1])] for stretch in stretches]


def _expand(stretches: list[list[int]]) -> list[int]:
    return [number for first, last in stretches for number in range(first, last + 1)]
