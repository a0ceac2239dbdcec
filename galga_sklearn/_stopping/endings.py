"""The message of each ending: the claim, or the cause and its remedy. Some are slow to make."""

from .._runs.budget import cost, runs_by_level
from .._strategies.gaps import RULE_OF_THREE
from . import advice
from .messages import error_reached, extended, first_error, short_of_the_goal, unreached
from .monitor import Monitor


def outage(run: Monitor) -> str:
    return (
        "The simulator has stopped working: it now fails even beside points where it worked, "
        f"with {run.outages.cause().rstrip('.')}. Those points stay to be run. Mend the "
        "cause, and run the same script or command again; on this sampler, call fit or retry."
    )


def simulator_changed(run: Monitor) -> str:
    return (
        f"The simulator has changed since the reused runs were made: {run.change()}. Those runs "
        "are not used. If the change is meant, call fit again to go on without them. If not, mend "
        "the simulator, and start a new run."
    )


def converged(run: Monitor) -> str:
    latest = run.reviews.latest()  # which has the runs of an audit too
    message = f"Converged. {error_reached(run)}.{_of_levels(run)}{_left_out(run)}"
    if hidden := latest.gaps.describe():
        message += f" A feature that no run has touched could still fill {hidden}."
    if steady := latest.noise.steady_outputs(latest.table):
        which = repr(steady[0]) + f" (like {len(steady) - 1} more)" * (len(steady) > 1)
        message += (
            f" The output {which} has shown no noise, but the runs could have missed an event "
            f"with a chance of {RULE_OF_THREE / latest.n_runs:.1%}."
        )
    return message


def converged_earlier(run: Monitor) -> str:
    return (
        "Converged, by the rules of the earlier version that stored this run. This version "
        f"estimates the error at {run.error():.3g} times the tolerance, and would have "
        "made more runs. It will judge the table by its own rules when you add a run or change "
        f"the goal.{_left_out(run)}"
    )


def mostly_failed(run: Monitor) -> str:
    return (
        f"The simulator fails over about {run.outcome().table.excluded_share:.0%} of the "
        f"domain, the first time with {first_error(run)}. {error_reached(run)} on "
        "the rest. Narrow the bounds, or mend the simulator and call retry."
    )


def no_point_left(run: Monitor) -> str:
    cause = "Every point of the domain has been run"
    return short_of_the_goal(run, cause, advice.for_missed_nodes(run.settings))


def budget_spent(run: Monitor) -> str:
    cause = f"The budget of max_evals={run.settings.max_evals} ran out"
    if not run.ledger.state.round and cost(run.ledger) > run.settings.max_evals:
        cause += f", since the {len(run.ledger.results)} runs that were given count against it"
    return short_of_the_goal(run, cause, advice.for_budget(run.settings))


def no_progress(run: Monitor) -> str:
    n_runs = len(run.ledger.results)
    cause = f"The run stalled: after {n_runs} runs the error has stopped falling"
    return short_of_the_goal(run, cause, advice.for_stall(run.settings))


def curves_too_coarse(run: Monitor) -> str:
    cause = "The curves have steps or gaps that are too wide for the tolerance, in every run nearby"
    return short_of_the_goal(run, cause, advice.FOR_COARSE_CURVES)


def off_the_axes(run: Monitor) -> str:
    remedy = "Set axes to positions that the curves cover."
    return f"There is nothing to claim.{unreached(run)} {remedy}"


def _of_levels(run: Monitor) -> str:
    if not (counts := runs_by_level(run.ledger)):
        return ""
    *cheaper, (label, count) = counts.items()
    n_cheaper = sum(n for _, n in cheaper)
    return (
        f" That is the error at level {label!r}, which was run {count} times. With {n_cheaper} "
        f"cheaper runs, the cost was {cost(run.ledger):.1f} runs of it."
    ) + " Reused runs cost nothing." * bool(run.ledger.sources_in_use())


def _left_out(run: Monitor) -> str:
    share = run.outcome().table.excluded_share
    failing = f" That leaves out {share:.1%} of the domain, where the simulator fails."
    return failing * bool(share) + extended(run) + unreached(run)
