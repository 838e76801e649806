import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import bayes_spot as bs
from bayes_spot.evaluation.studies.coverage_result import Coverage
from bayes_spot.evaluation.studies.study import Tally
from bayes_spot.report.plots.of_studies import ranks


def test_the_rank_band_allows_for_parameters_that_miss_together():
    uniform = (np.arange(200) + 0.5) / 200
    rows = pd.concat(
        pd.DataFrame({"history": range(200), "parameter": name, "kind": kind, "rank": own})
        for name, kind, own in [
            *((x, "sampled", uniform) for x in "abcd"),
            ("v", "risk", uniform / 2),
        ]
    )
    study = Coverage({}, Tally(200, 200, 0, {}), (), (), rows)
    band, bars = ranks(study, ax=Figure().subplots()).patches
    np.testing.assert_allclose(bars.get_data().values, 0.1)
    assert band.get_height() == pytest.approx(2 * 1.96 * stats.binom.std(200, 0.1) / 200, rel=0.01)
    _, bars = ranks(study, parameter="v", ax=Figure().subplots()).patches
    np.testing.assert_allclose(bars.get_data().values, [0.2] * 5 + [0] * 5)
    with pytest.raises(bs.InputError, match="Unknown parameter"):
        ranks(study, parameter="e")


@pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
def test_a_backtests_plot_shows_the_market_and_horizon_asked_for(prices):
    markets = {"a": prices, "b": prices * [1, 2]}
    result = bs.backtest(markets, forecasters="historical", horizons=[42, 84], workers=1)
    ax = bs.plots.backtest(result, horizon=84, market="b", ax=Figure().subplots())
    expected = result.forecasts.query("horizon == 84 and market == 'b'")["realised"]
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), expected)
    with pytest.raises(bs.InputError, match="Choose from: 42, 84"):
        bs.plots.pit(result, horizon=21, ax=ax)
