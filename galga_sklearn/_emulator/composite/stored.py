"""A composite emulator as the text that a regressor keeps, and read in that regressor's units.

The regressor has the table's own values. The text has everything else, other runs included.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..._gp.compiled.expansion import SAME_POINT, Frame
from ..._gp.gradients import Gradients
from ..._gp.structure import Structure
from ..._packing import pack, unpack
from ..._types import Array
from .composition import Composition
from .emulator import Composite
from .runs import Related, Runs

_START = '{"levels":'
_SAME_VALUE = 1e-5  # of an output's largest size: what a spreadsheet keeps
_OUTPUTS_KEPT = 4  # of the table's own, to show that a later fit has the same runs


def is_composite(text: object) -> bool:
    return isinstance(text, str) and text.startswith(_START)


def dumps(model: Composite, frame: Frame) -> str:
    """The levels run from the dearest, each the base of the one before."""
    levels: list[dict[str, Any]] = []
    level: Composite | None = model
    while level is not None:
        runs, parts = level.runs, level.composition.parts
        structures = [reader.emulator.process.least_structure() for reader in level.readers]
        arrays = {"X": runs.X, "y": runs.y if levels else _some_outputs(runs.y)}
        if runs.gradients and any(part.gradient_inputs for part in parts):
            arrays |= {"directions": runs.gradients.directions, "gradients": runs.gradients.values}
        if (related := runs.related) and any(part.has_related for part in parts):
            arrays |= {"related_X": related.X, "related_y": related.y, "held": related.held}
        composition = level.composition.in_use(structures).stored()
        levels.append({"composition": composition} | {k: pack(v) for k, v in arrays.items()})
        level = level.base
    stored = {"levels": levels, "frame": [each.tolist() for each in frame]}
    return json.dumps(stored | {"n_outputs": model.y.shape[1]}, separators=(",", ":"))


class StoredComposite:
    """It has those methods of an `Emulator` that a regressor calls."""

    def __init__(self, text: str, X: Array, y: Array) -> None:
        """Unless the nodes `X` and their outputs `y` suit the text, this raises a ValueError."""
        try:
            stored = json.loads(text)
            self.frame = Frame(*map(np.array, stored["frame"]))
            top, *others = stored["levels"]
            is_same, base = y.shape[1] == stored["n_outputs"], None
            runs = _with_table(_runs(top), self._to_unit(X), y) if is_same else None
            for level in reversed(others):
                base = _checked(level, _runs(level), base)
            if runs is not None:
                self.model = _checked(top, runs, base)
                self.model.predict(runs.X[:1])
        except (AttributeError, LookupError, TypeError, ValueError, RecursionError):
            raise ValueError(
                "structure must be the structure_ of an earlier fit, unchanged."
            ) from None
        if runs is None:
            raise ValueError(
                "This structure holds coarse runs, gradients or related runs of a simulator that "
                "gave other values than y has. To fit other values, set structure to None."
            )

    def values(self, X: Array) -> Array:
        return self.model.values(self._to_unit(X))

    def std(self, X: Array) -> Array:
        return self.model.std(self._to_unit(X))

    def loo_predict(self) -> Array:
        return self.model.loo_predict()

    def jacobian(self, X: Array) -> Array:
        result = np.zeros((len(X), self.model.y.shape[1], X.shape[1]))
        result[..., self.frame.columns] = self.model.jacobian(self._to_unit(X)) / self.frame.widths
        return result

    def _to_unit(self, X: Array) -> Array:
        return (X[:, self.frame.columns] - self.frame.origin) / self.frame.widths


def _some_outputs(y: Array) -> Array:
    return y[:, np.linspace(0, y.shape[1] - 1, _OUTPUTS_KEPT, dtype=int)]


def _runs(level: dict[str, Any]) -> Runs:
    """Tolerances decide nothing that a stored structure has not settled, so they are all 1."""
    arrays = {key: unpack(value) for key, value in level.items() if key != "composition"}
    runs = Runs(arrays["X"], arrays["y"], np.ones(arrays["y"].shape))
    if "gradients" in arrays:
        runs.gradients = Gradients(arrays["directions"], arrays["gradients"])
    if "held" in arrays:
        y = arrays["related_y"]
        runs.related = Related(arrays["related_X"], y, np.ones(y.shape), arrays["held"])
    return runs


def _with_table(stored: Runs, X: Array, y: Array) -> Runs | None:
    """A table may have any of the stored nodes, in any order, and others. None if they differ."""
    gaps, rows = KDTree(stored.X).query(X)
    is_known, gradients = gaps < SAME_POINT, stored.gradients
    changes = np.abs(_some_outputs(y) - stored.y[rows])[is_known]
    if np.any(changes > _SAME_VALUE * np.abs(stored.y).max(axis=0)):
        return None
    if gradients:
        gradients = gradients[rows]
        gradients.values[~is_known] = np.nan
    return replace(stored, X=X, y=y, allowed=np.ones(y.shape), gradients=gradients)


def _checked(level: dict[str, Any], runs: Runs, base: Composite | None) -> Composite:
    composition = Composition.restore(level["composition"])
    outputs = sorted(k for part in composition.parts for k in part.outputs)
    if outputs != list(range(runs.y.shape[1])) or bool(composition.link) != bool(base):
        raise ValueError("The parts do not make up the level.")
    for part in composition.parts:
        Structure.check(part.structure.dumps(), len(part.structure.columns))
    return Composite(composition, runs, base)
