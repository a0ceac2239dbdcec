"""The domain that a TOML file and flags describe."""

import re
from collections.abc import Mapping

import numpy as np

from .. import Categorical, Domain, Fidelity, Integer, Periodic
from .._csv.labels import check_labels, labels_of
from .._types import Array
from .config import keyword, number_or_text
from .results import read_queries

_LIKE_A_NUMBER = re.compile(r"(?i)\W*(\d|(inf|infinity|nan)$)")
_FORMS = (
    "[low, high], {integer = [low, high]}, {periodic = [low, high]}, {categorical = [labels]}, "
    "{fidelity = [levels], costs = [...]}, "
    "{values = [...], weights = [...]}, {edges = [...], weights = [...]} or "
    '{distribution = "norm", loc = 0, scale = 1}'
)


def read_domain(given: Mapping[str, object], stored: Domain | None) -> Domain:
    """Each setting that is not `given` keeps its `stored` value."""
    parts = (stored.settings() if stored else {}) | dict(given)
    if isinstance(bounds := given.get("bounds"), dict):
        parts["bounds"] = {name: read_input(name, value) for name, value in bounds.items()}
    if not parts.get("bounds"):
        raise ValueError("init needs the inputs: give --input NAME=LOW:HIGH, or --config.")
    return domain_of(parts)


def domain_of(parts: Mapping[str, object]) -> Domain:
    """The inputs among the `parts` have been read, and the queries may still be in a file."""
    box = parts["bounds"], parts.get("log_scale", ())
    check_labels(labels_of(whole := Domain(*box)))
    constraints, queries = parts.get("constraints"), parts.get("queries")
    if not isinstance(queries, str):
        return Domain(*box, constraints=constraints, queries=queries)  # type: ignore[arg-type]
    with read_queries(queries, whole) as points:
        return Domain(*box, constraints=constraints, queries=points)  # type: ignore[arg-type]


def read_input(name: str, value: object) -> object:
    try:
        if isinstance(value, dict):
            return _read_kind({keyword(key): each for key, each in value.items()})
        values = value if isinstance(value, list) else [value]
        if all(map(_is_word, values)):
            return Categorical(values)
        if isinstance(value, list) and len(value) != 2:
            raise ValueError(f"It must be {_FORMS}.")
        return [values[0], values[-1]]
    except (TypeError, ValueError) as error:
        raise ValueError(f"The input {name!r} has {value!r}. {error}") from None


def _is_word(value: object) -> bool:
    """Whether it can only be a label, and is no bound with a unit or a decimal comma."""
    return isinstance(value, bool) or (isinstance(value, str) and not _LIKE_A_NUMBER.match(value))


def _read_kind(table: dict[str, object]) -> object:
    match table:
        case {"categorical": list(labels)} if len(table) == 1:
            return Categorical(labels)
        case {"integer": [low, high]} if len(table) == 1:
            return Integer(number_or_text(low), number_or_text(high))  # type: ignore[arg-type]
        case {"periodic": [low, high]} if len(table) == 1:
            return Periodic(low, high)  # type: ignore[arg-type]
        case {"fidelity": list(levels), "costs": list(costs)} if len(table) == 2:
            return _fidelity(levels, costs)
        case {"values": list(values), "weights": list(weights)} if len(table) == 2:
            return _weighted(values, weights)
        case {"edges": list(edges), "weights": list(weights)} if len(table) == 2:
            return _histogram(edges, weights)
        case {"distribution": str(name), **params}:
            return _distribution(keyword(name), params)
    raise ValueError(f"It must be {_FORMS}.")


def _fidelity(levels: list[object], costs: list[object]) -> Fidelity:
    if not 1 < len(set(levels)) == len(levels) == len(costs):
        raise ValueError("It needs two or more different levels, and one cost for each.")
    return Fidelity(dict(zip(levels, map(number_or_text, costs), strict=True)))  # type: ignore[arg-type]


def _weighted(values: list[object], weights: list[object]) -> object:
    from scipy import stats

    return stats.rv_discrete(values=(np.array(values, float), _shares(weights, len(values))))


def _histogram(edges: list[object], weights: list[object]) -> object:
    from scipy import stats

    shares, ends = _shares(weights, len(edges) - 1), np.array(edges, float)
    if not np.all(np.diff(ends) > 0):
        raise ValueError("Its edges must rise.")
    return stats.rv_histogram((shares, ends), density=False)


def _shares(weights: list[object], count: int) -> Array:
    shares = np.array(weights, float)
    if shares.shape != (count,) or not (np.all(shares >= 0) and 0 < shares.sum() < np.inf):
        raise ValueError(f"It needs {count} weights of at least 0, and one above 0.")
    return shares / shares.sum()


def _distribution(name: str, params: Mapping[str, object]) -> object:
    from scipy import stats

    family = vars(stats).get(name)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"scipy.stats has no distribution {name!r}.")
    shapes = (family.shapes or "").replace(",", " ").split()
    optional = ["loc", "scale"] if isinstance(family, stats.rv_continuous) else ["loc"]
    numbers = {key: number_or_text(params.get(keyword(key))) for key in shapes + optional}
    kinds = (int, float, list) if name == "poisson_binom" else (int, float)
    numbers = {key: value for key, value in numbers.items() if type(value) in kinds}
    if len(numbers) < len(params) or not set(shapes) <= set(numbers):
        raise ValueError(f"{name} takes a number for each of {shapes + optional}, by name.")
    return family(**numbers)
