import numpy as np
import pytest
from scipy.optimize import approx_fprime

from bayes_spot.inference.density import Density
from bayes_spot.inference.sampling.funnel import Unfunnelled

SEASONAL = np.array([False, False, True, True])


def funnel(theta):
    """Neal's funnel, whose wide direction x also turns with a loading."""
    size, loading, x, y = theta
    wide, narrow = x * np.exp(-size / 2) / 3, (y - loading * x / 5) * 4
    logp = -(size**2 + loading**2 + wide**2 + narrow**2) / 2
    by_x = -wide * np.exp(-size / 2) / 3 + narrow * 4 * loading / 5
    return logp, np.array([wide**2 / 2 - size, narrow * 4 * x / 5 - loading, by_x, -4 * narrow])


@pytest.fixture
def density():
    return Density(lambda theta: tuple(map(np.array, funnel(theta))), {})


def test_the_funnel_becomes_a_normal_law(density):
    straightened = Unfunnelled.of(density, np.zeros(4), np.diag([1, 1, 9, 1 / 16]), SEASONAL)
    for point in np.random.default_rng(0).normal(0, [1, 1, 3, 0.25], (20, 4)):
        expected = -((point / [1, 1, 3, 0.25]) ** 2).sum() / 2 + point[0] / 2
        assert straightened(point)[0] == pytest.approx(expected)


def test_any_choice_keeps_the_density_and_its_gradient(density):
    rng = np.random.default_rng(1)
    first, second = (x @ x.T for x in np.eye(4) + rng.normal(0, 0.2, (2, 4, 4)))
    poor = Unfunnelled.of(density, rng.normal(0, 0.3, 4), first / 9, SEASONAL)
    poor, point = poor.whitened(rng.normal(0, 0.1, 4), second), rng.normal(0, 0.3, 4)
    logp, gradient = poor(point)
    jacobian = np.linalg.det(approx_fprime(point, poor.restore)) / np.linalg.det(second) ** 0.5
    assert logp == pytest.approx(funnel(poor.restore(point))[0] + np.log(jacobian), abs=1e-5)
    np.testing.assert_allclose(gradient, approx_fprime(point, lambda x: poor(x)[0]), atol=1e-4)


def test_with_no_seasonal_parameters_nothing_changes(density):
    same, point = Unfunnelled.of(density, np.zeros(4), np.eye(4), SEASONAL & False), np.ones(4)
    np.testing.assert_array_equal(np.hstack(same(point)), np.hstack(funnel(point)))
