"""The runs that were taken in from another problem, and where they lie in this one."""

import json
from base64 import b64decode, b64encode
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from .._domain.calling import decode
from .._domain.domain import Domain
from .._domain.inputs import Input, read_input
from .._outputs.layout import Layout, Told
from .._outputs.outputs import Outputs
from .._types import Array
from .results import Result, restore_results, stored_results

_AS_THEY_ARE = "had", "held", "n_tests", "share"


class Held(NamedTuple):
    """An input that varied in the source, and that this problem holds at one value."""

    values: Array  # in the coordinate in which the source interpolated
    value: float


class Placement(NamedTuple):
    X: Array  # each run as a point of this problem, which may lie outside its domain
    held: dict[str, Held]
    is_inside: Array
    why_not: list[str]  # the reason why a run is of no use here, or else empty


@dataclass
class Source:
    """`inputs`, `layout` and `results` are the source's own. `domain` is that of this problem."""

    inputs: dict[str, Input]
    layout: Layout
    results: list[Result]
    had: dict[str, Any]  # the values of inputs that it lacked
    held: dict[str, Any]  # this problem's values of inputs that it lacks
    n_tests: int  # of its model, by new runs
    share: float  # of this problem's domain, that its own covered
    domain: Domain

    def stored(self) -> str:
        record = {
            "inputs": {name: [each.stored(), each.is_log] for name, each in self.inputs.items()},
            "outputs": asdict(self.layout.told),
            "layout": self.layout.stored(),
            **stored_results(self.results),
            **{key: getattr(self, key) for key in _AS_THEY_ARE},
        }
        return json.dumps(record, default=lambda packed: {"bytes": b64encode(packed).decode()})

    @classmethod
    def restore(cls, text: str, domain: Domain) -> Self:
        record = json.loads(text)
        inputs = {name: read_input(name, *each) for name, each in record["inputs"].items()}
        layout = Layout.restore(Outputs.restore(record["outputs"]), record["layout"])
        tables = (record.get(key, []) for key in ("results", "curves", "gradients", "stds"))
        stored: list[Any] = [[[*map(_with_bytes, row)] for row in rows] for rows in tables]
        results = list(restore_results(layout, len(inputs), *stored))
        return cls(inputs, layout, results, domain=domain, **{k: record[k] for k in _AS_THEY_ARE})

    @cached_property
    def runs(self) -> list[Told]:
        """A source has no failed runs, since their cause may have been mended."""
        return [run.y for run in self.results if run.y]

    @cached_property
    def has_stds(self) -> bool:
        return any(run.std for run in self.runs)

    def columns(self) -> dict[str, list[object]]:
        """Each run's value of every input that is known, as the user would write it."""
        X = decode([*self.inputs.values()], np.array([run.x for run in self.results]))
        own = zip(self.inputs, X.T.tolist(), strict=True)
        return {name: [value] * len(X) for name, value in self.had.items()} | dict(own)

    @cached_property
    def placement(self) -> Placement:
        columns, domain = self.columns(), self.domain
        why_not, names = [""] * len(self.results), domain.labels or domain.names
        names = names if set(names) <= set(columns) else domain.names
        X, fixed = np.tile(domain.low, (len(why_not), 1)), dict(self.held)
        for axis, (name, each) in enumerate(zip(names, domain.inputs, strict=True)):
            if each.limits[0] == each.limits[1]:
                fixed[name] = each.decode(X[:1, axis])[0]
                continue
            for row, value in enumerate(columns[name]):
                X[row, axis] = code = _encoded(each, value)
                if np.isnan(code):
                    why_not[row] = why_not[row] or f"{name} cannot be {_shown(value)}"
        X, held = np.where(np.isnan(X), domain.low, X), {}
        is_inside = domain.remoteness(X) <= 1
        for name, value in fixed.items():
            differs = np.array([not _is_same(each, value) for each in columns.get(name, ())], bool)
            if differs.any():
                is_inside &= ~differs
                if found := self._held(name, columns[name], value):
                    held[name] = found
                for row in () if found else np.flatnonzero(differs).tolist():
                    why_not[row] = why_not[row] or f"{name} is now {value!r}"
        is_inside &= [not why for why in why_not]
        return Placement(
            np.where(is_inside[:, None], domain.nearest(X), X), held, is_inside, why_not
        )

    def _held(self, name: str, values: list[object], value: object) -> Held | None:
        """A model can go from the runs to the value, if the input varied along a line."""
        each = self.inputs.get(name)
        if each is None or each.low == each.high or not each.is_ordered:
            return None
        codes = np.array([_encoded(each, one) for one in [*values, value]])
        unit = each.to_unit(codes)
        return Held(unit[:-1], float(unit[-1])) if np.isfinite(unit).all() else None


def _with_bytes(value: object) -> object:
    return b64decode(value["bytes"]) if isinstance(value, dict) else value


def _encoded(each: Input, value: object) -> float:
    """The value as a float of this input, or NaN if that has no place for it."""
    try:
        with np.errstate(all="ignore"):
            code = each.wrap(each.encode(np.array([value], object)))
            if each.low == each.high:  # a level has to be one of the levels
                return float(code[0]) if _is_same(each.nearest(code)[0], code[0]) else np.nan
            return float(code[0]) if np.isfinite(each.to_unit(code)[0]) else np.nan
    except (LookupError, TypeError, ValueError):
        return np.nan


def _is_same(value: Any, other: Any) -> bool:
    are_numbers = all(isinstance(each, int | float) for each in (value, other))
    return bool(np.isclose(value, other, 1e-9, 0) if are_numbers else value == other)


def _shown(value: object) -> str:
    """Numbers are lumped together, so that the reasons stay few."""
    return "that number" if isinstance(value, float) and value % 1 else repr(value)
