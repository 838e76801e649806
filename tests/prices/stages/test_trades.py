"""Auctions and trades: untraded periods, second products and means by volume."""

import numpy as np
import pandas as pd
import pytest

RNG = np.random.default_rng(0)
DAYS = pd.bdate_range("2024-01-15", periods=40)
WALK = (60 + RNG.normal(0, 0.7, 40).cumsum()).round(2)


def by_day(prices, days):
    means = pd.Series(np.asarray(prices)).groupby(pd.DatetimeIndex(days).strftime("%F")).mean()
    return pytest.approx(means.to_dict())


def half_hours():
    times = pd.date_range("2024-01-15", periods=96, freq="30min")
    prices = np.random.default_rng(1).normal(80, 9, 96).round(2)
    return pd.DataFrame({"Time": times, "Price": prices, "Volume": 120.5})


@pytest.mark.parametrize("nothing", [0, np.nan])
@pytest.mark.parametrize("volume", ["Volume", "Handelsmenge", "Qty (MWh)", "Energía [MWh]", "MWh"])
def test_untraded_periods_are_left_out_and_the_rest_weigh_alike(command, write, volume, nothing):
    table = half_hours()
    table.loc[[3, 10, 11, 60], ["Price", "Volume"]] = 0, nothing
    table.loc[20, "Price"] = 0  # It was traded.
    text = table.rename(columns={"Volume": volume}).to_csv(index=False, sep=";", decimal=",")
    read = command("--power", write(text), "--power-column", "Price")
    traded = table[table["Volume"] > 0]
    assert (read.prices, read.warnings) == (by_day(traded["Price"], traded["Time"]), [])
    assert "untraded: 4, on 2024-01-15, 2024-01-16" in read.said


def test_an_untraded_day_has_no_price_and_each_venue_its_own_volume(command, write):
    text = "Date,APX price,APX volume,N2 price,N2 volume\n2024-01-15,5,1,6,2\n"
    write(text + "2024-01-16,0,0e-1,0,2\n2024-01-17,7,3,8,2")
    read = [command("--power", "prices.csv", "--power-column", x) for x in ("APX pr", "N2 pr")]
    assert [list(own.prices.values()) for own in read] == [[5, 7], [6, 0, 8]]


def test_a_zero_price_is_judged_by_trading_and_by_no_other_amount(power):
    text = "Date,Price,{}\n2024-01-15,5,2\n2024-01-16,0,0\n2024-01-17,7,3"
    assert len(power(text.format("Number of trades"), power_column="Price")) == 2
    assert len(power(text.format("Solar MWh"), power_column="Price")) == 3


def test_a_zero_is_real_where_volumes_are_seldom_given(power):
    text = "Date,Price,Volume\n2024-01-15,5,0\n2024-01-16,0,0\n2024-01-17,7,0"
    assert list(power(text).values()) == [5, 0, 7]


def auctions(header, names=("EUA", "EUAA"), discount=0.93):
    other = np.arange(40) % 9 == 4
    prices = np.where(other, WALK * discount, WALK).round(2)
    sellers = np.random.default_rng(2).choice(["EU", "DE", "PL"], 40)
    columns = {"Date": DAYS, "Zone": sellers, header: np.array(names)[1 * other], "Price": prices}
    return pd.DataFrame(columns), other


@pytest.mark.parametrize(
    ("header", "names"),
    [("Contract", ("T3PA", "EAA3")), ("Produkt", ("EUA", "EUAA")), ("Instrument ID", (101, 205))],
)
def test_a_product_on_other_days_is_asked_about_and_both_answers_work(
    command, write, header, names
):
    table, other = auctions(header, names, discount=1)
    path = write(table.to_csv(index=False))
    read = command("--gas", path, "--gas-column", "Price")
    assert (read.prices, "keeps 36 of the 40 days" in read.said) == (None, True)
    one = command("--gas", path, "--gas-column", "Price", *read.advice("--gas-where"))
    assert (one.prices, one.warnings) == (by_day(WALK[~other], DAYS[~other]), [])
    assert f"--gas-where '{header}=*'" in read.said
    both = command("--gas", path, "--gas-column", "Price", "--gas-where", f"{header}=*")
    assert (both.prices, both.warnings) == (by_day(WALK, DAYS), [])


def test_under_any_header_prices_that_lie_apart_draw_a_warning(command, write):
    read = command("--gas", write(auctions("Tuote")[0].to_csv(index=False)))
    assert (len(read.warnings), read.advice("--gas-where")[1]) == (1, "Tuote=EUA")
    alike = auctions("Tuote", discount=1)[0]
    assert command("--gas", write(alike.to_csv(index=False))).warnings == []


@pytest.mark.parametrize(
    "names",
    [
        ["Old name"] * 25 + ["New name"] * 15,
        np.repeat(["NGG24", "NGH24", "NGJ24", "NGK24"], 10),
        np.where(DAYS.day_of_week == 4, "Weekend", "Day-ahead"),
        DAYS.day_name(),
        DAYS.strftime("DA %d%b"),
        np.resize(["Day Ahead", "DAY-AHEAD"], 40),
        ["Jan"] * 20 + ["Feb"] * 15 + ["Jan"] * 5,
    ],
    ids=["renamed", "rolled", "weekends", "weekdays", "dated", "respelled", "months"],
)
def test_products_that_make_one_series_pass(command, write, names):
    table = pd.DataFrame({"Date": DAYS, "Product": names, "Price": WALK})
    read = command("--gas", write(table.to_csv(index=False)))
    assert (read.prices, read.warnings) == (by_day(WALK, DAYS), [])


@pytest.mark.parametrize("seed", range(4))
def test_the_advice_keeps_the_most_days_whatever_the_order(command, write, seed):
    table, other = auctions("Type")
    second = table[other].assign(Zone="Air")
    table = pd.concat([table.assign(Type="EUA", Price=WALK), second])
    rng = np.random.default_rng(seed)
    table = table.sample(frac=1, random_state=rng)[rng.permutation(table.columns)]
    read = command("--gas", write(table.to_csv(index=False)))
    assert "--gas-where Type=EUA, which keeps 40 of the 40 days" in read.said


def trades(count=150):
    rng = np.random.default_rng(3)
    seconds = np.sort(
        rng.integers(8 * 3600, 18 * 3600, count) + rng.integers(6, size=count) * 86400
    )
    times = pd.Timestamp("2024-01-15") + pd.to_timedelta(seconds, "s")
    prices = rng.normal(30, 1, count).round(1)
    return pd.DataFrame({"Time": times, "Price": prices, "Volume": rng.integers(1, 9, count) * 5})


def weighted(table):
    days = table.groupby(table["Time"].dt.strftime("%F"))
    return pytest.approx({day: np.average(x["Price"], weights=x["Volume"]) for day, x in days})


LISTS = {
    "stamps": lambda x: x,
    "newest first": lambda x: x[::-1].assign(Side=np.resize(["Buy", "Sell"], len(x))),
    "date and time": lambda x: x.assign(Datum=x["Time"].dt.date, Time=x["Time"].dt.time),
    "german": lambda x: x.set_axis(["Zeitpunkt", "Preis", "Menge (MWh)"], axis=1),
    "numbered": lambda x: x.assign(Time=x["Time"].dt.date, TradeId=x.index + 7000),
    "on the hour": lambda x: x.assign(Time=x["Time"].dt.floor("h")).rename(
        columns={"Time": "Execution time", "Volume": "Lots"}
    ),
}


@pytest.mark.parametrize("count", [20, 150, 4000])
@pytest.mark.parametrize("name", LISTS)
def test_a_list_of_trades_is_weighted_by_volume(command, write, name, count):
    table = trades(count)
    read = command("--gas", write(LISTS[name](table).to_csv(index=False)))
    assert (read.prices, read.warnings) == (weighted(table), [])


def test_a_few_trades_at_round_times_are_no_timetable(command, write):
    table = trades(30)
    table["Time"] = table["Time"].dt.floor("15min")
    read = command("--gas", write(table.to_csv(index=False)))
    assert (read.prices, read.warnings) == (weighted(table), [])


def test_trades_count_once_across_files_but_like_trades_each(command, write):
    table = pd.concat([trades(), trades()[:9]]).sort_values("Time")
    write(table[:100].to_csv(index=False), "a.csv")
    write(table[60:].to_csv(index=False), "b.csv")
    assert command("--gas", "*.csv").prices == weighted(table)


def test_trades_that_nothing_marks_are_weighted_by_the_advice(command, write):
    table = trades()
    read = command("--gas", write(table.assign(Time=table["Time"].dt.date).to_csv(index=False)))
    assert command("--gas", "prices.csv", *read.advice("--duplicates")).prices == weighted(table)
    write(table[["Time", "Price"]].to_csv(index=False, date_format="%F"))
    assert "named Volume" in command("--gas", "prices.csv", "--duplicates", "weighted").said


@pytest.mark.parametrize(
    ("header", "names", "premium"),
    [("Product", ("DA", "WD"), 0), ("Status", ("Done", "Cancelled"), 0), ("Laji", ("P", "K"), 5)],
)
def test_trades_in_several_products_are_not_blended(command, write, header, names, premium):
    table = trades()
    other = 1 * (table.index % 4 == 0)
    table = table.assign(**{header: np.array(names)[other]}, Price=table["Price"] + premium * other)
    read = command("--gas", write(table.to_csv(index=False)))
    assert read.prices is None
    read = command("--gas", "prices.csv", *read.advice("--gas-where"))
    assert read.prices == weighted(table[other == 0])


def test_trades_for_hours_are_weighted_within_each_hour(command, write):
    hours = pd.date_range("2024-01-15", periods=48, freq="h").repeat(3)
    table = trades(144).assign(Time=hours).rename(columns={"Time": "Delivery start"})
    read = command("--power", write(table.to_csv(index_label="Trade ID")))
    prices, volumes = (table[name].to_numpy().reshape(48, 3) for name in ("Price", "Volume"))
    hourly = np.average(prices, axis=1, weights=volumes)
    assert (read.prices, read.warnings) == (by_day(hourly, hours[::3]), [])


def test_periods_with_volumes_are_still_weighted_by_time(command, write):
    table = half_hours().assign(Volume=np.arange(96) ** 2 + 0.5)
    wanted = by_day(table["Price"], table["Time"])
    assert command("--power", write(table.to_csv(index=False))).prices == wanted
    named = table.rename(columns={"Time": "Trade time"})
    assert command("--power", write(named.to_csv(index=False))).prices == wanted
    two = pd.concat([named.assign(Alue="A"), named.assign(Alue="B", Price=table["Price"] + 1)])
    assert command("--power", write(two.to_csv(index=False))).prices is None
    late = table["Time"] + pd.to_timedelta(np.random.default_rng(0).integers(90, size=96), "s")
    assert command("--power", write(table.assign(Time=late).to_csv(index=False))).prices == wanted
