"""A plant, its hedges and every sensitivity under a fit that has a carbon price."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.results.forecasting import plan
from bayes_spot.risk.positions.plant import plant_from_table, plant_to_table
from bayes_spot.risk.words import tables
from bayes_spot.simulation.curves.reader import read_forward

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
PLANT = bs.Plant(heat_rate=2, emission_factor=0.182)
ASKED = {"horizons": "Q4-08", "paths": 3200, "seed": 1, "rate": 0}


def quotes(carbon):
    prices = {"gas": [20, 20], "power": [62, 62], "carbon": [carbon, carbon]}
    return pd.DataFrame(prices, pd.Index(["Q3-08", "Q4-08"], name="period"))


def value(fit, position, forward=None):
    runs = plan(fit, position, read_forward(forward), **ASKED)
    return runs.values(runs.sample(ASKED["paths"])).mean()


@pytest.fixture(scope="module")
def risk(carbon_fit):
    return carbon_fit.risk(PLANT, stress={"carbon": 1.5}, **ASKED)


@pytest.fixture(scope="module")
def paths(risk):
    return risk.simulate(3200)


def by_hand(paths, carbon):
    margins = paths.power - 2 * (paths.gas + 0.182 * carbon) - 5
    return np.maximum(margins, 0)[:, paths.dates >= "2008-10-01"].sum(axis=1).mean()


def test_a_plant_with_no_price_of_its_own_pays_each_paths(risk, paths):
    assert risk.horizons[0].value.mean == pytest.approx(by_hand(paths, paths.carbon))
    assert any("carbon price is simulated" in text for text in risk.assumptions)
    assert not [text for text in risk.warnings if "carbon" in text]
    assert risk.monthly["carbon"].iloc[-1] == pytest.approx(paths.carbon[:, -23:].mean())


@pytest.mark.parametrize("price", [0, 45])
def test_a_fixed_price_means_what_it_did_and_is_said_to_be_used(carbon_fit, paths, price):
    risk = carbon_fit.risk(replace(PLANT, carbon_price=price), **ASKED)
    assert risk.horizons[0].value.mean == pytest.approx(by_hand(paths, price))
    assert any("taken as known" in text for text in risk.assumptions)
    assert any("is fixed" in text for text in risk.warnings)


def test_a_stress_moves_each_paths_price(risk, paths):
    assert risk.stresses["value"].item() == pytest.approx(by_hand(paths, 1.5 * paths.carbon))


def test_a_curve_anchors_it_and_a_hedge_at_the_quote_is_worth_nothing(carbon_fit):
    paths = carbon_fit.simulate(500, "Q4-08", forward=quotes(40)[["carbon"]])
    np.testing.assert_allclose(paths.carbon.mean(axis=0), 40, rtol=1e-5)
    assert paths.carbon[:, -1].std() > 5
    hedged = replace(PLANT, hedges=[bs.Hedge("buy", "carbon", volume=5, price=40)])
    item = carbon_fit.risk(hedged, forward=quotes(40), **ASKED).horizons[0]
    assert item.value.mean == pytest.approx(item.unhedged.value.mean, rel=1e-4)
    assert item.var.predictive > 2 * item.unhedged.var.mean


@pytest.mark.parametrize(
    "position",
    [
        PLANT,
        replace(PLANT, start_cost=20),
        {"market": PLANT, "fixed": replace(PLANT, heat_rate=2.2, carbon_price=9)},
        lambda paths: np.maximum(paths.carbon - 40, 0),
    ],
    ids=["plant", "start cost", "mixed book", "function"],
)
def test_the_delta_is_what_moving_the_curve_does(carbon_fit, position):
    delta = carbon_fit.risk(position, forward=quotes(40), **ASKED).horizons[0].delta["carbon"]
    up, down = (value(carbon_fit, position, forward=quotes(x)) for x in (41, 39))
    assert delta == pytest.approx((up - down) / 2, rel=0.03)


def test_the_best_hedge_buys_the_carbon_of_a_plant_that_always_runs(carbon_fit):
    best = carbon_fit.risk(replace(PLANT, cost=-1000), **ASKED).horizons[0].best_hedge
    assert (best.gas, best.power, best.carbon) == pytest.approx((2, -1, 0.364), rel=1e-3)
    assert [trade.commodity for trade in best.trades] == ["gas", "power", "carbon"]


def test_the_mornings_change_has_a_line_for_carbon(carbon_fit, risk):
    last = carbon_fit.prices[-1:].shift(1, "B")
    today = carbon_fit.update(last.assign(carbon=1.1 * last["carbon"]))
    found = today.risk(PLANT, previous=risk, **ASKED)
    change = found.changes.loc["Q4-08", "value"]
    before_carbon = value(carbon_fit.update(last[["gas", "power"]]), PLANT)
    assert change["carbon"] == pytest.approx(change["current"] - before_carbon)
    assert abs(change["carbon"]) > 1
    assert change["simulation_error"] == pytest.approx(0, abs=1e-6)
    gas, power, carbon = today.prices.iloc[-1]
    earned = max(power - 2 * (gas + 0.182 * carbon) - 5, 0)
    assert found.realised["profit"].item() == pytest.approx(earned)
    assert "Carbon price" in [row[0] for row in tables.changes(found).groups["Q4-08"]]


@pytest.mark.parametrize("plant", [PLANT, replace(PLANT, carbon_price=70)])
def test_past_years_pay_each_days_price(carbon_fit, plant):
    risk = carbon_fit.risk(plant, **ASKED)
    gas, power, carbon = carbon_fit.prices.ffill()["2006-08-21":"2007-08-20"].to_numpy().T
    earned = np.maximum(power - 2 * (gas + 0.182 * carbon) - 5, 0).sum()
    assert risk.past_years.loc["2007-08-20", "earned"] == pytest.approx(earned)


def test_past_years_without_a_carbon_price_say_so(small_fit):
    risk = small_fit.risk(replace(PLANT, carbon_price=70), **ASKED)
    assert not risk.past_years["carbon_days"].any()
    assert "charged the plant's own of today" in tables.past_years(risk).caption


def test_carbon_that_nobody_pays_is_warned_of(carbon_fit, small_fit):
    assert any("includes carbon" in x for x in carbon_fit.risk(bs.Plant(), **ASKED).warnings)
    assert any("cost nothing" in x for x in small_fit.risk(PLANT, **ASKED).warnings)
    with pytest.raises(bs.InputError, match="no carbon prices to settle"):
        small_fit.risk(bs.Plant(hedges=[bs.Hedge("buy", "carbon", volume=1, price=9)]), **ASKED)


def test_your_own_paths_may_have_carbon():
    dates = pd.bdate_range("2030-01-01", periods=2)
    paths = bs.PricePaths(dates, [[20, 20]], [[70, 70]], carbon=[[50, 100]])
    np.testing.assert_allclose(PLANT.cash_flows(paths), [[25 - 18.2, 0]])


def test_a_runs_record_tells_no_carbon_price_from_one_of_zero():
    free = replace(PLANT, carbon_price=0)
    assert free != PLANT
    for plant in (PLANT, free):
        table = json.loads(json.dumps(plant_to_table(plant)))
        assert table["carbon_price"] == 0
        assert plant_from_table(table) == plant
