"""The package's own warnings and errors."""


class ExtrapolationWarning(UserWarning):
    """A query lies far outside the table.

    Examples
    --------
    >>> import warnings
    >>> from galga_sklearn import ExtrapolationWarning, GALGASampler
    >>> sampler = GALGASampler(bounds=[(0, 1)]).tell([[0], [1]], [2, 3])
    >>> with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
    ...     sampler.predict([[5]])
    array([3.])
    """


class ConflictWarning(UserWarning):
    """The same inputs came with different outputs.

    Examples
    --------
    >>> import warnings
    >>> from galga_sklearn import ConflictWarning, GALGASampler
    >>> with warnings.catch_warnings(action="ignore", category=ConflictWarning):
    ...     GALGASampler(bounds=[(0, 1)]).tell([[0.5], [0.5]], [2, 3]).y_
    array([2.5])
    """


class RunFileError(OSError, ValueError):
    """A run file cannot be read or written, or belongs to another problem.

    Examples
    --------
    >>> from galga_sklearn import GALGASampler, RunFileError
    >>> try:
    ...     sampler = GALGASampler.load("missing.db")
    ... except RunFileError:
    ...     print("There is no run to resume.")
    There is no run to resume.
    """


class MissingRunFileError(RunFileError, FileNotFoundError):
    """There is no run file at the path."""
