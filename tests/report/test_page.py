import base64
import html as markup
import json
import os
import re
import shutil
import subprocess
from collections import defaultdict
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.report.earnings_chart import earnings_chart
from bayes_spot.results.average import average

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")

MARKUP = "<script>document.title = 'ran'</script>"
FORMULA = "=HYPERLINK(1)"
LONG = "It goes on at length. " * 40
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
        "unit": "MWh",
        "position": "long",
        "var_limit": {"5d": 1e5, "1m": 9e8},
    }
    stress = {FORMULA: {"gas": 2}, MARKUP: {"power": 1.5}}
    return small_fit.risk(plant, stress=stress, previous=small_fit.risk(**options), **options)


@pytest.fixture(scope="module")
def page(small_fit, risk, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    said = replace(risk, notes=(f"Read {MARKUP}.csv.",), warnings=(f"Check {MARKUP}. {LONG}",))
    bs.write_report(small_fit, path, risk=said)
    return path


def section(html, name):
    return re.search(f'<section id="{name}">(.*?)</section>', html, re.S)[1]


@pytest.fixture
def undrawn(monkeypatch):
    """Matplotlib takes most of a page's time."""
    monkeypatch.setattr("bayes_spot.report.page.draw_pictures", lambda found: defaultdict(str))


@pytest.fixture
def written(tmp_path, undrawn, monkeypatch):
    """A function from a fit and its risk to the page, without its pictures and checks."""
    monkeypatch.setattr("bayes_spot.report.findings.Findings.checks", None)

    def write(fit, risk):
        bs.write_report(fit, tmp_path / "page.html", risk)
        return (tmp_path / "page.html").read_text("utf-8")

    return write


def text_of(html):
    return " ".join(
        markup.unescape(re.sub("<style.*</style>|<.*?>", " ", html, flags=re.S)).split()
    )


def amounts_in(html, tile):
    """The amounts on one of the first screen's tiles."""
    text = text_of(re.search(f'<div id="{tile}".*?</div>', html, re.S)[0])
    found = []
    for digits, millions in re.findall(r"(?:EUR|to) ([-+\d,.]*\d)( m)?", text):
        scale = 1e6 if millions else 1
        found.append(float(digits.replace(",", "")) * scale)
    return found


def test_the_first_screen_has_the_figures_of_the_paths(page, risk):
    html = page.read_text(encoding="utf-8")
    item = risk["1m"]
    earnings = risk.cash_flows().loc["1m", "total"]
    floor = earnings.quantile(0.05)
    near = {"abs": 5 * item.var.error}  # Each is rounded to its error.
    assert amounts_in(html, "expected")[0] == pytest.approx(earnings.mean(), **near)
    assert amounts_in(html, "floor") == pytest.approx([floor], **near)
    var, lower, upper, _ = amounts_in(html, "var")
    assert var == pytest.approx(earnings.mean() - floor, **near)
    assert lower == pytest.approx(item.var.lower, abs=5 * item.var.lower_error)
    assert upper == pytest.approx(item.var.upper, abs=5 * item.var.upper_error)
    change = risk.changes.loc[("1m", "var")]
    assert amounts_in(html, "change")[0] == pytest.approx(change.current - change.previous, **near)
    first = text_of(html.split("</section>")[0])
    for words in (
        "Valued on 20 Aug 2008 Long: the owner of a plant of 4,000 MW, with 2 hedges.",
        "VaR limit breached. 5 trading days: EUR",
        "1 month 21 Aug 2008 to 19 Sep 2008",
        "19 times in 20",
        "Largest cause: position.",
        f"Warning Check {MARKUP}.",
    ):
        assert words in first


def test_one_word_stands_for_the_earnings(page):
    text = text_of(page.read_text(encoding="utf-8").split('id="checks"')[0])
    others = r"(?<!market )(?<!heating )\b(?:value(?! at risk| every)|payoff|cash flow)s?\b"
    assert re.findall(f".{{0,30}}{others}", text, re.I) == []


@pytest.mark.parametrize("position", ["long", "short"])
def test_the_floor_is_the_owners_and_the_dark_bars_are_the_holders_tail(paper, position):
    risk = paper.risk(bs.Plant(heat_rate=1.5), position=position, level=0.9, **QUICK)
    item = risk["1m"]
    earnings = risk.cash_flows().loc["1m", "total"]
    assert np.mean(earnings < item.earnings_floor.mean) == pytest.approx(0.1, abs=0.002)
    chart = earnings_chart(item, 0.9, risk.settings.sign)
    dark = [bar for bar in chart.bars if bar.beyond]
    share = sum(bar.height for bar in dark) / sum(bar.height for bar in chart.bars)
    assert 0.055 < share < 0.11  # The far tails are cut.
    assert all((bar.left < chart.expected) == (position == "long") for bar in dark)


def test_a_large_book_folds_its_tables_to_stay_under_900_words(carbon_fit, written):
    plant = bs.Plant(heat_rate=2, capacity=50, emission_factor=0.182, currency="EUR", unit="MWh")
    book = {f"unit number {k}": plant for k in range(40)}
    horizons = ["D+1", "W+1", "BOM", *(f"{k}d" for k in range(1, 9))]
    html = written(carbon_fit, carbon_fit.risk(book, horizons=horizons, paths=200, var_limit=1))
    folded = re.sub(r"(<details>\s*<summary>.*?</summary>).*?</section>", r"\1", html, flags=re.S)
    assert len(text_of(folded).split()) < 900 < len(text_of(section(html, "plants")).split())
    assert "40 plants of 2,000 MW in all" in text_of(folded)
    assert "Carbon is paid at the simulated market price" in text_of(folded)
    assert re.search(r"carbon -[\d,]+ tonnes", text_of(folded))
    assert "Carbon price EUR/tonne" in text_of(section(html, "months"))


def test_the_parameters_that_matter_are_named_in_plain_words(small_fit, written):
    risk = small_fit.risk(horizons="1m")
    top = risk.attribution().iloc[0]
    shown = text_of(section(written(small_fit, risk), "attribution")).lower()
    assert f"{top.meaning} {top.share:.0%}" in shown


def test_certain_earnings_have_no_picture_and_no_currency_is_guessed(paper, written):
    html = written(paper, paper.risk(bs.Plant(cost=1e5), **QUICK))
    assert "nothing to draw" in section(html, "answer")
    assert "No currency was given" in html
    assert "EUR" not in html


def test_the_page_is_self_contained_and_names_stay_text(page):
    html = page.read_text(encoding="utf-8")
    assert "<script" not in html
    links = re.findall(r'(?:src|href)="(?!#)(.*?)"', html)
    assert len(links) == 7
    assert all(f'id="{name}"' in html for name in re.findall('href="#(.*?)"', html))
    for link in links:
        kind, content = re.fullmatch("data:image/(png|svg\\+xml);base64,(.*)", link).groups()
        assert kind[:3].encode() in base64.b64decode(content)[:200].lower()


def test_the_tables_hold_the_figures(page, risk):
    tables = {file.stem[7:]: pd.read_csv(file) for file in page.parent.glob("report-*.csv")}
    assert set(tables) == {
        *("risk", "changes", "deltas", "hedges", "stresses", "sources", "monthly", "checks"),
        *("parameters", "priors", "past-years", "trades", "units"),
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
    assert book["notes"]["B3"].value.startswith(f"Check {MARKUP}.")  # After the breach.


MEASURE = """<pre id="out"></pre><script>onload = () => { out.textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => {
    const all = (selector) => [...page.querySelectorAll(selector)];
    const over = (x) => x.getBoundingClientRect().right > page.documentElement.clientWidth + 1;
    const asOpened = {
      title: page.title,
      words: page.body.innerText.split(/\\s+/).length,
      folded: all("section table, section img").filter(x => !x.checkVisibility()).length,
      bottoms: Object.fromEntries(all("[id]").map(x => [x.id, x.getBoundingClientRect().bottom])),
    };
    all("details").forEach(x => { x.open = true; });
    return {
      ...asOpened,
      cut: all("body *:not(.scroll *)").filter(over).map(x => x.tagName),
      scrolled: all("table, img").filter(over).length,
      drawn: [...page.images].every(x => x.naturalWidth > 0),
    };
  })); };</script>"""
FIRST_SCREEN = ("position", "breach", "expected", "floor", "var", "change", "warning", "picture")


@pytest.fixture(scope="module")
def views(page, tmp_path_factory):
    """What a real browser makes of the page on a laptop, on a phone and on paper."""
    browser = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if browser is None:
        pytest.skip("needs Chromium")
    folder = tmp_path_factory.mktemp("browser")
    html = page.read_text(encoding="utf-8")
    printed = html.replace("@media screen", "@media speech").replace("@media print", "@media all")
    # Frames set the widths, since a window cannot be as narrow as a phone. A4 leaves 178 mm.
    frames = (
        f'<iframe style="width:{width};height:768px" srcdoc="{markup.escape(source)}"></iframe>'
        for width, source in {"1366px": html, "360px": html, "178mm": printed}.items()
    )
    (folder / "views.html").write_text(
        '<meta charset="utf-8">' + "".join(frames) + MEASURE, "utf-8"
    )
    options = [
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        *("--headless", "--disable-gpu", "--disable-background-networking", "--hide-scrollbars"),
        *(f"--user-data-dir={folder}", "--dump-dom", (folder / "views.html").as_uri()),
    ]
    shown = subprocess.run([browser, *options], capture_output=True, timeout=180).stdout.decode()
    measured = json.loads(re.search('<pre id="out">(.*?)</pre>', shown)[1])
    return dict(zip(("laptop", "phone", "paper"), measured, strict=True))


def test_a_laptops_first_screen_has_the_answer_and_few_words_show(views):
    laptop = views["laptop"]
    toolbars = 110  # The browser's own, of the screen's 768 pixels.
    assert all(0 < laptop["bottoms"][name] <= 768 - toolbars for name in FIRST_SCREEN)
    assert 300 < laptop["words"] < 900
    assert laptop["folded"] > 10


def test_everything_prints_unfolded(views):
    assert views["paper"]["folded"] == 0


@pytest.mark.parametrize("name", ["laptop", "phone", "paper"])
def test_nothing_is_cut_off(views, name):
    view = views[name]
    assert view["title"] == "Gas plant risk at 2008-08-20"  # No user's text ran as a script.
    assert view["drawn"]
    assert view["cut"] == []
    assert view["scrolled"] == 0 or name == "phone"


def test_the_gravest_warning_comes_first(prices, tmp_path, undrawn):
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
    sheet = pd.read_excel(tmp_path / "page-tables.xlsx", "quotes", engine="openpyxl")
    assert sheet["quoted"].tolist() == [15, 17, 55, 64]
    assert sheet["simulated"].tolist() == pytest.approx([15, 17, 55, 64], rel=0.02)
    shown = section((tmp_path / "page.html").read_text(encoding="utf-8"), "quotes")
    assert f"<td>64.00</td><td>{sheet['simulated'][3]:.2f}</td>" in shown


def test_a_gaussian_model_of_spiky_prices_fails_in_the_first_section(prices, tmp_path, undrawn):
    fit = bs.fit(prices, "paper-gaussian")
    bs.write_report(fit, tmp_path / "page.html", fit.risk(**QUICK))
    html = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "fails a predictive check" in section(html, "answer")
    assert "count of spikes is" in section(html, "warnings")
    assert "the parameters are taken as known" in section(html, "answer")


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


def test_figures_that_cannot_be_estimated_are_said_to_be_unavailable(small_fit, tmp_path, undrawn):
    fit = replace(small_fit, idata=small_fit.idata.isel(draw=slice(10), missing_dims="ignore"))
    bs.write_report(fit, tmp_path / "page.html", fit.risk(**QUICK))
    assert "Fit again with more" in section((tmp_path / "page.html").read_text("utf-8"), "sources")


def test_an_average_shows_the_share_of_the_model(small_fit, tmp_path):
    both = average([small_fit, bs.fixed_fit("paper-gaussian").update(small_fit.prices)], [3, 2])
    bs.write_report(both, tmp_path / "page.html", both.risk(**QUICK))
    html = (tmp_path / "page.html").read_text("utf-8")
    assert "cross-commodity 60%, paper-gaussian 40%" in section(html, "provenance")
    assert "uncertainty about which model" in section(html, "sources")
    assert pd.read_csv(tmp_path / "page-sources.csv", index_col=0).sum(
        axis=1
    ).tolist() == pytest.approx([1, 1])
