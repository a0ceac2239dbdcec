"""A source's results in this problem's outputs, and those that inform the model from outside."""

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
        names = new.told.names
        return {name: result.get(name, np.nan) for name in names}, set(names) <= set(result)
    if old.curves or new.curves:
        if isinstance(result, dict) and len(result) == 1:
            (result,) = result.values()
        first, *others = new.told.names or [""]
        if isinstance(result, Curve) and others:
            return {first: result} | dict.fromkeys(others, np.nan), False
        return result, True
    flat, size = old.outputs.join(old.on_axes(run).y[None]).ravel(), new.told.size
    return np.append(flat, np.full(size, np.nan))[:size], len(flat) >= size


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


def related_rows(ledger: Ledger, source: Source) -> Array:
    """The source's successful runs that are of use, but have not become nodes."""
    placement = source.placement
    is_usable = source.has_worked & [not why for why in placement.why_not]
    return np.flatnonzero(is_usable & ~(placement.is_inside & is_complete(ledger, source)))


def is_complete(ledger: Ledger, source: Source) -> bool:
    """Whether its runs have every output of this problem."""
    run = next((run.y for run in source.results if run.y), None)
    return run is None or translated(source.layout, run, ledger.layout)[1]


def related_runs(ledger: Ledger, tolerance: Tolerance, level: int) -> Related | None:
    found = [(source, related_rows(ledger, source)) for source in ledger.sources_in_use()]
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
    told = ((source.layout, source.results[row].y) for source, row in (runs[at] for at in kept))
    y = np.array([row_in(layout, run, ledger.layout) for layout, run in told if run])
    return Related(np.vstack(X)[kept], y, tolerance.allowed(y), np.full(len(names), 0.5))
