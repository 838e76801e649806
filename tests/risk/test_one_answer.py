"""On the default model, a question that is asked in two ways gets one answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.results.fixed import to_tree
from bayes_spot.risk.sensitivities.changes import PARTS

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
QUARTERS = ["Q3-08", "Q4-08", "Q1-09", "Q2-09"]
CURVE = pd.DataFrame({"gas": [11.0, 14, 15, 12], "power": [40.0, 52, 55, 43]}, QUARTERS)
WEEKDAYS = {"forward": CURVE, "forward_basis": "weekdays"}
BASE = {"forward": CURVE, "forward_basis": "base", "weekday_ratio": {"power": 1.08}}
FREE = bs.Plant(heat_rate=3, capacity=10)
COMMITTED = replace(FREE, start_cost=6000, min_up=3, min_down=2)


@pytest.fixture(scope="module")
def fit(default_fit):
    """Fewer draws, as each costs more to set up than these short paths do."""
    return replace(default_fit, idata=to_tree(default_fit.draws.spaced(50), 1, default_fit.history))


def figures(item):
    ends = [item.var.lower, item.var.upper, item.var.plug_in]
    return [item.value.mean, item.var.predictive, item.es.predictive, item.delta["power"], *ends]


@pytest.mark.parametrize("curve", [{}, WEEKDAYS])
@pytest.mark.parametrize(("plant", "paths"), [(FREE, 2000), (COMMITTED, 2000)])
def test_a_horizon_does_not_depend_on_the_others(fit, curve, plant, paths):
    alone, beside = (fit.risk(plant, horizons=x, paths=paths, **curve) for x in ("1m", "3m 1m"))
    assert figures(alone["1m"])[:3] == pytest.approx(figures(beside["1m"])[:3], rel=0.002)
    # A rule that looks further ahead decides a few close calls otherwise, which these feel more.
    close = 0.01 if plant.needs_training else 0.002
    assert figures(alone["1m"]) == pytest.approx(figures(beside["1m"]), rel=close)


def test_a_horizons_paths_are_raised_for_its_own_sake_alone(fit):
    alone, beside = (fit.risk(FREE, horizons=x, level=0.99) for x in ("5d", "1d 5d"))
    assert figures(alone["5d"]) == pytest.approx(figures(beside["5d"]), rel=0.002)
    assert alone["5d"].paths == beside["5d"].paths > 40_000


@pytest.mark.parametrize("plant", [FREE, COMMITTED])
@pytest.mark.parametrize(("commodity", "bump"), [("power", 1.0), ("gas", 0.3)])
def test_a_delta_is_what_moving_the_curve_does(fit, plant, commodity, bump):
    def moved(amount):
        curve = CURVE.assign(**{commodity: CURVE[commodity] + amount})
        return fit.risk(plant, horizons="Q4-08", paths=4000, **WEEKDAYS | {"forward": curve})

    down, base, up = (moved(x)["Q4-08"] for x in (-bump, 0, bump))
    slope = (up.value.mean - down.value.mean) / (2 * bump)
    assert base.delta[commodity] == pytest.approx(slope, rel=0.03)


def test_the_mornings_change_is_made_of_whole_runs_and_no_simulation_error(fit):
    options = {"horizons": "Sep-08 1m", "paths": 2000, **WEEKDAYS}
    then = fit.risk(FREE, **options)
    morning = fit.update(1.2 * fit.prices[-1:].shift(1, "D"))
    dearer = options | {"forward": 1.1 * CURVE}
    plant = replace(FREE, cost=2)
    runs = [
        then,
        fit.update(as_of=morning.as_of).risk(FREE, **options),
        morning.risk(FREE, **options),
        morning.risk(FREE, **dearer),
        morning.risk(plant, **dearer),
        morning.risk(plant, level=0.9, previous=then, **dearer),
    ]
    table = runs[-1].changes
    reached = [x.to_frame()[["value", "var"]].to_numpy().ravel() for x in runs]
    size = table["current"].abs().to_numpy()
    parts = [part for part in PARTS if part not in ("roll", "carbon")]
    for part, change in zip(parts, np.diff(reached, axis=0), strict=False):
        assert abs(change).max() > 0
        assert (abs(table[part] - change) < 1e-4 * size).all(), part
    assert (table["simulation_error"].abs() < 1e-4 * size).all()
    other_seed = morning.risk(plant, previous=then, seed=5, **dearer).changes
    assert (other_seed["simulation_error"].abs() > 1e-3 * size).any()


@pytest.fixture(scope="module")
def after_a_storm(fit):
    """The fit's draws on its history, whose last year have grown wild."""
    prices = fit.prices
    prices[-250:] *= np.exp(np.random.default_rng(0).normal(0, [0.25, 0.6], (250, 2)))
    history = replace(fit.history, prices=prices)
    price_map = replace(fit.price_map, fitted_history=history)
    return replace(fit, history=history, price_map=price_map)


def test_a_past_day_has_the_scale_that_the_whole_history_gives_it(after_a_storm):
    day = after_a_storm.prices.index[-400]
    past = after_a_storm.update(as_of=day)
    whole, cut = (np.log(x.factors(200)["scale"].sel(date=day)) for x in (after_a_storm, past))
    over_draws = ("chain", "draw")
    assert (whole.mean(over_draws) < -2 * whole.std(over_draws)).any()
    assert (abs(cut.mean(over_draws) - whole.mean(over_draws)) < cut.std(over_draws)).all()


def test_a_saved_fit_of_a_past_day_keeps_that_scale(default_fit, tmp_path):
    past = default_fit.update(as_of=default_fit.prices.index[-400])
    past.save(tmp_path / "past.nc")
    saved = bs.load(tmp_path / "past.nc")
    np.testing.assert_allclose(saved.simulate(9, "5d").power, past.simulate(9, "5d").power)


def test_the_months_of_a_quoted_quarter_stay_near_each_other_after_a_storm(after_a_storm):
    paths = after_a_storm.simulate(2000, "Q2-09", **WEEKDAYS)
    months = pd.Series(paths.power.mean(axis=0), paths.dates)["2008-10":].resample("MS").mean()
    by_quarter = months.resample("QS")
    assert (by_quarter.max() / by_quarter.min()).max() < 1.35


@pytest.mark.parametrize("plant", [FREE, COMMITTED])
def test_the_rate_only_discounts(fit, plant):
    options = {"horizons": "Oct-08", "paths": 2000, **WEEKDAYS}
    low, high = (fit.risk(plant, rate=x, **options) for x in (0.04, 0.06))
    assert low.monthly["margin"].tolist() == pytest.approx(high.monthly["margin"].tolist())
    years = np.log(low["Oct-08"].value.mean / high["Oct-08"].value.mean) / 0.02
    assert 42 < 365.25 * years < 72  # October lies so many days ahead.


@pytest.mark.parametrize("curve", [WEEKDAYS, BASE])
def test_a_hedge_struck_at_its_quote_is_worth_nothing(fit, curve):
    hedges = [
        bs.Hedge("sell", "power", volume=240, price=52, period="Q4-08"),
        bs.Hedge("buy", "gas", volume=720, price=14, period="Q4-08"),
    ]
    item = fit.risk(replace(FREE, hedges=hedges), horizons="Q4-08", paths=2000, **curve)["Q4-08"]
    assert item.value.mean == pytest.approx(item.unhedged.value.mean, rel=0.001)


def test_booking_the_best_hedge_at_its_prices_leaves_the_value(fit):
    options = {"horizons": "Q4-08", "paths": 2000, **BASE}
    bare = fit.risk(FREE, **options)["Q4-08"]
    best = bare.best_hedge
    assert (best.gas_price, best.power_price) == pytest.approx((14, 52), rel=0.001)
    hedges = [
        bs.Hedge("sell", "power", volume=-best.power, price=best.power_price, period="Q4-08"),
        bs.Hedge("buy", "gas", volume=best.gas, price=best.gas_price, period="Q4-08"),
    ]
    booked = fit.risk(replace(FREE, hedges=hedges), **options)["Q4-08"]
    assert booked.value.mean == pytest.approx(bare.value.mean, rel=1e-9)


@pytest.mark.parametrize(("curve", "paths"), [({}, None), (WEEKDAYS, 2001)])
def test_simulate_gives_the_paths_behind_the_figures(fit, curve, paths):
    risk = fit.risk(FREE, horizons="2d 5d", paths=paths, rate=0, **curve)
    for item in risk.horizons:
        prices = risk.simulate(item.paths)
        by_hand = FREE.cash_flows(prices)[:, : item.days].sum(axis=1)
        assert by_hand.mean() == pytest.approx(item.value.mean, rel=1e-4)
        table = risk.cash_flows().loc[item.horizon]
        np.testing.assert_allclose(table["total"], by_hand, atol=1e-3 * item.value.mean)
        np.testing.assert_array_equal(table["draw"], prices.draw)


def test_a_few_paths_are_among_those_behind_the_figures(fit):
    risk = fit.risk(FREE, horizons="5d", paths=2000, **WEEKDAYS)
    few, every = risk.simulate(100).power, risk.simulate(2000).power
    assert abs(few[:, None] / every - 1).max(axis=2).min(axis=1).max() < 1e-5
    np.testing.assert_array_equal(fit.simulate(2000, "5d", **WEEKDAYS).power, every)
