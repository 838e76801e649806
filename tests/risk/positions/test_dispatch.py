from itertools import groupby, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_spot import InputError, Plant, PricePaths

plants = st.builds(
    Plant,
    cost=st.just(0),
    start_cost=st.sampled_from([0.5, 3.0, 11.0]),
    min_up=st.integers(1, 8),
    min_down=st.integers(1, 8),
    initially_on=st.booleans(),
)
examples = settings(max_examples=30, deadline=None, derandomize=True)


def paths_of(margins):
    margins = np.asarray(margins, dtype=float)
    return PricePaths(pd.bdate_range("2024-01-01", periods=margins.shape[1]), 0 * margins, margins)


def wandering(seed, paths=200, days=20):
    return 3 * np.random.default_rng(seed).normal(size=(paths, days)).cumsum(axis=1)


def feasible(plant, schedule):
    # The first spell began before the first day, and the last may be cut short.
    spells = [(on, len(list(days))) for on, days in groupby([plant.initially_on, *schedule])]
    return all(days >= (plant.min_up if on else plant.min_down) for on, days in spells[1:-1])


def cash(plant, schedule, margins):
    starts = np.diff([int(plant.initially_on), *map(int, schedule)]) > 0
    return np.multiply(schedule, margins) - plant.start_cost * starts


@examples
@given(plants, st.integers(0, 999))
def test_perfect_foresight_is_the_best_of_all_schedules(plant, seed):
    margins = 5 * np.random.default_rng(seed).normal(size=(3, 7))
    discounts = 0.9 ** np.arange(7)[:, None] * (np.arange(7)[:, None] < [4, 7])
    schedules = [s for s in product([False, True], repeat=7) if feasible(plant, s)]
    best = np.max([cash(plant, s, margins) @ discounts for s in schedules], axis=0)
    assert plant.perfect_foresight(paths_of(margins), discounts) == pytest.approx(best)


@examples
@given(plants)
def test_the_policy_is_the_best_without_foresight_on_a_small_tree(plant):
    days, branches = 5, {-6: (-6, -6, 1), 1: (-6, 1, 8), 8: (1, 8, 8)}
    tree = [[1]]
    for _ in range(days - 1):
        tree = [[*path, margin] for path in tree for margin in branches[path[-1]]]

    def best(schedule, margins):
        """Try both choices at every node of the tree."""
        if len(schedule) == days:
            return cash(plant, schedule, margins[:days]).sum()
        return max(
            np.mean([best([*schedule, on], [*margins, m]) for m in branches[margins[-1]]])
            if len(margins) < days
            else best([*schedule, on], margins)
            for on in (False, True)
            if feasible(plant, [*schedule, on])
        )

    paths = paths_of(tree)
    assert plant.policy(paths)(paths).sum(axis=1).mean() == pytest.approx(best([], [1]))


@examples
@given(plants, st.integers(1, 19))
def test_later_prices_change_no_earlier_decision(plant, day):
    policy, margins = plant.policy(paths_of(wandering(0))), wandering(1)
    changed = np.hstack([margins[:, :day], wandering(2)[:, day:]])
    before, after = policy(paths_of(margins)), policy(paths_of(changed))
    assert np.array_equal(before[:, :day], after[:, :day])
    assert np.array_equal(before[:, :day], policy(paths_of(margins[:, :day])))
    assert not np.array_equal(before, after)


@examples
@given(plants)
def test_schedules_keep_the_limits_and_stay_under_the_bound(plant):
    training, paths = paths_of(wandering(0)), paths_of(wandering(1, paths=40))
    flows, running = plant.policy(training)(paths), plant.running(paths, training)
    for schedule, margins, earned in zip(running, paths.power, flows, strict=True):
        assert feasible(plant, schedule)
        np.testing.assert_allclose(earned, cash(plant, schedule, margins))
    assert np.all(flows.sum(axis=1) <= plant.perfect_foresight(paths) + 1e-9)


def test_the_policy_beats_running_whenever_today_pays(paper):
    plant = Plant(start_cost=30)
    training, paths = (paper.simulate(paths=2000, horizon="6m", seed=seed) for seed in (1, 2))
    myopic = np.mean([cash(plant, day > 0, day).sum() for day in plant.margin(paths)])
    learnt = plant.policy(training)(paths).sum(axis=1).mean()
    bound = plant.perfect_foresight(paths).mean()
    assert myopic + 0.3 * (bound - myopic) < learnt < bound


def test_misuse_is_refused():
    plant, paths = Plant(min_up=2), paths_of(wandering(0))
    with pytest.raises(InputError, match="needs a dispatch rule"):
        plant.cash_flows(paths)
    with pytest.raises(InputError, match="other dates"):
        plant.policy(paths)(paths_of(wandering(0, days=21)))
