import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_spot.process.laws import LAWS

SADDLEPOINT, NIG = LAWS["quasi-saddlepoint-nig"], LAWS["nig"]


def log_density(law, x, alpha, beta, delta, loc):
    values = law.from_customary(alpha, beta, delta, loc)
    shape = (np.asarray(values["zeta"]), np.asarray(values["skew"]))
    return law.log_kernel((np.asarray(x) - loc) / delta, shape) - np.log(
        delta * law.constant(shape)
    )


def test_quasi_saddlepoint_matches_the_printed_formulas(reference):
    for case in reference.values():
        customary = [case[key] for key in ("alpha", "beta", "delta", "loc")]
        values = SADDLEPOINT.from_customary(*customary)
        assert values["mean"] == pytest.approx(case["mean"], abs=1e-9)
        assert values["sd"] ** 2 == pytest.approx(case["variance"], rel=1e-8)
        found = log_density(SADDLEPOINT, case["points"], *customary)
        np.testing.assert_allclose(found, case["log_density"], atol=1e-8)


@pytest.mark.parametrize("x", [-3.0, -0.2, 0.11, 0.5, 40.0])
def test_exact_nig_matches_its_bessel_form(x):
    alpha, beta, delta, loc = 3.49, 1.24, 0.08, 0.11
    radius = mpmath.hypot(delta, x - loc)
    expected = mpmath.log(alpha * delta * mpmath.besselk(1, alpha * radius) / (mpmath.pi * radius))
    expected += delta * mpmath.sqrt(alpha**2 - beta**2) + beta * (x - loc)
    assert log_density(NIG, x, alpha, beta, delta, loc) == pytest.approx(float(expected), abs=1e-7)


@given(st.floats(0.5, 20), st.floats(-0.9, 0.9), st.floats(0.005, 1))
def test_exact_nig_has_the_textbook_moments(alpha, tilt, delta):
    beta = tilt * alpha
    gamma = np.sqrt(alpha**2 - beta**2)
    values = NIG.from_customary(alpha, beta, delta, 0.3)
    assert values["mean"] == pytest.approx(0.3 + delta * beta / gamma, rel=1e-6, abs=1e-8)
    assert values["sd"] ** 2 == pytest.approx(delta * alpha**2 / gamma**3, rel=1e-6)


@given(st.floats(0.02, 2), st.floats(-7, 3), st.floats(-1.5, 1.5))
def test_customary_parameters_round_trip(sd, log_zeta, skew):
    shape = (np.exp(np.asarray(log_zeta)), np.asarray(skew))
    delta, loc = SADDLEPOINT.scale_and_location(sd, 0.0, shape)
    customary = SADDLEPOINT.derived(delta, loc, shape)
    assert SADDLEPOINT.from_customary(**customary) == pytest.approx(
        {"sd": sd, "mean": 0, "zeta": shape[0], "skew": skew}, rel=1e-8, abs=1e-9
    )
    assert SADDLEPOINT.tail_rate(delta, shape) == pytest.approx(
        customary["alpha"] - customary["beta"]
    )
