from dataclasses import replace

import arviz as az
import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot as plt

import bayes_spot as bs
from bayes_spot.results.posterior.predictive import add_replicates

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")


@pytest.fixture(scope="module")
def full(small_fit):
    return small_fit.with_predictive(60)


@pytest.mark.parametrize("kind", ["kde", "ecdf"])
def test_arviz_plots_histories_with_gaps(prices, kind):
    idata = bs.fit(prices.drop(prices.index[50:60]), "paper").with_predictive(60).idata
    assert idata["posterior_predictive"]["price"].std("draw").min() > 0
    az.plot_ppc_dist(idata, kind=kind, cols=["commodity"])
    lines = plt.gcf().axes[0].lines
    plt.close("all")
    assert len(lines) == 51
    assert all(np.isfinite(line.get_xydata()).all() for line in lines)


def test_a_check_of_the_level_can_fail(small_fit):
    price_map = replace(small_fit.price_map, spec=small_fit.spec.replace(softness=0.3))
    idata = small_fit.idata.copy(deep=True)
    idata["posterior"]["intercept"] = idata["posterior"]["intercept"] + 1
    tree = idata.drop_nodes("prior")
    add_replicates(tree, price_map, small_fit.history, "chain", 8, 0)
    levels = np.log(tree["posterior_predictive"]["price"]).mean(("date", "commodity"))
    assert (levels > np.log(small_fit.prices).mean(axis=None) + 0.3).all()


@pytest.mark.slow
def test_each_history_belongs_to_its_draw_and_the_fit_is_left_alone(small_fit, full):
    predicted = np.log(full.idata["posterior_predictive"]["price"]).mean("date")
    observed = np.log(small_fit.prices).mean()
    np.testing.assert_allclose(predicted.mean(("chain", "draw")), observed, atol=0.1)
    prior = np.log(abs(full.idata["prior_predictive"]["price"])).mean("date")
    assert xr.corr(prior, full.idata["prior"]["intercept"].sel(draw=prior["draw"])) > 0.8
    assert "log_prior" not in small_fit.idata


@pytest.mark.slow
def test_power_scaling_works_and_loo_is_refused(full):
    table = az.psense_summary(full.idata, var_names=["spike_sd"])
    assert table.loc["spike_sd[power]", "likelihood"] > table.loc["spike_sd[power]", "prior"]
    with pytest.raises(TypeError, match="not_valid_for_loo"):
        az.loo(full.idata)


@pytest.mark.slow
def test_the_groups_are_saved_and_lapse_with_the_draws(small_fit, full, tmp_path):
    full.save(tmp_path / "fit.nc")
    again = bs.load(tmp_path / "fit.nc")
    assert again.idata.identical(full.idata)
    assert set(again.with_draws(again.idata).idata.children) == set(small_fit.idata.children)


@pytest.mark.slow
def test_an_update_leaves_them_on_the_fitted_prices(small_fit, full):
    assert small_fit.update(as_of="2005-01-03").with_predictive(60).idata.identical(full.idata)


@pytest.mark.slow
def test_draws_without_the_likelihoods_own_variable_are_explained(small_fit):
    posterior = small_fit.idata["posterior"].to_dataset().drop_vars("order0_width")
    with pytest.raises(bs.InputError, match="needs order0_width"):
        small_fit.with_draws(posterior).with_predictive(2)


@pytest.mark.slow
def test_a_users_own_predictions_and_likelihood_stay(small_fit):
    idata = small_fit.idata.copy()
    own = idata["posterior"]["shared_sd"].to_dataset(name="expert")
    idata["log_likelihood"], idata["posterior_predictive"] = own, own.isel(draw=slice(3))
    idata = small_fit.with_draws(idata).with_predictive(10).idata
    assert set(idata["posterior_predictive"].data_vars) == {"expert", "price"}
    assert len(idata["log_likelihood"].data_vars) == 3
