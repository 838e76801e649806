import base64
import html as markup
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.results.average import average
from bayes_spot.risk.words.amounts import rounded

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")

MARKUP = "<script>document.title = 'ran'</script>"
FORMULA = "=HYPERLINK(1)"
QUICK = {"horizons": ["5d", "1m"], "paths": 1000}


@pytest.fixture(scope="module")
def risk(small_fit):
    """A real plant, with all that makes the tables wide."""
    hedges = [
        bs.Hedge("sell", "power", volume=4800, price=60, period=x) for x in ("Sep-08", "Oct-08")
    ]
    plant = bs.Plant(heat_rate=2, capacity=4000, start_cost=40_000, min_up=3, hedges=hedges)
    options = QUICK | {
        "horizons": ["5d", "1m", "Sep-08", "2008-10-01..2008-10-15"],
        "currency": "EUR",
    }
    stress = {FORMULA: {"gas": 2}, MARKUP: {"power": 1.5}}
    return small_fit.risk(plant, stress=stress, previous=small_fit.risk(**options), **options)


@pytest.fixture(scope="module")
def page(small_fit, risk, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    said = replace(risk, notes=(f"Read {MARKUP}.csv.",), warnings=(f"Check {MARKUP}.",))
    bs.write_report(small_fit, path, risk=said)
    return path


def section(html, name):
    return re.search(f'<section id="{name}">(.*?)</section>', html, re.S)[1]


def test_the_answer_comes_first_with_its_warnings(page, risk):
    html = page.read_text(encoding="utf-8")
    order = "answer changes past sensitivities stresses losses sources outlook checks provenance"
    assert re.findall('<section id="(.*?)"', html) == order.split()
    answer, item = section(html, "answer").replace("\xa0", " "), risk["Sep-08"]
    assert re.search(r"stays below EUR [\d.]+ m \(the VaR\)", answer)
    assert (
        f"before hedges</th><td>{rounded(item.unhedged.var.mean, item.unhedged.var.mcse)}" in answer
    )
    assert "not of a change in market value" in answer
    assert "Check &lt;script&gt;" in answer
    assert "Upper bound" in answer


def test_the_page_is_self_contained_and_names_stay_text(page):
    html = page.read_text(encoding="utf-8")
    assert "<script" not in html
    links = re.findall(r'(?:src|href)="(.*?)"', html)
    assert len(links) == 9
    for link in links:
        kind, content = re.fullmatch("data:image/(png|svg\\+xml);base64,(.*)", link).groups()
        assert kind[:3].encode() in base64.b64decode(content)[:200].lower()


def test_the_tables_hold_the_figures(page, risk):
    tables = {file.stem[7:]: pd.read_csv(file) for file in page.parent.glob("report-*.csv")}
    assert set(tables) == {
        *("risk", "changes", "deltas", "hedges", "stresses", "sources", "monthly", "checks"),
        *("parameters", "priors", "past-years", "trades"),
    }
    assert tables["risk"]["es"].tolist() == pytest.approx([h.es.predictive for h in risk.horizons])
    assert tables["priors"]["sd_ratio"].median() < 1
    assert not tables["checks"]["failed"].any()  # The history came from this model.


def test_the_workbook_has_numbers_as_numbers_and_text_as_text(page, risk):
    book = openpyxl.load_workbook(page.with_name("report-tables.xlsx"))
    assert set(book.sheetnames) == {
        "summary",
        "notes",
        *(x.stem[7:] for x in page.parent.glob("*.csv")),
    }
    header, first, *_ = book["stresses"].iter_rows()
    row = {title.value: cell for title, cell in zip(header, first, strict=True)}
    assert (row["stress"].value, row["stress"].data_type) == (FORMULA, "s")
    assert row["var"].value == pytest.approx(risk.stresses["var"].iloc[0])
    assert book["notes"]["B2"].value == f"Check {MARKUP}."


MEASURE = """<pre id="out"></pre><script>onload = () => { out.textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => {
    const edge = page.documentElement.clientWidth;
    const over = (x) => x.getBoundingClientRect().right > edge + 1;
    return {
      title: page.title,
      cut: [...page.querySelectorAll("body *:not(.scroll *)")].filter(over).map(x => x.tagName),
      scrolled: [...page.querySelectorAll("table")].filter(over).length,
      drawn: [...page.images].every(x => x.naturalWidth > 0),
    };
  })); };</script>"""


def test_nothing_is_cut_off_on_a_laptop_on_a_phone_or_in_print(page, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if browser is None:
        pytest.skip("needs Chromium")
    html = page.read_text(encoding="utf-8")
    # Frames set the widths, since a window cannot be as narrow as a phone. A4 leaves 178 mm.
    views = {"1000px": html, "360px": html, "178mm": html.replace("@media print", "@media all")}
    frames = (
        f'<iframe style="width:{k}" srcdoc="{markup.escape(x)}"></iframe>' for k, x in views.items()
    )
    (tmp_path / "views.html").write_text(
        '<meta charset="utf-8">' + "".join(frames) + MEASURE, "utf-8"
    )
    options = [
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        *("--headless", "--disable-gpu", "--disable-background-networking", "--hide-scrollbars"),
        *(f"--user-data-dir={tmp_path}", "--dump-dom", (tmp_path / "views.html").as_uri()),
    ]
    shown = subprocess.run([browser, *options], capture_output=True, timeout=180).stdout.decode()
    laptop, phone, paper = json.loads(re.search('<pre id="out">(.*?)</pre>', shown)[1])
    whole = {"title": "Gas plant risk at 2008-08-20", "cut": [], "scrolled": 0, "drawn": True}
    assert laptop == paper == whole
    assert phone | {"scrolled": 0} == whole  # Only the appendices' tables scroll there.


def test_the_gravest_warning_comes_first(prices, tmp_path):
    fit = bs.fit(prices, "paper-gaussian")
    fit = replace(fit, warnings=("Two days were filled.", "The sampler did not converge, so no."))
    risk = fit.risk(bs.Plant(heat_rate=30), **QUICK)
    said = " ".join(bs.write_report(fit, tmp_path / "page.html", risk))
    ranked = ["did not converge", "mismatched units", "fails a predictive check", "were filled"]
    assert sorted(ranked, key=said.index) == ranked


def test_the_page_and_the_workbook_list_the_quotes_beside_their_means(paper, tmp_path):
    curve = pd.DataFrame({"gas": [15.0, 17], "power": [55.0, 64]}, ["Sep-08", "Q4-08"])
    risk = paper.risk(bs.Plant(emission_factor=0.2, carbon_price=9), forward=curve, **QUICK)
    bs.write_report(paper, tmp_path / "page.html", risk)
    sheet = pd.read_excel(tmp_path / "page-tables.xlsx", "quotes")
    assert sheet["quoted"].tolist() == [15, 17, 55, 64]
    assert sheet["simulated"].tolist() == pytest.approx([15, 17, 55, 64], rel=0.02)
    shown = section((tmp_path / "page.html").read_text(encoding="utf-8"), "quotes")
    assert f"<td>64.00</td><td>{sheet['simulated'][3]:.2f}</td>" in shown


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


def test_figures_that_cannot_be_estimated_are_said_to_be_unavailable(small_fit, tmp_path):
    fit = replace(small_fit, idata=small_fit.idata.isel(draw=slice(10), missing_dims="ignore"))
    bs.write_report(fit, tmp_path / "page.html", fit.risk(**QUICK))
    assert "too few draws" in section((tmp_path / "page.html").read_text("utf-8"), "sources")


def test_an_average_shows_the_share_of_the_model(small_fit, tmp_path):
    both = average([small_fit, bs.fixed_fit("paper-gaussian").update(small_fit.prices)], [3, 2])
    bs.write_report(both, tmp_path / "page.html", both.risk(**QUICK))
    html = (tmp_path / "page.html").read_text("utf-8")
    assert "cross-commodity 60%, paper-gaussian 40%" in html.split("<section")[0]
    assert "doubt about which model" in section(html, "sources")
    assert pd.read_csv(tmp_path / "page-sources.csv", index_col=0).sum(
        axis=1
    ).tolist() == pytest.approx([1, 1])
