from dataclasses import replace

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy.stats import norm

import bayes_spot as bs
from bayes_spot.inference.likelihoods.convolution import any_spikes_logpdf
from bayes_spot.inference.likelihoods.kernels.convolution import hermite_rule, order_zero
from bayes_spot.inference.likelihoods.residuals import gauss_rule
from bayes_spot.process.seasons import amplitudes

WAVES = {"spike_up": [0.3, 0, 0.5, 0.2], "spike_down": [0, 0.6, -0.3, 0], "spike_tilt": 0.4}
POINTS = np.tile(np.linspace(-1, 2, 7), (12, 1))


def seasonal_fit(zeta):
    factors = bs.load_model("paper").to_dict()["factors"]
    factors[1]["seasonal"] = True
    fixed = {**WAVES, "spike_zeta": zeta, "spike_mean": 0, "shared_sd": 1e-6, "trend": 0}
    return bs.fixed_fit(bs.load_model("paper", factors=factors, fixed=fixed))


@pytest.mark.parametrize("zeta", [0.004, 0.2, 5])
@pytest.mark.parametrize("width", [0.04, 0.2])
def test_the_term_is_the_density_of_what_the_simulator_adds(zeta, width):
    spike = seasonal_fit(zeta).draws.factors[2]
    u, weights = spike.law.nodes(spike.shape, count=20_000, depth=80)
    delta, loc = spike.scale_and_location()
    numbers = np.hstack([spike.sd, *spike.shape])
    widths = width * np.linspace(0.7, 1.3, 12)
    sizes = amplitudes(np.vstack(spike.waves[:2]), spike.waves[2][0])
    variances = []
    for month in range(12):
        added = spike.in_season(loc + delta * u, np.zeros(1, int), np.full(20_000, month))
        assert added @ weights[0] == pytest.approx(0, abs=2e-4)
        variances.append(added**2 @ weights[0])
        counts = np.eye(12)[:, [month]]
        for y in np.quantile(added, [0.3, 0.5, 0.7]) + np.array([-width, 0, width]):
            points = np.full((12, 1), y)
            found = order_zero(points, counts, numbers, sizes, widths, *hermite_rule(32))
            exact = np.log(norm.pdf(y, added[0], widths[month]) @ weights[0])
            assert found[0] == pytest.approx(exact, abs=0.02)
    assert np.mean(variances) == pytest.approx(spike.sd**2, rel=2e-3)


def test_gradients_match_finite_differences():
    rng = np.random.default_rng(0)
    counts = rng.random(POINTS.shape)
    sizes = np.exp(rng.normal(0, 0.4, (2, 12)))
    given = [np.array([0.2, 0.05, 0.4]), sizes, np.linspace(0.08, 0.14, 12)]
    _, *found = order_zero(POINTS, counts, *given, *hermite_rule(32))
    for array, gradient in zip(given, found, strict=True):
        for index in np.ndindex(array.shape):
            values = []
            for step in (1e-6, -2e-6, 1e-6):
                array[index] += step
                values.append(order_zero(POINTS, counts, *given, *hermite_rule(32))[0])
            assert gradient[index] == pytest.approx(
                (values[0] - values[1]) / 2e-6, rel=2e-3, abs=2e-3
            )


def test_simulated_months_have_their_own_size_and_direction():
    fit = seasonal_fit(0.2)
    paths = fit.simulate(4000, "1y", price_cap=1e12, seed=0)
    added = np.log(paths.power) - fit.draws.seasonal(paths.dates)[0, 1]
    spike = fit.draws.factors[2]
    u, weights = spike.law.nodes(spike.shape, count=2000)
    x = spike.scale_and_location()[0] * u[0]
    for month, (up, down) in enumerate(spike.season[0, :, :2], 1):
        scaled = x * np.where(x > 0, up, down)
        scaled -= scaled @ weights[0]
        found = added[:, paths.dates.month == month]
        for sign in (1, -1):
            exact = np.maximum(sign * scaled, 0) ** 2 @ weights[0]
            assert np.mean(np.maximum(sign * found, 0) ** 2) == pytest.approx(exact, rel=0.15)


def test_a_season_with_few_days_or_none_keeps_its_sum():
    sample, weights = (
        np.array([[0.1, 0.1, -2, 0], [0, 0, 0, 0]]),
        np.array([[1, 2, 3, 0], [0.0] * 4]),
    )
    points, counts = gauss_rule(sample, weights, 10)
    np.testing.assert_allclose((counts * np.cos(points)).sum(1), (weights * np.cos(sample)).sum(1))


def test_a_law_without_a_kernel_takes_each_seasons_width_too():
    spike = seasonal_fit(0.2).draws.factors[2]
    numbers = np.hstack([spike.sd, *spike.shape])
    sizes = amplitudes(np.vstack(spike.waves[:2]), spike.waves[2][0])
    widths = np.linspace(0.06, 0.15, 12)
    sd, *shape = map(pt.constant, numbers)
    symbolic = replace(spike, sd=sd, shape=tuple(shape))
    given = map(pt.constant, (sizes, POINTS, widths))
    found = any_spikes_logpdf([symbolic], *given, "split").eval(mode="FAST_COMPILE")
    for month, column in [(0, 1), (5, 2), (11, 3)]:
        counts = np.zeros(POINTS.shape)
        counts[month, column] = 1
        exact = order_zero(POINTS, counts, numbers, sizes, widths, *hermite_rule(64))[0]
        assert found[month, column] == pytest.approx(exact, abs=0.02)
