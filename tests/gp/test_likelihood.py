"""The restricted likelihood, its gradient, and the Box-Cox transform."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import null_space

from galga_sklearn._gp.families import FAMILIES, plain_families, priors
from galga_sklearn._gp.kernels import Kernel
from galga_sklearn._gp.likelihood import Likelihood, Noise
from galga_sklearn._gp.transforms import BoxCox

TUNED = [name for name, family in FAMILIES.items() if not family.trend]


@pytest.mark.parametrize(
    ("name", "is_noisy"),
    [*((name, False) for name in TUNED), *((name, True) for name in plain_families())],
)
def test_likelihood_gradient(rng, name, is_noisy):
    noise = Noise(rng.random(15), 3.0, 20) if is_noisy else None
    X, y = rng.random((15, 3)), 1 + rng.random((15, 2))
    likelihood = Likelihood(X, y, np.array([0.01, 0.03]), noise)
    is_free = np.less(*priors(name, 3, is_noisy)[2:])
    values = Kernel(name, 3).having({"inverse length": 1, "nugget": -8}).values
    values += is_free * rng.normal(0, 0.2, len(values))
    costs = [
        [likelihood.cost(Kernel(name, 3, values + sign * step)) for sign in (1, -1)]
        for step in 1e-5 * np.eye(len(values))[is_free]
    ]
    gradient = likelihood.with_gradient(Kernel(name, 3, values))[1][is_free]
    assert_allclose(gradient, -np.diff(costs)[:, 0] / 2e-5, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("name", ["plain gaussian", "plain cubic", "additive matern"])
def test_likelihood_is_the_density_of_the_contrasts(rng, name):
    """That is its definition, and differences between kernels lose the constants."""
    X, y = rng.random((12, 2)), rng.normal(size=(12, 1))
    y[:2, 0] = 1, -1  # so that no transform applies
    differences = []
    for inverse_length in 1.0, 1.7:
        kernel = Kernel(name, 2).having({"inverse length": [inverse_length, 1.2]})
        contrasts, Z = null_space(kernel.trend(X).T), kernel.features(X)
        matrix, values = contrasts.T @ kernel.between(Z, Z) @ contrasts, contrasts.T @ y[:, 0]
        variance = values @ np.linalg.solve(matrix, values) / len(values)
        density = stats.multivariate_normal(cov=variance * matrix).logpdf(values)
        prior = stats.norm(0, 2).logpdf(inverse_length)
        differences.append(Likelihood(X, y, np.ones(1)).cost(kernel) + density + prior)
    assert differences[0] == pytest.approx(differences[1], abs=1e-4)


@pytest.mark.parametrize("power", [-1, 0, 0.4, 1])
def test_the_transform_is_box_cox_whatever_the_sign(rng, power):
    y = np.exp(rng.normal(size=(20, 3))) * [1, -1, 1] - [0, 0, 1]
    y[0, 2], y[1, 2] = -1, 1
    transform = BoxCox(y, np.ones(3))
    latent = transform.forward(y, power)
    expected = [stats.boxcox(y[:, 0], power), -stats.boxcox(-y[:, 1], power), y[:, 2]]
    assert_allclose(stats.zscore(latent), stats.zscore(np.transpose(expected)), atol=1e-6)
    assert_allclose(transform.back(latent, power)[0], y)
