import json

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
CASES = ["paper", "paper-independent", "paper-gaussian"]
QUICK = {"horizons": None, "paths": 300, "workers": 1, "progress": False}


@pytest.mark.parametrize("truth", CASES)
def test_it_picks_the_true_model(truth):
    histories = [bs.fixed_fit(truth).simulate_history(1400, seed=seed) for seed in range(2)]
    found = [bs.compare(x, CASES, first=300, step=12, **QUICK).best for x in histories]
    assert found == [truth, truth]


def test_fitted_spikes_beat_a_fitted_gaussian_model_on_spiky_prices():
    # Quick spikes over a quiet shared factor, so that a short study sees many of them.
    spiky = bs.load_model("paper", fixed={"spike_speed": 70, "shared_sd": 0.05})
    prices = bs.fixed_fit(spiky).simulate_history(1400, seed=0)
    models = ["gaussian", "cross-commodity"]
    result = bs.compare(prices, models, step=8, draws=100, tune=100, **QUICK | {"paths": 256})
    assert result.best == "cross-commodity"
    assert result.summary().loc["gaussian", "p_value"] < 0.05
    assert result.tally.fits == 2


def test_twins_cannot_be_told_apart_and_labels_stay_text(prices):
    table = prices.copy()
    table.iloc[1300:1330] = np.nan
    result = bs.compare(table, {"<b>": "paper", "twin": "paper"}, first=1250, step=10, **QUICK)
    assert list(result.summary()["behind"]) == [0, 0]
    assert result.weights == pytest.approx({"<b>": 0.5, "twin": 0.5})
    assert result.stacked_score == pytest.approx(result.summary()["score"].iloc[0])
    assert (result.scores["score"] != 0).all()
    assert "cannot be told" in result.notes[0]
    assert "&lt;b&gt;" in result._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": ["paper"]}, "at least two"),
        ({"models": ["paper", "paper"]}, "same name"),
        ({"models": ["paper", "gauss"]}, "no model"),
        ({"first": 1350}, "too short"),
    ],
)
def test_bad_options_are_refused(prices, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.compare(prices, **options)


def test_the_command_gives_each_models_value_and_var(prices, tmp_path, capsys):
    prices.to_csv(file := tmp_path / "prices.csv")
    words = ["compare", str(file), "--models", "paper,paper-gaussian", "--horizons", "1m"]
    words += ["--step", "50", "--heat-rate", "2", "--workers", "1", "--out", str(tmp_path)]
    assert main([*words, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    found = printed["models"]["paper-gaussian"]
    assert found["weight"] == printed["weights"]["paper-gaussian"]
    assert printed["stacked_score"] <= printed["models"][printed["best"]]["score"] + 1e-9
    risk = bs.fit(file, "paper-gaussian").risk(bs.Plant(heat_rate=2), horizons="1m", seed=0)
    assert found["risk"][0]["var"] == pytest.approx(risk.horizons[0].var.predictive)
    assert found["risk"][0]["var_lower"] is None
    scores = pd.read_csv(tmp_path / "compare.csv").groupby("model")["score"].mean()
    assert found["score"] == pytest.approx(scores["paper-gaussian"])
    assert (tmp_path / "compare.png").stat().st_size
    assert main(words) == 0
    assert "scores best" in capsys.readouterr().out
