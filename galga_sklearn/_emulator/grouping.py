"""Giving outputs of different shape different kernels."""

from dataclasses import replace

import numpy as np

from .._types import Array
from .blending import retune, search
from .member import Member
from .piece import best_of, columns_of
from .structure import Group
from .tuning import Likelihood

_MOST_GROUPS = 3  # each costs as much time as the first
_OUTPUTS_TUNED_ON = 16  # of a group, which settle its kernels as well as all would
_ALIKE = 0.9  # a correlation of two outputs' residuals, above which one kernel serves both
_MATTERS = 0.1  # of the hardest output's error, below which an output needs no kernel of its own
_GAIN, _GAIN_PER_NODE = 4, 0.15  # in the log likelihood, that a further group must bring


def tune_groups(groups: list[Group], X: Array, y: Array, units: Array, afresh: bool) -> list[Group]:
    """Tune each group on the outputs that it serves best and, if `afresh`, try a further one."""
    served = columns_of(groups, X, y) if groups else [np.arange(y.shape[1])]
    tuned, tried = [], False
    for group, columns in zip(groups or [[]], served, strict=True):
        if not len(columns):
            continue
        columns = columns[np.unique(np.linspace(0, len(columns) - 1, _OUTPUTS_TUNED_ON, dtype=int))]
        own, scale = y[:, columns], units[columns]
        tuned.append((search if afresh else retune)(group, Likelihood(X, own, scale)))
        if afresh and not tried and len(groups) < _MOST_GROUPS and len(columns) > 1:
            further = _further_group(tuned[-1], X, own, scale)
            tuned, tried = tuned + further, bool(further)
    return tuned


def _further_group(group: Group, X: Array, y: Array, units: Array) -> list[Group]:
    """One for the hardest output that is unlike the one that sets the kernel, if that pays."""
    kernel = group[best_of(group)].kernel(X.shape[1])
    residuals = (Member(kernel, X, y).loo_predict() - y) / units
    sizes = np.linalg.norm(residuals, axis=0) + 1e-100
    likeness = np.abs(residuals[:, sizes.argmax()] @ residuals) / sizes / sizes.max()
    column = int(np.argmax(sizes * (likeness < _ALIKE)))
    if likeness[column] >= _ALIKE or sizes[column] < _MATTERS * max(sizes.max(), len(X) ** 0.5):
        return []
    likelihood = Likelihood(X, y[:, [column]], units[[column]])
    own = search([replace(c, regret=0.0) for c in group], likelihood)
    gain = likelihood.score(kernel) - min(c.cost for c in own)
    return [own] if gain > _GAIN + _GAIN_PER_NODE * len(X) else []
