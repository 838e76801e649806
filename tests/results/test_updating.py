import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.results.refitting import price_warnings


def following(fit, days, seed=1):
    paths = fit.simulate(1, f"{days}d", seed=seed)
    return pd.DataFrame({"gas": paths.gas[0], "power": paths.power[0]}, paths.dates)


def quietly(fit, *args, **keywords):
    with warnings.catch_warnings(action="ignore", category=bs.DataWarning):
        return fit.update(*args, **keywords)


def said(fit, *args, **keywords):
    return " ".join(x for x in quietly(fit, *args, **keywords).warnings if x not in fit.warnings)


def test_one_day_moves_the_forecast_and_not_the_draws(small_fit):
    day = following(small_fit, 1)
    low, high = (quietly(small_fit, day * [scale, 1]) for scale in (1, 1.3))
    assert low.as_of == day.index[0] == low.simulate(2).today
    assert (len(low.prices), len(small_fit.prices)) == (1401, 1400)
    assert low.fitted_history is small_fit.history
    np.testing.assert_array_equal(low.draws.values, small_fit.draws.values)
    ratio = high.simulate(2000, "1d").gas.mean() / low.simulate(2000, "1d").gas.mean()
    assert 1.2 < ratio < 1.32


def test_extending_overlapping_replacing_and_day_by_day_agree(small_fit, tmp_path):
    new = following(small_fit, 3)
    whole = pd.concat([small_fit.prices, new])
    whole.to_csv(tmp_path / "all.csv")
    stepwise = small_fit.update(new[:1]).update(new[1:2]).update(new[2:])
    forms = (new, whole[-30:], tmp_path / "all.csv", stepwise.history)
    for fit in (stepwise, *map(small_fit.update, forms)):
        np.testing.assert_allclose(fit.prices, whole)
        assert sum("Valued on" in note for note in fit.notes) == 1
        assert "Revised" not in " ".join(fit.notes)
        assert fit.warnings == small_fit.warnings


def test_revised_and_dropped_prices_are_named(small_fit):
    new = small_fit.prices[-10:]
    day, skipped = new.index[[3, 5]]
    new.loc[day, "gas"] += 1
    new.loc[skipped, "power"] = np.nan
    fit = small_fit.update(new)
    pd.testing.assert_frame_equal(fit.prices[-10:], new, check_freq=False)
    notes = " ".join(fit.notes)
    assert f"Revised gas prices: 1 ({day:%F})" in notes
    assert f"leave those days out: 1 ({skipped:%F})" in notes


def test_a_few_corrections_keep_the_days_between(small_fit):
    fit = small_fit.update(small_fit.prices.iloc[[-200, -1]] + 0.5)
    assert (fit.prices != small_fit.prices).sum().tolist() == [2, 2]


def test_a_date_inside_the_history_warns_and_can_be_undone(small_fit):
    day = small_fit.prices.index[-50]
    for arguments in ({"as_of": f"{day:%F}"}, {"prices": small_fit.prices[:day]}):
        with pytest.warns(bs.DataWarning, match="seen its future"):
            past = small_fit.update(**arguments)
        pd.testing.assert_frame_equal(past.prices, small_fit.prices[:day], check_freq=False)
    back = past.update(as_of=small_fit.as_of)
    np.testing.assert_array_equal(back.prices, small_fit.prices)
    assert back.warnings == small_fit.warnings


def test_a_date_cuts_the_new_prices_or_steps_past_them(small_fit):
    new = following(small_fit, 10)
    assert small_fit.update(new, as_of=new.index[4].date()).prices.index[-1] == new.index[4]
    friday = new.index[new.index.day_of_week == 4][0]
    assert small_fit.update(new, as_of=friday + pd.Timedelta(days=1)).as_of == friday
    assert "uncertain level" in said(small_fit, new[:1], as_of=new.index[-1])
    assert "The last gas price" in said(small_fit, new[["power"]])
    assert "and the new prices: 3." in " ".join(small_fit.update(new[3:]).notes)


def test_newer_prices_lift_the_fits_warning_of_stale_ones(prices):
    with pytest.warns(bs.DataWarning, match="The last gas price"):
        fit = bs.fit(prices.assign(gas=prices["gas"][:-20]), "paper")
    assert fit.update(prices[-20:]).warnings == ()


def test_an_old_fit_says_so(small_fit):
    assert "The fit is old" in said(small_fit, following(small_fit, 70))
    assert "The fit is old" not in said(small_fit, following(small_fit, 60))


@pytest.mark.parametrize(
    ("scale", "rows"), [(10, slice(-3, None)), (0.1, slice(1400, 1401)), (1.15, slice(None))]
)
def test_other_units_are_noticed_and_the_advice_works(small_fit, scale, rows):
    new = pd.concat([small_fit.prices, following(small_fit, 3)])[rows] * [scale, 1]
    text = said(small_fit, new)
    assert "gas prices are about" in text
    assert "power prices are about" not in text
    factor = float(text.split("gas_scale=")[1].split(",")[0])
    assert "units" not in said(small_fit, bs.read_prices(new, gas_scale=factor))


def test_prices_from_the_fit_itself_seldom_call_for_a_refit(small_fit):
    paths, old = small_fit.simulate(100, "21d", seed=2), small_fit.history
    alarms = 0
    for gas, power in zip(paths.gas, paths.power, strict=True):
        new = pd.DataFrame({"gas": gas, "power": power}, paths.dates)
        history = replace(old, prices=pd.concat([old.prices, new]))
        alarms += bool(price_warnings(small_fit.draws, old.prices, new, history, old))
    assert alarms <= 3


@pytest.mark.parametrize(
    ("change", "sign"),
    [
        (np.where(np.arange(40) == 30, -4.0, 0.0), "power was too low on"),
        (0.17 * (-1) ** np.arange(40), "power has moved too much"),
        (0.05 * np.arange(40), "power has kept coming in above"),
    ],
)
def test_surprising_prices_call_for_a_refit(small_fit, change, sign):
    paths = [following(small_fit, 40, seed) for seed in range(1, 8)]
    found = [sign in said(small_fit, x.assign(power=x["power"] * np.exp(change))) for x in paths]
    assert np.mean(found) > 0.5


def test_a_price_that_the_logarithm_cannot_take_is_stepped_over(small_fit):
    with pytest.warns(bs.DataWarning, match="at or below zero"):
        fit = small_fit.update(following(small_fit, 1) * [1, -1])
    assert np.isfinite(fit.simulate(5, "5d").power).all()


def test_a_fixed_model_takes_prices_or_a_date(paper, prices):
    assert paper.update(as_of="2009-03-02").simulate(1, "1d").dates[0] == pd.Timestamp("2009-03-03")
    fit = paper.update(prices[:900])
    assert (fit.as_of, fit.fitted_history, fit.warnings) == (prices.index[899], None, ())
    assert np.isfinite(paper.update(prices[-1:]).simulate(5, "5d").gas).all()
    assert "seasonal level" in said(paper, prices[-20:] * 10)


def test_newer_regressors_move_the_forecast_and_not_what_was_fitted(prices, small_fit, tmp_path):
    carbon = pd.Series([10.0, 20, 20], pd.to_datetime(["2000-01-03", "2008-01-01", "2008-10-01"]))
    effect = {"effect": {"gas": 0, "power": 0.2}}
    fit = bs.fit(prices, bs.load_model("paper", regressors=carbon, fixed=effect))
    future = pd.Series([20.0, 30, 30], pd.to_datetime(["2008-08-20", "2008-08-21", "2010-01-01"]))
    fit.update(regressors=future).save(tmp_path / "fit.nc")
    later = bs.load(tmp_path / "fit.nc")
    assert "now runs to 2010-01-01" in " ".join(later.notes)
    ratio = later.simulate(3, "5d").power / fit.simulate(3, "5d").power
    np.testing.assert_allclose(ratio, np.exp(0.2 * 10 / carbon.std()))
    assert "same units" in " ".join(quietly(fit, regressors=carbon * 9).warnings)
    revised = quietly(later, regressors=carbon * 2)
    assert revised.with_predictive(2).idata.identical(fit.with_predictive(2).idata)
    with pytest.raises(bs.InputError, match="no regressors"):
        small_fit.update(regressors=future)


def test_an_updated_fit_is_saved_whole(small_fit, paper, prices, tmp_path):
    for fit in (
        quietly(small_fit, small_fit.prices[-9:-4] + 1),
        paper.update(prices[-5:]),
        paper.update(as_of="2009-03-02"),
    ):
        fit.save(tmp_path / "fit.nc")
        again = bs.load(tmp_path / "fit.nc")
        assert again.idata.identical(fit.idata)
        assert (again.as_of, again.notes, again.warnings) == (fit.as_of, fit.notes, fit.warnings)
        np.testing.assert_array_equal(again.simulate(3).gas, fit.simulate(3).gas)
        both = [quietly(x, as_of="2009-06-01") for x in (again, fit)]
        assert (both[0].notes, both[0].warnings) == (both[1].notes, both[1].warnings)


def test_bad_input_is_explained(small_fit, paper, prices):
    saturday = pd.DataFrame({"gas": [1.0], "power": [2.0]}, pd.to_datetime(["2008-08-23"]))
    for fit, arguments, cause in [
        (small_fit, {"as_of": "01/02/2008"}, "YYYY-MM-DD"),
        (small_fit, {"as_of": pd.NaT}, "YYYY-MM-DD"),
        (small_fit, {"as_of": "1990-01-01"}, "no gas price on or before"),
        (small_fit, {"prices": saturday}, "weekends"),
        (paper, {"prices": prices[["gas"]]}, "no power price"),
    ]:
        with pytest.raises(bs.InputError, match=cause):
            fit.update(**arguments)


def test_pymc_is_not_imported(fit_file):
    code = (
        f"import sys, bayes_spot as bs; fit = bs.load({str(fit_file)!r});"
        "fit.update(fit.prices[-3:].shift(7, 'D')); print({'pymc', 'pytensor'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
