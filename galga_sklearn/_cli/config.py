"""Settings from a TOML file and from flags."""

import tomllib
from argparse import Namespace
from pathlib import Path
from typing import Any

from .._csv.sheet import label

KEYS = (
    "bounds", "log_scale", "outputs", "strategy", "estimator", "rtol", "atol", "quantile",
    "confidence", "max_evals", "batch_size", "random_state",
)  # fmt: skip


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
    return settings


def check_names(inputs: list[str], outputs: Any) -> None:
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
        encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        settings = tomllib.loads(data.decode(encoding))
    except ValueError as error:
        raise ValueError(f"{path} is not TOML in UTF-8: {error}") from None
    if unknown := sorted(set(settings) - set(KEYS)):
        raise ValueError(f"{path} has the unknown keys {unknown}; it may have {list(KEYS)}.")
    bounds = settings.get("bounds", {})
    if not isinstance(bounds, dict):
        raise ValueError(f"In {path}, [bounds] must be a table of name = [low, high].")
    for name, pair in bounds.items():
        if name in KEYS:
            raise ValueError(f"In {path}, {name} stands under [bounds]. Move it above that line.")
        bounds[name] = pair if isinstance(pair, list) else [pair, pair]
    return settings


def _read_input(text: str) -> tuple[str, list[float]]:
    name, _, span = text.rpartition("=")
    try:
        ends = [float(end) for end in span.split(":")]
    except ValueError:
        ends = []
    if not name or len(ends) not in (1, 2):
        raise ValueError(f"--input must be NAME=LOW:HIGH or NAME=VALUE; got {text!r}.")
    return name, [ends[0], ends[-1]]
