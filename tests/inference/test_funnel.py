import numpy as np
import pytest
from scipy.optimize import approx_fprime

import bayes_spot as bs
from bayes_spot.inference.coordinates import Coordinates
from bayes_spot.inference.funnel import Funnel
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.process.parameters import ParameterLayout

NORMAL = {"distribution": "normal", "mu": 0, "sigma": 1}
POSITIVE = {"distribution": "lognormal", "median": 1, "sigma": 1}
OWN = {"name": "own", "law": "gaussian", "on": "each"}
OWN_FIXED = {"own_speed": 1, "own_sd": 1}
SDS = np.array([3, 0.25, 1, 1])


def funnel_of(**priors):
    spec = bs.load_model("paper-gaussian", priors=priors)
    return Funnel(Coordinates(ParameterLayout(spec, CALENDARS["weekdays"])))


@pytest.fixture(scope="module")
def funnel():
    shared = {"name": "shared", "law": "gaussian", "on": "both", "loading": True}
    fixed = {"shared_speed": 1, "trend": 0}
    spec = bs.load_model("gaussian", factors=[shared, OWN], harmonics=0, fixed=fixed | OWN_FIXED)
    return Funnel(Coordinates(ParameterLayout(spec, CALENDARS["weekdays"])))


def density(theta):
    """Neal's funnel, whose wide direction x also turns with a loading."""
    x, y, size, loading = theta
    wide, narrow = x * np.exp(-size / 2) / 3, (y - loading * x / 5) * 4
    logp = -(size**2 + loading**2 + wide**2 + narrow**2) / 2
    by_x = -wide * np.exp(-size / 2) / 3 + narrow * 4 * loading / 5
    return logp, np.array([by_x, -4 * narrow, wide**2 / 2 - size, narrow * 4 * x / 5 - loading])


def test_the_funnel_becomes_a_normal_law(funnel):
    data = funnel.measure(density, lambda x: (0.0, 0 * x), np.zeros(4), np.diag(SDS**2))
    for point in np.random.default_rng(0).normal(size=(20, 4)):
        assert density(funnel.centred(data, point))[0] == pytest.approx(-point @ point / 2)


def test_a_prior_bounds_how_wide_it_grows(funnel):
    def prior(theta):
        return -(theta[0] ** 2) / 50, np.array([-theta[0] / 25, 0, 0, 0])

    def both(theta):
        return tuple(np.add(a, b) for a, b in zip(density(theta), prior(theta), strict=True))

    sds = np.r_[(1 / 9 + 1 / 25) ** -0.5, SDS[1:]]
    data = funnel.measure(both, prior, np.zeros(4), np.diag(sds**2))
    for size in (-2, 0, 5):
        scale = np.exp(funnel.neck("intercept", data, np.array([size, 0])).log_scale[0])
        assert scale == pytest.approx((np.exp(-size) / 9 + 1 / 25) ** -0.5)


def test_any_data_give_a_one_to_one_map_whose_jacobian_is_the_scales(funnel):
    rng = np.random.default_rng(1)
    data = {name: rng.normal(0, 0.5, x.shape) for name, x in funnel.unmeasured().items()}
    data["funnel"][0, 2, 0] = data["funnel_slopes"][0, 2, 0] = 0  # Gas does not follow itself.
    data["funnel"][0, -1] **= 2  # A precision.
    point = rng.normal(size=4)
    np.testing.assert_allclose(funnel.scores(data, funnel.centred(data, point)), point)
    jacobian = np.linalg.det(approx_fprime(point, lambda x: funnel.centred(data, x)))
    log_scale = funnel.neck("intercept", data, point[2:]).log_scale
    assert np.log(jacobian) == pytest.approx(log_scale.sum(), abs=1e-5)
    np.testing.assert_array_equal(funnel.centred(funnel.unmeasured(), point), point)


def test_only_a_free_unbounded_pair_beside_free_factors_is_non_centred():
    assert list(funnel_of(trend=NORMAL, shared_sd=POSITIVE).pairs) == ["trend"]
    assert not funnel_of(intercept=NORMAL).pairs
    assert not funnel_of(intercept={"gas": NORMAL}, shared_sd=POSITIVE).pairs
    assert not funnel_of(trend=NORMAL | {"upper": 1}, shared_sd=POSITIVE).pairs
