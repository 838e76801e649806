"""Intervals against exact answers: the log of one day's power price is normal given the draw."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import bayes_spot as bs
from bayes_spot.risk.estimators.attribution import drivers, parameter_share
from bayes_spot.risk.estimators.conditional import INTERVAL, conditional_risk
from bayes_spot.simulation.continuation import make_simulator, valuation_date


def posterior(**spreads):
    point = bs.fixed_fit("paper-gaussian").draws
    values, rng = np.repeat(point.values, 240, axis=0), np.random.default_rng(0)
    for name, spread in spreads.items():
        column = point.layout.index[name].ravel()[-1]
        values[:, column] *= rng.lognormal(0, spread, len(values))
    dates = point.price_map.calendar.after(valuation_date(point, None), 1)
    return make_simulator(replace(point, values=values), None, dates)


def exact(simulator):
    draws, z = simulator.draws, norm.ppf(0.95)
    sd = np.linalg.norm(draws.stacked("sd") * draws.stacked("loadings")[:, 1], axis=1)
    median = np.exp(draws.seasonal(simulator.dates, simulator.today)[:, 1, 0])
    mean = median * np.exp(sd**2 / 2)
    var, es = median * np.exp(z * sd) - mean, mean * norm.cdf(sd - z) / 0.05 - mean
    return {"value": mean, "var": var, "es": es}


def power(paths):
    return paths.power[:, 0]


@pytest.mark.parametrize("spread", [0.0, 0.05, 0.1, 0.4])
@pytest.mark.parametrize("figure", ["var", "es"])
def test_the_interval_is_that_of_the_exact_figures(spread, figure):
    simulator = posterior(shared_sd=spread, spike_sd=spread)
    found = conditional_risk(simulator, power, seed=1).interval(figure)[:, 0]
    assert found == pytest.approx(np.quantile(exact(simulator)[figure], INTERVAL), rel=0.06)


def test_draws_that_differ_only_where_it_does_not_matter_give_no_width():
    simulator = posterior(shared_speed=0.3, spike_speed=0.3, cos=1e-6)
    for seed in range(5):
        lower, median, upper = conditional_risk(simulator, power, seed=seed).interval()[:, 0]
        # Simulation noise alone would make it 0.33.
        assert (upper - lower) / median < 0.1


@pytest.mark.parametrize(
    ("name", "spread", "group"),
    [
        ("intercept", 0.1, "seasonality and trend"),
        ("shared_sd", 0.3, "shared and slow factors"),
        ("spike_sd", 0.3, "spikes"),
    ],
)
def test_the_uncertain_group_of_parameters_is_found(name, spread, group):
    simulator = posterior(**{"intercept": 1e-4, "shared_sd": 1e-3, "spike_sd": 1e-3, name: spread})
    var = conditional_risk(simulator, power, seed=2).var[:, 0]
    shares = drivers(var, simulator.draws)
    assert shares[group] > 0.95
    assert sum(shares.values()) == pytest.approx(1)


def test_parameter_share_follows_the_law_of_total_variance():
    rng, draw = np.random.default_rng(3), np.repeat(np.arange(4000), 10)
    present_values = rng.normal(rng.normal(0, 1, 4000)[draw], np.sqrt(3))
    assert parameter_share(present_values, draw) == pytest.approx(0.25, abs=0.02)
