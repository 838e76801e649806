import numpy as np
import pytest
from numba import njit
from scipy.stats import multivariate_normal

from bayes_spot.compiler.rows import row, total
from bayes_spot.inference.likelihoods.kernels.kalman import kalman_logp
from bayes_spot.inference.likelihoods.kernels.kalman_simd import kalman_logp_simd

DAYS = 25


def vectorised(residuals, rate, *rest):
    return kalman_logp_simd((0,) * len(rate), residuals, rate, *rest)


@pytest.fixture(params=[kalman_logp, vectorised])
def logp(request):
    return request.param


@pytest.fixture(params=[3, 6], ids="{} factors".format)
def inputs(request):
    rng, factors = np.random.default_rng(0), request.param
    residuals = rng.normal(0, 0.4, (2, DAYS))
    residuals[:, 5:9] = residuals[0, 0] = residuals[1, -1] = np.nan
    return [
        residuals,
        np.geomspace(0.01, 0.7, factors),
        rng.uniform(0.05, 0.2, factors),
        rng.uniform(0, 1, (2, factors)),
    ]


def test_it_is_the_joint_gaussian_density(logp, inputs):
    residuals, rate, variance, loadings = inputs
    lag = abs(np.subtract.outer(range(DAYS), range(DAYS)))
    covariance = sum(
        np.kron(np.outer(column, column), v * phi**lag)
        for phi, v, column in zip(np.exp(-rate), variance, loadings.T, strict=True)
    )
    seen = ~np.isnan(residuals.ravel())
    expected = multivariate_normal(cov=covariance[np.ix_(seen, seen)]).logpdf(
        residuals.ravel()[seen]
    )
    assert logp(*inputs, np.ones(DAYS))[0] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("which", range(4))
def test_gradients_match_finite_differences(logp, inputs, which):
    weights = np.linspace(0.2, 1.5, DAYS)
    found = logp(*inputs, weights)[1 + which]
    for index in np.ndindex(found.shape):
        values = []
        for step in (1e-6, -1e-6):
            moved = [array.copy() for array in inputs]
            moved[which][index] += step
            values.append(logp(*moved, weights)[0])
        assert found[index] == pytest.approx((values[0] - values[1]) / 2e-6, rel=1e-5, abs=1e-5)


def test_a_row_of_an_array_in_the_wrong_order_is_refused():
    first_sum = njit(lambda array: total(row((0, 0, 0), array, 0)))
    with pytest.raises(TypeError, match="C-contiguous"):
        first_sum(np.ones((4, 2)).T)
