"""What the sampler tells its user: progress, and why it did not converge."""

import sys
import time

import numpy as np
from scipy.spatial import KDTree

from .._runs.ledger import FAILED
from .campaign import Campaign

_LOG_SECONDS = 60


class Progress:
    """A bar in a terminal or notebook; in a log, a line for each round or minute."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self.bar = campaign, None
        self.last_round, self.last_time = -1, 0.0
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            from tqdm.auto import tqdm

            self.bar = tqdm(initial=len(campaign.ledger.results), unit=" runs")

    def update(self) -> None:
        ledger = self.campaign.ledger
        status = self._status(ledger.history[-1]["error"] if ledger.history else np.inf)
        if self.bar is not None:
            self.bar.set_postfix_str(status, refresh=False)
            self.bar.update(len(ledger.results) - self.bar.n)
        elif len(ledger.history) > self.last_round or time.time() > self.last_time + _LOG_SECONDS:
            self.last_round, self.last_time = len(ledger.history), time.time()
            self._log(status)

    def finish(self, reason: str | None) -> None:
        status = f"{self._status(self.campaign.error())}: {reason or 'stopped early'}"
        if share := self.campaign.outcome().excluded_share:
            status += f", leaving out {share:.1%} of the domain"
        if self.bar is None:
            self._log(status)
        else:
            self.bar.set_postfix_str(status)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()

    def _status(self, error: float) -> str:
        estimate = f"{error:.3g} x tolerance (goal 1)" if np.isfinite(error) else "not yet known"
        return f"{self.campaign.ledger.count(FAILED)} failed, error {estimate}"

    def _log(self, status: str) -> None:
        print(f"{len(self.campaign.ledger.results)} runs, {status}", file=sys.stderr, flush=True)


def near_zero_advice(campaign: Campaign) -> str:
    outputs = campaign.review().near_zero
    return (
        f"Output(s) {outputs[:10].tolist()} come to or near zero, where a purely relative "
        "tolerance cannot be met. Set atol to the absolute error that is acceptable there."
    )


def ending(campaign: Campaign, reason: str | None) -> str:
    """Why the run stopped, in words."""
    if reason != "converged":
        return not_converged(campaign, reason)
    share, percent = campaign.outcome().excluded_share, 100 * campaign.settings.tolerance.quantile
    return (
        f"Converged: the {percent:g}th percentile of the error is about {campaign.error():.3g} "
        f"times the tolerance. That leaves out {share:.1%} of the domain"
        f"{', where the simulator fails' if share else ''}."
    )


def failure_notice(campaign: Campaign) -> str:
    ledger = campaign.ledger
    failed = ledger.having(FAILED)
    return (
        f"{len(failed)} run(s) failed, the first with: {ledger.message(failed[0])} The error "
        f"estimate leaves out {campaign.outcome().excluded_share:.1%} of the domain around them. "
        "See failed_, failure_messages_ and in_failed_region."
    )


def not_converged(campaign: Campaign, reason: str | None) -> str:
    """What was reached, where the trouble lies, and what to change."""
    review, settings = campaign.review(), campaign.settings
    n_runs = len(campaign.ledger.results)
    if not len(review.table.X) and campaign.ledger.count(FAILED):
        first = campaign.ledger.message(campaign.ledger.having(FAILED)[0])
        return f"All of the first {n_runs} runs failed. The first error was {first}"
    if cause := campaign.outage():
        return (
            f"The simulator has stopped working: it now fails even beside points where it worked, "
            f"with {cause.rstrip('.')}. Those points stay to be run. Mend the cause, and run the "
            "same script or command again; on this same sampler, call fit or retry."
        )
    if reason == "stalled" and campaign.is_mostly_excluded():
        first = campaign.ledger.message(campaign.ledger.having(FAILED)[0])
        return (
            f"The simulator fails over about {review.excluded_share:.0%} of the domain, the first "
            f"time with {first.rstrip('.')}. On the rest the error is about {campaign.error():.3g} "
            "times the tolerance. Narrow the bounds, or mend the simulator and call retry."
        )
    opening, advice = {
        "max_evals": (
            f"The budget of max_evals={settings.max_evals} ran out",
            "Raise max_evals and go on, loosen rtol or atol, or try estimator='auto'.",
        ),
        "stalled": (
            f"The run stalled: after {n_runs} runs the error has stopped falling",
            "The simulator may be noisy or discontinuous: loosen rtol or atol, lower quantile, or "
            "narrow the bounds. If it is smooth, try strategy='guided' with estimator='auto'.",
        ),
        None: (f"The time limit came after {n_runs} runs", "Call fit again to go on."),
    }[reason]
    if not np.isfinite(review.error):
        return f"{opening}, before the error could be estimated. {advice}"
    reached = (
        f"{opening}. The {100 * settings.tolerance.quantile:g}th percentile of the error is about "
        f"{review.error:.3g} times the tolerance"
    )
    if review.error <= 1:
        doubt = review.assessment.doubt or (
            "no audit has confirmed that" if settings.confidence else "some points are still out"
        )
        if campaign.needs_outage_check():
            doubt = "the last runs failed, perhaps in an outage"
        return f"{reached}, but {doubt}. {advice}"
    zeros = f" {near_zero_advice(campaign)}" if len(review.near_zero) else ""
    return f"{reached}{_trouble_spot(campaign)}.{zeros} {advice}"


def _trouble_spot(campaign: Campaign) -> str:
    assessment, domain = campaign.review().assessment, campaign.ledger.domain
    if not len(assessment.points):
        return ""
    failing = assessment.points[assessment.errors > 1]
    crowding = KDTree(failing).query(failing, [min(10, len(failing))])[0][:, 0]
    spot = domain.describe(domain.from_unit(failing[[crowding.argmin()]])[0])
    low, high = domain.from_unit(np.quantile(failing, [0.05, 0.95], axis=0))
    ranges = ", ".join(
        f"{domain.names[axis]} {low[axis]:.3g} to {high[axis]:.3g}"
        for axis in np.flatnonzero(domain.free)
    )
    return f", and it fails most often near {spot} (mostly within {ranges})"
