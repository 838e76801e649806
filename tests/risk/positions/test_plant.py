import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bayes_spot import Hedge, InputError, Plant, PricePaths

DATES = pd.bdate_range("2024-01-04", periods=3)
PATHS = PricePaths(DATES, [[10, 20, -1]], [[50, 50, 0]])

FILE = """
efficiency = 0.5
capacity = 400
min_up = 3

[[hedges]]
side = "sell"
commodity = "power"
volume = 10
price = 60
end = 2024-06-30
"""


def test_the_default_is_the_papers_plant():
    assert Plant().cash_flows(PATHS).tolist() == [[15, 0, 0]]
    assert Plant().running(PATHS).tolist() == [[True, False, False]]
    assert Plant().margin(PATHS).tolist() == Plant().spread(PATHS.gas, PATHS.power).tolist()


def test_a_real_plant_earns_money():
    plant = Plant(
        efficiency=0.5, cost=2, capacity=100, hours=16, carbon_price=25, emission_factor=0.2
    )
    # 1,600 MWh burn 3,200 MWh of gas and emit 640 tonnes.
    assert plant.cash_flows(PATHS)[0] == pytest.approx([80_000 - 32_000 - 3_200 - 16_000, 0, 0])
    assert Plant(capacity=100).output == 2400
    assert replace(plant, heat_rate=2.5).heat_rate == 2.5


def test_hedges_pay_the_owner_between_their_dates():
    sold = Hedge("sell", "power", volume=2, price=40, start="2024-01-05")
    bought = Hedge("buy", "gas", volume=3, price=12, end=dt.date(2024, 1, 5))
    flows = Plant(hedges=[sold, bought]).hedge_flows(PATHS)
    assert flows.tolist() == [[-6, 24 - 20, 80]]


@pytest.mark.parametrize("plant", [Plant(), Plant(start_cost=1)])
def test_a_missing_price_is_not_taken_for_an_idle_day(plant):
    paths = PricePaths(DATES, [[10, np.nan, 10]], [[50, 50, 50]])
    assert np.isnan(plant.policy(PATHS)(paths)[0, 1])
    assert np.isnan(plant.perfect_foresight(paths)[0])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"heat_rate": 2, "efficiency": 0.5}, "not both"),
        ({"efficiency": 55}, "fraction"),
        ({"heat_rate": 0}, "above 0"),
        ({"cost": float("nan")}, "finite"),
        ({"cost": "5"}, "finite number"),
        ({"hours": 16}, "needs a capacity"),
        ({"capacity": 1, "hours": 25}, "at most 24"),
        ({"carbon_price": 80}, "emission_factor"),
        ({"start_cost": -1}, "at least 0"),
        ({"min_up": 1.5}, "whole number"),
        ({"initially_on": "no"}, "true or false"),
        ({"hedges": [{}]}, "list"),
    ],
)
def test_bad_plants_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        Plant(**keywords)


def test_a_file_gives_the_same_plant_as_python(tmp_path):
    (tmp_path / "plant.toml").write_text(FILE)
    hedge = Hedge("sell", "power", volume=10, price=60, end="2024-06-30")
    plant = Plant.from_toml(tmp_path / "plant.toml")
    assert plant == Plant(heat_rate=2, capacity=400, min_up=3, hedges=[hedge])
    assert "sells 10 of power a day at 60 to 2024-06-30" in plant.describe()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("capacity", "capacty", "Did you mean 'capacity'"),
        ("volume", "size", "Unknown key of a hedge"),
        ("price = 60", "", "needs these keys too: price"),
        ("[[hedges]]", "[hedges]", r"\[\[hedges\]\]"),
        ("2024-06-30", '"June"', "dates are written"),
        ("price = 60", "price = 60\nstart = 2025-01-01", "before it starts"),
        ("= 400", "400", "TOML"),
    ],
)
def test_bad_files_are_refused_by_name(tmp_path, old, new, message):
    (tmp_path / "plant.toml").write_text(FILE.replace(old, new))
    with pytest.raises(InputError, match=f"plant.toml.*{message}"):
        Plant.from_toml(tmp_path / "plant.toml")


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="Check the path"):
        Plant.from_toml(tmp_path / "none.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp1250"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_plant_file_may_be_saved_as_windows_does(tmp_path, monkeypatch, encoding, newline):
    monkeypatch.setenv("HOME", str(tmp_path))
    text = "# Lünen, in €\nheat_rate =\xa02\ncost = 1\n".replace("\n", newline)
    (tmp_path / "plant.toml").write_bytes(text.encode(encoding))
    assert Plant.from_toml("~/plant.toml") == Plant(heat_rate=2, cost=1)


@pytest.mark.parametrize("text", ["", "\n# heat_rate = 2\n"])
def test_an_empty_plant_file_is_not_the_default_plant(tmp_path, text):
    (tmp_path / "plant.toml").write_text(text)
    with pytest.raises(InputError, match="is empty"):
        Plant.from_toml(tmp_path / "plant.toml")


def test_a_hedge_takes_the_names_of_periods():
    terms = {"side": "sell", "commodity": "power", "volume": 1, "price": 2}
    winter = Hedge(**terms, start="2009-10-01", end="2010-03-31")
    assert Hedge(**terms, period="Win-09") == Hedge(**terms, start="Oct 09", end="Q1-10") == winter
    with pytest.raises(InputError, match="not both"):
        Hedge(**terms, period="Win-09", end="2010-01-01")


def test_overlapping_carbon_quotes_each_hold_as_a_mean():
    plant = Plant(heat_rate=1, cost=0, emission_factor=1, carbon_price={"Cal-09": 20, "Q1-09": 14})
    days = pd.date_range("2009-01-01", "2010-01-01")
    carbon = pd.Series(-plant.spread(0, 0, days), days)
    assert (carbon["2009-02-10"], carbon["2009"].mean()) == pytest.approx((14, 20))
    assert carbon["2010-01-01"] == pytest.approx(carbon["2009-04-01"])


def test_a_hedges_words_may_be_in_any_case():
    assert Hedge("SELL", " Power", volume=1, price=9) == Hedge("sell", "power", volume=1, price=9)
