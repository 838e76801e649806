from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.risk.by_plant import es_contributions

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
OPTIONS = {"horizons": ["5d", "Sep-08"], "paths": 3000, "position": "long"}
SOLD = bs.Hedge("sell", "power", volume=100, price=60, period="Sep-08")
BOUGHT = bs.Hedge("buy", "gas", volume=150, price=15)
PLANTS = {
    "north": bs.Plant(
        heat_rate=2, capacity=10, emission_factor=0.18, carbon_price=20, hedges=[SOLD]
    ),
    "south": bs.Plant(heat_rate=3, capacity=5, start_cost=500, min_up=2),
}
BOOK = bs.Book(PLANTS, hedges=[BOUGHT])


@pytest.fixture(scope="module")
def risk(paper):
    return paper.risk(BOOK, stress={"gas": 1.5, "carbon": 2}, **OPTIONS)


def test_a_book_is_its_plants_and_its_hedges_on_the_same_paths(paper, risk):
    alone = {name: paper.risk(plant, **OPTIONS) for name, plant in PLANTS.items()}
    alone["book hedges"] = paper.risk(bs.Plant(cost=1e9, hedges=[BOUGHT]), **OPTIONS)
    flows = {name: x.cash_flows()["total"] for name, x in alone.items()}
    assert risk.cash_flows()["total"].to_numpy() == pytest.approx(sum(flows.values()).to_numpy())
    for item in risk.horizons:
        label = item.horizon
        table = risk.by_plant.loc[label]
        worst = risk.cash_flows().loc[label, "total"].nsmallest(150).index
        for name, own in alone.items():
            assert table.loc[name, "value"] == pytest.approx(own[label].value.mean)
            assert table.loc[name, "var"] == pytest.approx(own[label].var.predictive)
            loss = flows[name][label].mean() - flows[name][label][worst].mean()
            assert table.loc[name, "es_contribution"] == pytest.approx(loss)
        assert table["es_contribution"].sum() == pytest.approx(item.es.predictive)
        for name, delta in item.delta.items():
            assert delta == pytest.approx(sum(x[label].delta.get(name, 0) for x in alone.values()))
        assert item.intrinsic == pytest.approx(sum(x[label].intrinsic for x in alone.values()))


def test_a_books_stress_is_the_sum_of_its_plants(paper, risk):
    north = replace(PLANTS["north"], carbon_price=40, hedges=[SOLD, BOUGHT])
    parts = [paper.risk(x, stress={"gas": 1.5}, **OPTIONS) for x in (north, PLANTS["south"])]
    total = sum(x.stresses["value"].to_numpy() for x in parts)
    assert risk.stresses["value"].to_numpy() == pytest.approx(total)


def test_contributions_add_up_when_most_paths_share_one_loss(paper):
    peakers = {"a": bs.Plant(heat_rate=6), "b": bs.Plant(heat_rate=8)}
    for options in ({"position": "long"}, {}, {"importance_sampling": True}):
        risk = paper.risk(peakers, horizons="2d", paths=1000, **options)
        assert risk.by_plant["es_contribution"].sum() == pytest.approx(risk["2d"].es.predictive)


def test_contributions_and_their_errors_are_those_of_normal_losses():
    covariance = np.array([[1, -1.2], [-1.2, 9]])
    samples = np.random.default_rng(0).multivariate_normal([5, 0], covariance, (300, 2000)).mT
    found = [es_contributions(x, 0.95, -1) for x in samples]
    means = np.array([x for x, _ in found]).T
    errors = np.array([influences.std(axis=1) for _, influences in found]).T / np.sqrt(2000)
    exact = 2.0627 * covariance.sum(axis=1) / np.sqrt(covariance.sum())
    assert means.mean(axis=1) == pytest.approx(exact, abs=0.03)
    assert errors.mean(axis=1) == pytest.approx(means.std(axis=1), rel=0.12)


def test_a_book_of_one_plant_has_that_plants_figures_and_errors_under_a_curve(paper):
    curve = pd.DataFrame({"gas": 15.0, "power": 55.0}, ["Sep-08"])
    risk = paper.risk({"a": PLANTS["north"]}, horizons="Sep-08", forward=curve, paths=2000)
    own = risk.by_plant.iloc[0]
    whole = risk.to_frame().iloc[0]
    columns = ["value", "value_mcse", "var", "var_mcse", "es", "es_mcse"]
    assert own[columns].tolist() == pytest.approx(whole[columns].tolist())
    assert own["es_contribution_mcse"] == pytest.approx(whole["es_mcse"], rel=0.05)


def test_the_monthly_sheet_rebuilds_the_value(paper):
    plant = replace(PLANTS["north"], start_cost=900, outages={"Sep-08": 0.25}, initially_on=True)
    risk = paper.risk(plant, horizons="Aug-08..Sep-08", paths=1000)
    sheet = risk.monthly
    value = risk.horizons[0].value.mean
    assert sheet["present_value"].sum() == pytest.approx(value)
    rebuilt = (sheet["margin"] + sheet["hedge_cash"]) @ sheet["discount_factor"]
    assert rebuilt == pytest.approx(value, rel=1e-3)

    paths = risk.simulate(1000)
    cash = risk._runs.settlement.policies[""](paths)
    power = (cash != 0) * np.where(paths.dates.month == 9, 180, 240)
    earned = power * (paths.power - 2 * paths.gas - 5 - 2 * 0.18 * 20)
    daily = {
        "generation": power,
        "fuel": 2 * power,
        "emissions": 0.36 * power,
        "starts": (earned - cash) / 900,
        "hedge_cash": plant.hedge_flows(paths),
    }
    for column, amounts in daily.items():
        by_month = np.bincount(paths.dates.month, amounts.mean(axis=0))[8:]
        assert sheet[column].to_numpy() == pytest.approx(by_month), column


def test_the_intrinsic_value_is_that_of_the_curve(paper):
    curve = pd.DataFrame({"gas": 15.0, "power": 55.0}, ["Sep-08"])
    options = {"horizons": "Sep-08", "forward": curve, "rate": 0, "paths": 2000}
    sold = bs.Hedge("sell", "power", volume=1, price=58)
    risk = paper.risk(bs.Plant(heat_rate=2, hedges=[sold]), **options)
    base = risk["Sep-08"]
    assert base.intrinsic == pytest.approx(22 * (55 - 2 * 15 - 5) + 22 * 3, rel=1e-3)
    peaker = paper.risk(bs.Plant(heat_rate=5), **options)["Sep-08"]
    assert peaker.intrinsic == 0 < peaker.extrinsic == peaker.value.mean
    paths = risk.simulate(2000)
    losses_avoided = np.maximum(2 * paths.gas + 5 - paths.power, 0)[:, -22:]
    assert base.extrinsic == pytest.approx(losses_avoided.sum(axis=1).mean())


def test_a_book_on_your_own_paths(paper):
    paths = paper.simulate(400, "5d")
    values = [bs.measure_risk(paths, x)["value"].item() for x in (PLANTS, *PLANTS.values())]
    assert values[0] == pytest.approx(sum(values[1:]))


@pytest.mark.parametrize(
    ("position", "words"),
    [
        ({}, "needs a plant"),
        ([bs.Plant()], "a dictionary of them by name"),
        ({1: bs.Plant()}, "cannot name a plant"),
        ({"book hedges": bs.Plant()}, "cannot name a plant"),
        ({"a": bs.Plant(market="DE"), "b": bs.Plant(market="NL")}, "a is in DE, b is in NL"),
    ],
)
def test_what_is_no_book_is_refused(paper, position, words):
    with pytest.raises(bs.InputError, match=words):
        paper.risk(position)
