"""The domain of runs that exist already, where the user has not described one."""

from collections.abc import Collection

import numpy as np

from .._types import Array
from .columns import is_a_count, names_the_rows, numbers_the_rows, spans_decades
from .dependence import are_dependent
from .domain import Domain
from .inputs import Input
from .measure import FEWEST_QUERIES


def fitted_to_rows(box: Domain, X: Array, described: Collection[str] = ()) -> Domain:
    """The `box` or, if the inputs of the rows depend on each other, points like those rows.

    The user has given the range of the inputs that are `described`, and so has a say on those.
    """
    seen = np.where([name in described for name in box.names], box.low, X)
    can_follow = box.is_uniform and len(np.unique(X, axis=0)) >= FEWEST_QUERIES
    if not (can_follow and are_dependent(box, seen)):
        return box
    stored = box.settings()
    rows = box.without_level(box.decode(X))
    return Domain(stored["bounds"], stored["log_scale"], constraints=box.constraints, queries=rows)


def doubtful_columns(domain: Domain, X: Array) -> list[str]:
    """A sentence on each column that spoils the fit if it is taken as it comes."""
    said = []
    for axis, each in domain.varying:
        name, values = (domain.labels or domain.names)[axis], X[:, axis]
        is_id = numbers_the_rows(values) if each.is_ordered else names_the_rows(values)
        if is_id and domain.n_free > 1:
            said.append(f"The input {name!r} seems only to identify the rows. If so, leave it out.")
        elif type(each) is Input and spans_decades(values):
            said.append(
                f"The input {name!r} spans {np.log10(each.high / each.low):.0f} decades, and most "
                f"rows lie at its low end. log_scale=[{name if domain.named else axis!r}] will "
                "probably fit far better."
            )
    return said


def counts_taken_as_real(domain: Domain, X: Array) -> list[str]:
    """A sentence on the inputs for which `ask` may give a fraction that cannot be run."""
    names = domain.labels or domain.names
    found = [names[i] for i, each in domain.varying if not each.is_discrete and is_a_count(X[:, i])]
    return [
        f"The rows have only whole numbers for {found}, but new points will have fractions. To "
        "prevent that, give bounds with an Integer."
    ] * bool(found)
