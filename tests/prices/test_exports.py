"""Publishers' files as downloaded, and the real markets."""

import re
import shlex

import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.prices.suspects import describe_slips

pytestmark = pytest.mark.filterwarnings("error")
OPTIONS = ("column", "date_column", "where")


def test_every_export_gives_its_expected_figures(shared, subtests):
    folder = shared / "exports"
    for row in pd.read_csv(folder / "expected.csv", keep_default_na=False).itertuples():
        with subtests.test(row.file):
            side = "gas" if re.search("hub|gas|the_|brent", row.file) else "power"
            options = {f"{side}_{key}": getattr(row, key) or None for key in OPTIONS}
            prices = bs.read_prices(**{side: folder / row.file}, **options)[side]
            days = prices.index.strftime("%F")
            assert (len(prices), days[0], days[-1]) == (row.days, row.first, row.last)
            assert days[prices.argmax()] == row.peak_day
            assert (prices.mean(), prices.max()) == pytest.approx((row.mean, row.peak), abs=6e-5)


def test_every_layout_gives_its_expected_prices(shared, command, monkeypatch, subtests):
    monkeypatch.chdir(shared / "layouts")
    answers = {"price_named_mw": "--power-column MW", "sheet_named": "--gas-sheet Indices"}
    answers |= {"two_tables": "--power-sheet Prices", "auctions_": "--gas-where Contract=GEN"}
    for (arguments, must), rows in pd.read_csv("expected.csv").groupby(["arguments", "must"]):
        with subtests.test(arguments):
            read = command(*shlex.split(arguments))
            if "two_auctions" in arguments:
                assert (read.prices, "--" in read.said) == (None, False)
                continue
            if "or ask" in must and read.prices is None:
                flag, answer = next(answers[x] for x in answers if x in arguments).split()
                assert flag in read.said
                assert f"'{answer}" in read.said or read.advice(flag) == (flag, answer)
                read = command(*shlex.split(arguments), flag, answer)
            assert read.prices == pytest.approx(dict(rows[["date", "price"]].values), abs=6e-5)
            doubts = [doubt.partition(",")[0] for doubt in read.warnings]
            assert doubts == ["Incomplete power days"] * ("incomplete" in must)


def test_the_markets_read_as_pandas_reads_them_and_only_tenfold_days_are_flagged(shared):
    flagged = []
    for file in sorted((shared / "markets").glob("*.csv")):
        prices = bs.read_prices(file)
        plain = pd.read_csv(file, index_col="date", parse_dates=True).dropna(how="all")
        pd.testing.assert_frame_equal(prices, plain, check_index_type=False, check_freq=False)
        flagged += [(file.stem, sentence) for sentence in describe_slips(prices)]
    assert [(name, text.partition(" is ")[0]) for name, text in flagged] == [
        ("de_eex_2002_2008", "The gas price on 2008-07-23"),
    ]
