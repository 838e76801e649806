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
    assert "--timezone Europe/Berlin" in str(caught[0].message)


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


def table(series, **columns):
    """A CSV of the series, with columns that are functions of its times."""
    times = series.index
    frame = pd.DataFrame({name.replace("_", " "): make(times) for name, make in columns.items()})
    return frame.assign(Price=series.to_numpy()).to_csv(index=False)


def day(times):
    return times.strftime("%F")


def count(times):
    """Each period's number in its day, from 1."""
    return pd.Series(0, day(times)).groupby(level=0).cumcount().to_numpy() + 1


def hour(times):
    return times.hour + 1


def quarter(times):
    return times.minute // 15 + 1


def hour_ending(times):
    return [f"{number:02}:00" for number in hour(times)]


PERIODS = {
    "hour and quarter": ("15min", {"Date": day, "Hour": hour, "Interval": quarter}),
    "floats": ("15min", {"Date": day, "Hour": lambda t: 1.0 * hour(t), "Interval": quarter}),
    "quarter first": ("15min", {"Date": day, "Quarter": quarter, "HE": hour}),
    "hour and minute": (
        "15min",
        {"Date": day, "Hour": lambda t: t.hour, "Minute": lambda t: t.minute},
    ),
    "minute ending": ("5min", {"Date": day, "Hour": hour, "Minute": lambda t: t.minute + 5}),
    "twelfths": ("5min", {"Date": day, "Hour": hour, "Interval": lambda t: t.minute // 5 + 1}),
    "halves": ("30min", {"Date": day, "Hora": hour, "Periodo": lambda t: t.minute // 30}),
    "hour and period of the day": ("15min", {"Data": day, "Ora": hour, "Periodo": count}),
    "clock and quarter": ("15min", {"Date": day, "Hour_Ending": hour_ending, "Interval": quarter}),
    "clock and period": ("30min", {"Date": day, "From": lambda t: t.strftime("%R"), "SP": count}),
    "stamp and quarter": ("15min", {"Time": lambda t: t.strftime("%F %H:00"), "QH": quarter}),
    "idle interval": ("h", {"Date": day, "OPR_INTERVAL": lambda t: 0 * t.hour, "OPR_HR": count}),
    "unknown word": ("30min", {"Date": day, "Jakso": count}),
    "date beside stamps": ("h", {"Date": day, "Start": lambda t: t.strftime("%FT%T%z")}),
    "split date": (
        "h",
        {
            "Year": lambda t: t.year,
            "Month": lambda t: t.month,
            "Day": lambda t: t.day,
            "Hour": count,
        },
    ),
    "one cell": ("h", {"Date": lambda t: day(t) + " " + hour(t).map("{:02}".format)}),
    "one cell to 25": ("h", {"Date": lambda t: day(t) + " HE" + count(t).astype(str)}),
    "one cell from 0": ("h", {"Date": lambda t: t.strftime("%d/%m/%Y %H")}),
    "digits": ("h", {"Date": lambda t: t.strftime("%Y%m%d%H")}),
    "24:00 as 00:00": ("h", {"Date": day, "HE": lambda t: [f"{h % 24}:00" for h in hour(t)]}),
    "last minute": ("h", {"End_time": lambda t: t.strftime("%F %H:59")}),
    "from and to": ("h", {"From_-_To": lambda t: t.strftime("%F %H:00 - %H:59")}),
}


@pytest.mark.parametrize("first", ["2024-06-14", "2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("name", PERIODS)
def test_ways_to_name_a_period(power, name, first):
    step, columns = PERIODS[name]
    series = market(first, step)
    assert power(table(series, **columns)) == means(series)


@pytest.mark.parametrize(
    ("form", "night"),
    [
        ("{0:02} - {1:02}", ["01 - 02a", "02a - 02b", "02b - 03"]),
        ("{0:02}-{1:02}", ["01-02", "02A-03A", "02B-03B"]),
        ("{0:02}:00", ["01:00", "2A:00", "2B:00"]),
        ("{0:02}:00 - {1:02}:00", ["01:00 - 02:00", "02:00 A - 03:00 A", "02:00 B - 03:00 B"]),
        ("Hour {1}", ["Hour 2", "Hour 3A", "Hour 3B"]),
        ("{1}", ["2", "3", "3 (DST)"]),
    ],
)
def test_the_repeated_hour_may_have_letters(power, form, night):
    series = market("2024-10-26")
    names = [form.format(time.hour, time.hour + 1) for time in series.index]
    names[25:28] = night
    assert power(table(series, Date=day, Hours=lambda _: names)) == means(series)


@pytest.mark.parametrize("first", ["2024-06-14", "2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("step", ["h", "5min"])
@pytest.mark.parametrize(
    ("header", "form"),
    [("SETTLEMENTDATE", "%Y/%m/%d %T"), ("INTERVALENDTIME", "%F %R"), ("time", "%FT%T%z")],
)
def test_ends_are_told_by_the_header_or_the_pattern(command, write, header, form, step, first):
    series = market(first, step)
    read = command("--power", write(csv(series.shift(freq=step)[::-1], form, f"{header},RRP")))
    assert (read.prices, read.warnings) == (means(series), [])
    assert "read as the ends" in read.said


def test_midnight_may_close_its_own_date_newest_first(power):
    series = market("2024-06-14")[::-1]
    assert power(table(series, **PERIODS["24:00 as 00:00"][1])) == means(series)


def test_a_spreadsheet_leaves_out_midnight_also_in_utc(power):
    series = market("2024-06-14", zone="America/New_York")
    text = csv(series.tz_convert("UTC"), header="Time (UTC),Price").replace(" 00:00", "")
    assert power(text, timezone="America/New_York") == means(series)


def test_ends_in_utc_are_told_in_local_time(power):
    series = market("2024-10-26")
    text = csv(series.shift(freq="h").tz_convert("UTC"), "%FT%TZ")
    assert power(text, timezone="Europe/Berlin") == means(series)


def test_the_option_settles_starts_and_ends(command, write):
    series = market("2024-06-14")
    whole, cut = series.shift(freq="h"), series.shift(freq="h")[:-5]
    read = command("--power", write(csv(whole)))
    assert command("--power", "prices.csv", *read.advice("--power-times")).prices == means(whole)

    read = command("--power", write(csv(cut)))
    assert "--power-times start or --power-times end" in read.warnings[0]
    assert command("--power", "prices.csv", "--power-times", "end").prices == means(series[:-5])

    read = command("--power", write(csv(series, header="Hour ending,Price")))
    assert read.prices is None
    assert command("--power", "prices.csv", *read.advice("--power-times")).prices == means(series)


def test_days_may_be_stamped_with_their_end(power):
    text = "2024-01-16 06:00,1\n2024-01-17 06:00,2"
    assert power(text, power_times="end") == {"2024-01-15": 1, "2024-01-16": 2}


@pytest.mark.parametrize("corner", ["Date", ""])
@pytest.mark.parametrize(
    ("step", "head"),
    [
        ("h", lambda n: n + 1),
        ("h", lambda n: n),
        ("h", lambda n: f"Hour {n + 1}"),
        ("h", lambda n: f"{n:02}-{n + 1:02}"),
        ("h", lambda n: f"{n + 1}:00"),
        ("h", lambda n: f"{(n + 1) % 24:02}:00"),
        ("30min", lambda n: f"SP{n + 1}"),
        ("15min", lambda n: f"{n // 4:02}:{n % 4 * 15:02}"),
    ],
)
def test_periods_across_the_columns(power, step, head, corner):
    series = market("2024-06-14", step)
    wide = pd.DataFrame(series.to_numpy().reshape(3, -1), day(series.index).unique())
    assert power(wide.rename(columns=head).to_csv(index_label=corner)) == means(series)


def test_hours_across_with_a_spare_hour_a_total_and_two_zones(command, write):
    series = market("2024-10-26")
    wide = series.set_axis([day(series.index), count(series.index)]).unstack().add_prefix("HE")
    zones = pd.concat({"North": wide, "South": wide + 9}, names=["Zone", "Date"])
    read = command("--power", write(zones.assign(Peak=99.5).to_csv()))
    north = ("--power", "prices.csv", *read.advice("--power-where"))
    assert command(*north).prices == means(series)
    assert "Leave out --power-column" in command(*north, "--power-column", "HE18").warnings[0]


def test_other_numbered_columns_are_not_hours(power):
    text = "Date," + ",".join(f"M{n}" for n in range(1, 25)) + "\n2024-01-15" + ",1.5" * 24
    with pytest.raises(InputError, match="Several columns"):
        power(text)


def test_a_summary_among_the_hours_is_skipped_with_a_warning(power):
    series = market("2024-06-14")
    with pytest.warns(DataWarning, match="no time of day were skipped: 74"):
        assert power(table(series, Date=day, Hour=hour) + "2024-06-14,Peak,99") == means(series)


@pytest.mark.parametrize(
    ("form", "options", "spring"),
    [("%FT%T%z", {}, False), ("%F %R", {"timezone": "Europe/Berlin"}, False), ("%F %R", {}, True)],
)
def test_a_long_day_that_lost_its_hour_is_incomplete(power, form, options, spring):
    series = market("2024-10-26")
    series = pd.concat([market("2024-03-30")] * spring + [series.drop(series.index[27])])
    text = csv(series, form)
    with pytest.warns(DataWarning, match=r"Incomplete.*: 2024-10-27\. .*power:2024-10-27"):
        assert power(text, **options) == means(series)
    assert "2024-10-27" not in power(text, exclude="power:2024-10-27", **options)


def test_an_hour_lost_on_the_wrong_sunday_is_incomplete(power):
    series = market("2024-03-09")
    with pytest.warns(DataWarning, match="Incomplete.*: 2024-03-10"):
        power(csv(series.drop(series.index[30]), "%FT%T%z"))


def test_a_25th_hour_on_an_ordinary_day_is_named(power):
    with pytest.warns(DataWarning, match="Overlong.*: 2024-06-14"):
        power(table(market("2024-06-14"), Date=day, Hour=hour) + "2024-06-14,25,0")


@pytest.mark.parametrize("zeros", [24, 60])
def test_closing_zeros_are_cut_by_the_advice(command, write, zeros):
    series = market("2024-06-14", days=5)
    series.iloc[-zeros:] = 0
    read = command("--power", write(csv(series)))
    assert "end in zeros" in read.warnings[0]
    read = command("--power", "prices.csv", *read.advice("--end"))
    assert (read.prices, read.warnings) == (means(series[: (120 - zeros) // 24 * 24]), [])


def test_a_floor_price_on_a_wild_day_is_real_and_the_day_is_no_slip(command, write):
    series = market("2024-06-14", days=7)
    series.iloc[80:82] = -999.99, 14_000
    read = command("--power", write(csv(series)))
    assert (read.prices, read.warnings) == (means(series), [])


def test_a_lone_mark_is_mended_in_its_cell_and_the_day_kept(command, write):
    series = market("2024-06-14")
    series.iloc[30] = -999.99
    (doubt,) = command("--power", write(csv(series))).warnings
    assert ("empty those cells, in rows 32" in doubt, "--exclude" in doubt) == (True, False)
    emptied = write(csv(series).replace("-999.99", ""))
    assert command("--power", emptied).prices == means(series.drop(series.index[30]))


def test_keeping_one_slice_of_each_day_draws_a_warning(power):
    text = table(market("2024-06-14", "15min"), Data=day, Ora=hour, Periodo=quarter)
    with pytest.warns(DataWarning, match="Periodo=1 keeps one slice"):
        power(text, power_where="Periodo=1")


@pytest.mark.parametrize(
    ("step", "columns"),
    [
        ("15min", {"Date": day, "Hour": hour, "Vartti": quarter}),
        ("h", {"Date": day, "Slot": lambda times: times.strftime("klo %H")}),
        ("h", {"Date": day}),
    ],
)
def test_the_first_advice_on_unknown_periods_gives_the_mean(command, write, step, columns):
    series = market("2024-06-14", step)
    read = command("--power", write(table(series, **columns)))
    assert read.said.index("--") == read.said.index("--duplicates mean")
    assert command("--power", "prices.csv", *read.advice("--duplicates")).prices == means(series)


def test_zones_are_parted_before_unknown_periods_are_averaged(command, write):
    series = market("2024-06-14")
    both = pd.concat([series, series + 9])
    slots = {"Time": lambda times: 100 * hour(times), "Land": lambda _: ["FR"] * 72 + ["DE"] * 72}
    first = command("--power", write(table(both, Date=day, **slots))).advice("--power-where")
    read = command("--power", "prices.csv", *first)
    assert "--power-where" not in read.said
    assert command("--power", "prices.csv", *first, *read.advice("--duplicates")).prices == means(
        series
    )


@pytest.mark.parametrize("rule", [(), ("--duplicates", "first"), ("--duplicates", "mean")])
@pytest.mark.parametrize("finer", ["15min", "30min"])
def test_two_auctions_are_never_blended(command, write, finer, rule):
    hourly, other = market("2024-06-14") + 5, market("2024-06-14", finer)
    both = pd.concat([hourly, other])
    for series in (both, both.sort_index()):
        read = command("--power", write(csv(series)), *rule)
        assert (read.prices, "--" in read.said) == (None, False)
    kinds = ["PT60M"] * len(hourly) + ["PT15M"] * len(other)
    named = table(both, Time=lambda times: times.strftime("%F %R"), Resolution=lambda _: kinds)
    read = command("--power", write(named), *rule)
    assert "--duplicates" not in read.said
    assert command("--power", "prices.csv", *read.advice("--power-where")).prices in (
        means(hourly),
        means(other),
    )
