from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_spot as bs
from bayes_spot.risk.positions.outages import ForcedOutages
from bayes_spot.simulation.noise import Noise

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning")
DATES = pd.bdate_range("2024-01-01", periods=7)


def paths_of(margins):
    margins = np.atleast_2d(margins).astype(float)
    return bs.PricePaths(DATES, 0 * margins, margins)


def test_an_outage_earns_nothing_and_is_followed_by_a_start():
    outages = ["2024-01-03", {"start": "2024-01-08", "end": "2024-01-31", "share": 0.25}]
    plant = bs.Plant(cost=0, outages=outages)
    paths = paths_of([[8] * 7])
    assert plant.cash_flows(paths).tolist() == [[8, 8, 0, 8, 8, 6, 6]]
    committed = replace(plant, start_cost=3, min_up=4)
    assert committed.policy(paths)(paths).tolist() == [[5, 8, 0, 5, 8, 6, 6]]


def best_schedule(plant, margins, is_out):
    """The most that any schedule earns, by the rules read day by day."""
    totals = []
    for schedule in product([False, True], repeat=len(margins)):
        was_on, free_from, total = plant.initially_on, 0, 0.0
        for day, on in enumerate(schedule):
            if (on and is_out[day]) or (on != was_on and day < free_from and not is_out[day]):
                break
            if on != was_on:
                free_from = day + (plant.min_up if on else plant.min_down)
            total += on * (margins[day] - plant.start_cost * (not was_on))
            was_on = on
        else:
            totals.append(total)
    return max(totals)


@given(st.integers(1, 5), st.integers(1, 5), st.booleans(), st.integers(0, 9999))
def test_dispatch_around_outages_is_the_best_of_all_schedules(up, down, on, seed):
    rng = np.random.default_rng(seed)
    margins = rng.normal(2, 5, 7)
    is_out = rng.random(7) < 0.25
    limits = {"start_cost": 3, "min_up": up, "min_down": down, "initially_on": on}
    plant = bs.Plant(cost=0, outages=list(DATES[is_out]), **limits)
    best = best_schedule(plant, margins, is_out)
    paths = paths_of(margins)
    assert plant.perfect_foresight(paths).item() == pytest.approx(best)
    assert plant.policy(paths)(paths).sum() == pytest.approx(best)  # It learns this one path.


def test_forced_outages_have_their_rate_and_their_length():
    dates = pd.bdate_range("2024-01-01", periods=400)
    noise = Noise.of(np.zeros(3000, np.intp), seed=1)
    outages = ForcedOutages(rate=0.1, mean_days=4)
    working = np.ones((400, 3000))
    outages.strike(working, 0.0, dates, noise, channel=7)
    assert working.mean(axis=1)[:10] == pytest.approx(outages.chance_working(10), abs=0.02)
    assert 1 - working[50:].mean() == pytest.approx(0.1, rel=0.02)
    trips = (np.diff(working, axis=0) < 0).sum()
    assert (1 - working).sum() / trips == pytest.approx(4, rel=0.02)


def test_a_hedged_plant_that_trips_still_settles_its_hedges(paper):
    hedges = [
        bs.Hedge("sell", "power", volume=1, price=60),
        bs.Hedge("buy", "gas", volume=1, price=15),
    ]
    firm = bs.Plant(heat_rate=1, cost=-1e4, hedges=hedges)
    tripping = replace(firm, forced_outage_rate=0.1, forced_outage_days=3)
    options = {"horizons": "1m", "position": "long", "paths": 4000}
    sure = paper.risk(firm, **options)["1m"]
    risk = paper.risk(tripping, stress={"gas": 1}, previous=paper.risk(firm, **options), **options)
    item = risk["1m"]
    working = ForcedOutages(0.1, 3).chance_working(item.days).mean()
    assert item.unhedged.value.mean / sure.unhedged.value.mean == pytest.approx(working, abs=0.008)
    assert item.value.mean - item.unhedged.value.mean == pytest.approx(
        sure.value.mean - sure.unhedged.value.mean
    )
    assert sure.var.predictive < 1e-6 * item.var.predictive
    assert abs(item.extrinsic) < 4 * item.value.mcse
    # Every revaluation meets the same outages.
    assert risk.stresses["var_change"].item() == pytest.approx(0, abs=1e-6)
    assert risk.changes["simulation_error"].tolist() == pytest.approx([0, 0], abs=1e-6)


def test_plants_trip_apart_and_pay_a_start_afterwards(paper):
    plant = bs.Plant(cost=-1e6, start_cost=1, forced_outage_rate=0.2, forced_outage_days=2)
    risk = paper.risk({"a": plant, "b": plant}, horizons="20d", paths=2000)
    first, second = risk._runs.longest.outcomes[0].parts
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.08
    working = ForcedOutages(0.2, 2).chance_working(20)
    starts = working[0] + 0.5 * (1 - working[:-1]).sum()
    assert risk.monthly["starts"].sum() == pytest.approx(2 * starts, rel=0.03)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"outages": ["Mai-25"]}, "Cannot read the period"),
        ({"outages": {"May-25": 50}}, "share of the capacity"),
        ({"outages": [("2025-05-01", "2025-05-09")]}, "Write outages as"),
        ({"outages": [{"start": "2025-05-01"}]}, "both a start and an end"),
        ({"forced_outage_rate": 0.05}, "needs forced_outage_days"),
        ({"forced_outage_rate": 5, "forced_outage_days": 2}, "a fraction such as 0.05"),
    ],
)
def test_bad_outages_are_refused(terms, words):
    with pytest.raises(bs.InputError, match=words):
        bs.Plant(**terms)
