import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from bayes_spot.evaluation.studies.scoring import scores

NORMAL = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)


@pytest.mark.parametrize("y", [-2.0, 0.0, 0.7])
def test_crps_matches_the_normal_closed_form(y):
    exact = y * (2 * stats.norm.cdf(y) - 1) + 2 * stats.norm.pdf(y) - 1 / np.sqrt(np.pi)
    assert scores.crps(NORMAL, y) == pytest.approx(exact, abs=1e-4)


@given(st.lists(st.floats(-100, 100), min_size=2, max_size=12), st.floats(-100, 100))
def test_crps_matches_the_sum_over_pairs(sample, y):
    x, n = np.array(sample), len(sample)
    expected = abs(x - y).mean() - abs(x[:, None] - x).sum() / (2 * n * (n - 1))
    assert scores.crps(x, y) == pytest.approx(expected, abs=1e-9)


def test_scaled_crps_favours_the_true_law():
    def expected(forecast):
        return np.mean([scores.scaled_crps(forecast[10::20], y) for y in NORMAL[50::100]])

    assert expected(NORMAL) < min(map(expected, (0.8 * NORMAL, 1.2 * NORMAL, NORMAL + 0.2)))


def test_quantile_loss_charges_more_for_an_exceedance():
    assert scores.quantile_loss(10, 12, 0.95) == pytest.approx(1.9)
    assert scores.quantile_loss(10, 8, 0.95) == pytest.approx(0.1)


def test_pit_is_uniform_despite_an_atom_at_zero():
    rng = np.random.default_rng(0)
    payoffs = np.maximum(rng.normal(-0.3, 1, (3000, 51)), 0)
    pits = [scores.randomised_pit(row[1:], row[0], rng.random()) for row in payoffs]
    assert stats.kstest(pits, "uniform").pvalue > 0.01


def test_diebold_mariano_keeps_its_size_when_windows_overlap():
    noise = np.random.default_rng(0).normal(size=(1000, 310))
    series = signal.lfilter(np.ones(11), 1, noise)[:, 10:]
    assert np.mean(stats.ttest_1samp(series, 0, axis=1).pvalue < 0.05) > 0.4
    assert 0.03 < np.mean([scores.diebold_mariano(x, 10).p_value < 0.05 for x in series]) < 0.08
    assert scores.diebold_mariano(series[0] + 4, 10).p_value < 0.001
