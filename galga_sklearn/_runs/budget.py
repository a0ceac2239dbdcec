"""What the runs have cost, in runs of the dearest level, and how many more a budget allows."""

from collections import Counter

import numpy as np

from .ledger import PENDING, QUEUED, Ledger

_DECIMALS = 9  # so that fifty runs of a fiftieth cost exactly one


def cost(ledger: Ledger) -> float:
    """Reused runs cost nothing."""
    totals, reused = ledger.total_costs, (each.results for each in ledger.state.sources)
    return round(
        totals[-1] - sum(totals[last] - totals[first] for first, last in reused), _DECIMALS
    )


def room_under(ledger: Ledger, max_evals: int) -> int:
    """How many more runs may be made: those that are queued, and then some of the dearest level.

    Runs in an outage are free, or restarts would use the budget up.
    """
    void = [ledger.results[index].point for index in ledger.state.outage.void]
    if ledger.domain.fidelity is None:
        return max_evals - round(cost(ledger)) + len(void) - ledger.count(PENDING)
    spent = cost(ledger) + sum(ledger.costs(ledger.having(PENDING))) - sum(ledger.costs(void))
    left = max_evals - spent - np.cumsum([0, *ledger.costs(ledger.having(QUEUED))])
    left += 10.0**-_DECIMALS
    return int(np.sum(left[1:] >= 0) + max(left[-1], 0))


def runs_by_level(ledger: Ledger) -> dict[object, int]:
    """The count of results at each level of a `Fidelity`, from the cheapest."""
    counts = Counter(ledger.levels[run.point] for run in ledger.results)
    labels = ledger.domain.fidelity.labels if ledger.domain.fidelity else ()
    return {label: counts[place] for place, label in enumerate(labels)}
