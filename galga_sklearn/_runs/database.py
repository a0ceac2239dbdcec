"""An SQLite file that processes share: its locks, its journal and its errors.

Only SQLite may open the file. Closing any other descriptor of it would drop the locks of every
thread in the process (https://sqlite.org/howtocorrupt.html, section 2.2).
"""

import errno
import logging
import os
import platform
import re
import sqlite3
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from pathlib import Path, PurePath
from tempfile import TemporaryFile
from urllib.parse import quote

from .._exceptions import RunFileError
from .._signals import is_stopping

_BRIEF_WAIT = 1.0  # seconds, in which another process ends any ordinary transaction
_LONGEST_WAIT = 600.0  # seconds; a long run should outlast someone's look at its file
_LONGEST_PAUSE = 0.05  # seconds between tries, which is too short to notice

log = logging.getLogger("galga_sklearn")


def connect(path: Path, options: str) -> closing[sqlite3.Connection]:
    """A connection that never waits, because a signal cannot interrupt SQLite's own wait."""
    uri = f"{_as_uri(path.absolute())}?{options}"
    return closing(sqlite3.connect(uri, timeout=0, isolation_level=None, uri=True))


def _as_uri(path: PurePath) -> str:
    """The path as in https://sqlite.org/uri.html, section 3.1.

    SQLite refuses a host in the URI's authority, which is where `Path.as_uri` puts the server of a
    Windows share. So the authority stays empty, and the server is part of the path.
    """
    text = path.as_posix()
    if path.drive:  # on Windows, drop the prefix of an extended path, which needs backslashes
        text = re.sub(r"(?i)^//\?/(UNC/)?", lambda match: "//" if match[1] else "", text)
    return "file://" + quote(os.fsencode(text if text.startswith("/") else f"/{text}"), safe="/:")


@contextmanager
def transaction(path: Path, *, write: bool = False) -> Iterator[sqlite3.Connection]:
    """Wait for the lock, and hold it. Whatever is not committed is rolled back."""
    with ExitStack() as stack:
        options = "mode=rw"
        if not _has_locks(path):
            # Not unix-dotfile, whose lock outlives a killed process and blocks the next.
            options += "&vfs=unix-none"
            stack.enter_context(_lock_link(path))
        with explained(path):
            for _ in _tries(path, "Another program is writing to it."):
                # Connect anew each time, in case the file has been replaced meanwhile.
                with ExitStack() as attempt, _unless_busy():
                    database = attempt.enter_context(connect(path, options))
                    database.execute("PRAGMA trusted_schema = OFF")
                    database.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                    database.execute("PRAGMA schema_version")  # takes the read lock
                    stack.enter_context(attempt.pop_all())
                    break
        yield database


def commit(database: sqlite3.Connection, path: Path) -> None:
    for _ in _tries(path, "Another program is reading it, perhaps through a cursor left open."):
        with _unless_busy():
            database.execute("COMMIT")
            return


def put_in_place(draft: Path, path: Path, *, replace: bool) -> bool:
    """Give `draft` the name `path`. Return False if that is taken and may not be replaced."""
    # SQLite would play an earlier file's journal into this one. They are listed before `path` is
    # looked for, so as to spare the journal of a file that another process has just made.
    beside = [Path(f"{path}-{suffix}") for suffix in ("journal", "wal", "shm")]
    leftovers = [file for file in beside if file.exists()]
    with ExitStack() as stack:
        if path.exists():
            if not replace:
                return False
            if path.stat().st_size:
                stack.enter_context(transaction(path, write=True))  # lets a writer finish
            if os.name == "nt":  # where an open file cannot be replaced
                stack.close()
            leftovers = beside
        for file in leftovers:
            file.unlink(missing_ok=True)
        if not replace:
            try:
                os.link(draft, path)  # fails if a process racing this one has taken the name
                return True
            except OSError:  # or if the file system has no hard links
                if path.exists():
                    return False
        draft.replace(path)
    return True


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn SQLite's errors, and those of a file with the wrong contents, into plain words."""
    try:
        yield
    except RunFileError:
        raise
    except sqlite3.OperationalError as error:
        # Python raises this one itself, without a name, for text that is not UTF-8.
        if getattr(error, "sqlite_errorname", "SQLITE_ERROR") == "SQLITE_ERROR":
            raise RunFileError(f"The run file {path} is damaged: {error}.") from error
        check = "the disk is not full, and that the folder exists and can be written"
        if error.sqlite_errorname.endswith("LOCK"):
            check = "its file system has working locks"
        raise RunFileError(
            f"Could not use the run file {path}: {error}. Check that {check}. Every result is "
            "still in memory: mend the cause and go on, or call save() with another path."
        ) from error
    except (sqlite3.DatabaseError, ValueError, LookupError, TypeError) as error:
        if getattr(error, "sqlite_errorname", None) == "SQLITE_NOTADB":
            raise foreign(path) from error
        raise RunFileError(f"The run file {path} is cut short or damaged: {error}.") from error


def foreign(path: Path) -> RunFileError:
    return RunFileError(f"{path} is not a galga_sklearn run file, but a foreign one.")


def _tries(path: Path, cause: str) -> Iterator[None]:
    """Yield for each try at a lock, and raise when it is time to give up."""
    start, has_said = time.monotonic(), False
    while True:
        yield
        waited = time.monotonic() - start
        if waited > _BRIEF_WAIT:
            # Tidying up after one wait has failed must not start another.
            if waited > _LONGEST_WAIT or is_stopping() or isinstance(sys.exception(), RunFileError):
                raise RunFileError(f"The run file {path} is locked. {cause}")
            if not has_said:
                log.warning("Waiting up to %g s for the lock on %s. %s", _LONGEST_WAIT, path, cause)
                has_said = True
        time.sleep(min(waited, _LONGEST_PAUSE))


@contextmanager
def _unless_busy() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
            raise


def _has_locks(path: Path) -> bool:
    try:
        return os.name != "posix" or _can_lock_in(path.resolve().parent)
    except OSError:  # no file can be made there to try it on
        return True


@cache
def _can_lock_in(folder: Path) -> bool:
    """Try a lock here, because SQLite reports a lack of locks (ENOLCK) as a busy file."""
    import fcntl  # not on Windows

    with TemporaryFile(dir=folder) as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in (errno.EACCES, errno.EAGAIN)
    return True


@contextmanager
def _lock_link(path: Path) -> Iterator[None]:
    """Stand in for the file system's locks with a symbolic link that names its owner."""
    link, host = Path(f"{path.resolve()}-lock"), platform.node()
    with ExitStack() as stack:
        for _ in _tries(path, f"If no other process is using it, delete {link}."):
            try:
                link.symlink_to(f"{host}:{os.getpid()}")
                stack.callback(link.unlink, missing_ok=True)
                break
            except FileExistsError:
                with suppress(OSError, ValueError):
                    _remove_if_orphaned(link, host)
            except OSError:  # no links either, which leaves the file safe for one process
                break
        yield


def _remove_if_orphaned(link: Path, host: str) -> None:
    owner = os.readlink(link)
    try:
        os.kill(int(owner.removeprefix(f"{host}:")), 0)  # a ValueError for another host's
    except ProcessLookupError:
        if os.readlink(link) == owner:
            link.unlink()
