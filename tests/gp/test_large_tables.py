"""Large tables that are solved whole, against the exact solver, and the matrices that they need."""

import logging

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from galga_sklearn._gp import large_tables, partition_of_unity, progress
from galga_sklearn._gp.compiled import matrices
from galga_sklearn._gp.families import SWITCHED_OFF
from galga_sklearn._gp.kernels import Kernel
from galga_sklearn._gp.large_tables import WholeSolver
from galga_sklearn._gp.likelihood import Likelihood
from galga_sklearn._gp.partition_of_unity import PartitionOfUnity, solve
from galga_sklearn._gp.profiles import matern52
from galga_sklearn._gp.solvers import ExactSolver

KERNEL = Kernel("free matern", 8).having({"inverse length": -0.5, "nugget": -6})


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    limits = {"MOST_FACTORISED": 300, "_RANK": 200, "_BLOCK": 256}
    for name, value in (limits | {"_GUIDE_NODES": 100}).items():
        monkeypatch.setattr(large_tables, name, value)
    monkeypatch.setattr(partition_of_unity, "LARGEST_PATCH", 200)


def rms(values):
    return np.sqrt(np.mean(values**2))


def simulate(X):
    return np.column_stack([np.sin(X.sum(axis=1)), 5 + X[:, 0] * X[:, 1] + np.abs(X[:, 2] - 0.5)])


def table(rng, n_rows):
    X = rng.random((n_rows, 8))
    return X, rng.normal(simulate(X), 0.02), np.full(n_rows, KERNEL.nugget)


@pytest.mark.parametrize(("n_rows", "share"), [(280, 1e-6), (900, 0.3)])
def test_factors_and_iterations_agree_with_the_exact_solver(rng, n_rows, share):
    given, queries = table(rng, n_rows), rng.random((300, 8))
    whole, exact = WholeSolver(KERNEL, *given), ExactSolver(KERNEL, *given)
    error = rms(residuals := exact.left_out()[0])
    assert whole.fit.is_exact
    assert rms(whole.predict(queries) - exact.predict(queries)) < share * error
    assert rms(whole.left_out()[0] - residuals) < share * error


@pytest.mark.parametrize("n_steps", [0, 2])
def test_too_few_steps_still_gain_from_every_row_and_know_their_error(rng, monkeypatch, n_steps):
    monkeypatch.setattr(large_tables, "_MOST_STEPS", n_steps)
    (X, Y, noise), (queries, true, _) = table(rng, 1500), table(rng, 3000)
    whole, few = WholeSolver(KERNEL, X, Y, noise), ExactSolver(KERNEL, X[:200], Y[:200], noise[0])
    (values, stds), (residuals, expected) = whole.moments(queries), whole.left_out()
    assert not whole.fit.is_exact
    assert rms(values - true) < 0.9 * rms(few.predict(queries) - true)
    assert rms(residuals) == pytest.approx(rms(values - true), rel=0.12)
    assert rms(expected) == pytest.approx(rms(np.hypot(stds, noise[0] ** 0.5)), rel=0.1)
    assert whole.moments(queries + 2)[1].min() > stds.max()


def test_the_order_of_the_rows_does_not_matter(rng):
    (X, Y, noise), queries = table(rng, 500), rng.random((20, 8))
    first, second = (WholeSolver(KERNEL, X[::s], Y[::s], noise) for s in (1, -1))
    assert_array_equal(first.predict(queries), second.predict(queries))
    assert_array_equal(first.left_out()[0], second.left_out()[0][::-1])


def test_patches_serve_old_models_few_inputs_and_fine_detail(rng, monkeypatch):
    X, Y, noise = table(rng, 900)
    assert isinstance(solve(KERNEL, X, Y, noise, is_final=True), WholeSolver)
    assert isinstance(solve(KERNEL, X, Y, noise), PartitionOfUnity)
    few = KERNEL.having({"inverse length": [0] * 3 + [SWITCHED_OFF] * 5})
    assert isinstance(solve(few, X, Y, noise, is_final=True), PartitionOfUnity)

    monkeypatch.setattr(large_tables, "_EFFORT", 0)
    monkeypatch.setattr(large_tables, "_RANK", 60)
    fine = KERNEL.having({"inverse length": [2] * 2 + [-5] * 6})
    Y = np.sin(20 * X[:, :1]) * np.sin(20 * X[:, 1:2])
    assert isinstance(solve(fine, X, Y, noise, is_final=True), PartitionOfUnity)


def test_patches_that_keep_no_factors_give_the_same_answers(rng, monkeypatch):
    monkeypatch.setattr(partition_of_unity, "_MOST_REMEMBERED", 0)
    kernel = KERNEL.having({"inverse length": [0] * 3 + [SWITCHED_OFF] * 5})
    given, queries = table(rng, 500), rng.random((3, 8))
    lean, usual = solve(kernel, *given, is_final=True), solve(kernel, *given)
    assert_allclose(lean.predict(queries), usual.predict(queries))
    assert_allclose(lean.moments(queries)[1], usual.moments(queries)[1])
    assert_allclose(lean.left_out()[0], usual.left_out()[0])


@pytest.mark.parametrize("n_threads", [1, 3])
def test_compiled_matrices_follow_their_formulas(rng, monkeypatch, n_threads):
    monkeypatch.setattr(matrices, "_WORTH_THREADS", 0)
    monkeypatch.setattr(matrices, "_n_threads", lambda: n_threads)
    A, shares = rng.normal(size=(70, 6)), rng.random(6)
    for B in A, rng.normal(size=(9, 6)):
        radial = matern52(cdist(A, B, "sqeuclidean"))[0]
        product = (1 - shares + shares * matern52((A[:, None] - B) ** 2)[0]).prod(axis=2)
        assert_allclose(matrices.between("matern52", shares[:0], A, B), radial, rtol=1e-12)
        assert_allclose(matrices.between("matern52", shares, A, B), product, rtol=1e-12)


def test_the_information_is_fishers(rng, monkeypatch):
    monkeypatch.setattr("galga_sklearn._gp.likelihood._PROBES", 1500)
    X, kernel = rng.random((20, 2)), Kernel("matern", 2).having({"inverse length": 1, "nugget": -5})

    def matrix(step):
        moved = kernel.having({"inverse length": [1 + step, 1]})
        return moved.between(moved.features(X), moved.features(X))

    inverse = np.linalg.inv(matrix(0) + kernel.nugget * np.eye(20))
    inverse -= np.outer(inverse.sum(axis=0), inverse.sum(axis=0)) / inverse.sum()
    change = inverse @ (matrix(1e-5) - matrix(-1e-5)) / 2e-5
    found = Likelihood(X, rng.normal(size=(20, 1)), np.ones(1)).information(kernel)[0]
    assert found == pytest.approx(np.trace(change @ change) / 2 * 2**2, rel=0.2)


def test_a_long_fit_is_logged_or_has_a_bar(monkeypatch, caplog, capsys):
    caplog.set_level(logging.INFO, "galga_sklearn")
    assert list(progress.shown(range(3), "solving")) == [0, 1, 2]
    assert not caplog.text
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    list(progress.shown(range(3), "solving"))
    assert "solving: 2 of 3" in caplog.text
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert list(progress.shown(range(3), "solving")) == [0, 1, 2]
    assert "solving:" in capsys.readouterr().err
