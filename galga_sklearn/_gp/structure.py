"""Every hyperparameter of a Gaussian process. With its table, this gives the process again."""

import json
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias

import numpy as np

from .._types import Array
from .families import FAMILIES
from .kernels import Kernel

# The keys of the stored text, where they differ from the names here.
_KEYS = {"family": "form", "nodes": "anchors"}
_UNUSED = {"regret", "inflation"}  # keys of stored structures that no prediction depends on


@dataclass
class Component:
    """One kernel of a model average."""

    family: str
    values: list[float]
    cost: float = 0.0  # the negative log posterior, when it was last tuned
    weight: float = 1.0  # in the average
    is_active: bool = True  # whether it is good enough to be tuned as the table grows

    def kernel(self, n_dims: int) -> Kernel:
        return Kernel(self.family, n_dims, np.array(self.values))


Group: TypeAlias = list[Component]  # the components for a group of outputs


def best_of(group: Group) -> Component:
    return max(group, key=lambda component: component.weight)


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

    @classmethod
    def of_kernel(cls, kernel: Kernel) -> Self:
        return cls([[[Component(kernel.name, kernel.values.tolist())]]])

    @property
    def groups(self) -> list[Group]:
        return [group for piece in self.pieces for group in piece]

    def in_frame(self, columns: Array, origin: Array, widths: Array) -> Self:
        return replace(
            self, columns=columns.tolist(), origin=origin.tolist(), widths=widths.tolist()
        )

    def to_unit(self, X: Array) -> Array:
        return (X[:, self.columns] - np.array(self.origin)) / self.widths

    def in_use(self) -> Self:
        """The same, without the components that have no weight."""
        pieces = [[[c for c in group if c.weight] for group in piece] for piece in self.pieces]
        return replace(self, pieces=pieces)

    def dumps(self) -> str:
        def as_dict(record: object) -> dict[str, object]:
            return {_KEYS.get(name, name): value for name, value in vars(record).items()}

        return json.dumps(self, default=as_dict, separators=(",", ":"))

    @classmethod
    def loads(cls, text: str) -> Self:
        names = {key: name for name, key in _KEYS.items()}

        def as_dict(pairs: list[tuple[str, object]]) -> dict[str, object]:
            return {names.get(key, key): value for key, value in pairs if key not in _UNUSED}

        stored = json.loads(text, object_pairs_hook=as_dict)
        pieces = [[[Component(**c) for c in group] for group in each] for each in stored["pieces"]]
        return cls(**stored | {"pieces": pieces})

    @classmethod
    def check(cls, text: str, n_inputs: int) -> None:
        """Refuse a user's text unless it is the structure of a regressor with so many inputs."""
        try:
            structure = cls.loads(text)
            is_sound = structure._is_sound()
        except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
            is_sound = False
        if not is_sound:
            raise ValueError("structure must be the structure_ of an earlier fit, unchanged.")
        if max(structure.columns) >= n_inputs:
            raise ValueError(f"The structure is for more inputs than X has, {n_inputs}.")

    def _is_sound(self) -> bool:
        n_dims, n_pieces = len(self.columns), len(self.pieces)
        kernels = [component.kernel(n_dims) for group in self.groups for component in group]
        rows = np.array([self.origin, self.widths, *self.nodes, *self.borders], dtype=float)
        numbers = np.concatenate([rows.ravel(), *(k.values for k in kernels)])
        return bool(
            n_dims * n_pieces
            and all(type(column) is int and column >= 0 for column in self.columns)
            and rows.shape[1] == n_dims
            and np.isfinite(numbers).all()
            and min(self.widths) > 0
            and all(self.pieces)
            and all(np.isclose(sum(each.weight for each in group), 1) for group in self.groups)
            and all(len(kernel.values) == kernel.layout["power"].stop for kernel in kernels)
            and not any(FAMILIES[kernel.name].plain for kernel in kernels)
            and len(self.labels) == len(self.nodes)
            and (n_pieces == 1 or (self.borders and set(self.labels) == set(range(n_pieces))))
        )
