import json
import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.process.specification.catalog import shipped_models
from bayes_spot.process.specification.regressors import Regressors
from bayes_spot.process.specification.spec import ModelSpec

DATES = pd.to_datetime(["2008-08-01", "2008-09-01", "2008-10-01"])
CARBON = pd.Series([10.0, 41.0, 20.0], DATES, name="carbon")


def test_future_values_move_the_forecast_by_their_effect():
    spec = bs.load_model("paper", regressors=CARBON, fixed={"effect": {"gas": 0, "power": 0.2}})
    spec = ModelSpec.from_dict(json.loads(json.dumps(spec.to_dict())))
    revised = spec.with_regressors(CARBON[1:] + 10)
    base, moved, more = (
        bs.fixed_fit(x).simulate(1, "8d", seed=1) for x in ("paper", spec, revised)
    )
    np.testing.assert_allclose(moved.gas, base.gas)
    carbon = 10 + (base.dates - DATES[0]).days
    expected = 0.2 * (carbon - CARBON.mean()) / CARBON.std()
    np.testing.assert_allclose(np.log(moved.power / base.power)[0], expected)
    assert np.log(more.power / moved.power)[0, -1] == pytest.approx(0.2 * 10 / CARBON.std())
    with pytest.raises(bs.InputError, match="runs from 2008-08-01 to 2008-10-01, but is needed"):
        bs.fixed_fit(spec).simulate(1, "1y")


def test_a_model_file_finds_its_series_beside_it(tmp_path):
    (tmp_path / "own.csv").write_text("Datum;CO2 [EUR];\n13.08.2008;10,5;\n14.08.2008;11,5;\n")
    model = tmp_path / "model.toml"
    model.write_text('regressors = "own.csv"\n' + shipped_models()["gaussian"].read_text())
    assert bs.load_model(model).regressors.table["CO2 EUR"].tolist() == [10.5, 11.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,co2\n2008-01-01,1\n2008-01-01,2", "two different values"),
        ("date,co2\n2008-01-01,1\nsoon,2\n2008-01-03,2", "Row 3 has a value, but 'soon'"),
        ("date,co2\n01/02/2008,1\n01/03/2008,2", "ambiguous.*'date_order': 'dmy'"),
        ("date,co2\n2008-01-01,1\n2008-01-02,1", "never varies"),
    ],
)
def test_bad_series_are_named(tmp_path, text, message):
    (tmp_path / "own.csv").write_text(text)
    with pytest.raises(bs.InputError, match=message):
        bs.load_model(regressors=tmp_path / "own.csv")


@pytest.mark.parametrize(
    ("text", "options", "days"),
    [
        ("date,temp,Vol.,Change %|2021-10-01,9,0.4K,1%|2021-10-02,7,1K,5%", {}, "10-01 10-02"),
        ("date,temp,low|2021-10-01,9,1|2021-10-02,7,2", {"column": "temp"}, "10-01 10-02"),
        (
            "time,temp|2021-10-01T00:00,4|2021-10-01T12:00,14|2021-10-02T00:00,5|2021-10-02T12:00,9",
            {},
            "10-01 10-02",
        ),
        (
            "station,date,temp|A,2021-10-01,9|B,2021-10-01,1|A,2021-10-02,7|B,2021-10-02,2",
            {"where": "station=A"},
            "10-01 10-02",
        ),
        ("month,temp|202110,9|202111,7", {}, "10-01 11-01"),
        ("date,temp|10/01/2021,9|11/01/2021,7", {"date_order": "mdy"}, "10-01 11-01"),
    ],
)
def test_series_are_read_as_prices_are(tmp_path, text, options, days):
    (tmp_path / "own.csv").write_text(text.replace("|", "\n"))
    table = bs.load_model(regressors={"file": tmp_path / "own.csv", **options}).regressors.table
    assert table.to_dict("list") == {"temp": [9, 7]}
    assert table.index.strftime("%m-%d").tolist() == days.split()


def test_a_missing_value_mark_is_left_out_aloud_but_a_like_value_is_kept():
    marked = pd.DataFrame({"temp": [9.5, -999, 10.5], "flow": [-800, -999, 700]}, DATES)
    with pytest.warns(bs.DataWarning, match="temp is -999 on 2008-09-01"):
        regressors = bs.load_model(regressors=marked).regressors
    assert regressors.table.count().to_dict() == {"temp": 2, "flow": 3}
    assert "temp is -999" in " ".join(regressors.describe(DATES))


def test_newer_values_may_come_with_other_series():
    spec = bs.load_model(regressors=CARBON)
    with pytest.warns(bs.DataWarning, match="left out: oil"):
        revised = spec.with_regressors((CARBON + 1).to_frame().assign(oil=[1, 2, 3]))
    assert revised.regressors.table.to_dict("list") == {"carbon": [11, 42, 21]}
    with pytest.raises(bs.InputError, match="no regressor oil"):
        spec.with_regressors(CARBON.rename("oil"))


DAYS = pd.date_range("2006-01-01", "2008-12-31")
NOISE = np.random.default_rng(0).standard_normal((2, len(DAYS)))
CELSIUS = pd.Series(10 - 9 * np.cos(DAYS.day_of_year / 58.1) + 3 * NOISE[0], DAYS, name="temp")
WIND = pd.Series(9000 * np.exp(0.8 * NOISE[1]), DAYS, name="wind")


def read(tmp_path, text, **options):
    """The regressors in this text, and the warnings that they draw."""
    (tmp_path / "own.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
    with warnings.catch_warnings(record=True, action="always") as caught:
        regressors = Regressors.read({"file": tmp_path / "own.csv", **options})
    return regressors, [str(warning.message) for warning in caught]


def revise(old, new):
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = Regressors.read(old).revised(new).table
    return table[old.name], " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "text",
    [
        "YEAR,MO,DY,full|2021,10,13,75.1|2021,10,14,75.6",
        "-BEGIN HEADER-|Dates: 10/13/2021 on|-END HEADER-|YEAR,MO,DY,full|2021,10,13,75.1"
        "|2021,10,14,75.6",
        "yr mo da full|2021 10 13 75.1|2021 10 14 75.6",
        "date,full|2021-10-13,75.1%|2021-10-14,75.6%",
        "Datum;full|13.10.2021;75,1 %|14.10.2021;75,6 %",
        "date,full|,%|2021-10-13,75.1|2021-10-14,75.6",
        "date,full|yyyy-mm-dd,°C|2021-10-13,75.1|2021-10-14,75.6",
        "time,full|UTC,W/m2|2021-10-13,75.1|2021-10-14,75.6",
        "date,full|,[hPa]|2021-10-13,75.1|2021-10-14,75.6",
    ],
)
def test_percentages_split_dates_and_rows_of_units(tmp_path, text):
    regressors, doubts = read(tmp_path, text)
    assert (regressors.table.to_dict("list"), doubts) == ({"full": [75.1, 75.6]}, [])
    assert regressors.last_day == pd.Timestamp("2021-10-14")


def test_a_fit_that_names_a_series_with_its_unit_still_takes_newer_values(tmp_path):
    (tmp_path / "new.csv").write_text("date,temp\n,degC\n2008-10-01,21")
    revised = Regressors.read(CARBON.rename("temp degC")).revised(tmp_path / "new.csv")
    assert revised.table.to_dict("list") == {"temp degC": [10, 41, 21]}


@pytest.mark.parametrize("header", ["", "Unnamed: 0", "No.", "index"])
@pytest.mark.parametrize("numbers", [(0, 1, 2), (17, 4, 9)])
def test_row_numbers_are_no_series_unless_named(tmp_path, header, numbers):
    text = f"{header},date,temp|" + "|".join(
        f"{number},2021-10-1{day},{day}.5" for day, number in enumerate(numbers)
    )
    regressors, (doubt,) = read(tmp_path, text)
    assert (regressors.names, "only numbers the rows" in doubt) == (("temp",), True)
    assert tuple(read(tmp_path, text, column="#1")[0].table.iloc[:, 0]) == numbers


def test_a_count_under_another_name_is_kept_with_a_warning(tmp_path):
    regressors, (doubt,) = read(tmp_path, CELSIUS[:20].to_frame().assign(Lfd=range(20)).to_csv())
    assert (regressors.names, "'Lfd' counts up" in doubt) == (("temp", "Lfd"), True)


@pytest.mark.parametrize("mark", [99.99, 99.9, 999.99, -99.99, 9999.9, -32768])
def test_marks_of_any_size_are_missing(tmp_path, mark):
    regressors, (doubt,) = read(tmp_path, CELSIUS.mask(DAYS.day == 5, mark).to_csv())
    assert regressors.table["temp"].count() == (DAYS.day != 5).sum()
    assert f"temp is {mark} on 2006-01-05" in doubt


def test_a_mark_among_real_values_is_kept_with_a_warning_if_it_recurs(tmp_path):
    hot = 1.8 * CELSIUS + 45
    assert "That is kept" in read(tmp_path, hot.mask(DAYS.day == 5, 99.99).to_csv())[1][0]
    assert read(tmp_path, hot.mask(DAYS[200] == DAYS, 99.9).to_csv())[1] == []


@pytest.mark.parametrize("start", ["2008-01-10", "2008-06-25", "2008-07-01", "2008-11-01"])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        (CELSIUS, 1.8 * CELSIUS + 32),
        (1.8 * CELSIUS + 32, CELSIUS),
        (CELSIUS, CELSIUS + 273.15),
        (WIND, WIND / 1000),
        (WIND / 1000, WIND),
    ],
    ids=["to F", "to C", "to K", "to GW", "to MW"],
)
def test_newer_values_in_other_units_are_named_and_a_new_forecast_is_not(old, new, start):
    days = pd.date_range(start, periods=14)
    assert f"regressor {old.name} average" in revise(old[:"2008-06"], new[days])[1]
    other_year = old.shift(365, freq="D")[days]
    assert revise(old[:"2008-06"], other_year)[1] == ""


def test_other_units_are_named_after_a_long_overlap_in_the_old_ones():
    new = CELSIUS.mask(DAYS.year == 2008, 1.8 * CELSIUS + 32)
    assert "from 2008-01-01 to 2008-01-31" in revise(CELSIUS[:"2007"], new)[1]


def test_a_rescaled_series_is_named_though_its_level_is_near():
    assert "same units" in revise(WIND, 1.94 * WIND["2008"])[1]


def test_files_in_other_units_are_named_when_read_together(tmp_path):
    CELSIUS[:"2007"].to_csv(tmp_path / "a.csv")
    (1.8 * CELSIUS["2008"] + 32).to_csv(tmp_path / "b.csv")
    with pytest.warns(bs.DataWarning, match="temp average.*same units"):
        Regressors.read(tmp_path / "*.csv")


@pytest.mark.parametrize("blank", [False, True])
@pytest.mark.parametrize("length", [1, 200])
def test_a_gap_in_newer_values_keeps_the_stored_ones(length, blank):
    new = CELSIUS["2008"] + 1
    gap = new.index[9 : 9 + length]
    found, said = revise(CELSIUS, new.mask(new.index.isin(gap)) if blank else new.drop(gap))
    np.testing.assert_allclose(found["2008"], new - new.index.isin(gap))
    assert "temp have gaps, in which the stored ones are kept: 2008-01-10" in said


def test_weekends_are_no_gap_and_coarser_values_replace_finer_aloud():
    weekdays = CELSIUS[pd.bdate_range("2008-01-01", "2008-12-31")] + 1
    found, said = revise(CELSIUS, weekdays)
    assert (found["2008"].tolist(), said) == (pytest.approx(weekdays.tolist()), "")
    found, said = revise(CELSIUS, CELSIUS["2008"].resample("MS").mean())
    assert (len(found["2008-01":"2008-11"]), "straight lines replace 324" in said) == (11, True)


def test_a_scenario_drawn_by_its_corners_replaces_an_older_one():
    corners = pd.Series([30.0, 35, 35], pd.to_datetime(["2008-08-20", "2008-08-21", "2009-06-01"]))
    found, _ = revise(CARBON, corners.rename("carbon"))
    assert found.tolist() == [10, 30, 35, 35]


def test_a_series_whose_future_the_history_cannot_speak_for_is_named():
    history = pd.bdate_range("2006-01-02", "2007-12-31")
    later = history[-1] < DAYS
    series = {"outage": 1.0 * later, "temp": CELSIUS, "tax": NOISE[0] / 100 + 5 * later}
    series["mixed"] = CELSIUS.mask(later, 1.8 * CELSIUS + 32)
    outage, tax, mixed = Regressors.read(pd.DataFrame(series, DAYS)).doubts(history)
    assert "outage is 0 on every day of the prices" in outage
    assert "regressor tax lies between" in tax
    assert "regressor mixed average" in mixed
