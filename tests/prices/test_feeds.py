import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_spot as bs
from bayes_spot.cli import main
from bayes_spot.prices import feeds
from bayes_spot.prices.feeds import describe_faults, describe_stuck, find_unit_changes
from bayes_spot.prices.suspects import describe_slips

SIDES = [["gas"], ["power"], ["gas", "power"]]


@pytest.fixture(scope="module")
def markets(shared):
    files = sorted((shared / "markets").glob("*.csv"))
    return {file.stem: pd.read_csv(file, index_col=0, parse_dates=True) for file in files}


def rescaled(prices, rows, sides, factor):
    prices = prices.copy()
    prices.loc[prices.index[rows], sides] *= factor
    return prices


def stuck(prices, rows, sides):
    prices = prices.copy()
    prices.loc[prices.index[rows][1:], sides] = np.nan
    return prices.ffill()


@given(st.integers(20, 1380), st.sampled_from(SIDES), st.sampled_from([100, 0.01, 7.53, 1 / 7.53]))
def test_a_change_of_unit_is_named_and_dated(prices, place, sides, factor):
    changes = find_unit_changes(rescaled(prices, slice(place, None), sides, factor))
    assert [(x.commodity, x.after) for x in changes] == [(x, prices.index[place]) for x in sides]
    assert all(0.4 < x.factor / factor < 2.5 for x in changes)


@pytest.mark.parametrize("rows", [slice(2), slice(-2, None), slice(700, 702), slice(700, 705)])
@pytest.mark.parametrize("side", ["gas", "power"])
def test_a_few_days_in_cents_are_found_wherever_they_lie(prices, rows, side):
    days = {x.after for x in find_unit_changes(rescaled(prices, rows, [side], 100))}
    start, stop, _ = rows.indices(len(prices))
    assert days == {prices.index[k] for k in (start, stop) if 0 < k < len(prices)}


def test_a_new_currency_is_seen_on_its_first_morning(prices):
    changes = find_unit_changes(rescaled(prices, slice(-1, None), ["gas", "power"], 1 / 7.53))
    assert [x.commodity for x in changes] == ["gas", "power"]


def test_a_market_move_on_the_eve_of_a_change_is_not_a_second_change(prices):
    moved = rescaled(rescaled(prices, slice(699, None), ["gas"], 3), slice(700, None), ["gas"], 100)
    (change,) = find_unit_changes(moved)
    assert change.before < prices.index[700] == change.after


def test_many_changes_are_all_dated_in_a_few_warnings(prices):
    mixed = rescaled(prices, np.arange(1400) // 100 % 2 == 1, ["gas"], 100)
    warnings = describe_faults(mixed)
    assert len(warnings) == 5
    assert all(f"{day:%F}" in " ".join(warnings) for day in prices.index[100::100])


@given(st.integers(0, 1380), st.integers(15, 200), st.sampled_from(SIDES))
def test_a_stuck_feed_is_named_and_dated(prices, place, days, sides):
    rows = slice(place, place + days)
    first, last = prices.index[rows][[0, -1]]
    warnings = describe_stuck(stuck(prices, rows, sides))
    assert [text.split()[1] for text in warnings] == sides
    assert all(f"from {first:%F} to {last:%F}" in text for text in warnings)


def test_a_feed_that_turns_weekly_is_found(prices):
    weekly = prices.copy()
    weekly.loc[(prices.index > "2008-05") & (prices.index.day_of_week > 0), "gas"] = np.nan
    (warning,) = describe_faults(weekly.ffill())
    assert re.match(r"The gas price repeats .* from 2008-05-0\d to 2008-08-20", warning)


def test_prices_filled_over_weekends_and_holidays_are_ordinary(prices):
    holidays = [("2005-12-22", "2006-01-06"), ("2007-04-05", "2007-04-10")]
    holidays += [("2007-10-01", "2007-10-08")]
    traded = prices.drop([x for span in holidays for x in prices[slice(*span)].index])
    assert describe_faults(traded.asfreq("D").ffill()) == []


def test_no_real_market_is_doubted_on_any_day_that_it_could_have_ended(markets):
    """Repeats only add up as days come, and a step is judged by the days on each side of it."""
    for name, prices in markets.items():
        assert describe_faults(prices) == [], name
        logs = {side: feeds._moving_logs(prices[side]) for side in prices}
        for side, series in logs.items():
            values = series.to_numpy()
            for place in np.flatnonzero(abs(np.diff(values)) > np.log(feeds._LEAST_STEP)) + 1:
                day = series.index[place]
                for end in range(place + 2, place + feeds._DAYS + 1):
                    assert not feeds._is_doubtful(values[:end], place, side), (name, day)
                if abs(values[place] - values[place - 1]) > np.log(feeds._JOINT_STEP):
                    found = find_unit_changes(prices[:day].tail(40), new_file=True)
                    found = [change for change in found if change.after == day]
                    assert not found or f"{day:%F}" == "2008-07-23", (name, day)  # A true slip.


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("us_sp15", "2001-12-10", "2002-02-10"),
        ("us_pjm_west", "2021-02-08", "2021-03-01"),
        ("gb_sap_sysprice", "2022-10-10", "2022-11-10"),
        ("de_eex_2002_2008", "2006-03-08", "2006-03-25"),
    ],
)
def test_nor_on_any_morning_of_its_worst_weeks(markets, name, first, last):
    prices = markets[name]
    assert [day for day in prices[first:last].index if describe_faults(prices[:day])] == []


def test_the_only_slip_in_the_real_markets_is_the_true_one(markets):
    found = set()
    for prices in markets.values():
        weekdays = prices[prices.index.day_of_week < 5]
        jumps = abs(np.log10(weekdays.where(weekdays > 0)).diff()).max(axis=1) > 0.85
        for end in [*weekdays.index[jumps], None]:
            found |= {text[:27] for text in describe_slips(weekdays[:end])}
    assert found == {"The gas price on 2008-07-23"}


FAULTS = {
    "cents": lambda prices: rescaled(prices, slice(600), ["gas", "power"], 100),
    "kuna": lambda prices: rescaled(prices, slice(1390), ["gas", "power"], 7.53),
    "stuck": lambda prices: stuck(prices, slice(-42, None), ["gas", "power"]),
}
DAYS = {"cents": 600, "kuna": 1390, "stuck": -42}


@pytest.mark.parametrize("fault", FAULTS)
def test_every_command_warns_of_the_series_and_the_day(fault, small_fit, tmp_path, capsys):
    file, fit = str(tmp_path / "prices.csv"), str(tmp_path / "fit.nc")
    FAULTS[fault](small_fit.prices).to_csv(file)
    day = f"{small_fit.prices.index[DAYS[fault]]:%F}"
    quick = ["--horizons", "1d", "--paths", "200"]
    for words in (
        ["prices", file],
        ["fit", file, "--model", "paper", "--out", fit],
        ["risk", fit, *quick],
        ["risk", "paper", file, *quick],
    ):
        assert main(words) == 0
        said = capsys.readouterr().err
        for side in ("gas", "power"):
            assert re.search(rf"(?i)warning: The {side} price.*{day}", said), words


@pytest.mark.parametrize("fault", ["cents", "stuck"])
def test_the_advice_works(fault, prices, tmp_path, capsys):
    words = ["prices", str(tmp_path / "prices.csv")]
    FAULTS[fault](prices).to_csv(words[1])
    assert main(words) == 0
    advice = re.findall(r"(--start|--exclude) (\S+)\.$", capsys.readouterr().err, re.MULTILINE)
    assert main([*words, *(word for pair in advice for word in pair)]) == 0
    mended = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col=0, parse_dates=True)
    assert describe_faults(mended) == []
    np.testing.assert_allclose(mended, prices.loc[mended.index])
    assert len(mended) == {"cents": 800, "stuck": 1359}[fault]


@pytest.mark.filterwarnings("ignore::bayes_spot.errors.DataWarning")
def test_a_feed_that_sticks_a_morning_at_a_time_is_not_answered_with_a_refit(small_fit):
    fit = small_fit
    for day in pd.bdate_range("2008-08-21", periods=8):
        fit = fit.update(small_fit.prices[-1:].set_axis([day]))
    assert sum("stays at" in text for text in fit.warnings) == 2
    month = pd.bdate_range(fit.as_of, periods=34)
    fit = fit.update(small_fit.prices.iloc[[-1] * 34].set_axis(month))
    assert sum("for 42 weekdays, from 2008-08-20" in text for text in fit.warnings) == 2
    assert not any("refit with them" in text for text in fit.warnings)


def test_a_fit_that_was_saved_without_the_warning_gets_it_once(prices, tmp_path):
    with pytest.warns(bs.DataWarning, match="stays at"):
        fit = bs.fit(FAULTS["stuck"](prices), "paper")
    for saved in (fit, replace(fit, warnings=())):
        saved.save(tmp_path / "fit.nc")
        assert bs.load(tmp_path / "fit.nc").warnings == fit.warnings
