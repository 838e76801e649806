import base64
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import bayes_spot as bs
from bayes_spot.risk.result import format_amount

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")

MARKUP = "<script>document.title = 'ran'</script>"
QUICK = {"horizons": ["5d", "1m"], "paths": 1000}


@pytest.fixture(scope="module")
def risk(small_fit):
    hedge = bs.Hedge("sell", "power", volume=0.5, price=60)
    return small_fit.risk(bs.Plant(start_cost=5, hedges=[hedge]), **QUICK)


@pytest.fixture(scope="module")
def page(small_fit, risk, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    named = replace(small_fit, notes=(f"Read {MARKUP}.csv.",))
    bs.write_report(named, path, risk=replace(risk, warnings=(f"Check {MARKUP}.",)))
    return path


def section(html, name):
    return re.search(f'<section id="{name}">(.*?)</section>', html, re.S)[1]


def test_the_answer_comes_first_with_its_warnings(page, risk):
    html = page.read_text(encoding="utf-8")
    order = ["answer", "losses", "sources", "outlook", "checks", "provenance"]
    assert re.findall('<section id="(.*?)"', html) == order
    answer = section(html, "answer")
    assert f"stays below {format_amount(risk['1m'].var.predictive)}" in answer
    assert f"before hedges</th><td>{format_amount(risk['1m'].unhedged.var.mean)}" in answer
    assert "Check &lt;script&gt;" in answer
    assert "Upper bound" in answer


def test_the_page_is_self_contained_and_names_stay_text(page):
    html = page.read_text(encoding="utf-8")
    assert "<script" not in html
    links = re.findall(r'(?:src|href)="(.*?)"', html)
    assert len(links) == 7
    for link in links:
        assert base64.b64decode(link.removeprefix("data:image/png;base64,"))[1:4] == b"PNG"


def test_the_tables_hold_the_figures(page, risk):
    tables = {file.stem[7:]: pd.read_csv(file) for file in page.parent.glob("report-*.csv")}
    assert set(tables) == {"risk", "sources", "monthly", "checks", "parameters", "priors"}
    assert tables["risk"]["es"].tolist() == pytest.approx([h.es.predictive for h in risk.horizons])
    assert tables["priors"]["sd_ratio"].median() < 1
    assert not tables["checks"]["failed"].any()  # The history came from this model.


def test_chromium_draws_the_page(page, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if browser is None:
        pytest.skip("needs Chromium")
    picture = tmp_path / "page.png"
    options = [
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        *("--headless", "--disable-gpu", "--disable-background-networking"),
        *(f"--user-data-dir={tmp_path}", "--window-size=1000,2600", f"--screenshot={picture}"),
    ]
    shown = subprocess.run(
        [browser, *options, "--dump-dom", page.as_uri()], capture_output=True, timeout=180
    )
    assert b"<title>Gas plant risk at 2008-08-20</title>" in shown.stdout
    # Only the chart of the sources of risk uses this grey.
    grey = np.abs(255 * imread(picture)[..., :3] - (201, 206, 212)).max(axis=2) < 2
    assert grey.sum() > 10_000


def test_a_gaussian_model_of_spiky_prices_fails_in_the_first_section(prices, tmp_path):
    fit = bs.fit(prices, "paper-gaussian")
    bs.write_report(fit, tmp_path / "page.html", fit.risk(**QUICK))
    html = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "count of spikes is" in section(html, "answer")
    assert "leave out parameter uncertainty" in section(html, "answer")


def test_a_model_with_no_data_and_any_payoff(paper, tmp_path):
    stale = tmp_path / "page-checks.csv"
    stale.touch()
    risk = paper.risk(lambda paths: paths.power[:, -1], **QUICK)
    bs.write_report(paper, tmp_path / "page.html", risk=risk)
    assert "no prices to check" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert not stale.exists()


def test_another_fits_risk_is_refused(paper, risk, tmp_path):
    with pytest.raises(bs.InputError, match="another fit"):
        bs.write_report(paper, tmp_path / "report.html", risk=risk)
