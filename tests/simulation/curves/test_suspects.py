import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.results.forecasting import plan
from bayes_spot.simulation.curves.reader import read_forward

MONTHS = pd.period_range("2008-09", periods=5, freq="M")
CURVE = pd.DataFrame({"gas": [13.0, 15, 19, 22, 24], "power": [50.0, 60, 113, 80, 90]}, MONTHS)


def forecast(fit, curve, **options):
    forward = read_forward(curve, **options)
    return plan(
        fit, None, forward, horizons="Sep-08", forward_basis=forward and "weekdays"
    ).forecast


def doubts(fit, curve, **options):
    return " ".join(x for x in forecast(fit, curve, **options).cautions if "has no" not in x)


def test_a_seasonal_curve_draws_no_doubt(small_fit):
    assert doubts(small_fit, CURVE) == ""


@pytest.mark.parametrize("factor", [10, 0.1])
@pytest.mark.parametrize("row", range(5))
def test_one_slipped_quote_is_named_alone(small_fit, row, factor):
    slipped = CURVE.copy()
    slipped.iloc[row, 1] *= factor
    found = doubts(small_fit, slipped)
    assert f"neighbours: {MONTHS[row].strftime('%b-%y')} is {slipped.iloc[row, 1]:g}," in found
    assert found.count("while") == 1


def test_two_slipped_neighbours_are_named_against_the_latest_prices(small_fit):
    slipped = CURVE.replace({113: 1130, 80: 800})
    assert "Nov-08 is 1130, Dec-08 is 800" in doubts(small_fit, slipped)


@pytest.mark.parametrize("factor", [1 / 3.412, 2.93, 10])
def test_other_units_are_named_and_the_advice_works(small_fit, factor):
    other = CURVE * [factor, 1]
    assert "`forward_gas_scale` converts it" in doubts(small_fit, other)
    assert doubts(small_fit, other, forward_gas_scale=1 / factor) == ""


def test_swapped_columns_are_named(small_fit):
    assert "look swapped" in doubts(small_fit, CURVE.set_axis(["power", "gas"], axis=1))


@pytest.mark.parametrize("curve", [None, CURVE])
def test_a_strike_of_the_wrong_size_is_named(small_fit, curve):
    hedges = [bs.Hedge("sell", "power", volume=1, price=x, period="Sep-08") for x in (5.5, 55, 550)]
    low, high = forecast(small_fit, curve).doubt_strikes(hedges)
    assert "at 5.5 from" in low
    assert "at 550 from" in high
