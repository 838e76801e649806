import datetime as dt
import warnings

import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.raise_op import Assert
from scipy import special

import bayes_spot as bs
from bayes_spot.cli import main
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
    with built.copy() as other_prices:
        pm.set_data({"observed": other_prices["observed"].get_value() + 1})
    with built.copy() as impossible:
        set_prior(impossible, "shared_sd", [0.3, -1])
    for model, cause in [
        (other_prices, "not observed"),
        (impossible, "sigma must be a positive number"),
        (pm.do(built, {"shared_sd": 0.1}), "lost or altered shared_sd"),
        (pm.Model(), "bs.build_model"),
        ("prices.csv", "bs.fit"),
    ]:
        with pytest.raises(bs.InputError, match=cause):
            bs.sample(model)


def test_a_bounded_variable_a_potential_and_a_labelled_vector(model, tmp_path):
    labels = {
        "month": pd.period_range("2020-01", periods=2, freq="M"),
        "day": [dt.date(2020, 1, 1), dt.date(2020, 1, 2)],
        "hour": pd.date_range("2020-03-29", periods=2, tz="Europe/Berlin"),
        "band": pd.interval_range(0, 2),
    }
    share = pm.Uniform("share", 2, 3)
    pm.Potential("tilt", 3 * pt.log(share - 2))  # So that it is 2 plus a Beta(4, 1).
    model.add_coords(labels)
    vector = pm.Normal("vector", [-5, 300], [0.01, 40], dims="month")
    for dim in labels:
        pm.Deterministic(f"by_{dim}", vector, dims=dim)
    fit = bs.sample(model, draws=400, chains=2, progress=False)
    posterior = fit.idata["posterior"]
    assert posterior["share"].mean() == pytest.approx(2.8, abs=0.03)
    np.testing.assert_allclose(posterior["vector"].std(("chain", "draw")), [0.01, 40], rtol=0.15)
    fit.save(tmp_path / "fit.nc")
    again = bs.load(tmp_path / "fit.nc").idata
    np.testing.assert_array_equal(again["posterior"]["vector"], posterior["vector"])
    for dim, own in labels.items():
        assert list(again["posterior"].indexes[dim]) == list(own)


def test_an_expert_of_unknown_reliability_gives_the_reweighted_posterior(model, plain):
    before = spike_sd(plain)
    opinion, scale = before.mean() + before.std(), before.std()
    doubt = pm.HalfNormal("doubt", scale)
    pm.Normal("expert", model["spike_sd"][1], doubt, observed=opinion)
    fit = bs.sample(model, draws=300, chains=2, progress=False)
    weights = special.k0(abs(before - opinion) / scale)  # With the doubt integrated out.
    assert spike_sd(fit).mean() == pytest.approx(np.average(before, weights=weights), abs=scale / 4)
    assert any("funnel" in text for text in fit.warnings) == fit.diagnostics.diverged


@pytest.mark.parametrize("cores", [1, None])
def test_at_its_time_limit_a_fit_keeps_its_draws_and_says_how_they_stand(built, cores, tmp_path):
    fit = bs.sample(built, draws=100_000, time_limit=1e-3, cores=cores, progress=False)
    fit.save(tmp_path / "fit.nc")
    fit = bs.load(tmp_path / "fit.nc")
    assert fit.diagnostics.stopped == "time limit"
    assert len(fit.draws) == fit.diagnostics.draws >= 10
    assert np.isfinite(fit.draws.values).all()
    assert "R-hat is" in fit.warnings[0]
    assert "times as many. Fit again with a higher `time_limit`" in fit.warnings[0]


def test_ctrl_c_keeps_the_draws_and_ends_the_command(prices, tmp_path, monkeypatch, capsys):
    wait = nutpie.sample.__globals__["_BackgroundSampler"].wait

    def interrupted(sampler, timeout):
        try:
            return wait(sampler, timeout=timeout)
        except TimeoutError:
            if sampler.inspect()["posterior"].sizes.get("draw", 0) > 100:
                raise KeyboardInterrupt from None
            raise

    monkeypatch.setattr(nutpie.sample.__globals__["_BackgroundSampler"], "wait", interrupted)
    prices[:500].to_csv(tmp_path / "prices.csv")
    words = [
        "fit",
        str(tmp_path / "prices.csv"),
        "--model=cross-commodity",
        "--unadjusted",
        "--draws=1000000",
    ]
    with warnings.catch_warnings(action="ignore"):
        assert main([*words, "--chains=1", "--out", str(tmp_path)]) == 130
    fit = bs.load(tmp_path / "fit.nc")
    assert fit.diagnostics.stopped == "interrupt"
    assert 100 < len(fit.draws) < 1_000_000
    assert "time limit in" in capsys.readouterr().err


def test_single_precision_changes_no_graph(built, prices):
    with pytensor.config.change_flags(floatX="float32"):
        single = bs.build_model(prices[:500], "cross-commodity", seed=3)
    assert {x.dtype for x in (*single.value_vars, *single.data_vars)} == {"float64"}
    assert bs.sample(single, **QUICK).idata.identical(bs.sample(built, **QUICK).idata)
