"""What seems wrong with the rows or the settings, and the remedies."""

import numpy as np

from .._domain.existing import counts_taken_as_real, doubtful_columns
from .._models.base import AUTO
from .._runs.ledger import FAILED
from .._stopping.messages import near_zero
from .._stopping.stop import Stop


def notes(
    run: Stop, has_bounds: bool, noise: dict[int, float], falls_short: bool = False
) -> list[str]:
    """`noise` has the level of each output that seems noisy, though it was taken to be exact."""
    runs = run.outcome().as_run
    said = [_of_noise(run, noise), _of_failures(run)]
    if falls_short:
        said.append(near_zero(run).strip())
        if run.settings.estimator == "linear":
            said.append(f"estimator={AUTO!r} is usually far more accurate on the same rows.")
    if not has_bounds:
        X = runs.domain.from_unit(np.unique(runs.X, axis=0))
        said += doubtful_columns(runs.domain, X) + counts_taken_as_real(runs.domain, X)
    if falls_short and run.is_spent():
        said.append(
            f"The rows use up max_evals={run.settings.max_evals}. Raise max_evals to go on."
        )
    return list(filter(None, said))


def _of_noise(run: Stop, noise: dict[int, float]) -> str:
    remedy = "If the simulator is random, pass noise='auto' for a table of its mean."
    if noise:
        names = run.ledger.outputs.columns()
        levels = ", ".join(f"{level:.2g} in {names[k]!r}" for k, level in noise.items())
        return (
            f"The rows look noisy, by about {levels}. An input that the rows lack looks the same, "
            f"and so does detail that is finer than their spacing. {remedy}"
        )
    if run.outcome().table.is_noisy:
        return ""
    ledger = run.ledger
    n_repeats = len(ledger.table(average=False)[0]) - len(ledger.table()[0])
    return bool(n_repeats) * (
        f"{n_repeats} row(s) repeat a point with another result, and were averaged. {remedy}"
    )


def _of_failures(run: Stop) -> str:
    if not (count := run.ledger.count(FAILED)):
        return ""
    share = run.outcome().table.excluded_share
    said = f"{count} row(s) lack a result, and count as failed runs."
    said += f" The claim leaves out {share:.1%} of the domain around them." * bool(share)
    if not run.settings.partial and run.ledger.outputs.size > 1:
        said += " If they have some of the outputs, partial=True keeps those."
    return said
