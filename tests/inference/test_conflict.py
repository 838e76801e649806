from dataclasses import replace

import numpy as np
import pymc as pm
import pytest

import bayes_spot as bs
from bayes_spot.inference.conflict import conflict_scores, prior_conflicts
from bayes_spot.process.draws import Draws, prior_draws
from bayes_spot.process.parameters import ParameterLayout

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")


def test_the_score_is_that_of_the_prior_predictive_law(small_fit):
    draws = prior_draws(small_fit.draws, small_fit.history, 20_000, np.random.default_rng(0))
    assert prior_conflicts(draws, small_fit.history) == []
    place = draws.layout.index["trend"][0]
    mu, sigma = draws.layout.parameters[place].prior.arguments
    estimate, error = mu + 6 * sigma, sigma / 2  # A normal likelihood, so all is in closed form.
    learnt = sigma**2 / (sigma**2 + error**2)
    values = draws.values.copy()
    values[:, place] = mu + learnt * (estimate - mu) + (values[:, place] - mu) * (1 - learnt) ** 0.5
    draws = replace(draws, values=values)
    expected = (estimate - mu) / np.hypot(sigma, error)
    assert conflict_scores(draws, small_fit.history)["trend[gas]"] == pytest.approx(expected, 0.02)
    (text,) = prior_conflicts(draws, small_fit.history)
    assert "prior of trend[gas]" in text
    assert "higher" in text


def test_a_small_move_of_a_very_narrow_prior_is_a_conflict(small_fit):
    prior = {"distribution": "lognormal", "median": 1, "sigma": 0.01}
    spec = small_fit.spec.replace(priors={"shared_sd": prior})
    price_map = replace(small_fit.price_map, spec=spec)
    like = Draws(price_map, ParameterLayout(spec, price_map.calendar), small_fit.draws.values)
    draws = prior_draws(like, small_fit.history, 2000, np.random.default_rng(0))
    assert prior_conflicts(draws, small_fit.history) == []
    draws.values[:, draws.layout.index["shared_sd"]] *= 0.995  # As by prices that say 0.6 ± 10%.
    assert "prior of shared_sd" in prior_conflicts(draws, small_fit.history)[0]


def test_a_fit_of_real_prices_names_a_prior_that_they_contradict(shared, tmp_path):
    priors = {"spike_sd[power]": pm.LogNormal.dist(np.log(0.05), 0.1)}
    spec = bs.load_model("cross-commodity", priors=priors)
    quick = {"seed": 1, "draws": 100, "chains": 2, "adjustment_histories": 120, "progress": False}
    bs.fit(shared / "markets" / "de_eex_2002_2008.csv", spec, **quick).save(tmp_path / "fit.nc")
    fit = bs.load(tmp_path / "fit.nc")
    for one in (fit, fit.with_draws(fit.idata)):
        assert sum("contradict the prior of spike_sd[power]" in x for x in one.warnings) == 1
