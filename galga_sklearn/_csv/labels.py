"""A category's labels in cells."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from .._domain.discrete import Categorical
from .._domain.fidelity import Fidelity
from .._domain.space import Space
from .numbers import is_missing, read_number
from .text import label, split_lines

Labels: TypeAlias = Mapping[str, Sequence[object]]  # of each category, by its name


def labels_of(space: Space, names: list[str] | None = None) -> Labels:
    pairs = zip(names or space.names, space.inputs, strict=True)
    return {
        name: each.labels
        for name, each in pairs
        if isinstance(each, Categorical | Fidelity) and not each.is_ordered
    }


def as_text(text: str) -> str:
    """Text that a spreadsheet would run as a formula, or that is blank, gets a leading '."""
    return "'" + text if re.match(r"\s*([=+\-@'#]|$)", text) else text


def find_label(cell: str, labels: Sequence[object]) -> int | None:
    """The one label that a cell holds. A spreadsheet may have made `True` TRUE, and `1.0` 1."""
    texts = [as_text(each) if isinstance(each, str) else str(each) for each in labels]
    forms: list[Callable[[str], object]] = [_as_read, _unmarked, label, _value]
    for form in forms:
        wanted = form(cell) if cell else None
        matches = [code for code, text in enumerate(texts) if form(text) == wanted]
        if wanted is not None and matches:
            return matches[0] if len(matches) == 1 else None
    return None


def check_labels(labels: Labels) -> None:
    for name, own in labels.items():
        if len({_as_read(as_text(str(each))) for each in own}) < len(own):
            raise ValueError(
                f"CSV cannot tell the labels of {name!r} apart, since they differ only in padding: "
                f"{list(own)}. Rename them."
            )


def _as_read(text: str) -> str:
    return "\n".join(split_lines(text)).strip()


def _unmarked(text: str) -> str:
    return _as_read(text.removeprefix("'"))


def _value(text: str) -> float | None:
    number = None if is_missing(text) else read_number(text)
    return number[0] if number else None
