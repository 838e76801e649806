import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bayes_spot as bs

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, prices, fit_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices.to_csv("prices.csv")
    shutil.copy(fit_file, "fit.nc")
    names = {}
    for example in examples(page):
        exec(compile(example, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_is_up_to_date_and_has_every_public_name():
    reference = (ROOT / "docs" / "reference.md").read_text()
    assert reference == runpy.run_path(ROOT / "docs" / "make_reference.py")["page"]()
    assert [name for name in bs.__all__ if f"- `{name}" not in reference] == ["plots"]
    assert [name for name in bs.plots.__all__ if f"`{name}`" not in reference] == []


@pytest.mark.parametrize("name", sorted(set(bs.__all__) - {"plots"}))
def test_every_public_name_has_an_example(name):
    assert ">>>" in getattr(bs, name).__doc__


def test_ci_runs_the_readmes_test_command():
    (command,) = [x for x in (ROOT / "README.md").read_text().splitlines() if "bin/pytest" in x]
    assert command in (ROOT / ".ci" / "run").read_text()


def test_a_saved_fit_gives_risk_without_pymc(fit_file):
    code = (
        "import sys; from bayes_spot.cli import main;"
        f"assert main(['risk', {str(fit_file)!r}, '--paths=2000', '--horizons=1m']) == 0;"
        "assert not {'pymc', 'pytensor'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
