"""Settings from a TOML file and from flags."""

import re
import tomllib
import warnings
from argparse import Namespace
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._csv.text import label, marked_encoding, split_lines

DOMAIN_KEYS = "bounds", "log_scale", "constraints", "queries"
KEYS = (
    *DOMAIN_KEYS, "outputs", "strategy", "estimator", "rtol", "atol", "quantile", "confidence",
    "max_evals", "batch_size", "random_state", "partial", "noise", "along", "axes",
)  # fmt: skip
REUSE_KEYS = "reuse", "fixed"
_PER_OUTPUT = "rtol", "atol", "noise"
_MAY_NAME_AN_INPUT = "noise", "partial", "constraints", "queries", "along", "axes"
_SPANS: dict[str, Any] = {"linear": np.linspace, "log": np.geomspace}
_MOST_POSITIONS = 10**6  # a table of more would not fit in memory
_KIND = re.compile(r"(.+?)=\s*([A-Za-z]\w*):(.*)", re.DOTALL)
_TEXT_OR_SPACE = re.compile(r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*)|[^\S\n]""")


def keyword(text: str) -> str:
    """A key or a choice, in whatever case and padding it was typed."""
    return re.sub("[ -]", "_", label(text).rstrip("."))


def number_or_text(value: object) -> object:
    """Text that is a number, as one."""
    if isinstance(value, str):
        with suppress(ValueError):
            return int(value) if re.fullmatch(r"\s*[+-]?\d+\s*", value) else float(value)
    return value


def read_settings(arguments: Namespace) -> dict[str, Any]:
    settings = read_toml(Path(arguments.config)) if arguments.config else {}
    program = settings.pop("program", None)  # which `run` reads, since a run file holds no code
    for key, value in program.items() if isinstance(program, dict) else ():
        if keyword(key) == "along":
            settings.setdefault("along", value)
    flags = {key: value for key in KEYS if (value := getattr(arguments, key, None)) is not None}
    for key in set(flags) & set(_PER_OUTPUT):
        flags[key] = _read_per_output(key, flags[key])
        if isinstance(flags[key], dict) and isinstance(settings.get(key), dict):
            flags[key] = settings[key] | flags[key]
    if "axes" in flags:
        flags["axes"] = _axes_in_flags(flags["axes"], settings.get("axes"))
    if arguments.reuse is not None:
        flags["reuse"] = arguments.reuse
    if arguments.fixed:
        flags["fixed"] = settings.get("fixed", {}) | read_pairs("--fixed", arguments.fixed)
    settings |= flags
    if "axes" in settings:
        settings["axes"] = _read_axes(settings["axes"], settings.get("along"))
    if isinstance(outputs := settings.get("outputs"), list):
        settings["outputs"] = [name for name in outputs if name != settings.get("along")]
    if arguments.input:
        given = dict(map(_read_input, arguments.input))
        if len(given) < len(arguments.input):
            raise ValueError("--input names the same input twice.")
        settings["bounds"] = settings.get("bounds", {}) | given
    if isinstance(axes := settings.get("log_scale"), list):
        settings["log_scale"] = [_name_meant(a, list(settings.get("bounds", ()))) for a in axes]
    return settings


def read_pairs(flag: str, given: list[str]) -> dict[str, str]:
    if not all("=" in text for text in given):
        raise ValueError(f"{flag} must be NAME=VALUE; got {given}.")
    return {name: value for name, _, value in (text.partition("=") for text in given)}


def _axes_in_flags(given: list[str], earlier: object) -> object:
    """`--axis` as a TOML file would have it."""
    axes: dict[str, object] = {}
    for text in given:
        name, _, span = text.rpartition("=")
        words = [*map(number_or_text, re.split("[:,]", span))]
        if ":" in span and len(words) not in (3, 4):
            raise ValueError(
                f"--axis must be LOW:HIGH:COUNT, or positions with commas; got {text!r}."
            )
        axes[name] = {str(words[3]) if words[3:] else "linear": words[:3]} if ":" in span else words
    if "" in axes and len(axes) > 1:
        raise ValueError(f"--axis must have a NAME= every time, or never; got {given}.")
    by_name = earlier if isinstance(earlier, dict) and not _is_span(earlier) else {}
    return axes.get("", by_name | axes)


def _is_span(given: object) -> bool:
    return isinstance(given, dict) and len(given) == 1 and keyword(next(iter(given))) in _SPANS


def _read_axes(given: Any, along: object) -> object:
    """Positions, a span such as {linear = [0, 8, 300]}, or a table of those by name."""
    if _is_span(given):
        ((kind, span),) = given.items()
        types = [*map(type, span)] if isinstance(span, list) else []
        is_valid = types[2:] == [int] and set(types) <= {int, float}
        is_valid = is_valid and 1 < span[2] <= _MOST_POSITIONS
        if not is_valid or (keyword(kind) == "log" and min(span[:2]) <= 0):
            raise ValueError(
                f"axes must have a low end, a high end and a count from 2 to {_MOST_POSITIONS}, "
                f"and ends above 0 for log; got {given}."
            )
        return _SPANS[keyword(kind)](*span).tolist()
    if isinstance(given, dict):
        axes = {name: _read_axes(each, None) for name, each in given.items()}
        return axes[along] if list(axes) == [along] else axes  # the axis by its own name
    return given


def _name_meant(axis: object, names: list[str]) -> object:
    alike = [name for name in names if isinstance(axis, str) and label(name) == label(axis)]
    return alike[0] if len(alike) == 1 else axis


def check_names(inputs: list[str], outputs: object) -> None:
    """Every name has to survive a trip through a CSV header."""
    if not isinstance(outputs, list) or not all(isinstance(name, str) for name in outputs):
        raise ValueError(f"outputs must be a list of names; got {outputs!r}.")
    names = inputs + outputs
    for name in names:
        if not label(name) or not name.isprintable() or names.count(name) > 1:
            raise ValueError(
                f"Input and output names must be distinct and printable; got {name!r}."
            )


def std_columns(noise: object) -> dict[str, str]:
    """Each column of standard errors that `noise` names, with an output that it belongs to."""
    named = noise.items() if isinstance(noise, dict) else ()
    return {column: name for name, column in named if isinstance(column, str)}


def check_named_settings(settings: Mapping[str, object], outputs: list[str]) -> None:
    """A wrong name must not wait for a run to be paid for."""
    for key in *_PER_OUTPUT, "axes":
        given = settings.get(key)
        if isinstance(given, dict) and (unknown := [name for name in given if name not in outputs]):
            raise ValueError(
                f"{key} has {unknown}, but the outputs are {outputs or 'not named'}. Name them "
                "with `galga init --outputs`."
            )


def read_toml(path: Path) -> dict[str, Any]:
    data = path.read_bytes()
    try:
        # Another code page does no harm in a comment, and nor does a no-break space between words.
        text = "\n".join(split_lines(data.decode(marked_encoding(data) or "utf-8", "replace")))
        typed = tomllib.loads(_TEXT_OR_SPACE.sub(lambda match: match[1] or " ", text))
    except ValueError as error:
        raise ValueError(f"{path} is not TOML: {error}") from None
    if garbled := re.search("[^'\"]*\ufffd[^'\"]*", str(typed)):
        raise ValueError(f"In {path}, {garbled[0]!r} is not in UTF-8. Save the file as UTF-8.")
    settings: dict[str, Any] = {keyword(k): _read_value(keyword(k), v) for k, v in typed.items()}
    if len(settings) < len(typed):
        raise ValueError(f"{path} has a key twice, spelled in two ways: {list(typed)}.")
    known = [*KEYS, *REUSE_KEYS]
    if unknown := sorted(set(settings) - {*known, "program"}):
        raise ValueError(f"{path} has the unknown keys {unknown}; it may have {known}.")
    bounds = settings.get("bounds", {})
    if not isinstance(bounds, dict):
        raise ValueError(f"In {path}, [bounds] must be a table of name = [low, high].")
    if not isinstance(settings.get("fixed", {}), dict):
        raise ValueError(f"In {path}, [fixed] must be a table of name = value.")
    for table in "bounds", "axes", *_PER_OUTPUT:
        entries = settings[table] if isinstance(settings.get(table), dict) else {}
        for name, value in entries.items():
            if name not in settings.get("outputs", ()) and _is_misplaced(name, value):
                raise ValueError(
                    f"In {path}, {name} stands under [{table}]. Move it above that line."
                )
    for key, kind in ("queries", "CSV"), ("reuse", "run"):
        if not isinstance(settings.get(key, ""), str):
            raise ValueError(f"In {path}, {key} must be the name of a {kind} file.")
        if key in settings:
            settings[key] = str(path.parent / Path(settings[key]).expanduser())
    return settings


def _is_misplaced(name: str, value: object) -> bool:
    """Whether an entry of a table is a setting that was typed below the table's heading."""
    if keyword(name) == "reuse":
        return isinstance(value, str)
    if keyword(name) not in KEYS or isinstance(value, dict):
        return False
    if keyword(name) in _MAY_NAME_AN_INPUT and type(value) in (int, float):
        warnings.warn(f"{name} = {value} is in a table, so it is no setting.", stacklevel=2)
        return False
    is_pair = isinstance(value, list) and [type(end) in (int, float) for end in value] == [True] * 2
    return not is_pair or (name in KEYS and name not in _MAY_NAME_AN_INPUT)


def _read_value(key: str, value: object) -> object:
    if key in ("outputs", "log_scale", "constraints"):
        return [value] if isinstance(value, str) else value
    if key in ("bounds", "queries", "program", "along", *REUSE_KEYS):
        return value
    if isinstance(value, list):
        return [_read_value(key, each) for each in value]
    if isinstance(value, dict) and key in (*_PER_OUTPUT, "axes"):
        return {name: _read_named(key, each) for name, each in value.items()}
    if isinstance(value := number_or_text(value), str):
        if key == "partial":
            return {"true": True, "false": False}.get(keyword(value), value)
        return keyword(value) if key in ("strategy", "estimator", "noise") else value
    return value


def _read_named(key: str, value: object) -> object:
    """The value for one output. Text that is no number names a column, and so stays as typed."""
    return number_or_text(value) if isinstance(value, str) else _read_value(key, value)


def _read_per_output(key: str, given: list[str | list[str]]) -> object:
    """Values by name add up. Of numbers the last flag stands, and `--atol` may have several."""
    groups = [[each] if isinstance(each, str) else each for each in given]
    words = [word for group in groups for word in group]
    names, _, texts = zip(*(word.rpartition("=") for word in words), strict=True)
    values = [(_read_named if all(names) else _read_value)(key, text) for text in texts]
    if any(names) and not all(names):
        raise ValueError(f"--{key} must be NAME=VALUE every time, or never; got {words}.")
    if all(names):
        return dict(zip(names, values, strict=True))
    return values[-len(groups[-1]) :] if len(groups[-1]) > 1 else values[-1]


def _read_input(text: str) -> tuple[str, object]:
    """An input's name, and what a TOML file would have for it."""
    if match := _KIND.fullmatch(text):
        name, kind, rest = match[1], keyword(match[2]), match[3]
        if kind == "categorical":
            return name, {kind: [each.strip() for each in rest.split(",")]}
        if kind == "fidelity":
            return name, _read_levels(text, rest)
        if kind in ("integer", "periodic"):
            return name, {kind: rest.split(":")}
        params = [each.partition("=") for each in re.split("[:,]", rest) if each]
        if all(sign for _, sign, _ in params):  # names are needed: uniform:2:5 would end at 7
            return name, {"distribution": kind, **{key: value for key, _, value in params}}
    name, _, span = text.rpartition("=")
    try:
        ends = [float(end) for end in span.split(":")]
    except ValueError:
        ends = []
    if not name or len(ends) not in (1, 2):
        raise ValueError(
            "--input must be NAME=LOW:HIGH or NAME=VALUE, or have a kind, as in n=integer:1:6, "
            "a=periodic:0:360, c=categorical:rural,urban, o=norm:loc=3:scale=1 or "
            f"s=fidelity:4=0.02,16=1; got {text!r}."
        )
    return name, [ends[0], ends[-1]]


def _read_levels(text: str, pairs: str) -> dict[str, object]:
    """The levels are numbers only if all of them are. Otherwise they stay as they were typed."""
    words, _, costs = zip(*(each.rpartition("=") for each in pairs.split(",")), strict=True)
    if not all(levels := [word.strip() for word in words]):
        raise ValueError(
            f"--input must have LEVEL=COST pairs, as in s=fidelity:4=0.02,16=1; got {text!r}."
        )
    numbers = [*map(number_or_text, levels)]
    has_words = any(isinstance(each, str) for each in numbers)
    return {"fidelity": levels if has_words else numbers, "costs": list(costs)}
