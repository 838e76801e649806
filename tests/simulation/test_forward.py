from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.simulation.forward import ANCHOR_PATHS, read_forward

MONTHS = pd.date_range("2008-08-01", periods=3, freq="MS", name="date")
CURVE = pd.DataFrame({"gas": [20.0, 8, 31], "power": [70.0, 25, 140]}, MONTHS)


def assert_matched(paths, curve):
    month = paths.dates.to_period("M")
    for commodity, prices in curve.to_period("M").items():
        for period, price in prices.items():
            means = getattr(paths, commodity)[:, month == period].mean(axis=1)
            error = means.std() * np.sqrt(1 / len(means) + 1 / ANCHOR_PATHS)
            assert means.mean() == pytest.approx(price, abs=3.5 * error)


def test_expected_prices_match_the_curve_even_under_a_tight_cap(paper):
    paths = paper.simulate(20_000, "2m", forward=CURVE, price_cap=160)
    assert np.mean(paths.power == 160) > 0.1
    assert_matched(paths, CURVE)


@pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning")
def test_expected_prices_match_where_prices_can_be_negative(small_fit):
    soft = replace(small_fit, price_map=replace(small_fit.price_map, knee=(0.0, 40.0)))
    assert_matched(soft.simulate(20_000, "2m", forward=CURVE), CURVE)


def test_risk_values_a_forward_sale_at_the_curve(paper, tmp_path):
    CURVE.to_csv(tmp_path / "curve.csv")
    risk = paper.risk(lambda x: x.power, horizons="2m", rate=0, forward=tmp_path / "curve.csv")
    value = risk["2m"].value
    assert value.mean == pytest.approx(np.dot([7, 22, 14], CURVE["power"]), abs=3 * value.mcse)
    assert "forward curve" in " ".join(risk.assumptions)


def test_months_left_out_keep_the_model_level_with_a_warning(paper):
    with pytest.warns(bs.RiskWarning, match="no (gas price for 3|power price for 2) of the 3"):
        anchored = paper.simulate(100, "2m", forward=CURVE[["power"]].iloc[1:2])
    plain, september = paper.simulate(100, "2m"), anchored.dates.month == 9
    assert np.array_equal(anchored.gas, plain.gas)
    assert np.array_equal(anchored.power[:, ~september], plain.power[:, ~september])
    assert (anchored.power[:, september] < plain.power[:, september]).all()


@pytest.mark.parametrize("dates", ["%Y-%m", "%d/%m/%Y", "%m/%d/%Y", "%b-%y"])
def test_months_may_be_written_in_several_ways(tmp_path, dates):
    CURVE.to_csv(tmp_path / "curve.csv", date_format=dates)
    assert read_forward(tmp_path / "curve.csv").equals(CURVE.to_period("M"))


def test_a_curve_in_other_units_is_warned_of(paper):
    with pytest.warns(bs.RiskWarning, match="gas curve is about 0.(1|09.) times"):
        paper.simulate(10, "2m", forward=CURVE.assign(gas=1.32))


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        (CURVE.shift(24, freq="MS"), "covers 2010-08 to 2010-10"),
        (CURVE.set_axis(pd.date_range("2008-09-01", periods=3)), "several rows for 2008-09"),
        (CURVE.assign(gas=[20, -1, 30]), "must be positive"),
        (CURVE * 1000, "not below the price cap"),
        ("no-such-curve.csv", "forward curve"),
    ],
)
@pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning")
def test_bad_curves_are_refused(paper, curve, words):
    with pytest.raises(bs.InputError, match=words):
        paper.simulate(10, "2m", forward=curve)
