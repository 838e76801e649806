import json

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
HERE = {"workers": 1, "progress": False}
PLANT = bs.Plant(heat_rate=2)
FORECAST = ["model", "origin", "value", "q05", "q50", "q95", "var", "es", "threshold"]


def test_nothing_after_the_origin_leaks(prices):
    table = prices.iloc[:430]
    altered = table.copy()
    # New records, a new median and negative prices would move the limits and the logarithm.
    altered.iloc[400:] *= [30, -40]
    options = {"first": 400, "horizon": 5, "paths": 200, "draws": 50, "tune": 50, **HERE}
    before, after = (bs.backtest(x, PLANT, model="gaussian", **options) for x in (table, altered))
    assert not after.tally.failures
    early = before.forecasts["origin"] == table.index[399]
    assert early.sum() == 4
    one, other = before.forecasts[FORECAST], after.forecasts[FORECAST]
    pd.testing.assert_frame_equal(one[early], other[early], check_exact=True)
    assert (one["value"] != other["value"])[~early].all()
    assert (before.tally.fits, after.tally.fits) == (2, 4)  # Negative prices force new fits.


@pytest.mark.parametrize("position", ["short", "long"])
def test_the_true_model_is_calibrated(position):
    flat = bs.load_model("paper-gaussian", fixed={"trend": 0})
    table = bs.fixed_fit(flat).simulate_history(300 + 3 * 400, seed=0)
    options = {"first": 300, "horizon": 3, "refit_every": 400, "paths": 500, "level": 0.9, **HERE}
    plant = bs.Plant(heat_rate=4)  # Often idle.
    result = bs.backtest(
        table, plant, model=flat, forecasters="bayes", position=position, **options
    )
    found = result.summary().loc["bayes"]
    assert (result.forecasts["realised"] == 0).mean() > 0.3
    assert found["coverage_90"] == pytest.approx(0.9, abs=0.045)
    assert found["coverage_50"] == pytest.approx(0.5, abs=0.075)
    assert (found[["kupiec_p", "christoffersen_p", "es_p"]] > 0.01).all()
    assert (found["expected_rate"] < 0.05) == (position == "long")


def test_a_wrong_model_is_caught(prices):
    calm = bs.load_model("paper-gaussian", fixed={"spike_sd": 0.02, "shared_sd": 0.02})
    table = bs.backtest(
        prices, PLANT, model=calm, forecasters=["bayes", "historical"], paths=500, **HERE
    ).summary()
    assert (table.loc["bayes", ["kupiec_p", "es_p"]] < 0.01).all()
    assert table.loc["bayes", "coverage_90"] < 0.5


def test_days_without_a_price_count_on_neither_side(prices):
    table = prices.copy()
    table.iloc[751:771, 0] = np.nan
    table.iloc[792:813] = np.nan
    whole, gappy = (
        bs.backtest(x, PLANT, forecasters="historical", **HERE) for x in (prices, table)
    )
    first, second = gappy.forecasts.iloc[0], gappy.forecasts.iloc[1]
    payoff = np.maximum(prices["power"] - 2 * prices["gas"] - 5, 0)
    assert (first["days"], first["realised"]) == (1, pytest.approx(payoff.iloc[750]))
    assert second["realised"] == pytest.approx(payoff.iloc[771:792].sum())
    assert first["value"] == pytest.approx(whole.forecasts["value"][0] / 21, rel=0.3)
    assert len(gappy.forecasts) == len(whole.forecasts) - 1
    assert "outcome: 20." in gappy.notes[1]
    assert "both prices: 1." in gappy.notes[2]


def test_failures_are_counted_and_the_rest_compared_like_with_like(prices):
    table = prices.copy()
    table.iloc[1100, 1] = -5  # The printed model takes the plain logarithm.
    with pytest.warns(bs.BayesSpotWarning, match="2 of 6 tasks failed.*plain logarithm"):
        result = bs.backtest(
            table, PLANT, model="paper", forecasters=["bayes", "historical"], paths=200, **HERE
        )
    assert result.to_dict()["failed"] == 2
    assert list(result.summary()["windows"]) == [12, 12]
    crps = result.summary()["crps"]
    assert result.summary()["dm_difference"].iloc[1] == pytest.approx(crps.iloc[0] - crps.iloc[1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first": 1390}, "too short"),
        ({"forecasters": ["garch"]}, "Unknown forecaster"),
        ({"plant": bs.Plant(start_cost=5)}, "commitment"),
        ({"drawz": 5}, "Did you mean 'draws'"),
        ({"level": 95}, "level"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_options_are_refused(prices, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.backtest(prices, **options)


def test_the_command(prices, tmp_path, capsys):
    prices.to_csv(tmp_path / "prices.csv")
    words = ["backtest", str(tmp_path / "prices.csv"), "--model", "paper", "--paths", "200"]
    words += ["--forecasters", "bayes,historical", "--workers", "1", "--out", str(tmp_path)]
    assert main([*words, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed == json.loads((tmp_path / "backtest.json").read_text())
    rows = pd.read_csv(tmp_path / "backtest.csv").query("model == 'bayes'")
    assert printed["models"]["bayes"]["crps"] == pytest.approx(rows["crps"].mean())
    assert printed["models"]["bayes"]["exceedance_rate"] == np.mean(rows.realised > rows.threshold)
    assert (tmp_path / "backtest.png").read_bytes().startswith(b"\x89PNG")
    assert main(words) == 0
    shown = capsys.readouterr()
    assert "kupiec_p" in shown.out
    assert "6 resumed" in shown.err
