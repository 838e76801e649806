import json

import pytest

from bayes_spot.cli import main


@pytest.mark.slow
def test_the_default_run_on_a_market_with_negative_prices(shared, tmp_path):
    prices = shared / "markets" / "gb_sap_sysprice.csv"
    assert main(["run", str(prices), "--heat-rate=2", "--seed=1", "--out", str(tmp_path)]) == 0
    found = json.loads((tmp_path / "risk.json").read_text())
    diagnostics = found["diagnostics"]
    assert diagnostics["max_r_hat"] <= 1.01
    assert diagnostics["min_ess_bulk"] >= 400
    assert diagnostics["divergences"] <= 0.001 * diagnostics["draws"]
    assert any("Power falls to -" in note for note in found["notes"])
    assert [row["horizon"] for row in found["horizons"]] == ["6m", "1y", "3y"]
    for row in found["horizons"]:
        var, es = row["var"], row["es"]
        assert 0 < var["lower"] < var["median"] < var["upper"]
        assert var["predictive"] < es["predictive"]
        assert var["mcse"] < 0.02 * var["predictive"]
