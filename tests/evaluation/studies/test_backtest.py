import json

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.cli import main
from bayes_spot.evaluation.parallel.tasks import derive_seed
from bayes_spot.evaluation.studies import study
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.simulation.continuation import make_simulator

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
    assert early.sum() == 6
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
        ({"step": 0}, "`step` must be"),
        ({"horizons": [21, 0.5]}, "trading days"),
        ({"horizons": []}, "trading days"),
        ({"horizons": "3y"}, "too short to backtest a horizon of 756"),
        ({"horizons": 21, "horizon": 5}, "not both"),
        ({"plant": {"de": PLANT}}, "Unknown market"),
    ],
)
def test_bad_options_are_refused(prices, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.backtest(prices, **options)


def test_horizons_share_their_fits_and_score_the_right_days(prices):
    options = {"model": "paper", "forecasters": ["bayes", "historical"], "paths": 200, **HERE}
    result = bs.backtest(prices, PLANT, horizons=["3m", 21], step=30, **options)
    alone = bs.backtest(prices, PLANT, horizon=21, step=30, **options)
    assert result.tally.fits == alone.tally.fits == 2
    pd.testing.assert_series_equal(
        result.summary().loc[21].loc["historical", :"power_crps"],
        alone.summary().loc["historical", :"power_crps"],
        atol=0.01,
    )
    rows = result.forecasts.query("model == 'bayes' and horizon == 63")
    assert list(rows["origin"]) == list(prices.index[749:1337:30])
    row, days = rows.iloc[1], prices.iloc[780:843]
    assert row["realised"] == pytest.approx(np.maximum(days.power - 2 * days.gas - 5, 0).sum())
    assert (row["gas_realised"], row["power_realised"]) == pytest.approx(tuple(days.mean()))
    middle = days.index[31].month
    assert (
        row["season"]
        == {12: "winter", 3: "spring", 6: "summer", 9: "autumn"}[middle // 3 * 3 or 12]
    )
    assert list(rows["long_exceeded"]) == list(rows["realised"] < rows["long_threshold"])
    assert result.summary().loc[(63, "bayes"), "separate_windows"] == 7
    assert result.summary("season")["windows"].groupby("horizon").sum()[63] == 2 * len(rows)


def test_horizons_beyond_the_history_are_called_untested(prices):
    result = bs.backtest(prices, forecasters="direct", horizons="21,1y,3y", **HERE)
    assert (
        "252 trading days cannot be tested on these prices, which hold only 2" in result.warnings[0]
    )
    assert "756 trading days cannot be tested, and is left out" in result.warnings[1]
    assert "3-year VaR cannot be backtested" in result.notes[-1]
    assert result.summary().loc[252].filter(regex="_(p|se)$").isna().all(axis=None)
    assert list(result.to_dict()["horizons"]) == ["21", "252"]


def test_a_market_given_twice_in_other_money_adds_no_evidence(prices):
    options = {"forecasters": ["direct", "historical"], "level": 0.8, **HERE}
    one = bs.backtest(prices, PLANT, **options).summary()
    plants = {"a": PLANT, "b": bs.Plant(heat_rate=2, cost=500)}
    result = bs.backtest({"a": prices, "b": 100 * prices}, plants, **options)
    both, each = result.summary(), result.summary("market")
    np.testing.assert_allclose(each.loc["b", "crps"], 100 * one["crps"])
    np.testing.assert_allclose(both["crps"], one["crps"] / one["crps"].iloc[0])
    assert list(both["windows"]) == list(2 * one["windows"])
    assert (both["exceedance_se"] > 0.9 * np.sqrt(0.2 * 0.8 / 30)).all()
    np.testing.assert_allclose(both["es_p"], one["es_p"], atol=0.04)
    with pytest.raises(bs.InputError, match="b: The history is too short"):
        bs.backtest({"a": prices, "b": prices[:400]}, **options)


def test_forecasts_are_those_of_the_first_fit_updated(prices):
    options = {"method": "classical", "first": 1200, "paths": 400, **HERE}
    rows = bs.backtest(prices, PLANT, model="gaussian", forecasters="bayes", **options).forecasts
    fit = bs.fit(prices[:1200], "gaussian", method="classical", seed=derive_seed(0, 1200))
    updated = fit.update(prices[:1242])
    simulator = make_simulator(updated.draws, updated.history, prices.index[1242:1263])
    same = PLANT.cash_flows(simulator.simulate(400, derive_seed(0, 1242))).sum(axis=1)
    assert rows["value"][2] == pytest.approx(same.mean())
    other = PLANT.cash_flows(updated.simulate(20_000, "21d", seed=0)).sum(axis=1)
    assert same.mean() == pytest.approx(other.mean(), abs=3 * same.std() / 20)


def test_studies_say_that_a_regressors_future_is_taken_as_known(prices):
    carbon = pd.Series(np.sin(np.arange(len(prices)) / 50), prices.index, name="carbon")
    model = bs.load_model("gaussian", regressors=carbon)
    options = {"method": "classical", "first": 1250, "paths": 200, **HERE}
    tested = bs.backtest(prices, PLANT, model=model, forecasters="bayes", **options)
    ranked = bs.compare(prices, {"a": model, "b": "gaussian"}, horizons=None, step=30, **options)
    assert tested.notes[-1].startswith("bayes takes the future values of carbon as known")
    assert ranked.notes[-1].startswith("a takes the future values of carbon as known")


def test_options_of_a_forecaster_that_is_not_run_are_named(prices):
    seeds = np.random.default_rng(1), np.random.default_rng(1).integers(2**31)
    result = bs.backtest(prices, forecasters="historical", window=500, seed=seeds[0], **HERE)
    assert "Only bayes uses `window`" in result.warnings[0]
    assert result.settings["seed"] == seeds[1]


def test_the_command_takes_a_plant_for_each_market(prices, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        prices.to_csv(f"{name}.csv")
    (tmp_path / "b.toml").write_text("heat_rate = 1.5")
    words = ["backtest", "a.csv", "b.csv", "--forecasters", "direct", "--workers", "1"]
    words += ["--horizons", "21", "2m", "--out", "study"]
    assert main([*words, "--plants", "2,3", "b.toml"]) == 0
    assert "direct by market" in capsys.readouterr().out
    realised = pd.read_csv("study/backtest.csv").groupby(["horizon", "market"])["realised"].first()
    days = prices.iloc[750:792]
    for name, (heat_rate, cost) in {"a": (2, 3), "b": (1.5, 5)}.items():
        payoff = np.maximum(days.power - heat_rate * days.gas - cost, 0).sum()
        assert realised[42, name] == pytest.approx(payoff)
    saved = json.loads((tmp_path / "study" / "backtest.json").read_text())
    assert saved["horizons"]["42"]["markets"]["b"]["models"]["direct"]["windows"] == 29
    for wrong in (["2"], ["2", "3", "--cost", "1"], ["2", "c.toml"]):
        assert main([*words, "--plants", *wrong]) == 2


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
    assert "6 of 6 tasks resumed" in shown.err


def test_the_plug_in_is_the_same_fit_at_its_point_estimate(prices, monkeypatch):
    fits = []

    def refit(*arguments):
        fits.append(study.refit(*arguments))
        return fits[-1]

    monkeypatch.setattr("bayes_spot.evaluation.studies.rolling.refit", refit)
    options = {"model": "cross-commodity", "draws": 50, "workers": 1, "progress": False}
    options |= {"first": 300, "horizon": 63, "step": 1, "paths": 3200, "adjust": False}
    found = bs.backtest(prices[:368], forecasters=["plug-in", "bayes"], **options)
    assert found.summary().index.tolist() == ["plug-in", "bayes"]
    (fit,) = fits
    expected = fit.risk(bs.Plant(), horizons="63d", rate=0, paths=20_000)["63d"]
    assert found.forecasts["var"][0] == pytest.approx(expected.var.plug_in, rel=0.1)
    assert expected.var.predictive > 1.2 * expected.var.plug_in


def test_a_study_takes_an_r_hat_up_to_its_limit():
    chains = {"draws": 300, "divergences": 0}
    assert study.converged(chains | {"max_r_hat": 1.05})
    assert not study.converged(chains | {"max_r_hat": 1.051})


def test_a_study_samples_on_only_where_its_short_chains_fail(prices, monkeypatch):
    def draws(usual, **options):
        sampling = study.short_chains({"adjust": False, **options}, usual)
        fit = study.refit(prices[:400], spec, CALENDARS["weekdays"], sampling, seed=0)
        return fit.diagnostics.draws

    spec = bs.load_model("cross-commodity")
    assert draws(12) > 24
    assert draws(12, persist=False) == draws(12, draws=12) == 24
    monkeypatch.setattr(study, "_LOOSE_R_HAT", 1.5)  # Such chains pass 1.05 only by chance.
    assert draws(150) == 300  # Too few for a single fit's diagnostics, but enough for a study.
