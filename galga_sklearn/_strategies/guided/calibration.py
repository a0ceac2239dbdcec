"""One-step-ahead errors: each new run tests the surrogate that was fitted without it.

Runs go where the error is expected to be large, so their errors are no sample of the domain. The
ratio of each error to its expected size does carry over to the rest of the domain.
"""

from collections.abc import Callable

import numpy as np

from ..._models.surrogate import Prediction, Surrogate
from ..._models.table import Table
from ..._types import Array

MOST_KEPT = 200  # which give their root mean square to 5%
_FEWEST_RECENT, _RECENT_SHARE = 10, 4  # older ones tested a much coarser table
_PRIOR_COUNT = 3  # ratios of 1 are added, so that a few runs do not sway the result
# For the stop, errors far below the tolerance say little about those near it. A ratio above the cap
# comes from one local feature, which its own leave-one-out error now shows.
_NEGLIGIBLE, _CAP_FOR_STOP, _CAP_FOR_BARS = 0.2, 4, 6


def record_new_errors(table: Table, earlier: Callable[[Array], Surrogate] | None) -> None:
    """Add the newest runs' (error found, error expected) to the warm start.

    `earlier` gives the surrogate through some rows with the earlier kernels, since a kernel that
    was tuned on a node understates its error there.
    """
    warm_start = table.warm_start
    known = np.isin(
        table.ids, [i for first, last in warm_start.known for i in range(first, last + 1)]
    )
    stretches = np.split(table.ids, np.flatnonzero(np.diff(table.ids) > 1) + 1)
    warm_start.known = [[int(stretch[0]), int(stretch[-1])] for stretch in stretches]
    if earlier is None or known.all() or not known.any():
        return
    before, new = earlier(known), np.flatnonzero(~known)[-MOST_KEPT:]
    # A run on the wrong side of a border tests the classifier, which has its own estimate.
    new = new[before.in_expected_piece(new, known)]
    if not len(new):
        return
    expected, y = Prediction(before, table.X[new]), table.y[new]
    newest = np.column_stack([expected.tolerance.errors(expected.mean, y), expected.std])
    warm_start.one_step_errors = (warm_start.one_step_errors + newest.tolist())[-MOST_KEPT:]


def recent_errors(table: Table) -> Array:
    """Pairs of an error that was found, and the one that was expected."""
    count = max(_FEWEST_RECENT, len(table.X) // _RECENT_SHARE)
    return np.reshape(table.warm_start.one_step_errors[-count:], (-1, 2))


def ratio_for_stop(table: Table) -> float:
    return _root_mean_square(table, _NEGLIGIBLE, _CAP_FOR_STOP)


def ratio_for_error_bars(table: Table) -> float:
    return _root_mean_square(table, 1e-300, _CAP_FOR_BARS)


def _root_mean_square(table: Table, least_expected: float, cap: float) -> float:
    """Of the recent errors that were found, over those that were expected."""
    found, expected = recent_errors(table).T
    ratios: Array = np.minimum(found / np.maximum(expected, least_expected), cap)
    return float(np.sqrt(np.mean(np.append(ratios, np.ones(_PRIOR_COUNT)) ** 2)))
