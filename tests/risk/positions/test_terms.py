import numpy as np
import pytest

import bayes_spot as bs

LARGEST = {
    "heat_rate": 1e9,
    "cost": 1e15,
    "capacity": 1e15,
    "hours": 24,
    "carbon_price": 1e15,
    "emission_factor": 1e9,
    "start_cost": 1e15,
    "min_up": 10**6,
    "min_down": 10**6,
}


@pytest.mark.parametrize("name", LARGEST)
@pytest.mark.parametrize("factor", [2, -2, 10**400])
def test_each_number_has_a_range_that_its_error_states(name, factor):
    with pytest.raises(bs.InputError, match=rf"^{name}.* at (least|most) -?\d"):
        bs.Plant(**LARGEST | {name: int(LARGEST[name]) * factor})


def test_so_have_those_that_stand_in_for_them_and_a_hedges():
    with pytest.raises(bs.InputError, match="at least 1e-09"):
        bs.Plant(efficiency=1e-308)
    with pytest.raises(bs.InputError, match=r"Cal-09.*at most 1e\+15"):
        bs.Plant(carbon_price={"Cal-09": 1e308}, emission_factor=0.2)
    for numbers in ({"volume": 1e308, "price": 1}, {"volume": 1, "price": -1e308}):
        with pytest.raises(bs.InputError, match=r"at most 1e\+15"):
            bs.Hedge("sell", "power", **numbers)


@pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(
    "terms",
    [
        LARGEST | {"initially_on": True},
        {"heat_rate": 1e-308, "cost": -1e15, "capacity": 1e15},
        {"capacity": 1e-9, "hours": 1e-9},
        {"hedges": [bs.Hedge("sell", "power", volume=1e15, price=-1e15)]},
    ],
)
def test_the_figures_are_finite_at_the_ends_of_the_ranges(paper, terms):
    risk = paper.risk(bs.Plant(**terms), horizons="3d", paths=400)
    assert np.isfinite(risk.to_frame()[["value", "var", "es"]]).all(axis=None)
    assert "3d" in repr(risk)
