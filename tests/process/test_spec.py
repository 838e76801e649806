import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_spot as bs
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.process.catalog import shipped_models
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.priors import Prior
from bayes_spot.process.spec import ModelSpec

SHARED = {"name": "shared", "law": "gaussian", "on": "both"}
SPIKE = {"name": "spike", "law": "nig", "on": "each"}


@pytest.mark.parametrize("name", shipped_models())
def test_shipped_models_survive_json(name):
    spec = bs.load_model(name)
    again = ModelSpec.from_dict(json.loads(json.dumps(spec.to_dict())))
    assert (again.factors, again.priors, again.fixed) == (spec.factors, spec.priors, spec.fixed)


def test_a_file_overrides_only_what_it_names(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        shipped_models()["cross-commodity"].read_text()
        + '[priors]\nspike_sd.gas = {distribution = "halfnormal", sigma = 2}\n'
        + "[fixed]\nspike_speed.power = 70\n"
    )
    spec, base = bs.load_model(path), bs.load_model("cross-commodity")
    assert spec.name == "mine"
    assert [key for key in base.priors if spec.priors[key] != base.priors[key]] == [
        ("spike_sd", "gas")
    ]
    assert spec.fixed == {("spike_speed", "power"): 70}


def test_a_new_prior_frees_a_fixed_parameter():
    prior = {"distribution": "gamma", "alpha": 2, "beta": 1}
    spec = bs.load_model("paper", priors={"shared_speed": prior})
    assert set(bs.load_model("paper").fixed) - set(spec.fixed) == {("shared_speed", None)}
    with pytest.raises(bs.InputError, match=r"free parameters \(shared_speed\)"):
        bs.fixed_fit(spec)


def test_the_paper_model_reports_the_printed_parameters(paper):
    posterior = paper.idata["posterior"].sel(commodity="power")
    found = [posterior[name].item() for name in ("alpha", "beta", "delta", "loc", "spike_speed")]
    assert found == pytest.approx([3.49, 1.24, 0.08, 0.11, 69.4])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"harmonic": 3}, "Did you mean 'harmonics'"),
        ({"harmonics": -1}, "whole number"),
        ({"form": "cubic"}, "geometric, arithmetic"),
        ({"softness": -1}, "0 or more"),
        ({"origin": "soon"}, "must be a date"),
        ({"factors": [SHARED]}, "No factor moves gas alone"),
        ({"factors": [SHARED | {"speed": 1}, SPIKE]}, "Unknown key in a factor"),
        ({"factors": [SHARED | {"law": "nig"}, SPIKE]}, "must be gaussian"),
        ({"factors": [SHARED, SHARED | {"name": "b"}, SPIKE]}, "could swap roles"),
        ({"factors": [SPIKE | {"name": name} for name in "abc"]}, "At most two"),
        ({"priors": {"spike_sped": {}}}, "Did you mean 'spike_speed'"),
        ({"priors": {"shared_sd": {"distribution": "normal", "mu": 0, "sigma": 1}}}, "positive"),
        ({"priors": {"shared_sd": {"distribution": "lognormal", "mu": 0}}}, "takes median"),
        ({"fixed": {"shared_sd": -1}}, "must be positive"),
        ({"fixed": {"spike_sd": {"coal": 1}}}, "Unknown commodity"),
        ({"fixed": {"cos": [1, 2, 3]}}, "list of 2"),
        ({"fixed": {"alpha": 2}}, "together"),
        ({"fixed": {"alpha": 1, "beta": 2, "delta": 1}}, "alpha > "),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(bs.InputError, match=message):
        bs.load_model("cross-commodity", **changes)


def test_missing_and_broken_files_are_named(tmp_path):
    with pytest.raises(bs.InputError, match="cross-commodity"):
        bs.load_model("no-such-model")
    (tmp_path / "bad.toml").write_text("form = ")
    with pytest.raises(bs.InputError, match=r"bad\.toml"):
        bs.load_model(tmp_path / "bad.toml")


@pytest.mark.parametrize(
    "table",
    [
        {"distribution": "lognormal", "median": 2, "sigma": 1, "upper": 5},
        {"distribution": "normal", "mu": 1, "sigma": 2, "lower": 0},
        {"distribution": "gamma", "alpha": 3, "beta": 2},
        {"distribution": "halfnormal", "sigma": 2},
        {"distribution": "uniform", "lower": 1, "upper": 4},
    ],
)
def test_a_priors_quantiles_keep_to_its_bounds(table):
    prior = Prior.from_dict(table, "x")
    assert prior.quantile([0, 1]) == pytest.approx([prior.lower, prior.upper])
    assert prior.cdf(prior.quantile(0.3)) == pytest.approx(0.3)
    assert prior.to_dict() == table


@given(st.floats(-500, 5000), st.floats(0.5, 50))
def test_the_soft_logarithm_is_undone_by_the_price_map(price, knee):
    price_map = PriceMap(bs.load_model(), CALENDARS["weekdays"], pd.Timestamp("2020"), (knee, knee))
    prices = np.full((2, 1), price)
    np.testing.assert_allclose(
        price_map.prices(0.0, price_map.log(prices)), prices, rtol=1e-9, atol=1e-9
    )
    assert price_map.log(np.full((2, 1), 100 * knee))[0, 0] == pytest.approx(
        np.log(100 * knee), abs=1e-4
    )
