"""Carbon's law, its place in a model, and power's dependence on the fuel cost."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import bayes_spot as bs
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.prices.history import History
from bayes_spot.process.carbon import Carbon
from bayes_spot.process.fuel import agree_on_carbon


@pytest.mark.parametrize("step", [0.0, -0.05, 0.12, -0.3])
@pytest.mark.parametrize("scale_sd", [0.1, 0.35, 0.5])
def test_a_weeks_density_is_the_integral_over_its_scale(step, scale_sd):
    sd, loading, gas_step, years = 0.45, 0.2, 0.1, 5 / 252
    law = stats.lognorm(scale_sd, scale=np.exp(-(scale_sd**2)))
    assert law.moment(2) == pytest.approx(1)

    def joint(scale):
        width = sd * scale * np.sqrt(years)
        return stats.norm.pdf(step, loading * gas_step - width**2 / 2, width) * law.pdf(scale)

    exact = np.log(integrate.quad(joint, 0, 20, points=[1, 2, 4])[0])
    found = Carbon(sd, scale_sd, loading).logpdf(*np.array([[step], [gas_step], [years]]))
    assert found.item() == pytest.approx(exact, abs=0.06 if step == -0.3 else 0.01)


def test_a_wild_step_has_a_finite_density():
    assert np.isfinite(Carbon(0.1, 0.1, 0.0).logpdf(np.array([7.0]), 0.0, np.array([0.02])))


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.floats(0.05, 500), st.floats(-300, 3000), st.floats(0.5, 200))
def test_power_is_lifted_by_the_fuel_costs_soft_logarithm(carbon_fit, gas, power, carbon):
    price_map = carbon_fit.price_map
    fuel = gas + price_map.spec.emission_factor * carbon
    lifted = price_map.lifted(np.array(power), price_map.carbon_uplift(gas, carbon))
    before, after = (price_map.log(np.array(x)) for x in ([gas, power], [fuel, lifted]))
    assert after[1] - before[1] == pytest.approx(after[0] - before[0], abs=1e-9)


def test_a_model_without_carbon_is_what_it_was():
    spec = bs.load_model()
    assert not [name for name, _ in spec.priors if "carbon" in name]
    there_and_back = spec.replace(fixed={"carbon_sd": 0.3}).replace(emission_factor=None)
    assert there_and_back.to_dict() == spec.to_dict()


def test_a_prior_for_carbon_gives_a_model_hub_gas():
    spec = bs.load_model(priors={"carbon_sd": {"distribution": "halfnormal", "sigma": 0.3}})
    assert spec.emission_factor == 0.182
    assert str(spec.replace(emission_factor=0.053).priors["carbon_sd"]) == "halfnormal(sigma=0.3)"


@pytest.mark.parametrize("factor", [0, -1, "0.2", True])
def test_a_bad_emission_factor_is_refused(factor):
    with pytest.raises(bs.InputError, match="positive number of tonnes"):
        bs.load_model(emission_factor=factor)


@pytest.mark.parametrize(
    ("changes", "gas", "carbon", "message"),
    [
        ({}, 35, 70, None),
        ({"emission_factor": 0.053}, 8, 30, None),
        ({}, 8, 30, "priced by the MMBtu"),
        ({"emission_factor": 0.053}, 35, 70, "priced by the MWh"),
        ({}, 35, 7000, "of the fuel cost"),
        ({"form": "arithmetic"}, 35, 70, "are not used"),
        ({"emission_factor": 0.2}, 35, None, "have no carbon"),
    ],
)
def test_what_does_not_go_together_is_warned_of(prices, changes, gas, carbon, message):
    table = prices.assign(gas=gas, power=90, carbon=carbon).dropna(axis=1)
    history = History(table, get_calendar("weekdays"))
    spec, history = agree_on_carbon(bs.load_model("gaussian", **changes), history)
    assert bool(spec.emission_factor) == ("carbon" in history.prices)
    assert [message in text for text in history.warnings] == ([True] if message else [])
