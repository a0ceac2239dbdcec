"""Finding the link between a level and a cheaper one.

Each form of link is scored by the marginal likelihood of its difference, under one plain kernel.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from ..._gp.basis import can_log
from ..._gp.kernels import Kernel
from ..._gp.likelihood import Likelihood
from ..._gp.search import columns_to_tune_on, rows_to_tune_on
from ..._gp.solvers import Factorisation, Trend
from ..._gp.starts import STEPS_FROM_EARLIER, tune_afresh
from ..._types import Array
from ..emulator import typical
from .emulator import Composite
from .link import Link
from .runs import Runs

_FAMILY = "plain matern"
_RUNS_TO_JUDGE = 8  # with fewer, a link is taken on trust, and is linear in the coarse outputs
_MOST_INPUTS = 2
_ANOTHER_INPUT = 0.3  # of the first coarse output's variation, that a second must have of its own
_EVIDENCE = 1.5  # in the log likelihood, beyond what the terms and inputs of a link are charged
_COST_OF_INPUT = 2  # in the same, for a length scale and a warp that were tuned
_BELOW_TABLE = 20  # a prediction so many times below the least run is not logged as it is


def search_links(runs: Runs, bases: dict[int, Composite]) -> list[Link]:
    """The likeliest link to any of the cheaper levels without further inputs, and that with some.

    One plain kernel cannot tell which of those two would serve the structured ones better. A link
    that explains the runs hardly better than none does is left out.
    """
    scored = []
    for level, base in bases.items():
        fit = _Fit(runs, base)
        forms = list(_forms(level, runs, base))
        unlinked = min(map(fit.cost_without, {form.floor.any(): form for form in forms}.values()))
        limit = unlinked - _EVIDENCE if len(runs.X) >= _RUNS_TO_JUDGE else np.inf
        scored += [each for each in map(fit.tuned, forms) if each[0] < limit]
    ranked = sorted(scored, key=lambda each: -each[0])
    best = {bool(len(link.inputs)): link for _, link in ranked}
    return [best[has_inputs] for has_inputs in sorted(best)]


def refit_link(link: Link, runs: Runs, base: Composite) -> Link:
    """The same form, for the present runs."""
    is_logged, degree = bool(link.floor.any()), len(link.coefficients)
    form = replace(_form(link.level, runs, base, is_logged, degree), inputs=link.inputs)
    return _Fit(runs, base).tuned(form)[1]


def _forms(level: int, runs: Runs, base: Composite) -> Iterator[Link]:
    most = 1 + (len(runs.X) >= _RUNS_TO_JUDGE)
    for is_logged in [False] + [True] * bool(np.any(can_log(runs.y) & can_log(base.y))):
        yield from (_form(level, runs, base, is_logged, degree) for degree in range(1, most + 1))
        if len(runs.X) >= _RUNS_TO_JUDGE:
            form = _form(level, runs, base, is_logged, 1)
            yield replace(form, inputs=_telling_outputs(form.scaled(base.y)))


def _form(level: int, runs: Runs, base: Composite, is_logged: bool, degree: int) -> Link:
    """A link whose coefficients are still 0."""
    least, none = np.minimum(runs.y.min(axis=0), base.y.min(axis=0)), np.zeros(runs.y.shape[1])
    floor = np.where(is_logged & can_log(runs.y) & can_log(base.y), least / _BELOW_TABLE, 0)
    link = Link(level, floor, none, none, np.zeros((degree, len(none))), np.empty(0, int))
    low, high = link.transform(np.array([base.y.min(axis=0), base.y.max(axis=0)])) / 2
    # A coarse output that is constant, but for rounding, says nothing.
    scale = np.where(high - low > 1e-12 * np.abs(high), high - low, np.inf)
    return replace(link, centre=high + low, scale=scale)


def _telling_outputs(scaled: Array) -> Array:
    """The coarse output that is most like all of them, and any that is clearly unlike it."""
    centred = scaled - scaled.mean(axis=0)
    first = np.linalg.svd(centred, full_matrices=False)[0][:, 0]
    weights = np.ones(centred.shape[1])
    weights[np.abs(first @ centred).argmax()] = len(scaled)  # which makes it the first pivot
    triangle, order = qr(centred * weights, mode="r", pivoting=True)
    sizes = (np.abs(triangle.diagonal()) / weights[order][: min(centred.shape)])[:_MOST_INPUTS]
    return np.sort(order[: max(np.sum(sizes > _ANOTHER_INPUT * sizes[0]), 1)])


class _Fit:
    def __init__(self, runs: Runs, base: Composite) -> None:
        rows = rows_to_tune_on(runs.X)
        self.X, self.y, self.coarse = runs.X[rows], runs.y[rows], base.predict(runs.X[rows])
        self.units = typical(runs.allowed, runs.y)
        self.columns = columns_to_tune_on(np.arange(self.y.shape[1]))

    def tuned(self, form: Link) -> tuple[float, Link]:
        """The cost, and the link with its coefficients. Those and the kernel are fitted in turn."""
        X = np.hstack([self.X, form.features(self.coarse)])
        units = self._units(form)

        def likelihood(link: Link) -> Likelihood:
            difference = link.difference(self.y, self.coarse)
            return Likelihood(X, difference[:, self.columns], units[self.columns])

        smooth = Kernel(_FAMILY, X.shape[1]).having({"inverse length": -np.log(X.shape[1]) / 2})
        link, _ = self._with_coefficients(form, smooth, X, units)
        kernel = tune_afresh(_FAMILY, likelihood(link))
        link, penalty = self._with_coefficients(form, kernel, X, units)
        kernel = (final := likelihood(link)).maximise(kernel, STEPS_FROM_EARLIER)
        return final.score(kernel) + penalty + _COST_OF_INPUT * len(link.inputs), link

    def cost_without(self, form: Link) -> float:
        """Of the outputs themselves, under the same transform."""
        y, units = form.transform(self.y)[:, self.columns], self._units(form)[self.columns]
        likelihood = Likelihood(self.X, y, units)
        return likelihood.score(tune_afresh(_FAMILY, likelihood))

    def _units(self, form: Link) -> Array:
        """In these, the likelihoods with and without logarithms can be compared."""
        return self.units / np.exp(np.log(form.stretch(self.y)).mean(axis=0))

    def _with_coefficients(
        self, form: Link, kernel: Kernel, X: Array, units: Array
    ) -> tuple[Link, float]:
        """Generalised least squares for each output, and the mean of their Occam factors.

        A normal prior about 0 lets a term be as large as the variation of either level.
        """
        degree, Z = len(form.coefficients), kernel.features(X)
        precision = Factorisation(kernel.between(Z, Z), 0.0, Trend(kernel, X)).precision()
        target = form.difference(self.y, self.coarse) / units
        target -= target.mean(axis=0)
        terms = form.scaled(self.coarse).T[..., None] ** np.arange(1, degree + 1)  # (K, n, degree)
        weighted = precision @ terms
        normal, right = terms.swapaxes(1, 2) @ weighted, np.einsum("knp,nk->kp", weighted, target)
        widths = np.maximum(np.ptp(form.transform(self.y), axis=0), np.ptp(target, axis=0) * units)
        prior, ridge = (widths / units) ** 2 + 1e-100, np.full(len(units), 1e-9)
        for _ in range(2):  # the ridge is the variance that is left, over that of the prior
            matrix = normal + ridge[:, None, None] * np.eye(degree)
            found = np.linalg.solve(matrix, right[..., None])[..., 0]
            left = target - np.einsum("knp,kp->nk", terms, found)
            variance = np.sum(left * (precision @ left), axis=0) / max(len(X) - 1 - degree, 1)
            ridge = np.maximum(variance / prior, 1e-9)
        factors = np.linalg.slogdet(normal / ridge[:, None, None] + np.eye(degree))[1] / 2
        return replace(form, coefficients=found.T * units), float(factors[self.columns].mean())
