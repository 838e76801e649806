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
