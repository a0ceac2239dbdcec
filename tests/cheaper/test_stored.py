"""What version 0.5.0 stored, by tests/data/make_cheaper.py, opens whole."""

import gzip
import pickle
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from galga_sklearn import GALGASampler, RunFileError, read_table

DATA = Path(__file__).parents[1] / "data"
STORED = pickle.loads(gzip.decompress((DATA / "cheaper-0.5.0.pkl.gz").read_bytes()))
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.mark.parametrize("name", ["estimator", "format-4.csv", "format-4.nc"])
def test_a_stored_table_answers_as_it_did(name):
    table = pickle.loads(STORED[name]) if name in STORED else read_table(DATA / name)
    assert_allclose(table.predict(STORED["queries"]), STORED["values"], 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sampler", "format-5.db"])
def test_a_stored_sampler_has_its_levels_gradients_and_sources(name):
    sampler = pickle.loads(STORED[name]) if name in STORED else GALGASampler.load(DATA / name)
    assert (sampler.X_.tolist(), sampler.y_.tolist(), sampler.cost_) == STORED["runs"]
    assert_allclose(sampler.predict(STORED["queries"]), STORED["values"], 5e-3)
    table = sampler._session.stop.reviews.latest().table
    assert table.gradients.known.all()
    assert len(table.related.X) > 0


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE gradients SET y = y || y || y",
        "UPDATE gradients SET input = input + 7",
        "UPDATE sources SET record = substr(record, 9)",
        "DELETE FROM sources",
    ],
)
def test_damaged_gradients_and_sources_are_noticed(damage, tmp_path):
    with closing(sqlite3.connect(path := shutil.copy(DATA / "format-5.db", tmp_path))) as database:
        database.executescript(damage)
    with pytest.raises(RunFileError, match="damaged"):
        GALGASampler.load(path)
