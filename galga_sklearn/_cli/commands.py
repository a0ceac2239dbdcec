"""The subcommands that need the sampler. Each may return an exit code."""

import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .. import GALGASampler
from .. import plot as plots
from .._csv.sheet import write_sheet
from .._draft import draft_of
from .._optional import require
from .config import DOMAIN_KEYS, check_named_settings, check_names, read_settings
from .inputs import read_domain
from .messages import NOTHING_TO_ASK, say
from .results import open_sheet, read_points, tell_sheet, write_points
from .running import run_program
from .wording import in_flags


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
    stored = _load(arguments, checkpoint=None) if exists else None
    given = {key: settings.pop(key) for key in DOMAIN_KEYS if key in settings}
    domain = read_domain(given, stored.domain_ if stored else None)
    check_names(domain.names, outputs)
    settings = (stored.get_params(deep=False) if stored else {}) | settings | domain.arguments()
    sampler = GALGASampler(**settings | {"checkpoint": arguments.file, "output_names": outputs})
    sampler.ask(0)
    if sampler.output_names_:
        check_named_settings(settings, sampler.output_names_)
    sampler.save(arguments.file)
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
    write_points(sampler, points)
    return 0


def tell(arguments: Namespace) -> None:
    sampler = _load(arguments, **({"along": arguments.along} if arguments.along else {}))
    before, had_names = sampler.n_evals_, sampler.output_names_
    with open_sheet(arguments.csv, sampler.domain_) as sheet:
        n_rows, has_failed = len(sheet.rows), tell_sheet(sheet, sampler)
    if not had_names and (names := sampler.output_names_):
        say(f"the outputs are {', '.join(names[:10])}{', ...' * (len(names) > 10)}")
    read = f"{len(has_failed)} runs in " * (len(has_failed) < n_rows) + f"{n_rows} rows"
    say(f"read {read} ({has_failed.sum()} failed), of which {sampler.n_evals_ - before} are new")
    sampler.save(arguments.file)  # this stores the verdict, which `ask` will act on
    if message := sampler.stop_message_:
        say(f"the run has stopped. {in_flags(message, 'tell')}")


def predict(arguments: Namespace) -> None:
    sampler = _load(arguments)
    with open_sheet(arguments.csv, sampler.domain_) as sheet:
        y = sampler.predict(X := read_points(sheet, sampler.domain_))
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
