import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.prices.history import make_history
from bayes_spot.process.price_map import PriceMap

WEEKDAYS = CALENDARS["weekdays"]


@pytest.fixture
def table():
    values = np.random.default_rng(0).lognormal([3, 4], 0.1, (700, 2))
    return pd.DataFrame(values, pd.date_range("2020-01-06", periods=700), ["gas", "power"])


def test_gaps_stay_gaps_and_are_reported(table):
    table.loc["2020-03-03", "gas"] = np.nan
    history = make_history(table.drop(table.index[14:28]), WEEKDAYS)
    assert len(history.dates) == 500
    assert history.prices.isna().sum().tolist() == [11, 10]
    notes = " ".join(history.notes)
    assert "Weekend days left out: 196" in notes
    assert "no price: 10 (longest gap: 10)" in notes
    assert "only the gas price: 1" in notes


def test_the_all_days_calendar_keeps_weekends(table):
    history = make_history(table, CALENDARS["all-days"])
    np.testing.assert_array_equal(history.values.T, table)
    design = PriceMap.for_history(bs.load_model("gaussian"), history).regressors(history.dates)
    np.testing.assert_array_equal(design[-6:, :7], np.eye(7)[1:])


def test_negative_prices_are_kept_and_explained(table):
    table.loc["2020-03-03", "power"] = -20
    history = make_history(table, WEEKDAYS)
    frame = PriceMap.for_history(bs.load_model("cross-commodity"), history)
    assert np.isfinite(frame.observe(history.values)).all()
    assert "Power falls to -20" in frame.describe(history)[0]
    with pytest.raises(bs.InputError, match="plain logarithm of power"):
        PriceMap.for_history(bs.load_model("paper"), history)


def test_prices_filled_forward_draw_a_warning(table):
    table["gas"] = table["gas"].iloc[::7].reindex(table.index).ffill()
    assert "filled forward" in make_history(table, WEEKDAYS).warnings[0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table[:200], "too short"),
        (lambda table: table.assign(gas=7.0), "gas price is constant"),
        (lambda table: table.assign(power=-table.power), "zero or negative"),
        (lambda table: table[["gas"]], "no power price"),
    ],
)
def test_unusable_histories_are_refused(table, spoil, message):
    with pytest.raises(bs.InputError, match=message):
        make_history(spoil(table), WEEKDAYS)
