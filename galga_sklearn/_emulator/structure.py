"""What has been learned of a simulator: with its table, this gives the emulator again."""

import json
from dataclasses import asdict, dataclass, field, replace
from typing import Self, TypeAlias

import numpy as np

from .._types import Array
from .forms import FORMS, FormKernel

_SOME_WEIGHT = 0.1  # smooth simulators leave them several times this, and kinks next to none


@dataclass
class Candidate:
    """A form, tuned for one group of outputs in one piece."""

    form: str
    values: list[float]
    cost: float = 0.0  # the negative log posterior, when it was last tuned
    regret: float = 0.0  # how much worse than the blend it has predicted new runs
    weight: float = 1.0  # in the blend
    is_active: bool = True  # whether it is good enough to be tuned and tested as the table grows

    def kernel(self, n_dims: int) -> FormKernel:
        return FormKernel(self.form, n_dims, np.array(self.values))


Group: TypeAlias = list[Candidate]


@dataclass
class Structure:
    """Each piece has groups of outputs, and each group a blend of forms."""

    pieces: list[list[Group]]
    anchors: list[list[float]] = field(default_factory=list)  # points whose pieces are known
    labels: list[int] = field(default_factory=list)  # those pieces
    borders: list[list[float]] = field(default_factory=list)  # the kernels that tell them apart
    tuned_at: int = 0  # the count of nodes then
    searched_at: int = 0  # and when every form, group and piece was last tried
    inflation: float = 1.0  # of the errors at new runs, over those that were expected
    # The unit cube is (X[:, columns] - origin) / widths, for the X that a regressor is given.
    columns: list[int] = field(default_factory=list)
    origin: list[float] = field(default_factory=list)
    widths: list[float] = field(default_factory=list)

    def to_unit(self, X: Array) -> Array:
        return (X[:, self.columns] - np.array(self.origin)) / self.widths

    def is_analytic(self) -> bool:
        """Whether there is one piece, and every output leaves some weight to analytic forms.

        If not, the function has a kink or fine detail somewhere, which a kernel may smooth over.
        """
        return len(self.pieces) == 1 and all(
            sum(c.weight for c in group if FORMS[c.form].is_analytic) > _SOME_WEIGHT
            for group in self.pieces[0]
        )

    def in_use(self) -> Self:
        """Without the forms that have no weight."""
        pieces = [[[c for c in group if c.weight] for group in piece] for piece in self.pieces]
        return replace(self, pieces=pieces)

    def dumps(self) -> str:
        return json.dumps(asdict(self), separators=(",", ":"))

    @classmethod
    def loads(cls, text: str) -> Self:
        stored = json.loads(text)
        pieces = [[[Candidate(**c) for c in group] for group in each] for each in stored["pieces"]]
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
        groups = [group for piece in self.pieces for group in piece]
        kernels = [candidate.kernel(n_dims) for group in groups for candidate in group]
        rows = np.array([self.origin, self.widths, *self.anchors, *self.borders], dtype=float)
        numbers = np.concatenate([rows.ravel(), [self.inflation], *(k.values for k in kernels)])
        return bool(
            n_dims * n_pieces
            and all(type(column) is int and column >= 0 for column in self.columns)
            and rows.shape[1] == n_dims
            and np.isfinite(numbers).all()
            and min(self.widths) > 0
            and all(self.pieces)
            and all(np.isclose(sum(candidate.weight for candidate in group), 1) for group in groups)
            and all(len(kernel.values) == kernel.layout["power"].stop for kernel in kernels)
            and len(self.labels) == len(self.anchors)
            and (n_pieces == 1 or (self.borders and set(self.labels) == set(range(n_pieces))))
        )
