"""Kernels of their own for the stretches of a spectrum, which depend on different inputs.

`groups` adds one group at a time, for the hardest output. Among many outputs it is quicker to
cluster them all by the inputs that they depend on. The clusters need not be contiguous.
"""

from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from .._types import Array
from .families import OF_STRETCHES
from .groups import columns_of, pays
from .likelihood import Likelihood
from .posterior import Posterior
from .search import columns_to_tune_on, search
from .starts import SLOPE_STEP
from .structure import Group, best_of

_FEWEST_OUTPUTS, _FEWEST_RUNS = 12, 60  # with fewer runs, each stretch's kernel would overfit
MOST_STRETCHES = 6  # twice as many gained a twentieth on a canopy, and each takes time to read
_APART = 0.15  # Ward's distance between clusters of unit vectors that one kernel serves alike
_MOST_CLUSTERED = 256  # outputs, since the linkage costs their square
_MATTERS = 0.1  # an error, in units, below which a cluster needs no kernel of its own


def has_stretches(X: Array, y: Array) -> bool:
    return y.shape[1] >= _FEWEST_OUTPUTS and len(X) >= _FEWEST_RUNS


def search_stretches(
    groups: list[Group], X: Array, y: Array, units: Array, families: Sequence[str]
) -> list[Group]:
    """A group for each cluster of outputs that gains by it, and one of any family for the rest."""

    def likelihood_of(columns: Array) -> Likelihood:
        chosen = columns_to_tune_on(columns)
        return Likelihood(X, y[:, chosen], units[chosen])

    def earlier(columns: Array) -> Group:
        return (
            groups[np.argmax([np.isin(each, columns).sum() for each in served])] if groups else []
        )

    some = slice(None, None, 1 + y.shape[1] // _MOST_CLUSTERED)
    y, units = y[:, some], units[some]
    served, columns = columns_of(groups, X, y) if groups else [], np.arange(y.shape[1])
    shared = search(groups[0] if groups else [], likelihood_of(columns), families)
    kernel = best_of(shared).kernel(X.shape[1])
    posterior = Posterior(kernel, X, y)
    sizes = np.hypot.reduce((posterior.loo_predict() - y) / units)
    tree = linkage(_dependence(posterior), "ward")
    count = min(1 + int(np.sum(tree[:, 2] > _APART)), MOST_STRETCHES)
    labels, found = fcluster(tree, count, "maxclust"), []
    clusters = [columns[labels == label] for label in np.unique(labels)]
    for cluster in clusters:
        if len(clusters) > 1 and sizes[cluster].max() > _MATTERS * len(X) ** 0.5:
            own = search(earlier(cluster), likelihood := likelihood_of(cluster), (*OF_STRETCHES,))
            found += [own] * pays(own, kernel, likelihood)
    return found if len(found) == len(clusters) else [shared, *found]


def _dependence(posterior: Posterior) -> Array:
    """A unit vector for each output, of how steep it is along each input, (K, D).

    The root of the slope lets weak inputs count, since a kernel must not ignore them.
    """
    X, predict = posterior.X, posterior.solver.predict
    rises = [predict(X + step) - predict(X - step) for step in SLOPE_STEP * np.eye(X.shape[1])]
    sizes = np.hypot.reduce(rises, axis=1).T + 1e-100
    return np.sqrt(sizes / sizes.sum(axis=1, keepdims=True))
