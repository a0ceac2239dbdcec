"""Standard errors in run files, pickles and reused runs."""

import pickle
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from galga_sklearn import Curve, GALGASampler, RunFileError

from ..data.make_stds import EXPECTED, with_stds
from .stds import stds_of, table_of

DATA = Path(__file__).parents[1] / "data"
X = np.linspace(0, 1, 9)[:, None]
Y, S = 2 + X[:, 0], 0.01 + X[:, 0] / 100


def sampler_of(**params):
    return GALGASampler(**{"bounds": {"x": (0, 1)}} | params)


def saved(path):
    with_stds().save(path)
    return GALGASampler.load(path)


def moved_to_a_checkpoint(path):
    GALGASampler(bounds=[(0, 1)], checkpoint=path).save(path)
    with_stds().set_params(checkpoint=path).save(path)
    return GALGASampler.load(path)


@pytest.mark.parametrize(
    "opened",
    [
        lambda path: with_stds(),
        lambda path: pickle.loads(pickle.dumps(with_stds())),
        saved,
        moved_to_a_checkpoint,
        lambda path: GALGASampler.load(DATA / "format-5-stds.db"),
        lambda path: pickle.loads((DATA / "stds-0.5.0.pkl").read_bytes()),
    ],
)
def test_stds_are_kept_and_still_mean_noise(opened, tmp_path):
    sampler = opened(tmp_path / "run.db")
    assert_allclose(stds_of(sampler), EXPECTED)
    assert table_of(sampler).is_noisy
    assert sampler.noise is None


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE stds SET y = y || y || y",
        "UPDATE stds SET part = 7 WHERE part > 0",
        "DELETE FROM stds WHERE part < 0",
        "DELETE FROM stds WHERE part > 0",
    ],
)
def test_damaged_stds_are_noticed(damage, tmp_path):
    path = shutil.copy(DATA / "format-5-stds.db", tmp_path)
    with closing(sqlite3.connect(path)) as database:
        database.executescript(damage)
    with pytest.raises(RunFileError, match="damaged"):
        GALGASampler.load(path)


def test_a_sampler_learns_of_the_noise_from_another_on_its_file(tmp_path):
    first = sampler_of(checkpoint=tmp_path / "run.db").tell(X[:2], Y[:2])
    sampler_of(checkpoint=tmp_path / "run.db").tell(X[2:3], Y[2:3], std=0.5)
    first.tell(X[:1], [7.0])  # an exact simulator would warn of a conflict
    assert_allclose(stds_of(first).ravel(), [nan, nan, 0.5, nan])


def test_a_file_keeps_the_place_of_a_column_in_plain_rows(tmp_path):
    path = tmp_path / "run.db"
    sampler_of(output_names=["err", "flux"], noise={"flux": "err"}).save(path)
    assert_allclose(stds_of(GALGASampler.load(path).tell(X, np.c_[S, Y])).ravel(), S)
    assert GALGASampler.load(path, noise="auto").tell(X, Y).output_names_ == ["flux"]


def test_reused_runs_bring_their_stds_and_are_checked_within_their_noise(rng):
    X_old = np.tile(X, (3, 1))
    y = {"dropped": X_old[:, 0], "flux": 2 + X_old[:, 0] + rng.normal(0, 0.01, len(X_old))}
    old = sampler_of().tell(X_old, y, std={"flux": 0.01, "dropped": 5})
    new = pickle.loads(pickle.dumps(sampler_of(rtol=1e-4).reuse(old)))
    x = new.ask(1)
    new.tell(x, {"flux": 2.005 + x[:, 0]})
    assert_allclose(stds_of(new).ravel(), [nan] + [0.01] * len(X_old))
    with pytest.raises(ValueError, match="jac=True under noise"):
        sampler_of(jac=True, estimator="auto").reuse(old)


@pytest.mark.parametrize(
    ("y", "params"),
    [
        ({"flux": Y, "err": S}, {}),
        (np.c_[Y, S], {"output_names": ["flux", "err"]}),
        ([{"flux": Curve([0], [y]), "err": Curve([0], [s])} for y, s in np.c_[Y, S]], {}),
    ],
)
def test_a_column_that_was_an_output_becomes_stds_by_reuse(y, params):
    old, params = sampler_of().tell(X, y), params | {"noise": {"flux": "err"}}
    new = sampler_of(**params).reuse(old).fit()
    assert new.output_names_ == ["flux"]
    assert_allclose(stds_of(new).ravel(), S)
    with pytest.raises(ValueError, match=r"hold that as an output.*reuse"):
        old.set_params(**params).ask()
