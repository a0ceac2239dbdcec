"""The error that noise leaves in a random simulator's mean, and the runs that lower it."""

from dataclasses import dataclass

import numpy as np

from .._models.loss import SIGMAS
from .._models.table import Table
from .._models.variance_reduction import Repeats, reduce_variance
from .._outputs.tolerance import HUGE
from .._smoothing.base import Part
from .._smoothing.smoother import Smoother
from .._types import Array
from .assessment import Assessment, ErrorSource, RoundTable

NOISE_SHARE = 0.4  # of the tolerance is for interpolation; in quadrature, noise keeps 0.92
_PROBES_IN_TAIL, _MOST_PROBES = 25, 1500  # the joint covariance costs their cube
_DRAWS, _FEWEST_DRAWS, _MOST_VALUES = 400, 40, 2e7  # many outputs scatter less, and cost more
_CREDIBILITY = 0.95  # the posterior chance that a claim is true
_BORDER_MARGIN = 1.3  # a border errs along whole stretches, and is drawn point by point
_GROWTH = 0.04, 0.4  # of the runs in a round; the noise level changes little with them
_MOSTLY_NOISE = 2  # times the interpolator's error, beyond which its nodes would chase the noise
_WORST_PARTS = 3  # of the error are planned for; the others gain from the same runs
# Nodes for each input and one more, beyond which runs are only repeated, since nodes cost time. The
# interpolator still adds those that it needs. A cheap level is tested by the dearer one's nodes.
_NODES_PER_INPUT, _CHEAP_NODES_PER_INPUT = 40, 20
_MOST_REPEATED = 400  # nodes, among which a round chooses
_STAKE = 0.1  # of the dearest level's cost goes to the cheaper ones, to find out their worth
_WORTH_A_ROUND, _MOST_CHEAP_GROWTH = 1.3, 3  # factors by which a cheap level grows in one
_N_PROBES = 512


@dataclass
class NoiseError(ErrorSource):
    smoother: Smoother
    own_error: float  # the quantile, without the interpolator's error

    def propose(
        self, table: RoundTable, n: int | None, rng: np.random.Generator, is_wanted: bool
    ) -> Array:
        if self.own_error <= 1 and not is_wanted:
            return table.X[:0]
        count = max(n or 1, round(self._growth * self.smoother.n_runs))
        return _place(table, self.smoother, count, _NODES_PER_INPUT, rng)

    def outweighs(self, inner_error: float) -> bool:
        return self.own_error > _MOSTLY_NOISE * max(NOISE_SHARE * inner_error, 1)

    def cheaper_runs(self, table: RoundTable, rng: np.random.Generator) -> dict[int, Array]:
        """A round for one cheaper level, if that now pays better than runs of the dearest.

        A level with n runs adds a variance V, of which one more run removes about V / n.
        """
        places = [
            at for at in sorted(table.cheaper, reverse=True) if len(table.cheaper[at].table.X)
        ]
        probes = table.probes(_N_PROBES, rng)
        allowed, variances = (
            table.at(probes).allowed(self.smoother.mean(probes)),
            dict[int, Array](),
        )
        for part in self.smoother.parts(probes):
            variances[part.depth] = variances.get(part.depth, 0) + (part.stds / allowed) ** 2
        errors = {at: table.tolerance.quantile_of(v.max(axis=1)) for at, v in variances.items()}
        for depth, place in enumerate(places, 1):
            level, below = table.cheaper[place], self.smoother.below(depth)
            assert below is not None
            count = below.n_runs + len(level.table.pending)
            share = errors.get(depth, 0) / (errors[0] + 1e-300) * below.n_runs / count
            worth = share * self.smoother.n_runs / (count * level.cost)
            stake = _STAKE / len(places) * self.smoother.n_runs / (count * level.cost)
            # Both V and 1 / n fall as the level grows, so the root of its worth evens them out.
            if (growth := max(worth**0.5, stake)) >= _WORTH_A_ROUND:
                size = round((min(growth, _MOST_CHEAP_GROWTH) - 1) * count)
                return {place: _place(level.table, below, size, _CHEAP_NODES_PER_INPUT, rng)}
        return {}

    @property
    def _growth(self) -> float:
        """The error falls as the root of the runs, and a round goes a third of that way."""
        return float(np.clip((min(self.own_error, HUGE) ** 2 - 1) / 3, *_GROWTH))


def with_noise(
    table: Table, smoother: Smoother, inner: Assessment, rng: np.random.Generator
) -> Assessment:
    """The model's errors against the mean, in one of the worst draws from the posterior.

    A smooth model's errors rise and fall together over wide parts of the domain, so the share that
    fails can lie far from its expectation. That is why whole functions are drawn.
    """
    size = min(_PROBES_IN_TAIL / (1 - table.tolerance.quantile + 1e-9), _MOST_PROBES)
    probes = table.probes(int(size), rng)
    tolerance, predicted = table.at(probes), inner.model.predict(probes)
    mean, draw = smoother.mean(probes), smoother.draws(probes)
    chance, other = smoother.in_another_piece(probes)
    across, totals, own = tolerance.errors(predicted, other), [], []
    for _ in range(int(np.clip(_MOST_VALUES / mean.size, _FEWEST_DRAWS, _DRAWS))):
        truth, is_across = draw(rng), rng.random(len(probes)) < _BORDER_MARGIN * chance
        totals.append(np.where(is_across, across, tolerance.errors(predicted, truth)))
        own.append(tolerance.errors(mean, truth))

    def credible(draws: list[Array]) -> Array:
        ranked = np.argsort(np.quantile(draws, tolerance.quantile, axis=1))
        return draws[ranked[int(_CREDIBILITY * len(draws))]]

    source = NoiseError(inner, smoother, tolerance.quantile_of(credible(own)))
    return inner.adding(source, credible(totals), probes)


def _place(
    table: Table, smoother: Smoother, n: int, per_input: int, rng: np.random.Generator
) -> Array:
    def in_tolerances(points: Array) -> list[Part]:
        """The parts that runs of this level lower, each for its worst output."""
        allowed = table.at(points).allowed(smoother.mean(points))
        parts = [each for each in smoother.parts(points) if not each.depth]
        return [p._replace(stds=(p.stds / allowed).max(axis=1).clip(max=HUGE)) for p in parts]

    def covariance(points: Array) -> tuple[Array, Array]:
        matrix, noise = np.zeros((len(points), len(points))), np.zeros(len(points))
        for part in sorted(in_tolerances(points), key=lambda p: -p.stds.mean())[:_WORST_PARTS]:
            correlation, ratios = part.correlation()
            matrix += correlation * np.outer(part.stds, part.stds)
            noise += ratios * part.stds**2
        return matrix, noise

    probes = table.probes(_MOST_PROBES, rng)
    errors = SIGMAS * smoother.std(probes) / table.at(probes).allowed(smoother.mean(probes))
    has_room = len(smoother.X) < per_input * (table.n_dims + 1)
    repeats = Repeats(rng.permutation(smoother.X)[:_MOST_REPEATED], has_room)
    worst = errors.max(axis=1).clip(max=HUGE)
    return reduce_variance(table, probes, worst, covariance, n, rng, repeats)
