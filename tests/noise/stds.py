"""What the noise is fitted to."""

from galga_sklearn._analysis.tables import table_as_run
from galga_sklearn._state import WarmStart


def table_of(sampler, level=None):
    session = sampler._current()
    ledger = session.ledger
    level = ledger.domain.dearest if level is None else level
    return table_as_run(session.settings, ledger, len(ledger.results), WarmStart(), level)[0]


def stds_of(sampler):
    return table_of(sampler).stds
