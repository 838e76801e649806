import subprocess
import sys

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.testing import (
    BaseTestDistributionRandom,
    Domain,
    assert_support_point_is_expected,
    check_logp,
)
from scipy import stats

import bayes_spot as bs
from bayes_spot.inference.distributions.variates import draw_spike

PYTHON = pytensor.compile.Mode("py", None)
SPIKE = {"alpha": 3.49, "beta": 1.24, "delta": 0.08, "loc": 0.11}
BOTH = [(bs.QuasiSaddlepointNIG, SPIKE), (bs.SpikePlusGaussian, SPIKE | {"sd": 0.15})]


def printed_law(alpha, beta, delta, loc):
    """Fine nodes, their probabilities and the log density, from the formula in the paper."""

    def log_kernel(x):
        radius, mean = np.hypot(delta, x - loc), loc + delta * beta / np.sqrt(alpha**2 - beta**2)
        saddle = alpha * (x - loc) / radius - beta
        return np.log(saddle / (x - mean)) + beta * (x - loc) - alpha * (radius - delta)

    s, step = np.linspace(-20, 20, 100_001, retstep=True)
    x = loc + delta * np.sinh(s + np.e * 1e-5)  # The offset steps over the 0/0 at the mean.
    mass = np.exp(log_kernel(x)) * np.hypot(delta, x - loc) * step
    return x, mass / mass.sum(), lambda y: log_kernel(y) - np.log(mass.sum())


def printed_logp(value, sd=None, **spike):
    x, mass, logp = printed_law(**spike)
    return logp(value) if sd is None else np.log(stats.norm.pdf(value, x, sd) @ mass)


@pytest.mark.parametrize(("family", "parameters"), BOTH)
def test_pymcs_check_of_the_density(family, parameters):
    domains = {
        "alpha": Domain([0, 1.93, 3.49, 10, np.inf]),
        "beta": Domain([-10, -1.5, 0.0, 1.24, 10]),
        "delta": Domain([0, 0.002, 0.08, 1, np.inf]),
        "loc": Domain([-np.inf, -0.3, 0.11, np.inf]),
        "sd": Domain([0, 0.05, 0.3, np.inf]),
    }
    values = Domain([-np.inf, -1.1, -0.01, 0.1, 0.7, 2.1, np.inf])
    check_logp(family, values, {x: domains[x] for x in parameters}, printed_logp, n_samples=-1)


@pytest.mark.parametrize(("family", "parameters"), BOTH)
def test_the_support_point_is_the_mean(family, parameters):
    x, mass, _ = printed_law(**SPIKE)
    with pm.Model(coords={"day": range(3), "hub": range(2)}) as model:
        family("x", **parameters | {"loc": np.array([0.11, 1.11])}, dims=("day", "hub"))
    assert_support_point_is_expected(model, np.tile(x @ mass + np.arange(2), (3, 1)))


class TestSpikeDraws(BaseTestDistributionRandom):
    pymc_dist, pymc_dist_params = BOTH[0]
    expected_rv_op_params = pymc_dist_params
    checks_to_run = ("check_pymc_params_match_rv_op", "check_rv_size")

    @pytest.fixture(autouse=True)
    def _without_compiling(self):
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            yield


class TestSpikePlusGaussianDraws(TestSpikeDraws):
    pymc_dist, pymc_dist_params = BOTH[1]
    expected_rv_op_params = pymc_dist_params


def test_draws_follow_the_law():
    cases = [(1.93, 0.9, 0.00225), (3.49, -1.24, 0.08), (50, 49.9, 2), (1, 0, 1e-6), (300, 9, 1)]
    spikes = bs.QuasiSaddlepointNIG.dist(*np.transpose(cases), 0.1, shape=(40_000, len(cases)))
    for case, sample in zip(cases, pm.draw(spikes, random_seed=0).T, strict=True):
        x, mass, _ = printed_law(*case, 0.1)
        uniform = np.interp(sample, x, mass.cumsum() - mass / 2)
        assert stats.kstest(uniform, "uniform").pvalue > 0.001, case
        assert np.mean(uniform > 0.99) == pytest.approx(0.01, abs=0.002)


def test_the_gaussian_adds_its_variance_and_python_draws_the_same():
    x, mass, _ = printed_law(**SPIKE)
    total = bs.SpikePlusGaussian.dist(**SPIKE, sd=0.4, shape=30_000)
    sample = pm.draw(total, random_seed=0)
    assert sample.var() == pytest.approx(mass @ (x - mass @ x) ** 2 + 0.16, rel=0.03)
    np.testing.assert_allclose(pm.draw(total, random_seed=0, mode=PYTHON), sample)


@pytest.mark.parametrize("case", [(1, 1, 1), (1, 0, 0), (np.nan, 0, 1), (1e-200, 0, 1e-110)])
def test_impossible_parameters_cannot_hang_a_draw(case):
    with pytest.raises(ValueError, match="draw"), np.errstate(all="ignore"):
        draw_spike(np.random.default_rng(0), *case, 0.0)


@pytest.mark.parametrize(("family", "parameters"), BOTH)
def test_infinite_points_have_no_density_and_shapes_are_static(family, parameters):
    logp = pm.logp(family.dist(**parameters), np.array([-np.inf, np.inf, 1e200, np.nan]))
    assert logp.type.shape == (4,)
    np.testing.assert_array_equal(logp.eval(mode=PYTHON), [-np.inf] * 3 + [np.nan])
    one = pm.logp(family.dist(**parameters), np.array([0.1]))
    assert (one + np.zeros(3)).eval(mode=PYTHON).shape == (3,)


def users_model(family, parameters, days=40):
    y = pm.draw(family.dist(**parameters, shape=days), random_seed=1, mode=PYTHON)
    with pm.Model(coords={"day": range(days)}) as model:
        free = {"loc": pm.Normal("loc"), "delta": pm.LogNormal("delta", -2.5, 0.5)}
        family("y", **parameters | free, observed=y, dims="day")
    return model


@pytest.mark.slow
@pytest.mark.parametrize(("family", "parameters"), BOTH)
def test_the_whole_workflow_with_a_jax_sampler(family, parameters):
    with users_model(family, parameters):
        options = {"random_seed": 1, "progressbar": False}
        trace = pm.sample(150, tune=100, chains=1, nuts_sampler="numpyro", **options)
        pm.compute_log_likelihood(trace, progressbar=False)
        predicted = pm.sample_posterior_predictive(trace, **options)["posterior_predictive"]
        assert pm.sample_prior_predictive(5)["prior_predictive"]["y"].shape == (1, 5, 40)
    loc = trace["posterior"]["loc"]
    assert abs(loc.mean() - 0.11) < 3 * loc.std() < 0.2
    assert predicted["y"].mean() == pytest.approx(0.14, abs=0.1)
    assert 0 < az.loo(trace).p < 4


@pytest.mark.slow
@pytest.mark.parametrize(("family", "parameters"), BOTH)
def test_find_hessian_matches_differences_of_the_printed_density(family, parameters):
    model = users_model(family, parameters, days=4)
    y = model.rvs_to_values[model["y"]].data

    def logp(loc, log_delta):
        own = parameters | {"loc": loc, "delta": np.exp(log_delta)}
        return sum(printed_logp(at, **own) for at in y) - loc**2 / 2 - 2 * (log_delta + 2.5) ** 2

    at, steps = np.array([0.1, -2.4]), 2e-4 * np.eye(2)
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    expected = [
        [sum(i * j * logp(*at + i * a + j * b) for i, j in signs) / 16e-8 for a in steps]
        for b in steps
    ]
    found = pm.find_hessian({"loc": 0.1, "delta_log__": -2.4}, model=model, negate_output=False)
    np.testing.assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize("shape", [(), (2, 1)])
def test_jax_gives_the_kernels_values_and_gradients(reference, shape):
    inputs = [pt.dvector(), *(pt.tensor(dtype="float64", shape=shape) for _ in range(5))]
    logp = bs.convolution_logpdf(*inputs)
    outputs = [logp, *pt.grad(logp[..., :-1].sum(), inputs)]
    kernel, plain = (pytensor.function(inputs, outputs, mode=mode) for mode in (PYTHON, "JAX"))
    for case in reference.values():
        names = ("alpha", "beta", "delta", "loc", "gaussian_sd")
        point = [*case["points"], -30, np.inf], *(np.full(shape, case[name]) for name in names)
        for found, expected in zip(plain(*point), kernel(*point), strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-5)


def test_a_narrow_spike_far_from_loc_is_not_stepped_over():
    y, spike = np.linspace(-1, 4, 11), {"alpha": 500, "beta": 400, "delta": 1, "loc": 0}
    found = bs.convolution_logpdf(y, **spike, sd=0.5).eval(mode="JAX")
    np.testing.assert_allclose(found, [printed_logp(at, 0.5, **spike) for at in y], atol=1e-6)


def test_jax_is_not_imported():
    code = "import sys, bayes_spot as bs; bs.SpikePlusGaussian; print('jax' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
