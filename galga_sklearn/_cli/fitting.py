"""`galga fit`: a run file, and a verdict on its table, from runs that exist already."""

import os
import sys
from argparse import Namespace
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import Categorical, Domain, GALGASampler, Integer
from .._csv.columns import domain_of_rows, input_in, with_notation_among
from .._csv.labels import labels_of
from .._csv.sheet import Sheet, read_sheet
from .config import DOMAIN_KEYS, REUSE_KEYS, check_names, read_settings, std_columns
from .inputs import domain_of, read_input
from .messages import say
from .results import in_lines, tell_sheet
from .roles import Roles, read_roles
from .wording import in_flags

_MOST_LISTED = 12  # names in one message


def fit(arguments: Namespace) -> int:
    _check_target(Path(arguments.file))
    settings = read_settings(Namespace(**vars(arguments), reuse=None, fixed=None))
    if not settings.keys().isdisjoint(REUSE_KEYS):
        raise ValueError("fit takes in no other run file. Use `galga init --reuse` afterwards.")
    given = {key: settings.pop(key) for key in DOMAIN_KEYS if key in settings}
    inputs, outputs = arguments.inputs or [], settings.pop("outputs", [])
    check_names([], outputs)
    described = list(given.get("bounds", ()))
    others = [*(arguments.ignore or []), *std_columns(settings.get("noise"))]
    sheet = _read(arguments.csv, inputs + described + outputs)
    roles = read_roles(sheet, inputs, outputs, described, others, settings.get("along"))
    check_names(*roles)
    with in_lines(sheet, arguments.csv):
        domain = _domain(sheet, roles, given)
        sheet.labels = labels_of(domain)
        _describe(domain, roles.outputs)
        settings.setdefault("estimator", "auto")
        settings.setdefault("max_evals", GALGASampler().max_evals + len(sheet.rows))
        settings.update(domain.arguments(), output_names=roles.outputs)
        sampler = GALGASampler(**settings)
        sampler.ask(0)  # which checks the settings
        if (has_failed := tell_sheet(sheet, sampler)).all():
            raise ValueError("No row has a number for every output. --partial allows gaps.")
    say(f"read {len(has_failed)} runs ({has_failed.sum()} failed); now fitting and testing")
    # The runs stay in memory until nothing more can be refused.
    summary = sampler.set_params(checkpoint=arguments.file).summary()
    _check_target(Path(arguments.file))  # the fits may have taken long
    sampler.save(arguments.file)
    say(f"created {arguments.file}")
    words = [in_flags(text, "fit") for text in (summary.verdict, summary.outlook, *summary.notes)]
    print(replace(summary, verdict=words[0], outlook=words[1], notes=words[2:]))
    return 0


def _check_target(path: Path) -> None:
    if os.path.lexists(path):
        raise ValueError(
            f"{path} exists, and fit makes a new run file. Choose another name, or add the rows "
            "to a run file with `galga tell`."
        )
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise ValueError(f"The folder of {path} does not exist, or cannot be written to.")


def _read(path: str, names: list[str]) -> Sheet:
    """The names tell the header from a title. If no line has them all, the roles will say why."""
    with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
        sheet = read_sheet(stream, names or None, or_any=True)
    if not sheet.rows:
        raise ValueError("The file has no rows.")
    return sheet


def _domain(sheet: Sheet, roles: Roles, given: dict[str, Any]) -> Domain:
    """What the user has not `given` follows from the rows."""
    typed = given.get("bounds", {})
    places = zip(typed, sheet.columns(list(typed)), strict=True)
    described = {sheet.header[at]: read_input(name, typed[name]) for name, at in places}
    names, used = roles.inputs, {*roles.inputs, *roles.outputs}
    sheet = with_notation_among(sheet, [at for at, cell in enumerate(sheet.header) if cell in used])
    found = {
        name: input_in(sheet, column)
        for name, column in zip(names, sheet.columns(names), strict=True)
        if name not in described
    }
    if not described and all(each.low == each.high for each in found.values()):
        raise ValueError("The inputs are the same in every row. fit needs rows that differ.")
    logged = [sheet.header[at] for at in sheet.columns(given.get("log_scale", []))]
    bounds = {name: (described | found)[name] for name in names}
    box = domain_of(given | {"bounds": bounds, "log_scale": logged})
    return box if box.queries is not None else domain_of_rows(sheet, box, described)


def _describe(domain: Domain, outputs: list[str]) -> None:
    for name, each in zip(domain.names, domain.declared, strict=True):
        if isinstance(each, Categorical):
            kind = f"the labels {list(each.labels)}"
        elif each.low == each.high:
            kind = f"always {each.low:g}"
        else:
            kind = "whole numbers from " * isinstance(each, Integer)
            kind += f"{each.low:g} to {each.high:g}" + ", on a log axis" * each.is_log
        say(f"input {name!r}: {kind}")
    more = ", ..." * (len(outputs) > _MOST_LISTED)
    say(f"the outputs are {', '.join(outputs[:_MOST_LISTED])}{more}")
