import cloudpickle
import numpy as np
import pymc as pm
import pytest
from scipy import stats
from scipy.optimize import approx_fprime

import bayes_spot as bs
from bayes_spot.fitting import source_of
from bayes_spot.inference.density import Density
from bayes_spot.inference.diagnostics import Diagnostics
from bayes_spot.inference.prior_variables import log_priors

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")

PLAIN = {"mode": "FAST_COMPILE"}
ALL_KINDS = {
    "intercept[power]": {"distribution": "StudentT", "nu": 4, "sigma": 0.5},
    "trend": {"distribution": "normal", "mu": 0, "sigma": 1, "upper": 0.5},
    "cos[gas, 2]": {"distribution": "StudentT", "nu": 3, "sigma": 0.1},
    "shared_speed": {"distribution": "uniform", "lower": 1, "upper": 4},
    "shared_sd": {"distribution": "halfnormal", "sigma": 0.4},
    "spike_speed[gas]": {"distribution": "gamma", "alpha": 2, "beta": 0.1, "lower": 3},
    "spike_sd": {"distribution": "Weibull", "alpha": 2, "beta": 0.3, "upper": 1},
}


@pytest.fixture(scope="module")
def plain(prices):
    return bs.build_model(prices[:500], "cross-commodity", seed=1)


@pytest.fixture(scope="module")
def all_kinds(prices):
    spec = bs.load_model("cross-commodity", priors=ALL_KINDS, fixed={"sin[gas]": [0.1, 0]})
    return bs.build_model(prices[:500], spec, seed=1)


@pytest.fixture(params=["plain", "all_kinds"])
def model(request):
    return request.getfixturevalue(request.param)


def blueprint_of(model):
    return source_of(model).built.blueprint


def as_values(model, point):
    blueprint = blueprint_of(model)
    return {
        model.rvs_to_values[model[group.name]].name: point[blueprint.coordinates.of(group.places)]
        for group in blueprint.groups
    }


def points_of(model, count):
    start = blueprint_of(model).start
    return start + np.random.default_rng(0).normal(0, 0.1, (count, len(start)))


def test_the_compiled_density_is_the_models_logp(model):
    density, logp = Density.of(blueprint_of(model)), model.compile_logp(**PLAIN)
    assert density.notes == ()
    points = points_of(model, 4)
    assert np.ptp([logp(as_values(model, x)) - density(x)[0] for x in points]) < 1e-8
    slope = approx_fprime(points[0], lambda x: density(x)[0], 1e-7)
    np.testing.assert_allclose(density(points[0])[1], slope, rtol=1e-3, atol=0.01)


def test_draws_are_mapped_back_as_the_model_does_and_with_its_jacobian(model):
    blueprint, (point,) = blueprint_of(model), points_of(model, 1)
    layout, values = blueprint.layout, as_values(model, point)
    named = model.replace_rvs_by_values([model[name] for name in layout.index])
    found = model.compile_fn(named, inputs=model.value_vars, **PLAIN)(values)
    np.testing.assert_allclose(np.hstack([x.ravel() for x in found]), blueprint.values(point))

    slopes = approx_fprime(point, lambda x: blueprint.values(x)[layout.free])
    log_prior = log_priors(blueprint, blueprint.values(point)).sum()
    expected = log_prior + np.linalg.slogdet(slopes)[1]
    assert model.compile_logp(model.free_RVs, **PLAIN)(values) == pytest.approx(expected, abs=1e-3)


def test_log_priors_are_scipys(all_kinds, prices):
    blueprint = blueprint_of(all_kinds)
    values = blueprint.values(blueprint.start)
    places = {item.name: i for i, item in enumerate(blueprint.layout.parameters)}
    level = np.log(prices[:500].median())
    exact = {
        "intercept[gas]": (stats.norm(level["gas"]), -np.inf, np.inf),
        "intercept[power]": (stats.t(4, level["power"], 0.5), -np.inf, np.inf),
        "trend[gas]": (stats.norm(), -np.inf, 0.5),
        "shared_speed": (stats.uniform(1, 3), 1, 4),
        "shared_sd": (stats.halfnorm(scale=0.4), 0, np.inf),
        "spike_speed[gas]": (stats.gamma(2, scale=10), 3, np.inf),
        "spike_speed[power]": (stats.lognorm(1.5, scale=20), 0, np.inf),
        "spike_sd[power]": (stats.weibull_min(2, scale=0.3), 0, 1),
    }
    logs = log_priors(blueprint, values)
    for name, (law, lower, upper) in exact.items():
        expected = law.logpdf(values[places[name]]) - np.log(law.cdf(upper) - law.cdf(lower))
        assert logs[places[name]] == pytest.approx(expected), name


def test_forward_draws_follow_the_priors_that_a_fit_draws_from(model):
    blueprint = blueprint_of(model)
    layout = blueprint.layout
    draws = pm.draw([model[name] for name in layout.index], 200, random_seed=1, **PLAIN)
    values = np.hstack([x.reshape(200, -1) for x in draws])
    for parameter, column in zip(layout.parameters, values.T, strict=True):
        if prior := parameter.prior_given(blueprint.history):
            assert stats.kstest(column, prior.cdf).pvalue > 1e-4, parameter.name
        else:
            assert (column == parameter.value).all()


def test_it_starts_at_the_mode_and_can_be_copied(plain):
    expected = as_values(plain, blueprint_of(plain).start)
    for copy in (plain, plain.copy(), cloudpickle.loads(cloudpickle.dumps(plain))):
        for name, value in copy.initial_point().items():
            np.testing.assert_allclose(value, expected[name], atol=1e-9)
    assert "spike_sd" not in [x.name for x in pm.do(plain, {"spike_sd": [0.1, 0.2]}).free_RVs]


def test_the_names_remain(plain):
    assert {x.name for x in plain.free_RVs} == set(blueprint_of(plain).layout.index)
    assert {x.name for x in plain.deterministics} == {"alpha", "beta", "delta", "loc"}
    assert "spike_sd_log__" in plain.initial_point()


def test_a_bound_and_a_fixed_value_are_data(all_kinds, prices):
    priors = ALL_KINDS | {"shared_speed": {"distribution": "uniform", "lower": 2, "upper": 9}}
    spec = bs.load_model("cross-commodity", priors=priors, fixed={"sin[gas]": [0, 0.2]})
    other = blueprint_of(bs.build_model(prices[:300], spec, adjust=False))
    assert Density.of(other).function is Density.of(blueprint_of(all_kinds)).function


@pytest.mark.slow
def test_pymcs_own_sampler_converges_on_a_real_market(shared):
    with bs.build_model(shared / "markets" / "nl_the.csv", seed=1):
        idata = pm.sample(chains=4, target_accept=0.9, random_seed=1, quiet=True)
    groups = (idata[name].to_dataset() for name in ("posterior", "sample_stats"))
    assert Diagnostics.measure(*groups).problems == []
