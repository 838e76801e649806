import numpy as np
import pymc as pm
import pytest
import xarray as xr

import bayes_spot as bs

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")


@pytest.fixture
def posterior(small_fit):
    return small_fit.idata["posterior"].to_dataset().copy(deep=True)


def test_draws_are_read_by_label_or_else_by_position(small_fit, posterior):
    shuffled = posterior.isel(commodity=[1, 0]).transpose("commodity", ..., "chain")
    unlabelled = posterior.drop_vars(["commodity", "chain", "draw"]).rename(commodity="x_dim_0")
    for draws in (shuffled, unlabelled, small_fit.idata["posterior"]):
        np.testing.assert_array_equal(
            small_fit.with_draws(draws).draws.values, small_fit.draws.values
        )


def test_diagnostics_and_their_warnings_are_afresh(small_fit, posterior):
    rng = np.random.default_rng(0)
    flat = posterior.stack(x=("chain", "draw")).drop_vars(["x", "chain", "draw"])
    picks = xr.DataArray(rng.integers(flat.sizes["x"], size=(2, 2000)), dims=("chain", "draw"))
    mixed = flat.isel(x=picks)
    good = small_fit.with_draws(mixed)
    assert "did not converge" in small_fit.warnings[0]
    assert (good.warnings, good.diagnostics.draws, good.diagnostics.divergences) == ((), 4000, None)
    with pytest.warns(bs.ConvergenceWarning, match="R-hat"):
        bad = good.with_draws(mixed.assign(intercept=mixed["intercept"] + mixed["chain"]))
    assert len(bad.notes) == len(good.notes)
    assert "too few" in good.with_draws(mixed.isel(draw=[0, 1])).warnings[0]


def test_draws_of_other_prices_models_and_calendars_are_named(prices, tmp_path):
    def complaint(fit, draws):
        return " ".join(x for x in fit.with_draws(draws).warnings if "were sampled for" in x)

    def fitted(table=prices[:400], model="cross-commodity", **options):
        return bs.fit(table, model, method="classical", **options)

    ours = fitted()
    ours.save(tmp_path / "fit.nc")
    assert complaint(ours, bs.load(tmp_path / "fit.nc").idata) == ""
    assert complaint(ours.update(prices[400:405]), ours.idata) == ""
    others = {
        "other prices": fitted(7 * prices[:400]),
        "another model": fitted(model=bs.load_model("cross-commodity", form="arithmetic")),
        "another calendar": fitted(prices[:400].asfreq("D").ffill(), calendar="all-days"),
    }
    for cause, other in others.items():
        for draws in (other.idata, other.idata["posterior"].to_dataset()):
            assert f"for {cause} than this fit's" in complaint(ours, draws)
    for cause in ("other prices", "another calendar"):
        unstamped = others[cause].idata.copy(deep=True)
        unstamped["posterior"].attrs.clear()
        assert cause in complaint(ours, unstamped)
    with pytest.warns(bs.ConvergenceWarning, match="other prices"):
        wrong = ours.with_draws(others["other prices"].idata)
    assert complaint(wrong, ours.idata) == ""


def test_an_unstamped_factor_tells_of_another_model(small_fit, posterior):
    extra = dict.fromkeys(["swing_speed", "swing_sd"], posterior["shared_sd"])
    fit = small_fit.with_draws(posterior.assign(extra).drop_attrs())
    assert "another model" in fit.warnings[0]


def test_the_filters_daily_terms_lapse_with_the_draws(small_fit, posterior):
    terms = posterior["shared_sd"].expand_dims(date=3, axis=-1).to_dataset(name="price")
    idata = xr.DataTree.from_dict({"posterior": posterior, "log_likelihood": terms})
    assert "log_likelihood" not in small_fit.with_draws(idata).idata


def test_bad_draws_are_explained(small_fit, posterior):
    for draws, cause in [
        (posterior.drop_vars(["spike_sd", "cos"]), "lack cos, spike_sd"),
        (posterior.assign(spike_sd=np.log(posterior["spike_sd"])), r"spike_sd\[gas\] is -"),
        (posterior.assign(trend=posterior["trend"] * np.nan), "is nan"),
        (posterior.isel(harmonic=[0]), "cos must have the dimensions|sin must"),
        (posterior.assign_coords(commodity=["oil", "coal"]), "gas"),
        (posterior.isel(chain=0), "chain and draw"),
        (posterior.isel(draw=[]), "no draws"),
        ({"spike_sd": [1.0]}, "`posterior` group"),
    ]:
        with pytest.raises(bs.InputError, match=cause):
            small_fit.with_draws(draws)


def test_an_edit_in_place_reaches_everything_or_nothing(fit_file, tmp_path):
    fit = bs.load(fit_file)
    other, summary, before = fit.update(as_of=fit.as_of), fit.summary(), fit.simulate(200, "1y")
    fit.idata["posterior"]["spike_sd"].values[:] *= 2
    assert fit.simulate(200, "1y").power.std() > 1.2 * before.power.std()
    ratio = fit.summary()["median"] / summary["median"]
    np.testing.assert_allclose(ratio[["spike_sd[gas]", "delta[gas]", "alpha[gas]"]], [2, 2, 0.5])
    assert other.summary().equals(summary)

    fit.idata["posterior"] = fit.idata["posterior"].isel(draw=slice(10, 30))
    risk = fit.risk(horizons="5d", paths=2000)
    assert risk.diagnostics["draws"] == len(fit.draws) == 20 * fit.idata["posterior"].sizes["chain"]
    fit.save(tmp_path / "fit.nc")
    assert bs.load(tmp_path / "fit.nc").diagnostics == fit.diagnostics


def test_a_fixed_model_can_be_edited_too():
    paper = bs.fixed_fit("paper")
    before = paper.simulate(5, "5d").gas
    paper.idata["posterior"]["intercept"] += np.log(1.5)
    np.testing.assert_allclose(paper.simulate(5, "5d").gas, 1.5 * before)
    assert paper.warnings == ()


@pytest.mark.slow
def test_draws_of_an_extended_model_are_saved_and_reported(small_fit, tmp_path):
    with bs.build_model(small_fit.prices, "cross-commodity", seed=1) as model:
        bias = pm.Normal("bias", 0, 0.001)
        pm.Normal("expert", model["spike_sd"][1] + bias, 0.005, observed=0.3)
        idata = pm.sample(60, tune=60, chains=1, random_seed=1, progressbar=False)
    small_fit.with_draws(idata).save(tmp_path / "fit.nc")
    fit = bs.load(tmp_path / "fit.nc")
    assert fit.summary().loc["spike_sd[power]", "median"] == pytest.approx(0.3, abs=0.02)
    assert "Not used by forecasts: bias." in fit.notes[-1]
    assert set(fit.idata["observed_data"].data_vars) == {"expert", "price"}
    assert "were sampled for" not in " ".join(fit.warnings)
    bs.write_report(fit, tmp_path / "report.html", fit.risk(horizons="5d", paths=2000))
    assert "bias" in (tmp_path / "report.html").read_text()
    elsewhere = bs.fit(small_fit.prices[:700], "paper")
    assert "other prices" in " ".join(elsewhere.with_draws(idata).warnings)
