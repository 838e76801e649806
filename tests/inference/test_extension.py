import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.raise_op import Assert

import bayes_spot as bs
from bayes_spot.inference.density import _compile

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")

QUICK = {"draws": 50, "tune": 50, "chains": 2, "progress": False}


@pytest.fixture(scope="module")
def built(prices):
    return bs.build_model(prices[:500], "cross-commodity", seed=3)


@pytest.fixture
def model(built):
    with built.copy() as copy:
        yield copy


@pytest.fixture(scope="module")
def plain(built):
    return bs.sample(built, draws=1000, progress=False)


def spike_sd(fit):
    return fit.idata["posterior"]["spike_sd"].sel(commodity="power").to_numpy().ravel()


def set_prior(model, name, numbers):
    arguments = model["prior_arguments"].get_value()
    arguments[:, model.coords["free_parameter"].index(name)] = numbers
    pm.set_data({"prior_arguments": arguments})


def test_fit_is_build_model_and_then_sample(built, prices):
    whole = bs.fit(prices[:500], "cross-commodity", seed=3, **QUICK)
    for steps in (bs.sample(built, seed=3, **QUICK), bs.sample(built, **QUICK)):
        assert steps.idata.identical(whole.idata)
        assert (steps.notes, steps.warnings) == (whole.notes, whole.warnings)
        assert steps.settings == whole.settings


def test_another_seed_samples_the_same_model(built, tmp_path):
    bs.sample(built, seed=4, **QUICK).save(tmp_path / "fit.nc")
    fit = bs.load(tmp_path / "fit.nc")
    assert "built with the seed 3, and sampled with 4" in fit.notes[-1]
    same_draws = bs.sample(built, **QUICK).with_draws(fit.idata)
    first, second = (x.with_predictive(2).idata["log_likelihood"] for x in (fit, same_draws))
    assert first.equals(second)


def test_an_observation_gives_the_reweighted_posterior_and_is_kept(model, plain, tmp_path):
    before = spike_sd(plain)
    opinion, doubt = before.mean() + before.std(), before.std()
    model.add_coord("trader", ["first"])
    bias = pm.Normal("bias", 0, 0.6 * doubt, dims="trader")
    said = pm.Data("said", [opinion], dims="trader")
    pm.Normal("expert", model["spike_sd"][1] + bias, 0.8 * doubt, observed=said, dims="trader")
    pm.Deterministic("ratio", model["spike_sd"] / model["shared_sd"], dims="commodity")
    pm.Normal("volume", 5000, 2000)
    bs.sample(model, progress=False).save(tmp_path / "fit.nc")

    fit = bs.load(tmp_path / "fit.nc")
    assert not fit.diagnostics.problems
    weights = np.exp(-(((before - opinion) / doubt) ** 2) / 2)
    assert spike_sd(fit).mean() == pytest.approx(np.average(before, weights=weights), abs=doubt / 8)
    posterior = fit.idata["posterior"]
    assert posterior["bias"].dims == ("chain", "draw", "trader")
    assert posterior["volume"].std() == pytest.approx(2000, rel=0.1)
    np.testing.assert_allclose(posterior["ratio"], posterior["spike_sd"] / posterior["shared_sd"])
    assert set(fit.idata["observed_data"].data_vars) == {"expert", "price"}
    assert "own bias, volume, expert" in fit.notes[-1].replace(" and", ",")
    assert fit.risk(horizons="5d", paths=2000).diagnostics["draws"] == len(fit.draws)

    compiled = _compile.cache_info().misses
    pm.set_data({"said": [opinion - 4 * doubt]})
    assert spike_sd(bs.sample(model, **QUICK)).mean() < before.mean()
    assert _compile.cache_info().misses == compiled


def test_a_hierarchy_with_no_mode_starts_in_its_bulk_and_its_funnel_is_warned_of(model):
    pm.Normal("effects", 0, pm.HalfNormal("scale"), shape=3)
    fit = bs.sample(model, draws=500, progress=False)
    assert 0.2 < fit.idata["posterior"]["scale"].median() < 1.5  # It is 0.674, and the peak at 0.
    assert "did not converge" in fit.warnings[0]


def test_a_priors_numbers_may_be_set_and_the_fit_records_them(model):
    set_prior(model, "spike_sd[power]", [0.4, 0.01])
    fit = bs.sample(model, **QUICK)
    assert np.median(spike_sd(fit)) == pytest.approx(0.4, rel=0.03)
    assert str(fit.spec.priors["spike_sd[power]"]) == "lognormal(median=0.4, sigma=0.01)"
    assert fit.idata["prior"]["spike_sd"][..., 1].median() == pytest.approx(0.4, rel=0.01)


def test_a_users_assertion_holds(model, plain):
    sd, limit = model["spike_sd"][1], np.quantile(spike_sd(plain), 0.99)
    pm.Potential("guard", -Assert("The spike is too large.")(pt.sqr(sd), sd < limit))
    with pytest.raises(bs.InputError, match="The spike is too large"):
        bs.sample(model, progress=False)


def test_what_cannot_be_sampled_is_refused(built):
    with built.copy() as discrete:
        pm.Bernoulli("regime", 0.5)
    with built.copy() as other_prices:
        pm.set_data({"observed": other_prices["observed"].get_value() + 1})
    with built.copy() as impossible:
        set_prior(impossible, "shared_sd", [0.3, -1])
    for model, cause in [
        (discrete, "discrete regime"),
        (other_prices, "not observed"),
        (impossible, "sigma must be a positive number"),
        (pm.do(built, {"shared_sd": 0.1}), "lost or altered shared_sd"),
        (pm.Model(), "bs.build_model"),
        ("prices.csv", "bs.fit"),
    ]:
        with pytest.raises(bs.InputError, match=cause):
            bs.sample(model)
