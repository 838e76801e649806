"""Curves, hedges and regressors, from the command line to the figures."""

import json
from pathlib import Path

import pytest

import bayes_spot as bs
from bayes_spot.cli import main
from bayes_spot.process.specification.catalog import shipped_models

PLANT = """
heat_rate = 2
emission_factor = 0.2
hedges = [{{ side = "SELL", commodity = "power", volume = 1, price = {}, period = "Sep-08" }}]
"""
QUOTES = """Trade date,Contract,gas,power,EUA
2008-08-20,BL Sep-08,15,60,20
2008-08-21,BL Sep-08,16,70,30
"""
OPTIONS = "--horizons Sep-08 --forward-basis base --weekday-ratio power=1.2 --plant plant.toml"


@pytest.fixture
def risk(capsys, tmp_path, monkeypatch):
    def risk(strike, paths):
        Path("plant.toml").write_text(PLANT.format(strike))
        assert main(f"risk paper --forward curve.csv {OPTIONS} --paths {paths} --json".split()) == 0
        return json.loads(capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    Path("curve.csv").write_text(QUOTES)
    return risk


def test_a_hedge_at_the_quote_of_the_day_leaves_the_value_alone(risk):
    found = risk(60, 8000)
    assert found["plant"]["carbon_price"] == {"Sep-08": 20}
    assert "at 60 from" in found["plant"]["hedges"][0]
    hedged, bare = found["horizons"][0]["value"], found["horizons"][0]["unhedged"]["value"]
    assert hedged["mean"] == pytest.approx(bare["mean"], abs=4 * (hedged["mcse"] + bare["mcse"]))


def test_a_slipped_strike_is_warned_of(risk):
    assert "A hedge's price is far from" in " ".join(risk(600, 200)["warnings"])


def test_curve_is_a_command(risk, capsys):
    assert main(["curve", "curve.csv"]) == 0
    assert "2008-09-01,2008-09-30,16,70,30" in capsys.readouterr().out


def test_a_model_file_gives_its_series_options(tmp_path):
    (tmp_path / "own.csv").write_text("date,temp,wind\n10/01/2008,9,1\n11/01/2008,7,2")
    line = 'regressors = { file = "own.csv", column = "temp", date_order = "mdy" }\n'
    (tmp_path / "model.toml").write_text(line + shipped_models()["gaussian"].read_text())
    table = bs.load_model(tmp_path / "model.toml").regressors.table
    assert (list(table), list(table.index.month)) == (["temp"], [10, 11])
