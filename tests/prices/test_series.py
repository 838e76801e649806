"""A history of carbon prices."""

import argparse

import pandas as pd
import pytest

from bayes_spot import InputError
from bayes_spot.cli.options.carbon import add_carbon_options, carbon_from
from bayes_spot.prices.options import Account
from bayes_spot.prices.series import read_carbon


@pytest.mark.parametrize(
    "text",
    [
        "date,carbon|2024-01-16,71|2024-01-17,|2024-01-15,70",
        "date,gas,EUA,power|2024-01-15,30,70,90|2024-01-16,31,71,95",
        "Date,Price,Open,High,Vol.,Change %|01/16/2024,71,7,8,1.2K,1%|01/15/2024,70,6,9,2K,2%",
    ],
)
def test_the_one_column_of_carbon_is_found(write, text):
    prices = read_carbon(write(text.replace("|", "\n")), Account())
    assert prices.rename(lambda day: day.day).to_dict() == {15: 70, 16: 71}
    pd.testing.assert_series_equal(read_carbon(prices, Account()), prices)


def test_a_doubt_names_the_carbon_option_and_it_works(write):
    path = write("date,a,b\n2024-01-15,70.5,-1.5")
    with pytest.raises(InputError, match=r"the carbon prices in.*--carbon-column"):
        read_carbon(path, Account())
    add_carbon_options(parser := argparse.ArgumentParser(), "prices")
    good, bad = (parser.parse_args([f"--carbon={path}", f"--carbon-column={x}"]) for x in "ab")
    assert read_carbon(carbon_from(good), Account()).tolist() == [70.5]
    with pytest.raises(InputError, match="none can be negative"):
        read_carbon(carbon_from(bad), Account())
