import json
import shutil

import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.report.record import read_backtest

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
QUICK = {"horizons": "5d", "paths": 200}


@pytest.fixture(scope="module")
def fit(paper, prices):
    return paper.update(prices)


@pytest.fixture(scope="module")
def study(paper, prices, tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    markets = {"other": paper.simulate_history(1400, seed=2), "ours": prices}
    options = {"model": "paper", "forecasters": ["bayes", "historical"], "horizon": [21, 42]}
    return folder, bs.backtest(markets, **options, paths=200, workers=1, out=folder, progress=False)


def test_the_page_gives_the_record_on_the_market_that_was_fitted(study, fit, tmp_path):
    folder, result = study
    warnings = bs.write_report(fit, tmp_path / "page.html", fit.risk(**QUICK), backtest=folder)
    html = (tmp_path / "page.html").read_text("utf-8").split('id="record"')[1].split("</section")[0]
    for horizon in (21, 42):
        own = result.summary("market").loc[horizon, "ours", "bayes"]
        counts = f"exceeded in {own['exceedances']:.0f} of {own['windows']:.0f} windows"
        assert f"Over {horizon} trading days, the VaR was {counts}" in html
    assert html.count("<img") == 1
    assert "backtest" not in " ".join(warnings)


def test_a_record_of_other_prices_or_another_model_is_warned_of(study, prices):
    other = bs.fixed_fit("paper-gaussian").update(1.5 * prices)
    doubts = " ".join(read_backtest(study[0]).record_of(other, other.risk(**QUICK)).warnings)
    assert "not of this fit's prices" in doubts
    assert "of the model paper, not of paper-gaussian" in doubts


def test_the_first_releases_files_are_read(study, fit, tmp_path):
    folder = shutil.copytree(study[0], tmp_path / "old")
    saved, rows = json.loads((folder / "backtest.json").read_text()), study[1].forecasts
    saved["models"] = saved.pop("horizons")["21"]["markets"]["ours"]["models"]
    saved["settings"]["plant"] = saved["settings"].pop("markets")["ours"]["plant"]
    (folder / "backtest.json").write_text(json.dumps(saved))
    rows = rows.query("horizon == 21 and market == 'ours'")
    columns = ["model", "origin", "days", "realised", "q05", "q95", "exceeded"]
    rows[columns].to_csv(folder / "backtest.csv", index=False)
    old, new = (read_backtest(x).record_of(fit, fit.risk(**QUICK)) for x in (folder, study[0]))
    assert old.sentences[1] == new.sentences[1]
    assert old.warnings == ()
    assert "do not show" not in old.sentences[0]
    pd.testing.assert_series_equal(old.windows["q95"], new.windows["q95"], check_index=False)
