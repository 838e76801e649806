"""Each warning appears when it should, and goes when its advice is followed."""

import ast
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.results.fixed import to_tree

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning")
QUICK = {"horizons": "21d", "paths": 4000}


def said(risk, words):
    return next((text for text in risk.warnings if words in text), "")


def advice(text):
    pairs = re.findall(r"(\w+)=(\{.*?\}|'\w+'|\w+)", text)
    assert pairs
    return {name: ast.literal_eval(value) for name, value in pairs}


@pytest.mark.parametrize("position", ["short", "long"])
def test_the_paths_advised_are_enough(small_fit, position):
    options = {"plant": bs.Plant(heat_rate=2), "horizons": "5d", "position": position}
    text = said(small_fit.risk(paths=400, **options), "Monte Carlo")
    assert not said(small_fit.risk(**advice(text), **options), "Monte Carlo")


def test_draws_are_advised_where_paths_would_not_help():
    point, rng = bs.fixed_fit("paper-gaussian"), np.random.default_rng(0)

    def risk(draws):
        values = np.repeat(point.draws.values, draws, axis=0)
        values[:, point.draws.layout.index["intercept"][1]] += rng.normal(0, 0.6, draws)
        fit = replace(point, idata=to_tree(replace(point.draws, values=values), 1, None))
        return fit.risk(lambda paths: paths.power, horizons="1d")

    few = risk(40)
    assert not said(few, "Monte Carlo")
    assert not said(risk(**advice(said(few, "no paths reduce"))), "no paths reduce")


def test_importance_sampling_is_advised_only_where_it_pays(paper):
    def advised(**options):
        return advice(said(paper.risk(horizons="5d", paths=500, **options), "Monte Carlo"))

    assert advised(level=0.99)["importance_sampling"]
    assert "importance_sampling" not in advised(level=0.99, position="long") | advised()


def test_the_caps_warning_names_the_cap_in_use_and_invents_no_other(paper):
    low = paper.risk(price_cap={"power": 100}, **QUICK)
    assert advice(said(low, "cap matters")) == {"price_cap": {"power": 100}}


@pytest.mark.parametrize("limit", [{"price_cap": {"gas": 20}}, {"price_floor": {"power": 40}}])
def test_a_limit_inside_the_history_is_warned_of(small_fit, limit):
    text = said(small_fit.risk(**limit, **QUICK), "in the history")
    assert not said(small_fit.risk(**advice(text), **QUICK), "in the history")


def test_hedges_that_do_nothing_or_do_harm(paper):
    def risk(side="sell", **delivery):
        return paper.risk(
            bs.Plant(hedges=[bs.Hedge(side, "power", volume=0.5, price=50, **delivery)]), **QUICK
        )

    assert "from 2007-01-01" in said(risk(period="Cal-07"), "delivers nothing")
    assert said(risk(period="2008-08-23..2008-08-24"), "delivers nothing")
    later = risk(period="Cal-09")
    assert not said(later, "hedge")
    assert "A hedge delivers outside the horizons" in " ".join(later.notes)
    assert said(risk("buy"), "raise the VaR")
    assert not said(risk(period="Sep-08"), "hedge")


def test_a_start_cost_that_rules_out_running_gives_nothing_and_is_blamed(small_fit):
    plant = bs.Plant(heat_rate=2, start_cost=40_000)
    risk = small_fit.risk(plant, horizons=["6m", "3y"], paths=2000)
    assert [item.value.mean for item in risk.horizons] == [0, 0]
    assert len(risk.warnings) == len(small_fit.warnings) + 1
    assert "Give the plant its capacity" in said(risk, "start cost")
    assert risk["6m"].parameter_share is None
    sized = small_fit.risk(replace(plant, capacity=400), **QUICK)
    assert sized["21d"].value.mean > 0
    assert not said(sized, "start")


def test_a_start_that_pays_only_after_the_horizon_is_explained(small_fit):
    plant = bs.Plant(heat_rate=1, start_cost=500)
    for horizons in (["5d", "3m"], "5d"):
        assert said(small_fit.risk(plant, horizons=horizons, paths=500), "over 5d is negative")


def test_what_a_baseload_hedge_loses_at_weekends_is_said(paper):
    curve = pd.DataFrame({"power": {"Sep-08": 60.0}})
    plant = bs.Plant(hedges=[bs.Hedge("sell", "power", volume=100, price=70, period="Sep-08")])
    options = {"horizons": "Sep-08", "forward": curve, "rate": 0, "paths": 400}
    risk = paper.risk(plant, forward_basis="base", weekday_ratio={"power": 1.1}, **options)
    # Thirty days gain 30,000, of which the 22 weekdays hold 24,200.
    assert "leave out 800 of power, with a profit of about 5,800" in " ".join(risk.assumptions)
    peak = paper.risk(plant, forward_basis="weekdays", **options)
    assert "calendar='all-days'" not in " ".join(peak.assumptions)


def test_a_plant_that_picks_its_hours_is_told_that_the_model_is_daily(paper):
    for hours in (4, 24):
        risk = paper.risk(bs.Plant(capacity=1, hours=hours), horizons="1d", paths=200)
        assert ("The model is daily" in " ".join(risk.assumptions)) == (hours == 4)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"heat_rate": 7.2, "emission_factor": 0.053}, None),
        ({"heat_rate": 2}, "mismatched units"),
        ({"heat_rate": 7200}, "mismatched units"),
        ({"heat_rate": 7.2, "emission_factor": 0.202}, "would emit 1.45 tonnes"),
    ],
)
@pytest.mark.filterwarnings("ignore::bayes_spot.errors.DataWarning")
def test_units_are_judged_rightly_in_a_us_market(paper, prices, terms, words):
    gas = prices["gas"][-300:] / 5
    fit = paper.update(pd.DataFrame({"gas": gas, "power": 12 * gas}))
    risk = fit.risk(bs.Plant(cost=3, **terms), horizons="1d", paths=200)
    doubts = [text for text in risk.warnings if text.startswith("The plant would")]
    assert [words in text for text in doubts] == ([True] if words else [])


def test_a_nameplate_efficiency_buys_more_gas():
    terms = {"efficiency": 0.55, "emission_factor": 0.182, "carbon_price": 70}
    nameplate = bs.Plant(heating_value="lower", **terms)
    paths = bs.PricePaths(["2030-01-01"], gas=[[35]], power=[[150]])
    assert nameplate.margin(paths).item() == pytest.approx(145 - 1.108 / 0.55 * (35 + 0.182 * 70))
    assert bs.Plant(**terms).margin(paths) == bs.Plant(heating_value="higher", **terms).margin(
        paths
    )
    assert "1.818 by the lower heating value (2.015 by the higher" in nameplate.describe()
