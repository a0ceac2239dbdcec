"""Where the next runs of a random simulator do most good: at a node again, or at a new point."""

import numpy as np

from ..._types import Array
from ..table import Table
from .smoother import MOST_NODES, Smoother

_PROBES = 300  # whose variance is followed, at a cost of their square
_WORST_GROUPS = 2  # of outputs; the others gain from the same runs
_MOST_PICKS = 60  # in a round; a larger round runs each of them several times
_NEW_POINT = 0.9  # of its gain counts, since a repeat also measures the noise and costs no time
_FOCUS = 3  # the power of a probe's variance that is lowered: the quantile is set by the worst


def place_runs(table: Table, smoother: Smoother, n: int, rng: np.random.Generator) -> Array:
    probes = table.probes(_PROBES, rng)
    new = table.probes(2 * _PROBES, rng)
    new = new[table.is_safe(new)][: len(new) * (len(smoother.X) < MOST_NODES)]
    nodes = smoother.X[rng.permutation(len(smoother.X))[:MOST_NODES]]
    pending, repeats = np.unique(table.pending, axis=0, return_counts=True)
    pool = np.vstack([probes, nodes, new, pending[:_PROBES]])
    sizes = [len(probes), len(nodes), len(new), len(pending[:_PROBES])]
    worth = np.repeat([0, 1, _NEW_POINT, 0], sizes)

    allowed, embedded = table.at(probes).allowed(smoother.mean(probes)), table.domain.embed(pool)
    errors, scales = (
        smoother.std(probes) / allowed,
        (smoother.scale(probes) / allowed).clip(max=1e30),
    )
    ranked = sorted(smoother.groups, key=lambda group: -errors[:, group[0]].max(axis=1).mean())
    groups = [
        (
            model.solution.covariance(embedded),
            model.nugget(embedded),
            scales[:, columns].max(axis=1) ** 2,
        )
        for columns, model in ranked[:_WORST_GROUPS]
    ]

    def condition_on(index: int, count: int) -> None:
        for covariance, nugget, _ in groups:
            column = covariance[index] / np.sqrt(
                abs(covariance[index, index]) + nugget[index] / count
            )
            covariance -= np.outer(column, column)

    for index, count in enumerate(repeats[:_PROBES], len(pool) - sizes[-1]):
        condition_on(index, count)
    counts = [len(part) for part in np.array_split(np.arange(n), min(n, _MOST_PICKS))]
    chosen = []
    for count in counts:
        gains = np.zeros(len(pool))
        for covariance, nugget, scale in groups:
            variances = covariance.diagonal().clip(0)
            weights = scale * (scale * variances[: len(probes)]) ** (_FOCUS - 1)
            gains += weights @ covariance[: len(probes)] ** 2 / (variances + nugget / count)
        chosen.append(int(np.where(worth > 0, gains * worth, -1).argmax()))
        condition_on(chosen[-1], count)
        worth[chosen[-1]] = 1
    return np.repeat(pool[chosen], counts, axis=0)
