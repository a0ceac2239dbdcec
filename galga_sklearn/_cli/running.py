"""`galga run`: a `Program` from the TOML file and the flags, and a fit or a dry run of it."""

import shlex
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from pathlib import Path
from typing import Any

import numpy as np

from .. import Curve, GALGASampler, Program
from .._csv.text import keyed_format
from .config import (
    check_named_settings,
    keyword,
    number_or_text,
    read_pairs,
    read_toml,
    std_columns,
)
from .messages import FAILING, NOT_CONVERGED, say

_FILES = "templates", "copy", "link"
_KEYS = (
    "command", *_FILES, "stdin", "outputs", "along", "results", "timeout", "folder", "keep", "env",
)  # fmt: skip
_NEED_NO_FOLDER = {"timeout", "env", "along"}


def run_program(sampler: GALGASampler, arguments: Namespace) -> int:
    if arguments.jobs < 1:
        raise ValueError(f"--jobs must be at least 1; got {arguments.jobs}.")
    program = _program(sampler, arguments)
    names = program.output_names or sampler.output_names_ or []
    check_named_settings(sampler.get_params(deep=False), names)
    sampler.set_params(func=program, along=program.along)
    if arguments.dry_run:
        return _dry_run(sampler)
    if arguments.retry:
        _checked(sampler)  # a mistake must show before `retry` changes the file
        sampler.retry()
    with ThreadPoolExecutor(arguments.jobs) as threads:
        sampler.fit(executor=threads if arguments.jobs > 1 else None, max_time=arguments.max_time)
    return 0 if sampler.stop_reason_ == "converged" else NOT_CONVERGED


def _checked(sampler: GALGASampler) -> Program:
    assert isinstance(sampler.func, Program)
    return sampler.func.over(sampler.domain_, sampler.rtol, sampler.partial)


def _dry_run(sampler: GALGASampler) -> int:
    program, domain = _checked(sampler), sampler.domain_
    (x,) = sampler.pending_[:1] if len(sampler.pending_) else sampler.ask(1)
    inputs = dict(zip(domain.labels or domain.names, x, strict=True))
    words, decks = program.fill(**inputs)
    for name, text in {"command": shlex.join(words), **decks}.items():
        title = "standard input" if name == "galga.stdin" else name
        print(f"== {title}\n{text.encode(errors='replace').decode().rstrip()}", flush=True)
    try:
        result = program(**inputs)
    except (ValueError, OSError) as error:
        say(f"error: the run failed: {error}")
        return FAILING
    print("== read")
    for name, value in result.items() if isinstance(result, dict) else [("outputs", result)]:
        if isinstance(value, Curve):
            print(name, "=", value.values, "at", program.along, "=", value.positions)
        else:
            print(name, "=", np.array(value) if np.ndim(value) else value)
    say("the dry run is not recorded")
    return 0


def _program(sampler: GALGASampler, arguments: Namespace) -> Program:
    settings = _from_file(Path(arguments.config)) if arguments.config else {}
    flags = {key: value for key in _KEYS[1:] if (value := getattr(arguments, key)) is not None}
    if "outputs" in flags:
        flags["outputs"] = _patterns(flags["outputs"])
    if "env" in flags:
        flags["env"] = settings.get("env", {}) | read_pairs("--env", flags["env"])
    if set(settings | flags) <= _NEED_NO_FOLDER:  # a bare command runs where it was typed
        flags["cwd"] = Path.cwd()
    home = Path(arguments.config).parent if arguments.config and not arguments.program else Path()
    settings |= _anchored(flags, Path()) | (
        {"command": arguments.program} if arguments.program else {}
    )
    if "command" not in settings:
        raise ValueError(
            "Give the simulator's command after --, as in: -- ./simulate {x}; or give --config, "
            "with a command under [program]."
        )
    names, y = sampler.output_names_, sampler.y_
    count: object = y[0].size if len(y) else len(names or ()) or None
    is_keyed = keyed_format(str(settings.get("results")))
    if (stds := [*std_columns(sampler.noise)]) and "outputs" not in settings:
        count = names = names and [*names, *stds] if is_keyed else _printed_order(sampler, stds)
    if along := settings.setdefault("along", sampler.along):  # printed rows start with the position
        count = names and [along, *names]
    settings.setdefault("outputs", names if is_keyed else count)
    try:
        with chdir(home):
            return Program(**settings)
    except TypeError as error:
        raise ValueError(f"A setting under [program] has the wrong type: {error}.") from None


def _printed_order(sampler: GALGASampler, stds: list[str]) -> list[str]:
    """Only the user knows where the standard errors stand among bare numbers."""
    if not set(stds) <= set(names := list(sampler.output_names or ())):
        raise ValueError(
            f"To read {stds[0]!r}, give --output a pattern for it, or give `galga init --outputs` "
            "the names of all the numbers that the command prints, in their order."
        )
    return names


def _from_file(path: Path) -> dict[str, Any]:
    table = read_toml(path).get("program")
    if not isinstance(table, dict):
        raise ValueError(f"{path} has no table [program].")
    settings = {keyword(key): value for key, value in table.items()}
    if set(settings) - set(_KEYS) or len(settings) < len(table):
        raise ValueError(f"[program] has the keys {list(table)}; it may have {list(_KEYS)}, once.")
    if not isinstance(settings.get("keep", False), bool):
        raise ValueError(f"In [program], keep must be true or false; got {settings['keep']!r}.")
    if not isinstance(settings.get("env", {}), dict):
        raise ValueError(f"In [program], env must be a table; got {settings['env']!r}.")
    settings["timeout"] = number_or_text(settings.get("timeout"))
    return _anchored(settings, path.parent)


def _anchored(settings: dict[str, Any], home: Path) -> dict[str, Any]:
    """The settings, with paths that are taken from `home`."""

    def anchor(value: object) -> object:
        if isinstance(value, dict):
            return {name: anchor(each) for name, each in value.items()}
        return [*map(anchor, value)] if isinstance(value, list) else (home / str(value)).absolute()

    return {k: anchor(v) if k in (*_FILES, "stdin", "folder") else v for k, v in settings.items()}


def _patterns(given: list[tuple[str, bool]]) -> dict[str, object]:
    """Read NAME=PATTERN, or a lone NAME that is a key of the results."""
    outputs: dict[str, object] = {}
    for text, is_column in given:
        name, _, pattern = text.partition("=")
        if name in outputs:
            raise ValueError(f"--output and --column name {name!r} twice.")
        outputs[name] = [pattern or name] if is_column else pattern or name
    return outputs
