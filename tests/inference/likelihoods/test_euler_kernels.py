import numpy as np
import pytest
from scipy.stats import norm

import bayes_spot as bs
from bayes_spot.inference.likelihoods.kernels.euler_step import spike_numbers
from bayes_spot.inference.likelihoods.kernels.order1 import order_one
from bayes_spot.inference.likelihoods.order1 import consecutive_pairs
from bayes_spot.process.diffusion import diffusion_squared
from bayes_spot.simulation.histories import simulate_histories

STEP, DAYS = 1 / 252, 150
MEMORY, VARIANCE = np.exp(-2.6 * STEP), 0.075


def case(gas_zeta):
    fixed = {"spike_mean": 0, "spike_zeta": {"gas": gas_zeta}}
    draws = bs.fixed_fit(bs.load_model("paper", fixed=fixed)).draws
    dates = draws.calendar.ending(draws.price_map.origin, DAYS)
    y = np.log(simulate_histories(draws, dates, 1, 0, "euler")[0]) - draws.seasonal(dates)[0]
    return y, draws.factors[1:]


def step_density(spike, new, old):
    decay = np.exp(-spike.speed[0] * STEP)
    variance = diffusion_squared(spike, old)[0] * (1 - decay**2) / (2 * spike.speed[0])
    return norm.pdf(new[:, None], decay * old, np.sqrt(variance))


def assert_gradient(value, arrays, which, found):
    for index in list(np.ndindex(found.shape))[:12]:
        step, sides = 1e-6 * max(abs(np.nan_to_num(arrays[which][index])), 1e-2), []
        for sign in (1, -1):
            moved = [array.copy() for array in arrays]
            moved[which][index] += sign * step
            sides.append(value(*moved))
        assert found[index] == pytest.approx((sides[0] - sides[1]) / (2 * step), rel=2e-3, abs=2e-3)


def test_order_one_is_the_papers_transition_density():
    y, (_, spike) = case(0.5)
    x, spacing = np.linspace(-5, 9, 1401, retstep=True)
    moves = step_density(spike, x, x) * spacing
    law = np.linalg.matrix_power(moves, 256) @ norm.pdf(x, 0, 0.2)
    expected = 0.0
    decay = np.exp(-spike.speed[0] * STEP)
    spread = diffusion_squared(spike, x)[0] * (1 - decay**2) / (2 * spike.speed[0])
    for before, after in zip(y[1, :-1], y[1, 1:], strict=True):
        weight = law * norm.pdf(before - x, 0, np.sqrt(VARIANCE))
        sd = np.sqrt(spread + VARIANCE * (1 - MEMORY**2))
        expected += np.log(
            np.average(norm.pdf(after, MEMORY * (before - x) + decay * x, sd), weights=weight)
        )

    pairs, numbers = (
        consecutive_pairs(y[1]),
        np.append(spike_numbers([spike], STEP), [VARIANCE, MEMORY]),
    )
    values, jacobian = order_one(pairs, numbers[:5].copy(), *numbers[5:])
    assert values == pytest.approx([expected, np.average(x**2, weights=law)], rel=1e-4)
    assert_gradient(
        lambda v: order_one(pairs, v[:5].copy(), *v[5:])[0][0], [numbers], 0, jacobian[0]
    )
