import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.risk.positions.carbon import with_carbon_moved

DATES = pd.bdate_range("2008-12-29", "2009-01-06")
PATHS = bs.PricePaths(DATES, gas=np.full((1, 7), 20), power=np.full((1, 7), 90))


@pytest.mark.parametrize(
    ("price", "daily"), [(10, [10] * 7), ({"Dec-08": 10, "Cal-09": 30}, [10] * 3 + [30] * 4)]
)
def test_a_move_of_the_carbon_price_costs_its_tonnes(price, daily):
    plant = bs.Plant(heat_rate=2, emission_factor=0.2, carbon_price=price)
    scale = np.where(DATES >= "2009-01-05", 3, 2)
    moved = with_carbon_moved(plant, DATES, lambda prices: scale * prices)
    cost = plant.margin(PATHS) - moved.margin(PATHS)
    assert cost[0] == pytest.approx(0.4 * (scale - 1) * daily)
