import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.seasons import months
from bayes_spot.simulation.schemes.chain import chain_nodes, transitions
from bayes_spot.simulation.simulator import Simulator
from bayes_spot.simulation.state import LatestState, sample_factors, spike_biases, surprises

MODELS = ("multi-factor", "seasonal", "paper", "paper-independent", "paper-gaussian")


def history_with(fit, residuals):
    dates = fit.price_map.calendar.ending(pd.Timestamp("2008-08-20"), residuals.shape[1])
    prices = np.exp(fit.draws.seasonal(dates)[0] + residuals)
    return History(pd.DataFrame(prices.T, dates, ["gas", "power"]), fit.price_map.calendar)


def states(fit, residuals, count=20_000):
    start = LatestState(fit.draws, history_with(fit, residuals))
    columns = len(fit.draws.factors + fit.draws.scales)
    normals = np.random.default_rng(0).normal(size=(count, columns))
    return start(fit.draws, np.zeros(count, dtype=int), normals)


def test_gaussian_factors_match_direct_conditioning():
    fit, days = bs.fixed_fit("paper-gaussian"), 30
    residuals = np.random.default_rng(1).normal(0.3, 0.1, (2, days))
    residuals[0, -1] = residuals[1, 10] = np.nan
    lag = abs(np.subtract.outer(range(days), range(days))) / 252
    shared, gas, power = (f.sd[0] ** 2 * np.exp(-f.speed[0] * lag) for f in fit.draws.factors)
    seen = ~np.isnan(residuals.ravel())
    joint = np.block([[shared + gas, shared], [shared, shared + power]])[np.ix_(seen, seen)]
    cross = np.tile(shared[-1], 2)[seen]
    found = states(fit, residuals)[:, 0]
    assert found.mean() == pytest.approx(
        cross @ np.linalg.solve(joint, residuals.ravel()[seen]), abs=0.003
    )
    assert found.var() == pytest.approx(shared[0, 0] - cross @ np.linalg.solve(joint, cross), 0.04)


@pytest.mark.parametrize("recentre", [False, True])
def test_the_state_adds_up_to_the_last_prices(recentre):
    paper = bs.fixed_fit(bs.load_model("paper", recentre=recentre))
    residuals = np.random.default_rng(1).normal(0, 0.2, (2, 50))
    shared, gas, power = states(paper, residuals, count=50).T
    np.testing.assert_allclose(shared + gas, residuals[0, -1], atol=1e-6)
    np.testing.assert_allclose(shared + power, residuals[1, -1], atol=1e-6)


@pytest.fixture(scope="module")
def models():
    """Each shipped structure at fixed parameters; the multi-factor ones like a German market's."""
    fixed = {"intercept": 3.5, "shared_speed": 0.5, "shared_sd": 0.45, "shared_loading": 0.93}
    fixed |= {"swing_speed": 25, "swing_sd": 0.09, "swing_loading": 2, "spike_skew": 0}
    both = {"slow_speed": (10, 1.5), "slow_sd": (0.19, 0.11), "spike_speed": (156, 222)}
    both |= {"spike_sd": (0.13, 0.19), "spike_zeta": (0.018, 0.033)}
    fixed |= {name: dict(zip(COMMODITIES, x, strict=True)) for name, x in both.items()}
    flat = {"harmonics": 0, "trend": False, "as_of": "2008-08-20"}
    plain = bs.load_model("multi-factor", fixed=fixed, **flat)
    *slow, spike = plain.to_dict()["factors"]
    waves = {"spike_up": [0.3, 0, 0.5, 0.2], "spike_down": [0, 0.6, -0.3, 0], "spike_tilt": 0.4}
    seasonal = plain.replace(factors=[*slow, spike | {"seasonal": True}], fixed=waves)
    specs = {"multi-factor": plain, "seasonal": seasonal}
    specs |= {name: bs.load_model(name, trend=False) for name in MODELS[2:]}
    return {name: bs.fixed_fit(spec) for name, spec in specs.items()}


def long_history(fit, days, seed=0):
    history = History(fit.simulate_history(days, seed=seed), fit.draws.calendar)
    return history, fit.price_map.log(history.values) - fit.draws.seasonal(history.dates)[0]


def until(history, day):
    return History(history.prices.iloc[max(day - 299, 0) : day + 1], history.calendar)


def forecast_errors(fit, history, residuals, days, paths=400):
    """The bias in each mean log price of the next 21 days, and how often 90% bands hold it."""
    errors, held, rng = [], [], np.random.default_rng(1)
    for day in days:
        dates, start = (
            history.dates[day + 1 : day + 22],
            LatestState(fit.draws, until(history, day)),
        )
        found = Simulator(fit.draws, history.dates[day], dates, start).block(
            np.zeros(paths, int), rng
        )
        logs = np.log([found.gas, found.power]) - fit.draws.seasonal(dates)[0][:, None]
        means, real = logs.mean(axis=2), residuals[:, day + 1 : day + 22].mean(axis=1)
        errors.append(means.mean(axis=1) - real)
        held.append(abs((means < real[:, None]).mean(axis=1) - 0.5) < 0.45)
    return np.mean(errors, axis=0), np.mean(held, axis=0)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_forecasts_hold_on_a_spike_after_it_and_on_ordinary_days(models, name):
    history, residuals = long_history(models[name], 80_000)
    days, week = np.arange(500, 79_900), np.random.default_rng(0).integers(1, 6, 600)
    # Chosen by what was seen up to the day, as a fair forecast cannot be faulted on those.
    jump = residuals[1, days] - np.median([residuals[1, days - k] for k in range(1, 11)], axis=0)
    spikes = days[np.argsort(jump)[-600:]]
    for origins in (spikes, spikes + week, days[::130]):
        bias, held = forecast_errors(models[name], history, residuals, origins)
        assert abs(bias).max() < 0.03
        assert ((held > 0.85) & (held < 0.95)).all()


def particle_filter(fit, history, residuals, count, rng):
    """Equally likely states on the last day, by brute force.

    Each particle tries every move of each spike on a fine chain. Given the spikes, the Gaussian
    factors follow a Kalman filter, whose covariance all particles share.
    """
    draws, step = fit.draws, fit.draws.calendar.step
    *calm, gas, power = draws.factors
    decay, variance = np.transpose([(np.exp(-step * f.speed[0]), f.sd[0] ** 2) for f in calm])
    mean, covariance = np.zeros((count, len(calm))), np.diag(variance)
    chains = [(f, *chain_nodes(f, 250)) for f in (gas, power)]
    moves = [transitions(nodes, weights, f.speed * step)[0] for f, nodes, weights in chains]
    at = np.array([rng.choice(250, count, p=weights[0]) for *_, weights in chains])
    for y, month in zip(residuals.T, months(history.dates), strict=True):
        mean = mean * decay
        covariance = covariance * np.outer(decay, decay) + np.diag(variance * (1 - decay**2))
        for side, (spike, nodes, _) in enumerate(chains):
            loadings = np.array([f.loadings[0, side] for f in calm])
            added = spike.in_season(nodes, np.zeros(1, int), np.full(250, month))
            errors, cross = (y[side] - mean @ loadings)[:, None] - added, covariance @ loadings
            weights = (
                moves[side][at[side]] * np.exp(-(errors**2) / (2 * cross @ loadings))
            ).cumsum()
            picks = weights.searchsorted(
                weights[-1] * (np.arange(count) + rng.random(count)) / count
            )
            kept, to = np.divmod(picks, 250)
            at, gain = at[:, kept], cross / (cross @ loadings)
            at[side], mean = to, mean[kept] + np.outer(errors[kept, to], gain)
            covariance = covariance - np.outer(gain, cross)
    spikes = [nodes[0, i] for (_, nodes, _), i in zip(chains, at, strict=True)]
    return np.column_stack([mean + rng.multivariate_normal(0 * decay, covariance, count), *spikes])


def expected_logs(fit, states, today, days):
    """What each state implies for the two log prices. A seasonal spike's part is not linear."""
    month = months(fit.draws.calendar.after(today, days))[-1]
    total = 0
    for factor, start in zip(fit.draws.factors, states.T, strict=True):
        expected = start * np.exp(-factor.speed * days / 252)
        if factor.waves:
            nodes, weights = chain_nodes(factor, 250)
            added = factor.in_season(nodes, np.zeros(1, int), np.full(250, month))[0]
            moves = transitions(nodes, weights, factor.speed * days / 252)[0]
            expected = np.interp(start, nodes[0], moves @ added)
        total += expected[:, None] * factor.loadings
    return total


@pytest.mark.parametrize("name", ["multi-factor", "seasonal", "paper-independent"])
@pytest.mark.parametrize("after", [0, 2, 25])
def test_the_state_is_that_of_a_particle_filter(models, name, after):
    fit, rng = models[name], np.random.default_rng(0)
    history, residuals = long_history(fit, 600)
    last = 50 + np.diff(residuals[1, 49:-30]).argmax() + after
    recent = History(history.prices.iloc[last - 40 : last + 1], history.calendar)
    exact = particle_filter(fit, recent, residuals[:, last - 40 : last + 1], 10_000, rng)
    normals = rng.normal(size=(20_000, len(fit.draws.factors + fit.draws.scales)))
    found = LatestState(fit.draws, recent)(fit.draws, np.zeros(20_000, int), normals)
    for days in (1, 21):
        ours, theirs = (expected_logs(fit, x, recent.dates[-1], days) for x in (found, exact))
        np.testing.assert_allclose(ours.mean(0), theirs.mean(0), atol=0.02)
        np.testing.assert_allclose(ours.std(0), theirs.std(0), atol=0.008)


@pytest.mark.parametrize("name", MODELS)
def test_surprises_are_uniform_under_the_model(models, name):
    history, _ = long_history(models[name], 8000)
    history.prices.iloc[::50, 0] = np.nan
    ranks = surprises(models[name].draws, history, 8000)
    assert (np.isnan(ranks) == np.isnan(history.values)).all()
    ranks = ranks[~np.isnan(ranks)]
    assert np.mean(abs(ranks - 0.5) > 0.49) == pytest.approx(0.02, abs=0.004)
    assert np.mean(abs(ranks - 0.5) < 0.25) == pytest.approx(0.5, abs=0.015)


def test_sampled_gaussian_paths_match_direct_conditioning():
    fit, days = bs.fixed_fit("paper-gaussian"), 30
    residuals = np.random.default_rng(1).normal(0.3, 0.1, (2, days))
    residuals[:, 10:14] = np.nan
    draws, history = fit.draws.take(np.zeros(4000, int)), history_with(fit, residuals)
    found = sample_factors(draws, history, np.random.default_rng(0))[:, 0]
    lag = abs(np.subtract.outer(range(days), range(days))) / 252
    shared, gas, power = (f.sd[0] ** 2 * np.exp(-f.speed[0] * lag) for f in fit.draws.factors)
    seen = ~np.isnan(residuals.ravel())
    joint = np.block([[shared + gas, shared], [shared, shared + power]])[np.ix_(seen, seen)]
    cross = np.tile(shared, 2)[:, seen]
    gain = np.linalg.solve(joint, cross.T)
    np.testing.assert_allclose(found.mean(0), residuals.ravel()[seen] @ gain, atol=0.008)
    np.testing.assert_allclose(np.cov(found.T), shared - cross @ gain, atol=0.001)


@pytest.mark.parametrize("name", ["seasonal", "paper"])
def test_sampled_paths_add_up_to_the_prices_and_give_a_spike_to_the_spike(models, name):
    draws = models[name].draws
    history, residuals = long_history(models[name], 1000)
    history.prices.iloc[500, 1] *= np.e**1.5
    residuals[1, 500] += 1.5
    paths = sample_factors(draws.take(np.zeros(20, int)), history, np.random.default_rng(0))
    np.testing.assert_allclose(draws.stacked("loadings")[0] @ paths - residuals, 0, atol=1e-4)
    assert np.diff(paths[:, -1, 499:501]).mean() > 0.85 * np.diff(residuals[1, 499:501])[0]


def test_recentring_removes_the_bias_of_one_sided_spikes_and_adds_none(models):
    symmetric = bs.fixed_fit(models["seasonal"].spec.replace(fixed={"spike_tilt": 0}))
    recentred = bs.fixed_fit(symmetric.spec.replace(recentre=True))
    truth = bs.fixed_fit(symmetric.spec.replace(fixed={"spike_tilt": 1.5, "spike_zeta": 0.3}))
    history, residuals = long_history(truth, 6000)
    gaps = []
    for fit in (symmetric, recentred):
        paths = sample_factors(fit.draws, history, np.random.default_rng(0))[0]
        np.testing.assert_allclose(fit.draws.stacked("loadings")[0] @ paths, residuals, atol=1e-4)
        gaps.append(paths[-1].mean())
    assert gaps[0] > 0.03
    assert abs(gaps[1]) < 0.01
    assert abs(spike_biases(recentred.draws, long_history(symmetric, 6000)[0])).max() < 0.015
