import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_spot.risk.words.amounts import rounded, rounded_error


@pytest.mark.parametrize(
    ("amount", "error", "text"),
    [
        (72_585_227, 1_948_559, "73 m ± 2 m"),
        (72_585_227, 420_000, "72.6 m ± 0.4 m"),
        (999_700, 4000, "1.000 m ± 0.004 m"),
        (-2.46e9, 3e7, "-2.46 bn ± 0.03 bn"),
        (18_111, 175, "18,100 ± 200"),
        (0.4567, 0.02, "0.46 ± 0.02"),
        (-16, 400, "0 ± 400"),
        (1e-12, 1e-13, "0 ± 0"),
    ],
)
def test_an_amount_is_rounded_to_its_error(amount, error, text):
    assert f"{rounded(amount, error)} {rounded_error(amount, error)}" == text


@given(st.floats(-1e12, 1e12), st.floats(1e-4, 1))
def test_rounding_costs_less_than_the_error(amount, share):
    error = max(share * abs(amount), 1e-6)
    text = rounded(amount, error).replace(",", "").replace(" m", "e6").replace(" bn", "e9")
    assert float(text) == pytest.approx(amount, abs=0.51 * error)
