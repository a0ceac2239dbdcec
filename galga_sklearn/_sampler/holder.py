"""The sampler's session, which is opened again whenever a parameter has changed."""

import os
from copy import copy
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from .._domain.domain import Domain
from .._session.session import Session
from .._settings import Settings
from .._types import FilePath, Func
from .pickling import StoredRun


class SessionHolder(BaseEstimator):
    func: Func | None
    _simulated: Func | None
    bounds: object
    log_scale: Any
    checkpoint: FilePath | None

    def _settings(self) -> Settings:
        return Settings(self.get_params(deep=False))

    def _domain(self) -> Domain | None:
        if not isinstance(self.bounds, Domain):
            return None if self.bounds is None else Domain(self.bounds, self.log_scale)
        if np.size(self.log_scale) and self.log_scale is not None:
            raise ValueError("bounds is a Domain, so give log_scale to that.")
        return copy(self.bounds)  # which the run may label

    def _open(self, previous: Session | None, domain: Domain | None = None) -> Session:
        if isinstance(previous, StoredRun):
            return previous.resume(self._settings(), self._domain(), self._is_current())
        ledger, file = (previous.ledger, previous.file) if previous else (None, None)
        return Session(self._settings(), domain or self._domain(), ledger, file)

    def _adopt(self, session: Session) -> None:
        self._session = session
        self._opened_with: dict[str, object] = self.get_params(deep=False)
        del self._opened_with["func"]

    def _is_current(self) -> bool:
        opened_with = getattr(self, "_opened_with", {}).items()
        return bool(opened_with) and all(getattr(self, key) is value for key, value in opened_with)

    def _current(self, refresh: bool = True) -> Session:
        """The session for the present parameters, up to date with the run file."""
        if not self._is_current() or isinstance(self._session, StoredRun):
            self._adopt(self._open(getattr(self, "_session", None)))
        if refresh:
            self._session.refresh()
        return self._session

    def _resume(self) -> Session:
        previous = getattr(self, "_session", None)
        same_func = self.func in (None, getattr(self, "_simulated", self.func))
        if not (previous and same_func and self._domain() in (None, previous.ledger.domain)):
            return self._open(None)
        return self._current() if self._is_current() else self._open(previous)

    def _started(self) -> Session:
        path = self.checkpoint
        has_file = isinstance(path, str | os.PathLike) and os.path.exists(path)
        if not hasattr(self, "_session") and not has_file:
            raise NotFittedError("This GALGASampler has no runs yet. Call fit, or ask and tell.")
        return self._current().to_read()
