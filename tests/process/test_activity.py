from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.process.activity import Activity
from bayes_spot.process.price_map import PriceMap

WEEKDAYS = CALENDARS["weekdays"]
DATES = WEEKDAYS.ending(pd.Timestamp("2024-12-31"), 2520)
PRICE_MAP = PriceMap(bs.load_model("cross-commodity"), WEEKDAYS, DATES[0])


def walk(scale, seed=0):
    """Residuals whose daily changes have this scale. Power follows gas."""
    gas, own = (0.05 * scale * np.random.default_rng(seed).normal(size=(2, len(DATES)))).cumsum(1)
    return np.array([gas, 0.7 * gas + own])


def test_the_smoother_matches_direct_conditioning():
    values = np.random.default_rng(0).normal(0.2, 0.4, (2, 15))
    values[0, -1] = values[1, 4:7] = np.nan
    activity = Activity(values, np.array([0.3, 0.5]), np.arange(15))
    sd, speed = np.array([[0.4, 0.2], [0.1, 0.6]]), np.array([[1.0, 3.0], [0.2, 0.7]])
    means, last_sd = activity.log_scales(-(sd**2), sd, speed)
    # One unit vector at a time gives a root of the covariance.
    units = [np.broadcast_to(x, means.shape) for x in np.eye(15)]
    root = np.array([activity.log_scales(-(sd**2), sd, speed, x)[0] - means for x in units])
    for at in np.ndindex(2, 2):
        seen = ~np.isnan(values[at[1]])
        lag = abs(np.subtract.outer(range(15), range(15))) / 12
        prior = sd[at] ** 2 * np.exp(-speed[at] * lag)
        noisy = prior[np.ix_(seen, seen)] + activity.noise[at[1]] ** 2 * np.eye(seen.sum())
        gain = np.linalg.solve(noisy, prior[seen]).T
        covariance = prior - gain @ prior[seen]
        expected = gain @ (values[at[1], seen] + sd[at] ** 2) - sd[at] ** 2
        np.testing.assert_allclose(means[at], expected)
        np.testing.assert_allclose(root[:, *at].T @ root[:, *at], covariance, atol=1e-12)
        assert last_sd[at] ** 2 == pytest.approx(covariance[-1, -1])


def test_it_finds_each_commoditys_own_scale_and_not_the_seasons():
    truth = np.ones((2, len(DATES)))
    truth[1, 1260:] = 3
    season = np.exp(0.5 * np.cos(2 * np.pi * DATES.day_of_year.to_numpy() / 365))
    found = Activity.of(walk(truth * season), DATES, PRICE_MAP).usual_scale()
    truth /= np.sqrt(np.square(truth).mean(axis=1, keepdims=True))
    far_from_the_step = abs(np.arange(len(DATES)) - 1260) > 126
    assert abs(np.log(found / truth))[:, far_from_the_step].mean(axis=1).max() < 0.08


def test_later_prices_are_measured_against_the_fitted_ones():
    scale = np.where(np.arange(len(DATES)) < 1260, 1.0, 2.0)
    fitted = replace(PRICE_MAP, fitted=(DATES[0], DATES[1259]))
    found = Activity.of(walk(scale), DATES, fitted).usual_scale()
    assert found[:, -1000:].mean(axis=1) == pytest.approx([2, 2], rel=0.1)


def test_a_slip_a_stuck_quote_and_a_gap_leave_it_near_one():
    residuals = walk(1.0)
    residuals[0, -30] -= np.log(1000)
    residuals[1, 500:560] = residuals[1, 500]
    residuals[0, 500:560] = residuals[0, 500]
    residuals[:, 1000:1200] = np.nan
    assert abs(np.log(Activity.of(residuals, DATES, PRICE_MAP).usual_scale())).max() < 0.6


def test_a_few_days_say_nothing():
    activity = Activity.of(walk(1.0)[:, :3], DATES[:3], PRICE_MAP)
    sd = np.array([[0.4, 0.2]])
    means, last_sd = activity.log_scales(-(sd**2), sd, np.ones((1, 2)))
    np.testing.assert_allclose(means[..., 0], -(sd**2))
    np.testing.assert_allclose(last_sd, sd)
