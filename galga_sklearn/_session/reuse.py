"""Taking reused runs into the table."""

import numpy as np

from .._outputs.jacobian import read_jacobian
from .._outputs.layout import Told
from .._outputs.results import read_results
from .._outputs.stds import read_std
from .._runs.ledger import DONE, UNASKED, Ledger
from .._runs.related import translated
from .._runs.results import Result
from .._runs.source import Source
from .._settings import Settings
from .._state import SourceState


def take_in(settings: Settings, ledger: Ledger, source: Source, state: SourceState) -> None:
    """Make nodes of the source's runs that lie in the domain, unless they lack some outputs."""
    old, placement, layout, found = source.layout, source.placement, ledger.layout, []
    state.is_taken = True
    state.is_complete = state.is_complete and translated(old, source.runs[0], layout)[1]
    names, old_names = ledger.domain.labels or ledger.domain.names, list(source.inputs)
    for row in np.flatnonzero(placement.is_inside & state.is_complete):
        x, run = placement.X[row], source.runs[row]
        if ledger.has_result_at(x) and not settings.noise.keeps_repeats:
            continue
        result = translated(old, run, layout)[0]
        (told,), layout = read_results(layout, [result], settings.partial)
        if isinstance(told, Told):  # or else it has undefined outputs, which this problem refuses
            gradients = {
                old_names[axis]: translated(old, each, layout)[0]
                for axis, each in run.gradients.items()
                if old_names[axis] in names
            }
            known = read_jacobian(layout, result, gradients, names, None) if gradients else {}
            std = run.std and read_std(layout, result, translated(old, run.std, layout)[0])
            found.append((x, told._replace(gradients=known, std=std)))
    ledger.lay_out(layout.covering(ledger.told(), [run for _, run in found]))
    state.results = [len(ledger.results), len(ledger.results) + len(found)]
    for x, run in found:
        ledger.add_result(Result(ledger.add_point(x, UNASKED, DONE), x, run, ""))


def as_if_checked(settings: Settings, ledger: Ledger) -> Ledger:
    """A copy that has the runs of the sources that wait. It cannot converge while they do."""
    copy = Ledger.restore(ledger.stored())
    for source, state in copy.waiting_sources():
        take_in(settings, copy, source, state)
    return copy
