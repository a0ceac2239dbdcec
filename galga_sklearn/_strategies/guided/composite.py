"""Bringing the surrogate up to date, if there are cheaper levels, gradients or related runs."""

from dataclasses import replace

import numpy as np

from ..._emulator.composite.composition import Composition
from ..._emulator.composite.learning import learn_composition
from ..._models.composite import CompositeSurrogate, runs_of
from ..._models.table import Table
from .calibration import ratio_for_error_bars, record_new_errors
from .gradient_check import disagreements, without

FEWEST_NODES = 3  # with two, a run that is left out has nothing but a constant to go by
# A cheap level grows in large steps, so its model was last tested at half its size. More of its
# runs cost little, so its error is taken to be so many times larger.
_MARGIN = 1.25
_N_PROBES = 128  # at which models are compared


def fit_composite(table: Table) -> CompositeSurrogate:
    """Level by level, from the cheapest."""
    cheaper: dict[int, CompositeSurrogate] = {}
    for place, level in table.cheaper.items():
        if len(level.table.apart) >= FEWEST_NODES:
            cheaper[place] = _fit_level(level.table, dict(cheaper))
    return _fit_level(table, cheaper)


def _fit_level(table: Table, cheaper: dict[int, CompositeSurrogate]) -> CompositeSurrogate:
    warm_start = table.warm_start
    earlier = Composition.loads(warm_start.composition) if warm_start.composition else None
    if earlier and sum(len(part.outputs) for part in earlier.parts) != table.y.shape[1]:
        earlier = None
    trusted = without(table, warm_start.disagreements)
    if earlier and _still_applies(earlier, table, cheaper):
        record_new_errors(table, lambda rows: CompositeSurrogate(earlier, trusted, cheaper, rows))
    else:
        record_new_errors(table, None)
    surrogate = _learn(earlier, trusted, cheaper)
    before, warm_start.disagreements = warm_start.disagreements, disagreements(surrogate, table)
    if [each[:2] for each in before] != [each[:2] for each in warm_start.disagreements]:
        surrogate = _learn(surrogate.composition, without(table, warm_start.disagreements), cheaper)
    warm_start.composition = surrogate.composition.dumps()
    return surrogate


def _still_applies(
    earlier: Composition, table: Table, cheaper: dict[int, CompositeSurrogate]
) -> bool:
    """A level may have lost its model, or another source may have added an input."""
    held = len(table.related.held) if table.related and not earlier.link else 0
    n_dims = table.domain.embed(table.X[:1]).shape[1] + len(
        earlier.link.inputs if earlier.link else ()
    )
    return (not earlier.link or earlier.link.level in cheaper) and all(
        part.n_dims == n_dims + held * part.has_related for part in earlier.parts
    )


def _learn(
    earlier: Composition | None, table: Table, cheaper: dict[int, CompositeSurrogate]
) -> CompositeSurrogate:
    probes = table.domain.embed(table.probes(_N_PROBES, np.random.default_rng(table.seed)))
    bases = {place: level.as_base_of(table.X) for place, level in cheaper.items()}
    found = learn_composition(earlier, runs_of(table), bases, probes, table.outputs.curves())
    if found.link:
        ratio = ratio_for_error_bars(cheaper[found.link.level].table)
        found.link = replace(found.link, calibration=_MARGIN * max(ratio, 1))
    return CompositeSurrogate(found, table, cheaper)
