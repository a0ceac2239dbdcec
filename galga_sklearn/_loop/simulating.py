"""The user's `func`, made ready for a run."""

from .._domain.calling import Caller
from .._outputs.outputs import Outputs
from .._program.program import Program
from .._runs.processes import Processes
from .._runs.simulator import Simulator
from .._runs.timed import TimedSimulator
from .._session.session import Session
from .._types import Func


def simulator_for(
    session: Session, func: Func, vectorized: bool, timeout: float | None = None, n_workers: int = 1
) -> Simulator:
    """Whatever can be seen to be wrong with `func` is refused here, before any run."""
    domain, settings = session.ledger.domain, session.settings
    if isinstance(func, Program):
        if vectorized:
            raise ValueError("A Program runs one point at a time, so vectorized must be False.")
        if settings.jac:
            raise ValueError(
                "A Program returns no Jacobian. Let it read the derivatives as further outputs, "
                "and call it from a function that returns (result, jacobian)."
            )
        _check_names(session, func.output_names)
        func = func.over(domain, settings.tolerance.given[0], settings.partial)._within(timeout)
        timeout = None
    caller = Caller(func, domain.labels or domain.names, domain.inputs)
    job = caller, vectorized, settings.on_error == "skip", settings.jac
    return (
        Simulator(*job) if timeout is None else TimedSimulator(*job, timeout, Processes(n_workers))
    )


def _check_names(session: Session, names: list[str] | None) -> None:
    known = session.ledger.outputs.names
    if names and known and sorted(names) != sorted(known):
        raise ValueError(f"The program reads the outputs {names}, but the run has {known}.")
    session.settings.check_against(Outputs([], names))
