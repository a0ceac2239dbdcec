"""The run file: a ledger in one SQLite database. The format is described in docs/run-file.md."""

import json
import os
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._domain import Domain
from .._exceptions import MissingRunFileError, RunFileError
from .ledger import Ledger, Result

FORMAT = 1
_APPLICATION_ID = int.from_bytes(b"GALG")
_MAGIC = b"SQLite format 3\0"
_LOCK_TIMEOUT = 600  # seconds
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE points (
    id INTEGER PRIMARY KEY, round INTEGER NOT NULL, state TEXT NOT NULL, x TEXT NOT NULL,
    revision INTEGER NOT NULL
);
CREATE INDEX points_by_revision ON points (revision);
CREATE TABLE results (
    id INTEGER PRIMARY KEY, point INTEGER NOT NULL REFERENCES points, x TEXT NOT NULL, y BLOB,
    message TEXT NOT NULL
);
CREATE TABLE history (id INTEGER PRIMARY KEY, record TEXT NOT NULL);
"""


class RunFile:
    """Keeps one ledger and one file in step. No connection outlives a call."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).absolute()
        self.meta: dict[str, Any] = {}  # as last read or written
        self._revision = self._n_results = self._n_history = 0

    def read(self) -> Ledger:
        """Check the file, and return its ledger."""
        self.check()
        with self._transaction("BEGIN") as database:
            meta = _read_meta(database)
            settings = meta["settings"]
            ledger = Ledger(Domain(settings["bounds"], settings["log_scale"]), seed=0)
            self._pull(database, ledger)
        return ledger

    def check(self) -> None:
        """Say what is wrong with the file, if anything, without changing it."""
        if not self.path.exists():
            raise MissingRunFileError(f"The run file {self.path} is missing.")
        header = b"?"
        if self.path.is_file():
            # Closing a descriptor of our own would drop this process's SQLite locks on the file,
            # so the header is read once, before any are held.
            with self.path.open("rb") as file:
                header = file.read(100)
        if len(header) < 100 and _MAGIC.startswith(header[:16]):
            state = "cut short" if header else "empty, perhaps cut short"
            raise RunFileError(f"The run file {self.path} is {state}. Restore or delete it.")
        if not header.startswith(_MAGIC) or int.from_bytes(header[68:72]) != _APPLICATION_ID:
            raise RunFileError(f"{self.path} is not a galga_sklearn run file, but a foreign one.")
        if (version := int.from_bytes(header[60:64])) > FORMAT:
            raise RunFileError(
                f"The run file {self.path} has the newer format {version}; this version reads up "
                f"to format {FORMAT}. Upgrade galga_sklearn."
            )
        with self._transaction("BEGIN") as database:
            query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            if self.path.stat().st_size < database.execute(query).fetchone()[0]:
                raise sqlite3.DatabaseError("its last page is incomplete")
            if (fault := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(fault)
            query = "SELECT name FROM sqlite_master WHERE type IN ('trigger', 'view')"
            if found := database.execute(query).fetchone():
                raise RunFileError(f"{self.path} holds the foreign view or trigger {found[0]!r}.")

    def write_whole(self, ledger: Ledger, meta: dict[str, Any], *, replace: bool) -> bool:
        """Make the file in one step. Return False if it exists and may not be replaced."""
        draft = RunFile(self.path.with_name(f".{self.path.name}.{uuid.uuid4().hex}"))
        try:
            with _explained(self.path), closing(sqlite3.connect(draft.path)) as database:
                database.executescript(f"BEGIN; {_SCHEMA}")
                draft._push(database, ledger, meta, range(len(ledger.points)))
                if not replace and not _link(draft.path, self.path):
                    return False
            if replace:
                draft.path.replace(self.path)
        finally:
            draft.path.unlink(missing_ok=True)
        vars(self).update(vars(draft), path=self.path)
        return True

    def refresh(self, ledger: Ledger) -> None:
        """Take in what other processes have written."""
        if self.path.exists() and not self.is_behind(ledger):
            with self._transaction("BEGIN") as database:
                self._pull(database, ledger)

    def is_behind(self, ledger: Ledger) -> bool:
        """Whether a write failed, and left the ledger with more than the file."""
        return bool(ledger.changed) or len(ledger.results) > self._n_results

    @contextmanager
    def editing(self, ledger: Ledger, meta: dict[str, Any]) -> Iterator[None]:
        """Lock the file, bring the ledger up to date, and afterwards write what changed in it."""
        with closing(self._connect()) as database:
            with _explained(self.path):
                database.execute("BEGIN IMMEDIATE")
                self._pull(database, ledger)
            yield
            with _explained(self.path):
                self._push(database, ledger, meta, sorted(ledger.changed))
            ledger.changed.clear()

    def _connect(self) -> sqlite3.Connection:
        with _explained(self.path):
            database = sqlite3.connect(
                f"{self.path.as_uri()}?mode=rw", _LOCK_TIMEOUT, isolation_level=None, uri=True
            )
            database.execute("PRAGMA trusted_schema = OFF")
        return database

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[sqlite3.Connection]:
        with closing(self._connect()) as database, _explained(self.path):
            database.execute(begin)
            yield database

    def _pull(self, database: sqlite3.Connection, ledger: Ledger) -> None:
        meta = _read_meta(database)
        if self.meta and meta["run"] != self.meta["run"]:
            raise RunFileError(f"The run file {self.path} has been replaced by another.")
        if meta["revision"] == self._revision:
            return
        if self._revision and (self.is_behind(ledger) or meta["revision"] < self._revision):
            raise RunFileError(
                f"The run file {self.path} and this sampler each hold runs that the other lacks. "
                "Save the sampler to a new path, or tell its X_ and y_ to one that is loaded anew."
            )
        n_inputs = len(ledger.domain.names)
        query = "SELECT id, round, state, x FROM points INDEXED BY points_by_revision"
        for point, round, state, x in database.execute(
            f"{query} WHERE revision > ? ORDER BY id", [self._revision]
        ):
            if point == len(ledger.points):
                ledger.add_point(_vector(x, n_inputs), round, state)
            ledger.set_state(point, state)
        shape = meta["output_shape"]
        ledger.output_shape = None if shape is None else tuple(shape)
        query = "SELECT point, x, y, message FROM results WHERE id >= ? ORDER BY id"
        for point, x, y, message in database.execute(query, [self._n_results]):
            outputs = None if y is None else np.frombuffer(y, "<f8").reshape(shape or 1)
            ledger.add_result(Result(point, _vector(x, n_inputs), outputs, message))
        query = "SELECT record FROM history WHERE id >= ? ORDER BY id"
        ledger.history += [json.loads(row[0]) for row in database.execute(query, [self._n_history])]
        ledger.progress = json.loads(json.dumps(meta["progress"]))
        ledger.changed.clear()
        self._mark(ledger, meta)

    def _push(
        self, database: sqlite3.Connection, ledger: Ledger, meta: dict[str, Any], points: Any
    ) -> None:
        revision = self._revision + 1
        meta = {
            "run": self.meta.get("run") or uuid.uuid4().hex,
            "revision": revision,
            "output_shape": ledger.output_shape,
            "progress": ledger.progress,
            **meta,
        }
        texts = {key: json.dumps(value, default=_plain) for key, value in meta.items()}
        database.executemany("REPLACE INTO meta VALUES (?, ?)", texts.items())
        for index in points:
            point = ledger.points[index]
            row = index, point.round, point.state, json.dumps(point.x.tolist()), revision
            database.execute("REPLACE INTO points VALUES (?, ?, ?, ?, ?)", row)
        for index, run in enumerate(ledger.results[self._n_results :], self._n_results):
            y = None if run.y is None else run.y.astype("<f8").tobytes()
            message = run.message.encode(errors="backslashreplace").decode()
            database.execute(
                "INSERT INTO results VALUES (?, ?, ?, ?, ?)",
                (index, run.point, json.dumps(run.x.tolist()), y, message),
            )
        for index, record in enumerate(ledger.history[self._n_history :], self._n_history):
            database.execute("INSERT INTO history VALUES (?, ?)", (index, json.dumps(record)))
        database.execute("COMMIT")
        self._mark(ledger, {**self.meta, **{key: json.loads(text) for key, text in texts.items()}})

    def _mark(self, ledger: Ledger, meta: dict[str, Any]) -> None:
        self.meta, self._revision = meta, meta["revision"]
        self._n_results, self._n_history = len(ledger.results), len(ledger.history)


def _read_meta(database: sqlite3.Connection) -> dict[str, Any]:
    return {key: json.loads(text) for key, text in database.execute("SELECT key, value FROM meta")}


def _vector(text: str, size: int) -> np.ndarray:
    return np.array(json.loads(text), dtype=float).reshape(size)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if is_dataclass(value):
        return vars(value)
    raise RunFileError(f"A run file holds only what JSON can, and not {value!r}.")


def _link(draft: Path, path: Path) -> bool:
    """Give `draft` the name `path` unless that is taken, even by a process racing this one."""
    try:
        os.link(draft, path)
    except OSError:
        if path.exists():
            return False
        draft.replace(path)  # a file system without hard links
    return True


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Turn SQLite's errors, and those of a file with the wrong contents, into plain words."""
    try:
        yield
    except RunFileError:
        raise
    except sqlite3.OperationalError as error:
        if error.sqlite_errorname == "SQLITE_ERROR":
            raise RunFileError(f"The run file {path} is damaged: {error}.") from error
        raise RunFileError(
            f"Could not use the run file {path}: {error}. Check that the disk is not full, and "
            "that the folder exists and can be written. Every result is still in memory: mend "
            "the cause and go on, or call save() with another path."
        ) from error
    except (sqlite3.DatabaseError, ValueError, LookupError, TypeError) as error:
        raise RunFileError(f"The run file {path} is cut short or damaged: {error}.") from error
