"""A forecast has the fast moves of its history, on each side, or else it says so."""

import numpy as np
import pytest

import bayes_spot as bs
from bayes_spot.cli.demo_market import demo_market
from bayes_spot.prices.history import History
from bayes_spot.simulation.fast_moves import FAR_FROM_HISTORY, fast_move_warnings
from benchmarks.fast_moves import forecast_over_truth

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")


def market(**fixed):
    steady = {"scale_sd": 0.05, "trough_scale_sd": 0.05, "noise_sd": 0.05}
    return bs.fixed_fit(demo_market().spec.replace(fixed=steady | fixed))


def warnings_of(model, truth, seed):
    history = History(truth.simulate_history(800, seed=seed), truth.draws.calendar)
    return fast_move_warnings(model.draws, history, "chain")


def test_the_true_model_is_seldom_warned_of():
    truth = demo_market()
    assert sum(bool(warnings_of(truth, truth, seed)) for seed in range(30)) <= 4


def test_spikes_on_the_wrong_side_are_warned_of_with_what_they_do_to_the_value():
    up, down = (market(**{"spike_tilt[power]": x, "spike_sd[power]": 0.25}) for x in (1.5, -1.5))
    too_high, too_shallow = warnings_of(up, down, 0)
    assert "upward are larger" in too_high
    assert "value and a seller's VaR are too high" in too_high
    assert "downward are smaller" in too_shallow
    too_low, too_deep = warnings_of(down, up, 0)
    assert "value and a seller's VaR are too low" in too_low
    assert "downward are larger" in too_deep

    # The warning's direction is that of the values themselves.
    values = [x.simulate(4000, "1y", seed=0) for x in (up, down)]
    peaker = bs.Plant(heat_rate=3.9)
    assert peaker.cash_flows(values[0]).mean() > 1.3 * peaker.cash_flows(values[1]).mean()


def test_the_warning_reaches_the_fit_and_the_page_of_an_older_one(small_fit, tmp_path):
    prices = small_fit.prices
    prices.iloc[-500::25, 1] *= 4
    with pytest.warns(bs.DataWarning, match="upward are smaller"):
        fit = bs.fit(prices, "gaussian", method="classical")
    assert sum(FAR_FROM_HISTORY in text for text in fit.warnings) == 1
    vars(fit)["warnings"] = ()
    bs.write_report(fit, tmp_path / "page.html", fit.risk(horizons="5d", paths=500))
    assert "upward are smaller" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_troughs_that_deepen_do_not_widen_the_peaks():
    model = bs.fixed_fit(demo_market().spec.replace(fixed={"spike_tilt[power]": -0.5}))
    calm = model.simulate_history(1000, seed=0)
    wild = calm.copy()
    wild.iloc[-250::7, 1] *= 0.25
    before, after = (model.update(x).factors(40).isel(date=-1) for x in (calm, wild))
    troughs = after["trough_scale"].values.mean() / before["trough_scale"].values.mean()
    peaks = after["scale"].values[..., 1].mean() / before["scale"].values[..., 1].mean()
    assert troughs > 1.5
    assert peaks == pytest.approx(1, abs=0.2)
    parts = model.update(wild).factors(5)
    logs = model.update(wild).price_map.log(wild.to_numpy().T).T
    np.testing.assert_allclose(sum(parts.values()) - logs, 0, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("drifts", [False, True])
@pytest.mark.parametrize("sides", ["down", "up", "both"])
def test_a_fit_learns_each_side_from_that_side(sides, drifts):
    ratios, _ = forecast_over_truth(None, sides, drifts, seed=0)
    assert ratios[[0.01, 0.99]].between(0.7, 1 / 0.7).all(), ratios  # One history shows no more.
    calm_side = {"down": [0.999], "up": [0.001], "both": []}[sides]
    assert (ratios[calm_side] < 1.5).all(), ratios
