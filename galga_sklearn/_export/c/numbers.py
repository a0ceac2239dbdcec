"""Numbers as C definitions: macros, arrays, and the initialisers of arrays of structs."""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

import numpy as np

from ..._types import Array

# Both go by the names that the C code knows. A list of structs becomes a macro that initialises it.
Struct: TypeAlias = dict[str, Array | float]
Numbers: TypeAlias = dict[str, Array | float | list[Struct]]

_PER_LINE = {"f": 4, "i": 14, "b": 32}
_TYPES = {"f": "double", "i": "long", "b": "char"}


def count_of(numbers: Mapping[str, Array | float | list[Struct]]) -> int:
    return sum(
        sum(map(count_of, value)) if isinstance(value, list) else np.size(value)
        for value in numbers.values()
    )


def definitions(numbers: Numbers) -> Iterator[str]:
    """The text, a part at a time. The single numbers come first, where a reader finds them."""
    for name, value in numbers.items():
        if not isinstance(value, np.ndarray | list):
            yield f"#define {name} {_literal(value)}\n"
    for name, value in numbers.items():
        if isinstance(value, np.ndarray):
            yield from _array(name, value)
        elif isinstance(value, list):
            yield from _structs(name, value)


def _structs(name: str, structs: list[Struct]) -> Iterator[str]:
    """Each array in a struct is defined on its own, and the struct points to it."""
    lines = [f"#define {name} {{"]
    for at, struct in enumerate(structs):
        lines.append("    {")
        for member, value in struct.items():
            if not np.size(value):
                continue  # a null pointer, since a compiler would warn of reading beyond a dummy
            if isinstance(value, np.ndarray):
                text = f"{name.lower()}_{at}_{member}"
                yield from _array(text, value)
            else:
                text = _literal(value)
            lines.append(f"        .{member} = {text},")
        lines.append("    },")
    yield "\n" + " \\\n".join([*lines, "}"]) + "\n"


def _array(name: str, array: Array) -> Iterator[str]:
    flat = array.ravel() if array.size else np.zeros(1, array.dtype)  # C has no empty arrays
    size = _PER_LINE[flat.dtype.kind]
    yield f"\nstatic const {_TYPES[flat.dtype.kind]} {name}[] = {{\n"
    for start in range(0, len(flat), size):
        yield f"    {', '.join(map(_literal, flat[start : start + size].tolist()))},\n"
    yield "};\n"


def _literal(number: object) -> str:
    text = str(int(number) if isinstance(number, bool) else number)
    return text.replace("inf", "HUGE_VAL").replace("nan", "NAN")
