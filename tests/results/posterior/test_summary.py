import arviz as az
import numpy as np
import pytest

import bayes_spot as bs


def test_the_summary_is_arvizs_unrounded(small_fit):
    ours = small_fit.summary(0.8)
    theirs = az.summary(small_fit.idata, ci_prob=0.8, ci_kind="eti", round_to="none")
    theirs = theirs.rename(columns={"eti80_lb": "lower", "eti80_ub": "upper"})
    assert list(ours.index) == list(theirs.index)
    same = ["mean", "lower", "upper", "ess_bulk", "r_hat"]
    np.testing.assert_allclose(ours[same], theirs[same])
    draws = small_fit.idata["posterior"]["spike_sd"].sel(commodity="gas")
    expected = [draws.median(), draws.std(ddof=1), az.ess(draws, method="tail", prob=(0.05, 0.95))]
    np.testing.assert_allclose(ours.loc["spike_sd[gas]", ["median", "sd", "ess_tail"]], expected)


def test_fixed_parameters_have_no_spread_and_no_diagnostics(paper):
    table = paper.summary()
    assert (table["sd"] == 0).all()
    assert table[["ess_bulk", "ess_tail", "r_hat"]].isna().all(axis=None)
    with pytest.raises(bs.InputError, match="between 0 and 1"):
        paper.summary(90)
