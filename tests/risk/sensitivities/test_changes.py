import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.risk.sensitivities.changes import PARTS

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
OPTIONS = {"horizons": "Aug-08", "paths": 8000}
CURVE = pd.DataFrame({"power": {"Aug-08": 70.0}})


@pytest.fixture(scope="module")
def fit(paper, prices):
    return paper.update(prices)


@pytest.fixture(scope="module")
def before(fit):
    return fit.risk(**OPTIONS)


def test_each_cause_alone_gets_the_whole_change(fit, before, prices):
    dearer = prices[-1:] * [1, 1.5]
    causes = {
        "time": (fit.update(as_of="2008-08-28"), {}),
        "prices": (fit.update(dearer), {}),
        "curve": (fit, {"forward": CURVE}),
        "position": (fit, {"plant": bs.Plant(heat_rate=2), "position": "long"}),
        "settings": (fit, {"level": 0.8, "price_cap": 50}),
        "refit": (bs.fixed_fit("paper-gaussian").update(prices), {}),
    }
    for cause, (source, options) in causes.items():
        now = source.risk(previous=before, **OPTIONS | options)
        table, item = now.changes.loc["Aug-08"], now["Aug-08"]
        assert table["previous"].tolist() == [
            before["Aug-08"].value.mean,
            before["Aug-08"].var.predictive,
        ]
        assert table["current"].tolist() == [item.value.mean, item.var.predictive]
        others = [part for part in PARTS if part not in (cause, "simulation_error")]
        assert not table[others].any(axis=None), cause
        errors = [x.value.mcse + x.var.mcse for x in (item, before["Aug-08"])]
        assert (table["simulation_error"].abs() < 4 * sum(errors)).all(), cause
        assert table[cause].abs().max() > 3 * table["simulation_error"].abs().max(), cause


def test_a_refit_gets_what_the_old_fit_does_not_explain(small_fit, fit, before):
    monday = pd.DataFrame({"gas": [14.0], "power": [80.0]}, pd.to_datetime(["2008-08-25"]))
    options = {"plant": bs.Plant(cost=1), "forward": CURVE, **OPTIONS}
    now = small_fit.update(monday).risk(previous=before, seed=0, **options)
    unchanged = fit.update(small_fit.update(monday).history).risk(**options)
    refit = (now.to_frame() - unchanged.to_frame()).loc["Aug-08", ["value", "var"]]
    assert now.changes[["time", "prices", "curve", "position"]].all(axis=None)
    assert now.changes["refit"].tolist() == pytest.approx(refit.tolist(), rel=1e-3)


def test_time_is_the_delivery_that_has_passed():
    model, options = bs.fixed_fit("paper"), {"plant": lambda x: 0 * x.gas + 1, "rate": 0, **OPTIONS}
    now = model.update(as_of="2008-08-25").risk(previous=model.risk(**options), **options)
    assert now.changes.loc[("Aug-08", "value"), "time"] == pytest.approx(-3)


def test_runs_that_cannot_be_compared(fit, before):
    with pytest.raises(bs.InputError, match="after the valuation date"):
        fit.update(as_of="2008-08-19").risk(previous=before, **OPTIONS)
    with pytest.raises(bs.InputError, match=r"Add one of its own \(Aug-08\)"):
        fit.risk(previous=before, horizons="5d")
    with pytest.warns(bs.RiskWarning, match="lacks the horizons 5d"):
        fit.risk(previous=before, horizons=["5d", "Aug-08"], paths=200)


def test_revised_regressors_count_as_the_curve(prices):
    days = pd.date_range(prices.index[0], "2008-09-01")
    carbon = pd.DataFrame({"carbon": range(len(days))}, days)
    model = bs.load_model("paper", regressors=carbon, fixed={"effect": 0.1})
    fit = bs.fixed_fit(model).update(prices)
    now = fit.update(regressors=2 * carbon["2008-08-21":])
    table = now.risk(previous=fit.risk(**OPTIONS), **OPTIONS).changes
    assert (table["curve"].abs() > 3 * table["simulation_error"].abs()).all()


def test_a_curve_that_has_run_out_since_is_no_obstacle(fit):
    options = {"horizons": "5d", "paths": 500}
    then = fit.risk(forward=CURVE, **options)
    table = fit.update(as_of="2008-09-05").risk(previous=then, **options).changes
    assert table.loc[("5d", "value"), "time"] < -0.5 * then["5d"].value.mean


def test_a_roll_is_no_move_in_the_market(fit):
    options = {"plant": lambda x: 0 * x.gas + 1, "rate": 0, "paths": 200}
    options["horizons"] = ["D+1", "BOM", "M+1", "Q+1"]
    now = fit.update(as_of="2008-09-02").risk(previous=fit.risk(**options), **options)
    days = now.changes.xs("value", level="figure")
    assert days["time"].tolist() == pytest.approx([-1, -7, -2, 0])
    assert days["roll"].tolist() == pytest.approx([1, 20, 23 - 20, 0])
    assert list(now.rolled) == ["D+1", "BOM", "M+1"]
    assert not days[["prices", "curve", "simulation_error"]].any(axis=None)


def test_the_profit_realised_is_the_old_positions_at_the_new_prices(fit):
    sold = bs.Hedge("sell", "power", volume=2, price=60, end="2008-08-22")
    plant = bs.Plant(heat_rate=2, hedges=[sold])
    options = {"horizons": "Sep-08", "paths": 200}
    days = pd.to_datetime(["2008-08-21", "2008-08-22", "2008-08-26"])
    later = fit.update(pd.DataFrame({"gas": 15.0, "power": [70.0, 30.0, 50.0]}, days))
    table = later.risk(previous=fit.risk(plant, **options), **options).realised
    assert table["margin"].fillna(-1).tolist() == [35, 0, -1, 15]
    assert table["profit"].fillna(-1).tolist() == [15, 60, -1, 15]
