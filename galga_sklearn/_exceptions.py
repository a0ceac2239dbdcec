"""The package's own warnings and errors."""


class ExtrapolationWarning(UserWarning):
    """A query lies far outside the table."""


class ConflictWarning(UserWarning):
    """The same inputs came with different outputs."""
