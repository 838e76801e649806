import numpy as np
import pandas as pd
import pytest

from bayes_spot.prices.suspects import describe_slips


def calm(side):
    days = pd.bdate_range("2024-02-01", periods=60)
    return pd.DataFrame({side: np.random.default_rng(0).normal(50, 2, len(days))}, days)


@pytest.mark.parametrize("side", ["gas", "power"])
@pytest.mark.parametrize("factor", [0.01, 0.1, 10, 1000])
@pytest.mark.parametrize("place", [0, 1, 30, -1])
def test_a_slip_is_flagged_with_its_remedy(side, factor, place):
    prices = calm(side)
    prices.iloc[place] *= factor
    (sentence,) = describe_slips(prices)
    assert f"--exclude {prices.index[place]:%F}" in sentence


@pytest.mark.parametrize(
    "factors", [[4], [10, 5, 2], [10] * 30, [-0.1], [0], [0.1, 1, 1, 1, -0.2]], ids=str
)
def test_spikes_shifts_and_collapses_are_not(factors):
    prices = calm("power")
    prices.iloc[30 : 30 + len(factors), 0] *= factors
    assert describe_slips(prices) == []


@pytest.mark.parametrize(
    "spell",
    [
        [0.9, 0.5, 0.6, 0.05, 0.55, 0.5, 0.9],
        [0.3, 0.05, 0.04, 0.45, 0.05, 0.06, 0.3],
        [-0.4, 2.0, 0.2, 2.1, -1.0],
        [0.25, *[2.5] * 30, -0.5],
        [0.02, 0.03, 0.02, 0.02, *[2.5] * 10, 0.25],
    ],
    ids=str,
)
def test_gas_at_a_hub_that_falls_near_zero_is_not(spell):
    days = pd.bdate_range("2024-02-01", periods=200)
    prices = pd.DataFrame({"gas": np.random.default_rng(0).normal(2.5, 0.1, len(days))}, days)
    prices.iloc[100 : 100 + len(spell), 0] = spell
    assert describe_slips(prices) == []
