import numpy as np
import pytest
from scipy import stats

import bayes_spot as bs
from bayes_spot.risk.estimators.importance import tail_measures
from bayes_spot.risk.estimators.importance_law import NoiseLaw
from bayes_spot.risk.estimators.measures import FIGURES, measure
from bayes_spot.simulation.continuation import make_simulator, valuation_date


def simulator_of(fit, days):
    today = valuation_date(fit.draws, fit.history)
    return make_simulator(fit.draws, fit.history, fit.price_map.calendar.after(today, days))


def strip(paths):
    return bs.Plant().cash_flows(paths).sum(axis=1)


def test_the_ratios_undo_any_tilt():
    law, rng = NoiseLaw([False, True], days=18), np.random.default_rng(0)
    law.drift[:] = rng.normal(0.3, 0.3, law.drift.shape)
    noise = law.draw(100_000, 20, rng)
    total = noise.normals[1, :, 3:8].sum(axis=1) / np.sqrt(5)
    checks = [
        (noise.ratios, 1),
        (noise.ratios * (total > 3), stats.norm.sf(3)),
        (noise.ratios * noise.normals[0, :, 0], 0),
        (noise.normals[1, :, 19] ** 2, 1),
        *((score, 0) for score in noise.scores[1].T),
    ]
    for sample, truth in checks:
        assert sample.mean() == pytest.approx(truth, abs=4 * stats.sem(sample))
    assert np.mean(total > 3) > 10 * stats.norm.sf(3)


def test_a_gaussian_loss_has_its_closed_form_and_honest_errors():
    simulator = simulator_of(bs.fixed_fit("paper-gaussian"), 12)

    def change(paths):
        return np.log(paths.power[:, -1] / paths.power[:, 0])

    variance = sum(
        2 * (f.loadings[0, 1] * f.sd[0]) ** 2 * -np.expm1(-11 * f.speed[0] * step)
        for step in [simulator.draws.calendar.step]
        for f in simulator.draws.factors
    )
    z = stats.norm.ppf(0.995)
    truths = np.sqrt(variance) * np.array([z, stats.norm.pdf(z) / 0.005])
    runs = [tail_measures(simulator, change, level=0.995, paths=10_000, seed=s) for s in range(20)]
    found = np.array([[(x.mean, x.mcse) for x in (run.var, run.es)] for run in runs])
    errors = (found[..., 0] - truths) / found[..., 1]
    assert np.all(np.abs(errors.mean(axis=0)) < 3.5 / np.sqrt(20))
    assert np.all((errors.std(axis=0) > 0.6) & (errors.std(axis=0) < 1.5))


@pytest.mark.parametrize(("fixture", "sign"), [("paper", 1), ("paper", -1), ("small_fit", 1)])
def test_it_agrees_with_plain_monte_carlo(request, fixture, sign):
    simulator = simulator_of(request.getfixturevalue(fixture), 60)
    sample = np.concatenate([*simulator.map(strip, simulator.spread(200_000), seed=1)])
    plain = measure(sample, 0.995, sign)
    tilted = tail_measures(simulator, strip, level=0.995, sign=sign, paths=25_000, seed=2)
    for name in FIGURES:
        one, other = getattr(plain, name), getattr(tilted, name)
        assert one.mean == pytest.approx(other.mean, abs=4 * np.hypot(one.mcse, other.mcse))
    if sign == 1:
        assert plain.es.mcse**2 * len(sample) > 3 * tilted.es.mcse**2 * tilted.paths


def test_a_seed_settles_the_figures(paper):
    simulator = simulator_of(paper, 2)
    first, again = (tail_measures(simulator, strip, level=0.99, paths=1, seed=3) for _ in "12")
    assert first == again


def test_a_payoff_with_no_risk_has_none(paper):
    found = tail_measures(simulator_of(paper, 3), lambda p: np.zeros(len(p)), level=0.995, paths=1)
    assert (found.var.mean, found.es.mean, found.es.mcse) == (0, 0, 0)
