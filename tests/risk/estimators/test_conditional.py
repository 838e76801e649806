"""Intervals against exact answers, where one day's log price is normal, and against brute force."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import bayes_spot as bs
from bayes_spot.results.fixed import to_tree
from bayes_spot.risk.estimators.attribution import drivers, variance_shares
from bayes_spot.risk.estimators.conditional import INTERVAL, Conditional, with_halves
from bayes_spot.risk.estimators.grid import Grid
from bayes_spot.risk.estimators.measures import FIGURES, figures, measure
from bayes_spot.risk.estimators.medians import other_medians
from bayes_spot.risk.simulations import ROW_PATHS
from bayes_spot.simulation.continuation import make_simulator, valuation_date
from bayes_spot.simulation.ensemble import Ensemble

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning")


def posterior(count=240, **spreads):
    point = bs.fixed_fit("paper-gaussian").draws
    values, rng = np.repeat(point.values, count, axis=0), np.random.default_rng(0)
    for name, spread in spreads.items():
        column = point.layout.index[name].ravel()[-1]
        values[:, column] *= rng.lognormal(0, spread, len(values))
    dates = point.price_map.calendar.after(valuation_date(point, None), 1)
    return make_simulator(replace(point, values=values), None, dates)


def lognormal(simulator):
    draws = simulator.draws
    sd = np.linalg.norm(draws.stacked("sd") * draws.stacked("loadings")[:, 1], axis=1)
    return np.exp(draws.seasonal(simulator.dates, simulator.today)[:, 1, 0]), sd


def exact(simulator):
    median, sd = lognormal(simulator)
    mean, z = median * np.exp(sd**2 / 2), norm.ppf(0.95)
    var, es = median * np.exp(z * sd) - mean, mean * norm.cdf(sd - z) / 0.05 - mean
    return {"value": mean, "var": var, "es": es}


def given_parameters(ensemble, seed, rows=None):
    """The posterior of each figure of the day's power price, by name."""
    rng, rows = np.random.default_rng(seed), rows or len(ensemble)
    median, sd = np.hstack([lognormal(x) for x in ensemble.simulators])
    grid = Grid.of(ensemble, rows * ROW_PATHS, rng, rows)
    prices = median[grid.path_draws] * rng.lognormal(0, sd[grid.path_draws])
    estimates = with_halves(grid.table(prices), 0.95, 1)
    return {name: Conditional(x, grid) for name, x in zip(FIGURES, estimates, strict=True)}


@pytest.mark.parametrize("spread", [0.0, 0.05, 0.1, 0.4])
def test_the_interval_is_that_of_the_exact_figures(spread):
    """With no spread, the noise alone would put the VaR's ends 25% out, so the paths are raised."""
    simulator = posterior(400, shared_sd=spread, spike_sd=spread)
    fit = replace(bs.fixed_fit("paper-gaussian"), idata=to_tree(simulator.draws, 1, None))
    runs = [fit.risk(lambda x: x.power, horizons="1d", rate=0, seed=k)["1d"] for k in range(3)]
    for name, own in exact(simulator).items():
        found = np.mean([np.quantile(x.conditional[name], INTERVAL) for x in runs], axis=0)
        assert found == pytest.approx(np.quantile(own, INTERVAL), rel=0.05)
    assert spread or min(x.paths for x in runs) > 400 * ROW_PATHS


@pytest.mark.parametrize("rows", [2000, 500])
def test_the_errors_are_the_scatter_over_seeds_whether_or_not_all_draws_have_rows(rows):
    simulator = posterior(2000, shared_sd=0.5, spike_sd=0.4, intercept=0.05)
    runs = []
    for seed in range(30):
        draws = simulator.draws.take(np.random.default_rng(seed).permutation(2000))
        runs.append(given_parameters(Ensemble((replace(simulator, draws=draws),)), seed, rows))
    for name, own in exact(simulator).items():
        truth = np.quantile(own, INTERVAL)
        misses = np.array([run[name].points - truth for run in runs])
        stated = np.sqrt(
            np.mean([[x.mcse**2 for x in run[name].with_errors] for run in runs], axis=0)
        )
        assert rows < 2000 or np.all(np.sqrt(np.mean(misses**2, axis=0)) < 0.05 * truth)
        lower, median, upper = misses.std(axis=0, ddof=1) / stated
        assert [lower, upper] == pytest.approx([1, 1], abs=0.4)
        assert 0.5 < median < 1.4


def test_a_model_with_one_draw_keeps_its_weight_in_an_average():
    many, one = posterior(1000, shared_sd=0.3), posterior(1, shared_sd=0.0)
    sample = np.r_[exact(many)["var"], np.repeat(exact(one)["var"], 3000)]
    runs = [given_parameters(Ensemble((many, one), (0.25, 0.75)), seed)["var"] for seed in range(8)]
    assert np.mean([x.grid.draw == 1000 for x in runs]) == pytest.approx(0.75, abs=0.02)
    found = np.mean([x.points for x in runs], axis=0)
    assert found == pytest.approx(np.quantile(sample, INTERVAL), rel=0.05)


@given(st.integers(0, 10**6), st.floats(0, 1), st.floats(0, 3))
def test_no_point_lies_beyond_the_draws_own_figures(seed, idle, tail):
    rng, draw = np.random.default_rng(seed), np.arange(100)
    payoffs = rng.lognormal(0, tail, (100, 160)) * (rng.random((100, 160)) > idle ** rng.random())
    for estimates in with_halves(payoffs, 0.95, 1):
        found = Conditional(estimates, Grid(draw, np.full(100, 160)))
        assert estimates[0].min() <= found.sample.min() <= found.sample.max() <= estimates[0].max()
        assert np.isfinite([x.error for x in found.with_errors]).all()


def test_the_deltas_intervals_are_those_of_margrabes_formula():
    simulator = posterior(400, intercept=0.08)
    draws = simulator.draws
    fit = replace(bs.fixed_fit("paper-gaussian"), idata=to_tree(draws, 1, None))
    item = fit.risk(bs.Plant(heat_rate=4, cost=0), horizons="1d", rate=0, paths=180_000)["1d"]
    variances = draws.stacked("sd")[:, None] ** 2 * draws.stacked("loadings")
    gas, power = np.exp(
        draws.seasonal(simulator.dates, simulator.today)[..., 0] + variances.sum(axis=2) / 2
    ).T
    sd = np.linalg.norm(draws.stacked("sd")[:, 1:], axis=1)
    d = np.log(power / (4 * gas)) / sd + sd / 2
    for name, deltas in {"gas": -4 * norm.cdf(d - sd), "power": norm.cdf(d)}.items():
        assert item.delta_interval[name] == pytest.approx(np.quantile(deltas, INTERVAL[::2]), 0.05)


@pytest.mark.parametrize(
    ("name", "spread", "group"),
    [
        ("intercept", 0.1, "seasonality and trend"),
        ("shared_sd", 0.3, "shared and slow factors"),
        ("spike_sd", 0.3, "spikes"),
    ],
)
def test_the_uncertain_group_of_parameters_is_found(name, spread, group):
    spreads = {"intercept": 1e-4, "shared_sd": 1e-3, "spike_sd": 1e-3, name: spread}
    ensemble = Ensemble((posterior(**spreads),))
    var = given_parameters(ensemble, 2)["var"]
    shares = drivers(var.sample, var.grid.draw, ensemble)
    assert shares[group] > 0.95
    assert sum(shares.values()) == pytest.approx(1)


def test_drivers_are_unavailable_from_too_few_draws_or_a_figure_that_does_not_vary():
    few, many = (Ensemble((posterior(n, shared_sd=0.3, spike_sd=0.3),)) for n in (4, 50))
    assert set(drivers(exact(few.leading)["var"], np.arange(4), few).values()) == {None}
    assert set(drivers(np.ones(50), np.arange(50), many).values()) == {None}


def test_variance_shares_follow_the_law_of_total_variance():
    one = posterior(2000)
    ensemble, rng = Ensemble((one, one), (0.5, 0.5)), np.random.default_rng(3)
    grid = Grid.of(ensemble, 16_000, 0, rows=4000)
    centres = rng.normal(2 * ensemble.model, np.sqrt(2))
    shares = variance_shares(rng.normal(centres[grid.path_draws], np.sqrt(7)), grid, ensemble)
    assert shares == pytest.approx({"market": 0.7, "parameters": 0.2, "model": 0.1}, abs=0.02)
    assert set(variance_shares(np.ones(len(grid)), grid, ensemble).values()) == {None}


def test_a_choice_of_draws_is_unbiased_and_its_errors_are_honest():
    ensemble, rng = Ensemble((posterior(4000),)), np.random.default_rng(2)
    centres = rng.normal(0, 0.6, 4000)
    truth = figures(rng.lognormal(np.repeat(centres, 500), 0.4), 0.95)
    repeats = []
    for _ in range(150):
        grid = Grid.of(ensemble, 1001, rng)
        assert len(grid) == 1001
        found = measure(
            rng.lognormal(rng.permutation(centres)[grid.path_draws], 0.4), 0.95, 1, grid
        )
        repeats.append([[x.mean, x.mcse] for x in vars(found).values()])
    means, errors = np.array(repeats).transpose(2, 0, 1)
    assert np.all(np.abs(means.mean(axis=0) - truth) < 0.3 * means.std(axis=0))
    assert np.sqrt(np.mean(errors**2, axis=0)) == pytest.approx(means.std(axis=0), rel=0.2)


def test_sampler_error_allows_for_draws_that_come_in_runs():
    ensemble, rng = Ensemble((posterior(2000),)), np.random.default_rng(2)
    grid, stated = Grid.of(ensemble, 10_000, 0, rows=2000), []
    for _ in range(20):
        centres = np.repeat(rng.normal(0, 0.5, 500), 4)
        stated.append(grid.errors(rng.normal(centres[grid.path_draws]))[1].sampler)
    assert np.mean(stated) == pytest.approx(0.5 / np.sqrt(500), rel=0.1)


def test_the_adjustments_error_is_the_move_that_its_weights_make():
    """The log weights δ θ move a standard normal's mean by δ."""
    rng = np.random.default_rng(2)
    theta, shifts = rng.normal(size=4000), np.array([0.1, -0.2, 0.2])
    ensemble = Ensemble((posterior(4000),), reweightings=(np.outer(theta, shifts),))
    grid = Grid.of(ensemble, 10_000, 0, rows=2000)
    noise = rng.normal(0, 3, len(grid))
    _, found = grid.errors(2 * theta[grid.path_draws] + noise)
    assert found.adjustment == pytest.approx(2 * np.sqrt(np.mean(shifts**2)), rel=0.1)
    assert grid.errors(noise)[1].adjustment < 0.02


def test_other_medians_scatter_as_those_of_other_samples_do():
    rng = np.random.default_rng(0)
    samples = rng.normal(size=(400, 500, 1)) + rng.normal(0, 0.05, (400, 500, 2))
    medians = np.median(samples, axis=1)
    stated = np.vstack(
        [other_medians(x, None, 20, rng) - np.median(x, axis=0) for x in samples[:40]]
    )
    assert stated.std(axis=0) == pytest.approx(medians.std(axis=0), rel=0.15)
    shifted = other_medians(samples[0], 0.5 * samples[0, :, :1], 200, rng).mean(axis=0)
    assert shifted == pytest.approx(medians[0] + 0.5, abs=0.1)


def test_errors_are_the_scatter_over_fits_with_other_draws():
    """Each fit takes 100 draws of one posterior, twice each, as a slow chain would."""
    draws, rng = posterior(5000, shared_sd=0.5, intercept=0.05).draws, np.random.default_rng(1)
    model, runs = bs.fixed_fit("paper-gaussian"), []
    for seed in range(30):
        own = draws.take(np.repeat(rng.choice(5000, 100), 2))
        fit = replace(model, idata=to_tree(own, 1, None))
        runs.append(fit.risk(lambda x: x.power, horizons="1d", paths=8000, seed=seed).to_frame())
    table = pd.concat(runs)
    for name in ("value", "var", "es", "var_plug_in", "var_lower", "var_median", "var_upper"):
        stated = np.sqrt(np.mean(table[f"{name}_error"] ** 2))
        assert table[name].std() == pytest.approx(stated, rel=0.35), name
    assert table["value"].std() > 2 * table["value_mcse"].mean()


@pytest.mark.parametrize(("spread", "noise"), [(0.5, 0.5), (0.25, 0.8)])
def test_an_ends_error_follows_the_adjustments_width_however_noisy_the_rows(spread, noise):
    """The log weights δ (z² − 1) widen a standard normal by the share δ."""
    rng = np.random.default_rng(0)
    z = norm.ppf((rng.permutation(2000) + 0.5) / 2000)
    ensemble = Ensemble((posterior(2000),), reweightings=(np.outer(z**2 - 1, [0.1, -0.1]),))
    grid = Grid.of(ensemble, 2000 * ROW_PATHS, 0)
    stated = []
    for _ in range(20):
        payoffs = grid.table(rng.lognormal(spread * z[grid.path_draws], noise))
        ends = [Conditional(x, grid).with_errors[::2] for x in with_halves(payoffs, 0.95, 1)]
        stated.append([end.fit_error.adjustment / end.mean for pair in ends for end in pair])
    assert np.mean(stated, axis=0) == pytest.approx(0.1 * norm.ppf(0.95) * spread, rel=0.2)
