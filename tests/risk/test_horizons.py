import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot import InputError
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.risk.positions.strip import Strip
from bayes_spot.risk.settings import horizon_labels

FRIDAY = pd.Timestamp("2024-08-30")


@pytest.mark.parametrize(
    ("given", "labels"),
    [
        ("6m,1y", ("6m", "1y")),
        (0.5, ("0.5y",)),
        (["21D", 3, "3y"], ("21d", "3y")),
        ("Q1 25, 6m Summer 2025 1y", ("Q1-25", "6m", "Sum-25", "1y")),
    ],
)
def test_labels(given, labels):
    assert horizon_labels(given) == labels


@pytest.mark.parametrize("bad", ["", [], "0y", -1, "soon", "1.5m", 252, float("nan"), None, True])
def test_unreadable_horizons_are_refused(bad):
    with pytest.raises(InputError, match="horizon"):
        horizon_labels(bad)


@pytest.mark.parametrize(
    ("calendar", "ends"),
    [
        ("weekdays", ["2025-08-29", "2024-09-30", "2025-02-28", "2024-09-13", "2025-02-28"]),
        ("all-days", ["2025-08-30", "2024-09-20", "2025-02-28", "2024-09-13", "2025-02-28"]),
    ],
)
def test_horizons_run_on_calendar_time_except_for_trading_days(calendar, ends):
    strip = Strip.over(("1y", "21d", "6m", "2w", "0.5y"), FRIDAY, CALENDARS[calendar])
    assert [f"{strip.dates[days - 1]:%Y-%m-%d}" for days in strip.days] == ends


def test_a_horizon_that_ends_within_the_weekend_is_refused():
    with pytest.raises(InputError, match="no trading day"):
        Strip.over(("0.003y",), FRIDAY, CALENDARS["weekdays"])


@pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning")
@pytest.mark.parametrize("plant", [bs.Plant(), bs.Plant(start_cost=20, min_up=3)])
def test_values_and_deltas_add_up_over_periods(paper, plant):
    parts = ["Oct-08", "2008-11-01..2008-11-14", "2008-11-15..Dec-08"]
    risk = paper.risk(plant, horizons=["Q4-08", *parts], paths=1000)
    whole, *rest = risk.horizons
    assert (f"{whole.start:%F}", f"{whole.end:%F}", whole.days) == ("2008-10-01", "2008-12-31", 66)
    assert whole.value.mean == pytest.approx(sum(x.value.mean for x in rest))
    assert whole.delta["gas"] == pytest.approx(sum(x.delta["gas"] for x in rest))
    assert risk["4q08"] is whole


@pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning")
def test_a_period_that_has_begun_is_cut_and_one_that_is_past_is_refused(paper):
    risk = paper.risk(
        lambda x: x.gas[:, 0] * 0 + len(x.dates), horizons="Aug-08 Sep-08", rate=0, paths=200
    )
    assert [x.value.mean for x in risk.horizons] == pytest.approx([7, 22])
    assert "Aug-08 has begun, so its figures are for the rest of it: from 2008-08-21" in repr(risk)
    with pytest.raises(InputError, match="Jul-08 is past"):
        paper.risk(horizons="Jul-08")
    with pytest.raises(InputError, match="no trading day"):
        paper.risk(horizons="2008-08-23..2008-08-24")


@pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning")
@pytest.mark.parametrize(("horizon", "said"), [("1y", False), ("13m", True), ("Q4-09", True)])
def test_horizons_beyond_a_year_are_said_to_be_untested(paper, horizon, said):
    assert ("not been backtested" in repr(paper.risk(horizons=horizon, paths=200))) is said


@pytest.mark.parametrize(
    ("today", "periods"),
    [
        (
            "2024-03-27",
            "2024-03-28 2024-04-01..2024-04-07 2024-03-28..2024-03-31 "
            "Apr-24 Q2-24 Sum-24 Cal-25 Jun-24",
        ),
        (
            "2024-05-31",
            "2024-06-03 2024-06-03..2024-06-09 2024-06-03..2024-06-30 "
            "Jun-24 Q3-24 Win-24 Cal-25 Aug-24",
        ),
        (
            "2024-12-31",
            "2025-01-01 2025-01-06..2025-01-12 Jan-25 Jan-25 Q1-25 Sum-25 Cal-25 Mar-25",
        ),
    ],
)
def test_rolling_horizons_count_from_the_valuation_date(today, periods):
    labels = horizon_labels("d+1 W+1 balance of month, M + 1 Q+1 S+1 Y+1 M+3")
    strip = Strip.over(labels, pd.Timestamp(today), CALENDARS["weekdays"])
    assert labels == ("D+1", "W+1", "BOM", "M+1", "Q+1", "S+1", "Y+1", "M+3")
    assert [period.label for period in strip.periods] == periods.split()


@pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning")
def test_a_rolling_horizon_is_its_period(paper):
    risk = paper.risk(horizons=["M+1", "Sep-08"], paths=400)
    assert risk["m+1"].var == risk["Sep-08"].var
    assert "M+1 is 2008-09-01 to 2008-09-30" in " ".join(risk.assumptions)
    table = bs.measure_risk(risk.simulate(400), horizons="M+1")
    assert table["value"].item() == pytest.approx(risk["M+1"].value.mean)
