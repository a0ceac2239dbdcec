"""Settings from a TOML file and from flags."""

import re
import tomllib
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._csv.text import label, marked_encoding, split_lines

KEYS = (
    "bounds", "log_scale", "outputs", "strategy", "estimator", "rtol", "atol", "quantile",
    "confidence", "max_evals", "batch_size", "random_state",
)  # fmt: skip
_TEXT_OR_SPACE = re.compile(r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*)|[^\S\n]""")


def keyword(text: str) -> str:
    """A key or a choice, in whatever case and padding it was typed."""
    return re.sub("[ -]", "_", label(text).rstrip("."))


def read_settings(arguments: Namespace) -> dict[str, Any]:
    settings = _read_toml(Path(arguments.config)) if arguments.config else {}
    settings |= {key: value for key in KEYS if (value := getattr(arguments, key, None)) is not None}
    if arguments.atol and len(arguments.atol) == 1:
        settings["atol"] = arguments.atol[0]
    if arguments.input:
        given = dict(map(_read_input, arguments.input))
        if len(given) < len(arguments.input):
            raise ValueError("--input names the same input twice.")
        settings["bounds"] = settings.get("bounds", {}) | given
    if isinstance(axes := settings.get("log_scale"), list):
        settings["log_scale"] = [_input_meant(a, list(settings.get("bounds", ()))) for a in axes]
    return settings


def _input_meant(axis: object, names: list[str]) -> object:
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


def _read_toml(path: Path) -> dict[str, Any]:
    data = path.read_bytes()
    try:
        # Another code page does no harm in a comment, and nor does a no-break space between words.
        text = "\n".join(split_lines(data.decode(marked_encoding(data) or "utf-8", "replace")))
        typed = tomllib.loads(_TEXT_OR_SPACE.sub(lambda match: match[1] or " ", text))
    except ValueError as error:
        raise ValueError(f"{path} is not TOML: {error}") from None
    if garbled := re.search("[^'\"]*\ufffd[^'\"]*", str(typed)):
        raise ValueError(f"In {path}, {garbled[0]!r} is not in UTF-8. Save the file as UTF-8.")
    settings = {keyword(key): _read_value(keyword(key), value) for key, value in typed.items()}
    if len(settings) < len(typed):
        raise ValueError(f"{path} has a key twice, spelled in two ways: {list(typed)}.")
    if unknown := sorted(set(settings) - set(KEYS)):
        raise ValueError(f"{path} has the unknown keys {unknown}; it may have {list(KEYS)}.")
    bounds = settings.get("bounds", {})
    if not isinstance(bounds, dict):
        raise ValueError(f"In {path}, [bounds] must be a table of name = [low, high].")
    for name, pair in bounds.items():
        if name in KEYS or (keyword(name) in KEYS and not _is_pair(pair)):
            raise ValueError(f"In {path}, {name} stands under [bounds]. Move it above that line.")
        bounds[name] = pair if isinstance(pair, list) else [pair, pair]
    return settings


def _is_pair(value: object) -> bool:
    return isinstance(value, list) and [type(end) in (int, float) for end in value] == [True, True]


def _read_value(key: str, value: object) -> object:
    if key in ("outputs", "log_scale"):
        return [value] if isinstance(value, str) else value
    if isinstance(value, list):
        return [_read_value(key, each) for each in value]
    if isinstance(value, str):
        with suppress(ValueError):
            return int(value) if value.strip().isdecimal() else float(value)
        return keyword(value) if key in ("strategy", "estimator") else value
    return value


def _read_input(text: str) -> tuple[str, list[float]]:
    name, _, span = text.rpartition("=")
    try:
        ends = [float(end) for end in span.split(":")]
    except ValueError:
        ends = []
    if not name or len(ends) not in (1, 2):
        raise ValueError(f"--input must be NAME=LOW:HIGH or NAME=VALUE; got {text!r}.")
    return name, [ends[0], ends[-1]]
