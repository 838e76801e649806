import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

import bayes_spot as bs
from bayes_spot.compiler.kernel import simd_exp
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.prices.history import make_history
from bayes_spot.process.draws import Draws, prior_draws
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.simulation.continuation import make_simulator, valuation_date
from bayes_spot.simulation.histories import at_level_of, simulate_histories
from bayes_spot.simulation.noise import Noise, from_normals, to_normal, to_normals
from bayes_spot.simulation.schemes.chain import chain_nodes, transitions
from bayes_spot.simulation.settings import SimulationSettings

SPIKES = [(1, "gas, order 0", 7.2), (2, "power, order 0", 69.4)]


def simulator_for(fit, days, **options):
    dates = fit.price_map.calendar.after(valuation_date(fit.draws, fit.history), days)
    return make_simulator(fit.draws, fit.history, dates, SimulationSettings(**options))


@pytest.mark.parametrize(("index", "case", "speed"), SPIKES)
def test_the_chain_has_the_spike_laws_moments_and_memory(paper, reference, index, case, speed):
    spike, expected = paper.draws.factors[index], reference[case]
    nodes, weights = chain_nodes(spike, 64)
    (x,), (w,), (move,) = nodes, weights, transitions(nodes, weights, spike.speed / 252)
    centred = x - expected["mean"]
    assert move.min() >= 0
    np.testing.assert_allclose(w @ move, w, rtol=1e-9)
    np.testing.assert_allclose(move @ centred, np.exp(-speed / 252) * centred, atol=1e-8)
    assert w @ centred**2 == pytest.approx(expected["variance"], rel=1e-6)
    assert w @ centred**3 / expected["variance"] ** 1.5 == pytest.approx(expected["skewness"], 1e-3)


@pytest.mark.parametrize(("index", "case", "speed"), SPIKES)
def test_simulated_spikes_keep_their_variance_and_memory(reference, index, case, speed):
    alone = bs.fixed_fit(bs.load_model("paper", fixed={"shared_sd": 1e-9}))
    simulator, expected = simulator_for(alone, 8000, price_cap=np.inf), reference[case]
    level = alone.draws.seasonal(simulator.dates, simulator.today)[0, index - 1]
    lags, products = np.array([0, 1, 5, 20]), []
    for seed in range(25):  # 10⁸ days: the gas variance is then known to about 0.3%.
        paths = simulator.simulate(500, seed)
        x = (np.log((paths.gas, paths.power)[index - 1]) - level - expected["mean"]).ravel()
        products.append([x[lag:] @ x[: len(x) - lag] / (len(x) - lag) for lag in lags])
    covariance = np.mean(products, axis=0)
    assert covariance[0] == pytest.approx(expected["variance"], rel=0.01)
    np.testing.assert_allclose(covariance / covariance[0], np.exp(-speed * lags / 252), atol=0.01)


def test_log_prices_have_the_papers_covariances(paper):
    simulator = simulator_for(paper, 11, price_cap=np.inf)
    paths = simulator.simulate(200_000, seed=0)
    gas, power = np.log(paths.gas), np.log(paths.power)
    assert power[:, 10].mean() == pytest.approx(
        paper.draws.seasonal(paths.dates, paths.today)[0, 1, 10] + 0.1404, abs=0.004
    )
    assert np.cov(gas[:, 0], power[:, 10])[0, 1] == pytest.approx(0.075 * np.exp(-26 / 252), 0.02)
    assert power[:, 10].var() == pytest.approx(0.075 + 0.06437, rel=0.02)


def test_compiled_kernels_give_the_numpy_paths(small_fit):
    simulator = simulator_for(small_fit, 60, price_cap=70.0)
    softened = replace(
        small_fit.draws, price_map=replace(small_fit.price_map, soft_below=(0.0, 9.0))
    )
    simulator = replace(simulator, draws=softened.take([0, 1, 2]))
    fast, plain = (replace(simulator, compiled=c).simulate(100, seed=2) for c in (True, False))
    assert 0 < (fast.power == 70).mean() < 1
    np.testing.assert_allclose(fast.gas, plain.gas, rtol=1e-5)  # The kernel's sums are single.
    np.testing.assert_allclose(fast.power, plain.power, rtol=1e-5)


def test_fast_functions_match_the_librarys():
    lower = np.append(0, np.geomspace(1, 2**31 - 1, 20_000)).astype(np.uint32)
    noise = np.concatenate([lower, ~lower])
    normals = ndtri((noise + 0.5) / 2**32)
    np.testing.assert_allclose([to_normal(k) for k in noise], normals, atol=2e-6, rtol=0)
    np.testing.assert_array_equal(from_normals(normals), noise)
    assert from_normals(np.array([-40.0, 40.0])).tolist() == [0, 2**32 - 1]
    x = np.linspace(-690, 690, 2001)
    np.testing.assert_allclose([simd_exp(value) for value in x], np.exp(x), rtol=1e-12)


@pytest.mark.parametrize(
    ("key", "counter", "words"),
    [
        ((0, 0), (0, 0), [0x6B200159, 0x99BA4EFE]),
        ((0x13198A2E, 0x03707344), (0x243F6A88, 0x85A308D3), [0xC4923A9C, 0x483DF7A0]),
    ],
)
def test_the_noise_gives_threefrys_published_answers(key, counter, words):
    noise = Noise(np.uint32(key[0]), *np.array([[key[1]], [counter[0]]], np.uint32))
    assert noise.over(0, 2 * counter[1], 2).ravel().tolist() == words


def test_neighbouring_draws_paths_factors_and_days_have_unrelated_noise():
    noise = Noise.of(np.repeat(np.arange(40), 40), seed=0)
    normals = to_normals(np.array([noise.over(k, 7, 40) for k in range(8)])).reshape(8, 40, 40, 40)
    assert normals.var() == pytest.approx(1, abs=0.01)
    for axis in range(4):
        for x in (normals, normals**2 - 1):
            assert abs(np.mean(x * np.roll(x, 1, axis))) < 4 * x.var() / np.sqrt(x.size)


@pytest.mark.parametrize("scheme", ["chain", "euler"])
def test_a_path_is_the_same_whatever_else_is_simulated(default_fit, scheme):
    few = simulator_for(default_fit, 9, scheme=scheme).block(np.array([3, 3, 8]), seed=1)
    many = simulator_for(default_fit, 70, scheme=scheme).block(np.repeat([1, 3, 8], 100), seed=1)
    np.testing.assert_allclose(many.power[[100, 101, 200], :9], few.power, rtol=1e-5)


def test_a_later_valuation_meets_the_same_noise_on_the_same_dates():
    fast = bs.fixed_fit(bs.load_model("paper", fixed={"shared_speed": 500, "spike_speed": 500}))
    early, late = (
        simulator_for(x, 30, trend="extend").simulate(50, 1)
        for x in (fast, fast.update(as_of="2008-08-25"))
    )
    assert early.dates[23] == late.dates[20]
    assert np.median(abs(early.gas[:, 23:] / late.gas[:, 20:27] - 1)) < 1e-5


def test_the_seed_alone_settles_the_paths(small_fit):
    simulator = simulator_for(small_fit, 20)
    one, three = (simulator.simulate(500, seed=5, threads=threads) for threads in (1, 3))
    np.testing.assert_array_equal(one.power, three.power)
    assert not np.array_equal(one.power, simulator.simulate(500, seed=6).power)


def test_draws_that_were_set_up_before_give_the_same_paths(small_fit, monkeypatch):
    def power(draws, history=small_fit.history):
        return make_simulator(draws, history, dates).simulate(90, seed=1).power

    dates = simulator_for(small_fit, 5).dates
    used = small_fit.draws.take(np.arange(30))
    make_simulator(used, small_fit.history, dates).simulate(7, seed=0)
    doubled = replace(small_fit.history, prices=2 * small_fit.history.prices)
    np.testing.assert_array_equal(power(used), power(replace(used)))
    np.testing.assert_array_equal(power(used, doubled), power(replace(used), doubled))
    monkeypatch.delattr("bayes_spot.simulation.state.filter_factors")
    monkeypatch.delattr("bayes_spot.simulation.schemes.chain.transitions")
    assert power(used).mean() < power(used, doubled).mean()


def test_a_path_keeps_one_draw_throughout(paper):
    values = np.repeat(paper.draws.values, 2, axis=0)
    values[1, paper.draws.layout.index["intercept"]] += 20
    simulator = replace(
        simulator_for(paper, 50, price_cap=np.inf), draws=replace(paper.draws, values=values)
    )
    paths = simulator.simulate(40, seed=0)
    assert paths.draw.tolist() == [0] * 20 + [1] * 20
    assert ((paths.gas > 1e5) == (paths.draw[:, None] == 1)).all()


def test_memory_does_not_grow_with_paths(paper):
    simulator = simulator_for(paper, 750)
    simulator.simulate(1)
    peaks = []
    for paths in (3_000, 30_000):
        tracemalloc.start()
        sum(simulator.map(len, simulator.spread(paths), seed=0, threads=1))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_the_arithmetic_form_is_linear_in_the_factors():
    fit = bs.fixed_fit(bs.load_model("paper-gaussian", form="arithmetic"))
    paths = replace(simulator_for(fit, 1), floor=(-np.inf, -np.inf)).simulate(100_000, seed=0)
    ratio = paths.power[:, 0] / np.exp(fit.draws.seasonal(paths.dates, paths.today)[0, 1, 0])
    assert ratio.mean() == pytest.approx(1, abs=0.005)
    assert ratio.var() == pytest.approx(0.075 + 0.06437, rel=0.02)


def test_histories_of_a_wandering_level_are_moved_to_the_real_prices(prices):
    history, spec = make_history(prices, CALENDARS["weekdays"]), bs.load_model()
    layout = ParameterLayout(spec, history.calendar)
    blank = Draws(PriceMap.for_history(spec, history), layout, layout.fixed_values[None])
    draws = prior_draws(blank, history, 5, np.random.default_rng(0))
    before = simulate_histories(draws, history.dates[-200:], 5, 0)
    after = at_level_of(history.values, before, draws)
    old, new = (draws.price_map.log(x.swapaxes(0, 1)) for x in (before, after))
    np.testing.assert_allclose(new.mean(axis=(0, 2)), draws.price_map.log(history.values).mean())
    np.testing.assert_allclose(np.ptp(new - old, axis=(0, 2)), 0, atol=1e-6)
