import numpy as np
import pytest

import bayes_spot as bs
from bayes_spot.settings import METHODS

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning"),
]


@pytest.mark.parametrize("method", METHODS)
def test_each_method_takes_real_prices_through_to_a_report(shared, tmp_path, method):
    # These have gaps in either price and in both, repeated quotes, and the polar vortex of 2014.
    prices = bs.read_prices(shared / "markets" / "us_pjm_west.csv")["2013-03":"2014-06"]
    chains = {} if method == "classical" else {"draws": 150, "tune": 100, "chains": 2}
    if method == "order-1":
        chains["draws"] = 500  # They are cheap, and R-hat is noisy with fewer.
    fit = bs.fit(prices, "cross-commodity", method=method, seed=1, progress=False, **chains)
    if chains:
        assert fit.diagnostics.max_r_hat < 1.1
        assert fit.diagnostics.divergences <= 3
    assert not any("not accurate" in text for text in fit.warnings)

    risk = fit.risk(bs.Plant(heat_rate=7.5, cost=3), horizons="1m", paths=1000)
    assert 0 < risk["1m"].var.predictive < np.inf
    bs.write_report(fit, tmp_path / "report.html", risk)
    assert method in (tmp_path / "report.html").read_text("utf-8")
