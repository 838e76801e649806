from itertools import permutations

import numpy as np

from bayes_spot.risk.estimators.more_data import expected_widths, narrowing
from bayes_spot.risk.estimators.shapley import shapley_effects

# The third has no effect of its own, but tells of the first. The fourth tells of nothing.
CORRELATION = np.array([[1, -0.6, 0.7, 0], [-0.6, 1, -0.3, 0], [0.7, -0.3, 1, 0], [0, 0, 0, 1]])


def figure(z):
    return np.exp(0.5 * z[..., 0] + 0.4 * z[..., 1] + 0.05 * z[..., 1] ** 2)


def by_brute_force(rng):
    """Each subset's variance explained is the covariance of two copies that share it alone."""
    z, other = rng.multivariate_normal(np.zeros(4), CORRELATION, (2, 200_000))
    explained = {(): 0.0}
    shares = np.zeros(4)
    for order in permutations(range(4)):
        for k in range(4):
            known = sorted(order[: k + 1])
            if tuple(known) not in explained:
                slopes = np.linalg.solve(CORRELATION[np.ix_(known, known)], CORRELATION[known])
                twin = other + (z - other)[:, known] @ slopes
                explained[tuple(known)] = np.corrcoef(figure(z), figure(twin))[0, 1]
            shares[order[k]] += explained[tuple(known)] - explained[tuple(sorted(order[:k]))]
    return shares / 24


def estimate(seed, idle=0):
    rng = np.random.default_rng(seed)
    z = rng.multivariate_normal(np.zeros(4), CORRELATION, 2000)
    halves = figure(z) * (1 + 0.3 * rng.standard_normal((2, 2000)))
    return shapley_effects(np.column_stack([np.exp(z), rng.random((2000, idle))]), halves)


def test_shares_of_correlated_parameters_and_their_errors_match_brute_force():
    shares, errors = np.swapaxes([estimate(seed) for seed in range(20)], 0, 1)
    expected = by_brute_force(np.random.default_rng(0))
    # The surrogate takes its index for normal, which the square makes it not quite.
    np.testing.assert_allclose(shares.mean(axis=0), [*expected, 0], atol=0.04)
    np.testing.assert_allclose(errors.mean(axis=0)[:3], shares.std(axis=0)[:3], rtol=0.5)
    np.testing.assert_allclose(shares.sum(axis=1), 1)


def test_many_idle_parameters_get_next_to_nothing():
    shares, _ = estimate(0, idle=60)
    assert shares.min() >= 0
    assert shares[3:-1].max() < 0.005
    assert shares[3:-1].sum() < 0.04


def test_more_data_narrow_a_normal_posterior_as_bayes_rule_says():
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.normal(size=(6, 6)))[0]
    information = turn * [50, 9, 3, 1, 0.2, 0] @ turn.T
    slopes = turn @ [4, 2, 1, 1, 0.3, 0.3]
    growth = np.array([1, 1.5, 3])
    covariances = [np.linalg.inv(np.eye(6) + x * information) for x in growth]
    sds = np.sqrt([slopes @ x @ slopes for x in covariances])
    scores = rng.multivariate_normal(np.ones(6), covariances[0], 4000)
    sample = 100 + scores @ slopes
    found = narrowing(scores, sample + rng.normal(size=4000), growth)
    np.testing.assert_allclose(expected_widths(sample, found), 3.29 * sds, rtol=0.04)
