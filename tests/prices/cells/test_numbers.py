import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_spot import InputError
from bayes_spot.prices.cells.numbers import parse_numbers

MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\u202f")]
FORMS = ["{}", "€{}", "{} €", "$ {}", "£{}", "{} EUR/MWh", "USD {}", "{}p"]


def parse(*cells, **options):
    column = pd.Series(cells, index=range(2, 2 + len(cells)), dtype=object)
    return parse_numbers(column, **options)[0].tolist()


def written(value, places, marks):
    return f"{value:,.{places}f}".translate({ord("."): marks[0], ord(","): marks[1]})


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1),
    st.sampled_from([1, 2, 4]),
    st.sampled_from(MARKS),
    st.sampled_from(FORMS),
)
def test_written_numbers_read_back(units, places, marks, form):
    values = [unit / 10**places for unit in units]
    assert parse(*(form.format(written(value, places, marks)) for value in values)) == values


@given(st.lists(st.integers(1, 999_999), min_size=1), st.sampled_from([0, 3]))
def test_thousands_or_thousandths_are_read_right_once_the_mark_is_named(units, places):
    values = [unit / 10**places for unit in units]
    cells = [written(value, places, (",", ".")) for value in values]
    assert parse(*cells, decimal="comma", separator=";") == values


@given(st.text("0123456789.,-+e ()€'", max_size=9))
def test_any_cell_is_refused_or_agrees_with_python(text):
    try:
        (value,) = parse(text)
    except InputError:
        return
    try:
        plain = float(text)
    except ValueError:
        return
    assert value == plain


@pytest.mark.parametrize("cell", ["−12.5", "(12.5)", "($12.50)", "$-12.5", "-$12.5", "12.5-"])
def test_ways_to_write_a_negative(cell):
    assert parse(cell) == [-12.5]


@pytest.mark.parametrize("cell", ["", ".", "-", "NA", "n/a", "#N/A", "n/e", "[x]", "NULL", "$ -"])
def test_missing_marks(cell):
    assert pd.isna(parse("1.5", cell)).tolist() == [False, True]


@pytest.mark.parametrize("cell", ["inf", "1e999", "12%", "1.2k", "1.2.3", "12 5", "--5", "10-12"])
def test_other_text_is_refused_with_its_row(cell):
    with pytest.raises(InputError, match="in row 3 is not a number"):
        parse("1.5", cell)


@pytest.mark.parametrize(
    ("cells", "separator"),
    [
        (["1,234", "2,345"], ","),
        (["1,234", "2,345"], ";"),
        (["1.234", "2.345"], ";"),
        (["1.234", "987"], "\t"),
        (["1,234", 45.5], ""),
    ],
)
def test_an_open_decimal_mark_is_asked_for(cells, separator):
    with pytest.raises(InputError, match=r"row 2 could be 1\.234 or 1234.*--decimal"):
        parse(*cells, separator=separator)


def test_one_clear_value_decides_the_column_or_the_table():
    assert parse("1,234", "5,6") == [1.234, 5.6]
    assert parse("1,234", "5.6") == [1234, 5.6]
    assert parse("1,234", "0,123") == [1.234, 0.123]
    assert parse("1.234", others=["FR", "5,6"]) == [1234]


def test_the_option_does_not_spoil_a_plain_csv():
    assert parse("2.345", "3", separator=",", decimal="comma") == [2.345, 3]


def test_mixed_marks_are_refused():
    with pytest.raises(InputError, match=r"row 2 has a decimal point.*row 3 has a decimal comma"):
        parse("1.5", "2,5")
