"""Which points a run's claim is about."""

from .ledger import Ledger


def is_about_its_rows(ledger: Ledger) -> bool:
    """Whether the domain's queries are the runs that the user brought."""
    queries = ledger.domain.queries
    return queries is not None and all(ledger.find(x) is not None for x in queries)


def scope(ledger: Ledger) -> str | None:
    """The points in words, unless they are simply those of the bounds."""
    if ledger.domain.queries is None:
        return None
    return f"points like the {'given rows' if is_about_its_rows(ledger) else 'queries'}"
