"""The entry point: dispatch, and errors as one line."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from .messages import BROKEN_PIPE, FAILING, INTERRUPTED, MISTAKE, say
from .parser import build_parser
from .wording import in_flags


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--") if "--" in words and words[0] == "run" else len(words)
    arguments = build_parser().parse_args(words[:split])
    arguments.program = words[split + 1 :]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")

    def report(level: str, message: object) -> None:
        say(f"{level}: {in_flags(str(message), arguments.command)}")

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: report("warning", message)
            if arguments.command == "status":
                from .status import status as command
            elif arguments.command == "fit":
                from .fitting import fit as command
            else:
                from . import commands

                command = getattr(commands, arguments.command)
            return command(arguments) or 0
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (ValueError, OSError, ImportError, RuntimeError) as error:
        report("error", error)
        return FAILING if isinstance(error, RuntimeError) else MISTAKE
    except KeyboardInterrupt:
        say("interrupted; finished runs are kept")
        return INTERRUPTED
