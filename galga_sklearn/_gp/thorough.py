"""The thorough search, for a table that arrives whole and is fitted once.

It assumes no tolerance. Outputs that are unlike get kernels of their own, whose nuggets are as
large as the data show. Families are tried on a few hundred rows, and the best tuned on more.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from .._types import Array
from .families import FAMILIES, FREE, SWITCHED_OFF
from .groups import ALIKE, columns_of
from .kernels import Kernel
from .likelihood import Likelihood
from .posterior import Posterior
from .progress import shown
from .search import columns_to_tune_on, rows_to_tune_on
from .stacking import Candidate, as_group, loo_errors, stack
from .starts import STEPS_AFRESH, STEPS_FROM_EARLIER, tune_afresh
from .structure import Component, Group

MOST_GROUPS = 32  # each takes as long to tune and to read as a table of one output
_ROWS_SEARCHED = 400  # on which every family is tried
_ROWS_REFINED = 1200  # for one group; with more, each gets fewer, so that the time stays bounded
_FEWEST_REFINED = 700
_ROWS_JUDGED = 2500  # where few kernels are kept, since the best for many rows is often another
_FEWEST_FINALISTS = 3
# A table's rows times the kernels of a group, and times its groups. Each kernel is solved on every
# row, so a large table has fewer, though never fewer than a few groups.
_ROWS_OF_ALL_KERNELS, _ROWS_OF_ALL_GROUPS, _FEW_GROUPS = 12_000, 64_000, 4
_STEPS_TO_SHOW = 15  # in which a family shows whether it is worth more
_GROUPS_THAT_TRY_ALL = 4  # the later ones try only the families that have earned weight
_EARNED = 0.1  # a mean weight
_MOST_CLUSTERED = 256  # outputs, since the linkage costs their square
_NO_EFFECT = 0.5  # in the log likelihood: the gain of a parameter that fits nothing but noise
_FIRST = next(iter(FREE))  # the family from which the others start


def search_thoroughly(
    inherited: list[Group], X: Array, y: Array, units: Array, most_groups: int
) -> list[Group]:
    """A group for each set of outputs that are alike. `inherited` kernels are candidates too."""
    table, n_dims = _Table(X, y, units), X.shape[1]
    everything = table.likelihood(np.arange(y.shape[1]), _ROWS_SEARCHED)
    start = inherited[0][0].kernel(n_dims) if inherited[0][0].family == _FIRST else None
    shared = Candidate.tuned(tune_afresh(_FIRST, everything, start), everything)
    most_groups = min(most_groups, max(_ROWS_OF_ALL_GROUPS // len(X), _FEW_GROUPS))
    sample = everything.X, y[table.rows[:_ROWS_SEARCHED]]
    clusters = _clusters(shared.kernel, *sample, most_groups)
    n_rows = max(int(_ROWS_REFINED / len(clusters) ** (1 / 3)), _FEWEST_REFINED)
    served = columns_of(inherited, *sample)
    offers = [
        (columns, Candidate.tuned(each.kernel(n_dims), table.likelihood(columns, _ROWS_SEARCHED)))
        for group, columns in zip(inherited, served, strict=True)
        for each in group
        if each.weight and len(columns) and each.family != _FIRST
    ]
    groups: list[Group] = []
    for columns in shown(clusters, "tuning the kernels"):
        likelihood = table.likelihood(columns, _ROWS_SEARCHED)
        own = _candidates(likelihood, shared.kernel, _worth_trying(groups))
        others = [shared] * (len(clusters) > 1)
        others += [each for its, each in offers if np.isin(columns, its).mean() >= 0.5]
        groups.append(table.group(columns, own, others, n_rows, STEPS_AFRESH))
    return groups


def first_group(X: Array, y: Array, units: Array) -> list[Group]:
    """One kernel for all outputs, from which the search starts."""
    likelihood = _Table(X, y, units).likelihood(np.arange(y.shape[1]), _ROWS_SEARCHED)
    return [[Component(_FIRST, tune_afresh(_FIRST, likelihood).values.tolist())]]


def retune_thoroughly(groups: list[Group], X: Array, y: Array, units: Array) -> list[Group]:
    """Bring the kernels and their weights up to date."""
    table, found = _Table(X, y, units), []
    for group, columns in zip(groups, columns_of(groups, X, y), strict=True):
        if len(columns):
            likelihood = table.likelihood(columns, _ROWS_SEARCHED)
            own = [Candidate.tuned(each.kernel(X.shape[1]), likelihood) for each in group]
            found.append(table.group(columns, own, [], _FEWEST_REFINED, STEPS_FROM_EARLIER))
    return found


class _Table:
    """Errors count in hundredths of each output's range, or in its `units` if it is constant."""

    def __init__(self, X: Array, y: Array, units: Array) -> None:
        self.X, self.y, self.rows = X, y, rows_to_tune_on(X, _ROWS_JUDGED)
        self.units = np.where((ranges := np.ptp(y / 100, axis=0)) > 0, ranges, units)

    def likelihood(self, columns: Array, n_rows: int) -> Likelihood:
        rows, chosen = self.rows[:n_rows], columns_to_tune_on(columns)
        return Likelihood(self.X[rows], self.y[np.ix_(rows, chosen)], self.units[chosen])

    def group(
        self, columns: Array, own: list[Candidate], others: list[Candidate], n_rows: int, steps: int
    ) -> Group:
        """Stack the candidates, tune on `n_rows` those of its `own` that count, and stack again."""
        likelihood, candidates = self.likelihood(columns, n_rows), own + others
        most = max(_ROWS_OF_ALL_KERNELS // len(self.X), 1)
        errors = [loo_errors(each, likelihood) for each in candidates]
        finalists = np.flatnonzero(stack(errors, max(most, _FEWEST_FINALISTS)))
        for at in shown(finalists[finalists < len(own)], "refining the best"):
            kernel = _switch_off(likelihood.maximise(own[at].kernel, steps), likelihood)
            candidates[at] = Candidate.tuned(kernel, likelihood)
            errors[at] = loo_errors(candidates[at], likelihood)
        if most < len(finalists):
            candidates = [candidates[at] for at in finalists]
            errors = [loo_errors(c, self.likelihood(columns, _ROWS_JUDGED)) for c in candidates]
        return as_group(candidates, errors, most, columns, len(self.X))


def _clusters(shared: Kernel, X: Array, y: Array, most: int) -> list[Array]:
    """Sets of outputs whose leave-one-out residuals are alike, under a kernel that they share."""
    if y.shape[1] == 1:
        return [np.arange(1)]
    residuals = Posterior(shared, X, y).left_out[0].T
    residuals = residuals / (np.hypot.reduce(residuals, axis=1)[:, None] + 1e-300)
    some = residuals[:: 1 + len(residuals) // _MOST_CLUSTERED]
    unlike = 1 - np.abs(some @ some.T)[np.triu_indices(len(some), 1)]
    tree = linkage(unlike.clip(0), "complete")
    labels = fcluster(tree, min(1 + int(np.sum(tree[:, 2] > 1 - ALIKE)), most), "maxclust")
    labels = labels[np.abs(residuals @ some.T).argmax(axis=1)]
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _worth_trying(groups: list[Group]) -> list[str]:
    if len(groups) < _GROUPS_THAT_TRY_ALL:
        return list(FREE)
    earned: dict[str, float] = defaultdict(float)
    for each in (component for group in groups for component in group):
        name: str | None = each.family
        while name:  # a family needs those from which it starts
            earned[name] += each.weight / len(groups)
            name = FAMILIES[name].parent
    return [name for name in FREE if earned[name] >= _EARNED or name == _FIRST]


def _candidates(likelihood: Likelihood, shared: Kernel, families: Sequence[str]) -> list[Candidate]:
    found = {}
    for name in (name for name in families if FAMILIES[name].suits(shared.n_dims)):
        if name == _FIRST:
            found[name] = tune_afresh(name, likelihood, shared)
        elif parent := found.get(FAMILIES[name].parent or ""):
            found[name] = tune_afresh(name, likelihood, parent, _STEPS_TO_SHOW)
    return [Candidate.tuned(kernel, likelihood) for kernel in found.values()]


def _switch_off(kernel: Kernel, likelihood: Likelihood) -> Kernel:
    """The kernel without as many of its weakest inputs as have no effect, found by bisection."""
    if not kernel.family.free:
        return kernel
    logs = kernel["inverse length"]
    order, cost = np.argsort(kernel.relevance()), likelihood.cost_of_data(kernel)
    best, low, high = kernel, 0, kernel.n_dims
    while high - low > 1:
        count = (low + high) // 2
        is_off = np.isin(np.arange(len(logs)), order[:count])
        option = kernel.having({"inverse length": np.where(is_off, SWITCHED_OFF, logs)})
        if likelihood.cost_of_data(option) <= cost + _NO_EFFECT:
            best, low = option, count
        else:
            high = count
    return best
