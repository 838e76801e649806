from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.prices.history import History
from bayes_spot.risk.estimators.measures import Estimate
from bayes_spot.risk.past_years import past_years
from bayes_spot.risk.words import tables

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")


def test_each_whole_year_is_scaled_up_for_its_gaps():
    dates = pd.bdate_range("2020-06-01", "2024-12-31")
    prices = pd.DataFrame({"gas": 20.0, "power": 45.0 + dates.year - 2020}, dates)
    prices.loc["2023-03-01":"2023-03-31", "gas"] = np.nan
    prices.loc["2022-01-01":"2022-06-30", "power"] = np.nan
    found = past_years(
        bs.Book({"a": bs.Plant(heat_rate=2, cost=5)}), History(prices, CALENDARS["weekdays"])
    )
    assert found["earned"].to_dict() == {
        "2024-12-31": 4 * 262,
        "2023-12-31": 3 * 260,
        "2021-12-31": 1 * 261,
    }
    assert found.loc["2023-12-31", "days"] == 260 - 23


def test_the_value_stands_beside_them_at_a_years_rate(small_fit):
    risk = small_fit.risk(bs.Plant(), horizons="6m", paths=2000)
    exact = replace(risk["6m"], value=Estimate(1000.0, 0.1, 0.1, 0.0), days=130)
    risk = replace(risk, horizons=(exact,))
    first, *years = tables.past_years(risk).groups["6m"]
    assert first[1].startswith("2,006.")  # A year has 260.9 weekdays.
    assert [row[0] for row in years] == [f"Year to {year}-08-20" for year in range(2008, 2003, -1)]
    assert risk.to_dict()["past_years"][0]["earned"] == risk.past_years["earned"].iloc[0]


def test_a_payoff_function_and_a_model_with_no_prices_have_none(small_fit, paper):
    assert small_fit.risk(lambda x: x.power, horizons="1d", paths=2000).past_years is None
    assert paper.risk(horizons="1d", paths=2000).past_years is None


def test_a_short_history_is_warned_of_for_the_model_and_for_the_horizon(prices):
    def warnings(days, model="cross-commodity"):
        fit = bs.fit(prices[-days:], model, method="classical")
        found = fit.risk(horizons=["6m", "1y", "3y"], paths=500).warnings
        return " ".join(text for text in found if "history is short" in text)

    assert "for the model cross-commodity: in 1.0 years" in warnings(262)
    assert "over 1y, 3y:" in warnings(262)
    assert "for the model" not in warnings(800)
    assert "over 3y:" in warnings(800)
    assert warnings(1400) == warnings(262, "paper") == ""
