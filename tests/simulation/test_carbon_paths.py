"""Simulated carbon prices, and the power prices that follow them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_spot as bs

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
WIDE = {"price_cap": 1e9, "price_floor": -1e9, "seed": 1}


def known(prices, sd=0.5, scale_sd=0.4, loading=0.0, carbon=30.0, model="paper"):
    """The paper's model with a carbon price, after prices in which that stood still."""
    fixed = {"carbon_sd": sd, "carbon_scale_sd": scale_sd, "carbon_loading": loading}
    spec = bs.load_model(model, emission_factor=0.2, fixed=fixed)
    return bs.fixed_fit(spec).update(prices.assign(carbon=carbon))


def test_the_expected_price_stays_and_the_variance_grows_as_a_random_walks(prices):
    carbon = known(prices).simulate(8000, "1y", **WIDE).carbon
    years = carbon.shape[1] / 252
    assert carbon[:, -1].mean() == pytest.approx(30, rel=0.02)
    assert np.log(carbon[:, -1]).var() == pytest.approx(0.25 * years, rel=0.05)


def test_weekly_steps_follow_the_likelihoods_law(prices):
    fit = known(prices, loading=0.3, model="paper-gaussian")
    paths = fit.simulate(500, "1y", **WIDE)
    fridays = paths.dates.day_of_week == 4
    step, gas_step = (np.diff(np.log(x[:, fridays])).ravel() for x in (paths.carbon, paths.gas))
    grid = np.linspace(-2, 2, 8001)
    law = fit.draws.layout.carbon(fit.draws.values[0])
    density = np.exp(law.logpdf(grid, 0, np.full(len(grid), 5 / 252)))
    cdf = (density.cumsum() - density / 2) * (grid[1] - grid[0])
    own = step - 0.3 * gas_step
    assert stats.kstest(own, lambda x: np.interp(x, grid, cdf)).pvalue > 0.01
    assert stats.kurtosis(own) == pytest.approx(3 * np.expm1(4 * 0.4**2), rel=0.25)
    derived = fit.idata["posterior"]["carbon_correlation"].item()
    assert np.corrcoef(step, gas_step)[0, 1] == pytest.approx(derived, abs=0.04)


def test_power_is_that_without_carbon_times_the_fuel_cost_over_gas(prices, paper):
    lifted = prices.assign(power=prices["power"] * (1 + 0.2 * 30 / prices["gas"]))
    paths = known(lifted).simulate(50, "3m", **WIDE)
    plain = paper.update(prices).simulate(50, "3m", **WIDE)
    assert plain.carbon is None
    np.testing.assert_allclose(paths.gas, plain.gas, rtol=1e-5)
    fuel = paths.gas + 0.2 * paths.carbon
    np.testing.assert_allclose(paths.power, plain.power * fuel / paths.gas, rtol=1e-5)


def test_a_stale_price_starts_with_the_doubt_of_the_days_since(prices):
    stale = pd.Series(30.0, prices.index[:-24])
    first = known(prices, carbon=stale).simulate(8000, "1d", **WIDE).carbon
    assert np.log(first).std() == pytest.approx(0.5 * np.sqrt(25 / 252), rel=0.05)


def test_a_path_is_the_same_whatever_the_horizon_and_the_engine(carbon_fit):
    short = carbon_fit.simulate(40, "1m", seed=2)
    for other in (
        carbon_fit.simulate(40, "6m", seed=2),
        carbon_fit.simulate(40, "1m", seed=2, compiled=False),
    ):
        for name in ("power", "carbon"):
            own = getattr(other, name)[:, : len(short.dates)]
            np.testing.assert_allclose(own, getattr(short, name), rtol=1e-3)
    cheap = carbon_fit.update(carbon_fit.prices[-60:].shift(60, "B") * [0.1, 0.1, 1])
    one, other = (cheap.simulate(40, "1m", compiled=x, price_cap=6) for x in (True, False))
    np.testing.assert_allclose([one.gas, one.power], [other.gas, other.power], rtol=1e-3, atol=1e-3)
    assert list(short.to_frame()) == ["path", "date", "gas", "power", "carbon"]


def test_a_model_with_carbon_and_no_price_of_it_says_so(prices):
    with pytest.raises(bs.InputError, match="no carbon price on or before"):
        known(prices, carbon=np.nan)
    with pytest.raises(bs.InputError, match="no price of carbon to start from"):
        bs.fixed_fit(known(prices).spec).simulate(2, "1d")
