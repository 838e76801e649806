import json

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayes_spot as bs
from bayes_spot.process.specification.spec import ModelSpec


def prior_of(distribution, name="trend[gas]"):
    spec = bs.load_model("cross-commodity", priors={name: distribution})
    saved = ModelSpec.from_dict(json.loads(json.dumps(spec.to_dict(), allow_nan=False)))
    assert saved.priors[name] == spec.priors[name]
    return saved.priors[name]


@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        (pm.LogNormal.dist(np.log(1.2), 0.1), stats.lognorm(0.1, scale=1.2)),
        (pm.Gamma.dist(mu=2, sigma=1), stats.gamma(4, scale=0.5)),
        (pm.Truncated.dist(pm.Normal.dist(1, 2), 0), stats.truncnorm(-0.5, np.inf, 1, 2)),
        (pm.Cauchy.dist(1, 3), stats.cauchy(1, 3)),
        (pm.Beta.dist(0.5, 0.5), stats.beta(0.5, 0.5)),
        (pm.InverseGamma.dist(3, 1), stats.invgamma(3)),
        (-pt.exp(pm.Gumbel.dist(0, 0.5)), None),
    ],
)
def test_a_prior_is_its_distribution_after_saving(distribution, law):
    prior = prior_of(distribution)
    levels = np.array([1e-3, 0.05, 0.5, 0.9, 0.999])
    values = law.ppf(levels) if law else -np.exp(stats.gumbel_r(0, 0.5).isf(levels))
    np.testing.assert_allclose(prior.cdf(values), levels, atol=2e-5)
    np.testing.assert_allclose(prior.quantile(levels), values, rtol=5e-3)
    assert (prior.lower, prior.upper) == (law.support() if law else (-np.inf, 0))


def test_a_table_is_exact_far_into_the_tails_and_in_pytensor_too():
    prior = prior_of(pm.Weibull.dist(2, 3), "spike_sd[gas]")
    values = np.array([1e-12, 0.01, 3, 40])
    expected = stats.weibull_min(2, scale=3).logpdf(values)
    np.testing.assert_allclose(prior.logp(values), expected, rtol=1e-3)
    in_graph = prior.logp(pt.as_tensor(values), pt).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(in_graph, prior.logp(values))


@pytest.mark.parametrize(
    ("distribution", "cause"),
    [
        (pm.Normal.dist(), "pm.Truncated"),
        (pm.HalfFlat.dist(), "proper"),
        (pm.Poisson.dist(3), "continuous"),
        (pm.HalfNormal.dist(size=2), "one number"),
        (pm.LogNormal.dist(0, pm.HalfNormal.dist()), "random themselves"),
        (pm.Censored.dist(pm.Normal.dist(), 0, None), "point mass"),
    ],
)
def test_what_is_no_prior_is_refused(distribution, cause):
    with pytest.raises(bs.InputError, match=cause):
        prior_of(distribution, "spike_sd[gas]")
