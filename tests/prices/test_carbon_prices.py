"""Reading a history of carbon prices, and laying it beside gas and power."""

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.prices.history import make_history

WEEKDAYS = get_calendar("weekdays")


@pytest.fixture
def carbon(prices):
    steps = np.random.default_rng(0).normal(0, 0.02, len(prices))
    return pd.Series(20 * np.exp(steps.cumsum()), prices.index, name="carbon")


@pytest.mark.parametrize(
    "text",
    [
        "date,carbon|2024-01-16,71|2024-01-17,|2024-01-15,70",
        "date,gas,EUA,power|2024-01-15,30,70,90|2024-01-16,31,71,95",
        "Date,Price,Open,High,Vol.,Change %|01/16/2024,71,7,8,1.2K,1%|01/15/2024,70,6,9,2K,2%",
    ],
)
def test_the_one_column_of_carbon_is_found(write, text):
    found = bs.read_prices(carbon=write(text.replace("|", "\n")))
    assert found["carbon"].rename(lambda day: day.day).to_dict() == {15: 70, 16: 71}


@pytest.mark.parametrize("header", ["carbon", "EUA price", "CO2 (EUR/t)", "UKA"])
def test_a_plainly_named_column_is_read_unasked(write, header):
    path = write(f"date,gas,power,{header}\n2024-01-15,30,90,70\n2024-01-16,31,95,")
    assert bs.read_prices(path)["carbon"].dropna().tolist() == [70]


@pytest.mark.parametrize("header", ["CO2 intensity", "CO2 (g/kWh)", "carbon volume", "coal"])
def test_any_other_is_left_and_named_until_it_is_asked_for(write, header):
    path = write(f"date,gas,power,{header}\n2024-01-15,30,90,70.5\n2024-01-16,31,95,71")
    found = bs.read_prices(path)
    assert list(found) == ["gas", "power"]
    assert any("not read" in note and header in note for note in found.attrs["notes"])
    assert bs.read_prices(path, carbon_column=header)["carbon"].tolist() == [70.5, 71]


def test_carbon_has_the_reading_options_of_the_others(write):
    rows = ["date,series,value", "2024-01-15,TTF,30", "2024-01-15,DE,90", "2024-01-15,EUA,7000"]
    rows += ["2024-01-16,TTF,31", "2024-01-16,DE,95", "2024-01-16,EUA,7100"]
    found = bs.read_prices(
        write("\n".join(rows)),
        gas_where="series=TTF",
        power_where="series=DE",
        carbon_where="series=EUA",
        carbon_scale=0.01,
        exclude="carbon:2024-01-16",
    )
    np.testing.assert_array_equal(found, [[30, 90, 70], [31, 95, np.nan]])


def test_a_doubt_names_the_carbon_option_and_it_works(write):
    path = write("date,a,b\n2024-01-15,70.5,1.5")
    with pytest.raises(bs.InputError, match="--carbon-column"):
        bs.read_prices(carbon=path)
    assert bs.read_prices(carbon=path, carbon_column="a")["carbon"].tolist() == [70.5]


def test_sparse_and_late_carbon_drops_no_day_of_the_others(prices, carbon):
    sparse = carbon[300:][carbon.index[300:].day_of_week != 2]
    history = make_history(bs.read_prices(prices, carbon=sparse), WEEKDAYS)
    pd.testing.assert_frame_equal(history.spot, make_history(prices, WEEKDAYS).prices)
    assert history.carbon.iloc[0] == sparse.iloc[0]
    assert any(f"start on {sparse.index[0]:%F}" in text for text in history.warnings)
    assert not make_history(prices.assign(carbon=carbon.iloc[::2]), WEEKDAYS).warnings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x[:100], "only 2[01] weeks have a carbon price"),
        (lambda x: 0 * x + 25, "constant"),
        (lambda x: x.mask(x.index == x.index[9], 0), "exclude.*carbon:"),
    ],
)
def test_carbon_that_cannot_be_fitted_is_refused(prices, carbon, change, message):
    with pytest.raises(bs.InputError, match=message):
        make_history(prices.assign(carbon=change(carbon)), WEEKDAYS)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x * np.where(np.arange(len(x)) > 700, 100, 1), "carbon prices rise by a factor"),
        (lambda x: x.drop(x.index[500:560]), "no carbon price between"),
        (lambda x: x[:-30], "The last carbon price is from"),
    ],
)
def test_a_broken_feed_of_carbon_is_warned_of(prices, carbon, change, message):
    history = make_history(prices.assign(carbon=change(carbon)), WEEKDAYS)
    assert any(message in text for text in history.warnings)


def test_the_real_allowance_prices_raise_no_alarm(shared):
    table = bs.read_prices(shared / "markets/nl_the.csv", carbon=shared / "carbon/eua.csv")
    assert not [text for text in make_history(table, WEEKDAYS).warnings if "carbon" in text]
