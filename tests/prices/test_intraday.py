"""Daily means, against pandas' own grouping of zone-aware times."""

import numpy as np
import pandas as pd
import pytest

from bayes_spot import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")


def market(first, step="h", zone="Europe/Berlin", days=3):
    end = pd.Timestamp(first) + pd.Timedelta(days=days)
    times = pd.date_range(first, end, freq=step, tz=zone, inclusive="left")
    return pd.Series(np.random.default_rng(0).normal(60, 30, len(times)).round(2), times)


def means(series):
    return pytest.approx(series.groupby(series.index.strftime("%F")).mean().to_dict())


def csv(series, form="%F %H:%M", header="Time,Price"):
    return "\n".join([header, *(f"{time:{form}},{price}" for time, price in series.items())])


@pytest.mark.parametrize("form", ["%d.%m.%Y %H:%M", "%FT%T%z", "%F,%H:%M"])
@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize(
    ("first", "zone"),
    [
        ("2024-03-30", "Europe/Berlin"),
        ("2024-10-26", "Europe/Berlin"),
        ("2023-03-11", "America/New_York"),
        ("2024-10-31", "America/New_York"),
    ],
)
def test_short_and_long_days_are_whole(power, first, zone, step, form):
    series = market(first, step, zone, days=4)
    text = csv(series, form, "Date,Start,Price" if "," in form else "Time,Price")
    assert power(text) == means(series)


def test_the_repeated_hour_counts_twice_even_at_one_price(power):
    series = market("2024-10-27", days=1)
    series.iloc[2:4] = 500
    assert power(csv(series[::-1])) == means(series)


def test_overlapping_downloads_count_once(power):
    series = market("2024-10-26")
    assert power(csv(pd.concat([series, series]))) == means(series)


@pytest.mark.parametrize("change", ["2024-06-02 00:00", "2024-06-02 12:00"])
def test_a_change_of_resolution_weighs_by_time(power, change):
    quarters = market("2024-06-01", "15min")
    early = quarters.index < change
    mixed = pd.concat([quarters[early].resample("h").mean(), quarters[~early]])
    assert power(csv(mixed)) == means(quarters)


@pytest.mark.parametrize(("step", "name"), [("h", "Hour"), ("30min", "SettlementPeriod")])
def test_numbered_periods(power, step, name):
    series = market("2024-10-26", step)
    numbers = series.groupby(series.index.date).cumcount() + 1
    rows = [f"{time:%F},{n},{p}" for (time, p), n in zip(series.items(), numbers, strict=True)]
    assert power("\n".join([f"Date,{name},Price", *rows])) == means(series)


def test_times_that_end_their_period(power):
    series = market("2024-06-01")
    assert power(csv(series.shift(freq="h"), header="Hour ending,Price")) == means(series)
    rows = [f"{time:%F} {time.hour + 1}:00,{price}" for time, price in series.items()]
    assert power("\n".join(rows)) == means(series)


@pytest.mark.parametrize(("form", "header"), [("%FT%TZ", "Time,P"), ("%F %T", "MTU (UTC),P")])
def test_utc_needs_the_markets_zone(power, form, header):
    series = market("2024-10-26")
    text = csv(series.tz_convert("UTC"), form, header)
    assert power(text, timezone="Europe/Berlin") == means(series)
    with pytest.warns(DataWarning) as caught:
        power(text)
    assert "--timezone" in str(caught[0].message)


def test_a_zone_moves_local_midnights_but_not_plain_dates(power):
    assert power("2024-01-14T23:00Z,1", timezone="Europe/Berlin") == {"2024-01-15": 1}
    assert power("2024-01-15T00:00Z,1", timezone="America/New_York") == {"2024-01-15": 1}


@pytest.mark.parametrize("step", ["h", "15min"])
def test_an_incomplete_day_is_named(power, step):
    series = market("2024-06-01", step)
    with pytest.warns(DataWarning, match=r"Incomplete.*: 2024-06-02\. "):
        power(csv(series.drop(series.index[len(series) // 2 + 1])))


def test_two_prices_for_one_hour_are_refused(power):
    with pytest.raises(InputError, match=r"Rows 4 and 74 .* 2024-06-01 02:00"):
        power(csv(market("2024-06-01")) + "\n2024-06-01 02:00,1")


def test_a_time_on_daily_prices_does_not_hide_a_conflict(power):
    with pytest.raises(InputError, match="two different prices for 2024-01-16"):
        power("2024-01-15 16:30,1\n2024-01-16 16:30,2\n2024-01-16 18:00,3\n2024-01-17 16:30,4")
