import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_spot as bs
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.process.laws import LAWS
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.priors import Prior
from bayes_spot.process.specification.catalog import shipped_models
from bayes_spot.process.specification.spec import ModelSpec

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
        ({"priors": {"shared_sd": {"distribution": "StudentT", "nu": 4}}}, "positive"),
        ({"priors": {"trend": {"distribution": "Studentt", "nu": 4}}}, "mean 'StudentT'"),
        ({"priors": {"trend": {"distribution": "Poisson", "mu": 4}}}, "continuous"),
        ({"priors": {"trend": {"distribution": "StudentT", "sd": 4}}}, "nu, mu, sigma"),
        ({"priors": {"trend": {"distribution": "StudentT", "mu": 4}}}, "refuses.*nu"),
        ({"priors": {"trend": {"distribution": "Normal", "sigma": -4}}}, "refuses"),
        ({"priors": {"trend": {"distribution": "Normal", "lower": 4}}}, "keep under"),
        ({"priors": {"intercept": {"distribution": "Exponential", "lam": 1}}}, "unbounded"),
        ({"fixed": {"shared_sd[gas]": 1}}, "no parameter shared_sd"),
        ({"fixed": {"cos[gas, 3]": 1}}, "Choose from: 1, 2"),
        ({"fixed": {"spike_sd[gas]": 1, "spike_sd": {"gas": 2}}}, "twice"),
        ({"factors": [SHARED | {"seasonal": True}, SPIKE]}, "only for a spike"),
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


def test_text_in_another_code_page_is_refused_unless_it_is_a_comment(tmp_path):
    path, model = tmp_path / "mine.toml", shipped_models()["gaussian"].read_text()
    path.write_bytes(f"# Модель цен\n{model}".encode("cp1251"))
    assert bs.load_model(path).factors == bs.load_model("gaussian").factors
    text = model.replace('description = "', 'description = "Модель цен ')
    path.write_bytes(text.encode("cp1251"))
    with pytest.raises(bs.InputError, match="Save it as UTF-8"):
        bs.load_model(path)
    path.write_text(text, "utf-8")
    assert bs.load_model(path).description.startswith("Модель цен")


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
def test_the_soft_logarithm_is_undone_by_the_price_map(price, soft_below):
    spec = bs.load_model(positive_gas=False)
    price_map = PriceMap(spec, CALENDARS["weekdays"], pd.Timestamp("2020"), (soft_below,) * 2)
    prices = np.full((2, 1), price)
    np.testing.assert_allclose(
        price_map.prices(0.0, price_map.log(prices)), prices, rtol=1e-9, atol=1e-9
    )
    assert price_map.log(np.full((2, 1), 100 * soft_below))[0, 0] == pytest.approx(
        np.log(100 * soft_below), abs=1e-4
    )


def priors_by_name(spec):
    return {
        x.name: x.prior or x.value for x in ParameterLayout(spec, CALENDARS["weekdays"]).parameters
    }


def test_the_summarys_names_work_as_keys():
    wide, narrow = ({"distribution": "halfnormal", "sigma": sigma} for sigma in (2, 0.1))
    priors = {"spike_sd[gas]": narrow, "spike_sd": wide, "sin[power,2]": wide}
    spec = bs.load_model("cross-commodity", priors=priors, fixed={"cos[gas, 1]": 0.5})
    found = priors_by_name(ModelSpec.from_dict(json.loads(json.dumps(spec.to_dict()))))
    base = priors_by_name(bs.load_model("cross-commodity"))
    assert {name: str(x) for name, x in found.items() if x != base[name]} == {
        "cos[gas, 1]": "0.5",
        "sin[power, 2]": "halfnormal(sigma=2)",
        "spike_sd[gas]": "halfnormal(sigma=0.1)",
        "spike_sd[power]": "halfnormal(sigma=2)",
    }
    assert all(spec.priors[name] == x for name, x in found.items() if name != "cos[gas, 1]")
    freed = spec.replace(priors={"cos": wide}, fixed={"sin": 0})
    assert priors_by_name(freed)["cos[gas, 1]"].arguments == (2,)
    assert priors_by_name(freed)["sin[power, 2]"] == 0


@pytest.mark.parametrize(
    ("table", "exact"),
    [
        ({"distribution": "StudentT", "nu": 4, "mu": 0, "sigma": 0.1}, stats.t(4, 0, 0.1)),
        ({"distribution": "Beta", "alpha": 2, "beta": 5}, stats.beta(2, 5)),
        ({"distribution": "Pareto", "alpha": 3, "m": 2}, stats.pareto(3, scale=2)),
        ({"distribution": "Uniform", "lower": -1, "upper": 3}, stats.uniform(-1, 4)),
        ({"distribution": "Cauchy", "alpha": 0, "beta": 2, "lower": 0}, stats.halfcauchy(0, 2)),
    ],
)
def test_any_pymc_distribution_is_a_prior(table, exact):
    spec = bs.load_model("gaussian", priors={"trend[gas]": table})
    prior = ModelSpec.from_dict(json.loads(json.dumps(spec.to_dict()))).priors["trend[gas]"]
    assert prior == spec.priors["trend[gas]"]
    assert (prior.lower, prior.upper) == exact.support()
    levels = np.array([0.05, 0.5, 0.95])
    np.testing.assert_allclose(exact.cdf(prior.quantile(levels)), levels, atol=0.005)
    np.testing.assert_allclose(prior.cdf(exact.ppf(levels)), levels, atol=0.005)


def test_a_saved_pymc_prior_is_read_without_pymc():
    spec = bs.load_model(
        "gaussian", priors={"shared_sd": {"distribution": "HalfCauchy", "beta": 1}}
    )
    code = (
        "import sys; from bayes_spot.process.specification.spec import ModelSpec;"
        f"ModelSpec.from_dict({spec.to_dict()}).replace(harmonics=1);"
        "assert 'pymc' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_redefined_law_changes_new_models_and_travels_with_old_ones(monkeypatch):
    monkeypatch.setitem(LAWS, "mine", LAWS["nig"])
    old = bs.load_model("gaussian", factors=[SHARED, SPIKE | {"law": "mine"}])
    LAWS["mine"] = LAWS["quasi-saddlepoint-nig"]
    assert bs.load_model(old).factors[1].family is LAWS["mine"]
    del LAWS["mine"]
    arrived = pickle.loads(pickle.dumps(old)).replace(harmonics=1)
    assert type(arrived.factors[1].family) is type(LAWS["nig"])


def test_priors_of_harmonics_that_are_dropped_go_with_them():
    prior = {"distribution": "normal", "mu": 0, "sigma": 0.01}
    spec = bs.load_model("gaussian", priors={"cos[gas, 1]": prior, "cos[gas, 2]": prior})
    assert [x for x, _ in spec.replace(harmonics=1).priors if "[" in x] == ["cos[gas, 1]"]
