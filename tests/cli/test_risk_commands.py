import json
import os
import re
import subprocess
import sys
import time
from unittest.mock import ANY

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.cli import main
from bayes_spot.process.specification.catalog import shipped_models

QUICK = ["--horizons", "21d", "--paths", "1000"]
pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def prices_file(prices, tmp_path):
    prices.to_csv(tmp_path / "prices.csv")
    return "prices.csv"


def test_json_is_what_python_gives_with_the_same_options(run, paper):
    options = "--heat-rate 2.5 --cost 1 --interest-rate 0.02 --level 0.9 --position long --seed 4"
    status, out, _ = run("risk", "paper", "--json", *QUICK, *options.split(), "--trend", "extend")
    expected = paper.risk(
        bs.Plant(heat_rate=2.5, cost=1),
        **{"rate": 0.02, "level": 0.9, "position": "long", "seed": 4, "trend": "extend"},
        horizons="21d",
        paths=1000,
    )
    assert status == 0
    assert json.loads(out) == expected.to_dict() | {"warnings": ANY}  # They spell options as flags.


def test_table_states_the_settings_and_warns_once(run, fit_file, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    _, out, err = run("risk", fit_file, *QUICK, "--heat-rate", 300, "--out", "risk.json")
    for words in ("VaR", "90% interval", "heat rate 300", "short", "historical", "R-hat", "cap"):
        assert words in out
    assert "…" not in out
    assert err.count("mismatched units") == 1
    assert "RiskWarning" not in err
    assert pd.read_json("risk.json", typ="series")["plant"]["heat_rate"] == 300


def test_options_override_the_plant_file(run, tmp_path):
    (tmp_path / "plant.toml").write_text("efficiency = 0.5\ncost = 2\ncapacity = 10")
    model = shipped_models()["paper"]
    _, out, _ = run("risk", model, "--json", *QUICK, "--plant", "plant.toml", "--cost", 7)
    plant = json.loads(out)["plant"]
    assert (plant["heat_rate"], plant["cost"], plant["capacity"]) == (2, 7, 10)


def test_simulate_streams_the_paths_that_python_gives(run, paper):
    options = ["paper", "--paths", 5000, "--horizon", "3d", "--seed", 2]
    _, out, _ = run("simulate", *options)
    run("simulate", *options, "--out", "paths.csv")
    table, expected = pd.read_csv("paths.csv"), paper.simulate(5000, "3d", seed=2).to_frame()
    assert out.splitlines()[1:] == table.to_csv(index=False, float_format="%.6g").splitlines()[1:]
    assert np.allclose(table.drop(columns="date"), expected.drop(columns="date"), rtol=1e-5)


def test_fit_saves_a_fit_that_remembers_its_options(run, prices_file, monkeypatch):
    words = f"fit {prices_file} --model gaussian --fix spike_speed.gas=7.2 --out made/fit.nc"
    words = [*words.split(), "--draws", "30", "--tune", "60", "--chains", "2"]
    monkeypatch.setattr(sys, "argv", ["bayes-spot", *words])
    status, out, err = run(*words)
    fit = bs.load("made/fit.nc")
    assert status == 0
    assert fit.provenance["command"] == f"bayes-spot {' '.join(words)} --seed {fit.seed}"
    assert (fit.idata["posterior"]["spike_speed"].sel(commodity="gas") == 7.2).all()
    assert "shared_speed" in out
    assert err.count("did not converge") == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit prices.csv --fix spike_speed", "NAME=VALUE"),
        ("fit prices.csv --fix spike_sped=3", "spike_speed"),
        ("fit prices.csv --fix spike_speed[gas]=30 --fix spike_speed.gas=40", "twice"),
        ("fit prices.csv --model nothing", "no model"),
        ("fit prices.csv --draws 0", "draws"),
        ("fit prices.csv --cores 0", "cores"),
        ("fit prices.csv --out prices.csv/fit.nc", "Cannot write"),
        ("fit prices.csv --out prices.csv", "would replace"),
        ("risk missing.nc", "no file"),
        ("risk prices.csv", "not a whole bayes_spot fit"),
        ("risk cross-commodity", "free parameters"),
        ("risk paper --level 95", "level"),
        ("risk paper --heat-rate -1", "heat_rate"),
        ("risk paper --horizons soon", "horizon"),
        ("risk paper --scheme none", "scheme"),
        ("risk paper --forward prices.csv", "months that follow"),
        ("risk paper --price-cap coal=5", "coal"),
        ("risk paper --price-cap power=high", "name and a number"),
        ("risk paper --stress gas=0", "above 0"),
        ("risk paper --stress 2", "Cannot read the stress file"),
        ("risk paper --out risk.pdf", ".json or .xlsx"),
        ("risk paper prices.csv --out prices.csv", "would replace"),
        ("risk paper prices.csv prices.csv", "one table"),
        ("risk paper --previous nowhere", "There is no nowhere"),
        ("risk paper --forward-gas-column TTF", "Give --forward"),
        ("risk paper --weights 1 2", "a number for each"),
        ("risk paper --as-of Monday", "--as-of"),
        ("report paper --out page.pdf", ".html"),
        ("report paper --backtest nowhere", "Cannot read a backtest"),
        ("fit prices.csv --out fit.xlsx", ".nc"),
        ("simulate paper --out paths.xlsx", ".csv"),
        ("simulate paper --paths 0", "paths"),
        ("simulate paper --price-cap nan", "cap"),
        ("risk paper --paths 10000000000", "limit for --paths is 10,000,000"),
        ("risk paper --paths 10000000 --horizons 1d 2d 3d 4d 5d 6d", "fewer paths or horizons"),
        ("risk paper --threads 100000", "limit for --threads"),
        ("run prices.csv --paths 10000000000", "limit for --paths"),
        ("fit prices.csv --draws 100000000", "limit for --draws"),
        ("fit prices.csv --tune 100000000", "limit for --tune"),
        ("fit prices.csv --draws 1000000 --chains 100", "fewer draws or chains"),
        ("simulate paper --paths 10000000 --horizon 3y", "fewer paths or days"),
        ("coverage --histories 10000000", "limit for --histories"),
        ("coverage --days 10000000", "limit for --days"),
        ("coverage --workers 10000", "limit for --workers"),
        ("backtest prices.csv --paths 10000000 --horizons 1y", "fewer paths or days"),
        ("compare prices.csv --models paper gaussian --paths 100000000", "limit for --paths"),
    ],
)
def test_bad_input_is_refused_before_any_slow_work(run, prices_file, monkeypatch, words, message):
    monkeypatch.setitem(sys.modules, "bayes_spot.fitting", None)
    status, out, err = run(*words.split())
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], "numpy pandas rich"),
        (["risk", "FIT", *QUICK], "pymc pytensor arviz arviz_stats scipy.stats matplotlib"),
    ],
)
def test_quick_commands_import_nothing_heavy(fit_file, words, unwanted):
    script = (
        "import atexit, sys; from bayes_spot.cli import main; "
        "atexit.register(lambda: print(*sys.modules)); sys.exit(main())"
    )
    words = [str(fit_file) if word == "FIT" else word for word in words]
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, check=True)
    assert not set(unwanted.split()) & set(done.stdout.decode().splitlines()[-1].split())


@pytest.mark.skipif(os.name != "posix", reason="sends SIGTERM")
def test_sigterm_leaves_no_scratch_file(tmp_path):
    script = "import sys, bayes_spot.cli as cli; sys.exit(cli.console_script())"
    words = ["simulate", "paper", "--paths=1000000", "--out=paths.csv"]
    command = [sys.executable, "-c", script, *words]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE) as process:
        while process.poll() is None and not any(tmp_path.iterdir()):
            time.sleep(0.05)
        process.terminate()
        assert process.communicate()[1].endswith(b"Terminated.\n")
    assert process.returncode == 143
    assert list(tmp_path.iterdir()) == []


def test_the_new_options_give_what_python_gives(run, small_fit, fit_file, tmp_path):
    (tmp_path / "new.csv").write_text("date,gas,power\n2008-08-21,13,50\n2008-08-22,14,90")
    (tmp_path / "curve.csv").write_text("period,TTF,pwr\nSep-08,15,60")
    words = """new.csv --as-of 2008-08-21 --horizons Sep-08 --paths 500 --currency EUR --json
        --price-cap 900 --price-cap gas=90 --price-floor gas=1,power=2 --stress gas=2,spike_sd=1.5
        --forward curve.csv --forward-gas-column TTF --forward-power-column pwr
        --forward-basis base --weekday-ratio power=1.1"""
    found = json.loads(run("risk", fit_file, *words.split())[1])
    expected = small_fit.update("new.csv", as_of="2008-08-21").risk(
        **{"horizons": "Sep-08", "paths": 500, "stress": {"gas": 2, "spike_sd": 1.5}},
        **{"price_cap": {"gas": 90, "power": 900}, "price_floor": {"gas": 1, "power": 2}},
        forward=pd.DataFrame({"gas": [15], "power": [66]}, ["Sep-08"]),
    )
    assert found["valuation_date"] == "2008-08-21"
    assert found["horizons"][0]["delta"] == pytest.approx(expected.horizons[0].delta)
    assert found["stresses"][0]["var"] == pytest.approx(expected.stresses["var"].iloc[0])


def test_simulate_continues_new_prices_with_either_simulator(run, prices_file):
    words = ["simulate", "paper", "--prices", prices_file, "--as-of=2008-01-04", "--horizon=1d"]
    (_, out, err), (_, plain, _) = (
        run(*words, "--paths=3", *x) for x in ([], ["--numpy-simulator"])
    )
    assert out.splitlines()[1].startswith("0,2008-01-07,")
    assert "Valued on 2008-01-04" in err
    assert plain == out


def test_several_fits_are_averaged(run, prices_file, fit_file):
    words = ["risk", fit_file, "paper-gaussian", prices_file, "--weights", "3,1", *QUICK]
    assert "Average of cross-commodity 75%, paper-gaussian 25%" in run(*words)[1]
    shares = json.loads(run(*words, "--json")[1])["horizons"][0]["variance_shares"]
    assert sum(shares[name] for name in ("market", "parameters", "model")) == pytest.approx(1)


def test_the_flags_in_warnings_work_when_typed(run):
    words = ["risk", "paper", "--horizons=5d", "--paths=300", "--price-cap=power=100", "--json"]
    _, out, err = run(*words)
    flags = re.findall(r"(--price-cap|--paths) ([\w=]+)", err)
    assert dict(flags) == {"--price-cap": "power=100", "--paths": "auto"}
    _, followed, err = run(*words, *(word for pair in flags for word in pair))
    assert json.loads(followed)["price_cap"] == json.loads(out)["price_cap"]
    assert "Monte Carlo" not in err
