"""A part of the domain in which the outputs are smooth: a blend of forms for each group of them."""

from collections.abc import Callable, Iterator

import numpy as np

from .._smooth.expansion import Summand
from .._types import Array
from .member import Forecast, Member
from .structure import Group

_VALUES_AT_ONCE = 2**20  # for the sake of memory


def best_of(group: Group) -> int:
    return max(range(len(group)), key=lambda index: group[index].weight)


def columns_of(groups: list[Group], X: Array, y: Array) -> list[Array]:
    """Each output goes to the group whose best form predicts it best."""
    if len(groups) == 1:
        return [np.arange(y.shape[1])]
    kernels = [group[best_of(group)].kernel(X.shape[1]) for group in groups]
    parts = np.array_split(y, 1 + y.size // _VALUES_AT_ONCE, axis=1)
    misfits = [np.concatenate([Member(k, X, part).misfit() for part in parts]) for k in kernels]
    chosen = np.argmin(misfits, axis=0)
    return [np.flatnonzero(chosen == index) for index in range(len(groups))]


class Blend:
    """A weighted mean of forms, for the outputs `columns`."""

    def __init__(self, group: Group, columns: Array, X: Array, y: Array, own: Array | None) -> None:
        self.group, self.columns, y = group, columns, y[:, columns]
        used = sorted((c for c in group if c.weight), key=lambda c: -c.weight)
        self.weights = np.array([c.weight for c in used])
        self.members = [Member(c.kernel(X.shape[1]), X, y, own) for c in used]

    def mean(self, of: Callable[[Member], Array]) -> Array:
        """Taken about the first, so that members who agree lose nothing to rounding."""
        first = of(self.members[0])
        others = zip(self.weights[1:], self.members[1:], strict=True)
        return first + sum(weight * (of(member) - first) for weight, member in others)

    def forecast(self, X: Array) -> Forecast:
        each = {member: member.forecast(X) for member in self.members}
        mean = self.mean(lambda member: each[member].mean)
        std = np.zeros(mean.shape)
        for weight, one in zip(self.weights, each.values(), strict=True):
            std = np.hypot(std, weight**0.5 * np.hypot(one.std, one.mean - mean))
        return Forecast(mean, std)

    def summands(self, piece: int) -> Iterator[Summand]:
        for share, member in zip(self.weights / self.weights.cumsum(), self.members, strict=True):
            links, power = member.transform.links(member.kernel.power)
            yield Summand(member.solution.patches(), links, self.columns, piece, share, power)


class Piece:
    def __init__(self, groups: list[Group], X: Array, y: Array, own: Array | None = None) -> None:
        self.X, self.y = X, y
        pairs = zip(groups, columns_of(groups, X, y), strict=True)
        self.blends = [Blend(group, columns, X, y, own) for group, columns in pairs if len(columns)]

    def gather(self, n_rows: int, of: Callable[[Member], Array]) -> Array:
        values = np.empty((n_rows, self.y.shape[1]))
        for blend in self.blends:
            values[:, blend.columns] = blend.mean(of)
        return values

    def predict(self, X: Array) -> Array:
        return self.gather(len(X), lambda member: member.predict(X))

    def forecast(self, X: Array) -> Array:
        """The fields of a `Forecast`, in one array."""
        fields = np.empty((2, len(X), self.y.shape[1]))
        for blend in self.blends:
            fields[:, :, blend.columns] = blend.forecast(X)
        return fields
