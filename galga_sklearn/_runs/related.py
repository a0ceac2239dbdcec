"""A source's results in this problem's outputs, and those that inform the model from outside."""

from typing import Any

import numpy as np

from .._emulator.composite.runs import Related
from .._outputs.curve import Curve
from .._outputs.layout import Layout, Told
from .._outputs.results import read_results
from .._outputs.tolerance import Tolerance
from .._types import Array
from .ledger import Ledger
from .source import Source

_MOST_RELATED = 600  # the nearest ones; further runs cost time, and say little about the domain


def translated(old: Layout, run: Told, new: Layout) -> tuple[object, bool]:
    """A result of the `old` layout as the `new` one would have it, and whether it is complete.

    Named outputs are matched by name. Otherwise new ones are taken to follow the old ones.
    """
    result = old.as_told(run)
    if not new.told.parts:
        return result, True
    if isinstance(result, dict) and new.told.names:
        parts = enumerate(zip(new.told.names, new.told.parts, strict=True))
        kept = {
            name: result[name]
            for index, (name, part) in parts
            if name in result and _fits(result[name], part.size, index in new.curves)
        }
        whole = dict.fromkeys(new.told.names, np.nan) | kept
        return whole, len(kept) == len(whole)
    if old.curves or new.curves:
        if isinstance(result, dict) and len(result) == 1:
            (result,) = result.values()
        first, *others = new.told.names or [""]
        if others and not isinstance(result, dict):
            return {first: result} | dict.fromkeys(others, np.nan), False
        return result, True
    flat, size = old.outputs.join(old.on_axes(run).y[None]).ravel(), new.told.size
    return np.append(flat, np.full(size, np.nan))[:size], len(flat) >= size


def _fits(value: Any, size: int, is_curve: bool) -> bool:
    """An array that has changed its length is another output, under the same name."""
    return is_curve or (not isinstance(value, Curve) and np.size(value) == size)


def row_in(old: Layout, run: Told, new: Layout) -> Array:
    """The run as a row of the new table, with NaN for what it lacks or has in another shape."""
    result = translated(old, run, new)[0]
    try:
        (told,), after = read_results(new, [result], partial=True)
        if isinstance(told, Told) and after.outputs.width == new.outputs.width:
            return after.on_axes(told).known()
    except ValueError:
        pass
    return np.full(new.outputs.width, np.nan)


def related_runs(ledger: Ledger, tolerance: Tolerance, level: int) -> Related | None:
    """The reused runs of one level that have not become nodes."""
    found = [
        (source, np.flatnonzero(~(source.placement.is_inside & state.is_complete)))
        for source, state in ledger.sources_in_use()
    ]
    return as_related(ledger, found, tolerance, level)


def as_related(
    ledger: Ledger, found: list[tuple[Source, Array]], tolerance: Tolerance, level: int
) -> Related | None:
    """Those of some rows of each source that are at this level."""
    domain = ledger.domain
    found = [
        (each, rows[domain.levels_of(each.placement.X[rows]) == level]) for each, rows in found
    ]
    if not (found := [(each, rows) for each, rows in found if len(rows)]):
        return None
    names = list(dict.fromkeys(name for each, _ in found for name in each.placement.held))
    X, distances = [], []
    for source, rows in found:
        unit, held = domain.to_unit(source.placement.X[rows]), source.placement.held
        # Each held input is 1/2 at this problem's value, and keeps its source's scale.
        columns = [held[k].values[rows] - held[k].value if k in held else 0.0 * rows for k in names]
        steps = np.reshape(columns, (len(names), len(rows))).T
        X.append(np.hstack([domain.embed(unit), 0.5 + steps]))
        distances.append(np.linalg.norm(np.hstack([unit - unit.clip(0, 1), steps]), axis=1))
    kept = np.sort(np.argsort(np.concatenate(distances), kind="stable")[:_MOST_RELATED])
    runs = [(each, row) for each, rows in found for row in rows]
    chosen = (runs[at] for at in kept)
    y = np.array([row_in(each.layout, each.runs[row], ledger.layout) for each, row in chosen])
    return Related(np.vstack(X)[kept], y, tolerance.allowed(y), np.full(len(names), 0.5))
