import json
import subprocess
import sys
from importlib.metadata import version

import pytest

import bayes_spot as bs
from bayes_spot.cli import main
from bayes_spot.cli.run import SIMULATED

QUICK = ["--horizons", "1m", "--paths", "500"]


@pytest.fixture
def run(prices, tmp_path):
    prices.rename_axis("date").to_csv(tmp_path / "prices.csv")
    start = ["run", str(tmp_path / "prices.csv"), "--out", str(tmp_path / "out"), *QUICK]
    return lambda *options: main([*start, *options])


def test_the_demo_writes_everything_and_says_that_it_is_simulated(tmp_path, capsys):
    sampler = ["--model", "gaussian", "--draws", "40", "--tune", "60", "--chains", "2"]
    assert main(["demo", "--out", str(tmp_path), *sampler, *QUICK]) == 0
    printed, found = capsys.readouterr(), json.loads((tmp_path / "risk.json").read_text())
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert SIMULATED in printed.out
    assert printed.out.splitlines()[-1].startswith("Over 1 month the expected earnings are")
    assert SIMULATED in found["notes"]
    assert SIMULATED in bs.load(tmp_path / "fit.nc").notes
    assert "prices are simulated" in page.split("<section")[0]
    assert "--seed 1</pre>" in page
    assert "did not converge" in page.split("</section>")[0]
    for text in (printed.err, " ".join(found["warnings"]), page):
        assert "did not converge" in text
        assert "fails a predictive check" in text


def test_a_classical_run_can_be_repeated_from_its_saved_fit(run, tmp_path):
    assert run("--method", "classical", "--model", "gaussian") == 0
    assert main(["report", str(tmp_path / "out"), "--out", str(tmp_path / "again"), *QUICK]) == 0
    first, again = (tmp_path / name / "report-risk.csv" for name in ("out", "again"))
    assert first.read_text() == again.read_text()


def test_the_fit_outlives_a_failure_in_the_risk_step(run, tmp_path, monkeypatch):
    def interrupt(*args, **keywords):
        raise KeyboardInterrupt

    monkeypatch.setattr(bs.Fit, "risk", interrupt)
    assert run("--model", "paper") == 130
    assert len(bs.load(tmp_path / "out" / "fit.nc").prices) == 1400


def test_the_fit_is_saved_before_it_is_printed(run, tmp_path, monkeypatch):
    def interrupt(fit):
        raise KeyboardInterrupt

    monkeypatch.setattr("bayes_spot.cli.console.print_fit", interrupt)
    assert run("--model", "paper") == 130
    assert len(bs.load(tmp_path / "out" / "fit.nc").prices) == 1400


def test_the_version_is_the_packages(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"bayes-spot {version('bayes-spot')}\n"


def test_a_report_does_not_import_pymc(fit_file, tmp_path):
    words = ["report", str(fit_file), "--out", str(tmp_path), *QUICK]
    code = f"import sys, bayes_spot.cli as c; sys.exit(c.main({words}) or 'pymc' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
    assert (tmp_path / "report.html").is_file()
