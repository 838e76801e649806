"""Carbon in a plant's risk: its delta, its stresses, and what is said of it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.results.forecasting import plan
from bayes_spot.risk.sensitivities.stresses import read_stresses
from bayes_spot.risk.words import tables

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning")
PLANT = bs.Plant(heat_rate=2, capacity=10, emission_factor=0.2, carbon_price=25)
OPTIONS = {"horizons": ["1m", "Oct-08"], "paths": 4000}


@pytest.mark.parametrize(
    ("price", "daily"), [(10, [10] * 7), ({"Dec-08": 10, "Cal-09": 30}, [10] * 3 + [30] * 4)]
)
def test_a_move_of_the_carbon_price_costs_its_tonnes(paper, price, daily):
    dates = pd.bdate_range("2008-12-29", "2009-01-06")
    paths = bs.PricePaths(dates, gas=np.full((1, 7), 20), power=np.full((1, 7), 90))
    plant = bs.Plant(heat_rate=2, emission_factor=0.2, carbon_price=price)
    (stress,) = read_stresses({"carbon": [2, {"shift": 5, "period": "2009-01-05..2009-01-31"}]})
    runs = plan(paper.update(as_of="2008-12-26"), plant, None, horizons="7d")
    stressed = runs.stressed(stress).book
    cost = plant.margin(paths) - stressed._lone.margin(paths)
    assert cost[0] == pytest.approx(0.4 * (np.array(daily) + 5 * (dates >= "2009-01-05")))


@pytest.mark.parametrize(
    ("limits", "horizons"),
    [({}, "1m Oct-08"), ({"start_cost": 2000, "min_up": 3}, "Aug-08..Oct-08")],
)
def test_the_delta_is_what_a_dearer_tonne_does(paper, limits, horizons):
    plants = [replace(PLANT, carbon_price=price, **limits) for price in (23, 25, 27)]
    down, risk, up = (paper.risk(plant, horizons=horizons, paths=4000) for plant in plants)
    for item in risk.horizons:
        change = (up[item.horizon].value.mean - down[item.horizon].value.mean) / 4
        assert item.delta["carbon"] == pytest.approx(change, rel=0.03 if limits else 0.003)
    months = risk.monthly.loc[f"{item.start:%Y-%m}" :, "delta_carbon"]
    assert months.sum() == pytest.approx(item.delta["carbon"])


def test_a_stress_is_the_plant_at_the_other_price(paper):
    stressed = paper.risk(PLANT, stress={"carbon": 2}, **OPTIONS).stresses.loc["carbon × 2"]
    dearer = paper.risk(replace(PLANT, carbon_price=50), **OPTIONS).to_frame()
    for name in ("value", "var", "es"):
        assert stressed[name].tolist() == pytest.approx(dearer[name].tolist())
    assert (stressed["value_change"] < 0).all()


def test_the_output_says_that_carbon_is_taken_as_known(small_fit):
    risk = small_fit.risk(PLANT, horizons="5d", paths=2000)
    lower, upper = risk["5d"].delta_interval["carbon"]
    assert lower < risk["5d"].delta["carbon"] < upper <= 0
    assert "carbon price is taken as known" in " ".join(risk.assumptions)
    assert "the best hedge leaves it open" in tables.hedges(risk).caption


def test_a_plant_with_no_emissions_has_no_carbon_in_its_risk(paper):
    risk = paper.risk(horizons="5d", paths=200)
    assert list(risk["5d"].delta) == ["gas", "power"]
    assert "carbon" not in " ".join(risk.assumptions)


@pytest.mark.parametrize(
    ("plant", "move", "words"),
    [
        (bs.Plant(), 2, "needs a plant with an emission_factor"),
        (lambda paths: paths.power, 2, "needs a plant with an emission_factor"),
        (replace(PLANT, carbon_price=0), 2, "scales a carbon price of zero"),
        (PLANT, {"shift": -30}, "takes the carbon price to -5"),
    ],
)
def test_a_stress_that_cannot_move_carbon_is_refused(paper, plant, move, words):
    with pytest.raises(bs.InputError, match=words):
        paper.risk(plant, stress={"carbon": move}, **OPTIONS)


def test_a_scenario_may_still_be_named_carbon():
    found = read_stresses({"carbon": {"spike_sd": 2}, "gas": {"carbon": 3}})
    assert [(x.name, str(x)) for x in found] == [("carbon", "spike_sd × 2"), ("gas", "carbon × 3")]
