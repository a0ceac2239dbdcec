"""A value as the text of a field, and what a format does to it."""

import re
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .._domain.inputs import Input

# Of an input's range. An output that changes by its own size over that range then moves by as
# much, which is a small part of the usual tolerance.
MOST_ROUNDING = 1e-3
_N_TRIED = 200  # values, of which some round by nearly as much as any can
_SPEC = re.compile(r"(?:.?[<>=^])?[-+ ]?#?0?(\d{0,3})(?:\.\d{1,3})?([deEfFgGs]?)")


def as_text(name: str, spec: str, value: object, is_word: bool) -> str:
    """The value in full, or in a format that has room for it."""
    if not spec:
        return _in_full(value, is_word)
    if not (parts := _SPEC.fullmatch(spec)):
        raise ValueError(f"{{{name}:{spec}}} needs a format such as 10.4f, 12.5e, 3d or <8s.")
    is_label = isinstance(value, str | bool | None) or parts[2] == "s"
    try:
        number = round(value) if parts[2] == "d" and isinstance(value, float) else value
        text = format(str(value) if is_label else number, spec)
    except (ValueError, OverflowError):
        raise ValueError(f"{{{name}:{spec}}} is no format for {value!r}.") from None
    if len(text) > int(parts[1] or len(text)) or (is_label and str(value) not in text):
        raise ValueError(f"{name}={value!r} overflows its field, {{{name}:{spec}}}. Widen that.")
    return text


def check_format(name: str, spec: str, each: "Input", most_rounding: float) -> None:
    """Refuse a format that any of an input's values overflows, or that rounds by too much."""
    tried = np.array([each.low, each.high], dtype=float)
    if each.low < each.high:
        unit = np.random.default_rng(0).random(_N_TRIED) if each.is_ordered else each.corners()
        tried = np.append(tried, each.nearest(each.from_unit(unit)))
    values = each.decode(tried)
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


def warn_of_rounding(name: str, spec: str, value: object) -> None:
    """For a lone value, whose range is unknown."""
    (written,) = _as_written(name, spec, [value])
    if not (isinstance(written, float) and isinstance(value, int | float)):
        return
    if abs(written - value) > MOST_ROUNDING * abs(value):
        warnings.warn(f"{{{name}:{spec}}} rounds {value!r} to {written!r}.", stacklevel=4)


def _as_written(name: str, spec: str, values: Iterable[object]) -> list[object]:
    texts = [(value, as_text(name, spec, value, False)) for value in values]
    if not spec or spec.endswith("s"):
        return [value for value, _ in texts]
    return [value if isinstance(value, str | bool | None) else float(text) for value, text in texts]


def _in_full(value: object, is_word: bool) -> str:
    if not isinstance(value, float):
        return str(value)
    # Parsers of options take -5e-05 for one, and refuse 16.0 for a count. Adding 0 unsigns a zero.
    if is_word:
        return np.format_float_positional(value + 0.0, trim="-")
    # Without a point, Fortran's F and E formats would supply one of their own.
    text = repr(float(value) + 0.0)
    return text if "." in text else text.replace("e", ".0e")
