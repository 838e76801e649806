from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from bayes_spot.evaluation.studies.scoring.exceedances import (
    Windows,
    christoffersen,
    kupiec,
    shortfall_test,
)
from bayes_spot.evaluation.studies.scoring.record import pooled_mean, windows_of
from bayes_spot.prices.calendar import get_calendar

WEEKDAYS = get_calendar("weekdays")


@pytest.mark.parametrize("count", [*range(40, 50), 250])
def test_kupiec_never_exceeds_its_size(count):
    hits, windows = np.arange(count + 1), Windows.regular(count)
    p = np.array([kupiec(np.arange(count) < k, 0.05, windows) for k in hits])
    for size in (0.01, 0.05, 0.1):
        assert stats.binom.pmf(hits, count, 0.05) @ (p <= size) <= size
    assert stats.binom.pmf(hits, count, 0.2) @ (p <= 0.05) > 0.8


def test_independence_is_the_permutation_test_of_the_transitions():
    def statistic(days):
        exceeded = np.isin(np.arange(18), days)
        table = stats.contingency.crosstab(exceeded[:-1], exceeded[1:]).count
        return stats.chi2_contingency(table, False, "log-likelihood").statistic

    exact = np.mean(
        [statistic(x) > statistic([4, 5, 6]) - 1e-9 for x in combinations(range(18), 3)]
    )
    found, _ = christoffersen(np.isin(np.arange(18), [4, 5, 6]), 0.05, Windows.regular(18))
    assert found == pytest.approx(exact, abs=0.01)
    assert np.isnan(christoffersen(np.arange(18) == 3, 0.05, Windows.regular(18))[0])


def test_conditional_coverage_has_its_size_in_a_short_history():
    windows, series = Windows.regular(45), np.random.default_rng(1).random((800, 45)) < 0.05
    p = np.array([christoffersen(x, 0.05, windows)[1] for x in series])
    assert 0.02 < np.mean(p <= 0.05) < 0.07


def test_shortfall_test_matches_simulation():
    depths = np.maximum(np.random.default_rng(0).random((40_000, 60)) - 0.95, 0).sum(axis=1)
    pit = np.r_[np.full(56, 0.5), 0.96, 0.99, 0.995, 0.999]
    found = shortfall_test(pit, 0.95, Windows.regular(60))
    assert found == pytest.approx(np.mean(depths > 0.144), abs=0.005)
    assert shortfall_test(pit[:56], 0.95, Windows.regular(56)) == 1


@pytest.mark.parametrize("weights", [np.ones(6), np.arange(1, 7)], ids=["spikes", "random walk"])
def test_the_tests_keep_their_size_when_windows_overlap(weights):
    news = np.random.default_rng(1).normal(size=(300, 206))
    pits = stats.norm.cdf(signal.lfilter(weights / np.linalg.norm(weights), 1, news)[:, 6:])
    windows = Windows.regular(200, length=126, step=21)
    assert np.mean([kupiec(x > 0.9, 0.1, Windows.regular(200)) <= 0.05 for x in pits]) > 0.15
    p = [
        [
            kupiec(x > 0.9, 0.1, windows),
            *christoffersen(x > 0.9, 0.1, windows),
            shortfall_test(x, 0.9, windows),
        ]
        for x in pits
    ]
    sizes = np.mean(np.array(p) <= 0.05, axis=0)
    assert ((sizes > 0.005) & (sizes < 0.085)).all()
    assert np.mean([kupiec(x > 0.65, 0.1, windows) <= 0.05 for x in pits]) > 0.8


def test_pooled_errors_allow_for_years_that_markets_share():
    rng, days = np.random.default_rng(0), pd.bdate_range("2000-01-03", periods=5040)
    frames = [pd.DataFrame({"origin": days[4 * k :: 21][:239], "market": k}) for k in range(4)]
    rows = pd.concat(frames).sort_values("origin", ignore_index=True).assign(horizon=21)
    year = rows["origin"].dt.year - 2000
    found, naive = [], []
    for _ in range(100):
        values = pd.Series(rng.normal(size=20)[year] + rng.normal(size=len(rows)))
        windows = windows_of(rows.assign(pit=stats.norm.cdf(values / np.sqrt(2))), WEEKDAYS)
        found.append(pooled_mean(values, windows, WEEKDAYS).se)
        naive.append(values.sem())
    exact = np.sqrt(np.square(year.value_counts(normalize=True)).sum() + 1 / len(rows))
    assert np.mean(found) == pytest.approx(exact, rel=0.2)
    assert np.mean(naive) < exact / 4
