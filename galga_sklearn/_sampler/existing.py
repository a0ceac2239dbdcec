"""The domain that `fit` takes from its `X`, when the sampler has no bounds."""

import os
import warnings

import numpy as np

from .._domain.domain import Domain
from .._domain.existing import doubtful_columns, fitted_to_rows
from .._runs.file import RunFile
from .holder import SessionHolder


def domain_of_runs(sampler: SessionHolder, X: object, y: object) -> Domain:
    """With a simulator it is the box around `X`, since new runs can fill all of that."""
    bounds = Domain.around(X)
    try:
        box = Domain(bounds, sampler.log_scale)
    except ValueError as error:
        if "pin every input" not in str(error):
            raise
        raise ValueError("X needs two or more different rows, to take the bounds from.") from None
    if sampler.func is not None or y is None:
        return box
    points = box.read_points(X)
    for doubt in doubtful_columns(box, np.unique(points, axis=0)):
        warnings.warn(doubt, stacklevel=4)
    path = sampler.checkpoint
    has_file = isinstance(path, str | os.PathLike) and os.path.isfile(path)
    if path and has_file and os.path.getsize(path):
        stored = RunFile(path).read().domain  # a run goes on with the claim that it began with
        if stored.settings() | {"queries": None} == box.settings():
            return stored
    return fitted_to_rows(box, points)
