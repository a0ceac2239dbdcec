"""Reading scipy's distributions, of the classic kind and the newer one, as plain values."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._types import Array
from .quantiles import FARTHEST_SCORE, Cdf, score_of, tabulate

EVEN_SCORES = np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, 1401)  # for a table without scores
_MOST_LISTED = 2000  # values of a discrete distribution; more whole numbers are interpolated
_MOST_SUMMED = 2**20  # probabilities, of a discrete distribution that has no formula for their sum
_TOTAL_ERROR = 1e-3  # by which a density's integral may miss 1
_TURN = 2 * np.pi
_CIRCLES = {"vonmises": -np.pi, "wrapcauchy": 0.0}  # scipy wraps their draws into a turn from here
# These have a `ppf` of their own, but it is a slow search too.
_SLOW_PPF = {"ksone", "kstwo"}
# The classic family, and its parameters, for each of the newer classes that has one.
_CLASSIC: dict[str, Callable[[Any, Any], Any]] = {
    "StandardNormal": lambda stats, given: stats.norm(),
    "Normal": lambda stats, given: stats.norm(given.mu, given.sigma),
    "Uniform": lambda stats, given: stats.uniform(given.a, given.b - given.a),
    "Binomial": lambda stats, given: stats.binom(given.n, given.p),
}


@dataclass(frozen=True)
class Law:
    """A distribution whose support runs from `least` to `most`.

    It is drawn from its table of `quantiles` at normal `scores`, if it has one, and otherwise by
    the family of `scipy.stats` that has its `name`. If it `is_listed`, the table holds every value
    that it takes.
    """

    least: float
    most: float
    whole: bool
    name: str = ""
    params: tuple[float, ...] = ()  # its shapes, then loc and, unless it is discrete, scale
    quantiles: tuple[float, ...] = ()
    scores: tuple[float, ...] = ()
    is_listed: bool = False


def is_distribution(given: object) -> bool:
    has_inverse = hasattr(given, "ppf") or hasattr(given, "icdf")
    return has_inverse and hasattr(given, "support") and hasattr(given, "cdf")


def read_law(given: Any) -> tuple[Law, Callable[[float], float]]:
    """The distribution as plain values, and its density."""
    from scipy import stats

    if type(given).__module__.startswith("scipy.") and type(given).__name__ in _CLASSIC:
        given = _CLASSIC[type(given).__name__](stats, given)
    try:
        least, most = (float(np.reshape(end, ())) for end in given.support())
    except (TypeError, ValueError):
        raise ValueError("It must be one distribution, with its parameters as numbers.") from None
    if not least <= most:
        raise ValueError("It has parameters that scipy does not allow.")
    # Every class of the newer kind has a `pmf`, and its base classes are not public.
    bases = {kind.__name__ for kind in type(given).__mro__}
    whole = hasattr(given, "pmf") if hasattr(given, "ppf") else "DiscreteDistribution" in bases
    law = Law(least, most, whole, *_name_and_params(given, whole))
    density = given.pmf if whole else getattr(given, "pdf", lambda x: 0.0)
    if law.name and law.name not in {*_SLOW_PPF, *_CIRCLES} and _defines(given, "_ppf"):
        return law, density
    if law.name in _CIRCLES:
        return _on_a_circle(law, given), lambda x: 1.0
    with warnings.catch_warnings(action="ignore"):  # quadrature warns far out in the tails
        if whole:
            return _discrete(law, given), density
        if _defines(given, "_cdf", "_pdf"):
            return _continuous(law, given), density
    if not _defines(given, "_ppf"):
        raise ValueError("Its class must define _pdf, _cdf or _ppf.")
    quantiles = given.ppf(stats.norm.cdf(EVEN_SCORES))
    return replace(law, quantiles=tuple(quantiles.tolist())), lambda x: 0.0


def _name_and_params(given: Any, whole: bool) -> tuple[str, tuple[float, ...]]:
    """Both are empty unless a name in `scipy.stats` and some numbers say all about it."""
    from scipy import stats

    family = getattr(given, "dist", None)
    if family is None or type(family) is not type(vars(stats).get(getattr(family, "name", ""))):
        return "", ()
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    values = {"loc": 0, "scale": 1, **dict(zip(names, given.args, strict=False)), **given.kwds}
    params = [values[name] for name in names[: len(names) - whole]]
    # poisson_binom takes an array, and levy_stable has a second meaning for its parameters.
    if any(map(np.ndim, params)) or getattr(family, "parameterization", "S1") != "S1":
        return "", ()
    return family.name, tuple(map(float, params))


def _defines(given: Any, *methods: str) -> bool:
    """Whether it has a formula for one of these, in place of scipy's slow general method."""
    from scipy import stats

    kind = type(getattr(given, "dist", given))
    bases = [base for base in (stats.rv_continuous, stats.rv_discrete) if issubclass(kind, base)]
    return not bases or any(getattr(kind, each) is not getattr(bases[0], each) for each in methods)


def _tabulated(law: Law, cdf: Cdf) -> Law:
    x, scores = tabulate(cdf, law.least, law.most, law.whole)
    return replace(law, quantiles=tuple(x.tolist()), scores=tuple(scores.round(9).tolist()))


def _continuous(law: Law, given: Any) -> Law:
    if not (law.name or _defines(given, "_cdf")) and np.isfinite(law.most):
        total = given.cdf(np.nextafter(law.most, law.least))
        if not abs(total - 1) < _TOTAL_ERROR:
            raise ValueError(f"Its density must integrate to 1; got {total:.4g}.")
    return _tabulated(law, given.cdf)


def _on_a_circle(law: Law, given: Any) -> Law:
    """Wrapped as scipy's draws are, unless its scale shows that it is no angle in radians."""
    *_, loc, scale = law.params
    start = _CIRCLES[law.name]
    first, last = loc + scale * start, loc + scale * (start + _TURN)
    if scale > 1:
        return _tabulated(replace(law, least=first, most=last), given.cdf)
    shifts = _TURN * ((first - start) // _TURN + np.arange(2))  # it lies within these two turns

    def cdf(x: Array) -> Array:
        below = given.cdf(np.add.outer(np.append(start, x), shifts).clip(first, last)).sum(axis=1)
        return below[1:] - below[0]

    return _tabulated(replace(law, least=start, most=start + _TURN), cdf)


def _discrete(law: Law, given: Any) -> Law:
    family = getattr(given, "dist", given)
    if hasattr(family, "xk"):  # from rv_discrete(values=...)
        return _listed(family.xk + (law.least - family.xk[0]), family.pk)
    if np.isfinite(law.least) and law.least % 1:
        raise ValueError(f"A discrete distribution must take whole numbers; one is {law.least}.")
    table = _tabulated(law, _discrete_cdf(law, given))
    first, last = table.quantiles[0] + 1, table.quantiles[-1]
    if law.name or last - first >= _MOST_LISTED:
        return table
    values = np.arange(first, last + 1)
    return _listed(values, given.pmf(values))


def _discrete_cdf(law: Law, given: Any) -> Cdf:
    """Without a formula, scipy adds up every probability below each point, however far out."""
    from scipy.special import zeta

    if law.name == "zipf":
        power, loc = law.params
        return lambda x: 1 - zeta(power, x - loc + 1) / zeta(power)
    if _defines(given, "_cdf") or not np.isfinite(law.least):
        return given.cdf  # type: ignore[no-any-return]
    sums = np.zeros(1)

    def cdf(x: Array) -> Array:
        nonlocal sums
        counts = (x - law.least + 1).clip(0, _MOST_SUMMED).astype(int)
        more = given.pmf(law.least + np.arange(len(sums) - 1, counts.max()))
        sums = np.append(sums, sums[-1] + np.cumsum(more))
        return sums[counts]

    if not law.name and np.isfinite(law.most):
        total = cdf(np.array([law.most]))[0]
        if not abs(total - 1) < _TOTAL_ERROR:
            raise ValueError(f"Its probabilities must add up to 1; got {total:.4g}.")
    return cdf


def _listed(values: Array, chances: Array) -> Law:
    values = values[chances > 0].astype(float)
    if len(values) > _MOST_LISTED:
        raise ValueError(
            f"It may list {_MOST_LISTED:,} values; got {len(values):,}. For a larger sample, use "
            "stats.rv_histogram or queries."
        )
    scores = score_of(np.cumsum(chances[chances > 0]) / chances.sum()).round(9)
    table = tuple(values.tolist()), tuple(scores.tolist())
    return Law(table[0][0], table[0][-1], not np.any(values % 1), "", (), *table, is_listed=True)
