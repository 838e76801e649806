"""Tables whose rows are not days."""

import pandas as pd
import pytest

from bayes_spot.prices.stages.grids import read_sheets
from bayes_spot.prices.stages.tables import find_undated_table
from bayes_spot.prices.stages.text import decode

CURVES = {
    "plain": "Period,TTF gas,Power\nQ1 09,,\nFeb 09,20.5,61\nCal 10,22,n/a\n",
    "title": "Closing prices\nAs of,2008-12-30\n\nPeriod,TTF gas,Power\n"
    "Q1 09,n/a,n/a\nFeb 09,20.5,61\nCal 10,22,\n",
    "words": "Period,TTF gas,Power\nQ1 09,not traded,-\nFeb 09,20.5,61\nCal 10,22,\n",
    "units": "Period;TTF gas;Power\n;EUR/MWh;EUR/MWh\nQ1 09;-;-\nFeb 09;20,5;61\nCal 10;22;\n",
}


@pytest.mark.parametrize("name", [*CURVES, "frame"])
def test_every_row_under_the_header_is_kept(write, name):
    source = pd.read_csv(write(CURVES["plain"])) if name == "frame" else write(CURVES[name])
    (table,) = map(find_undated_table, read_sheets(source))
    assert table.names == ("Period", "TTF gas", "Power")
    assert table.body[0].tolist() == ["Q1 09", "Feb 09", "Cal 10"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_text_is_decoded(encoding):
    text = '[plant]\nname = "Köln"\n'
    assert decode(text.encode(encoding)) == text
