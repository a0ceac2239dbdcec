"""The run file: resuming, sharing, and every way it can be wrong."""

import shutil
import signal
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

from galga_sklearn import GALGASampler, PaperStrategy, RunFileError

from ..processes import exit_code_of, interrupt, kill_repeatedly, share
from ..simulators import SQUARE, Counted, sampler_of, spectrum, wave
from ..strategies.test_contract import Random

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
ROOT = Path(__file__).parents[2]
posix_only = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and signals")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a run? 100%#.db"


@pytest.mark.slow
@pytest.mark.parametrize(
    "params",
    [
        {},
        {"estimator": "auto", "confidence": 0.9},
        {"strategy": "paper"},
        {"strategy": "sobol", "batch_size": 5},
    ],
    ids=str,
)
def test_a_resumed_run_equals_an_uninterrupted_one(path, params):
    expected, counted = sampler_of(rtol=0.04, **params).fit(), Counted()
    while True:
        sampler = sampler_of(counted, rtol=0.04, checkpoint=path, **params)
        if sampler.fit(callback=lambda s: s.n_evals_ % 11 == 0).stop_reason_:
            break
    assert_array_equal(counted.calls, expected.X_)
    assert sampler.history_ == expected.history_
    assert_array_equal(
        GALGASampler.load(path).predict([[0.3, 0.3]]), expected.predict([[0.3, 0.3]])
    )


def test_save_keeps_settings_pending_points_and_failures(path):
    bounds = {"a'; DROP TABLE points; --": (1.0, 2.0), "é": (0.0, 1.0)}
    sampler = sampler_of(None, bounds, log_scale=(next(iter(bounds)),), atol=[1e-3] * 3)
    X = sampler.set_params(strategy=PaperStrategy(period=4)).ask(5)
    sampler.tell(X[:3], [spectrum(X[0]), np.nan, spectrum(X[2])]).save(path)
    before = path.read_bytes()
    loaded = GALGASampler.load(path)
    assert repr(loaded) == repr(sampler)
    for name in "X_", "y_", "pending_", "failed_", "failure_messages_":
        assert_array_equal(getattr(loaded, name), getattr(sampler, name))
    assert_array_equal(loaded.ask(30), sampler.ask(30))
    assert path.read_bytes() == before


def test_custom_parts_are_passed_again(path):
    sampler_of(strategy=Random(), estimator=Ridge(), max_evals=30).fit().save(path)
    with pytest.raises(ValueError, match=r"custom strategy Random.*load\(path, strategy=...\)"):
        GALGASampler.load(path)
    assert isinstance(
        GALGASampler.load(path, strategy=Random(), estimator=Ridge()).estimator_, Ridge
    )


@pytest.mark.slow
def test_a_tighter_tolerance_continues(path):
    first, counted = sampler_of(strategy="paper", rtol=0.05, checkpoint=path).fit().X_, Counted()
    second = GALGASampler.load(path, counted, rtol=0.002).fit()
    assert counted.calls
    assert_array_equal(second.X_, np.vstack([first, counted.calls]))
    assert GALGASampler.load(path).n_evals_ == second.n_evals_


def test_points_pending_at_a_crash_are_reclaimed_or_run_again(path):
    X = sampler_of(None, checkpoint=path).ask(3)
    assert_array_equal(sampler_of(None, checkpoint=path).pending_, X)
    sampler_of(counted := Counted(), checkpoint=path, max_evals=20).fit()
    assert_array_equal(counted.calls[:3], X)


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(statement)


DAMAGE = {
    "empty": (lambda p: p.write_bytes(b""), "empty"),
    "cut header": (lambda p: p.write_bytes(p.read_bytes()[:50]), "cut short"),
    "cut in half": (lambda p: p.write_bytes(p.read_bytes()[:8192]), "cut short"),
    "cut by a byte": (lambda p: p.write_bytes(p.read_bytes()[:-1]), "cut short"),
    "text": (lambda p: p.write_text("a,b\n1,2\n"), "not a galga_sklearn run file"),
    "other database": (lambda p: execute(p, "PRAGMA application_id = 0"), "not a galga_sklearn"),
    "newer": (lambda p: execute(p, "PRAGMA user_version = 99"), "newer format 99"),
    "no table": (lambda p: execute(p, "DROP TABLE results"), "damaged"),
    "short result": (lambda p: execute(p, "UPDATE results SET y = x'00'"), "damaged"),
    "view": (lambda p: execute(p, "CREATE VIEW v AS SELECT 1"), "foreign view"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_bad_file_is_named_and_left_alone(path, kind):
    damage, message = DAMAGE[kind]
    sampler_of(None).tell([0.5, 0.5], 1).save(path)
    damage(path)
    before = path.read_bytes()
    for use in lambda: GALGASampler.load(path), sampler_of(checkpoint=path).fit:
        with pytest.raises(RunFileError, match=message):
            use()
    assert path.read_bytes() == before


def test_missing_file_and_saving_over_a_foreign_one(path):
    with pytest.raises(FileNotFoundError, match="missing"):
        GALGASampler.load(path)
    assert not path.exists()
    path.write_text("my thesis")
    with pytest.raises(RunFileError, match="foreign"):
        sampler_of(None).save(path)
    assert path.read_text() == "my thesis"


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"bounds": {"a": (0, 2), "b": (0, 1)}}, "other bounds"),
        ({"bounds": dict(reversed(SQUARE.items()))}, "other input names"),
        ({"func": spectrum}, "outputs changed from 1 to 3"),
    ],
)
def test_another_problem_is_refused(path, params, message):
    sampler_of(None, checkpoint=path).tell([0.5, 0.5], 1)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        sampler_of(checkpoint=path, **params).fit()
    assert path.read_bytes() == before


def test_a_full_disk_is_an_error_and_loses_nothing(path, monkeypatch):
    sampler, connect = sampler_of(None, checkpoint=path), sqlite3.connect
    X, y = sampler.ask(3), np.ones((3, 5000))

    def connect_to_full_disk(*args, **kwargs):
        database = connect(*args, **kwargs)
        database.execute("PRAGMA max_page_count = 1")  # SQLite takes this as the present size
        return database

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", connect_to_full_disk)
        with pytest.raises(OSError, match=r"disk is full.*still in memory"):
            sampler.tell(X[:2], y[:2])
        assert (sampler.n_evals_, GALGASampler.load(path).n_evals_) == (2, 0)
    sampler.tell(X[2], y[2])
    assert GALGASampler.load(path).n_evals_ == 3


def test_format_1_opens_whole_and_resumes(tmp_path):
    path = shutil.copy(ROOT / "tests" / "data" / "format-1.db", tmp_path)
    sampler = GALGASampler.load(path, spectrum)
    assert sampler.bounds == {"a": (0.1, 1.0), "b": (0.0, 1.0)}
    assert (sampler.log_scale, sampler.n_evals_, len(sampler.pending_)) == (("a",), 20, 2)
    assert sampler.failure_messages_ == ["The result contains NaN or inf."]
    assert_allclose(sampler.y_, [spectrum(x) for x in sampler.X_])
    assert len(sampler.history_) > 1
    assert sampler.retry().set_params(rtol=0.05).fit().stop_reason_ == "converged"


def test_format_1_becomes_format_5_at_its_first_write(tmp_path):
    def contents():
        with closing(sqlite3.connect(path)) as database:
            queries = "PRAGMA user_version", "SELECT * FROM results", "SELECT * FROM history"
            return [database.execute(query).fetchall() for query in queries]

    fixture = ROOT / "tests" / "data" / "format-1.db"
    path = shutil.copy(fixture, tmp_path / "old.db")
    old, before = GALGASampler.load(path, checkpoint=path), contents()
    X, y, pending, predicted = old.X_, old.y_, old.pending_, old.predict([[0.5, 0.5]])
    assert path.read_bytes() == fixture.read_bytes()
    old.release(pending[:1])
    assert (before[0], contents()) == ([(1,)], [[(5,)], *before[1:]])
    new = GALGASampler.load(path)
    assert new.get_params() == old.get_params()
    assert new.failure_messages_ == ["The result contains NaN or inf."]
    for found, expected in (new.X_, X), (new.y_, y), (new.pending_, pending[1:]):
        assert_array_equal(found, expected)
    assert_allclose(new.predict([[0.5, 0.5]]), predicted)


def test_format_2_opens_whole(tmp_path):
    sampler = GALGASampler.load(shutil.copy(ROOT / "tests" / "data" / "format-2.db", tmp_path))
    assert repr(sampler.bounds) == (
        "Domain({'a': (0.0, 1.0), 'n': Integer(low=1, high=3), 'c': Categorical(['rural', None]), "
        "'oz': norm(300.0, 30.0)}, constraints=['a + 0.1 * n <= 1.1'])"
    )
    assert (sampler.rtol, sampler.partial, len(sampler.pending_)) == ({"z": 0.05}, True, 2)
    (a, n, c, oz), y = sampler.X_.T, sampler.unflatten(sampler.y_)
    assert_allclose(y["s"], np.array([n + a, np.where(c == "rural", oz, np.nan)], float).T)
    assert_allclose(y["z"], (1 + 1j * a).astype(complex))
    assert len(sampler.release().ask(2)) == 2


@pytest.mark.slow
@posix_only
def test_repeated_kills_lose_nothing(path, tmp_path):
    n_kills = 25
    assert exit_code_of(kill_repeatedly, path, tmp_path / "calls", n_kills) == 0
    calls = np.loadtxt(tmp_path / "calls")
    survivor = GALGASampler.load(path)
    expected = sampler_of(strategy="sobol", rtol=1e-9, max_evals=survivor.n_evals_).fit()
    assert survivor.n_evals_ >= n_kills
    assert_array_equal(survivor.X_, expected.X_)
    assert_array_equal(survivor.y_, expected.y_)
    assert 0 <= len(calls) - survivor.n_evals_ <= n_kills


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signals_keep_what_has_finished(path, number, n_jobs):
    # multiprocessing exits with 1 on a KeyboardInterrupt.
    expected = 1 if number == signal.SIGINT else 128 + number
    assert exit_code_of(interrupt, path, number, n_jobs) in (-number, expected)
    saved = GALGASampler.load(path)
    assert 6 <= saved.n_evals_ <= 8
    assert len(saved.pending_) == len(saved.failed_) == 0


@pytest.mark.slow
@posix_only
def test_processes_share_a_file(path, tmp_path):
    assert exit_code_of(share, path, tmp_path / "calls", 4, 15) == 0
    calls, saved = np.loadtxt(tmp_path / "calls"), GALGASampler.load(path)
    assert len(calls) == saved.n_evals_ == 60
    assert_array_equal(np.unique(calls, axis=0), np.unique(saved.X_, axis=0))
    assert_array_equal(saved.y_, [wave(x) for x in saved.X_])
