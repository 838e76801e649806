import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.prices.history import History
from bayes_spot.simulation.state import LatestState


def history_with(fit, residuals):
    dates = fit.price_map.calendar.ending(pd.Timestamp("2008-08-20"), residuals.shape[1])
    prices = np.exp(fit.draws.seasonal(dates)[0] + residuals)
    return History(pd.DataFrame(prices.T, dates, ["gas", "power"]), fit.price_map.calendar)


def states(fit, residuals, count=20_000):
    start = LatestState(fit.draws, history_with(fit, residuals))
    return start(fit.draws, np.zeros(count, dtype=int), np.random.default_rng(0))


def test_gaussian_factors_match_direct_conditioning():
    fit, days = bs.fixed_fit("paper-gaussian"), 30
    residuals = np.random.default_rng(1).normal(0.3, 0.1, (2, days))
    residuals[0, -1] = residuals[1, 10] = np.nan
    lag = abs(np.subtract.outer(range(days), range(days))) / 252
    shared, gas, power = (f.sd[0] ** 2 * np.exp(-f.speed[0] * lag) for f in fit.draws.factors)
    seen = ~np.isnan(residuals.ravel())
    joint = np.block([[shared + gas, shared], [shared, shared + power]])[np.ix_(seen, seen)]
    cross = np.tile(shared[-1], 2)[seen]
    found = states(fit, residuals)[:, 0]
    assert found.mean() == pytest.approx(
        cross @ np.linalg.solve(joint, residuals.ravel()[seen]), abs=0.003
    )
    assert found.var() == pytest.approx(shared[0, 0] - cross @ np.linalg.solve(joint, cross), 0.04)


def test_the_state_adds_up_to_the_last_prices(paper):
    residuals = np.random.default_rng(1).normal(0, 0.2, (2, 50))
    shared, gas, power = states(paper, residuals, count=50).T
    np.testing.assert_allclose(shared + gas, residuals[0, -1], atol=1e-6)
    np.testing.assert_allclose(shared + power, residuals[1, -1], atol=1e-6)


def test_a_large_spike_is_not_mistaken_for_the_shared_factor(paper):
    residuals = np.array([[0.0], [1.2]])
    z = np.linspace(-2, 2, 40_001)
    log_weight = -(z**2) / (2 * 0.075)
    for spike, y in zip(paper.draws.factors[1:], residuals[:, 0], strict=True):
        delta, loc = spike.scale_and_location()
        log_weight += spike.law.log_kernel((y - z - loc) / delta, spike.shape)
    exact = np.average(z, weights=np.exp(log_weight))
    linear = LatestState(paper.draws, history_with(paper, residuals)).moments(paper.draws)[0][0, 0]
    assert abs(states(paper, residuals)[:, 0].mean() - exact) < 0.3 * abs(linear - exact)
