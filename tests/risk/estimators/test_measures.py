import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from bayes_spot.risk.estimators.grid import Grid
from bayes_spot.risk.estimators.measures import FIGURES, figures, measure

samples = arrays(float, st.integers(20, 200), elements=st.floats(-1e6, 1e6))
levels = st.floats(0.5, 0.99)


def test_figures_of_a_sample_small_enough_to_count():
    assert figures(np.arange(1.0, 101), 0.95) == pytest.approx([50.5, 95 - 50.5, 98 - 50.5])
    assert figures(np.arange(1.0, 101), 0.95, -1) == pytest.approx([50.5, 50.5 - 6, 50.5 - 3])


def test_es_averages_the_worst_share_even_when_losses_tie():
    idle = np.r_[np.zeros(98), 100, 300]
    assert figures(idle, 0.95) == pytest.approx([4, -4, 400 / 5 - 4])


@pytest.mark.parametrize("sign", [1, -1])
def test_lognormal_figures_match_their_closed_forms(sign):
    found = measure(np.random.default_rng(0).lognormal(0, 0.8, 200_000), 0.95, sign)
    mean, z = np.exp(0.32), stats.norm.ppf(0.95)
    tail_mean = mean * stats.norm.cdf(sign * 0.8 - z) / 0.05
    exact = mean, sign * (np.exp(sign * 0.8 * z) - mean), sign * (tail_mean - mean)
    for name, expected in zip(FIGURES, exact, strict=True):
        estimate = getattr(found, name)
        assert estimate.mean == pytest.approx(expected, abs=3.5 * estimate.mcse)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("spread_of_draws", [0.0, 0.8])
def test_errors_equal_the_scatter_over_repeats(sign, spread_of_draws):
    rng = np.random.default_rng(1)
    grid = Grid(np.arange(500), np.full(500, 8))
    centres = rng.normal(0, spread_of_draws, 500)[grid.path_draws]
    repeats = [measure(rng.lognormal(centres, 0.6), 0.95, sign, grid) for _ in range(400)]
    for name in FIGURES:
        found = [getattr(x, name) for x in repeats]
        means, errors = np.array([[x.mean, x.mcse] for x in found]).T
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(means.std(), rel=0.12)


@given(samples, levels, st.sampled_from([1, -1]))
def test_figures_with_errors_are_the_plain_figures(x, level, sign):
    level = round(level, 3) + 1e-5
    found = [estimate.mean for estimate in vars(measure(x, level, sign)).values()]
    assert found == pytest.approx(figures(x, level, sign), abs=1e-4)


@given(samples, levels, st.floats(0.01, 100), st.floats(-1e6, 1e6))
def test_risk_scales_with_the_payoff_and_ignores_a_sure_amount(x, level, scale, sure):
    moved = figures(scale * x + sure, level)[1:]
    assert moved == pytest.approx(scale * figures(x, level)[1:], rel=1e-6, abs=1e-4)


@given(samples, levels, st.sampled_from([1, -1]))
def test_es_is_at_least_var_and_never_negative(x, level, sign):
    _, var, es = figures(x, level, sign)
    assert es >= max(var, 0) - 1e-6
