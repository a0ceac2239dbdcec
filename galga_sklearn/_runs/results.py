"""The result of a run, and the plain values in which it is stored."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._outputs.curve import Curve
from .._outputs.layout import Layout, Told
from .._types import Array

StoredResult: TypeAlias = tuple[int, list[float], bytes | None, str]  # as the fields of `Result`
StoredCurve: TypeAlias = tuple[int, int, bytes, bytes]  # its result and part, positions and values
StoredGradient: TypeAlias = tuple[int, int, bytes]  # its result and input, and its values

_ROW = -1  # in the place of a part, for the plain row of a result's standard errors


class Result(NamedTuple):
    """One simulator run. `x` is the point as it was told, which may be rounded."""

    point: int
    x: Array
    y: Told | None  # None if the run failed
    message: str


def stored_results(results: list[Result], first: int = 0) -> dict[str, list[Any]]:
    """Those from number `first` on, under the names that `restore_results` takes."""
    told = [(index, run.y) for index, run in enumerate(results[first:], first) if run.y]
    return {
        "results": [(p, x.tolist(), y and _packed(y.row), m) for p, x, y, m in results[first:]],
        "curves": [each for index, run in told for each in _stored_curves(index, run)],
        "gradients": [
            (index, axis, _packed(run.packed_gradient(axis)))
            for index, run in told
            for axis in run.gradients
        ],
        "stds": [
            each
            for index, run in told
            if run.std
            for each in [(index, _ROW, b"", _packed(run.std.row)), *_stored_curves(index, run.std)]
        ],
    }


def restore_results(
    layout: Layout, n_inputs: int, results: Iterable[StoredResult], curves: Iterable[StoredCurve],
    gradients: Iterable[StoredGradient], stds: Iterable[StoredCurve], first: int = 0,
) -> Iterator[Result]:  # fmt: skip
    """A damaged one raises a ValueError or a LookupError."""
    of_result, stds = _restored_curves(layout, curves), list(stds)
    std_rows = {result: np.frombuffer(y, "<f8") for result, part, _, y in stds if part == _ROW}
    std_curves = _restored_curves(layout, (each for each in stds if each[1] != _ROW))
    derivatives: dict[int, dict[int, Array]] = defaultdict(dict)
    for result, axis, packed in gradients:
        derivatives[result][range(n_inputs)[axis]] = np.frombuffer(packed, "<f8")
    for index, (point, x, y, message) in enumerate(results, first):
        told = None
        if y is not None:
            told = Told(np.frombuffer(y, "<f8"), of_result[index])
            own = {axis: told.unpacked_gradient(each) for axis, each in derivatives[index].items()}
            has_std = index in std_rows or index in std_curves
            std = Told(std_rows[index], std_curves[index]) if has_std else None
            told = told._replace(gradients=own, std=std)
            layout.check(told)
        yield Result(point, np.array(x, dtype=float).reshape(n_inputs), told, message)


def _stored_curves(index: int, run: Told) -> list[StoredCurve]:
    return [
        (index, part, _packed(curve.positions), _packed(_in_parts(curve.values)))
        for part, curve in run.curves.items()
    ]


def _restored_curves(layout: Layout, curves: Iterable[StoredCurve]) -> dict[int, dict[int, Curve]]:
    """By their result, and then by their part."""
    of_result: dict[int, dict[int, Curve]] = defaultdict(dict)
    for result, part, positions, packed in curves:
        at, values = np.frombuffer(positions, "<f8"), np.frombuffer(packed, "<f8")
        real, *imaginary = values.reshape(-1, *layout.rows_of(part), len(at))
        values = real.astype(complex) if imaginary else real
        if imaginary:
            (values.imag,) = imaginary
        of_result[result][part] = Curve(at, values, along=layout.curves[part].along)
    return of_result


def _in_parts(values: Array) -> Array:
    return np.stack([values.real, values.imag]) if np.iscomplexobj(values) else values


def _packed(values: Array) -> bytes:
    return values.astype("<f8").tobytes()
