"""The package's own warnings and errors."""


class ExtrapolationWarning(UserWarning):
    """A query lies far outside the table."""


class ConflictWarning(UserWarning):
    """The same inputs came with different outputs."""


class RunFileError(OSError, ValueError):
    """A run file cannot be read or written, or belongs to another problem."""


class MissingRunFileError(RunFileError, FileNotFoundError):
    """There is no run file at the path."""
