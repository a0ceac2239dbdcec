"""The public domain: its stored form, what the error claim covers, and its corners."""

import itertools
import math
from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._types import Array
from .calling import Caller
from .constraints import MOST_TIED
from .inputs import Input, LogInput
from .measure import EXTENT_SAMPLE, Measure
from .space import Space

_MOST_LISTED = 200_000  # points of a finite domain; no budget would run more
_RARE = 1e-4  # the share of the distributions' tails that `covers` leaves out


class Domain(Measure):
    """The inputs of a simulator, and the points among them that the error claim is about.

    Parameters
    ----------
    bounds : dict of name to input, or list of inputs
        Each is a pair (low, high), an `Integer`, a `Categorical`, a `Periodic`, a `Fidelity` or a
        distribution of `scipy.stats`. With `queries` it may be left out, for the box around them.
    log_scale : sequence of str or int, default=()
        The inputs that are interpolated in their logarithm and, unless they have a distribution,
        sampled in it.
    constraints : sequence of str or callable, default=()
        Linear inequalities as text, or functions that take a point as the simulator does and
        return True inside. No run is made outside, and the claim is about the inside.
    queries : array or frame of shape (n, D), optional
        A sample of the points that will be asked for. The claim is about points like them.

    Attributes
    ----------
    names : list of str
        The inputs' names, which are "x0", "x1" and so on if `bounds` is a list.
    inputs : list
        An object for each input, in the same order.
    low, high, log, free : ndarray of shape (D,)
        What a table spans of each input, whether it is a log axis, and whether it varies. A
        `Fidelity` counts as pinned at its dearest level.
    fidelity, level_axis : Fidelity and int, or None
        That input, if there is one, and its position.
    claimed : Domain
        The same domain without that input, as `predict` and the exports have it.

    Examples
    --------
    >>> from galga_sklearn import Domain
    >>> domain = Domain({"fuel": (0, 1), "oxygen": (0, 1)}, constraints=["fuel + oxygen <= 1"])
    >>> bool(domain.sample(100, 0).sum(axis=1).max() <= 1)
    True
    >>> domain.covers([[0.2, 0.3], [0.8, 0.9]])
    array([ True, False])
    """

    def __repr__(self) -> str:
        given = self._given()
        parts = [repr(given["bounds"])]
        parts += [f"log_scale={list(given['log_scale'])}"] * bool(given["log_scale"])  # type: ignore[call-overload]
        parts += [f"constraints={self.constraints}"] * bool(self.constraints)
        parts += [] if self.queries is None else [f"queries=<{len(self.queries)} points>"]
        return f"Domain({', '.join(parts)})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Domain):
            return False
        if self.constraints != other.constraints:
            return False
        ours = self.settings()
        return ours == other.as_stored(ours["bounds"]).settings()

    @property
    def claimed(self) -> "Domain":
        """It has the same unit cube, since the level is no axis of that."""
        if (axis := self.level_axis) is None:
            return self
        self._claimed.labels = self.labels and self.labels[:axis] + self.labels[axis + 1 :]
        return self._claimed

    @cached_property
    def _claimed(self) -> "Domain":
        inputs = dict(zip(self.names, self.declared, strict=True))
        del inputs[self.names[level := self.level_axis or 0]]
        texts = [each for each in self.constraints if isinstance(each, str)]
        others = [each for axis, each in enumerate(self.inputs) if axis != level]
        predicates = [partial(_at_dearest, each, others, level) for each in self._predicates]
        queries = None if self.queries is None else self.without_level(self.decode(self.queries))
        bounds = inputs if self.named or texts else list(inputs.values())
        return Domain(bounds, constraints=texts + predicates, queries=queries)

    def as_stored(self, bounds: object) -> "Domain":
        """This domain with the inputs of stored `bounds`, if those are the same in another form.

        Another release, or another scipy, may span or tabulate a distribution otherwise. A run goes
        on with the form that it began with, and so with the same points.
        """
        if self.is_uniform or bounds == self.settings()["bounds"]:
            return self
        theirs = Space(bounds)
        pairs = zip(self.declared, theirs.inputs, strict=True)
        if (theirs.names, theirs.named) != (self.names, self.named) or not all(
            ours.is_same(other) for ours, other in pairs
        ):
            return self
        return Domain(bounds, np.flatnonzero(self.log).tolist(), constraints=self.constraints)

    def settings(self) -> dict[str, object]:
        """The arguments that make this domain again, as JSON. A predicate is None."""
        stored = [each.stored() for each in self.declared]
        return {
            "names": self.names,
            "bounds": dict(zip(self.names, stored, strict=True)) if self.named else stored,
            "log_scale": np.flatnonzero(self.log).tolist(),
            "constraints": [each if isinstance(each, str) else None for each in self.constraints],
            "queries": None if self.queries is None else self.decode(self.queries).tolist(),
        }

    def arguments(self) -> dict[str, object]:
        """The sampler's `bounds` and `log_scale`, as a user would write them."""
        is_plain = not self.constraints and self.queries is None
        return self._given() if is_plain else {"bounds": self, "log_scale": ()}

    def covers(self, X: ArrayLike) -> Array:
        """Tell which points the error claim is about.

        Parameters
        ----------
        X : array or frame of shape (n, D)

        Returns
        -------
        covered : ndarray of bool, of shape (n,)
            True inside the bounds and constraints, if the point is also typical of any
            distributions or queries.
        """
        return self.remoteness(self.read_at_dearest(X, anywhere=True)) <= 1

    def remoteness(self, X: Array) -> Array:
        """How untypical each point is: up to 1 if it is covered, and inf if it is not allowed."""
        inside = self.nearest(X)
        slack = self.rounding(inside)
        is_inside = np.all((np.abs(X - inside) <= slack) & ((X > 0) | ~self.log), axis=1)
        is_inside &= ~self.inequalities.broken_by(X, slack).any(axis=1)
        is_inside[is_inside] = self.meets_predicates(inside[is_inside])
        if self.queries is None:
            remoteness = self._squared_score(X) / self._usual_squared_score
        else:
            remoteness = self._like.remoteness(self._whole.embed(self._whole.to_unit(inside)))
        return np.where(is_inside, remoteness, np.inf)

    def covered_box(self) -> Array:
        """The least and the most of each input at which a point can be covered, (2, D)."""
        from scipy.special import ndtr

        ends, tail = np.array([self.least, self.most]), ndtr(-(self._usual_squared_score**0.5))
        for axis, each in self.varying:
            if not each.is_uniform:
                far = each.from_unit(each.draw(np.array([tail, 1 - tail])))
                ends[:, axis] = np.where(ends[:, axis] == [each.low, each.high], ends[:, axis], far)
        return ends + self.rounding(ends) * [[-1], [1]]

    def query_metric(self) -> Array:
        """A linear map of the smooth features. After it, points within 1 of a query are covered."""
        columns, _, widths = self._whole.frame()
        return np.eye(len(self.feature_inputs()))[:, columns] / widths @ self._like.metric()

    @property
    def n_corners(self) -> int:
        """The number of `corners`, or a bound on it, which is found without listing them."""
        if len(self._tied) > MOST_TIED:  # too many to list; a box has this number
            return int(2**self.n_free)
        others = [each for axis, each in self.varying if axis not in self._tied]
        return len(self._vertices) * math.prod(len(each.corners()) for each in others)

    @cached_property
    def corners(self) -> Array:
        """The points of the unit cube whose hull is the domain, as a linear table needs them."""
        from scipy.spatial import KDTree

        ends = [each.corners() for axis, each in self.varying if axis not in self._tied]
        others = np.array(list(itertools.product(*ends[::-1])))[:, ::-1]  # the first varies fastest
        points = np.tile(self._vertices, (len(others), 1))
        is_tied = np.isin(np.flatnonzero(self.free), self._tied)
        points[:, ~is_tied] = np.repeat(others, len(self._vertices), axis=0)
        if self.allows(points).all():
            return points
        inside = self.sample(EXTENT_SAMPLE, 0, unit=True)
        nearest = KDTree(self.embed(inside)).query(self.embed(points))[1]
        return np.unique(self.pull_inside(points, inside[nearest]), axis=0)

    @property
    def _tied(self) -> list[int]:
        return np.flatnonzero(self.inequalities.A.any(axis=0) & self.free).tolist()

    @cached_property
    def _vertices(self) -> Array:
        if not self._tied:
            return np.zeros((1, self.n_free))
        from .corners import vertices

        inside = self.from_unit(self.sample(EXTENT_SAMPLE, 0, unit=True))
        found = vertices(self._whole, self.inequalities, self._tied, inside)
        return self.to_unit(found) if len(found) else self.sample(1, 0, unit=True)

    @cached_property
    def lattice(self) -> Array | None:
        """Every point of the unit cube, if they are finite in number and not too many to list."""
        if self.queries is not None and not self.is_continuous.any():
            return np.unique(self.to_unit(self.queries), axis=0)
        if self.is_continuous.any():
            return None
        ends = zip(self.inputs, *self.inequalities.tighten(self.low, self.high), strict=True)
        levels = [each.levels(low, high) if low < high else [low] for each, low, high in ends]
        if math.prod(map(len, levels)) > _MOST_LISTED:
            return None
        X = np.array(list(itertools.product(*levels)), dtype=float)
        return self.to_unit(X[self._allows(X)])

    def _given(self) -> dict[str, object]:
        given = [(i.low, i.high) if type(i) in (Input, LogInput) else i for i in self.declared]
        logged = np.flatnonzero(self.log).tolist()
        if not self.named:
            return {"bounds": given, "log_scale": tuple(logged)}
        bounds = dict(zip(self.names, given, strict=True))
        return {"bounds": bounds, "log_scale": tuple(self.names[axis] for axis in logged)}

    def _squared_score(self, X: Array) -> Array:
        scores = [each.squared_score(column) for each, column in self.columns(X)]
        return sum((each for each in scores if each is not None), np.zeros(len(X)))

    @cached_property
    def _usual_squared_score(self) -> float:
        from scipy.stats import chi2

        n_tails = sum(each.squared_score(np.empty(0)) is not None for each in self.inputs)
        usual = float(chi2.isf(_RARE, max(n_tails, 1)))
        if not (n_tails and self.constraints):  # constraints may leave only a tail
            return usual
        points = self.from_unit(self.sample(EXTENT_SAMPLE, 0, unit=True))
        return max(usual, float(self._squared_score(points).max()))


def _at_dearest(predicate: Caller, others: list[Input], axis: int, x: Array) -> object:
    """A predicate takes a point as the simulator does, and so with its level."""
    codes = [each.encode(x[[at]])[0] for at, each in enumerate(others)]
    return predicate.each(np.insert(codes, axis, predicate.inputs[axis].high)[None])[0]


def restore_domain(stored: Mapping[str, Any]) -> Domain:
    """The domain that `Domain.settings` describes, without its predicates, which are not stored."""
    constraints, queries = stored.get("constraints"), stored.get("queries")
    return Domain(stored["bounds"], stored["log_scale"], constraints=constraints, queries=queries)


def with_predicates(domain: Domain, stored: list[str | None], given: object) -> Domain:
    """A restored domain, with the functions among `given` in the places of its predicates."""
    functions = [
        each for each in (given if isinstance(given, Iterable) else [given]) if callable(each)
    ]
    if len(functions) != stored.count(None):
        raise ValueError(f"constraints must have {stored.count(None)} function(s); got {given!r}.")
    constraints = [text or functions.pop(0) for text in stored]
    return restore_domain(domain.settings() | {"constraints": constraints})
