"""The user's `func`, made ready for a run."""

from .._domain.calling import Caller
from .._outputs.outputs import Outputs
from .._outputs.rows import WithJacobian, WithStd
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
    is_from_func = settings.declared_noise.is_from_func
    if isinstance(func, Program):
        if vectorized:
            raise ValueError("A Program runs one point at a time, so vectorized must be False.")
        if settings.jac:
            raise ValueError(
                "A Program returns no Jacobian. Let it read the derivatives as further outputs, "
                "and call it from a function that returns (result, jacobian)."
            )
        if is_from_func:
            raise ValueError(
                "A Program returns no (result, std). Let it read the standard errors as further "
                "outputs, and name those in noise, each by its own output."
            )
        _check_names(session, func.output_names)
        func = func.over(domain, settings.tolerance.given[0], settings.partial)._within(timeout)
        func, timeout = func._with_stds(set(settings.std_columns.of.values())), None
    caller = Caller(func, domain.labels or domain.names, domain.inputs)
    paired = WithJacobian if settings.jac else WithStd if is_from_func else None
    job = caller, vectorized, settings.on_error == "skip", paired, settings.std_columns
    return (
        Simulator(*job) if timeout is None else TimedSimulator(*job, timeout, Processes(n_workers))
    )


def _check_names(session: Session, names: list[str] | None) -> None:
    known, columns = session.ledger.outputs.names, session.settings.std_columns
    if names and (lacking := columns.lacking(names)):
        raise ValueError(f"noise has the column {lacking[0]!r}, but the program reads {names}.")
    names = names and columns.without(names)
    if names and known and sorted(names) != sorted(known):
        raise ValueError(f"The program reads the outputs {names}, but the run has {known}.")
    session.settings.check_against(Outputs([], names))
