from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.results.forecasting import plan
from bayes_spot.risk.positions.book import as_book
from bayes_spot.risk.quotes_table import quotes_used
from bayes_spot.simulation.curves.matching import weekday_ratios
from bayes_spot.simulation.curves.periods import parse_period
from bayes_spot.simulation.curves.quotes import Curve, ForwardCurves, within
from bayes_spot.simulation.slopes import Bends, slope_of

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning")
CURVE = pd.DataFrame(
    {"gas": [20.0, 8, 31], "power": [70.0, 25, 140]}, ["Aug-08", "Sep-08", "Oct-08"]
)


def power(**quotes):
    return pd.DataFrame({"power": {name.replace("_", "-"): x for name, x in quotes.items()}})


def forecast(fit, curve, **options):
    quotes = ForwardCurves.from_dict(curve.to_dict())
    return plan(fit, None, quotes, **options).forecast


def assert_matched(paths, curve):
    for commodity, prices in curve.items():
        for period, price in prices.items():
            days = within(parse_period(period), paths.dates)
            means = getattr(paths, commodity)[:, days].mean(axis=1)
            assert means.mean() == pytest.approx(price, rel=1e-4)


def test_expected_prices_match_the_curve_even_under_a_tight_cap(paper):
    paths = paper.simulate(20_000, "Oct-08", forward=CURVE, price_cap=160)
    assert np.mean(paths.power == 160) > 0.1
    assert_matched(paths, CURVE)


def test_expected_prices_match_where_prices_can_be_negative(small_fit):
    soft = replace(small_fit, price_map=replace(small_fit.price_map, soft_below=(0.0, 40.0)))
    assert_matched(soft.simulate(20_000, "Oct-08", forward=CURVE), CURVE)


def test_overlapping_quotes_are_all_matched(paper):
    curve = power(Oct_08=90, Q4_08=70, Win_08=60, H1_09=45)
    assert_matched(paper.simulate(8000, "H1-09", forward=curve), curve)


def test_a_lone_quote_keeps_the_seasonal_shape(paper):
    paths, plain = (paper.simulate(40_000, "Q4-08", forward=x) for x in (power(Q4_08=70), None))
    days = within(parse_period("Q4-08"), paths.dates)
    quoted, own = (x.power.mean(axis=0)[days] for x in (paths, plain))
    assert np.ptp(own) > 0.08 * own.mean()
    assert quoted == pytest.approx(own * 70 / own.mean(), rel=0.01)


def test_a_week_across_the_end_of_a_month_leaves_a_flat_curve_flat(paper):
    weeks = {"2008-09-22..2008-09-28": 30, "2008-09-29..2008-10-05": 30, "Oct-08": 30}
    paths = paper.simulate(8000, "Oct-08", forward=pd.DataFrame({"power": weeks}))
    assert paths.power[:, paths.dates >= "2008-09-22"].mean(axis=0) == pytest.approx(30, rel=0.06)


def test_flat_quarters_give_flat_months_and_a_year_keeps_the_models_seasons():
    waves = {"cos": 0.1, "sin": 0.05}
    fit = bs.fixed_fit(bs.load_model("paper-gaussian", harmonics=4, fixed=waves))

    def months(**quotes):
        paths = fit.simulate(8000, "Cal-09", forward=power(Q3_08=46.4, Q4_08=46.5, **quotes))
        return pd.Series(paths.power.mean(axis=0), paths.dates).resample("MS").mean()

    flat = months(Q1_09=46.3, Q2_09=46.4, Q3_09=46.5, Q4_09=46.4)
    assert flat.tolist() == pytest.approx([46.4] * 17, rel=0.02)
    seasonal = months(Cal_09=46.4)["2009"]
    assert seasonal.max() > 1.3 * seasonal.min()


def test_later_quotes_shape_the_curve_whatever_the_horizon(paper):
    curve = power(Sep_08=50, Oct_08=100, Nov_08=40, Dec_08=90)
    short, long = (paper.simulate(200, x, forward=curve).power for x in ("10d", "Dec-08"))
    np.testing.assert_allclose(short, long[:, :10], rtol=1e-4)


def test_a_cap_that_only_a_later_quote_passes_is_no_obstacle(paper):
    curve = power(Sep_08=50, Oct_08=170)
    assert_matched(paper.simulate(200, "Sep-08", forward=curve, price_cap=160), curve[:1])


def test_a_quote_is_left_out_if_the_regressors_stop_short_of_it():
    carbon = pd.Series([10.0, 20.0], pd.to_datetime(["2008-08-01", "2008-10-01"]), name="carbon")
    fit = bs.fixed_fit(bs.load_model("paper", regressors=carbon, fixed={"effect": 0.1}))
    found = forecast(fit, power(Sep_08=50, Oct_08=100), horizons="Sep-08")
    assert quotes_used(found, as_book(None)).index.tolist() == [("power", "Sep-08")]


def test_the_quotes_used_are_listed_with_their_simulated_means(paper):
    options = {"forward_basis": "base", "weekday_ratio": {"power": 1.25}}
    curve = pd.DataFrame({"power": {"2008-08-26": 50, "Sep-08": 40, "Cal-12": 9}})
    plant = bs.Plant(emission_factor=0.2, carbon_price={"Q3-08": 20, "Cal-12": 30})
    table = quotes_used(forecast(paper, curve, horizons="Sep-08", **options), as_book(plant))
    assert table.loc["carbon", "simulated"].to_dict() == {"Q3-08": pytest.approx(20)}
    table = table.loc["power"].drop("Cal-12")
    assert table.index.tolist() == ["2008-08-26", "Sep-08"]
    assert table["quoted"].tolist() == [50, 40]
    assert table["target"].tolist() == pytest.approx([50, 50])  # A Tuesday is no baseload week.
    assert table["simulated"].tolist() == pytest.approx([50, 50], rel=1e-4)


@pytest.mark.parametrize("calendar", ["weekdays", "all-days"])
@pytest.mark.parametrize("basis", ["base", "weekdays"])
@pytest.mark.parametrize("period", ["Sep-08", "2008-09-01..2008-09-10"])
def test_a_hedge_struck_at_the_quote_is_worth_nothing(cheap_weekends, calendar, basis, period):
    fit = cheap_weekends[calendar]
    plant = bs.Plant(hedges=[bs.Hedge("sell", "power", volume=1, price=60, period=period)])
    curve = pd.DataFrame({"power": {period: 60}})
    found = forecast(fit, curve, horizons="Sep-08", forward_basis=basis)
    flows = found.on_basis(as_book(plant))._lone.hedge_flows(found.sample(500).prices()).sum(axis=1)
    assert abs(flows.mean()) < 1e-4 * flows.std()


@pytest.fixture(scope="module")
def cheap_weekends(paper, prices):
    days = prices[-400:].asfreq("D").interpolate()
    days["power"] *= np.where(days.index.day_of_week > 4, 0.7, 1)
    weekdays = replace(paper, provenance={"weekday_ratios": {"power": 1.1}})
    every_day = bs.fit(days, "gaussian", calendar="all-days", method="classical", progress=False)
    return {"weekdays": weekdays, "all-days": every_day}


def test_a_begun_week_is_compared_with_its_days_ahead(paper):
    quotes = {"2008-08-18..2008-08-24": 60, "2008-08-21": 70, "2008-08-22": 70}
    curve = ForwardCurves(power=Curve.of(quotes, "power"))
    found = plan(paper, None, curve, horizons="2d").forecast
    assert "is 60, but 2008-08-21, 2008-08-22 make it 70 over" in " ".join(found.cautions)


def test_a_quote_that_outlasts_the_horizon_is_matched_over_its_own_period(paper):
    curve = power(Q4_08=70, Dec_08=120)
    short, whole = (paper.simulate(4000, x, forward=curve) for x in ("Oct-08", "Q4-08"))
    october = [x.power[:, x.dates.month == 10].mean() for x in (short, whole)]
    assert october[0] == pytest.approx(october[1], rel=1e-4)
    assert october[0] < 55


def test_risk_values_a_forward_sale_at_the_curve(paper, tmp_path):
    CURVE.to_csv(tmp_path / "curve.csv")
    risk = paper.risk(
        lambda x: x.power, horizons="Aug-08..Oct-08", rate=0, forward=tmp_path / "curve.csv"
    )
    value = risk.horizons[0].value
    assert value.mean == pytest.approx(np.dot([7, 22, 23], CURVE["power"]), rel=1e-4)
    assert "forward curve" in " ".join(risk.assumptions)
    assert "matched over the rest of it: Aug-08" in " ".join(risk.notes)


def test_months_left_out_keep_the_model_level_with_a_warning(paper):
    with pytest.warns(bs.RiskWarning, match="no (gas price for 3|power price for 2) of the 3"):
        anchored = paper.simulate(100, "2m", forward=power(Sep_08=25))
    plain, september = paper.simulate(100, "2m"), anchored.dates.month == 9
    assert np.array_equal(anchored.gas, plain.gas)
    assert np.array_equal(anchored.power[:, ~september], plain.power[:, ~september])
    assert (anchored.power[:, september] < plain.power[:, september]).all()


def test_quotes_that_contradict_each_other_are_named(paper):
    def doubts(quarter):
        curve = power(Oct_08=60, Nov_08=90, Dec_08=30, Q4_08=quarter)
        return " ".join(paper.risk(horizons="Oct-08", paths=200, forward=curve).warnings)

    assert "Q4-08 is 70, but Oct-08, Nov-08, Dec-08 make it 59.67" in doubts(70)
    assert "contradict" not in doubts(59.7) + doubts(58.6)  # By calendar days, and by weekdays.


def test_a_curve_in_other_units_is_warned_of(paper):
    with pytest.warns(bs.RiskWarning, match=r"gas curve is about 0.(1|09)\d* times"):
        paper.simulate(10, "2m", forward=CURVE.assign(gas=1.32))


def test_the_weekday_ratio_is_measured_on_weeks_with_weekend_prices():
    days = pd.date_range("2020-01-06", periods=700)
    weekend = days.day_of_week > 4
    prices = pd.DataFrame({"gas": np.where(weekend, np.nan, 9), "power": 100 - 35 * weekend}, days)
    assert weekday_ratios(prices) == pytest.approx({"power": 100 / 90})
    assert weekday_ratios(prices[~weekend]) == {}


def test_baseload_quotes_are_converted_and_an_unstated_basis_is_warned_of(paper):
    fit = replace(paper, provenance={"weekday_ratios": {"gas": 1.0, "power": 1.25}})
    options = {"horizons": "Sep-08", "paths": 4000, "forward": CURVE}
    unstated = fit.risk(**options)
    (advice,) = (text for text in unstated.warnings if "baseload" in text)
    assert "25.0% dearer" in advice
    for basis, price in (("weekdays", 25), ("base", 31.25)):
        assert f"forward_basis={basis!r}" in advice
        found = fit.risk(forward_basis=basis, **options)
        assert found.monthly.loc["2008-09", "power"] == pytest.approx(price, rel=0.02)
        assert "baseload" not in " ".join(found.warnings)
    with pytest.raises(bs.InputError, match=r"weekday_ratio=\{'power': 1.08\}"):
        paper.risk(forward_basis="base", **options)
    given = paper.risk(forward_basis="base", weekday_ratio={"power": 1.25}, **options)
    assert given.monthly.equals(found.monthly)


def test_a_carbon_curve_prices_each_days_carbon(paper):
    curve = pd.DataFrame({"EUA": {"Sep-08": 10, "Oct-08": 40}})
    plant = bs.Plant(heat_rate=2, cost=-1e5, emission_factor=0.5)
    options = {"horizons": ["Sep-08", "Oct-08"], "rate": 0, "paths": 200}
    free, taxed = (paper.risk(plant, forward=x, **options) for x in (None, curve))
    assert (free.to_frame() - taxed.to_frame())["value"].tolist() == pytest.approx([220, 920])
    assert "no price for 7 of the 52 days" in " ".join(taxed.warnings)
    assert "are not used" in " ".join(paper.risk(forward=curve, **options).warnings)


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        (power(Aug_10=50, Oct_10=50), "covers 2010-08 to 2010-10"),
        (CURVE * 1000, "not below the price cap"),
        (power(Oct_08=300, Q4_08=80), "Q4-08 is 80, which with Oct-08 leaves -"),
    ],
)
def test_curves_that_cannot_be_matched_are_refused(paper, curve, words):
    with pytest.raises(bs.InputError, match=words):
        paper.simulate(10, "2m", forward=curve)


def test_gas_that_is_kept_positive_is_matched_and_has_the_price_maps_slopes(small_fit):
    spec = replace(small_fit.spec, positive_gas=True)
    price_map = replace(small_fit.price_map, spec=spec, soft_below=(20.0, 0.0))
    found = forecast(replace(small_fit, price_map=price_map), CURVE, horizons="Oct-08")
    paths, bends = found.sample(1000).prices(), Bends.of(found.ensemble.leading, 0)
    assert 0.05 < np.mean(paths.gas < bends.plain_below) < 0.95
    assert_matched(paths, CURVE)
    prices = np.geomspace(0.1, 100)
    assert [slope_of(x, bends) for x in prices] == pytest.approx(price_map.slopes(prices, 0))
