"""Gradients as observations, against closed forms and brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from galga_sklearn._gp import partition_of_unity
from galga_sklearn._gp.families import WITH_GRADIENTS
from galga_sklearn._gp.gradients import Gradients
from galga_sklearn._gp.kernels import Kernel
from galga_sklearn._gp.likelihood import GradientLikelihood
from galga_sklearn._gp.posterior import Posterior


def table(X):
    y = 2 + np.sin(3 * X[:, :1]) * np.exp(-X[:, 1:])
    slopes = np.stack([3 * np.cos(3 * X[:, :1]) * np.exp(-X[:, 1:]), 2 - y], axis=1)
    return y, Gradients(np.tile(np.eye(2), (len(X), 1, 1)), slopes)


def kernel_of(name="gaussian with gradients", **blocks):
    exact = {"inverse length": 1.0, "gradient nugget": -25, "nugget": -25, "power": 1}
    return Kernel(name, 2).having(exact | blocks)


def test_the_posterior_is_that_of_the_gaussian_kernels_own_derivatives(rng):
    X, queries, rate = (
        rng.random((5, 2)) / 3 + [[0, 0], [0, 0.6], [0.6, 0], [0.6, 0.6], [0.3, 0.3]],
        rng.random((20, 2)),
        np.e**2,
    )
    y, gradients = table(X)

    def blocks(A):
        """The covariances of the values and slopes at A with those at X: R&W (9.1)."""
        steps = rate * (A[:, None] - X)
        k = np.exp(-np.sum(steps**2, axis=2) / rate / 2)
        by_x = [k * steps[..., j] for j in range(2)]
        rows = [[k, *by_x]]
        for i in range(2):
            rows.append(
                [-by_x[i], *(k * rate * (i == j) - by_x[j] * steps[..., i] for j in range(2))]
            )
        return np.block(rows)

    trend = np.r_[np.ones(5), np.zeros(10)]
    system = np.block([[blocks(X), trend[:, None]], [trend, 0]])
    weights = np.linalg.solve(system, np.r_[y[:, 0], gradients.values[..., 0].T.ravel(), 0])
    expected = blocks(queries)[:20] @ weights[:-1] + weights[-1]
    found = Posterior(kernel_of(), X, y, gradients=gradients).predict(queries)
    assert_allclose(found[:, 0], expected, atol=1e-3)
    assert np.abs(Posterior(kernel_of(), X, y).predict(queries)[:, 0] - expected).max() > 0.01


def test_a_node_is_left_out_together_with_its_gradients(rng):
    X, kernel = rng.random((7, 2)), kernel_of("matern with gradients", **{"gradient nugget": -6})
    y, gradients = table(X)
    gradients.values[2, 1] = np.nan
    refitted = []
    for row in range(7):
        others = np.arange(7) != row
        posterior = Posterior(kernel, X[others], y[others], gradients=gradients[others])
        refitted.append(posterior.predict(X[[row]])[0])
    assert_allclose(Posterior(kernel, X, y, gradients=gradients).loo_predict(), refitted, atol=1e-5)


@pytest.mark.parametrize("name", WITH_GRADIENTS)
def test_the_likelihoods_gradient_is_that_of_its_cost(name, rng):
    X = rng.random((6, 2))
    likelihood = GradientLikelihood(X, table(X)[0], np.array([0.02]), table(X)[1])
    kernel = kernel_of(name, **{"gradient nugget": -3, "nugget": -8, "power": 0.3})
    values = kernel.values + 0.1 * rng.standard_normal(len(kernel.values))
    direction = rng.standard_normal(len(values))
    ahead, behind = (
        likelihood.cost(Kernel(name, 2, values + s * direction)) for s in (1e-3, -1e-3)
    )
    gradient = likelihood.with_gradient(Kernel(name, 2, values))[1]
    assert_allclose(
        gradient @ direction, (ahead - behind) / 2e-3, atol=2e-3 * np.linalg.norm(gradient)
    )


def test_a_large_table_with_gradients_is_solved_in_patches(rng, monkeypatch):
    monkeypatch.setattr(partition_of_unity, "_MOST_OBSERVED", 120)
    X, queries = rng.random((60, 2)), rng.uniform(0.2, 0.8, (50, 2))
    posterior = Posterior(
        kernel_of(**{"inverse length": 0.5}), X, table(X)[0], gradients=table(X)[1]
    )
    assert isinstance(posterior.solver, partition_of_unity.PartitionOfUnity)
    assert_allclose(posterior.predict(queries), table(queries)[0], atol=1e-3)
