"""An input that follows a distribution of scipy.stats."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .._types import Array
from .inputs import Input

_TAIL = 1e-3  # on each side, beyond the span of the table; models extrapolate there
_FARTHEST = 1e-12  # a tail that no draw needs to reach, and whose end may be infinite
_NEAR_END = 0.25  # of that span: an end of the support this near is taken into it
_SCORES = np.linspace(-7, 7, 1401)  # normal scores at which a nameless distribution is tabulated


@dataclass(frozen=True, repr=False)
class Distribution(Input):
    """One of scipy's by `name`, or else any other by a table of its `quantiles`."""

    least: float
    most: float
    whole: bool
    name: str = ""
    params: tuple[float, ...] = ()  # its shapes, then loc and, unless it is discrete, scale
    quantiles: tuple[float, ...] = ()

    is_uniform = False

    def __repr__(self) -> str:
        return f"{self.name}{tuple(self.params)}" if self.name else "a tabulated distribution"

    @classmethod
    def recognise(cls, given: Any) -> Input | None:
        if not all(hasattr(given, part) for part in ("ppf", "support", "cdf")):
            return None
        from scipy import stats

        try:
            with np.errstate(invalid="ignore"):
                least, most = map(float, given.support())
                low, high = given.ppf([_TAIL, 1 - _TAIL]).tolist()
        except (TypeError, ValueError):
            raise ValueError(f"{given!r} must be one distribution, with its parameters.") from None
        if not low <= high:
            raise ValueError("A distribution has parameters that scipy does not allow.")
        whole, near = hasattr(given, "pmf"), _NEAR_END * (high - low)
        if whole and low != round(low):
            raise ValueError(f"A discrete distribution must take whole numbers; one takes {low}.")
        density = given.pmf if whole else given.pdf
        with np.errstate(all="ignore"):
            # Where the density vanishes or soars at an end, the simulator may well be singular.
            low = least if low - least <= near and 0 < density(least) < np.inf else low
            high = most if most - high <= near and 0 < density(most) < np.inf else high
        family = given.dist if hasattr(given, "dist") else given
        scipys = vars(stats).get(getattr(family, "name", ""))
        if family is not given and family.__class__ is scipys.__class__:
            names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
            values = {"loc": 0, "scale": 1, **dict(zip(names, given.args, strict=False))}
            values |= given.kwds
            params = tuple(float(values[name]) for name in names[: len(names) - whole])
            return cls(low, high + (whole and low == high), least, most, whole, family.name, params)
        if whole:
            raise ValueError("For a discrete distribution of your own, use Integer and queries.")
        quantiles = tuple(given.ppf(stats.norm.cdf(_SCORES)).tolist())
        return cls(low, high, least, most, whole, quantiles=quantiles)

    @property
    def is_discrete(self) -> bool:
        return self.whole

    @property
    def limits(self) -> tuple[float, float]:
        return self.least, self.most

    def logged(self) -> Input | None:
        return LogDistribution(**asdict(self))

    def draw(self, uniform: Array) -> Array:
        from scipy.special import ndtri

        uniform = uniform.clip(_FARTHEST, 1 - _FARTHEST)
        if self.name:
            return self.to_unit(self._family.ppf(uniform, *self.params))
        return self.to_unit(np.interp(ndtri(uniform), _SCORES, self.quantiles))

    def surprise(self, x: Array) -> Array | None:
        from scipy.special import ndtri

        if not self.name:
            scores = np.interp(x, self.quantiles, _SCORES)
        else:
            below = self._family.cdf(x, *self.params)
            above = self._family.sf(x - self.whole, *self.params)
            tail = np.minimum(below, above).clip(1e-300, 0.5)
            scores = np.where(below < above, 1, -1) * ndtri(tail)
        has_tail = np.where(scores < 0, self.least < self.low, self.most > self.high)
        return has_tail * scores**2

    @property
    def _family(self) -> Any:
        from scipy import stats

        family = getattr(stats, self.name, None)
        if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
            raise ValueError(f"scipy.stats has no distribution {self.name!r}.")
        return family


class LogDistribution(Distribution):
    is_log = True
