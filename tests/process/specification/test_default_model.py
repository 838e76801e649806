"""What the default owes to programs for earlier defaults, and to a trader's eye."""

import numpy as np
import pytest

import bayes_spot as bs
from bayes_spot.inference.support import as_fitted
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")

MODEL = "sided-spikes"


@pytest.fixture(scope="module", params=["seasonal-spikes", "drifting-scale"])
def all_of_the_old(request):
    layout = ParameterLayout(bs.load_model(request.param), CALENDARS["weekdays"])
    values = {x.name: float(x.prior.quantile(np.array([0.5]))[0]) for x in layout.parameters}
    return values | {"intercept[gas]": 3.0, "intercept[power]": 4.0}


def test_fixing_every_parameter_of_an_earlier_default_still_gives_a_fixed_model(
    all_of_the_old, prices
):
    spec = bs.load_model(fixed=all_of_the_old, as_of="2024-12-31")
    for fit in (bs.fixed_fit(spec), bs.fit(prices, spec)):
        assert fit.method == "fixed"
        assert any("held at their priors' medians: noise_speed" in x for x in fit.notes)
        assert fit.risk(horizons="5d", paths=500)["5d"].var.predictive > 0
    held = bs.fixed_fit(spec).spec
    assert bs.fixed_fit(held.replace(fixed={"noise_sd": 0.01})).notes == ()
    assert bs.fixed_fit(held.replace(drifting_scale=False)).notes == ()


def test_a_method_that_has_no_drifting_scale_says_so():
    spec = bs.load_model(MODEL, fixed={"scale_sd": 0.3})
    fitted, cautions = as_fitted(spec, Settings(0, "classical"))
    assert not fitted.drifting_scale
    assert "without their drifting scale" in cautions[-1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"drifting_scale": "yes"}, "true or false"),
        ({"level_sd": 0}, "positive"),
        ({"sided_spikes": False}, "need `sided_spikes`"),
        ({"positive_gas": 1}, "true or false"),
        ({"factors": [{"name": "scale", "law": "gaussian", "on": "each"}]}, "Rename it"),
    ],
)
def test_bad_keys_are_refused(changes, message):
    with pytest.raises(bs.InputError, match=message):
        bs.load_model(MODEL, **changes)


def test_the_priors_give_prices_of_this_world(shared):
    prices = bs.read_prices(shared / "markets" / "nl_the.csv")
    spread = bs.prior_checks(prices, MODEL, bs.Plant(heat_rate=2)).table
    assert spread.loc["the spread's 50% point", "lower"] > -200
    assert spread.loc["the spread's 50% point", "upper"] < 200
    distant = bs.prior_checks(prices, bs.load_model(MODEL, level_sd=None)).table
    assert distant.loc["the spread's 50% point", "upper"] > 2000


@pytest.mark.slow
@pytest.mark.parametrize(("model", "fall"), [("drifting-scale", 4), (MODEL, 7)])
def test_gas_that_never_neared_zero_does_not_reach_it(shared, model, fall):
    """Cheap gas falls faster under a soft logarithm, so the default's low end is lower."""
    prices = bs.read_prices(shared / "markets" / "us_pjm_west.csv", start="2016-01-01")
    fit = bs.fit(prices, model, seed=1, draws=100, tune=100, chains=2, progress=False)
    gas = fit.simulate(2000, "3y", seed=1).gas
    assert gas.min() > 0
    assert np.quantile(gas[:, -1], 0.05) > prices["gas"].min() / fall
