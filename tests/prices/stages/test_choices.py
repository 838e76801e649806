"""A column, a sheet or a table is chosen unasked only on clear evidence."""

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.errors import spelled_for

DAYS = pd.date_range("2024-01-15", periods=30, name="Date")
PRICES, OTHER = np.random.default_rng(0).normal(60, 9, (2, 30)).round(2)
WANTED = dict(zip(DAYS.strftime("%F"), PRICES, strict=True))
COUNT = np.arange(30)


def csv(**columns):
    return pd.DataFrame(columns, DAYS).to_csv()


def rows(header, prices=PRICES):
    return [["Date", header], *zip(DAYS, prices, strict=True)]


@pytest.mark.parametrize(
    "others",
    [{"Seq": COUNT}, {"Version": 1}, {"Flag": COUNT % 2}, {"Volume": OTHER}, {"Week": COUNT // 7}],
)
def test_counters_and_amounts_are_passed_over_and_named(command, write, others):
    read = command("--power", write(csv(**others, RRP=PRICES)))
    assert (read.prices, read.warnings) == (WANTED, [])
    assert f"not read: '{next(iter(others))}'" in read.said


@pytest.mark.parametrize(
    ("price", "others"),
    [
        ("MW", {"GROUP": 1}),
        ("MW", {"Minute": COUNT % 4 * 15}),
        ("MW", {"Factor": OTHER}),
        ("NO1", {"SE1": OTHER}),
        ("Within day", {"Weekend": OTHER}),
        ("Volume weighted", {"High": OTHER}),
        ("Base", {"gas": OTHER, "carbon": OTHER}),
        ("Base", {"Whole": OTHER.round()}),
    ],
)
def test_otherwise_every_candidate_is_listed(command, write, price, others):
    read = command("--power", write(csv(**{price: PRICES}, **others)))
    assert read.prices is None
    assert all(f"'{name}'" in read.said for name in (price, *others))
    assert command("--power", "prices.csv", "--power-column", price).prices == WANTED


def test_a_lone_counter_is_no_price(command, write):
    assert command("--power", write(csv(Price="tba", GROUP=COUNT))).prices is None


def test_a_lone_amount_is_read_with_a_warning_until_confirmed(command, write):
    read = command("--power", write(csv(MW=PRICES)))
    assert (read.prices, len(read.warnings)) == (WANTED, 1)
    assert command("--power", "prices.csv", *read.advice("--power-column")).warnings == []


@pytest.mark.parametrize("rival", ["Regulated gas", "Gas storage", "Balancing"])
def test_a_sheet_that_mentions_gas_is_not_thereby_the_price(command, workbook, rival):
    book = workbook(Indices=rows("Hub index"), **{rival: rows("Price", OTHER)})
    assert f"'Indices', '{rival}'" in command("--gas", book).said
    read = command("--gas", book, "--gas-sheet", "Indices")
    assert read.prices == WANTED
    assert f"not read: 'Sheet', '{rival}'" in read.said


def test_a_sheet_that_is_just_the_side_is_chosen(command, workbook):
    book = workbook(FX=rows("Rate", OTHER), **{"Daily gas prices": rows("Close")})
    assert command("--gas", book).prices == WANTED


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (f"Volumes\n{csv(Base=OTHER)}\nPrices\n{csv(Base=PRICES)}", "Prices"),
        (f"{csv(Base=PRICES)}Total,1800\n{csv(Peak=OTHER)}", "Date Base"),
        (f"DE\n{csv(Base=OTHER)}FR\n{csv(Base=PRICES)}IT\n{csv(Base=OTHER)}", "FR"),
        (f"Prices\n{csv(Base=PRICES)}Volumes\n{csv(Buy=OTHER, Sell=OTHER)}", "Prices"),
    ],
    ids=["titles", "headers", "three", "wider"],
)
def test_tables_one_under_another_are_told_apart(command, write, text, name):
    read = command("--power", write(text), "--duplicates", "last")
    assert (read.prices, f"'{name}'" in read.said, "--power-sheet" in read.said) == (None, 1, 1)
    assert command("--power", "prices.csv", "--power-sheet", name).prices == WANTED


def test_a_stray_second_price_is_settled_by_either_advice(command, write):
    extra = "2024-01-20,7,1.5\n"
    read = command("--power", write(csv(Volume=COUNT % 5, Price=PRICES) + extra))
    assert "--power-where" not in read.said
    assert command("--power", "prices.csv", *read.advice("--duplicates")).prices == WANTED
    kept = command("--power", "prices.csv", *read.advice("--exclude")).prices
    assert {*WANTED} - {*kept} == {"2024-01-20"}


@pytest.mark.parametrize(
    ("header", "encoding"),
    [("日付,価格,量", "cp932"), ("Дата,Цена,Объём", "cp1251"), ("Doba,Cena złoty,Ilość", "cp1250")],
)
def test_garbled_headers_name_the_encoding(command, write, header, encoding):
    path = write(csv(a=PRICES, b=OTHER).replace("Date,a,b", header), encoding=encoding)
    assert "--encoding" in command("--power", path).said
    assert "--encoding" in command("--power", path, "--power-column", "#2").warnings[0]
    read = command("--power", path, "--encoding", encoding, "--power-column", header.split(",")[1])
    assert (read.prices, read.warnings) == (WANTED, [])


@pytest.mark.parametrize(("header", "encoding"), [("Größe €", "cp1252"), ("価格円", "utf-8")])
def test_sound_headers_do_not(command, write, header, encoding):
    assert command("--power", write(csv(**{header: PRICES}), encoding=encoding)).warnings == []


def test_titles_notes_and_empty_cells_are_accounted_for(command, write):
    said = command("--power", write(f"Title\n{csv(P=PRICES)}2024-03-01,n/a\nSource: us")).said
    assert "titles or notes, for power: 1, 34." in said
    assert "missing power prices: 1." in said


def test_python_is_told_keywords(write):
    long = pd.concat({"FR": pd.Series(PRICES, DAYS), "DE": pd.Series(OTHER, DAYS)}, names=["Zone"])
    with spelled_for(command_line=False), pytest.raises(bs.InputError) as error:
        bs.read_prices(power=long)
    assert ("power_where='Zone=FR'" in str(error.value), "--" in str(error.value)) == (True, False)
