"""Finding gradients that disagree with the values, by comparing them with the surrogate's slopes.

The surrogate learns how noisy the gradients by each input are, so wrong ones hardly bend it.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..._emulator.emulator import typical
from ..._gp.gradients import Gradients
from ..._models.composite import CompositeSurrogate
from ..._models.table import Table
from ..._state import Disagreement
from ..._types import Array
from .calibration import recent_errors

AnyTable = TypeVar("AnyTable", bound=Table)

_FEWEST_NODES, _MOST_NODES, _VALUES_AT_ONCE = 5, 40, 2**22  # that are compared
_RECENT = 3  # new runs, whose errors show how far the surrogate can be believed
_STEEP = 0.8  # the quantile of the slopes beyond which a node counts no more
_STEP = 5e-4  # in the unit cube, over which the surrogate's slope and its error are taken
_WRONG = 0.3  # of the slope; a smaller error is noise, which the surrogate allows for
_SURE = 5  # standard deviations of the surrogate's slope
_RUNS_PER_INPUT = 2  # without gradients, fewer runs may hide an input's effect altogether
_LIKE = 0.3  # the relative error within which a gradient is a multiple of some slope


def without(table: AnyTable, found: list[Disagreement]) -> AnyTable:
    """The table, with those gradients set aside."""
    if not (table.gradients and found):
        return table
    values = table.gradients.values.copy()
    for axis, outputs, _ in found:
        values[:, axis, outputs or slice(None)] = np.nan
    return replace(table, gradients=Gradients(table.gradients.directions, values))


def disagreements(surrogate: CompositeSurrogate, table: Table) -> list[Disagreement]:
    """`table` has every gradient, including those that the surrogate was fitted without."""
    if not (table.gradients and _can_judge(surrogate)):
        return []
    rows = np.flatnonzero(np.isfinite(table.gradients.values).any(axis=(1, 2)))
    most = np.clip(_VALUES_AT_ONCE // table.gradients.values[0].size, _FEWEST_NODES, _MOST_NODES)
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, most, dtype=int))]
    # From here on, everything is in multiples of each output's tolerance.
    units = typical(table.tolerance.allowed(table.y), table.y) + 1e-300
    given = table.gradients.values[rows] / units
    slopes, stds = (each / units for each in _slopes(surrogate, table, rows))
    left_out = np.hypot.reduce((surrogate.whole.loo_predict() - table.y) / units)
    at_new_runs = np.median(np.append(recent_errors(table)[-_RECENT:, 0], 0))
    doubt = np.maximum(stds, np.maximum(left_out / len(table.y) ** 0.5, at_new_runs))
    sizes = np.nan_to_num(np.maximum(np.abs(given), np.abs(slopes)))
    is_off = np.abs(given - slopes) > np.maximum(np.maximum(_WRONG * sizes, 1), _SURE * doubt)
    # Where a slope is near zero, no mistake shows. So nodes count by the size of their slopes.
    weights = np.minimum(sizes, np.quantile(sizes, _STEEP, axis=0))
    is_wrong = (weights * is_off).sum(axis=0) > weights.sum(axis=0) / 2
    found: list[Disagreement] = []
    for axis in np.flatnonzero(is_wrong.any(axis=1)).tolist():
        outputs = np.flatnonzero(is_wrong[axis])
        is_most = len(outputs) > np.isfinite(given[:, axis]).any(axis=0).sum() / 2
        why = _explain(table, axis, given[:, axis, outputs], slopes[..., outputs])
        which = "" if is_most else f" of {_named(table, outputs)}"
        said = f"the gradients{which} by {_name(table, axis)!r} {why}"
        found.append((axis, [] if is_most else outputs.tolist(), said))
    return found


def _can_judge(surrogate: CompositeSurrogate) -> bool:
    """A regular design can make a fast oscillation look smooth, until new runs test it."""
    table = surrogate.table
    if np.any(table.rounds == 0) and np.count_nonzero(table.rounds) < _RECENT:
        return False
    uses_all = all(part.gradient_inputs for part in surrogate.composition.parts)
    return uses_all or len(table.X) >= _RUNS_PER_INPUT * (table.n_dims + 2)


def _slopes(surrogate: CompositeSurrogate, table: Table, rows: Array) -> tuple[Array, Array]:
    """The surrogate's slopes and their standard deviations, (rows, inputs, outputs)."""
    assert table.gradients is not None
    X, steps = table.domain.embed(table.X[rows])[:, None], _STEP * table.gradients.directions[rows]
    ahead, behind = (
        np.reshape(surrogate.whole.moments(each.reshape(-1, X.shape[2])), (2, *steps.shape[:2], -1))
        for each in (X + steps, X - steps)
    )
    return (ahead[0] - behind[0]) / (2 * _STEP), (ahead[1] + behind[1]) / (2 * _STEP)


def _explain(table: Table, axis: int, given: Array, slopes: Array) -> str:
    is_known = np.isfinite(given)
    given, slopes = given[is_known], slopes.swapaxes(0, 1)[:, is_known]
    factors = slopes @ given / (np.sum(slopes**2, axis=1) + 1e-300)
    misfits = np.linalg.norm(given - factors[:, None] * slopes, axis=1)
    misfits /= np.linalg.norm(given) + 1e-300
    other = int(misfits.argmin())
    if misfits[other] < min(_LIKE, misfits[axis] / 2):
        return f"look like those by {_name(table, other)!r}, so check the order of the inputs"
    if misfits[axis] > _LIKE:
        return "do not match how the values change"
    if abs(factors[axis] + 1) < _LIKE:
        return "have the wrong sign"
    factor = float(f"{factors[axis]:.2g}")
    return f"are about {factor:g} times the slope of the values, so check their units"


def _name(table: Table, axis: int) -> str:
    domain = table.domain
    return (domain.labels or domain.names)[domain.varying[axis][0]]


def _named(table: Table, columns: Array) -> str:
    first = table.outputs.columns()[columns[0] % table.outputs.size]
    return repr(first) + f" and {len(columns) - 1} more" * (len(columns) > 1)
