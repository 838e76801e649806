"""A plant that stands idle under some draws and runs often under others, against brute force."""

from dataclasses import replace

import numpy as np
import pytest

import bayes_spot as bs
from bayes_spot.results.fixed import to_tree

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning")
PEAKER = bs.Plant(heat_rate=6)
OPTIONS = {"horizons": "5d", "start": "stationary"}
LEVELS = (0.05, 0.5, 0.95)


@pytest.fixture(scope="module")
def fit(small_fit):
    draws = small_fit.draws.take(np.arange(0, 600, 2))
    power = draws.layout.index["intercept"][1]
    draws.values[:, power] += np.random.default_rng(0).normal(0, 0.3, len(draws))
    return replace(small_fit, idata=to_tree(draws, 1, small_fit.history))


def brute_force(risk):
    own = risk.given_parameters(None, paths=3000, progress=False)
    return {name: np.quantile(own[name], LEVELS, method="hazen") for name in ("value", "var", "es")}


@pytest.mark.parametrize("position", ["short", "long"])
def test_each_point_is_within_five_percent(fit, position):
    options = OPTIONS | {"position": position, "price_cap": 150}
    runs = [fit.risk(PEAKER, seed=seed, **options) for seed in range(8)]
    tables = [run["5d"].conditional for run in runs]
    for name, truth in brute_force(runs[0]).items():
        found = np.mean([np.quantile(x[name], LEVELS, method="hazen") for x in tables], axis=0)
        assert truth[0] < truth[-1] / 4
        np.testing.assert_array_less(abs(found - truth), 0.05 * np.maximum(truth, truth[-1] / 4))
    for run in runs:
        item = run["5d"]
        assert item.conditional[["value", "es"]].min(axis=None) >= 0
        assert item.delta_interval["gas"][1] <= 0 <= item.delta_interval["power"][0]


def test_rare_spikes_of_infinite_variance_show_in_the_errors(fit):
    risk = fit.risk(PEAKER, seed=0, paths=120_000, **OPTIONS)
    truth = brute_force(risk)
    for name in ("var", "es"):
        x = getattr(risk["5d"], name)
        missed = abs([x.lower, x.median, x.upper] - truth[name])
        np.testing.assert_array_less(missed / 3, [x.lower_mcse, x.median_mcse, x.upper_mcse])
    assert any("an end of the 5d VaR's interval" in text for text in risk.warnings)
