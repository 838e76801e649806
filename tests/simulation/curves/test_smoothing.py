import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import make_interp_spline

from bayes_spot.simulation.curves.periods import Period
from bayes_spot.simulation.curves.quotes import Curve
from bayes_spot.simulation.curves.smoothing import smooth_basis

DAYS = pd.date_range("2021-01-01", periods=12)
SPANS = st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)).map(sorted), min_size=1)


def smoothed(lengths, values):
    covers = np.repeat(np.eye(len(lengths), dtype=bool), lengths, axis=1)
    means = covers / covers.sum(axis=1, keepdims=True)
    return values @ smooth_basis(means, covers, np.zeros(sum(lengths)))[1]


def test_it_is_the_quartic_spline_of_maximum_smoothness():
    values = np.array([3.0, -1, 2, 5])
    # Its integral is the quintic through the running totals, with the variational end conditions.
    ends = ([(3, 0), (4, 0)], [(2, 0), (4, 0)])
    total = make_interp_spline(np.arange(5), np.r_[0, values.cumsum()], k=5, bc_type=ends)
    expected = np.diff(total(np.linspace(0, 4, 361))) * 90
    assert smoothed([90] * 4, values) == pytest.approx(expected, abs=0.005)


def test_flat_quarters_take_out_most_of_an_annual_wave():
    wave = np.cos(2 * np.pi * (np.arange(728) + 20) / 364)
    left = wave - smoothed([91] * 8, wave.reshape(8, 91).mean(axis=1))
    assert abs(left[91:-91]).max() < 0.15


def test_a_dip_among_days_does_not_swing_through_the_months():
    curve = smoothed([1] * 7 + [30, 90, 365], np.array([0] * 5 + [-0.2, -0.3, 0, 0, 0]))
    assert abs(curve[14:]).max() < 0.1


@given(SPANS)
def test_the_quotes_that_are_not_settled_fix_the_others_and_can_all_be_matched(spans):
    daily = 50 + 10 * np.sin(np.arange(12))
    prices = {Period(DAYS[a].date(), DAYS[b].date()): daily[a : b + 1].mean() for a, b in spans}
    curve = Curve.of(prices, "gas")
    settled = curve.settled(DAYS)
    assert list(settled.values()) == pytest.approx([quote.price for quote in settled])
    covers = curve.without(settled).covers(DAYS)
    assert len(covers) == np.linalg.matrix_rank(curve.covers(DAYS).astype(float))
    means = covers / covers.sum(axis=1, keepdims=True)
    cancelling, basis = smooth_basis(means, covers, np.sin(np.arange(12)))
    assert means @ cancelling == pytest.approx(0, abs=1e-8)
    assert means @ basis.T == pytest.approx(np.eye(len(covers)), abs=1e-8)
    assert basis.sum(axis=0) == pytest.approx(covers.any(axis=0).astype(float), abs=1e-8)
