from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import bayes_spot as bs
from bayes_spot.results.fixed import to_tree

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning")
DATES = pd.bdate_range("2008-08-21", "2008-10-20")
OPTIONS = {"horizons": "2m", "trend": "extend", "paths": 30_000}


def margrabe(draws):
    """The exchange option's discounted deltas, as (commodity, draw, day)."""
    squares = draws.stacked("sd")[:, None] ** 2 * draws.stacked("loadings") ** 2
    gas, power = np.exp(draws.seasonal(DATES) + squares.sum(axis=2)[..., None] / 2).swapaxes(0, 1)
    sd = np.linalg.norm(
        draws.stacked("sd") * np.diff(draws.stacked("loadings"), axis=1)[:, 0], axis=1
    )
    d = np.log(power / (3 * gas)) / sd[:, None] + sd[:, None] / 2
    discount = np.exp(-0.05 * (DATES - pd.Timestamp("2008-08-20")).days / 365.25).to_numpy()
    return discount * np.array([-3 * norm.cdf(d - sd[:, None]), norm.cdf(d)])


@pytest.mark.parametrize("plant", [bs.Plant(cost=0), lambda x: np.maximum(x.power - 3 * x.gas, 0)])
def test_deltas_are_margrabes(plant):
    model = bs.fixed_fit("paper-gaussian")
    risk = model.risk(plant, **OPTIONS)
    for name, (exact,) in zip(("gas", "power"), margrabe(model.draws), strict=True):
        error = risk["2m"].delta_mcse[name]
        assert risk["2m"].delta[name] == pytest.approx(exact.sum(), abs=3.5 * error)
        assert 0 < error < 0.02 * abs(exact.sum())
        by_month = risk.monthly[f"delta_{name}"]
        if isinstance(plant, bs.Plant):
            assert by_month.tolist() == pytest.approx(np.bincount(DATES.month, exact)[8:], rel=0.02)
        else:
            assert by_month.isna().all()


def test_the_interval_is_that_of_margrabes_deltas_over_the_draws():
    model = bs.fixed_fit("paper-gaussian")
    values = np.repeat(model.draws.values, 1500, axis=0)
    values[:, model.draws.layout.index["intercept"][1]] += np.random.default_rng(0).normal(
        0, 0.1, 1500
    )
    draws = replace(model.draws, values=values)
    found = replace(model, idata=to_tree(draws, 1, None)).risk(bs.Plant(cost=0), **OPTIONS)["2m"]
    for name, exact in zip(("gas", "power"), margrabe(draws).sum(axis=2), strict=True):
        ends = np.quantile(exact, [0.05, 0.95])
        assert found.delta_interval[name] == pytest.approx(ends, abs=0.1 * np.ptp(ends))


def test_no_delta_exceeds_its_volume_where_prices_can_be_negative(small_fit):
    soft = replace(small_fit, price_map=replace(small_fit.price_map, soft_below=(0.0, 100.0)))
    options = {"horizons": "5d", "start": "stationary", "price_floor": -500, "paths": 4000}
    risk = soft.risk(bs.Plant(heat_rate=0.1), **options)
    assert 0.2 < np.mean(risk.simulate().power < 0) < 0.8
    lower, upper = risk["5d"].delta_interval["power"]
    assert 0 <= lower < risk["5d"].delta["power"] < upper <= 5


def test_a_real_plants_delta_is_what_moving_its_curve_does(paper):
    hedge = bs.Hedge("sell", "power", volume=100, price=60, period="Sep-08")
    plant = bs.Plant(capacity=10, start_cost=3000, min_up=3, hedges=[hedge])
    curve = pd.DataFrame({"gas": 15.0, "power": 55.0}, ["Aug-08", "Sep-08", "Oct-08"])
    down, base, up = (
        paper.risk(plant, horizons="Sep-08", paths=8000, forward=curve + np.array([0, x]))["Sep-08"]
        for x in (-1, 0, 1)
    )
    assert base.delta["power"] == pytest.approx(
        (up.value.mean - down.value.mean) / 2, abs=0.03 * 240 * 22
    )


def test_a_delta_allows_for_the_dear_starts_that_a_higher_curve_brings_forward(paper):
    """The rule that was learnt on the unmoved curve would give a delta a fifth too high."""
    plant = bs.Plant(heat_rate=2.5, cost=5, start_cost=200, min_up=3)
    curve = pd.DataFrame({"gas": 15.0, "power": 42.0}, ["Q3-08", "Q4-08", "Q1-09"])
    down, base, up = (
        paper.risk(plant, horizons="5m", paths=8000, forward=curve + np.array([0, x]))["5m"]
        for x in (-0.85, 0, 0.85)
    )
    slope = (up.value.mean - down.value.mean) / 1.7
    assert base.delta["power"] == pytest.approx(slope, abs=3 * base.delta_mcse["power"])
    assert base.delta_mcse["power"] < 0.04 * slope


def test_stated_errors_match_the_scatter_over_seeds(paper):
    runs = [paper.risk(horizons="10d", paths=1000, seed=seed)["10d"] for seed in range(50)]
    stated = np.mean([x.delta_mcse["power"] for x in runs])
    assert np.std([x.delta["power"] for x in runs]) == pytest.approx(stated, rel=0.3)


def test_the_best_hedge_of_a_plant_that_always_runs_is_its_output_and_its_fuel(small_fit):
    best = small_fit.risk(
        bs.Plant(heat_rate=2, cost=-1e5, capacity=1), **OPTIONS | {"paths": 2000}
    )["2m"].best_hedge
    assert (best.gas, best.power, best.var.mean) == pytest.approx((48, -24, 0), abs=1e-4)


@pytest.mark.parametrize("position", ["short", "long"])
def test_trading_the_best_hedge_leaves_the_var_that_it_promised_and_no_other_does_better(
    paper, position
):
    options = {"horizons": "Sep-08", "position": position, "paths": 30_000}
    bare = paper.risk(**options)["Sep-08"]
    best = bare.best_hedge

    def traded(gas, power):
        hedges = [
            bs.Hedge("buy", "gas", volume=gas * best.gas, price=best.gas_price),
            bs.Hedge("sell", "power", volume=-power * best.power, price=best.power_price),
        ]
        return paper.risk(bs.Plant(hedges=hedges), seed=7, **options)["Sep-08"]

    found = traded(1, 1)
    assert found.var.predictive == pytest.approx(best.var.mean, abs=4 * best.var.mcse)
    assert found.value.mean == pytest.approx(bare.value.mean, abs=4 * bare.value.mcse)
    assert best.var.mean < 0.8 * bare.var.predictive
    for scales in ((1.3, 1), (0.7, 1), (1, 1.2), (1, 0.8)):
        assert traded(*scales).var.predictive > found.var.predictive


def test_the_best_hedge_has_a_volume_for_each_quoted_product(paper):
    periods = ["Sep-08", "Oct-08", "Q4-08"]
    curve = pd.DataFrame({"gas": 15.0, "power": [30.0, 90.0, 75.0]}, periods)
    options = {"horizons": "Aug-08..Dec-08", "forward": curve, "position": "long", "paths": 6000}
    bare = paper.risk(**options).horizons[0]
    best = bare.best_hedge
    power = {x.product: x for x in best.trades if x.commodity == "power"}
    assert list(power) == ["unquoted", *periods]
    assert [power[x].price for x in periods] == pytest.approx(curve["power"].tolist(), rel=0.005)
    assert abs(power["Sep-08"].volume) < -power["Q4-08"].volume / 2  # It seldom runs then.
    assert best.trades_var.mean < 0.85 * best.var.mean

    hedges = []
    for x in best.trades:
        terms = {"volume": abs(x.volume), "price": x.price, "start": x.start, "end": x.end}
        hedges.append(bs.Hedge("buy" if x.volume > 0 else "sell", x.commodity, **terms))
    found = paper.risk(bs.Plant(hedges=hedges), **options).horizons[0]
    assert found.value.mean == pytest.approx(bare.value.mean)
    assert found.var.predictive == pytest.approx(best.trades_var.mean, abs=3 * best.trades_var.mcse)
