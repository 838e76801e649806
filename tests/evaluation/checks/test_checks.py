import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import ndtri

import bayes_spot as bs
from bayes_spot.evaluation.checks.sensitivity import prior_scores

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")


def test_the_true_model_seldom_fails_and_a_gaussian_one_always(paper):
    false_alarms = 0
    for seed in range(4):
        prices = paper.simulate_history(1400, seed=seed)
        prices.iloc[100:130] = np.nan
        false_alarms += bool(bs.predictive_checks(bs.fit(prices, "paper")).warnings)
        fitted = bs.predictive_checks(bs.fit(prices, "gaussian", method="classical"))
        assert fitted.table.loc["power's count of spikes", "failed"]
        assert "tails" in fitted.warnings[0]
    assert false_alarms <= 1  # At a rate of 5%, two or more have a probability of 1.4%.


@pytest.mark.parametrize("seed", range(3))
def test_an_independent_model_misses_the_cross_correlation(seed):
    truth = bs.fixed_fit(bs.load_model("paper", fixed={"shared_speed": 4.9}))
    model = bs.load_model("paper-independent", fixed={"slow_speed": 4.9})
    # Slow factors: over ten years, chance can still hide their correlation.
    table = bs.predictive_checks(bs.fit(truth.simulate_history(6000, seed=seed), model)).table
    assert table.loc["the cross-correlation at lag 1", "failed"]


def test_the_priors_allow_the_papers_prices_and_are_wider_than_the_posterior(prices, small_fit):
    before, after = bs.prior_checks(prices, "cross-commodity"), bs.predictive_checks(small_fit)
    assert before.warnings == after.warnings == ()
    width = [(checks.table["upper"] - checks.table["lower"]) for checks in (before, after)]
    assert (width[0] / width[1]).median() > 1.3


def test_a_prior_check_sees_priors_that_put_the_level_far_off(prices):
    far = {"distribution": "normal", "mu": 4, "sigma": 0.1}
    model = bs.load_model("cross-commodity", softness=0.3, priors={"intercept": far})
    assert bs.prior_checks(prices[:500], model).table.loc["the spread's 95% point", "failed"]


def test_checks_need_prices_and_sensitivity_a_posterior(paper):
    with pytest.raises(bs.InputError, match="no prices to check"):
        bs.predictive_checks(paper)
    with pytest.raises(bs.InputError, match="Bayesian method"):
        bs.prior_sensitivity(paper)


def test_sensitivity_finds_the_unlearnt_parameter(small_fit):
    table = bs.prior_sensitivity(small_fit)
    assert table.loc["spike_zeta[gas]", "hardly_moved"]
    assert not table.loc["spike_speed[power]", "hardly_moved"]
    speed = small_fit.idata["posterior"]["shared_speed"].to_numpy().ravel()
    np.testing.assert_allclose(
        prior_scores(small_fit)["shared_speed"], np.log(speed / 2), atol=1e-9
    )


def test_reweighting_matches_the_normal_closed_form(small_fit):
    """With z normal and VaR linear in z, moving the prior by ½ moves z's mean by ½ var(z)."""
    risk = small_fit.risk(horizons="5d", paths=2000)
    given = risk["5d"].conditional
    z = prior_scores(small_fit)["trend[gas]"]
    given["var"] = 1 + z[given.index] - z[given.index].mean()
    found = bs.prior_sensitivity(small_fit, risk).loc["trend[gas]", "var_if_higher"]
    assert found == pytest.approx(z.var() / 2, rel=0.1)


def test_stylised_facts_of_known_series(prices):
    noise = ndtri(np.random.default_rng(0).random((2, len(prices))))
    table = prices.assign(
        gas=np.exp(0.02 * noise[0].cumsum()), power=np.exp(lfilter([0.1], [1, -0.5], noise[1]))
    )
    facts = bs.stylised_facts(table)
    assert facts.loc["autocorrelation, lag 1", "power"] == pytest.approx(0.5, abs=0.06)
    assert facts.loc["excess kurtosis", "power"] == pytest.approx(0, abs=0.4)
    assert facts.loc["cross-correlation, lag 0", "gas"] == pytest.approx(0, abs=0.15)
    for test in ("ADF", "Phillips-Perron"):
        assert facts.loc[f"{test} p-value", "power"] < 1e-6 < facts.loc[f"{test} p-value", "gas"]


@pytest.mark.parametrize(
    ("waves", "missed"),
    [
        ({"spike_up": [0, 0, 0.6, 0], "spike_down": [0, 0, 0.6, 0]}, "wildest season"),
        ({"spike_up": [0.8, 0, 0, 0], "spike_down": [-0.8, 0, 0, 0]}, "upward share"),
    ],
)
def test_seasonal_spikes_fail_a_model_without_them(waves, missed):
    factors = bs.load_model("paper").to_dict()["factors"]
    factors[1]["seasonal"] = True
    fixed = waves | {"spike_tilt": 0, "spike_zeta": 0.5, "spike_speed": 150, "spike_mean": 0}
    truth = bs.load_model("paper", factors=factors, fixed=fixed)
    prices = bs.fixed_fit(truth).simulate_history(5000, seed=0)  # Ten years are often too few.
    flat = truth.replace(fixed={"spike_up": 0, "spike_down": 0})
    right, wrong = (bs.predictive_checks(bs.fit(prices, x)) for x in (truth, flat))
    assert right.warnings == ()
    assert any(f"power's {missed}" in x.replace("range of ", "") for x in wrong.warnings)
