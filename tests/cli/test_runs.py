"""What a run's folder remembers."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from bayes_spot.cli import main

PLANT = """
heat_rate = 2
capacity = 400
[[hedges]]
side = "sell"
commodity = "power"
volume = 1200.5
price = 60
period = "Sep-08"
"""
OPTIONS = "--horizons Sep-08 --paths 400 --position long --price-cap power=900 --currency EUR"


@pytest.fixture(autouse=True)
def _no_pages(monkeypatch):
    def write(fit, page, risk, **options):
        page.parent.mkdir(exist_ok=True)
        page.write_text(f"{risk.plant.heat_rate:g}")
        page.with_suffix(".sh").write_text(options["command"].removeprefix("bayes-spot "))
        return risk.warnings

    monkeypatch.setattr("bayes_spot.report.page.write_report", write)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, small_fit):
    """Runs a command beside the folder `out`, which holds a run."""

    def run(words, status=0):
        assert main(words.split()) == status
        out, run.err = capsys.readouterr()
        return json.loads(out) if "--json" in words and not status else out

    monkeypatch.chdir(tmp_path)
    Path("out").mkdir()
    few = small_fit.idata.isel(draw=slice(20), missing_dims="ignore")  # Each takes time to set up.
    replace(small_fit, idata=few).save("out/fit.nc")
    Path("plant.toml").write_text(PLANT)
    Path("curve.csv").write_text("period,gas,power\nSep-08,15,60")
    Path("new.csv").write_text("date,gas,power\n2008-08-21,13,80")
    run(f"report out --plant plant.toml --forward curve.csv --stress gas=2 {OPTIONS}")
    return run


def saved(folder):
    return json.loads(Path(folder, "risk.json").read_text())


@pytest.mark.parametrize("source", ["out", "out/fit.nc"])
def test_risk_and_report_start_from_the_runs_options_and_say_so(run, source):
    first = saved("out")
    Path("plant.toml").unlink()
    again = run(f"risk {source} --json")
    assert "Starting from the plant and options in out/risk.json" in run.err
    for key in ("horizons", "stresses", "plant", "forward", "currency", "asked"):
        assert again[key] == first[key]
    run(f"report {source}")
    assert Path("out/report.html").read_text() == "2"


def test_typed_options_override_and_the_page_and_the_json_stay_in_step(run):
    run("report out --heat-rate 2.5 --price-cap gas=90")
    found = saved("out")
    assert (found["plant"]["heat_rate"], found["plant"]["capacity"]) == (2.5, 400)
    assert found["price_cap"] == {"gas": 90, "power": 900}
    run("report out --heat-rate 4 --out out/other.html")
    assert (Path("out/report.html").read_text(), saved("out")) == ("2.5", found)
    fresh = run("risk out --fresh --horizons 1d --paths 200 --json")
    assert (fresh["plant"]["heat_rate"], fresh["position"], fresh["forward"]) == (3, "short", None)


@pytest.mark.parametrize(
    ("page", "result"),
    [("day/report.html", "day/risk.json"), ("out/a.html", "out/a.html-risk.json")],
)
def test_a_pages_command_makes_it_again_whatever_became_of_its_inputs(run, page, result):
    run("report out --out then")
    run(f"report out new.csv --level 0.9 --previous then --out {page}")
    first = json.loads(Path(result).read_text())
    Path("new.csv").unlink()
    run("report paper --fresh --horizons 1d --paths 200 --out out")
    Path("out/fit.nc").unlink()
    run(Path(page).with_suffix(".sh").read_text())
    again = json.loads(Path(result).read_text())
    for key in ("horizons", "stresses", "changes", "plant", "forward", "level", "valuation_date"):
        assert again[key] == first[key]


def test_a_page_leaves_a_fit_of_like_name_alone(run):
    Path("nl-fit.nc").write_text("mine")
    run("report out --out nl.html")
    assert Path("nl-fit.nc").read_text() == "mine"


def test_a_morning_leaves_the_fit_alone_and_the_next_one_continues_it(run):
    fitted = Path("out/fit.nc").read_bytes()
    run("report out new.csv --previous out")
    assert "still that of the run of 2008-08-20" in run.err
    assert Path("out/fit.nc").read_bytes() == fitted
    value = saved("out")["changes"][0]
    assert value["prices"] != 0 == value["curve"] == value["position"] == value["refit"]
    found = run("risk out --previous out --json")
    assert found["valuation_date"] == "2008-08-21"
    assert [x["current"] - x["previous"] for x in found["changes"]] == [0, 0]


@pytest.fixture
def named_columns(run):
    Path("monday.csv").write_text("period,TTF,power\nSep-08,1.5,60")
    run("report out --forward monday.csv --forward-gas-column TTF --forward-gas-scale 10")
    return run


def test_the_next_mornings_curve_is_read_as_the_runs_was(named_columns):
    run = named_columns
    Path("next.csv").write_text("period,TTF,NBP,power\nSep-08,1.6,1.8,61")
    run("report out new.csv --out between")  # A morning with no curve forgets nothing.
    run("report between --forward next.csv --out next")
    assert "--forward-gas-column TTF --forward-gas-scale 10" in run.err
    assert saved("next")["forward"] == {"gas": {"Sep-08": 16}, "power": {"Sep-08": 61}}
    for flag in ("--forward-gas-column", "--forward-gas"):
        found = run(f"risk next --forward next.csv {flag} NBP --json")
        assert found["forward"]["gas"] == {"Sep-08": 18}


def test_a_curve_that_loses_a_commodity_or_its_layout_is_not_taken_in_silence(named_columns):
    run = named_columns
    Path("power.csv").write_text("period,price\nSep-08,61")
    run("report out --forward-power power.csv --out next")
    assert any("had forward gas prices" in text for text in saved("next")["warnings"])
    assert saved("next")["forward_options"]["forward_gas_column"] == "TTF"
    found = run("risk out --forward curve.csv --json")
    assert found["forward"]["gas"] == {"Sep-08": 15}
    assert any("cannot be read with the run's" in text for text in found["warnings"])
    Path("other.csv").write_text("period,A,B\nSep-08,1,2")
    run("risk out --forward other.csv", status=2)
    assert "The run remembers --forward-gas-column TTF" in run.err


def test_a_json_file_is_a_previous_run_while_its_fit_can_be_found(run):
    run("risk out --out then/monday.json")
    assert run("risk out new.csv --previous then/monday.json --json")["changes"][0]["prices"]
    run("risk paper --horizons Sep-08 --previous then/monday.json", status=2)
    assert "not beside it" in run.err


def test_an_average_is_remembered_with_its_weights(run, small_fit):
    small_fit.prices.to_csv("all.csv")
    run("report out paper-gaussian all.csv --weights 3 1 --out both")
    again = run("risk both --previous both --json")
    assert [fit["weight"] for fit in again["fits"]] == [0.75, 0.25]
    assert again["horizons"] == saved("both")["horizons"]


def test_a_folder_of_the_first_release_is_remembered_as_far_as_it_can_be(run):
    old = {key: x for key, x in saved("out").items() if key not in ("asked", "fits", "forward")}
    Path("out/risk.json").write_text(json.dumps(old))
    found = run("risk out --paths 200 --json")
    assert (found["plant"], found["position"]) == (old["plant"], "long")
    assert "curve is not on record" in run.err


def test_a_damaged_record_is_refused_and_the_advice_works(run):
    Path("out/risk.json").write_text("{")
    run("risk out", status=2)
    assert "--fresh" in run.err
    run("risk out --fresh --horizons 1d --paths 200")
