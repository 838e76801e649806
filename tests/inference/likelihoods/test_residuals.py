import numpy as np
import pytest
from scipy.signal import lfilter

from bayes_spot.inference.likelihoods.kernels.convolution import hermite_rule, log_convolution
from bayes_spot.inference.likelihoods.order0 import POINTS
from bayes_spot.inference.likelihoods.residuals import (
    gauss_rule,
    independent_share,
    less_local_level,
)


def ar1(phi, days, seed=0):
    noise = np.random.default_rng(seed).standard_normal(days)
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], noise)


@pytest.mark.parametrize("days", [30, 1400, 6000])
@pytest.mark.parametrize("width", [0.08, 0.27])
def test_a_few_points_stand_for_every_day(days, width):
    rng = np.random.default_rng(days)
    sample = rng.normal(0, width, days) + 0.1 * rng.standard_t(2.5, days)
    weights = np.linspace(0.1, 2, days)
    points, counts = gauss_rule(sample, weights, POINTS)

    def logp(y):
        return log_convolution(y, 0.02, 0.06, 0.3, width, *hermite_rule(64))[0]

    assert counts @ logp(points) == pytest.approx(weights @ logp(sample), abs=1e-6 * days)


def test_the_independent_share_follows_the_memory():
    assert independent_share(ar1(0.0, 20_000)) == pytest.approx(1, abs=0.05)
    correlation = 0.9 ** np.arange(1, 200)
    of_size = (np.sqrt(1 - correlation**2) + correlation * np.arcsin(correlation) - 1) / (
        np.pi / 2 - 1
    )
    assert independent_share(ar1(0.9, 100_000)) == pytest.approx(1 / (1 + 2 * of_size.sum()), 0.15)


def test_removing_the_local_level_keeps_the_spike_and_sheds_the_slow_factor():
    spike, slow = 0.2 * ar1(0.5, 20_000, 1), 0.5 * ar1(0.997, 20_000, 2)
    total = spike + slow
    total[100:150] = np.nan
    left = less_local_level(total, guard=5)
    seen = ~np.isnan(total)
    np.testing.assert_array_equal(np.isnan(left), ~seen)
    assert left[seen] @ spike[seen] / (spike[seen] @ spike[seen]) == pytest.approx(1, abs=0.03)
    assert np.nanstd(left - spike) < 0.3 * slow.std()
