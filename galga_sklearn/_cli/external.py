"""A simulator that is a program."""

import cmath
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from .._signals import STOP_SIGNALS
from .._types import Array
from .arguments import Command
from .printout import read_printout

_TAIL_BYTES = 2**24
_SIGNAL_LAG = 2.0  # seconds by which a scheduler's signal may reach a run before it reaches us
_KEEPER = [sys.executable, "-I", "-S", str(Path(__file__).with_name("keeper.py"))]


class Program:
    """Runs `words` for a point, each `{name}` replaced by a value, and reads what it prints."""

    def __init__(
        self, words: list[str], names: list[str], timeout: float | None, n_outputs: int | None,
        pinned: Sequence[str] = (), partial: bool = False,
    ) -> None:  # fmt: skip
        if not words:
            raise ValueError("Give the simulator's command after --, as in: -- ./simulate {x}")
        if shutil.which(words[0]) is None:
            raise ValueError(f"The command {words[0]!r} was not found, or is not executable.")
        if timeout is not None and not 0 < timeout < 1e9:
            raise ValueError(f"--timeout must be a positive number of seconds; got {timeout}.")
        self.command = Command(words, names, pinned)
        self.timeout, self.n_outputs, self.partial = timeout, n_outputs, partial
        self._running: set[subprocess.Popen[bytes]] = set()
        self._stopped = threading.Event()

    def __call__(self, x: Array) -> list[complex]:
        with TemporaryFile() as out, TemporaryFile() as err:
            code = self._run(self.command.fill(x), out, err)
            if code - 128 in STOP_SIGNALS or -code in STOP_SIGNALS:
                # If the whole job is being ended, the fit must end before it hears of a failure.
                self._stopped.wait(_SIGNAL_LAG)
            if code:
                raise ChildProcessError(
                    f"the command exited with {code}: {_tail(err).strip()[-500:]}"
                )
            numbers = read_printout(_tail(out), self.n_outputs)
        if (any if self.partial else all)(map(cmath.isfinite, numbers)):
            self.n_outputs = len(numbers)
        return numbers

    def stop(self) -> None:
        """End every run, and any that is just starting."""
        self._stopped.set()
        for process in list(self._running):
            _end(process)

    def _run(self, words: list[str], out: IO[bytes], err: IO[bytes]) -> int:
        is_kept = os.name == "posix"
        process = subprocess.Popen(
            _KEEPER + words if is_kept else words,
            stdin=subprocess.PIPE if is_kept else subprocess.DEVNULL,
            stdout=out, stderr=err, start_new_session=True,
        )  # fmt: skip
        try:
            self._running.add(process)
            if self._stopped.is_set():
                _end(process)
            return process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"the command took over {self.timeout:g} s") from None
        finally:
            _end(process)
            process.wait()
            self._running.discard(process)


def _end(process: subprocess.Popen[bytes]) -> None:
    if process.stdin is None:
        process.kill()
    else:
        process.stdin.close()  # which tells the keeper


def _tail(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    return file.read().decode(errors="replace")
