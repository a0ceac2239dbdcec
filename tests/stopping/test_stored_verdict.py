"""A run file that was stored as converged stays converged, until its runs or its goal change.

Release 6e3f213 wrote `format-2-converged.db` with `script` below. It stopped after 22 runs, which
are too few for today's rules.
"""

import pickle
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from galga_sklearn import GALGASampler, read_status

DATA = Path(__file__).parents[1] / "data"


def wave(x):
    return 2 + np.sin(3 * x[0]) * x[1]


def script(path, **params):
    bounds = {"a": (0, 1), "b": (0, 1)}
    return GALGASampler(wave, bounds, estimator="gp", random_state=0, checkpoint=path, **params)


def execute(path, *query):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(*query).fetchall()


@pytest.fixture
def path(tmp_path):
    return shutil.copy(DATA / "format-2-converged.db", tmp_path / "run.db")


def test_the_verdict_survives_the_same_script_a_rewrite_a_copy_and_a_pickle(path, tmp_path):
    assert execute(path, "PRAGMA user_version") == [(2,)]
    assert "earlier version" in GALGASampler.load(path).stop_message_
    sampler = script(path, max_evals=500).fit()
    assert execute(path, "PRAGMA user_version") == [(5,)]
    sampler.save(tmp_path / "copy.db")
    copies = GALGASampler.load(tmp_path / "copy.db"), pickle.loads(pickle.dumps(sampler))
    for each in sampler, script(path).fit(), *copies:
        assert (each.stop_reason_, each.n_evals_) == ("converged", 22)
    assert read_status(path).state == "converged"


def test_a_new_run_ends_it(path):
    assert GALGASampler.load(path).tell([[0.5, 0.5]], [wave([0.5, 0.5])]).stop_reason_ is None
    assert GALGASampler.load(path).stop_reason_ is None


def test_a_new_goal_ends_it_even_after_the_file_has_that_goal(path):
    sampler = script(path, rtol=0.009)
    assert sampler.stop_reason_ is None
    sampler.tell(sampler.X_[:1], sampler.y_[:1])  # writes the settings, and adds no run
    loaded = GALGASampler.load(path)
    assert (loaded.rtol, loaded.n_evals_, loaded.stop_reason_) == (0.009, 22, None)


def test_an_estimate_that_contradicts_it_ends_it(path):
    execute(path, "UPDATE results SET y = ? WHERE id % 3 = 0", [np.array([3.0], "<f8").tobytes()])
    sampler = GALGASampler.load(path)
    assert sampler.error_ > 1.5
    assert sampler.stop_reason_ is None


def test_an_export_says_why_a_small_estimate_is_not_enough(path, tmp_path):
    sampler = script(path, rtol=0.009)
    assert sampler.error_ < 1
    sampler.to_c(tmp_path / "table.c")
    text = " ".join((tmp_path / "table.c").read_text().replace("*", " ").split())
    assert "NOT converged" in text
    assert "times the tolerance, but " in text
