"""The sampler's methods that read the table, and say how far it can be trusted."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import NotFittedError

from .._analysis.diagnosis import OutputErrors, error_bars, estimate_errors, true_errors
from .._analysis.review import Review
from .._analysis.sensitivity import Sensitivity, sensitivity
from .._exceptions import ExtrapolationWarning
from .._labels import check_same_rows
from .._outputs.results import read_results
from .._outputs.rows import Failure, split_rows
from .._regressors.coverage import warn_unless_covered
from .._regressors.pipeline import r2_of_rows
from .._regressors.user_units import at_points
from .._runs.scope import is_about_its_rows
from .._summary.page import Summary
from .._summary.summarise import summarise
from .._types import Array
from .attributes import FittedAttributes


class Predictions(FittedAttributes):
    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Read the table at each row of `X`. It warns of rows that the claim does not cover.

        Parameters
        ----------
        X : array-like of shape (m, D)
            A `Fidelity` is left out, since the table is of the dearest level.
        return_std : bool, default=False
            Whether to return standard deviations too.

        Returns
        -------
        values : ndarray of shape (m,) or (m, K)
            The outputs are flattened, as in `y_`.
        stds : ndarray of the same shape
            Only with `return_std`. They are scaled to the errors that the model made at new runs.
        """
        review = self._fitted()
        outputs, points = review.table.outputs, self._queries(X)
        values = stds = np.empty((0, *(shape := outputs.shape or ())))
        if len(points):
            values = np.asarray(_read(review, "predict", points)).reshape(-1, *shape)
        if len(points) and return_std:
            sizes = error_bars(review, points).reshape(len(points), -1, outputs.size)
            stds = np.hypot.reduce(sizes, axis=1).reshape(values.shape)  # of a complex one's parts
            stds[np.isnan(values)] = np.nan
        return (values, stds) if return_std else values

    def jacobian(self, X: ArrayLike) -> Array:
        """The derivatives of `predict` at each row of `X`, (m, D), in the user's units.

        Returns
        -------
        ndarray of shape (m, K, D)
            They are NaN along a category, and for an undefined output.
        """
        review = self._fitted()
        return _read(review, "jacobian", self._queries(X))

    def sensitivity(self, n_samples: int = 2**14) -> Sensitivity:
        """Sobol indices of the fitted model under the domain's distributions. It makes no runs.

        Inputs that depend on each other, through constraints or `queries`, are refused. If the
        queries are the table's own rows, it warns and gives the indices of their box. The
        estimators are those of `scipy.stats.sobol_indices` (Saltelli et al. 2010).

        Parameters
        ----------
        n_samples : int, default=16384
            The model is read at up to `n_samples * (D + 2)` points.

        Returns
        -------
        Sensitivity
            It has `first_order` and `total_order`, of shape (K, D), and their 95% intervals
            `first_order_interval` and `total_order_interval`, of shape (2, K, D). `inputs` and
            `outputs` have the names.
        """
        return sensitivity(self._fitted(), n_samples, is_about_its_rows(self._started().ledger))

    def summary(self) -> Summary:
        """Judge the table by its own rows. It makes no runs, but up to twelve more fits.

        Returns
        -------
        Summary
            Print it for a verdict in words, each output's error by cross-validation, the inputs
            that matter, and what more runs would gain. Its numbers are `error`, `forecast` and
            `runs_needed`; `rmse`, `spread` and `errors`, of shape (K,); and `effects`, of shape
            (K, D), for the inputs that vary. `inputs` and `outputs` have the names, and `verdict`,
            `outlook` and `notes` have the words.
        """
        self._fitted()
        return summarise(self._started().stop, has_bounds=self.bounds is not None)

    def unflatten(self, y: ArrayLike) -> Array | dict[str, Array]:
        """Give rows of `predict` or `y_` the names and shapes that the simulator returned.

        Parameters
        ----------
        y : array-like of shape (m,) or (m, K)

        Returns
        -------
        ndarray of shape (m, ...), or a dict of such arrays
        """
        outputs, rows = self._started().ledger.outputs, np.asarray(y)
        if outputs.shape is None:
            raise NotFittedError("This GALGASampler has no successful run yet.")
        rows = rows[None] if rows.shape == outputs.shape else rows
        if rows.shape[1:] != outputs.shape:
            raise ValueError(f"y must have rows of shape {outputs.shape}; got shape {rows.shape}.")
        return outputs.unflatten(rows)

    def covers(self, X: ArrayLike) -> Array:
        """Which rows of `X`, (m, D), the error claim is about.

        Those are inside the bounds and constraints, typical of any distributions or `queries`, and
        not where the simulator fails.

        Returns
        -------
        ndarray of bool, of shape (m,)
        """
        table, domain = self._started().stop.outcome().table, self.domain_.claimed
        points = self._queries(X, anywhere=True)
        covered = domain.remoteness(points) <= 1
        covered[covered] = ~table.in_failed_region(domain.to_unit(points[covered]))
        return covered

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The coefficient of determination, R², over the outputs that are defined.

        With a `Fidelity`, only the rows of the dearest level count.

        Parameters
        ----------
        X : array-like of shape (m, D)
        y : array-like of shape (m, ...)
            The true results. Labelled outputs are matched by their labels.
        sample_weight : array-like of shape (m,), optional

        Returns
        -------
        float
        """
        points = self._started().ledger.domain.read_with_level(X)
        true, lacks = self._true_outputs(X, y, len(points))
        for row in np.flatnonzero(np.isnan(true).all(axis=1)):
            raise ValueError(f"Row {row} of y is NaN, inf or masked.")
        check_same_rows(X, sample_weight)
        domain = self.domain_
        if (rows := domain.levels_of(points) == domain.dearest).any() and not rows.all():
            X, true, lacks = domain.decode(points[rows]), true[rows], lacks[rows]
            sample_weight = None if sample_weight is None else np.asarray(sample_weight)[rows]
        predicted = self._started().ledger.outputs.split(self.predict(X))
        has_gaps = self._started().settings.partial or bool(self._started().ledger.layout.curves)
        return r2_of_rows(true, predicted, sample_weight, has_gaps or bool(lacks.any()))

    def output_errors(self, X: ArrayLike | None = None, y: ArrayLike | None = None) -> OutputErrors:
        """Each output's error, in multiples of the tolerance.

        Parameters
        ----------
        X : array-like of shape (m, D), optional
            By default, points that represent the domain.
        y : array-like of shape (m, ...), optional
            The true results at `X`. Without them, the errors are estimates.

        Returns
        -------
        X : ndarray of shape (m, D)
        errors : ndarray of shape (m, K)
            They are NaN for a failed run, and at the positions that a true curve lacks.
        method : {"true", "estimated", "leave-one-out"}
        """
        review = self._fitted()
        points = None if X is None else self._queries(X)
        if y is None:
            return estimate_errors(review, points)
        if points is None:
            raise ValueError("X and y must be given together.")
        return true_errors(review, points, *self._true_outputs(X, y, len(points)))

    def in_failed_region(self, X: ArrayLike) -> Array:
        """Which rows of `X`, (m, D), lie where the simulator fails, and no error claim holds.

        Returns
        -------
        ndarray of bool, of shape (m,)
        """
        table = self._started().stop.outcome().table
        return table.in_failed_region(table.domain.to_unit(self._queries(X)))

    def _queries(self, X: object, anywhere: bool = False) -> Array:
        """Points as the table takes them, which is without a level."""
        domain = self._session.ledger.domain
        return domain.without_level(domain.read_at_dearest(X, anywhere=anywhere))

    def _true_outputs(self, X: object, y: object, n_points: int) -> tuple[Array, Array]:
        """Real rows, and the positions that their curves lack, which are NaN."""
        check_same_rows(X, y)
        session = self._started()
        layout, results = session.ledger.layout, split_rows(y, n_points)
        results = [session.settings.std_columns.split(each, must_have=False) for each in results]
        runs, seen = read_results(layout, results, session.settings.partial)
        if seen.outputs.width != layout.outputs.width:
            raise ValueError("y has complex values or arrays where no run so far had any.")
        true = np.full((n_points, layout.outputs.width), np.nan)
        lacks = np.zeros(true.shape, bool)
        for index, run in enumerate(runs):
            if not isinstance(run, Failure):
                row = seen.on_axes(run)
                true[index], lacks[index] = row.known(), row.lacks
        return true, lacks


def _read(review: Review, method: str, points: Array) -> Array:
    """What the regressor gives, with one warning for points that the claim does not cover."""
    domain, model = review.table.domain, review.assessment.model
    if not (domain.is_box and model.warns_outside):
        warn_unless_covered(domain, points, stacklevel=3)
    if domain.is_box:
        return at_points(model.estimator, method, points)
    # The regressor knows only its nodes, and would warn of points that the claim covers.
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
        return at_points(model.estimator, method, points)
