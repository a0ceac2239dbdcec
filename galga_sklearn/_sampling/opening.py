"""Making a session from the sampler's parameters, the runs in memory and the run file."""

import os
from typing import Any

import numpy as np
from sklearn.utils import check_array

from .._domain import Domain
from .._labels import column_names, in_order, unmasked
from .._runs.file import RunFile
from .._runs.ledger import Ledger
from .._runs.outputs import Failure
from .session import Session, check_same_problem
from .settings import check_settings, draw_seed
from .stored import to_stored


def open_session(
    params: dict[str, Any], domain: Domain | None, ledger: Ledger | None, its_file: RunFile | None
) -> Session:
    """A session that goes on from `ledger` and the checkpoint. `domain` may come from either."""
    settings, path = check_settings(params), params["checkpoint"]
    if not (path is None or isinstance(path, str | os.PathLike)):
        raise ValueError(f"checkpoint must be a path or None; got {path!r}.")
    if ledger is not None and domain not in (None, ledger.domain):
        raise ValueError(
            "bounds or log_scale changed after sampling began. Call fit to start afresh, or "
            "fit(X, y) to keep the runs that still apply."
        )
    if ledger is None and domain is not None:
        ledger = Ledger(domain, draw_seed(params["random_state"]))

    file, in_memory = None if path is None else RunFile(path), None
    if file and its_file and its_file.path == file.path:
        file = its_file
    elif file and file.path.exists():
        in_memory, ledger = ledger, file.read()
        check_same_problem(ledger, in_memory or ledger, file)
    if ledger is None:
        raise ValueError("bounds is needed, unless fit is given an X to take the range of.")

    session = Session(settings, ledger, file, to_stored(params, settings, ledger.domain))
    if in_memory is not None and in_memory.results:
        runs, shape = in_memory.results, in_memory.output_shape or ()
        rows: list[Any] = [
            Failure(run.message) if run.y is None else run.y.reshape(shape) for run in runs
        ]
        if names := in_memory.known_outputs.names:
            rows = [
                r if isinstance(r, Failure) else dict(zip(names, r.flat, strict=True)) for r in rows
            ]
        session.tell(np.array([run.x for run in runs]), rows, in_memory.domain.labels)
    return session


def domain_of(X: Any, log_scale: Any) -> Domain:
    """The box that just holds `X`, with the names of its columns if it has any."""
    names = column_names(X)
    points = check_array(unmasked(in_order(X, names or ())), dtype=float)
    pairs = list(zip(points.min(axis=0), points.max(axis=0), strict=True))
    return Domain(dict(zip(names, pairs, strict=True)) if names else pairs, log_scale)
