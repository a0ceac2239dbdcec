"""Giving outputs of different shape different kernels."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from .._types import Array
from .gradients import Gradients
from .kernels import Kernel
from .likelihood import Likelihood, likelihood_of
from .partition_of_unity import LARGEST_PATCH
from .posterior import Posterior
from .search import columns_to_tune_on, retune, rows_to_tune_on, search
from .structure import Group, best_of

_MOST_GROUPS = 3  # each costs as much time as the first
ALIKE = 0.9  # a correlation of two outputs' residuals, above which one kernel serves both
_MATTERS = 0.1  # of the hardest output's error, below which an output needs no kernel of its own
_GAIN, _GAIN_PER_NODE = 4, 0.15  # in the log likelihood, that a further group must bring
VALUES_AT_ONCE = 2**20  # for the sake of memory


def columns_of(
    groups: list[Group], X: Array, y: Array, gradients: Gradients | None = None
) -> list[Array]:
    """The outputs that each group names, if together those are the table's.

    Otherwise each goes to the group whose best kernel predicts it best when nodes are left out.
    """
    if len(groups) == 1:
        return [np.arange(y.shape[1])]
    named = [group[0].outputs for group in groups]
    if sorted(chain(*named)) == list(range(y.shape[1])):
        return [np.array(each, int) for each in named]
    if groups[0][0].is_thorough and not gradients:  # there may be many groups, and many rows
        rows = rows_to_tune_on(X, LARGEST_PATCH)
        X, y = X[rows], y[rows]

    def cost(group: Group, part: slice) -> Array:
        kernel, own = best_of(group).kernel(X.shape[1]), gradients and gradients.of_outputs(part)
        return Posterior(kernel, X, y[:, part], gradients=own).loo_cost()

    size = max(VALUES_AT_ONCE // len(y), 1)
    parts = [slice(at, at + size) for at in range(0, y.shape[1], size)]
    costs = [np.concatenate([cost(group, part) for part in parts]) for group in groups]
    chosen = np.argmin(costs, axis=0)
    return [np.flatnonzero(chosen == index) for index in range(len(groups))]


def retune_groups(
    groups: list[Group], X: Array, y: Array, units: Array, gradients: Gradients | None = None
) -> list[Group]:
    """Tune each group on the outputs that it serves."""
    return [retune(*each) for each in _with_likelihoods(groups, X, y, units, gradients)]


def search_groups(
    groups: list[Group], X: Array, y: Array, units: Array, families: Sequence[str], may_add: bool,
    gradients: Gradients | None = None,
) -> list[Group]:  # fmt: skip
    """Search every family for each group and, if it `may_add` one, try a further group."""
    found, may_add = [], may_add and len(groups) < _MOST_GROUPS
    for group, likelihood in _with_likelihoods(groups or [[]], X, y, units, gradients):
        found.append(search(group, likelihood, families))
        if may_add and (further := _further_group(found[-1], likelihood, families)):
            found, may_add = [*found, further], False
    return found


def _with_likelihoods(
    groups: list[Group], X: Array, y: Array, units: Array, gradients: Gradients | None
) -> list[tuple[Group, Likelihood]]:
    served = zip(groups, columns_of(groups, X, y, gradients), strict=True)
    chosen = [(group, columns_to_tune_on(columns)) for group, columns in served if len(columns)]
    return [
        (group, likelihood_of(X, y[:, own], units[own], gradients and gradients.of_outputs(own)))
        for group, own in chosen
    ]


def _further_group(group: Group, shared: Likelihood, families: Sequence[str]) -> Group | None:
    """A group for the hardest output that is unlike the one that sets the kernel, if that pays."""
    X, y, units, gradients = shared.X, shared.y, shared.units, shared.gradients
    kernel = best_of(group).kernel(X.shape[1])
    residuals = (Posterior(kernel, X, y, gradients=gradients).loo_predict() - y) / units
    sizes = np.linalg.norm(residuals, axis=0) + 1e-100
    likeness = np.abs(residuals[:, sizes.argmax()] @ residuals) / sizes / sizes.max()
    column = int(np.argmax(sizes * (likeness < ALIKE)))
    if likeness[column] >= ALIKE or sizes[column] < _MATTERS * max(sizes.max(), len(X) ** 0.5):
        return None
    gradients = gradients and gradients.of_outputs([column])
    likelihood = likelihood_of(X, y[:, [column]], units[[column]], gradients)
    own = search(group, likelihood, families)
    return own if pays(own, kernel, likelihood) else None


def pays(own: Group, shared: Kernel, likelihood: Likelihood) -> bool:
    """Whether a group explains its outputs clearly better than the kernel that they would share."""
    gain = likelihood.score(shared) - min(each.cost for each in own)
    return bool(gain > _GAIN + _GAIN_PER_NODE * len(likelihood.X))
