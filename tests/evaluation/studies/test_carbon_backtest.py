import json

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
HERE = {"forecasters": "historical", "workers": 1, "progress": False}
PLANT = bs.Plant(heat_rate=2, emission_factor=0.2)


@pytest.fixture(scope="module")
def carbon(prices):
    """It rises every day that it trades, which is four in five."""
    rising = pd.Series(np.linspace(5, 40, len(prices)), prices.index, name="carbon")
    return rising[prices.index.day_of_week != 2]


def test_a_baseline_holds_the_origins_price_and_the_outcome_pays_each_days(prices, carbon):
    hedges = [bs.Hedge("buy", "gas", volume=1, price=10)]
    plant = bs.Plant(heat_rate=2, emission_factor=0.2, hedges=hedges)
    found = bs.backtest(prices, plant, carbon=carbon, **HERE).forecasts.iloc[4]
    daily = carbon.reindex(prices.index).ffill()
    held = bs.Plant(
        heat_rate=2, emission_factor=0.2, carbon_price=daily[found["origin"]], hedges=hedges
    )
    fixed = bs.backtest(prices, held, **HERE).forecasts.iloc[4]
    for name in ("value", "q05", "q95", "peaker_value"):
        assert found[name] == pytest.approx(fixed[name])

    window = prices[found["origin"] :][1:22]
    fuel = window["gas"] + 0.2 * daily[window.index]
    earned = np.maximum(window["power"] - 2 * fuel - 5, 0) + window["gas"] - 10
    assert found["realised"] == pytest.approx(earned.sum())
    assert found["realised"] < fixed["realised"]
    peaker = np.maximum(window["power"] - 2.6 * fuel - 5, 0)
    assert found["peaker_realised"] == pytest.approx(peaker.sum())


def test_the_table_leads_with_the_value_and_the_scores(prices, carbon):
    result = bs.backtest(prices, PLANT, carbon=carbon, **HERE)
    table = result.summary().loc["historical"]
    rows = result.forecasts
    assert table.index.get_loc("peaker_lower_quantile_loss") < table.index.get_loc("coverage_50")
    for prefix in ("", "peaker_"):
        ratio = rows[f"{prefix}value"].sum() / rows[f"{prefix}realised"].sum()
        assert table[f"{prefix}value_over_realised"] == pytest.approx(ratio)
    for name, column, level in (("upper", "q95", 0.95), ("lower", "q05", 0.05)):
        miss = rows["realised"] - rows[column]
        pinball = np.maximum(level * miss, (level - 1) * miss).mean()
        assert table[f"{name}_quantile_loss"] == pytest.approx(pinball, rel=0.03)


def test_a_market_with_no_emission_factor_pays_nothing_and_says_so(prices, carbon):
    plants = {"eu": PLANT, "us": bs.Plant(heat_rate=2)}
    result = bs.backtest(dict.fromkeys(plants, prices), plants, carbon=carbon, **HERE)
    free = bs.backtest(prices, plants["us"], **HERE).forecasts["realised"]
    np.testing.assert_allclose(result.forecasts.query("market == 'us'")["realised"], free)
    assert "pays for no carbon" in result.settings["plant"].splitlines()[1]
    each = result.summary("market")["value_over_realised"]
    assert result.summary()["value_over_realised"].item() == pytest.approx(np.sqrt(each.prod()))


@pytest.mark.parametrize(
    ("plant", "days", "message"),
    [
        (bs.Plant(), None, "No plant would pay"),
        (PLANT, 900, "prices that cover those days"),
    ],
)
def test_carbon_that_would_be_ignored_or_guessed_is_refused(prices, carbon, plant, days, message):
    with pytest.raises(bs.InputError, match=message):
        bs.backtest(prices, plant, carbon=carbon.iloc[:days], **HERE)


def test_a_fixed_price_is_paid_in_forecast_and_outcome_and_is_said_to_be(prices, carbon):
    plant = bs.Plant(heat_rate=2, emission_factor=0.2, carbon_price=9)
    result = bs.backtest(prices.assign(carbon=carbon), plant, **HERE)
    expected = bs.backtest(prices, plant, **HERE).forecasts[["value", "realised"]]
    np.testing.assert_allclose(result.forecasts[["value", "realised"]], expected)
    assert "its own fixed carbon price" in result.settings["plant"]


def test_a_model_forecasts_carbon_and_its_band_is_scored(carbon_fit):
    options = HERE | {"forecasters": ["bayes", "historical"], "first": 900, "paths": 200}
    result = bs.backtest(
        carbon_fit.prices, PLANT, model="gaussian", method="classical", refit_every=99, **options
    )
    rows = result.forecasts.query("model == 'bayes'")
    held = rows["carbon_realised"].between(rows["carbon_q05"], rows["carbon_q95"]).mean()
    band = result.summary()["carbon_coverage_90"]
    assert band["bayes"] == pytest.approx(held, abs=0.05)
    assert held > 0.7
    assert np.isnan(band["historical"])


def test_the_command_gives_the_librarys_figures(prices, carbon, tmp_path, capsys):
    prices.to_csv(tmp_path / "prices.csv")
    carbon.to_csv(tmp_path / "eua.csv")
    words = ["backtest", str(tmp_path / "prices.csv"), "--carbon", str(tmp_path / "eua.csv")]
    words += ["--plants", "2,5,0.2", "--forecasters", "historical", "--workers", "1"]
    assert main([*words, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)["models"]["historical"]
    expected = bs.backtest(prices, PLANT, carbon=carbon, **HERE).summary().loc["historical"]
    assert found["peaker_crps"] == pytest.approx(expected["peaker_crps"])
    assert main(words) == 0
    assert "peaker_value_over_realised" in capsys.readouterr().out
