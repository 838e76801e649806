import arviz as az
import numpy as np
import pytest

import bayes_spot as bs
from bayes_spot.evaluation.studies.truth import Truth
from bayes_spot.inference.methods import make_posterior
from bayes_spot.prices.history import make_history
from bayes_spot.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")

# Forty years, with a gas spike fast enough for that to be many of its lifetimes.
TRUTH = bs.fixed_fit(
    bs.load_model(
        "paper",
        origin="1990-01-01",
        fixed={
            "trend": 0.02,
            "spike_mean": 0,
            "spike_speed": {"gas": 40},
            "spike_zeta": {"gas": 0.3},
        },
    )
)
FREE = bs.load_model("cross-commodity", origin="1990-01-01", softness=0)


def assert_recovers(found, tolerance):
    true, index = TRUTH.draws.values[0], TRUTH.draws.layout.index
    for name, (relative, absolute) in {
        "cos": (0, 0.08),
        "shared_sd": (tolerance, 0),
        "spike_speed": (tolerance, 0),
        "spike_sd": (tolerance, 0),
        "spike_skew": (0, tolerance),
    }.items():
        assert found[index[name]] == pytest.approx(true[index[name]], relative, absolute), name


@pytest.mark.parametrize("method", ["order-1", "filter"])
@pytest.mark.slow
def test_bayesian_methods_recover_known_parameters(method):
    history = make_history(Truth.of(TRUTH, "euler").simulate(10_000, 0), TRUTH.price_map.calendar)
    # The adjustment hardly moves the mode of so long a history.
    posterior = make_posterior(FREE, history, Settings(0, method=method, adjust=False))
    assert_recovers(posterior.coordinates.constrain(posterior.mode), 0.2)


@pytest.mark.parametrize(("order", "scheme"), [(0, "chain"), (1, "euler")])
def test_the_classical_steps_recover_known_parameters(order, scheme):
    prices = Truth.of(TRUTH, scheme).simulate(20_000, 0)
    fit = bs.fit(prices, FREE, method="classical", order=order)
    assert_recovers(fit.draws.values[0], 0.35)
    assert fit.scheme == scheme


def test_the_filter_passes_by_the_false_peak_of_a_slow_spike():
    # From the priors' medians, a search finds slow spikes that never return to their dips.
    fixed = {"spike_mean": 0, "shared_speed": 0.22, "shared_sd": 0.12, "spike_zeta": 0.25}
    fixed["spike_speed"] = {"gas": 88, "power": 375}
    fixed["spike_sd"] = {"gas": 0.4, "power": 0.22}
    fixed["spike_skew"] = {"gas": -0.9, "power": 0.9}
    truth = bs.fixed_fit(bs.load_model("paper", fixed=fixed))
    history = make_history(Truth.of(truth, "euler").simulate(300, 0), truth.price_map.calendar)
    posterior = make_posterior(bs.load_model("cross-commodity"), history, Settings(0, "filter"))
    found = posterior.coordinates.constrain(posterior.mode)
    assert found[posterior.coordinates.layout.index["spike_speed"]] == pytest.approx([88, 375], 0.5)


def test_a_filter_fit_has_a_term_a_day_for_arviz(prices, tmp_path):
    table = prices[:300].drop(prices.index[50:55])
    fit = bs.fit(table, method="filter", seed=1, draws=60, tune=60, chains=2, progress=False)
    fit.save(tmp_path / "fit.nc")
    again = bs.load(tmp_path / "fit.nc")
    assert (again.spec.name, again.scheme) == ("cross-commodity", "euler")
    assert again.idata["log_likelihood"]["price"].shape == (2, 60, 295)
    assert np.isfinite(az.loo(again.idata).elpd)
    assert again.risk(horizons="1m", paths=1000)["1m"].var.predictive > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "filter", "model": "multi-factor"}, "one spike plus one Gaussian factor"),
        ({"method": "order-1", "rule": "plain"}, "belongs to the method order-0"),
    ],
)
def test_unsupported_combinations_are_explained(prices, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.fit(prices, **options)
