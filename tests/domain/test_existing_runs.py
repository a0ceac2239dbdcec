"""The domain that `fit` takes from its rows."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

from galga_sklearn import Domain, ExtrapolationWarning, GALGASampler, read_status
from galga_sklearn._domain.dependence import are_dependent, is_chain


def chain(rng, n=300):
    X = np.zeros((n, 3))
    for row in range(1, n):
        X[row] = 0.9 * X[row - 1] + rng.normal(size=3)
    return X


def band(rng, n=80):
    a = rng.random(n)
    return np.column_stack([a, a + 0.05 * rng.normal(size=n)])


def spiral(rng):
    turn = np.linspace(0, 25, 400)
    return np.column_stack([np.cos(turn), np.sin(turn), turn])


def ring(rng):
    angle = rng.uniform(0, 2 * np.pi, 150)
    return np.column_stack([np.cos(angle), np.sin(angle)]) + 0.1 * rng.normal(size=(150, 2))


def sweeps(rng):
    return np.column_stack([rng.random((30, 2)).repeat(8, axis=0), np.tile(np.arange(8.0), 30)])


DEPENDENT = [chain, band, spiral, ring, lambda rng: rng.dirichlet(np.ones(12), 150)]
INDEPENDENT = [
    sweeps,
    lambda rng: rng.random((50, 45)),
    lambda rng: rng.lognormal(size=(500, 3)),
    lambda rng: np.indices((6, 5, 4)).reshape(3, -1).T * 1.0,
    lambda rng: qmc.Sobol(30, rng=rng).random(128),
]


@pytest.mark.parametrize("rows", DEPENDENT + INDEPENDENT)
def test_dependence_is_told_from_chance(rows, rng):
    X = rows(rng)
    assert are_dependent(Domain(Domain.around(X)), X) == (rows in DEPENDENT)


def test_only_a_chain_is_taken_for_one(rng):
    assert is_chain(chain(rng))
    assert not any(map(is_chain, [spiral(rng), sweeps(rng), np.sort(band(rng), axis=0)[:, :1]]))
    X = band(rng)
    assert not is_chain(X[np.argsort(X[:, 0])])


def test_the_claim_of_correlated_rows_is_about_points_like_them(rng, tmp_path):
    X = band(rng)
    sampler = GALGASampler(estimator="gp").fit(X, 2 + X[:, 0])
    assert sampler.covers([X[0], [0.1, 0.9]]).tolist() == [True, False]
    assert np.abs(np.diff(sampler.ask(4))).max() < 0.4
    sampler.to_csv(stream := io.StringIO())
    assert "points like the given rows" in stream.getvalue()
    sampler.save(tmp_path / "run.db")
    loaded = GALGASampler.load(tmp_path / "run.db")
    assert read_status(tmp_path / "run.db").claim_about == "points like the given rows"
    # What worked for the box still works.
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert loaded.sensitivity(512).total_order[0] == pytest.approx([1, 0], abs=0.1)
    assert any("whole box" in str(each.message) for each in caught)
    with pytest.warns(ExtrapolationWarning):
        loaded.predict([[0.1, 0.9]])
    assert len(loaded.tell([[0.1, 0.9]], [2.1]).X_) == len(X) + 1


def test_bounds_a_simulator_or_an_earlier_checkpoint_keep_the_box(rng, tmp_path):
    X = band(rng)
    y, box, path = 2 + X[:, 0], Domain.around(X), tmp_path / "run.db"
    assert GALGASampler(bounds=box, checkpoint=path).fit(X, y).domain_.queries is None
    assert GALGASampler(checkpoint=path).fit(X, y).domain_.queries is None
    simulated = GALGASampler(lambda x: 2 + x[0]).fit(X, y, callback=lambda _: True)
    assert simulated.domain_.queries is None


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([f"run {row}" for row in range(60)], "'c' of X has 60 different labels"),
        (["u", "v", np.nan] * 20, "Row 2 of X is NaN.* in 'c'.* 20 such"),
        ([*np.linspace(0, 1, 59), np.nan], "Row 59 of X is NaN.* in 'c'"),
        ([*np.linspace(0, 1, 29), "n/a"] * 2, "Row 29 of X has the text 'n/a' .* 'c'"),
        (pd.date_range("2020", periods=60), "'c' of X has dates"),
    ],
)
def test_a_bad_column_is_named(column, message, rng):
    with pytest.raises(ValueError, match=message):
        GALGASampler().fit(pd.DataFrame({"a": rng.random(60), "c": column}), np.ones(60))


@pytest.mark.parametrize(
    ("column", "message"),
    [(np.arange(30), "'c' seems only to identify"), (np.logspace(0, 5, 30), r"log_scale=\['c'\]")],
)
def test_a_doubtful_column_gets_a_warning(column, message, rng):
    with pytest.warns(UserWarning, match=message):
        GALGASampler(estimator="gp").fit(pd.DataFrame({"a": rng.random(30), "c": column}), [1] * 30)


def test_one_row_has_no_range():
    with pytest.raises(ValueError, match="two or more different rows"):
        GALGASampler().fit([[1.0, 2.0]], [3.0])


def test_a_linear_table_of_many_inputs_does_not_list_its_corners(rng, monkeypatch):
    monkeypatch.setattr(Domain, "corners", property(lambda _: pytest.fail("they were listed")))
    X = rng.random((12, 8))
    sampler = GALGASampler(max_evals=200).fit(X, 1 + X[:, 0])
    assert sampler.stop_reason_ is None
    with pytest.raises(ValueError, match="estimator='auto'"):
        sampler.ask()
