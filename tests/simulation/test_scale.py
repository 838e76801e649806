from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.prices.history import History
from bayes_spot.simulation.continuation import make_simulator
from bayes_spot.simulation.histories import simulate_histories
from bayes_spot.simulation.settings import SimulationSettings

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")

SD, SPEED = np.array([0.2, 0.4]), np.array([3.0, 1.0])


def drifting(name="paper-gaussian", **fixed):
    own = {"scale_sd": {"gas": SD[0], "power": SD[1]}}
    own["scale_speed"] = {"gas": SPEED[0], "power": SPEED[1]}
    return bs.load_model(name, drifting_scale=True, fixed=own | fixed)


def changes(paths):
    return np.diff(np.log([paths.gas, paths.power]))


def test_daily_changes_have_the_moments_of_a_lognormal_scale():
    """With a mean square of one, E[s² s'²] = exp(4 × the logs' covariance)."""
    spec = drifting(shared_sd=1e-6, spike_speed=1e4, spike_sd=0.1, cos=0, sin=0)
    fit = bs.fixed_fit(spec)
    paths = fit.simulate(10_000, "1y", seed=0, price_cap=np.inf)
    logs = np.log([paths.gas, paths.power])
    squares = np.square(logs - logs.mean(axis=1, keepdims=True)) / 0.01
    assert squares.mean(axis=(1, 2)) == pytest.approx([1, 1], rel=0.02)
    lag = 100
    expected = np.exp(4 * SD**2 * np.exp(-SPEED * lag * fit.price_map.calendar.step))
    found = (squares[..., lag:] * squares[..., :-lag]).mean(axis=(1, 2))
    assert found == pytest.approx(expected, rel=0.04)
    assert (squares[0] * squares[1]).mean() == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("scheme", ["chain", "euler"])
def test_a_spike_keeps_its_mean_and_grows_heavier_tails(scheme):
    def logs(spec):
        paths = bs.fixed_fit(spec).simulate(20_000, "3m", seed=0, scheme=scheme, price_cap=np.inf)
        return pd.Series(np.log(paths.power[:, -1]))

    calm = {"shared_sd": 1e-6, "spike_zeta": 20.0}
    steady, wild = logs(bs.load_model("paper", fixed=calm)), logs(drifting("paper", **calm))
    assert wild.mean() == pytest.approx(steady.mean(), abs=0.01)
    assert wild.std() == pytest.approx(steady.std(), rel=0.04)
    assert wild.kurt() > steady.kurt() + 1.5


def test_compiled_kernels_give_the_numpy_paths():
    fit = bs.fixed_fit(drifting("paper"))
    simulator = make_simulator(fit.draws, None, fit.price_map.calendar.after(fit.as_of, 63))
    fast, plain = (replace(simulator, compiled=c).simulate(51, seed=2) for c in (True, False))
    np.testing.assert_allclose([fast.gas, fast.power], [plain.gas, plain.power], rtol=1e-5)


def test_a_history_moves_as_much_as_its_sds_say():
    fit = bs.fixed_fit(drifting(shared_sd=1e-6, spike_speed=1e4, spike_sd=0.1))
    dates = fit.price_map.calendar.ending(fit.as_of, 1000)
    logs = np.log(simulate_histories(fit.draws, dates, 50, 0)) - fit.draws.seasonal(dates)
    # A scale that was free to stand high or low throughout would scatter these by a quarter.
    assert np.log(logs[:, 1].std(axis=1) / 0.1).std() < 0.05


def test_wild_months_widen_the_forecast_of_that_commodity_and_then_fade(prices):
    fit = bs.fit(prices, drifting("paper"))
    later = bs.fixed_fit("paper").simulate_history(1526, seed=5)[-126:]
    later.index = fit.price_map.calendar.after(fit.as_of, 126)
    jitter = np.random.default_rng(0).normal(0, 0.5, len(later))
    wild = later.assign(power=later["power"] * np.exp(jitter))
    before, after = (
        abs(changes(fit.update(x).simulate(2000, "3y", seed=0))).mean(axis=1) for x in (later, wild)
    )
    gas, power = after / before
    assert power[5:25].mean() > 2
    assert power[-100:].mean() == pytest.approx(1, abs=0.15)
    assert gas[5:25].mean() == pytest.approx(1, abs=0.05)


def test_forecasts_of_the_next_months_moves_are_calibrated():
    """Against histories simulated on, whose scale nobody was told."""
    truth = bs.fixed_fit(drifting(shared_sd=0.05, spike_speed=100, spike_sd=0.2))
    dates = truth.price_map.calendar.ending(truth.as_of, 1500)
    ranks = []
    for prices in simulate_histories(truth.draws, dates, 150, 0):
        known = History(pd.DataFrame(prices.T, dates, ["gas", "power"])[:-21], truth.draws.calendar)
        paths = make_simulator(truth.draws, known, dates[-21:]).simulate(200, seed=0)
        ahead = abs(changes(paths)).mean(axis=2)
        came = abs(np.diff(np.log(prices[:, -21:]))).mean(axis=1)
        ranks.append((ahead < came[:, None]).mean(axis=1))
    assert np.mean(ranks, axis=0) == pytest.approx([0.5, 0.5], abs=0.07)
    assert np.mean(abs(np.array(ranks) - 0.5) < 0.45) == pytest.approx(0.9, abs=0.05)


def test_factors_show_it_and_still_add_up(prices):
    wild = prices.copy()
    wild.iloc[-252:, 1] *= np.exp(np.random.default_rng(0).normal(0, 0.5, 252))
    parts = bs.fit(wild, drifting("paper")).factors(20)
    np.testing.assert_allclose(sum(parts.values()) - np.log(wild.to_numpy()), 0, atol=1e-4)
    scale = parts["scale"].sel(commodity="power").mean(("chain", "draw")).to_numpy()
    assert scale[-200:].mean() > 2.5 * scale[:1000].mean()


@pytest.mark.slow
def test_a_fit_tells_a_steady_scale_from_a_drifting_one():
    """Both start from one prior, which lies between the truths."""
    true_sd = {"gas": 0.1, "power": 0.6}
    truth = bs.fixed_fit(drifting(shared_sd=0.05, scale_sd=true_sd, scale_speed=3.0))
    prior = {"distribution": "lognormal", "median": 0.25, "sigma": 0.7}
    model = bs.load_model("gaussian", drifting_scale=True, priors={"scale_sd": prior})
    prices = truth.simulate_history(5000, seed=0)
    found = bs.fit(prices, model, seed=0, draws=200, chains=2, progress=False).summary(0.98)
    gas, power = found.loc["scale_sd[gas]"], found.loc["scale_sd[power]"]
    assert gas["lower"] < true_sd["gas"] < gas["upper"] < power["lower"]
    # A scale this fast is blurred by monthly means, and comes out somewhat low.
    assert power["median"] == pytest.approx(true_sd["power"], rel=0.25)
    assert found.loc["scale_speed[power]", "median"] == pytest.approx(3, rel=0.5)


@pytest.mark.parametrize("scheme", ["chain", "euler"])
@pytest.mark.parametrize("compiled", [True, False])
def test_a_spikes_two_sides_take_their_own_scales(monkeypatch, scheme, compiled):
    fit = bs.fixed_fit(drifting("paper", shared_sd=1e-9, scale_sd=1e-9))
    dates = fit.price_map.calendar.after(fit.as_of, 12)
    settings = SimulationSettings(scheme=scheme, compiled=compiled, price_cap=np.inf)
    spike = fit.draws.factors[2]

    def excess(*scales):
        draws = replace(fit.draws)
        logs = [replace(fit.draws.scales[0], mean=np.log([x])) for x in scales]
        vars(draws)["scales"] = logs
        monkeypatch.setattr(type(draws), "take", lambda *_: draws)
        power = make_simulator(draws, None, dates, settings).simulate(200, 0).power
        return np.log(power) - draws.seasonal(dates, fit.as_of)[0, 1] - spike.mean

    monkeypatch.setattr(type(spike), "troughs_scaled_by", 2)
    plain = excess(1, 1, 1)
    upward = np.maximum(plain, 0) - spike.mean_rise[0, 0]
    np.testing.assert_allclose(excess(1, 2, 0.5), 2 * upward + 0.5 * (plain - upward), atol=1e-4)
