"""Tuning the components for one group of outputs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .._types import Array
from .averaging import odds, weigh
from .families import FAMILIES
from .kernels import Kernel
from .likelihood import Likelihood
from .starts import STEPS_FROM_EARLIER, tune_afresh
from .structure import Component, Group

ROWS_TUNED_ON, _OUTPUTS_TUNED_ON = 300, 16  # which settle a few dozen parameters as well as all do
_LEAST_ODDS = 0.005  # of a component that is still tuned between searches
_SPARE_FOR_NOISE = 10  # rows beyond a plane's, without which noise cannot be told from detail
_NOISY = 1e-4  # a nugget, whose standard deviation is a hundredth of the kernel's
_SAME_ROW = 1e-3  # of each input's range; far below the shortest length scale that is tried


def search(group: Group, likelihood: Likelihood, families: Sequence[str]) -> Group:
    """Tune every family, from a simpler one and from its own earlier parameters."""
    n_dims, earlier = likelihood.X.shape[1], {c.family: c for c in group}
    found: dict[str, Component] = {}
    for name in _distinct(families, likelihood):
        parent = found.get(FAMILIES[name].parent or "")
        kernel = tune_afresh(name, likelihood, parent.kernel(n_dims) if parent else None)
        options = [_scored(kernel, likelihood)]
        if name in earlier and earlier[name].is_active:
            options.append(_improve(earlier[name], likelihood))
        found[name] = min(options, key=lambda c: c.cost)
    group, best = list(found.values()), min(found.values(), key=lambda c: c.cost).kernel(n_dims)
    if best.family.free and best.nugget > _NOISY:  # the others would swing through the noise
        group = [each for each in group if FAMILIES[each.family].free]
    pairs = zip(group, odds(group), strict=True)
    return weigh([replace(c, is_active=bool(each >= _LEAST_ODDS)) for c, each in pairs])


def retune(group: Group, likelihood: Likelihood) -> Group:
    """Bring the active components up to date."""
    return weigh([_improve(c, likelihood) if c.is_active else c for c in group])


def rows_to_tune_on(X: Array, most: int = ROWS_TUNED_ON) -> Array:
    """A random sample of the rows, which does not depend on their order.

    A row that nearly coincides with another is left out. Such rows predict each other under any
    kernel, so they hide how well it spans the real gaps.
    """
    rows = np.lexsort(X.T)[np.random.default_rng(0).permutation(len(X))]
    tree, kept = KDTree(X[rows]), np.ones(len(X), bool)
    for row in np.flatnonzero(tree.query(X[rows], [2], 0, np.inf, 2 * _SAME_ROW)[0] <= _SAME_ROW):
        if kept[row]:
            kept[tree.query_ball_point(X[rows[row]], _SAME_ROW, p=np.inf)] = False
            kept[row] = True
    return rows[kept][:most]


def columns_to_tune_on(columns: Array) -> Array:
    return columns[np.unique(np.linspace(0, len(columns) - 1, _OUTPUTS_TUNED_ON, dtype=int))]


def _distinct(families: Sequence[str], likelihood: Likelihood) -> list[str]:
    """The families, less those that are the same as another for this table."""
    names = [name for name in families if FAMILIES[name].suits(likelihood.X.shape[1])]
    if len(likelihood.X) < likelihood.X.shape[1] + _SPARE_FOR_NOISE:
        names = [name for name in names if not FAMILIES[name].free]
    if np.all(likelihood.y > 0, axis=0).any():
        return names
    return [name for name in names if not FAMILIES[name].log] or names


def _improve(component: Component, likelihood: Likelihood) -> Component:
    start = component.kernel(likelihood.X.shape[1])
    if start.family.trend:  # a stored kernel, which stays as it is until the next search
        return _scored(start, likelihood)
    return _scored(likelihood.maximise(start, STEPS_FROM_EARLIER), likelihood)


def _scored(kernel: Kernel, likelihood: Likelihood) -> Component:
    return Component(kernel.name, kernel.values.tolist(), likelihood.score(kernel))
