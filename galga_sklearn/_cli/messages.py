"""What the command says on standard error, and its exit codes."""

import sys

FAILING, MISTAKE, NOT_CONVERGED, NOTHING_TO_ASK = 1, 2, 3, 4
INTERRUPTED, BROKEN_PIPE = 130, 141  # as a shell reports those signals


def say(message: str) -> None:
    print(f"galga: {message}", file=sys.stderr)
