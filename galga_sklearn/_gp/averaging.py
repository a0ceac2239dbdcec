"""A model average: the weighted mean of several kernels' posteriors (Hoeting et al. 1999)."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._types import Array
from .compiled.error_bars import LARGEST_STD
from .compiled.expansion import Summand
from .families import OF_STRETCHES
from .gradients import Gradients
from .posterior import Moments, Posterior
from .structure import Group
from .transforms import nonzero

# A likelihood that was maximised over dozens of parameters is far too sure, so it is tempered. A
# wide average errs no more than its best component, and their disagreement shows hidden errors.
_TEMPERATURE = 12
# A full rotation has so many parameters that much of its lead over the same kernel without one is
# overfitting. The mean of the two is better than either, unless that lead is very large.
_TEMPERATURE_PER_PARAMETER = 1.5
_MOST_AVERAGED, _LEAST_ODDS = 5, 0.08  # each component costs time
_HUGE = 1e12  # a standard deviation, in units, whose powers stay finite


class ModelAverage:
    """The components of a `group` that have weight, for the outputs `columns` of `y`."""

    def __init__(
        self, group: Group, columns: Array, X: Array, y: Array, duplicates: Array | None,
        gradients: Gradients | None = None,
    ) -> None:  # fmt: skip
        self.columns, self.X, y = columns, X, y[:, columns]
        used = sorted((c for c in group if c.weight), key=lambda c: -c.weight)
        self.weights = np.array([c.weight for c in used])
        own = gradients and gradients.of_outputs(columns)
        self.posteriors = [
            Posterior(
                c.kernel(X.shape[1]), X, y, duplicates, gradients=own, optimism=c.optimism,
                is_final=c.is_thorough,
            )
            for c in used
        ]  # fmt: skip

    def mean(self, of: Callable[[Posterior], Array]) -> Array:
        """It is taken about the first, so that components which agree lose nothing to rounding."""
        first = of(self.posteriors[0])
        others = zip(self.weights[1:], self.posteriors[1:], strict=True)
        return first + sum(weight * (of(each) - first) for weight, each in others)

    def moments(self, X: Array) -> Moments:
        """The variance is the mean of the components' variances and squared disagreements."""
        own = {each: each.moments(X) for each in self.posteriors}
        mean, unit = self.mean(lambda each: own[each].mean), self.posteriors[0].transform.units
        variance = np.zeros(mean.shape)
        with np.errstate(over="ignore"):
            for weight, one in zip(self.weights, own.values(), strict=True):
                variance += weight * ((one.std / unit) ** 2 + ((one.mean - mean) / unit) ** 2)
            return Moments(mean, np.minimum(np.sqrt(variance) * unit, LARGEST_STD))

    def covariance(self, X: Array, units: Array) -> Array:
        """The worst output's variance in `units`, with the best component's correlation."""
        with np.errstate(over="ignore"):
            stds = (self.moments(X).std / units[self.columns]).max(axis=1).clip(max=_HUGE)
        return self.posteriors[0].correlation(X) * np.outer(stds, stds)

    def summands(self, piece: int) -> Iterator[Summand]:
        for share, each in zip(self.weights / self.weights.cumsum(), self.posteriors, strict=True):
            links, power = each.transform.links(each.kernel.power), nonzero(each.kernel.power)
            yield Summand(each.solver.patches(), links, self.columns, piece, share, power)


def odds(group: Group) -> Array:
    """exp(-cost / temperature), against the best active component."""
    costs = np.array([c.cost if c.is_active else np.inf for c in group])
    best, temperature = group[costs.argmin()], float(_TEMPERATURE)
    if best.family in OF_STRETCHES:
        temperature = _TEMPERATURE_PER_PARAMETER * len(best.values)
    return np.exp((costs.min() - costs) / temperature)


def weigh(group: Group) -> Group:
    weights = odds(group)
    weights[weights < max(np.sort(weights)[-_MOST_AVERAGED:][0], _LEAST_ODDS)] = 0
    pairs = zip(group, weights / weights.sum(), strict=True)
    return [replace(component, weight=float(weight)) for component, weight in pairs]
