"""The mean of several outputs, in groups that each have their own link, kernels and noise."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from .._gp.structure import Component
from .._types import Array
from .base import Draw, Mean, Memory, Part
from .fit import NoisyFit
from .links import POWERS, Link
from .runs import Nodes, Runs

# Beyond so many nodes, runs are pooled, since the cost grows as the cube. Few inputs need fewer.
_MOST_NODES, _NODES_PER_INPUT = 1500, 300
_MOST_GROUPS = 4  # each has kernels of its own to tune
FAMILIES = "gaussian", "matern", "additive", "additive matern", "rotated", "ridge", "ridge rough"
FEW_FAMILIES = FAMILIES[:3]  # for a group of several outputs, which seldom share a ridge
_FEW = 10  # inputs, above which a ridge or a rotation would only fit the noise
_MOST_TIED = 0.5  # of the runs, beyond which the noise is too far from normal to compare links


class SideBySide(Mean):
    """Each of the `means` answers for some `columns` of so many outputs. The rest are `fill`."""

    def __init__(
        self, means: Sequence[Mean], columns: Sequence[Array], size: int, fill: float = 0.0
    ) -> None:
        self.means, self.columns, self._size, self._fill = means, columns, size, fill
        self.cost = sum(len(own) * each.cost for each, own in self._pairs()) / size

    def mean(self, X: Array) -> Array:
        return self._joined(len(X), [each.mean(X) for each in self.means], self._fill)

    def noise(self, X: Array) -> Array:
        return self._joined(len(X), [each.noise(X) for each in self.means])

    def std(self, X: Array) -> Array:
        return self._joined(len(X), [each.std(X) for each in self.means])

    def parts(self, X: Array) -> list[Part]:
        parts = []
        for each, own in self._pairs():
            for part in each.parts(X):
                stds = np.zeros((len(X), self._size))
                stds[:, own] = part.stds
                parts.append(part._replace(stds=stds))
        return parts

    def draws(self, X: Array) -> Draw:
        draws = [each.draws(X) for each in self.means]
        return lambda rng: self._joined(len(X), [draw(rng) for draw in draws], self._fill)

    def left_out(self) -> Array:
        values = [each.left_out() for each in self.means]
        return self._joined(len(values[0]), values)

    def in_another_piece(self, X: Array) -> tuple[Array, Array]:
        own = [each.in_another_piece(X) for each in self.means]
        chance = np.max([np.zeros(len(X)), *(each[0] for each in own)], axis=0)
        return chance, self._joined(len(X), [each[1] for each in own], self._fill)

    def _pairs(self) -> list[tuple[Mean, Array]]:
        return list(zip(self.means, self.columns, strict=True))

    def _joined(self, n_rows: int, values: list[Array], fill: float = 0.0) -> Array:
        result = np.full((n_rows, self._size), fill)
        for own, each in zip(self.columns, values, strict=True):
            result[:, own] = each
        return result


class _PooledFit(NoisyFit):
    """A fit to pooled runs. So many smooth each other that leaving out one changes little."""

    unpooled: Array

    def left_out(self) -> Array:
        return self.mean(self.unpooled)


def fit_groups(
    runs: Runs, memory: Memory, searches: bool, groups: list[Array] | None = None,
    powers: Sequence[float] = POWERS,
) -> SideBySide:  # fmt: skip
    """Unless they are given, the `groups` are of outputs with a like ratio of signal to noise."""
    if searches or "groups" not in memory:
        memory["groups"] = [each.tolist() for each in groups or _by_clarity(runs)]
    fits, columns = [], list(map(np.array, memory["groups"]))
    for index, own in enumerate(columns):
        stored = memory.setdefault(str(index), {})
        fits.append(_fit_group(runs.of_outputs(own).gathered(), stored, searches, powers))
    return SideBySide(fits, columns, runs.y.shape[1])


def _by_clarity(runs: Runs) -> list[Array]:
    size = runs.y.shape[1]
    clarity = np.ptp(runs.means, axis=0) / (np.sqrt(runs.scatter.sum(axis=0)) + 1e-15)
    order = np.argsort(clarity, kind="stable") if size > _MOST_GROUPS else np.arange(size)
    return list(map(np.sort, np.array_split(order, min(size, _MOST_GROUPS))))


def _fit_group(nodes: Nodes, memory: Memory, searches: bool, powers: Sequence[float]) -> NoisyFit:
    """A search finds the link with the Gaussian kernel, and then tries the other families."""
    earlier, power = [Component(**each) for each in memory.get("kernels", ())], memory.get("power")
    X, most = nodes.X, min(_NODES_PER_INPUT * nodes.X.shape[1], _MOST_NODES)
    if len(X) > most:
        rough = NoisyFit(nodes.pooled(most, None), 1, [], FAMILIES[:1])
        nodes = nodes.pooled(most, rough.mean(X))

    def fit(each: float, families: Sequence[str]) -> NoisyFit:
        given = nodes, each, earlier if each == power else [], families
        if len(X) == len(nodes.X):
            return NoisyFit(*given)
        (pooled := _PooledFit(*given)).unpooled = X
        return pooled

    powers = [each for each in powers if Link.suits(each, nodes.means)]
    powers = powers[:1] if nodes.tied > _MOST_TIED else powers
    if not searches and power in powers:
        return fit(power, ())
    if powers[1:]:
        powers.sort(key=lambda each: fit(each, FAMILIES[:1]).cost)
    families = FAMILIES if nodes.means.shape[1] == 1 and nodes.X.shape[1] <= _FEW else FEW_FAMILIES
    best = fit(powers[0], families)
    memory.update(power=best.link.power, kernels=list(map(asdict, best.components)))
    return best
