import numpy as np
import pytest

import bayes_spot as bs
from bayes_spot.process.diffusion import (
    _by_quadrature,
    diffusion_squared,
    standard_diffusion,
)
from bayes_spot.simulation.noise import from_normals
from bayes_spot.simulation.schemes.catalog import SCHEMES


def advance(scheme, spike, start, noise, step):
    owner, starts = np.zeros(len(noise), dtype=int), np.full(len(noise), start)
    return SCHEMES[scheme].paths(spike, owner, starts, from_normals(noise.T.copy()), step).T


def test_the_diffusion_matches_the_reference(paper, reference):
    for spike in paper.draws.factors[1:]:
        case = reference[f"{spike.target}, order 0"]
        found = diffusion_squared(spike, np.array(case["points"]))[0] / spike.speed
        np.testing.assert_allclose(found, case["diffusion_squared_over_speed"], rtol=1e-7)


def test_the_corollary_gives_back_the_closed_form(paper):
    spike, u = paper.draws.factors[2], np.array([[-20.0, -1, 0, 0.4, 3, 40]])
    np.testing.assert_allclose(
        _by_quadrature(spike.law, u, spike.shape),
        standard_diffusion(spike.law, u, spike.shape),
        1e-6,
    )


@pytest.mark.parametrize(("scheme", "order"), [("euler", 0.5), ("milstein", 1.0)])
def test_strong_order_of_convergence(paper, scheme, order):
    spike, span = paper.draws.factors[2], 2 / 252
    noise = np.random.default_rng(0).standard_normal((2000, 2048))
    exact = advance("milstein", spike, 0.5, noise, span / 2048)[:, -1]
    counts, errors = [8, 16, 32, 64], []
    for count in counts:
        coarse = noise.reshape(2000, count, -1).sum(axis=2) * np.sqrt(count / 2048)
        errors.append(abs(advance(scheme, spike, 0.5, coarse, span / count)[:, -1] - exact).mean())
    assert -np.polyfit(np.log(counts), np.log(errors), 1)[0] == pytest.approx(order, abs=0.12)


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
@pytest.mark.parametrize("law", ["quasi-saddlepoint-nig", "nig"])
def test_small_steps_reach_the_stationary_variance(scheme, law):
    factors = [{"name": "spike", "law": law, "on": "each"}]
    fixed = {
        "intercept": 0,
        "spike_speed": 70,
        "spike_sd": 0.25,
        "spike_zeta": 0.5,
        "spike_skew": 0.4,
    }
    spec = bs.load_model(
        "gaussian", factors=factors, fixed=fixed, harmonics=0, trend=False, as_of="2020-01-01"
    )
    noise = np.random.default_rng(0).standard_normal((1000, 8000))
    paths = advance(scheme, bs.fixed_fit(spec).draws.factors[0], 0.0, noise, 1 / 252 / 16)
    assert paths[:, 500:].var() == pytest.approx(0.25**2, rel=0.04)
