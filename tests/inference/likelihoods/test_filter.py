import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.inference.likelihoods import filter as likelihood
from bayes_spot.inference.likelihoods.kernels.filter import run_filter
from bayes_spot.inference.likelihoods.kernels.filter_legs import Model
from bayes_spot.inference.likelihoods.kernels.filter_nodes import FINE, ORDINARY
from bayes_spot.inference.likelihoods.kernels.filter_sweep import filter_logp
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.prices.history import History
from bayes_spot.process.draws import Draws
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.simulation.histories import simulate_histories
from benchmarks.brute_force_filters import STEP, dense_grid, particles

WEEKDAYS = get_calendar("weekdays")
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


@pytest.mark.parametrize("zetas", [(0.0003, 0.03), (0.5, 0.001), (2.0, 2.0)])
def test_the_filter_follows_a_dense_grid_through_a_jump(zetas):
    draws, model = case(*zetas, days=50)
    model.y[0, 30:] += 0.3
    model.y[1, 40] -= 2.5
    expected = dense_grid(draws.factors, model.y, sharp=int(zetas[1] < zetas[0]))
    assert expected.min() < -8
    assert run_filter(model, ORDINARY).terms == pytest.approx(expected, abs=0.03)
    assert run_filter(model, FINE).terms == pytest.approx(expected, abs=0.002)


# A gap is crossed in one normal step, which is nearly exact only if the spikes are nearly normal.
@pytest.mark.parametrize(("zetas", "tolerance"), [((30, 30), 0.08), ((0.001, 0.1), 0.6)])
def test_the_filter_follows_a_particle_filter_across_gaps(zetas, tolerance):
    draws, model = case(*zetas, days=75)
    model.y[:, [10, 20, 21]] = np.nan
    model.y[0, [0, 30]] = np.nan
    model.y[1, 40] = np.nan
    model.y[1, 50:70] = np.nan
    expected = particles(draws.factors, model.y, count=20_000, seed=0)
    found = run_filter(model, ORDINARY).terms
    assert found == pytest.approx(expected, abs=tolerance)
    assert found.sum() == pytest.approx(expected.sum(), abs=min(3 * tolerance, 1.5))


def test_one_price_alone_follows_a_particle_filter():
    draws, model = case(0.001, 0.1, days=40)
    model.y[0] = np.nan
    expected = particles(draws.factors, model.y, count=20_000, seed=0)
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


def at_zetas(model, gas, power):
    spec = bs.load_model(model)
    layout = ParameterLayout(spec, WEEKDAYS)
    values = np.array([[x.prior.quantile(0.5) for x in layout.parameters]])
    values[0, layout.index["spike_zeta"]] = gas, power
    return Draws(PriceMap(spec, WEEKDAYS, pd.Timestamp("2020-01-01")), layout, values)


def test_only_the_wider_of_two_narrow_dips_on_one_factor_is_bounded():
    bounded = likelihood.with_a_wider_dip(at_zetas("cross-commodity", 0.0005, 0.002))
    assert bounded.priors["spike_zeta[power]"].lower == 0.05
    assert bounded.priors["spike_zeta[gas]"].lower == 0
    assert likelihood.with_a_wider_dip(at_zetas("cross-commodity", 0.0005, 0.08)) is None
    milder = likelihood.with_a_wider_dip(at_zetas("cross-commodity", 0.03, 0.0005))
    assert milder.priors["spike_zeta[gas]"].lower == 0.01
    assert likelihood.with_a_wider_dip(at_zetas(milder, 0.015, 0.0005)) is None
    assert likelihood.with_a_wider_dip(at_zetas("independent", 0.0005, 0.002)) is None


def test_a_posterior_that_leans_on_the_bound_is_warned_of():
    bounded = likelihood.with_a_wider_dip(at_zetas("cross-commodity", 0.0005, 0.002))
    (problem,) = likelihood.bound_problems(at_zetas(bounded, 0.0005, 0.052))
    assert "spike_zeta[power] leans on its lower bound of 0.05" in problem
    assert likelihood.bound_problems(at_zetas(bounded, 0.0005, 0.3)) == ()
