"""Every hyperparameter of a Gaussian process. With its table, this gives the process again."""

import json
import math
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np

from .._types import Array
from .kernels import Kernel

# The keys of the stored text, where they differ from the names here.
_KEYS = {"family": "form", "nodes": "anchors"}
_UNUSED = {"regret", "inflation"}  # keys of stored structures that no prediction depends on
_MOST_OUTPUTS = 10**7  # in a user's text; a table of more would not fit in memory
_FEWEST_POINTS = 6  # through which a curve's polynomials pass
_OF_MANY_OUTPUTS = "n_outputs", "alignments", "skeleton", "units", "is_logged"


@dataclass
class Component:
    """One kernel of a model average."""

    family: str
    values: list[float]
    cost: float = 0.0  # the negative log posterior, when it was last tuned
    weight: float = 1.0  # in the average
    is_active: bool = True  # whether it is good enough to be tuned as the table grows
    # The thorough search sets these, and a structure without them is stored without them.
    outputs: list[int] = field(default_factory=list)  # those that its group was tuned for
    optimism: float = 1.0  # the factor from its leave-one-out errors to those of its group

    @property
    def is_thorough(self) -> bool:
        return bool(self.outputs) or self.optimism != 1

    def kernel(self, n_dims: int) -> Kernel:
        return Kernel(self.family, n_dims, np.array(self.values))


Group: TypeAlias = list[Component]  # the components for a group of outputs


def best_of(group: Group) -> Component:
    return max(group, key=lambda component: component.weight)


# The kinds of warp: a shift alone, a stretch from the start of the axis, or both. In the last, a
# shift and a stretch were fitted as polynomials in the inputs, and not for each run.
KINDS = SHIFT, CLOCK, STRETCH, POLYNOMIAL = "shift", "clock", "stretch", "polynomial"


@dataclass
class Layer:
    """Features of a curve that move together. `Warps` has the formula."""

    kind: str
    anchor: float
    knots: list[float]
    nodes: list[list[float]]  # the runs that were registered
    motion: list[list[float]]  # their shifts and stretches
    groups: list[Group]  # the kernels that predict that motion
    # One kernel each for shape and motion, with which runs are registered. The first fills gaps.
    filling: Component
    guide: Component
    grid: list[float] = field(default_factory=list)  # of the shapes, on the reference axis

    def is_sound(self, n_dims: int) -> bool:
        motion = np.array(self.motion, dtype=float)
        return bool(
            self.kind in KINDS
            and _rises(self.knots, 1)
            and (self.kind != POLYNOMIAL or len(self.knots) == 1)
            and _rises(self.grid, _FEWEST_POINTS)
            and np.shape(self.nodes) == (len(motion), n_dims)
            and motion.shape[1] == 1 + len(self.knots)
            and np.isfinite(np.concatenate([motion, self.nodes, self.anchor], axis=None)).all()
            and motion[:, 1:].min() > 0
            and self.groups
            and _are_sound([*self.groups, [self.filling], [self.guide]], n_dims)
        )

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> Self:
        for key in "filling", "guide":
            stored[key] = Component(**stored[key])
        stored["groups"] = _restore_groups(stored["groups"])
        return cls(**stored)


@dataclass
class Alignment:
    """How one curve of a table is aligned."""

    columns: list[int]  # the start, stop and step of its outputs, in the order of their positions
    positions: list[float]  # from 0 to 1, or none if they are evenly spaced
    is_logged: bool  # whether the curve y is taken as log(y + offset)
    offset: float
    gain: float = 1.0  # the factor by which it lowered leave-one-out errors, with one plain kernel
    layers: list[Layer] = field(default_factory=list)  # one, or two whose features may cross
    # The share of a second layer in each run, as an `_emulator.alignment.separation.Template`.
    template_knots: list[float] = field(default_factory=list)
    template: list[list[float]] = field(default_factory=list)

    def outputs(self) -> Array:
        return np.arange(*self.columns)

    def is_sound(self, n_dims: int, n_outputs: int) -> bool:
        outputs, template = range(*self.columns), np.array(self.template, dtype=float)
        has_template = (
            _rises(self.template_knots, _FEWEST_POINTS)
            and template.shape[1] == len(self.template_knots) + 2
            and all(layer.kind == POLYNOMIAL for layer in self.layers)
            and len(template) in [math.comb(n_dims + d, d) for d in range(len(template))]
        )
        return bool(
            len(outputs) >= _FEWEST_POINTS
            and 0 <= min(outputs[0], outputs[-1]) <= max(outputs[0], outputs[-1]) < n_outputs
            and len(self.positions) in (0, len(outputs))
            and _rises(self.positions, 0)
            and np.isfinite(np.append(template, self.offset)).all()
            and len(self.layers) == 1 + has_template
            and all(layer.is_sound(n_dims) for layer in self.layers)
        )

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> Self:
        stored["layers"] = list(map(Layer.restore, stored["layers"]))
        return cls(**stored)

    def in_use(self) -> Self:
        layers = [replace(each, groups=_with_weight(each.groups)) for each in self.layers]
        return replace(self, layers=layers)


def _rises(numbers: list[float], fewest: int) -> bool:
    values = np.array(numbers, dtype=float)
    is_list = values.ndim == 1 and len(values) >= fewest
    return bool(is_list and np.isfinite(values).all() and np.all(np.diff(values) > 0))


def _are_sound(groups: list[Group], n_dims: int) -> bool:
    kernels = [component.kernel(n_dims) for group in groups for component in group]
    return (
        all(np.isclose(sum(each.weight for each in group), 1) for group in groups)
        and all(0 < each.optimism < math.inf for group in groups for each in group)
        and all(type(k) is int for group in groups for each in group for k in each.outputs)
        and all(kernel.values.shape == (kernel.layout["power"].stop,) for kernel in kernels)
        and all(np.isfinite(kernel.values).all() and not kernel.family.plain for kernel in kernels)
    )


def _restore_groups(stored: list[list[dict[str, Any]]]) -> list[Group]:
    return [[Component(**each) for each in group] for group in stored]


def _with_weight(groups: list[Group]) -> list[Group]:
    return [[each for each in group if each.weight] for group in groups]


@dataclass
class Structure:
    """The domain is cut into pieces, and each piece has a model average for each output group."""

    pieces: list[list[Group]]
    nodes: list[list[float]] = field(default_factory=list)  # points whose pieces are known
    labels: list[int] = field(default_factory=list)  # those pieces
    borders: list[list[float]] = field(default_factory=list)  # the classifier's log inverse lengths
    tuned_at: int = 0  # the count of nodes at the last tuning
    searched_at: int = 0  # and when every family, group and piece was last tried
    # The unit cube is (X[:, columns] - origin) / widths, for the X that a regressor is given.
    columns: list[int] = field(default_factory=list)
    origin: list[float] = field(default_factory=list)
    widths: list[float] = field(default_factory=list)
    # What follows is for a table with many outputs, and holds only for that count of them.
    n_outputs: int = 0
    alignments: list[Alignment] = field(default_factory=list)
    skeleton: list[int] = field(default_factory=list)  # of the basis, among the aligned columns
    units: list[float] = field(default_factory=list)  # a typical tolerance of each modelled column
    is_logged: bool = False  # whether the basis is of logarithms

    @classmethod
    def of_kernel(cls, kernel: Kernel) -> Self:
        return cls([[[Component(kernel.name, kernel.values.tolist())]]])

    @property
    def groups(self) -> list[Group]:
        return [group for piece in self.pieces for group in piece]

    @property
    def is_thorough(self) -> bool:
        """Whether the thorough search found it."""
        return any(each.is_thorough for group in self.groups for each in group)

    def for_other_columns(self) -> Self:
        """The same, but its groups no longer name their outputs."""
        pieces = [[[replace(c, outputs=[]) for c in g] for g in piece] for piece in self.pieces]
        return replace(self, pieces=pieces)

    def in_frame(self, columns: Array, origin: Array, widths: Array) -> Self:
        return replace(
            self, columns=columns.tolist(), origin=origin.tolist(), widths=widths.tolist()
        )

    def to_unit(self, X: Array) -> Array:
        return (X[:, self.columns] - np.array(self.origin)) / self.widths

    def in_use(self) -> Self:
        """The same, without the components that have no weight."""
        alignments = [each.in_use() for each in self.alignments]
        return replace(self, pieces=list(map(_with_weight, self.pieces)), alignments=alignments)

    def for_outputs(self, y: Array) -> Self:
        """The same, but only its kernels if it was made for outputs of another kind than `y`."""
        if y.shape[1] == self.n_outputs and all(
            (y[:, each.outputs()] > -each.offset).all()
            for each in self.alignments
            if each.is_logged
        ):
            return self
        return self.plain()

    def plain(self) -> Self:
        """The same kernels, with no alignment and no basis."""
        return replace(self, n_outputs=0, alignments=[], skeleton=[], units=[], is_logged=False)

    def dumps(self) -> str:
        def as_dict(record: object) -> dict[str, object]:
            unused: tuple[str, ...] = (
                _OF_MANY_OUTPUTS if record is self and not self.n_outputs else ()
            )
            if isinstance(record, Component) and not record.is_thorough:
                unused = "outputs", "optimism"
            return {_KEYS.get(k, k): value for k, value in vars(record).items() if k not in unused}

        return json.dumps(self, default=as_dict, separators=(",", ":"))

    @classmethod
    def loads(cls, text: str) -> Self:
        names = {key: name for name, key in _KEYS.items()}

        def as_dict(pairs: list[tuple[str, object]]) -> dict[str, object]:
            return {names.get(key, key): value for key, value in pairs if key not in _UNUSED}

        stored = json.loads(text, object_pairs_hook=as_dict)
        stored["pieces"] = list(map(_restore_groups, stored["pieces"]))
        stored["alignments"] = list(map(Alignment.restore, stored.get("alignments", ())))
        return cls(**stored)

    @classmethod
    def check(cls, text: str, n_inputs: int) -> None:
        """Refuse a user's text unless it is the structure of a regressor with so many inputs."""
        try:
            structure = cls.loads(text)
            is_sound = structure._is_sound()
        except (AttributeError, LookupError, TypeError, ValueError, RecursionError):
            is_sound = False
        if not is_sound:
            raise ValueError("structure must be the structure_ of an earlier fit, unchanged.")
        if max(structure.columns) >= n_inputs:
            raise ValueError(f"The structure is for more inputs than X has, {n_inputs}.")

    def _is_sound(self) -> bool:
        n_dims, n_pieces = len(self.columns), len(self.pieces)
        rows = np.array([self.origin, self.widths, *self.nodes, *self.borders], dtype=float)
        if not 0 <= self.n_outputs <= _MOST_OUTPUTS:
            return False
        aligned = [k for each in self.alignments for k in range(*each.columns)[: self.n_outputs]]
        grids = [layer.grid for each in self.alignments for layer in each.layers]
        n_shapes = self.n_outputs - len(aligned) + sum(map(len, grids))
        return bool(
            n_dims * n_pieces
            and all(type(column) is int and column >= 0 for column in self.columns)
            and rows.shape[1] == n_dims
            and np.isfinite(rows).all()
            and min(self.widths) > 0
            and all(self.pieces)
            and _are_sound(self.groups, n_dims)
            and all(each.is_sound(n_dims, self.n_outputs) for each in self.alignments)
            and len(set(aligned)) == len(aligned)
            and all(type(column) is int and 0 <= column < n_shapes for column in self.skeleton)
            and np.shape(self.units) == (len(self.skeleton) or n_shapes,)
            and all(unit > 0 for unit in self.units)
            and len(self.labels) == len(self.nodes)
            and (n_pieces == 1 or (self.borders and set(self.labels) == set(range(n_pieces))))
        )
