"""The subcommands that need the sampler. Each may return an exit code."""

import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .. import GALGASampler, read_status
from .. import plot as plots
from .._csv.sheet import write_sheet
from .._draft import draft_of
from .._optional import require
from .config import DOMAIN_KEYS, check_named_settings, check_names, read_settings
from .inputs import read_domain
from .messages import FAILING, NOTHING_TO_ASK, say
from .results import open_sheet, read_queries, tell_sheet, write_points
from .reusing import reuse
from .running import run_program
from .wording import in_flags, tells_of_a_change


def _load(arguments: Namespace, **params: object) -> GALGASampler:
    try:
        return GALGASampler.load(arguments.file, None, **{"checkpoint": arguments.file} | params)
    except ValueError as error:
        if "holds no code" not in str(error):
            raise
        cause = str(error).partition(" Pass it again")[0]
        raise ValueError(f"{cause} Only Python can go on with it; `galga status` works.") from None


def init(arguments: Namespace) -> None:
    settings, exists = read_settings(arguments), Path(arguments.file).exists()
    outputs = settings.pop("outputs", [])
    source, fixed = settings.pop("reuse", None), settings.pop("fixed", {})
    if fixed and source is None:
        raise ValueError("--fixed is for the runs of another file. Name that with --reuse.")
    stored = _load(arguments, checkpoint=None) if exists else None
    given = {key: settings.pop(key) for key in DOMAIN_KEYS if key in settings}
    domain = read_domain(given, stored.domain_ if stored else None)
    check_names(domain.names, outputs)
    settings = (stored.get_params(deep=False) if stored else {}) | settings | domain.arguments()
    # A new run stays in memory until nothing more can be refused.
    checkpoint = arguments.file if exists else None
    sampler = GALGASampler(**settings | {"checkpoint": checkpoint, "output_names": outputs})
    if source is not None:
        if exists:  # `reuse` writes the settings to the file
            _check_settings(sampler)
        reuse(sampler, domain, source, fixed)
    _check_settings(sampler)
    sampler.set_params(checkpoint=arguments.file).save(arguments.file)
    say(f"{'updated' if exists else 'created'} {arguments.file}")


def _check_settings(sampler: GALGASampler) -> None:
    sampler.ask(0)
    if sampler.output_names_:
        check_named_settings(sampler.get_params(deep=False), sampler.output_names_)


def ask(arguments: Namespace) -> int:
    sampler = _load(arguments)
    had_changed = tells_of_a_change(read_status(arguments.file).message)
    if arguments.release:
        sampler.release()
    if arguments.retry:
        sampler.retry()
    if arguments.pending:
        points = sampler.pending_
    elif arguments.n is None and not arguments.retry and sampler.should_stop():
        say(f"nothing to ask: {sampler.stop_reason_}")
        return FAILING if tells_of_a_change(sampler.stop_message_) else NOTHING_TO_ASK
    else:
        points = sampler.ask(arguments.n)
    if had_changed and not tells_of_a_change(sampler.stop_message_):
        say("warning: the simulator has changed, so this goes on without the reused runs")
        sampler.save(arguments.file)  # or `status` would still give the old verdict
    write_points(sampler, points)
    return 0


def tell(arguments: Namespace) -> int:
    sampler = _load(arguments, **({"along": arguments.along} if arguments.along else {}))
    # Unlike `n_evals_`, the file's count leaves out reused runs that wait for their check.
    before, had_names = read_status(arguments.file).runs, sampler.output_names_
    with open_sheet(arguments.csv, sampler.domain_) as sheet:
        n_rows, has_failed = len(sheet.rows), tell_sheet(sheet, sampler)
    if not had_names and (names := sampler.output_names_):
        say(f"the outputs are {', '.join(names[:10])}{', ...' * (len(names) > 10)}")
    read = f"{len(has_failed)} runs in " * (len(has_failed) < n_rows) + f"{n_rows} rows"
    n_new = min(n_added := sampler.n_evals_ - before, len(has_failed))
    say(f"read {read} ({has_failed.sum()} failed), of which {n_new} are new")
    if n_added > n_new:
        say("the simulator is unchanged, so the reused runs are now in the table")
    sampler.save(arguments.file)  # this stores the verdict, which `ask` will act on
    if message := sampler.stop_message_:
        say(f"the run has stopped. {in_flags(message, 'tell')}")
    return FAILING if tells_of_a_change(message) else 0


def predict(arguments: Namespace) -> None:
    sampler = _load(arguments)
    with read_queries(arguments.csv, sampler.domain_) as X:
        y = sampler.predict(X)
    write_points(sampler, X, y)


def export(arguments: Namespace) -> None:
    target, suffix = arguments.target, Path(arguments.target).suffix.lower()
    if suffix != ".nc" and (arguments.grid or (suffix not in (".csv", ".c") and target != "-")):
        others = "" if arguments.grid else " or .csv, or .c"
        raise ValueError(f"The target must end in .nc{others}; got {target!r}.")
    if arguments.name is not None and suffix != ".c":
        raise ValueError(f"--name is for a target that ends in .c; got {target!r}.")
    sampler = _load(arguments)
    if arguments.grid:
        grid = sampler.to_grid()
        require("h5netcdf", "netcdf")
        with draft_of(target) as draft:
            grid.to_netcdf(draft, engine="h5netcdf")
        say(f"a grid of {dict(grid.sizes)} adds {grid.added_error:.2g} x tolerance to the error")
    elif suffix == ".nc":
        sampler.to_netcdf(target)
    elif suffix == ".c":
        sampler.to_c(target, "galga" if arguments.name is None else arguments.name)
    else:
        sampler.to_csv(sys.stdout if target == "-" else target)


def plot(arguments: Namespace) -> None:
    draw: dict[str, Callable[[GALGASampler], object]] = {
        "history": plots.plot_history,
        "map": plots.plot_error_map,
        "pairs": plots.plot_pairs,
        "outputs": plots.plot_output_errors,
        "sensitivity": plots.plot_sensitivity,
    }
    require("matplotlib", "plot").use("Agg")
    kind = Path(arguments.target).suffix[1:]
    if not kind and not arguments.target.startswith("/dev/"):
        arguments.target += ".png"
    figure = np.ravel(np.array(draw[arguments.kind](_load(arguments))))[0].figure
    with draft_of(arguments.target) as draft:
        figure.savefig(draft, format=kind or "png", dpi=120)


def sensitivity(arguments: Namespace) -> None:
    sampler = _load(arguments)
    found = sampler.sensitivity(*([] if arguments.samples is None else [arguments.samples]))
    if sampler.stop_reason_ != "converged":
        say("warning: the table has not converged, so these indices are rough")
    first, total = found.first_order_interval, found.total_order_interval
    numbers = np.stack([found.first_order, *first, found.total_order, *total], axis=-1).round(5)
    rows = (
        [found.outputs[k], found.inputs[i], *numbers[k, i].tolist()]
        for k, i in np.ndindex(*numbers.shape[:2])
    )
    orders = [
        f"{order}_order{end}" for order in ("first", "total") for end in ("", "_low", "_high")
    ]
    write_sheet(sys.stdout, ["output", "input", *orders], rows)


def run(arguments: Namespace) -> int:
    params: dict[str, object] = {
        "vectorized": False,
        "n_jobs": None,
        "verbose": int(not arguments.quiet),
    }
    if arguments.dry_run:
        params["checkpoint"] = None
    return run_program(_load(arguments, **params), arguments)
