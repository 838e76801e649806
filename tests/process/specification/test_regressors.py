import json

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.process.specification.catalog import shipped_models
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


@pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
@pytest.mark.slow
def test_a_fit_finds_the_effect_and_keeps_the_series(prices, tmp_path):
    days = pd.date_range(prices.index[0], periods=2500)
    cold = pd.Series(np.random.default_rng(0).standard_normal(len(days)), days, name="cold")
    moved = prices.assign(power=prices["power"] * np.exp(0.1 * cold[prices.index]))
    spec = bs.load_model("gaussian", regressors=cold)
    bs.fit(moved, spec, seed=1, draws=100, chains=2, progress=False).save(tmp_path / "fit.nc")
    fit = bs.load(tmp_path / "fit.nc")
    found = fit.summary()["median"][["effect[gas, cold]", "effect[power, cold]"]]
    np.testing.assert_allclose(found, [0, 0.1], atol=0.015)
    assert np.isfinite(fit.simulate(10, "1m").power).all()
