import numpy as np
import pytest

import bayes_spot as bs


def test_the_parts_add_up_to_the_log_price_and_fill_gaps(small_fit):
    with pytest.warns(bs.DataWarning):
        fit = small_fit.update(small_fit.prices[-1:].shift(2, "D") * [1, 4], as_of="2008-08-28")
    parts = fit.factors(10)
    total, logs = sum(parts.values()), np.log(fit.prices.to_numpy())
    assert np.isfinite(total).all()
    assert np.nanmax(abs(total - logs)) < 1e-3
    spike = parts["spike"].sel(date="2008-08-22").mean(("chain", "draw"))
    assert spike.sel(commodity="power") > 1 > 0.3 > abs(spike.sel(commodity="gas"))


def test_a_fixed_model_gives_many_paths_and_a_seed_repeats_them(paper, prices):
    fit = paper.update(prices[-100:])
    first, again = (fit.factors(30, seed=np.random.default_rng(1)) for _ in range(2))
    assert first.identical(again)
    assert first["shared"].std("draw").min() > 0.001
    with pytest.raises(bs.InputError, match="no prices"):
        paper.factors()
