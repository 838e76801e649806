"""A fit that has a carbon price: estimating, saving, updating and checking it."""

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
TRUTH = {"carbon_sd": 0.6, "carbon_scale_sd": 0.5, "carbon_loading": 0.4}


@pytest.fixture(scope="module")
def history(prices):
    """Twelve years in which carbon misses a day a week."""
    spec = bs.load_model("paper-gaussian", emission_factor=0.182, fixed=TRUTH | {"trend": 0})
    table = bs.fixed_fit(spec).update(prices.assign(carbon=40)).simulate_history(3000, seed=1)
    return table.assign(carbon=table["carbon"].mask(table.index.day_of_week == 2))


def test_the_classical_method_recovers_carbon_and_the_season_net_of_it(history):
    found = bs.fit(history, "gaussian", method="classical").summary()["mean"]
    for name, error in zip(TRUTH, (0.08, 0.12, 0.12), strict=True):
        assert found[name] == pytest.approx(TRUTH[name], abs=error)
    net = history["power"] / (1 + 0.182 * history["carbon"].ffill().bfill() / history["gas"])
    plain = bs.fit(history[["gas"]].assign(power=net), "gaussian", method="classical")
    expected = plain.summary()["mean"]
    np.testing.assert_allclose(found[expected.index], expected, rtol=1e-3, atol=1e-6)


@pytest.mark.slow
def test_a_saved_posterior_holds_the_truth_of_carbon_and_of_a_regressor(history, tmp_path):
    """Both at once, since each model takes long to compile."""
    days = pd.date_range(history.index[0], periods=4500)
    cold = pd.Series(np.random.default_rng(0).standard_normal(len(days)), days, name="cold")
    moved = history.assign(power=history["power"] * np.exp(0.1 * cold[history.index]))
    spec = bs.load_model("gaussian", regressors=cold)
    bs.fit(moved, spec, seed=1, draws=200, chains=2, progress=False).save(tmp_path / "fit.nc")
    fit = bs.load(tmp_path / "fit.nc")
    summary = fit.summary(0.99)
    effects = summary["median"][["effect[gas, cold]", "effect[power, cold]"]]
    np.testing.assert_allclose(effects, [0, 0.1], atol=0.015)
    assert np.isfinite(fit.simulate(10, "1m").power).all()
    for name, value in TRUTH.items():
        assert summary.loc[name, "lower"] < value < summary.loc[name, "upper"]
        assert summary.loc[name, "sd"] < 0.06


def test_it_saves_and_loads_whole(carbon_fit, tmp_path):
    day = carbon_fit.as_of + pd.offsets.BDay()
    fit = carbon_fit.update(carbon_fit.prices[-1:].set_axis([day]).assign(carbon=99))
    fit.save(tmp_path / "fit.nc")
    again = bs.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(again.prices, fit.prices, check_freq=False)
    paths = again.simulate(200, "1d", seed=1)
    np.testing.assert_array_equal(paths.power, fit.simulate(200, "1d", seed=1).power)
    assert paths.carbon.mean() == pytest.approx(99, rel=0.01)
    assert not [x for x in again.with_draws(again.idata).warnings if "made for" in x]


def test_carbon_alone_revises_that_price_and_keeps_the_day(carbon_fit):
    later = carbon_fit.prices[["carbon"]][-3:].shift(1, "B") * 1.01
    fit = carbon_fit.update(later)
    assert fit.as_of == carbon_fit.as_of
    assert fit.prices["carbon"].iloc[-1] == later["carbon"][fit.as_of]


def test_new_prices_without_carbon_keep_the_last_and_warn_once_it_is_stale(carbon_fit):
    spot = carbon_fit.prices[["gas", "power"]][-10:].shift(10, "B")
    assert not [x for x in carbon_fit.update(spot[:1]).warnings if "last carbon price" in x]
    assert [x for x in carbon_fit.update(spot).warnings if "last carbon price" in x]


def test_a_fit_without_carbon_says_that_it_cannot_use_it(small_fit, carbon_fit):
    fit = small_fit.update(small_fit.prices[-1:].assign(carbon=20))
    assert list(fit.prices) == ["gas", "power"]
    assert any("made without carbon" in text for text in fit.warnings)
    with pytest.raises(bs.InputError, match="only one has a carbon price"):
        bs.average([carbon_fit, small_fit.update(carbon_fit.prices)])


def test_the_parts_of_a_price_add_up_with_carbons(carbon_fit):
    parts = carbon_fit.factors(2)
    total = parts.to_dataarray().sum("variable").isel(chain=0, draw=0).to_numpy().T
    np.testing.assert_allclose(total, carbon_fit.price_map.log(carbon_fit.history.values), 1e-5)
    assert (parts["carbon"].sel(commodity="power") > 0).all()


def test_simulated_histories_have_carbon_at_the_real_level(carbon_fit):
    table = carbon_fit.simulate_history(seed=1)
    assert table["carbon"].median() == pytest.approx(carbon_fit.prices["carbon"].median())


def test_the_checks_pass_its_own_carbon_and_fail_a_wilder_one(carbon_fit):
    def failed(fit):
        table = bs.predictive_checks(fit).table
        return table[table["group"] == "carbon"]["failed"].tolist()

    assert failed(carbon_fit) == [False] * 4
    carbon = carbon_fit.prices["carbon"]
    wilder = carbon_fit.prices.assign(carbon=carbon**3 / carbon.median() ** 2)
    assert failed(carbon_fit.update(wilder))[0]
