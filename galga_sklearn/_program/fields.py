"""A value as the text of a field, and what a format does to it."""

import re
import warnings
from collections.abc import Iterable

import numpy as np

from .._domain.fidelity import Fidelity
from .._domain.inputs import Input
from .._types import Array

DECK_ENCODING = "utf-8", "surrogateescape"  # this keeps a deck in another code page as it is
# The share of an input's range by which a format may round. A typical output then changes by the
# same share of its size, which is small beside the usual tolerance.
MOST_ROUNDING = 1e-3
# Where a distribution is dense, rounding may move a value past this share of its draws. It is ten
# times as much, so that a bell curve, whose peak is 2.5 times its mean, is judged by its range.
_MOST_PASSED = 1e-2
_N_TRIED = 200  # values; enough that one of them rounds by nearly the most that the format can
_SPEC = re.compile(
    r"(?P<flags>(?:.?[<>=^])?[-+ ]?#?0?)(?P<width>\d{0,3})(?P<precision>\.\d{1,3})?"
    r"(?P<kind>[deEfFgGs]?)"
)
_END_OF_DIGITS = re.compile(r"(?<=\d)(?=[eE]|\D*$)")


def as_text(name: str, spec: str, value: object, is_word: bool) -> str:
    """The value in full, or in a format that has room for it. `is_word` is false in a deck."""
    if not spec:
        return _in_full(value, is_word)
    if not (parts := _SPEC.fullmatch(spec)):
        raise ValueError(f"{{{name}:{spec}}} needs a format such as 10.4f, 12.5e, 3d or <8s.")
    width = int(parts["width"] or 0)
    is_label = isinstance(value, str | bool | None) or parts["kind"] == "s"
    if is_label:
        value = str(value) if is_word else _in_full(value, False)
    try:
        if parts["kind"] == "d" and isinstance(value, float):
            value = round(value)
        text = format(value, spec)
    except (ValueError, OverflowError):
        raise ValueError(f"{{{name}:{spec}}} is no format for {value!r}.") from None
    if is_word:
        size = len(text)
    else:
        # Fortran counts the columns of a deck in bytes.
        if is_label:
            text = _narrower(value, parts, _n_bytes(text) - len(text))
        elif "." not in text and _needs_point(value, parts):
            text = _with_point(value, parts)
        size = _n_bytes(text)
    if (width and (size > width or "\n" in text)) or (is_label and str(value) not in text):
        raise ValueError(f"{name}={value!r} overflows its field, {{{name}:{spec}}}. Widen that.")
    return text


def in_own_type(each: Input, value: object) -> object:
    """A whole value of a discrete input is an integer, and any other number is real."""
    if not (each.is_ordered and isinstance(value, int | float)):
        return value
    return int(value) if each.is_discrete and value % 1 == 0 else float(value)


def check_format(
    name: str, spec: str, each: Input, most_rounding: float, draws: Array | None
) -> None:
    """Refuse a format that any of an input's values overflows, or that rounds by too much.

    `draws` follow the input's distribution, unless that is uniform.
    """
    tried = np.array([each.low, each.high], dtype=float)
    if isinstance(each, Fidelity):
        tried = np.array(each.codes)
    elif each.low < each.high:
        unit = np.random.default_rng(0).random(_N_TRIED) if each.is_ordered else each.corners()
        tried = np.append(tried, each.nearest(each.from_unit(unit)))
    if draws is not None and each.is_discrete:
        tried = np.append(tried, draws)
    values = [in_own_type(each, value) for value in each.decode(tried)]
    written = _as_written(name, spec, values)
    if not each.is_ordered:  # a label has to arrive as it is
        moves, most_rounding = np.array(written != values, dtype=float), 0
    elif each.is_discrete:
        moves, most_rounding = np.abs(np.array(written) - tried), 0
    else:
        with np.errstate(divide="ignore"):
            moves = np.abs(each.transform(np.array(written)) - each.transform(tried))
        moves /= each.span[1] or (1 if each.is_log else abs(each.low) or 1)
    if moves.max() > most_rounding:
        share = f" by up to {moves.max():.2g} of its range" * bool(most_rounding)
        raise ValueError(
            f"{{{name}:{spec}}} rounds {name!r}{share}, so the program would not run the point "
            "that the table records. Give it more digits, or an e format."
        )
    if draws is not None and not each.is_discrete:
        _check_draws(name, spec, np.sort(draws))


def warn_of_rounding(name: str, spec: str, value: object) -> None:
    """Warn about one value, for a call that knows no range to judge it by."""
    (written,) = _as_written(name, spec, [value])
    if not (isinstance(written, float) and isinstance(value, int | float)):
        return
    if abs(written - value) > MOST_ROUNDING * abs(value):
        warnings.warn(f"{{{name}:{spec}}} rounds {value!r} to {written!r}.", stacklevel=4)


def _check_draws(name: str, spec: str, draws: Array) -> None:
    """A distribution may put much of its weight into a tiny part of its range."""
    written = np.array(_as_written(name, spec, draws.tolist()))
    low, high = np.minimum(draws, written), np.maximum(draws, written)
    n_passed = np.searchsorted(draws, high, "left") - np.searchsorted(draws, low, "right")
    if (share := n_passed.max() / len(draws)) > _MOST_PASSED:
        raise ValueError(
            f"{{{name}:{spec}}} rounds {share:.0%} of the draws of {name!r} to "
            f"{written[n_passed.argmax()]:g}, so the program would not run the points that the "
            "table records. Give it more digits, or an e format."
        )


def _needs_point(number: object, spec: re.Match[str]) -> bool:
    """Without a point, Fortran's F10.4 reads 12 as 0.0012. A count must not have one."""
    has_no_decimals = spec["precision"] == ".0" and spec["kind"] in ("f", "F")
    if isinstance(number, float):
        return bool(spec["width"]) or not has_no_decimals
    return spec["kind"] in ("e", "E") or (bool(spec["precision"]) and not has_no_decimals)


def _with_point(number: object, spec: re.Match[str]) -> str:
    """JSON and TOML need a digit after the point, so there is one if the field has room."""
    for point in ".0", ".":
        text = _END_OF_DIGITS.sub(point, _narrower(number, spec, len(point)), count=1)
        if len(text) <= int(spec["width"] or len(text)):
            break
    return text


def _narrower(value: object, spec: re.Match[str], by: int) -> str:
    width = max(int(spec["width"] or 0) - by, 1)
    return format(value, f"{spec['flags']}{width}{spec['precision'] or ''}{spec['kind']}")


def _n_bytes(text: str) -> int:
    return len(text.encode(*DECK_ENCODING))


def _as_written(name: str, spec: str, values: Iterable[object]) -> list[object]:
    texts = [(value, as_text(name, spec, value, False)) for value in values]
    if not spec or spec.endswith("s"):
        return [value for value, _ in texts]
    return [value if isinstance(value, str | bool | None) else float(text) for value, text in texts]


def _in_full(value: object, is_word: bool) -> str:
    if not isinstance(value, float):
        return str(value)
    # A parser of options takes -5e-05 for an option, and refuses 16.0 for a count. Adding 0.0
    # turns -0.0 into 0.0.
    if is_word:
        return np.format_float_positional(value + 0.0, trim="-")
    # Without a point, Fortran's F and E formats would supply one of their own.
    text = repr(float(value) + 0.0)
    return text if "." in text else text.replace("e", ".0e")
