import pandas as pd
import pytest

from bayes_spot import InputError
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.risk.positions.strip import Strip
from bayes_spot.risk.settings import horizon_labels

FRIDAY = pd.Timestamp("2024-08-30")


@pytest.mark.parametrize(
    ("given", "labels"),
    [("6m,1y", ("6m", "1y")), (0.5, ("0.5y",)), (["21D", 3, "3y"], ("21d", "3y"))],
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
