import pickle
from itertools import product

import mpmath
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy.integrate import quad

import bayes_spot as bs
from bayes_spot.inference.likelihoods.convolution import log_convolved
from bayes_spot.inference.likelihoods.convolution_op import GaussHermiteConvolution
from bayes_spot.process.laws import LAWS

NAMES = ("alpha", "beta", "delta", "loc", "gaussian_sd")
PYTHON = pytensor.compile.Mode("py", None)


@pytest.fixture(scope="module")
def split():
    inputs = [pt.dvector(), *(pt.dscalar() for _ in NAMES)]
    logp = bs.convolution_logpdf(*inputs)
    return pytensor.function(inputs, [logp, *pt.grad(logp.sum(), inputs)], mode="NUMBA")


def printed_density(x, alpha, beta, delta):
    """The paper's exp(-(x t - κ(t))) / σ²(x) with l = 0, unnormalised."""
    radius, gamma = np.hypot(delta, x), np.sqrt(alpha**2 - beta**2)
    saddle = alpha * x / radius - beta
    return saddle / (x - delta * beta / gamma) * np.exp(delta * gamma + beta * x - alpha * radius)


def brute_force(y, alpha, beta, delta, sd):
    s = np.linspace(-12, 12, 60_001) + 1e-5 * np.e  # The offset steps over the 0/0 at the mean.
    x = delta * np.sinh(s)
    mass = printed_density(x, alpha, beta, delta) * np.cosh(s)
    x, mass = x[mass > 0], mass[mass > 0] / mass.sum()
    gaussian = np.exp(-0.5 * ((y[:, None] - x) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
    return np.log(gaussian @ mass + 1e-300)


def test_it_matches_the_reference(split, reference):
    for case in reference.values():
        found = split(case["points"], *(case[name] for name in NAMES))[0]
        np.testing.assert_allclose(found, case["log_convolution"], atol=1e-6, rtol=0)


@pytest.mark.parametrize("zeta", [0.001, 0.004, 0.03, 0.3, 1.5, 5.0])
def test_it_is_accurate_down_to_a_log_density_of_minus_25(split, zeta):
    law = LAWS["quasi-saddlepoint-nig"]
    for skew, ratio in product([-1.0, 0.0, 0.5], [1 / 20, 1 / 6, 1, 5, 20]):
        shape = (np.asarray(zeta), np.asarray(skew))
        delta, _ = law.scale_and_location(0.25, 0.0, shape)
        alpha, beta, *_ = law.derived(delta, 0.0, shape).values()
        sd = 0.25 / ratio
        y = sd * np.sinh(np.linspace(-1, 1, 41) * np.arcsinh(8 + 25 / (alpha - abs(beta)) / sd))
        expected = brute_force(y, alpha, beta, delta, sd)
        error = abs(split(y, alpha, beta, delta, 0.0, sd)[0] - expected)
        assert error[expected > -25].max() < 1e-6, (skew, ratio)


@pytest.mark.parametrize("name", ["gas, order 0", "power, order 0"])
def test_every_gradient_matches_finite_differences(split, reference, name):
    y, theta = (
        np.array(reference[name]["points"], float),
        np.array([reference[name][x] for x in NAMES]),
    )
    _, by_y, *by_theta = split(y, *theta)
    np.testing.assert_allclose(
        by_y, (split(y + 1e-5, *theta)[0] - split(y - 1e-5, *theta)[0]) / 2e-5, atol=1e-4
    )
    for found, step in zip(by_theta, np.diag(1e-4 * abs(theta)), strict=True):
        rise = (split(y, *(theta + step))[0] - split(y, *(theta - step))[0]).sum()
        assert found == pytest.approx(rise / (2 * step.sum()), rel=1e-4, abs=1e-4)


def test_the_python_path_agrees_and_parameters_broadcast(split):
    y, alphas = np.array([[-0.3, 0.1, 1.0], [0.0, 0.5, 2.0]]), np.array([[2.0], [4.0]])
    found = bs.convolution_logpdf(y, alphas, 0.9, 0.05, 0, 0.2).eval(mode=PYTHON)
    expected = [
        split(row, alpha, 0.9, 0.05, 0, 0.2)[0] for row, (alpha,) in zip(y, alphas, strict=True)
    ]
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    assert bs.convolution_logpdf(0.1, 2, 0.9, 0.05, 0, 0.2).eval(mode=PYTHON) == pytest.approx(
        found[0, 1]
    )


@pytest.mark.parametrize("theta", [(1, 2, 0.1, 0, 0.2), (2, 1, -0.1, 0, 0.2), (2, 1, 0.1, 0, 0)])
def test_impossible_parameters_reject_the_proposal(split, theta):
    assert split([0.0], *theta)[0][0] == -np.inf


def test_the_plain_rule_is_right_only_when_the_spike_is_wide(reference):
    def plain(*arguments):
        return bs.convolution_logpdf(*arguments, rule="plain").eval(mode=PYTHON)

    y = np.linspace(-1, 2, 31)
    np.testing.assert_allclose(plain(y, 3, 1, 1, 0, 0.2), brute_force(y, 3, 1, 1, 0.2), atol=1e-8)
    gas = reference["gas, order 0"]
    assert abs(plain(gas["points"], *(gas[x] for x in NAMES)) - gas["log_convolution"]).max() > 0.1


def test_other_laws_are_convolved_too():
    alpha, beta, delta, sd = 3.49, 1.24, 0.08, 0.15
    gamma, y = np.sqrt(alpha**2 - beta**2), np.array([-1.0, 0.0, 0.3, 2.5])

    def inverted(at):  # The characteristic function of the sum is known in closed form.
        def integrand(t):
            exponent = delta * (gamma - mpmath.sqrt(alpha**2 - (beta + 1j * t) ** 2))
            return float(mpmath.exp(exponent - (sd * t) ** 2 / 2 - 1j * t * at).real)

        return np.log(quad(integrand, 0, 60, limit=200, epsabs=1e-13)[0] / np.pi)

    y_, delta_, zeta, skew, sd_ = map(
        pt.as_tensor, map(np.float64, (y, delta, delta * gamma, np.arctanh(beta / alpha), sd))
    )
    found = log_convolved(LAWS["nig"], y_, delta_, (zeta, skew), sd_).eval(mode=PYTHON)
    np.testing.assert_allclose(found, [inverted(at) for at in y], atol=1e-6)


def test_the_op_pickles():
    assert pickle.loads(pickle.dumps(GaussHermiteConvolution(32))) == GaussHermiteConvolution(32)


@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_it_samples_in_a_users_own_model(sampler):
    y = np.random.default_rng(0).normal(0.4, 0.3, 100)
    with pm.Model():
        loc = pm.Normal("loc")
        pm.Potential("y", bs.convolution_logpdf(y, 20.0, 0.0, 0.2, loc, 0.28).sum())
        spawn = {"mp_ctx": "spawn"} if sampler == "pymc" else {}
        trace = pm.sample(
            200,
            tune=100,
            chains=2,
            cores=2,
            nuts_sampler=sampler,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
            **spawn,
        )
    assert trace["posterior"]["loc"].mean() == pytest.approx(y.mean(), abs=0.01)
    assert trace["posterior"]["loc"].std() == pytest.approx(0.03, rel=0.25)


@pytest.mark.parametrize("shape", [(), (3,)])
def test_second_derivatives_match_those_of_a_plain_graph(shape):
    # With a wide spike the plain rule is exact, and PyTensor differentiates it by itself.
    theta, at = pt.dvector(), [0.4, 3, 1, 1, 0.1, 0.2]
    hessians = []
    for rule in ("split", "plain"):
        y, *parameters = (pt.full(shape, theta[i]) for i in range(6))
        logp = bs.convolution_logpdf(y + np.array([-1, 0, 1.5]), *parameters, rule=rule)
        slope = pt.grad((logp**2).sum(), theta)
        hessians.append(pt.grad(slope @ np.arange(1.0, 7), theta).eval({theta: at}, mode=PYTHON))
    np.testing.assert_allclose(*hessians, rtol=1e-5)
