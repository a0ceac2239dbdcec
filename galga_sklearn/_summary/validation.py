"""Testing a table on its own rows: each is predicted by a model that was learned without it.

The whole model is learned again, since kernels that were tuned on a row understate its error.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._analysis.diagnosis import estimate_errors
from .._analysis.review import Review
from .._domain.dependence import is_chain
from .._types import Array

# With few inputs the error falls steeply with the rows, so a fit may lack only a few of them.
_FOLDS, _FOLDS_IF_MANY_INPUTS, _MANY_INPUTS = 10, 5, 10
_ENOUGH_TESTED = 160  # rows, which give an RMSE to about a tenth; further folds are not fitted


@dataclass
class Trial:
    """The errors of some fits, at rows that those had not seen. NaN is an undefined output."""

    n_fitted: float  # rows in one fit, on average
    n_fits: int
    rows: Array
    errors: Array  # in the outputs' units, (rows, K)
    ratios: Array  # in multiples of the tolerance; under noise, estimates for the mean

    @property
    def rmse(self) -> Array:
        return root_mean_square(self.errors)

    @property
    def worst(self) -> Array:
        """The ratio of each row's worst output."""
        return np.nan_to_num(self.ratios).max(axis=1)


class Validation:
    def __init__(self, review: Review) -> None:
        self.review, self.runs = review, review.as_run
        self.n_folds = _FOLDS if review.table.n_effective <= _MANY_INPUTS else _FOLDS_IF_MANY_INPUTS
        self.is_chain = is_chain(self.runs.X[:, self.runs.domain.is_continuous])

    @cached_property
    def groups(self) -> Array:
        """A number for each row. Repeats and near-duplicates share one, and leave together.

        The numbers are in a random order or, for a chain, in the order of its steps.
        """
        table = self.review.table
        owners = table.representative[table.nearest_rows(self.runs.X)]
        distinct, groups = np.unique(owners, return_inverse=True)
        if self.is_chain:
            return groups
        return np.random.default_rng([table.seed, 6]).permutation(len(distinct))[groups]

    @property
    def n_groups(self) -> int:
        return int(self.groups.max()) + 1

    @cached_property
    def folds(self) -> Trial:
        """Cross-validation. A chain's folds are stretches, since each step is like the last."""
        parts = self._parts(self.n_folds)
        parts = [parts[at] for at in np.random.default_rng(self.runs.seed).permutation(len(parts))]
        count = np.searchsorted(np.cumsum([part.sum() for part in parts]), _ENOUGH_TESTED) + 1
        return self._trial([(~part, part) for part in parts[:count]])

    def with_half(self) -> Trial:
        """Fits to half of the rows, tested where the `folds` were."""
        tested = np.isin(np.arange(len(self.groups)), self.folds.rows)
        halves = self._parts(2)
        return self._trial([(half, tested & ~half) for half in halves if (tested & ~half).any()])

    def _parts(self, count: int) -> list[Array]:
        places = self.groups * min(count, self.n_groups) // self.n_groups
        return [places == place for place in np.unique(places)]

    def _trial(self, splits: list[tuple[Array, Array]]) -> Trial:
        found = [self._test(np.flatnonzero(a), np.flatnonzero(b)) for a, b in splits]
        n_fitted = float(np.mean([fitted.sum() for fitted, _ in splits]))
        return Trial(n_fitted, len(splits), *map(np.concatenate, zip(*found, strict=True)))

    def _test(self, fitted: Array, tested: Array) -> tuple[Array, Array, Array]:
        part, outputs = self.review.of_rows(fitted), self.runs.outputs
        points, true = self.runs.X[tested], self.runs.y[tested]
        predicted = part.assessment.model.predict(points)
        errors = np.abs(outputs.join(predicted - true)).reshape(len(tested), -1)
        if self.runs.is_noisy:  # one run cannot show whether the mean is within the tolerance
            ratios = estimate_errors(part, self.runs.domain.from_unit(points)).errors
        else:
            ratios = self.runs.tolerance.ratios(predicted, true)[:, : outputs.size]
        return tested, errors, np.where(np.isnan(errors), np.nan, ratios)


def root_mean_square(values: Array) -> Array:
    """Of each column, without its NaN. It is NaN for a column that has nothing else."""
    sizes, counts = np.nan_to_num(np.abs(values)), np.sum(~np.isnan(values), axis=0)
    return np.hypot.reduce(sizes, axis=0) / np.sqrt(np.where(counts, counts, np.nan))
