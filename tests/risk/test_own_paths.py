import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.risk.positions.plant import Hedge, Plant

DATES = pd.bdate_range("2030-01-01", periods=30)


@pytest.fixture(scope="module")
def paths():
    rng = np.random.default_rng(0)
    gas, power = rng.lognormal(np.log([[[10]], [[40]]]), 0.3, (2, 1000, len(DATES)))
    return bs.PricePaths(DATES, gas, power)


def test_figures_are_those_worked_out_directly(paths):
    years = ((DATES - pd.Timestamp("2029-12-31")).days / 365.25).to_numpy()
    flows = np.maximum(paths.power - 3 * paths.gas - 5, 0) * np.exp(-0.05 * years)
    found = bs.measure_risk(paths, horizons=["10d", "1m"])
    for horizon, days in (("10d", 10), ("1m", 23)):
        total = np.sort(flows[:, :days].sum(axis=1))
        expected = total.mean(), total[949] - total.mean(), total[950:].mean() - total.mean()
        assert found.loc[horizon, ["value", "var", "es"]].tolist() == pytest.approx(expected)


def test_hedged_plant_reports_its_risk_before_and_after(paths):
    plant = Plant(hedges=[Hedge("sell", "power", volume=0.6, price=40)])
    hedged, bare = (bs.measure_risk(paths, x).loc["30d"] for x in (plant, Plant()))
    assert hedged["var"] < hedged["unhedged_var"] == bare["var"]


def test_start_costs_lower_the_value(paths):
    costly, free = (bs.measure_risk(paths, x).loc["30d"] for x in (Plant(start_cost=5), Plant()))
    assert 0.5 * free["value"] < costly["value"] < free["value"]


def test_unusable_paths_are_refused(paths):
    holed = paths.gas.copy()
    holed[3, 4] = np.nan
    for bad, words in (
        (bs.PricePaths(DATES, holed, paths.power), "NaN"),
        (bs.PricePaths(DATES[::-1], paths.gas, paths.power), "rise"),
        (bs.PricePaths(DATES, paths.gas[:20], paths.power[:20]), "too few"),
        (bs.PricePaths(DATES, paths.gas, paths.power, today="2031-01-01"), "valuation date"),
        (paths.power, "PricePaths"),
    ):
        with pytest.raises(bs.InputError, match=words):
            bs.measure_risk(bad)


@pytest.mark.parametrize("horizon", ["1y", "31d"])
def test_a_horizon_beyond_the_paths_is_refused(paths, horizon):
    with pytest.raises(bs.InputError, match="does not fit"):
        bs.measure_risk(paths, horizons=horizon)
