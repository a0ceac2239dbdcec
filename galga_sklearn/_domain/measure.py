"""The probability measure on the inputs: which points are allowed, and drawing from them."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._geometry.spacing import farthest_first
from .._types import Array, Func
from .calling import Caller
from .constraints import Inequalities
from .inputs import Input, LogInput
from .queries import MOST_QUERIES, N_UNIFORM, Queries
from .region import Region
from .space import Space

Design = Literal["random", "sobol", "lhs", "spread"]
Seed = np.random.Generator | int | None

FEWEST_QUERIES = 20  # fewer say next to nothing about a 95th percentile
EXTENT_SAMPLE, _PADDING = 2048, 0.05  # the box around a sample holds nearly all of the measure
_NARROW = 0.5  # of an input's range: if the measure fills less, the unit cube is fitted to it
_LEAST_PADDING = 1e-9  # of an input's range, around queries that all have one value of it
_MOST_BEYOND = 0.01  # of the measure may lie in a distribution's tails, outside the unit cube
_HALVINGS = 20  # of the way from a point inside to one outside, which leave a millionth of it
_SPREAD_FROM = 8  # draws for each point of a spread design; more would favour the far tails
_OFFSET = 0.05  # of a step, which keeps a spread design off round numbers, where jumps tend to lie


class Measure(Space):
    """The inputs with their constraints and queries. `Domain` explains the parameters."""

    _DERIVED = Space._DERIVED | {"inequalities", "_predicates"}

    def __init__(
        self,
        bounds: object = None,
        log_scale: object = (),
        *,
        constraints: str | Func | Iterable[str | Func] | None = (),
        queries: ArrayLike | None = None,
    ) -> None:
        super().__init__(Space.around(queries, True) if bounds is None else bounds, log_scale)
        self.declared = self.inputs  # as given; `_narrow` may change the spans in `inputs`
        given: list[Any] = [constraints]
        if isinstance(constraints, Iterable) and not isinstance(constraints, str):
            given = list(constraints)
        self.constraints = [each for each in given if each is not None]
        for each in self.constraints:
            if not (isinstance(each, str) or callable(each)):
                raise ValueError(f"A constraint must be text or a function; got {each!r}.")
        self._read_constraints()
        self.queries = None if queries is None else self._read_queries(queries)
        self._whole = Space(self.inputs)
        texts = [each for each in self.constraints if isinstance(each, str)]
        if texts and self.inequalities.centre(self.least, self.most) is None:
            raise ValueError(f"The constraints {texts} leave no room within the bounds.")
        if self.constraints or self.queries is not None:
            self._narrow()

    def _read_constraints(self) -> None:
        texts = [each for each in self.constraints if isinstance(each, str)]
        self.inequalities = Inequalities(texts, self.names, self.inputs)
        if self.level_axis is not None and self.inequalities.A[:, self.level_axis].any():
            raise ValueError(
                f"A constraint cannot have {self.names[self.level_axis]!r}: every level of a "
                "Fidelity has the same domain."
            )
        self._predicates = [
            Caller(each, self.names, self.inputs, "A constraint")
            for each in self.constraints
            if callable(each)
        ]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {"inputs": state["declared"]})
        self._read_constraints()
        self._span(state["inputs"])  # the stored unit cube, so no constraint has to be called

    @property
    def is_uniform(self) -> bool:
        return self.queries is None and all(each.is_uniform for each in self.inputs)

    @cached_property
    def is_box(self) -> bool:
        """Whether every point of the unit cube is distinct, allowed and as likely as another."""
        return self.is_uniform and not self.constraints and bool(self.has_walls.all())

    def sample(
        self, n: int, rng: Seed = None, *, design: Design = "random", unit: bool = False
    ) -> Array:
        """Draw points from the domain.

        Parameters
        ----------
        n : int
        rng : int or numpy generator, optional
        design : {"random", "sobol", "lhs", "spread"}, default="random"
            "random" gives independent points, and the others give even ones.
        unit : bool, default=False
            Whether to give positions in the unit cube of the inputs that vary.

        Returns
        -------
        X : ndarray of shape (n, D)
            In the user's units. With a `Categorical`, it is an array of objects.
        """
        if design not in get_args(Design):
            raise ValueError(f"design must be one of {list(get_args(Design))}; got {design!r}.")
        if design == "spread" and (self.constraints or self.queries is not None):
            points = self.sample(_SPREAD_FROM * n, rng, unit=True)
            points = points[farthest_first(self.embed(points), n)]
        elif self.constraints:
            propose = partial(self._uniform, rng=rng, design=design)
            points = self._draw(self._region.sample(n, propose, np.random.default_rng(rng)))
        else:
            points = self._draw(self._uniform(n, rng, design))
        return points if unit else self.decode(self.from_unit(points))

    def allows(self, unit: Array) -> Array:
        """Which points of the unit cube may be run."""
        return self._allows(self.from_unit(unit)) if self.constraints else np.ones(len(unit), bool)

    def meets_predicates(self, X: Array) -> Array:
        meets = np.ones(len(X), bool)
        for predicate in self._predicates:
            answers = predicate.each(X[meets])
            for answer in (a for a in answers if not isinstance(a, bool | np.bool_)):
                raise ValueError(f"A constraint must return True or False; got {answer!r}.")
            meets[meets] = answers
        return meets

    def pull_inside(self, unit: Array, anchors: Array) -> Array:
        """Move each point that breaks a constraint towards its anchor, until it is inside."""
        points = self.snap(unit)
        if len(out := np.flatnonzero(~self.allows(points))):
            inner, outer = anchors[out].copy(), points[out]
            for _ in range(_HALVINGS):
                middle = self.snap((inner + outer) / 2)
                allowed = self.allows(middle)
                inner[allowed], outer[~allowed] = middle[allowed], middle[~allowed]
            points[out] = inner
        return points

    def admit(self, X: Array) -> Array:
        """A copy of `X` inside the bounds. A point further out than rounding is refused."""
        inside = super().admit(X)
        self.check_inequalities(inside, self.rounding(inside))
        return inside

    def check_inequalities(self, X: Array, rounding: Array) -> None:
        """Refuse a point that is further outside one of them than its `rounding` explains."""
        for row, which in np.argwhere(self.inequalities.broken_by(X, rounding)):
            raise ValueError(
                f"Row {row} of X is outside the constraint {self.inequalities.texts[which]!r}: "
                f"{self.describe(X[row])}."
            )

    def _allows(self, X: Array) -> Array:
        allowed = self.inequalities.violation(X) <= 0
        allowed[allowed] = self.meets_predicates(X[allowed])
        return allowed

    def _read_queries(self, queries: ArrayLike) -> Array:
        if not all(each.is_uniform for each in self.inputs):
            raise ValueError(
                "queries and distributions both say which points matter. Give those inputs "
                "(low, high) bounds, and let the queries say it."
            )
        if getattr(queries, "ndim", 2) > 2:
            raise ValueError("queries must be (n, D). Flatten a chain's walkers into its rows.")
        try:
            points = self.admit(self.read_at_dearest(queries))
        except ValueError as error:
            raise ValueError(str(error).replace("X ", "queries ", 1)) from None
        if len(points) > MOST_QUERIES:
            kept = np.random.default_rng(0).permutation(len(points))[:MOST_QUERIES]
            points = points[np.sort(kept)]
        for row in np.flatnonzero(~self.meets_predicates(points)):
            raise ValueError(f"A constraint refuses the query {self.describe(points[row])}.")
        if len(points) < FEWEST_QUERIES or len(np.unique(points, axis=0)) < 2:
            raise ValueError(
                f"queries needs {FEWEST_QUERIES} or more points, not all alike; got {len(points)}."
            )
        return points

    def _narrow(self) -> None:
        """Fit the unit cube to a measure that fills little of the bounds, or lies in a tail."""
        points = self.sample(EXTENT_SAMPLE, 0, unit=True)
        widths, beyond = np.ptp(points, axis=0), np.mean((points < 0) | (points > 1), axis=0)
        padding = np.where(widths > 0, _PADDING * widths, _LEAST_PADDING)
        low, high = self.from_unit(np.array([points.min(0) - padding, points.max(0) + padding]))
        first, last = self.from_unit(np.array([points.min(0), points.max(0)]))
        inputs, whole = list(self.inputs), list(self.inputs)
        for (axis, each), width, share in zip(self.varying, widths, beyond, strict=True):
            if type(each) in (Input, LogInput) and width < _NARROW:
                inputs[axis] = replace(each, low=low[axis], high=high[axis])
            elif not each.is_uniform and share > _MOST_BEYOND and width > 0:
                inputs[axis] = whole[axis] = replace(each, low=first[axis], high=last[axis])
        self._whole = Space(whole)
        self._span(inputs)

    def _uniform(self, n: int, rng: Seed, design: Design) -> Array:
        from scipy.stats import qmc  # imported late, so that `galga status` starts quickly

        size = self.n_free if self.queries is None else N_UNIFORM
        if design == "random":
            return np.random.default_rng(rng).random((n, size))
        if design == "sobol":
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # not a power of 2
                return qmc.Sobol(size, rng=rng).random(n)
        if design == "lhs":
            return qmc.LatinHypercube(size, rng=rng).random(n)
        # Equal steps along every input leave the narrowest empty slabs that n points can.
        rng = np.random.default_rng(rng)
        centres = qmc.LatinHypercube(size, scramble=False, optimization="random-cd", rng=rng)
        return (n * centres.random(n) + 0.5 + rng.uniform(-_OFFSET, _OFFSET, size)) / (n + 1)

    def _draw(self, uniform: Array) -> Array:
        """The points of the unit cube that uniform numbers stand for."""
        if self.inputs is self.declared and self.queries is None:
            return self._whole.draw(uniform)
        return self.to_unit(self._values(uniform))

    def _values(self, uniform: Array) -> Array:
        measure = self._whole if self.queries is None else self._like
        return self._whole.from_unit(measure.draw(uniform))

    @cached_property
    def _like(self) -> Queries:
        unit = self._whole.to_unit(np.asarray(self.queries))
        is_periodic = np.array([each.is_periodic for _, each in self.varying])
        return Queries(unit, self._whole.embed(unit), self.is_continuous, is_periodic)

    @cached_property
    def _region(self) -> Region:
        size = self.n_free if self.queries is None else N_UNIFORM
        return Region(size, self._violation_at, self._predicates_at)

    # Pickles of the second release look these two methods up by name.
    def _violation_at(self, uniform: Array) -> Array:
        return self.inequalities.violation(self._values(uniform))

    def _predicates_at(self, uniform: Array) -> Array:
        if not self._predicates:
            return np.ones(len(uniform), bool)
        return self.meets_predicates(self._values(uniform))
