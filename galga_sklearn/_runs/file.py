"""The run file: a ledger in one SQLite database. The format is described in docs/run-file.md."""

import json
import sqlite3
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from .._domain.domain import Domain, restore_domain
from .._exceptions import MissingRunFileError, RunFileError
from .._migrations import keep_one_kernel
from .._outputs.layout import Layout
from .._outputs.outputs import Outputs
from .._state import CONVERGED, Round, RunState, Verdict, goal_in, restore
from .._types import FilePath
from .database import commit, connect, explained, foreign, log, put_in_place, transaction
from .ledger import PENDING, QUEUED, Ledger
from .results import restore_results, stored_results
from .source import Source

FORMAT = 5
_APPLICATION_ID = int.from_bytes(b"GALG")
_HEADER_BYTES = 100
_PEEK = "mode=ro&immutable=1"  # takes no lock and plays no journal, so it changes no one's file
_LATER_TABLES = (  # which the first write adds to a file of an earlier format
    """curves (
    result INTEGER NOT NULL REFERENCES results, part INTEGER NOT NULL, positions BLOB NOT NULL,
    y BLOB NOT NULL, PRIMARY KEY (result, part)
)""",
    """gradients (
    result INTEGER NOT NULL REFERENCES results, input INTEGER NOT NULL, y BLOB NOT NULL,
    PRIMARY KEY (result, input)
)""",
    """stds (
    result INTEGER NOT NULL REFERENCES results, part INTEGER NOT NULL, positions BLOB NOT NULL,
    y BLOB NOT NULL, PRIMARY KEY (result, part)
)""",
    "sources (id INTEGER PRIMARY KEY, record TEXT NOT NULL)",
)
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

    def __init__(self, path: FilePath) -> None:
        self.path = Path(path).absolute()
        # As last read: the sampler's parameters, and whether this is its checkpoint.
        self.settings: dict[str, Any] = {}
        self.is_live, self._run = True, ""
        self.verdict: Verdict | None = None
        self._revision = self._n_results = self._n_history = 0
        self._rescue: Path | None = None
        self.constraints: list[str | None] = []  # None stands for a predicate
        self._has_domain = False
        self.is_followed = True  # whether `refresh` reads it

    def position(self) -> dict[str, Any]:
        """Which run this is and how much of it the file holds, as plain values."""
        return {
            "path": str(self.path),
            "run": self._run,
            "written": (self._revision, self._n_results, self._n_history),
            "has_domain": self._has_domain,
            "verdict": self.verdict and asdict(self.verdict),
        }

    @classmethod
    def at_position(cls, position: dict[str, Any]) -> Self:
        file = cls(position["path"])
        file._run, file._has_domain = position["run"], position["has_domain"]
        file._revision, file._n_results, file._n_history = position["written"]
        file.verdict = position["verdict"] and restore(Verdict, position["verdict"])
        return file

    def read(self, like: Domain | None = None) -> Ledger:
        """Check the file, and return its ledger. That has the domain `like`, which must match.

        Without one, a domain lacks any predicates, since a file holds no code.
        """
        self.check()
        with transaction(self.path) as database, explained(self.path):
            query = "SELECT value FROM meta WHERE key IN ('domain', 'settings') ORDER BY key"
            stored = json.loads(database.execute(query).fetchone()[0])  # format 1 has no 'domain'
            self.constraints = stored.get("constraints", [])
            like = like and like.as_stored(stored["bounds"])
            ledger = Ledger(like or restore_domain(stored), seed=0)
        for key, ours in like.settings().items() if like else ():
            plain = {
                "names": list(stored["bounds"]) if isinstance(stored["bounds"], dict) else ours
            }
            if ours != (theirs := ({"constraints": [], "queries": None} | plain | stored)[key]):
                what = "input names" if key == "names" else key
                detail = (
                    "" if key == "queries" else f": it has {theirs}, and the sampler has {ours}"
                )
                raise RunFileError(
                    f"The run file {self.path} was made with other {what}{detail}. Use another "
                    f"path for another problem. To keep these runs, call reuse({str(self.path)!r})."
                )
        with transaction(self.path) as database, explained(self.path):
            self._pull(database, ledger)
        return ledger

    def verdict_on(self, ledger: Ledger) -> Verdict | None:
        """The stored verdict, unless runs have come in since."""
        is_current = self.verdict is not None and self.verdict.n_evals == len(ledger.results)
        return self.verdict if is_current else None

    def check(self) -> None:
        """Say what is wrong with the file, if anything, without changing it."""
        if not self.path.exists():
            raise MissingRunFileError(f"The run file {self.path} is missing.")
        if not self.path.is_file():
            raise foreign(self.path)
        if not self.path.stat().st_size:
            raise RunFileError(
                f"The run file {self.path} is empty, perhaps cut short. Restore or delete it."
            )
        with suppress(sqlite3.Error), connect(self.path, _PEEK) as database:
            self._check_format(database)
        with transaction(self.path) as database, explained(self.path):
            self._check_format(database)
            query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            if self.path.stat().st_size < database.execute(query).fetchone()[0]:
                raise sqlite3.DatabaseError("its last page is incomplete")
            if (fault := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(fault)
            query = "SELECT name FROM sqlite_master WHERE type IN ('trigger', 'view')"
            if found := database.execute(query).fetchone():
                raise RunFileError(f"{self.path} holds the foreign view or trigger {found[0]!r}.")

    def write_whole(self, ledger: Ledger, settings: dict[str, object], *, is_live: bool) -> bool:
        """Make the file in one step. Return False if it exists, and is to be a checkpoint."""
        draft = RunFile(self.path.with_name(f".{self.path.name}.{uuid.uuid4().hex}"))
        draft.is_live, draft.verdict, draft._run = is_live, self.verdict, uuid.uuid4().hex
        try:
            with explained(self.path), connect(draft.path, "nolock=1") as database:
                database.executescript(f"BEGIN; {_SCHEMA}")
                draft._push(database, ledger, settings, range(len(ledger.points)))
            if not put_in_place(draft.path, self.path, replace=not is_live):
                return False
        finally:
            draft.path.unlink(missing_ok=True)
        self._run, self._has_domain = draft._run, True
        self._mark(ledger, draft._revision)
        return True

    def rescue(self, ledger: Ledger, settings: dict[str, object]) -> None:
        """Keep results that the file could not take in a snapshot beside it, until it can."""
        if len(ledger.results) > self._n_results:
            name = f"{self.path.stem}.rescue-{uuid.uuid4().hex[:8]}{self.path.suffix}"
            path = self._rescue or self.path.with_name(name)
            with suppress(OSError):  # what stopped the first write may stop this one
                RunFile(path).write_whole(ledger, settings, is_live=False)
                self._rescue = path
                log.warning("Results that %s could not take are kept in %s.", self.path, path)

    def refresh(self, ledger: Ledger) -> None:
        """Take in what other processes have written."""
        if self.is_followed and self.path.exists() and not self.is_behind(ledger):
            with transaction(self.path) as database, explained(self.path):
                self._pull(database, ledger)

    def is_behind(self, ledger: Ledger) -> bool:
        """Whether a write failed, and left the ledger with more than the file."""
        return bool(ledger.changed) or len(ledger.results) > self._n_results

    @contextmanager
    def editing(self, ledger: Ledger, settings: dict[str, object]) -> Iterator[None]:
        """Lock the file, bring the ledger up to date, and afterwards write what changed in it."""
        if not self._run or not self.path.exists():
            if self.write_whole(ledger, settings, is_live=True):
                ledger.changed.clear()
            elif RunFile(self.path).read(ledger.domain) and ledger.points:
                raise RunFileError(f"Another process has started its own run in {self.path}.")
        with transaction(self.path, write=True) as database:
            with explained(self.path):
                self._pull(database, ledger)
            if goal_in(settings) != goal_in(self.settings):
                self.verdict = None
            yield
            with explained(self.path):
                self.is_live = True
                self._push(database, ledger, settings, sorted(ledger.changed))
            ledger.changed.clear()

    def _check_format(self, database: sqlite3.Connection) -> None:
        if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            if self.path.stat().st_size < _HEADER_BYTES:
                raise RunFileError(f"The run file {self.path} is cut short. Restore or delete it.")
            raise foreign(self.path)
        if (version := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
            raise RunFileError(
                f"The run file {self.path} has the newer format {version}; this version reads up "
                f"to format {FORMAT}. Upgrade galga_sklearn."
            )

    def _pull(self, database: sqlite3.Connection, ledger: Ledger) -> None:
        meta = _read_meta(database)
        if self._run not in ("", meta["run"]):
            raise RunFileError(f"The run file {self.path} has been replaced by another.")
        self.settings = meta["settings"]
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
        self._has_domain = "outputs" in meta
        if self._has_domain:
            outputs = Outputs.restore(meta["outputs"])
        else:  # format 1, which the next write brings up to date
            outputs = Outputs.flat(meta["output_shape"], meta["progress"].pop("output_names", None))
            if meta["settings"].get("estimator") == "auto":
                meta["progress"] = keep_one_kernel(meta["progress"])
        layout = Layout.restore(outputs, meta.get("layout"))  # which came with format 4
        query = "SELECT result, part, positions, y FROM curves WHERE result >= ?"
        curves = database.execute(query, [self._n_results]) if layout.curves else []
        is_recent = "sources" in meta["progress"]  # these two tables came with format 5
        query = "SELECT result, input, y FROM gradients WHERE result >= ?"
        gradients = database.execute(query, [self._n_results]) if is_recent else []
        has_stds = database.execute("SELECT 1 FROM sqlite_master WHERE name = 'stds'").fetchone()
        query = "SELECT result, part, positions, y FROM stds WHERE result >= ?"
        stds = database.execute(query, [self._n_results]) if has_stds else []
        query = "SELECT point, x, y, message FROM results WHERE id >= ? ORDER BY id"
        results = database.execute(query, [self._n_results])
        stored = ((p, json.loads(x), y, m) for p, x, y, m in results), curves, gradients, stds
        for result in restore_results(layout, n_inputs, *stored, first=self._n_results):
            ledger.add_result(result)
        query = "SELECT record FROM sources WHERE id >= ? ORDER BY id"
        records = database.execute(query, [len(ledger.sources)]) if is_recent else []
        ledger.sources += [Source.restore(record, ledger.domain) for (record,) in records]
        query = "SELECT record FROM history WHERE id >= ? ORDER BY id"
        records = database.execute(query, [self._n_history])
        ledger.history += [Round(**json.loads(record)) for (record,) in records]
        ledger.layout, ledger.state = layout, restore(RunState, meta["progress"])
        if len(ledger.sources) != len(ledger.state.sources):
            raise ValueError("it lacks the runs of a source")
        ledger.label_inputs(ledger.state.input_labels)
        ledger.changed.clear()
        self.is_live, self._run = meta["live"], meta["run"]
        self.verdict = restore(Verdict, meta["status"]) if meta.get("status") else None
        # The verdict is out of date if a later round found that the table needs more runs.
        goes_on = ledger.count(QUEUED, PENDING) and ledger.state.due > len(ledger.results)
        goes_on = goes_on or bool(ledger.waiting_sources())
        if (verdict := self.verdict_on(ledger)) and verdict.reason == CONVERGED and not goes_on:
            ledger.mark_converged(self.settings)
        self._mark(ledger, meta["revision"])

    def _push(
        self,
        database: sqlite3.Connection,
        ledger: Ledger,
        settings: dict[str, object],
        points: Iterable[int],
    ) -> None:
        revision = self._revision + 1
        meta = {
            "run": self._run,
            "revision": revision,
            "outputs": ledger.layout.told,
            "layout": ledger.layout.stored(),
            "progress": ledger.state,
            "settings": settings,
            "live": self.is_live,
            "status": self.verdict,
        }
        if not self._has_domain:  # it can be large, and never changes
            meta["domain"] = ledger.domain.settings()
            database.execute("DELETE FROM meta WHERE key = 'output_shape'")
        database.execute(f"PRAGMA user_version = {FORMAT}")
        for table in _LATER_TABLES:
            database.execute(f"CREATE TABLE IF NOT EXISTS {table}")
        texts = {key: json.dumps(value, default=_plain) for key, value in meta.items()}
        database.executemany("REPLACE INTO meta VALUES (?, ?)", texts.items())
        for index in points:
            point = ledger.points[index]
            row = index, point.round, point.state, json.dumps(point.x.tolist()), revision
            database.execute("REPLACE INTO points VALUES (?, ?, ?, ?, ?)", row)
        new = stored_results(ledger.results, self._n_results)
        for index, (at, x, y, message) in enumerate(new["results"], self._n_results):
            result = index, at, json.dumps(x), y, message.encode(errors="backslashreplace").decode()
            database.execute("INSERT INTO results VALUES (?, ?, ?, ?, ?)", result)
        database.executemany("INSERT INTO curves VALUES (?, ?, ?, ?)", new["curves"])
        database.executemany("INSERT INTO gradients VALUES (?, ?, ?)", new["gradients"])
        database.executemany("INSERT INTO stds VALUES (?, ?, ?, ?)", new["stds"])
        (n_sources,) = database.execute("SELECT count(*) FROM sources").fetchone()
        for index, source in enumerate(ledger.sources[n_sources:], n_sources):
            database.execute("INSERT INTO sources VALUES (?, ?)", (index, source.stored()))
        for index, record in enumerate(ledger.history[self._n_history :], self._n_history):
            database.execute("INSERT INTO history VALUES (?, ?)", (index, json.dumps(vars(record))))
        commit(database, self.path)
        self._has_domain = True
        self._mark(ledger, revision)

    def _mark(self, ledger: Ledger, revision: int) -> None:
        self._revision, self.is_followed = revision, True
        self._n_results, self._n_history = len(ledger.results), len(ledger.history)
        if self._rescue is not None:  # the file has caught up with it
            self._rescue.unlink(missing_ok=True)
            self._rescue = None


def refuse_run_file(path: FilePath) -> None:
    """Call this before opening a user's path, which would drop our locks if it is a run file."""
    if Path(path).is_file():
        with suppress(sqlite3.Error), connect(Path(path), _PEEK) as database:
            if database.execute("PRAGMA application_id").fetchone()[0] == _APPLICATION_ID:
                raise RunFileError(f"{path} is a run file, which only GALGASampler.load opens.")


def _read_meta(database: sqlite3.Connection) -> dict[str, Any]:
    rows = database.execute("SELECT key, value FROM meta WHERE key != 'domain'")
    return {key: json.loads(text) for key, text in rows}


def _vector(text: str, size: int) -> np.ndarray:
    return np.array(json.loads(text), dtype=float).reshape(size)


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if is_dataclass(value):
        return vars(value)
    raise RunFileError(f"A run file holds only what JSON can, and not {value!r}.")
