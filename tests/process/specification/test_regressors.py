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
        ("date,co2\n2008-01-01,1\n2008-01-01,2", "two rows"),
        ("date,co2\n2008-01-01,1\nsoon,2\n2008-01-03,2", "row 3 has 'soon'"),
        ("date,co2\n2008-01-01,1\n2008-01-02,1", "never varies"),
    ],
)
def test_bad_series_are_named(tmp_path, text, message):
    (tmp_path / "own.csv").write_text(text)
    with pytest.raises(bs.InputError, match=message):
        bs.load_model(regressors=tmp_path / "own.csv")


@pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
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
