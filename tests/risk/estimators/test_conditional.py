"""Intervals against exact answers: the log of one day's power price is normal given the draw."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import bayes_spot as bs
from bayes_spot.risk.estimators.attribution import drivers, sampler_error, variance_shares
from bayes_spot.risk.estimators.conditional import INTERVAL, conditional_risk
from bayes_spot.risk.estimators.design import Design
from bayes_spot.simulation.continuation import make_simulator, valuation_date
from bayes_spot.simulation.ensemble import Ensemble


def posterior(count=240, **spreads):
    point = bs.fixed_fit("paper-gaussian").draws
    values, rng = np.repeat(point.values, count, axis=0), np.random.default_rng(0)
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


def test_one_negative_figure_does_not_drag_the_lower_end_down():
    simulator, spoilt = posterior(shared_sd=0.7, spike_sd=0.7, intercept=0.3), []
    var = exact(simulator)["var"]

    def with_one_wild_path(paths):
        values, own = power(paths).copy(), paths.draw == paths.draw[0]
        if own.sum() >= 300 and not spoilt:  # Past the survey, whose draws have few paths.
            values[0] = 1.5 * own.sum() * var[paths.draw[0]]
            spoilt.append(np.quantile(values[own], 0.95) - values[own].mean())
        return values

    found = conditional_risk(simulator, with_one_wild_path, seed=1, threads=1).interval()[0, 0]
    assert spoilt[0] < 0
    assert 0.5 < found / np.quantile(var, INTERVAL[0]) < 2  # On a linear scale it is negative.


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
    shares = drivers(var, Ensemble((simulator,)))
    assert shares[group] > 0.95
    assert sum(shares.values()) == pytest.approx(1)


def test_the_ends_errors_are_their_scatter_over_seeds_and_under_five_percent():
    simulator = posterior(1000, shared_sd=0.5, spike_sd=0.4, intercept=0.05)
    truth = np.quantile(exact(simulator)["var"], INTERVAL)[::2]
    runs = [conditional_risk(simulator, power, seed=seed) for seed in range(24)]
    ends, errors = np.array([[x.interval()[::2, 0], x.errors[1, ::2, 0]] for x in runs]).swapaxes(
        0, 1
    )
    missed = np.sqrt(np.mean((ends - truth) ** 2, axis=0))
    assert np.all(errors < 0.05 * ends)
    assert np.all(missed < 0.05 * truth)
    assert missed == pytest.approx(errors.mean(axis=0), rel=0.4)


def test_drivers_are_unavailable_from_too_few_draws_or_a_figure_that_does_not_vary():
    few, many = (Ensemble((posterior(n, shared_sd=0.3, spike_sd=0.3),)) for n in (4, 50))
    assert set(drivers(exact(few.leading)["var"], few).values()) == {None}
    assert set(drivers(np.ones(50), many).values()) == {None}


def test_variance_shares_follow_the_law_of_total_variance():
    one = posterior(2000)
    ensemble, rng = Ensemble((one, one), (0.5, 0.5)), np.random.default_rng(3)
    design = Design.of(np.repeat(np.arange(4000), 4))
    centres = rng.normal(2 * ensemble.model, np.sqrt(2))
    shares = variance_shares(rng.normal(centres[design.path_draws], np.sqrt(7)), design, ensemble)
    assert shares == pytest.approx({"market": 0.7, "parameters": 0.2, "model": 0.1}, abs=0.02)
    assert set(variance_shares(np.ones(len(design)), design, ensemble).values()) == {None}


def test_sampler_error_allows_for_draws_that_come_in_runs():
    ensemble, rng = Ensemble((posterior(2000),)), np.random.default_rng(2)
    design, stated = Design.of(np.repeat(np.arange(2000), 5)), []
    for _ in range(20):
        centres = np.repeat(rng.normal(0, 0.5, 500), 4)
        stated.append(
            sampler_error(rng.normal(centres[design.path_draws]), design, ensemble, centres)
        )
    assert np.mean(stated) == pytest.approx(0.5 / np.sqrt(500), rel=0.1)
