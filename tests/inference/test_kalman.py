import numpy as np
import pytest
from scipy.stats import multivariate_normal

from bayes_spot.inference.kalman_kernel import kalman_logp

SIZE, DAYS = (0, 0, 0), 25


@pytest.fixture
def inputs():
    rng = np.random.default_rng(0)
    residuals = rng.normal(0, 0.4, (2, DAYS))
    residuals[:, 5:9] = residuals[0, 0] = residuals[1, -1] = np.nan
    return [
        residuals,
        np.array([0.99, 0.9, 0.5]),
        rng.uniform(0.05, 0.2, 3),
        rng.uniform(0, 1, (2, 3)),
    ]


def test_it_is_the_joint_gaussian_density(inputs):
    residuals, decay, variance, loadings = inputs
    lag = abs(np.subtract.outer(range(DAYS), range(DAYS)))
    covariance = sum(
        np.kron(np.outer(column, column), v * phi**lag)
        for phi, v, column in zip(decay, variance, loadings.T, strict=True)
    )
    seen = ~np.isnan(residuals.ravel())
    expected = multivariate_normal(cov=covariance[np.ix_(seen, seen)]).logpdf(
        residuals.ravel()[seen]
    )
    assert kalman_logp(SIZE, *inputs, np.ones(DAYS))[0] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("which", range(4))
def test_gradients_match_finite_differences(inputs, which):
    weights = np.linspace(0.2, 1.5, DAYS)
    found = kalman_logp(SIZE, *inputs, weights)[1 + which]
    for index in np.ndindex(found.shape):
        values = []
        for step in (1e-6, -1e-6):
            moved = [array.copy() for array in inputs]
            moved[which][index] += step
            values.append(kalman_logp(SIZE, *moved, weights)[0])
        assert found[index] == pytest.approx((values[0] - values[1]) / 2e-6, rel=1e-5, abs=1e-5)
