import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_spot as bs
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.prices.history import History
from bayes_spot.process.price_map import PriceMap


def price_map(lowest_gas):
    calendar = CALENDARS["weekdays"]
    table = {"gas": [lowest_gas, 20, 20], "power": [40.0, 50, 60]}
    history = History(pd.DataFrame(table, calendar.ending(pd.Timestamp("2020"), 3)), calendar)
    spec = bs.load_model("gaussian", softness=0.5, positive_gas=True)
    return PriceMap.for_history(spec, history)


@given(st.floats(-20, 10))
def test_positive_gas_stays_positive_and_its_logarithm_undoes_it(level):
    mapping = price_map(10.0)
    prices, above = (mapping.prices(np.zeros(1), np.full((2, 1), level + x)) for x in (0, 1e-7))
    assert prices[0] > 0
    np.testing.assert_allclose(mapping.log(prices), level, atol=1e-6)
    for side in (0, 1):
        slope = (above - prices)[side] / 1e-7
        assert mapping.slopes(prices[side], side) == pytest.approx(slope, rel=1e-4)


def test_positive_gas_has_the_soft_logarithm_at_ordinary_prices():
    gas = np.array([3.6, 20, 300])
    assert price_map(10.0).log(np.array([gas, gas]))[0] == pytest.approx(
        np.arcsinh(gas / 10) + np.log(5)
    )


def test_gas_that_has_been_negative_can_be_so_again():
    assert price_map(10.0).positive.tolist() == [True, False]
    mapping = price_map(-1.0)
    assert not mapping.positive.any()
    assert mapping.prices(np.zeros(1), np.zeros((2, 1)))[0] == pytest.approx(1 - 25)
