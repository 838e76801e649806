import numpy as np
import pytest
from scipy.stats import norm

import bayes_spot as bs
from bayes_spot.inference.likelihoods import filter as likelihood
from bayes_spot.inference.likelihoods.kernels.filter import run_filter
from bayes_spot.inference.likelihoods.kernels.filter_legs import Model
from bayes_spot.inference.likelihoods.kernels.filter_nodes import FINE, ORDINARY
from bayes_spot.inference.likelihoods.kernels.filter_sweep import filter_logp
from bayes_spot.prices.history import History
from bayes_spot.process.diffusion import diffusion_squared
from bayes_spot.simulation.histories import simulate_histories

STEP = 1 / 252
# Near the posterior of a German market, but for the zetas.
FIXED = {
    "shared_speed": 0.4,
    "shared_sd": 0.35,
    "spike_mean": 0,
    "spike_speed": {"gas": 4, "power": 70},
    "spike_sd": {"gas": 0.2, "power": 0.4},
    "spike_skew": {"gas": 0.4, "power": -0.8},
}


def case(gas_zeta, power_zeta, days):
    """One draw, and the filter's inputs for a history simulated from it."""
    zetas = {"spike_zeta": {"gas": gas_zeta, "power": power_zeta}}
    draws = bs.fixed_fit(bs.load_model("paper", fixed=FIXED | zetas)).draws
    dates = draws.calendar.ending(draws.price_map.origin, days)
    y = np.log(simulate_histories(draws, dates, 1, 0, "euler")[0]) - draws.seasonal(dates)[0]
    factors = draws.layout.factors(draws.values[0])
    (run,) = likelihood.filter_runs(y, factors, STEP, np)
    return draws, Model(*run)


def euler_step(factor, x):
    """The mean and sd of a factor's next value."""
    decay = np.exp(-factor.speed[0] * STEP)
    if not factor.spec.spiky:
        return decay * x, np.full_like(x, factor.sd[0] * np.sqrt(1 - decay**2))
    variance = diffusion_squared(factor, x)[0] * (1 - decay**2) / (2 * factor.speed[0])
    return decay * x, np.sqrt(variance)


def dense_grid_terms(factors, y, sharp):
    """The exact filter on one fixed grid for the `sharp` spike, which crowds into its dip."""
    delta, loc = factors[1 + sharp].scale_and_location()
    delta = min(delta[0], 0.04)
    u, du = np.linspace(-85, 85, 501, retstep=True)
    crowded = delta / 0.04 * np.sinh(u)
    x = loc + 0.04 * np.arcsinh(crowded)
    spacing = delta * np.cosh(u) / np.hypot(1, crowded) * du
    laws = [(np.zeros(1), factor.sd) for factor in factors]
    belief = np.ones(1)
    terms = []
    for prices in y.T:
        z = prices[sharp] - x
        values = [z, prices[0] - z, prices[1] - z]
        moves = spacing[:, None]
        for value, (mean, sd) in zip(values, laws, strict=True):
            moves = moves * np.exp(-(((value[:, None] - mean) / sd) ** 2) / 2) / sd
        belief = moves @ (belief / belief.sum()) / (2 * np.pi) ** 1.5
        terms.append(np.log(belief.sum()))
        laws = list(map(euler_step, factors, values))
    return np.array(terms)


def particle_terms(factors, y, count=20_000):
    """A particle filter on all three factors, which takes every day of a gap as it is."""
    rng = np.random.default_rng(0)
    laws = [(np.zeros(count), np.full(count, factor.sd[0])) for factor in factors]
    terms = []
    for prices in y.T:
        mean, sd = laws[0]
        weights = np.ones(count)
        for price, (own, spread) in zip(prices, laws[1:], strict=True):
            if not np.isnan(price):
                total = np.hypot(sd, spread)
                weights *= norm.pdf(price, mean + own, total)
                mean = mean + (sd / total) ** 2 * (price - mean - own)
                sd = sd * spread / total
        terms.append(np.log(weights.mean()))
        points = (np.arange(count) + 0.5) / count
        chosen = np.searchsorted(np.cumsum(weights) / weights.sum(), points)
        values = [rng.normal(mean[chosen], sd[chosen])]
        for price, (own, spread) in zip(prices, laws[1:], strict=True):
            unseen = rng.normal(own[chosen], spread[chosen])
            values.append(unseen if np.isnan(price) else price - values[0])
        laws = list(map(euler_step, factors, values))
    return np.array(terms)


@pytest.mark.parametrize("zetas", [(0.0003, 0.03), (0.5, 0.001), (2.0, 2.0)])
def test_the_filter_follows_a_dense_grid_through_a_jump(zetas):
    draws, model = case(*zetas, days=50)
    model.y[0, 30:] += 0.3
    model.y[1, 40] -= 2.5
    expected = dense_grid_terms(draws.factors, model.y, sharp=int(zetas[1] < zetas[0]))
    assert expected.min() < -8
    assert run_filter(model, ORDINARY).terms == pytest.approx(expected, abs=0.03)
    assert run_filter(model, FINE).terms == pytest.approx(expected, abs=0.002)


# A gap is crossed in one normal step, which is nearly exact only if the spikes are nearly normal.
@pytest.mark.parametrize(("zetas", "tolerance"), [((30, 30), 0.08), ((0.001, 0.1), 0.5)])
def test_the_filter_follows_a_particle_filter_across_gaps(zetas, tolerance):
    draws, model = case(*zetas, days=75)
    model.y[:, [10, 20, 21]] = np.nan
    model.y[0, [0, 30]] = np.nan
    model.y[1, 40] = np.nan
    model.y[1, 50:70] = np.nan
    expected = particle_terms(draws.factors, model.y)
    found = run_filter(model, ORDINARY).terms
    assert found == pytest.approx(expected, abs=tolerance)
    assert found.sum() == pytest.approx(expected.sum(), abs=3 * tolerance)


def test_one_price_alone_follows_a_particle_filter():
    draws, model = case(0.001, 0.1, days=40)
    model.y[0] = np.nan
    expected = particle_terms(draws.factors, model.y)
    assert run_filter(model, ORDINARY).terms == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("zetas", [(0.001, 0.1), (0.5, 0.01)])
def test_the_gradient_with_gaps(zetas):
    _, model = case(*zetas, days=16)
    model.y[:, [3, 4, 15]] = np.nan
    model.y[0, [0, 7, 8]] = np.nan
    model.y[1, 10:13] = np.nan
    _, found = filter_logp(model, FINE)
    for array, slopes in zip(model, found, strict=True):
        for index in np.ndindex(array.shape):
            value = array[index]
            scale = 0.01 if array is model.y else min(abs(value), abs(1 - value))
            sides = []
            for step in (1e-3, -1e-3):
                array[index] = value + step * scale
                sides.append(filter_logp(model, FINE)[0])
            array[index] = value
            expected = (sides[0] - sides[1]) / 2e-3
            assert slopes[index] * scale == pytest.approx(expected, rel=2e-3, abs=2e-3)


def test_a_factor_too_slow_to_follow_is_rejected():
    _, model = case(0.1, 0.1, days=20)
    model.gaussian[0] = 1 - 1e-12
    assert filter_logp(model, ORDINARY)[0] == -np.inf


def test_a_mesh_too_coarse_for_the_prices_is_reported(small_fit, monkeypatch):
    history = History(small_fit.history.prices[:300], small_fit.history.calendar)
    assert likelihood.mesh_problems(small_fit.draws, history) == ()
    monkeypatch.setattr(likelihood, "ORDINARY", ORDINARY._replace(spacing=6.0, crowding=6.0))
    (problem,) = likelihood.mesh_problems(small_fit.draws, history)
    assert "not accurate on these prices" in problem
