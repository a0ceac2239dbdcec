"""A simulator that is a program."""

import math
import os
import re
import shutil
import signal
import subprocess
from contextlib import suppress
from tempfile import TemporaryFile
from typing import IO

from .._csv.numbers import read_number
from .._types import Array

_TAIL_BYTES = 2**24
_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")


class Program:
    """Runs `words` for a point, each `{name}` replaced by a value, and reads what it prints."""

    def __init__(
        self, words: list[str], names: list[str], timeout: float | None, n_outputs: int | None
    ) -> None:
        if not words:
            raise ValueError("Give the simulator's command after --, as in: -- ./simulate {x}")
        if shutil.which(words[0]) is None:
            raise ValueError(f"The command {words[0]!r} was not found, or is not executable.")
        if timeout is not None and not 0 < timeout < 1e9:
            raise ValueError(f"--timeout must be a positive number of seconds; got {timeout}.")
        used = {name for word in words for name in _PLACEHOLDER.findall(word)}
        for word in words:
            if (alone := re.fullmatch(r"(?:-[\w-]+=)?\{(\w+)\}", word)) and alone[1] not in names:
                raise ValueError(f"The command has {word}, but the inputs are {names}.")
        self.words, self.names, self.in_order = words, names, not used & set(names)
        self.timeout, self.n_outputs = timeout, n_outputs
        self._running: set[subprocess.Popen[bytes]] = set()

    def __call__(self, x: Array) -> list[float]:
        values = dict(zip(self.names, map(repr, x.tolist()), strict=True))
        words = [_PLACEHOLDER.sub(lambda m: values.get(m[1], m[0]), word) for word in self.words]
        # Files, since a child that is left behind could hold a pipe open for ever.
        with TemporaryFile() as out, TemporaryFile() as err:
            process = subprocess.Popen(
                words + list(values.values()) * self.in_order,
                stdin=subprocess.DEVNULL, stdout=out, stderr=err, start_new_session=True,
            )  # fmt: skip
            self._running.add(process)
            try:
                code = process.wait(self.timeout)
            except subprocess.TimeoutExpired:
                raise TimeoutError(f"the command took over {self.timeout:g} s") from None
            finally:
                _kill(process)
                self._running.discard(process)
            if code:
                raise ChildProcessError(
                    f"the command exited with {code}: {_tail(err).strip()[-500:]}"
                )
            return self._read(_tail(out))

    def stop(self) -> None:
        for process in list(self._running):
            _kill(process)

    def _read(self, printed: str) -> list[float]:
        numbers: list[float] = []
        for line in reversed(printed.splitlines()):
            row = [read_number(cell) for cell in re.findall(r"[^\s,;]+", line)]
            if None in row:
                break
            numbers[:0] = [number[0] for number in row if number]
        if not numbers or len(numbers) != (self.n_outputs or len(numbers)):
            raise ValueError(
                f"the command's output ends with {len(numbers)} numbers, not "
                f"{self.n_outputs or 'one or more'}: {printed[-200:]!r}"
            )
        if all(map(math.isfinite, numbers)):
            self.n_outputs = len(numbers)
        return numbers


def _kill(process: subprocess.Popen[bytes]) -> None:
    """End the command, if it still runs, with everything that it started."""
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL) if os.name == "posix" else process.kill()
        process.wait()


def _tail(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    return file.read().decode(errors="replace")
