import numpy as np
import pandas as pd
import pytest
from scipy import signal

from bayes_spot.evaluation.studies.baselines.direct import Direct
from bayes_spot.evaluation.studies.baselines.time_series import Historical, VarGarch
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.prices.history import History


def forecast(baseline, values, calendar="weekdays"):
    days = get_calendar(calendar)
    dates = days.ending(pd.Timestamp("2020-06-30"), len(values))
    past = History(pd.DataFrame(values, dates, ["gas", "power"]), days)
    return baseline(past, days.after(dates[-1], 21), 4000, 0).paths


def autoregression(scale=1.0):
    noise = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 1000)
    return signal.lfilter([0.05], [1, -0.8], noise * scale, axis=0)


def test_historical_replays_changes_from_the_last_weeks_level():
    growth = np.exp(0.001 * np.arange(521))[:, None] * [20, 50]
    paths = forecast(Historical(), growth[:500])
    np.testing.assert_allclose(paths.power, np.broadcast_to(growth[500:, 1], paths.power.shape))


@pytest.mark.parametrize("baseline", [Historical(), Direct()])
def test_weekends_stay_on_weekends(baseline):
    weekly = np.resize([50.0, 52, 54, 53, 51, 30, 25], (2, 525)).T
    paths = forecast(baseline, weekly[:500], "all-days")
    np.testing.assert_allclose(paths.gas, np.broadcast_to(weekly[500:521, 0], paths.gas.shape))


def test_var_garch_recovers_a_known_autoregression():
    logs = autoregression()
    paths = forecast(VarGarch(), 30 * np.exp(logs))
    gas, power = np.log(paths.gas / 30), np.log(paths.power / 30)
    assert gas[:, 0].mean() == pytest.approx(0.8 * logs[-1, 0], abs=0.015)
    assert gas[:, 0].std() == pytest.approx(0.05, rel=0.15)
    assert power[:, -1].std() == pytest.approx(0.05 / 0.6, rel=0.15)
    assert np.corrcoef(gas[:, 0], power[:, 0])[0, 1] == pytest.approx(0.6, abs=0.07)


def test_direct_lets_the_level_wander_and_the_spread_revert():
    rng, found = np.random.default_rng(0), []
    for level, news in zip(
        0.02 * rng.normal(size=(20, 1000)).cumsum(axis=1), rng.normal(size=(20, 1000)), strict=True
    ):
        spread = signal.lfilter([0.06], [1, -0.8], news)
        spread[-1] = 0.3
        paths = forecast(Direct(), 300 * np.exp(np.column_stack([level, level + spread])))
        logs = np.log([paths.gas / 300, paths.power / paths.gas]) - [[[level[-1]]], [[0]]]
        found.append([logs.mean(axis=1), logs.std(axis=1)])
    means, sds = np.mean(found, axis=0)
    ahead = np.arange(1, 22)
    np.testing.assert_allclose(means, [0 * ahead, 0.3 * 0.8**ahead], atol=0.03)
    exact = [0.02 * np.sqrt(ahead), 0.1 * np.sqrt(1 - 0.64**ahead)]
    np.testing.assert_allclose(sds, exact, rtol=0.15)


def test_var_garch_widens_in_a_storm():
    scale = np.where(np.arange(1000) % 200 < 150, 1.0, 4.0)[:, None]
    table = 30 * np.exp(autoregression(scale))
    stormy, calm = (np.log(forecast(VarGarch(), x).gas[:, 0]).std() for x in (table, table[:940]))
    assert stormy > 2 * calm


@pytest.mark.parametrize("baseline", [Historical(), VarGarch(), Direct()])
def test_gaps_and_negative_prices_stay_within_the_models_limits(baseline):
    table = 30 * np.exp(autoregression(8.0)) - [0, 12]
    table[[*range(500, 580), 998, 999], 0] = np.nan
    paths = forecast(baseline, table)
    assert 2 * table[:, 1].min() <= paths.power.min() < 0
    assert paths.power.max() <= 10 * table[:, 1].max()
    assert (paths.gas >= 0).all()
