"""An input that follows a probability distribution."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from .._types import Array
from .inputs import Input
from .laws import EVEN_SCORES, Law, is_distribution, read_law
from .quantiles import FARTHEST_SCORE, LARGEST_WHOLE

_TAIL = 1e-3  # on each side, beyond the span of the table; models extrapolate there
_FARTHEST = 1e-12  # a tail that no draw needs to reach, and whose end may be infinite
_NEAR_END = 0.25  # of that span: an end of the support this near is taken into it
_SAME_PROBABILITY = 3e-4  # two tables of one distribution differ by less than this
_LARGEST_SCORE = 37.0  # that of the smallest probability that a float can hold


@dataclass(frozen=True, repr=False)
class Distribution(Law, Input):
    """A law, and the span of it that a table has."""

    is_uniform = False

    def __repr__(self) -> str:
        return f"{self.name}{tuple(self.params)}" if self.name else "a tabulated distribution"

    @classmethod
    def recognise(cls, given: Any) -> Input | None:
        if not is_distribution(given):
            return None
        with np.errstate(all="ignore"):
            law, density = read_law(given)
            unspanned = cls(law.least, law.most, **vars(law))
            low, high = unspanned._quantile(np.array([_TAIL, 1 - _TAIL])).tolist()
            if not low <= high:
                raise ValueError("It has parameters that scipy does not allow.")
            if law.whole and (low % 1 or max(-low, high) >= LARGEST_WHOLE):
                raise ValueError(
                    "A discrete distribution must take whole numbers, below 2**52; this one takes "
                    f"{low:g} to {high:g}."
                )
            # Where the density vanishes or soars at an end, the simulator may well be singular.
            near = _NEAR_END * (high - low)
            if low - law.least <= near and (law.is_listed or 0 < density(law.least) < np.inf):
                low = law.least
            if law.most - high <= near and (law.is_listed or 0 < density(law.most) < np.inf):
                high = law.most
            spanned = replace(unspanned, low=low, high=high)
            return spanned._with_a_neighbour() if low == high else spanned

    def _with_a_neighbour(self) -> Self:
        """One value is all but certain. The span takes in the next one, or else it is pinned."""
        first, last = self._quantile(np.array([0.0, 1.0])).tolist()
        below, above = [self.low - 1] * self.whole, [self.high + 1] * self.whole
        if self.is_listed:
            below = [value for value in self.quantiles if value < self.low]
            above = [value for value in self.quantiles if value > self.high]
        if last > self.high:
            return replace(self, high=min(above, default=last))
        if first < self.low:
            return replace(self, low=max(below, default=first))
        return replace(self, least=self.low, most=self.high)

    @property
    def is_discrete(self) -> bool:
        return self.whole or self.is_listed

    @property
    def is_whole(self) -> bool:
        return self.whole

    @property
    def limits(self) -> tuple[float, float]:
        return self.least, self.most

    def logged(self) -> Input | None:
        # A log axis cannot reach an end of the support at zero, so that end becomes a tail.
        low = self.low or float(self._quantile(np.array([_TAIL]))[0])
        return replace(LogDistribution(**asdict(self)), low=low)

    def draw(self, uniform: Array) -> Array:
        x = self._quantile(uniform)
        if self.is_log:  # a log axis cannot hold a zero, however rare
            x = x.clip(self.levels(_FARTHEST, self.low)[0] if self.is_discrete else 1e-300)
        return self.to_unit(x)

    def nearest(self, x: Array) -> Array:
        if not self.is_listed:
            return super().nearest(x)
        values = np.array(self.quantiles)
        return np.where(np.isnan(x), x, values[np.searchsorted((values[:-1] + values[1:]) / 2, x)])

    def levels(self, low: float, high: float) -> Sequence[float]:
        if not self.is_listed:
            return super().levels(low, high)
        return [value for value in self.quantiles if low <= value <= high]

    def rounding(self, x: Array) -> Array:
        slack = super().rounding(x)
        return (
            slack.clip(max=np.diff(self.quantiles).min(initial=1) / 4) if self.is_listed else slack
        )

    def squared_score(self, x: Array) -> Array | None:
        from scipy.special import ndtri

        if not self.quantiles:
            below = self._family.cdf(x, *self.params)
            above = self._family.sf(x - self.whole, *self.params)
            tail = np.minimum(below, above).clip(1e-300, 0.5)
            scores = np.where(below < above, 1, -1) * ndtri(tail)
        elif self.is_listed:  # of the scores that give a value, take the nearest to zero
            edges = np.append(-FARTHEST_SCORE, self.scores)
            rows = np.searchsorted(self.quantiles, self.nearest(x)).clip(max=len(edges) - 2)
            scores = np.clip(0, edges[rows], edges[rows + 1])
        else:
            scores = np.clip(0, self._score(x - self.whole), self._score(x))
        has_tail = np.where(scores < 0, self.least < self.low, self.most > self.high)
        return has_tail * scores**2

    def is_same(self, other: Input) -> bool:
        from scipy.special import ndtr

        if not isinstance(other, Distribution) or self.is_log != other.is_log:
            return False
        if self.name or other.name or self.is_discrete or other.is_discrete:
            alike = (self.name, *self.params) == (other.name, *other.params)
            return alike and bool(self.name or self == other)
        ours, theirs = ndtr(self._score(np.array(other.quantiles))), ndtr(other._scores)
        return self.limits == other.limits and np.abs(ours - theirs).max() < _SAME_PROBABILITY

    def stored(self) -> object:
        stored: Any = super().stored()
        # Leaving these out keeps a named family in the form that every release can read.
        return {k: v for k, v in stored.items() if v or k not in ("scores", "is_listed")}

    @classmethod
    def restore(cls, **stored: Any) -> Self:
        stored |= {key: tuple(value) for key, value in stored.items() if isinstance(value, list)}
        return cls(**stored)

    def _quantile(self, probability: Array) -> Array:
        from scipy.special import ndtri

        probability = probability.clip(_FARTHEST, 1 - _FARTHEST)
        if not self.quantiles:
            return self._family.ppf(probability, *self.params)
        if self.is_listed:
            return np.take(self.quantiles, np.searchsorted(self.scores[:-1], ndtri(probability)))
        x = np.interp(ndtri(probability), self._scores, self.quantiles)
        return np.ceil(x).clip(self.quantiles[0] + 1) if self.whole else x

    def _score(self, x: Array) -> Array:
        return np.interp(x, self.quantiles, self._scores, -_LARGEST_SCORE, _LARGEST_SCORE)

    @property
    def _scores(self) -> Array:
        return np.array(self.scores) if self.scores else EVEN_SCORES

    @property
    def _family(self) -> Any:
        from scipy import stats

        family = getattr(stats, self.name, None)
        if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
            raise ValueError(f"scipy.stats has no distribution {self.name!r}.")
        return family


class LogDistribution(Distribution):
    is_log = True
