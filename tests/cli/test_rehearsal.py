"""A slip in any option stops a run before the sampling, and leaves nothing behind."""

from pathlib import Path

import pandas as pd
import pytest

from bayes_spot.cli import main
from bayes_spot.process.specification.catalog import shipped_models


class SamplingStarted(Exception):
    pass


@pytest.fixture
def run(prices, tmp_path, monkeypatch):
    def fit(*args, **keywords):
        raise SamplingStarted

    monkeypatch.setattr("bayes_spot.fitting.fit", fit)
    monkeypatch.chdir(tmp_path)
    prices.to_csv("prices.csv")
    days = pd.date_range(prices.index[0], "2008-12-31", name="date")
    pd.DataFrame({"wind": days.day % 7}, days).to_csv("wind.csv")
    for name, row in {"old": "Jan-05,15,60", "dear": "Sep-08,15,1e5", "ok": "Sep-08,15,60"}.items():
        Path(f"{name}.csv").write_text(f"period,gas,power\n{row}")
    return lambda options: main(["run", "prices.csv", "--out", "runs/today", *options.split()])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--level 95", "level"),
        ("--heat-rate 0", "heat_rate"),
        ("--heat-rate 1e308", "at most 1e+09"),
        ("--draws 1", "--draws"),
        ("--horizons Q1-08", "is past"),
        ("--horizons 2008-08-23..2008-08-24", "no trading day"),
        ("--stress spike_size=2", "spike_size"),
        ("--stress carbon=2", "emission_factor"),
        ("--stress gas=1e308", "at most"),
        ("--price-floor 1e6", "not below its cap"),
        ("--forward-basis base", "needs a curve"),
        ("--forward old.csv", "curve"),
        ("--forward dear.csv --forward-basis weekdays", "price cap"),
        ("--forward ok.csv --forward-basis base", "--weekday-ratio"),
        ("--regressors wind.csv --horizons 1y", "regressor wind"),
        ("--previous nowhere", "nowhere"),
        ("--backtest nowhere", "nowhere"),
    ],
)
def test_a_slip_costs_no_sampling(run, capsys, options, cause):
    assert run(options) == 2
    assert cause in capsys.readouterr().err
    assert not Path("runs").exists()


def test_nor_does_a_previous_run_with_other_horizons(run, capsys, monkeypatch):
    monkeypatch.setattr("bayes_spot.report.page.write_report", lambda *args, **keywords: ())
    assert main(["report", "paper", "--horizons", "1d", "--paths", "200", "--out", "then"]) == 0
    assert run("--previous then --horizons 2d") == 2
    assert "none of these horizons" in capsys.readouterr().err


@pytest.mark.parametrize("model", shipped_models())
def test_sound_options_pass_with_every_model(run, model):
    with pytest.raises(SamplingStarted):
        run(f"--model {model} --stress intercept=1.1 --forward ok.csv --forward-basis weekdays")
