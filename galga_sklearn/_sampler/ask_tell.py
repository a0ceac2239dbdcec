"""The sampler's methods for users who run the simulator themselves."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._labels import check_same_rows, column_names
from .._outputs.rows import WithStd, rows_of, split_rows, with_jacobians
from .._outputs.std_rows import is_by_run, with_stds
from .._runs.file import RunFile
from .._runs.ledger import DROPPED, FAILED, PENDING, QUEUED
from .._session.planning import Plan
from .._session.session import Session
from .._settings import is_count
from .._types import Array, FilePath
from .attributes import FittedAttributes
from .notices import announce_ending, warn_near_zero, warn_of_gradients


class AskAndTell(FittedAttributes):
    def ask(self, n: int | None = None) -> Array:
        """Hand out points to run. They are pending until they are told or released.

        Parameters
        ----------
        n : int, optional
            How many points. By default it is the next batch that the budget allows. A finite domain
            gives no more than it has left. `ask(0)` only checks the parameters.

        Returns
        -------
        ndarray of shape (n, D)

        Examples
        --------
        >>> from galga_sklearn import GALGASampler
        >>> sampler = GALGASampler(bounds=[(0, 1), (0, 1)])
        >>> X = sampler.ask(3)
        >>> sampler.tell(X, 1 + X.sum(axis=1)).X_.shape
        (3, 2)
        """
        if n is not None and not (is_count(n) or n == 0):
            raise ValueError(f"n must be None or an integer of at least 0; got {n!r}.")
        session = self._current()
        if n == 0 and not session.ledger.state.round:
            Plan(session.stop).worked_out()
        points = session.ledger.coordinates([] if n == 0 else session.ask(n))
        warn_near_zero(session)
        warn_of_gradients(session, session.ledger.state.warm_start, stacklevel=3)
        return session.ledger.domain.decode(points)

    def tell(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        rounding: ArrayLike | None = None,
        jac: ArrayLike | None = None,
        std: ArrayLike | Mapping[str, object] | None = None,
    ) -> Self:
        """Record runs, in any order, whether or not they were asked for.

        Parameters
        ----------
        X : array-like of shape (n, D)
            Points may be rounded to six digits. If one lies outside the bounds, none is recorded.
        y : array-like of shape (n, ...), list of dicts, or DataFrame
            The results. A row with NaN or inf is a failed run, unless `partial` is set.
        rounding : float or array-like of shape (D,) or (n, D), optional
            How far each value of `X` may have moved, if it has fewer than six digits.
        jac : array-like of shape (n, K, D), or list of dicts or DataFrames, optional
            Each run's Jacobian, in your own units. Labels may name the outputs and the inputs. NaN
            is unknown, and so is whatever the labels leave out.
        std : float, array-like, dict or DataFrame, optional
            Each result's own standard error, in any form that `y` takes, or else one for all, for
            each run or for each output. NaN is unknown, and so is whatever the labels leave out.
            It means that the simulator is random, as `noise="auto"` does.

        Returns
        -------
        self : GALGASampler
        """
        session = self._current(refresh=False)
        if session.ledger.domain.labels is None or rounding is not None:
            session.refresh()  # another process may have labelled the inputs
        points, labels = self._read_runs(session, X, y, rounding)
        session.tell(points, self._read_results(session, X, len(points), y, jac, std), labels)
        return self

    def should_stop(self) -> bool:
        """Whether the run has converged, stalled or used its budget.

        Returns
        -------
        bool
            If it is True, `stop_reason_` and `stop_message_` say why.
        """
        return announce_ending(self._current(), stacklevel=3)

    def release(self, X: ArrayLike | None = None, *, requeue: bool = True) -> Self:
        """Give back pending points that will not be run now.

        Parameters
        ----------
        X : array-like of shape (m, D), optional
            By default, all pending points.
        requeue : bool, default=True
            Whether `ask` hands them out again.

        Returns
        -------
        self : GALGASampler
        """
        return self._move(X, PENDING, QUEUED if requeue else DROPPED)

    def retry(self, X: ArrayLike | None = None) -> Self:
        """Put failed points back in the queue.

        Parameters
        ----------
        X : array-like of shape (m, D), optional
            By default, all failed points.

        Returns
        -------
        self : GALGASampler
        """
        return self._move(X, FAILED, QUEUED)

    def save(self, path: FilePath) -> None:
        """Write the runs and the parameters to a run file, which `load` opens.

        Parameters
        ----------
        path : path
            An earlier run file at this path is replaced. Any other file there is refused.
        """
        self._current().save(RunFile(path))

    @staticmethod
    def _read_runs(
        session: Session, X: ArrayLike, y: object, rounding: ArrayLike | None = None
    ) -> tuple[Array, list[str] | None]:
        """The points, and the labels that they give to inputs without names."""
        check_same_rows(X, y)
        domain, labels = session.ledger.domain, column_names(X)
        if labels and (len(labels) != len(domain.names) or sorted(labels) == sorted(domain.names)):
            labels = None
        points = domain.read_points(X, labels)
        if rounding is not None:
            points = session.ledger.unround(points, np.broadcast_to(rounding, points.shape))
        points = domain.admit(points)
        if domain.constraints:  # a point that was asked for may have been rounded across one
            unasked = np.flatnonzero([session.ledger.find(x) is None for x in points])
            for row in unasked[~domain.meets_predicates(points[unasked])]:
                raise ValueError(f"Row {row} of X is outside a constraint.")
        return points, labels

    @staticmethod
    def _read_results(
        session: Session, X: object, n_points: int, y: object, jac: object, std: object
    ) -> list[object]:
        settings = session.settings
        settings.check_can_use("jac" * (jac is not None))
        rows = [settings.std_columns.split(row, std is None) for row in split_rows(y, n_points)]
        if std is None:
            return with_jacobians(rows, jac)
        settings.check_can_use_stds(has_jacobians=jac is not None)
        if any(isinstance(row, WithStd) for row in rows):
            raise ValueError("y has the standard errors that noise names, so leave std out.")
        check_same_rows(X, y, std)
        if n_points > 1 and is_by_run(std, X, y):
            return with_stds(rows, rows_of(std))
        return with_stds(rows, std, session.ledger.outputs.names or [])

    def _move(self, X: ArrayLike | None, old: str, new: str) -> Self:
        session, domain = self._current(), self.domain_
        session.move(None if X is None else domain.admit(domain.read_points(X)), old, new)
        session.end_outage()
        return self
