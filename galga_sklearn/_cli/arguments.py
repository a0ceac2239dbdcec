"""A command with `{name}` placeholders, and the words that it becomes for a point."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from .._types import Array

_BRACES = re.compile(r"(?<!\$)\{([^{}]*)\}")  # ${name} is the shell's
_LIKE_A_PLACEHOLDER = re.compile(r"[^\W\d]\w*(:[\d.]*[defg])?")
_AWK_STATEMENTS = {"print", "next", "nextfile", "exit", "getline", "break", "continue", "return"}
_F_STRING = re.compile(r"""(?<![\w.%-])f["']""")
_LIKENESS = 0.8  # difflib's ratio for one slip in a name of five letters


class Command:
    """Without any placeholder, the values follow the last word in the order of `names`."""

    def __init__(self, words: list[str], names: list[str], pinned: Sequence[str]) -> None:
        used = {text for word in words for text in _BRACES.findall(word)}
        unused = [name for name in names if name not in used]
        self.words, self.names, self.in_order = words, names, unused == list(names)
        for word in words:
            for match in _BRACES.finditer(word):
                if match[1] not in names and _is_misspelt(match, unused):
                    raise ValueError(
                        f"The command has {match[0]}, but the inputs are {names}. If the braces "
                        "are a script's own, put a space inside them or the script in a file."
                    )
        if (unused := [name for name in unused if name not in pinned]) and not self.in_order:
            raise ValueError(
                f"The command has no placeholder for {unused}. Give one for every input, or for "
                "none to have the values passed in order."
            )

    def fill(self, x: Array) -> list[str]:
        texts = list(map(_as_word, x.tolist()))
        if self.in_order:
            return self.words + texts
        values = dict(zip(self.names, texts, strict=True))
        return [_BRACES.sub(lambda m: values.get(m[1], m[0]), word) for word in self.words]


def _as_word(value: object) -> str:
    # Parsers take -5e-05 for an option, and refuse 16.0 for a count. Adding 0 unsigns a zero.
    if isinstance(value, float):
        return np.format_float_positional(value + 0.0, trim="-")
    return str(value)


def _is_misspelt(match: re.Match[str], unused: list[str]) -> bool:
    text, before = match[1], match.string[: match.start()]
    if text in _AWK_STATEMENTS or _F_STRING.search(before):
        return False
    return bool(
        _LIKE_A_PLACEHOLDER.fullmatch(text) or get_close_matches(text, unused, cutoff=_LIKENESS)
    )
