"""The subcommands that need the sampler. Each may return an exit code."""

import math
import sys
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from .. import plot as plots
from .._csv.sheet import write_sheet
from .._export.draft import draft_of
from .._export.files import column_names
from .._export.netcdf import write_netcdf
from .._optional import require
from .._sampling.sampler import GALGASampler
from .config import check_names, read_settings
from .external import Program
from .main import say
from .results import open_sheet, read_queries, read_results

NOT_CONVERGED, NOTHING_TO_ASK = 3, 4


def _load(arguments: Namespace, **params: Any) -> GALGASampler:
    return GALGASampler.load(arguments.file, checkpoint=arguments.file, **params)


def init(arguments: Namespace) -> None:
    settings, exists = read_settings(arguments), Path(arguments.file).exists()
    outputs = settings.pop("outputs", [])
    if not exists and not settings.get("bounds"):
        raise ValueError("init needs the inputs: give --input NAME=LOW:HIGH, or --config.")
    if exists:
        stored = GALGASampler.load(arguments.file, checkpoint=None).get_params(deep=False)
        settings = stored | settings
    sampler = GALGASampler(**settings | {"checkpoint": arguments.file})
    session = sampler._current()
    check_names(session.ledger.domain.names, outputs)
    if not session.ledger.progress["round"]:
        session.campaign.planner(None)()  # refuses a first design that cannot be run
    session.name_outputs(outputs)
    session.note_stop(session.campaign.stop_reason())
    say(f"{'updated' if exists else 'created'} {arguments.file}")


def ask(arguments: Namespace) -> int:
    sampler = _load(arguments)
    if arguments.release:
        sampler.release()
    if arguments.retry:
        sampler.retry()
    if arguments.pending:
        points = sampler.pending_
    elif arguments.n is None and not arguments.retry and sampler.should_stop():
        say(f"nothing to ask: {sampler.stop_reason_}")
        return NOTHING_TO_ASK
    else:
        points = sampler.ask(arguments.n)
    write_sheet(sys.stdout, sampler._current().ledger.domain.names, points)
    return 0


def tell(arguments: Namespace) -> None:
    sampler = _load(arguments)
    session = sampler._current()
    ledger, before = session.ledger, sampler.n_evals_
    X, y, names = read_results(open_sheet(arguments.csv, ledger.domain), ledger)
    sampler.tell(X, y)
    if "output_names" not in ledger.progress and ledger.output_shape is not None:
        session.name_outputs(names)
        say(f"the outputs are {', '.join(names[:10])}{', ...' * (len(names) > 10)}")
    n_failed = np.sum(~np.isfinite(y).all(axis=1))
    say(f"read {len(X)} rows ({n_failed} failed), of which {sampler.n_evals_ - before} are new")
    if session.campaign.outage():  # which is left for `ask` to report, so that a loop ends
        session.store_status(sampler.stop_reason_)
        say(f"warning: {sampler.stop_message_}")
    elif sampler.should_stop():
        say(f"the run has stopped: {sampler.stop_reason_}")


def predict(arguments: Namespace) -> None:
    sampler = _load(arguments)
    table = sampler._fitted_table()
    X = read_queries(open_sheet(arguments.csv, table.domain), table.domain)
    names = table.domain.names + column_names(table.output_axes(None))
    write_sheet(sys.stdout, names, np.column_stack([X, sampler.predict(X)]))


def export(arguments: Namespace) -> None:
    target, suffix = arguments.target, Path(arguments.target).suffix.lower()
    if suffix != ".nc" and (arguments.grid or (suffix != ".csv" and target != "-")):
        raise ValueError(
            f"The target must end in .nc{'' if arguments.grid else ' or .csv'}; got {target!r}."
        )
    sampler = _load(arguments)
    _check_target(arguments)
    if arguments.grid:
        grid = sampler.to_grid()
        write_netcdf(grid, target)
        say(f"a grid of {dict(grid.sizes)} adds {grid.added_error:.2g} x tolerance to the error")
    elif suffix == ".nc":
        sampler.to_netcdf(target)
    else:
        sampler.to_csv(sys.stdout if target == "-" else target)


def plot(arguments: Namespace) -> None:
    require("matplotlib", "plot").use("Agg")
    kind = Path(arguments.target).suffix[1:]
    if not kind and not arguments.target.startswith("/dev/"):
        arguments.target += ".png"
    sampler = _load(arguments)
    _check_target(arguments)
    draw: dict[str, Any] = {
        "history": plots.plot_history,
        "map": plots.plot_error_map,
        "pairs": plots.plot_pairs,
        "outputs": plots.plot_output_errors,
    }
    figure = np.ravel(draw[arguments.kind](sampler))[0].figure
    with draft_of(arguments.target) as draft:
        figure.savefig(draft, format=kind or "png", dpi=120)


def run(arguments: Namespace) -> int:
    if arguments.jobs < 1:
        raise ValueError(f"--jobs must be at least 1; got {arguments.jobs}.")
    sampler = _load(arguments, vectorized=False, n_jobs=None, verbose=int(not arguments.quiet))
    ledger = sampler._current().ledger
    n_outputs = len(ledger.progress.get("output_names", ())) or None
    if ledger.output_shape is not None:
        n_outputs = math.prod(ledger.output_shape)
    program = Program(arguments.program, ledger.domain.names, arguments.timeout, n_outputs)
    if arguments.retry:
        sampler.retry()
    with ThreadPoolExecutor(arguments.jobs) as threads:
        try:
            executor = threads if arguments.jobs > 1 else None
            sampler.set_params(func=program).fit(executor=executor, max_time=arguments.max_time)
        finally:
            program.stop()
    return 0 if sampler.stop_reason_ == "converged" else NOT_CONVERGED


def _check_target(arguments: Namespace) -> None:
    if Path(arguments.target).exists() and Path(arguments.target).samefile(arguments.file):
        raise ValueError("The target is the run file itself.")
