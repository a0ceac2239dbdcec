"""The input that chooses between coarse and fine versions of the simulator."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from .._types import Array
from .discrete import Categorical
from .inputs import Input

_MOST_LEVELS = 8  # each has a model of its own, which is compared with all the cheaper ones


@dataclass(frozen=True, init=False, repr=False)
class Fidelity(Input):
    """An input that says how finely the simulator works, such as its number of streams or cells.

    The error claim is about the dearest level. The sampler also runs the cheaper ones, as far as
    that lowers the total cost. `predict` and the exports leave this input out.

    Parameters
    ----------
    costs : dict of level to float
        From 2 to 8 levels, and the cost of one run of each, in any unit. If the levels are not all
        numbers, points are arrays of objects, as with a `Categorical`.

    Attributes
    ----------
    labels : tuple
        The levels, from the cheapest to the dearest.
    costs : tuple of float
        The cost of each, in runs of the dearest.

    Examples
    --------
    >>> from galga_sklearn import Fidelity, GALGASampler
    >>> def area(radius, sides):
    ...     import math
    ...     return sides / 2 * math.sin(2 * math.pi / sides) * radius**2
    >>> bounds = {"radius": (1, 2), "sides": Fidelity({8: 1, 1000: 50})}
    >>> sampler = GALGASampler(area, bounds, estimator="auto", random_state=0).fit()
    >>> sampler.predict([[1.5]]).round(2)
    array([7.07])
    """

    labels: tuple[object, ...]
    costs: tuple[float, ...]
    is_discrete = True

    # To the domain, this input is pinned at the dearest level, and only its `limits` allow others.
    def __init__(self, costs: Mapping[Any, float]) -> None:
        if not isinstance(costs, Mapping) or not 2 <= len(costs) <= _MOST_LEVELS:
            raise ValueError(
                f"Fidelity needs a dict of 2 to {_MOST_LEVELS} levels and their costs, such as "
                f"{{4: 0.02, 16: 1}}; got {costs!r}."
            )
        for level, cost in costs.items():
            if isinstance(cost, bool) or not (isinstance(cost, Real) and 0 < float(cost) < np.inf):
                raise ValueError(f"The cost of level {level!r} must be above 0; got {cost!r}.")
        if len(set(costs.values())) < len(costs):
            raise ValueError(
                f"The levels' costs must all differ, to give their order; got {costs}."
            )
        ranked = sorted(costs, key=costs.__getitem__)
        object.__setattr__(self, "labels", Categorical(ranked).labels)
        object.__setattr__(
            self, "costs", tuple(float(costs[k] / costs[ranked[-1]]) for k in ranked)
        )
        if not np.isfinite(self.codes).all():
            raise ValueError(f"A level must be finite; got {ranked}.")
        super().__init__(self.codes[-1], self.codes[-1])

    def __repr__(self) -> str:
        return f"Fidelity({dict(zip(self.labels, self.costs, strict=True))})"

    @property
    def is_ordered(self) -> bool:  # type: ignore[override]
        return all(type(label) in (int, float) for label in self.labels)

    @property
    def is_whole(self) -> bool:
        return all(code % 1 == 0 for code in self.codes)

    @property
    def codes(self) -> list[float]:
        """Each level as it stands in a row of floats: itself if it can, or else its place."""
        return np.array(self.labels if self.is_ordered else range(len(self.labels)), float).tolist()

    @property
    def limits(self) -> tuple[float, float]:
        return min(self.codes), max(self.codes)

    def places(self, x: Array) -> Array:
        """The place of each value's level, counted from the cheapest."""
        return np.asarray(np.abs(x[..., None] - self.codes).argmin(axis=-1))

    def nearest(self, x: Array) -> Array:
        return np.take(self.codes, self.places(x))

    def encode(self, values: Array) -> Array:
        return (
            super().encode(values) if self.is_ordered else Categorical(self.labels).encode(values)
        )

    def decode(self, x: Array) -> list[object]:
        return [self.labels[place] for place in self.places(x)]

    def stored(self) -> object:
        return {"kind": "Fidelity", "labels": list(self.labels), "costs": list(self.costs)}

    @classmethod
    def restore(cls, **stored: Any) -> Self:
        return cls(dict(zip(stored["labels"], stored["costs"], strict=True)))
