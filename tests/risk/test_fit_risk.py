import json
import tracemalloc
import warnings
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import bayes_spot as bs
from bayes_spot.files import to_json
from bayes_spot.results.fixed import to_tree
from bayes_spot.risk.positions.plant import Hedge, Plant

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning")
QUICK = {"horizons": "21d", "paths": 4000}


@pytest.fixture(scope="module")
def fit(small_fit):
    """Fewer draws, as each costs more to set up than these short paths do."""
    draws = small_fit.draws.take(np.linspace(0, len(small_fit.draws) - 1, 100).astype(int))
    return replace(small_fit, idata=to_tree(draws, 1, small_fit.history))


@pytest.fixture(scope="module")
def risk(fit):
    with warnings.catch_warnings(action="ignore", category=bs.RiskWarning):
        return fit.risk(horizons=("3m", "1m"))


def said(risk, words):
    return any(words in text for text in risk.warnings)


def test_gaussian_model_with_no_cost_matches_margrabe():
    model = bs.fixed_fit("paper-gaussian")
    found = model.risk(Plant(cost=0), horizons="1y", trend="extend", paths=40_000)
    dates = pd.bdate_range("2008-08-21", "2009-08-20")
    gas_sd, power_sd, shared_sd = 0.256404, 0.253709, 0.273861
    gas, power = np.exp(model.draws.seasonal(dates)[0])
    fuel = 3 * gas * np.exp((gas_sd**2 + shared_sd**2) / 2)
    power = power * np.exp((power_sd**2 + shared_sd**2) / 2)
    sd = np.hypot(gas_sd, power_sd)  # The shared factor cancels in the ratio.
    d = np.log(power / fuel) / sd + sd / 2
    discount = np.exp(-0.05 * (dates - pd.Timestamp("2008-08-20")).days / 365.25).to_numpy()
    exact = discount @ (power * norm.cdf(d) - fuel * norm.cdf(d - sd))
    assert found["1y"].value.mean == pytest.approx(exact, abs=3 * found["1y"].value.mcse)
    assert found["1y"].value.relative_error < 0.005


def test_json_has_the_documented_shape(risk):
    record = json.loads(to_json(risk.to_dict()))
    assert (record["level"], record["position"]) == (0.95, "short")
    assert {"max_r_hat", "min_ess_bulk", "divergences"} <= set(record["diagnostics"])
    assert [item["horizon"] for item in record["horizons"]] == ["3m", "1m"]
    for item in record["horizons"]:
        assert 0 < item["value"]["mcse"] < item["value"]["mean"]
        assert item["es"]["predictive"] > item["var"]["predictive"]
        for figure in (item["var"], item["es"]):
            assert 0 < figure["lower"] < figure["median"] < figure["upper"]
            assert figure["lower"] < figure["plug_in"] < figure["upper"]
            assert figure["mcse"] < 0.02 * figure["predictive"]
            for part in ("", "plug_in_", "lower_", "median_", "upper_"):
                assert figure[f"{part}error"] > figure[f"{part}mcse"]


def test_result_keeps_the_numbers_behind_its_figures(risk):
    item = risk["3m"]
    assert np.mean(item.losses > item.var.predictive) == pytest.approx(0.05, abs=1e-4)
    assert np.mean(item.plug_in_losses > item.var.plug_in) == pytest.approx(0.05, abs=1e-4)
    assert item.conditional["var"].median() == pytest.approx(item.var.median)
    assert risk.monthly["days"].sum() == item.days
    paths = risk.simulate(4000)
    runs = (paths.power - 3 * paths.gas > 5).sum(axis=1)
    assert risk.monthly["running_days"].sum() == pytest.approx(runs.mean(), rel=0.03)
    assert risk.to_frame().loc["3m", "es_upper"] == item.es.upper
    with pytest.raises(FrozenInstanceError):
        risk.warnings = ()


def test_jupyter_table_keeps_text_as_text(risk):
    html = replace(risk, warnings=("<script>",))._repr_html_()
    assert "<table" in html
    assert "historical measure" in html
    assert "<script>" not in html


def test_paths_that_are_added_as_needed_do_not_depend_on_threads(small_fit):
    alone, together = (small_fit.risk(horizons="5d", threads=n).to_dict() for n in (1, None))
    assert alone == together


def test_numbers_depend_on_the_seed_and_not_on_threads(fit):
    first, second = (fit.risk(horizons="21d", paths=9000, threads=n).to_dict() for n in (1, 3))
    assert first == second
    assert fit.risk(horizons="21d", paths=9000, seed=99).to_dict()["horizons"] != first["horizons"]


def test_stated_errors_match_the_scatter_over_seeds(paper):
    runs = pd.concat([paper.risk(horizons="10d", paths=3000, seed=s).to_frame() for s in range(60)])
    for name in ("value", "var", "es"):
        stated = np.sqrt(np.mean(runs[f"{name}_mcse"] ** 2))
        assert runs[name].std() == pytest.approx(stated, rel=0.25)


def test_paths_are_added_until_the_error_is_under_two_percent(paper):
    found = paper.risk(horizons=("5d", "1m"), level=0.99)
    assert not said(found, "Monte Carlo")
    assert found["5d"].paths > 40_000
    assert (found.to_frame().eval("es_mcse / es") < 0.02).all()
    assert said(paper.risk(horizons="5d", paths=500), "Monte Carlo error is above 2%")


def test_importance_sampling_agrees_with_plain_paths_and_is_more_precise(fit):
    options = {"horizons": ("5d", "10d"), "level": 0.99, "paths": 12_000}
    plain, tilted = (fit.risk(importance_sampling=on, **options) for on in (False, True))
    for old, new in zip(plain.horizons, tilted.horizons, strict=True):
        assert new.es.mcse < old.es.mcse
        assert new.es.predictive == pytest.approx(old.es.predictive, abs=4 * old.es.mcse)
        assert new.var.plug_in == pytest.approx(old.var.plug_in, abs=4 * old.var.plug_in_mcse)


def test_long_position_cannot_lose_more_than_the_value(paper):
    short, long = (paper.risk(position=side, **QUICK)["21d"] for side in ("short", "long"))
    assert long.value == short.value
    assert long.losses == pytest.approx(-short.losses)
    assert long.var.predictive < long.es.predictive <= long.value.mean < short.es.predictive


def test_one_set_of_parameters_collapses_the_interval_and_says_so(paper):
    found = paper.risk(**QUICK)
    var = found["21d"].var
    assert var.lower == var.upper == var.plug_in == var.predictive
    assert "single set of parameters" in " ".join(found.assumptions)
    assert found.infinite_moments["gas"] == {"mean": 0, "variance": 1}  # alpha - beta is 1.03.


def test_cap_is_applied_counted_and_its_effect_is_that_of_doubling_it(paper):
    low, high = (paper.risk(price_cap=cap, **QUICK) for cap in (100, 200))
    paths = paper.simulate(4000, "21d", price_cap=100, seed=5)
    assert paths.power.max() == 100
    hit = (np.maximum(paths.gas, paths.power) == 100).any(axis=1).mean()
    assert low["21d"].at_cap == pytest.approx(hit, abs=0.03)
    ratio = high["21d"].es.predictive / low["21d"].es.predictive
    assert low["21d"].cap_effect["es"] == pytest.approx(ratio - 1)
    assert said(low, "price cap matters")
    assert not said(paper.risk(**QUICK), "price cap")


def test_a_steep_trend_is_warned_of_with_the_other_figure():
    steep = bs.fixed_fit(bs.load_model("paper-gaussian", fixed={"trend": 0.8}))
    options = {"plant": Plant(heat_rate=4.4), "horizons": "1y", "paths": 6000}
    with pytest.warns(bs.RiskWarning, match="trend='extend'"):
        held = steep.risk(**options)
    extended = steep.risk(trend="extend", **options)["1y"].var.predictive
    assert held["1y"].other_trend_var == pytest.approx(extended, rel=0.06)
    flat = bs.fixed_fit(bs.load_model("paper-gaussian", fixed={"trend": 0.01}))
    assert not said(flat.risk(**options), "trend")


@pytest.mark.parametrize(
    ("plant", "words"), [(Plant(heat_rate=300), "none"), (Plant(heat_rate=0.01, cost=0), "all")]
)
def test_mismatched_units_are_warned_of(fit, risk, plant, words):
    found = fit.risk(plant, **QUICK)
    assert said(found, f"nearly {words} of the days")
    assert not said(risk, "mismatched")
    assert np.isfinite(found.to_frame()).all(axis=None)


def test_hedging_a_plant_that_always_runs_removes_its_risk(paper):
    hedges = [Hedge("sell", "power", volume=1, price=50), Hedge("buy", "gas", volume=1, price=10)]
    plant = Plant(heat_rate=1, cost=-10_000, hedges=hedges)
    found = paper.risk(plant, rate=0, **QUICK)
    bare = paper.risk(replace(plant, hedges=()), rate=0, **QUICK)["21d"]
    assert found["21d"].unhedged.var.mean == pytest.approx(bare.var.predictive)
    assert found["21d"].value.mean == pytest.approx(21 * 10_040)
    assert found["21d"].es.predictive == pytest.approx(0, abs=1e-6)
    assert json.loads(to_json(found.to_dict()))["horizons"][0]["unhedged"]["var"]["mean"] > 0


def test_perfect_foresight_lies_between_the_constrained_and_the_free_plant(paper):
    free = paper.risk(**QUICK)["21d"]
    bound = paper.risk(Plant(start_cost=20, min_up=3), **QUICK)["21d"]
    assert bound.value.mean < bound.perfect_foresight.mean < free.value.mean
    assert free.perfect_foresight is None


def test_a_payoff_function_may_give_daily_flows_or_one_amount(paper):
    options = {"horizons": ("5d", "21d"), "paths": 2000, "rate": 0}
    plant = paper.risk(**options).to_frame().drop(columns=["intrinsic", "extrinsic"])

    def daily(paths):
        return np.maximum(paths.power - 3 * paths.gas - 5, 0)

    for payoff in (daily, lambda paths: daily(paths).sum(axis=1)):
        pd.testing.assert_frame_equal(paper.risk(payoff, **options).to_frame(), plant)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"level": 95}, "level"),
        ({"level": float("nan")}, "level"),
        ({"rate": 5}, "fraction"),
        ({"position": "owner"}, "position"),
        ({"trend": "flat"}, "trend"),
        ({"start": "today"}, "start"),
        ({"scheme": "exact"}, "scheme"),
        ({"price_cap": 0}, "cap"),
        ({"price_cap": {"coal": 1}}, "coal"),
        ({"price_floor": {"gas": 1e6}}, "not below its cap"),
        ({"currency": "euros and cents"}, "currency"),
        ({"forward_basis": "base"}, "needs a curve"),
        ({"forward_sheet": "Monday"}, "needs a table"),
        ({"horizon": "1y"}, "Unknown option"),
        ({"previous": "monday"}, "previous"),
        ({"paths": 50}, "at least 100"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"plant": "ccgt"}, "plant"),
        ({"plant": Plant}, "plant"),
        ({"plant": lambda paths: paths.power.T}, "shape"),
        ({"plant": lambda paths: paths.power * np.nan}, "NaN"),
    ],
)
def test_bad_options_are_refused(paper, options, words):
    with pytest.raises(bs.InputError, match=words):
        paper.risk(**QUICK | options)


def test_too_many_prices_to_hold_are_refused(paper, risk):
    with pytest.raises(bs.InputError, match="limit is 500,000,000"):
        paper.simulate(10**7, "3y")
    with pytest.raises(bs.InputError, match="limit is 500,000,000"):
        risk.simulate(10**7)


def test_memory_does_not_grow_with_paths_times_days(paper):
    def peak(paths):
        tracemalloc.start()
        paper.risk(horizons="1y", paths=paths, threads=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    # Keeping the prices would take 4,000 bytes a path.
    assert (peak(40_000) - peak(10_000)) / 30_000 < 200


def test_monthly_margins_add_up_to_the_undiscounted_value(fit):
    risk = fit.risk(horizons="3m", paths=4000, rate=0)
    assert risk.monthly["margin"].sum() == pytest.approx(risk["3m"].value.mean, rel=1e-9)


def test_the_parameters_share_is_unbiased_with_under_two_paths_a_draw(small_fit):
    def share(paths, seed=0):
        return small_fit.risk(horizons="1y", paths=paths, seed=seed)["1y"].parameter_share

    few, many = [share(1000, seed) for seed in range(8)], share(20_000)
    error = np.std(few, ddof=1) / np.sqrt(len(few))
    assert np.mean(few) == pytest.approx(many, abs=3 * error)
    assert many > 3 * error


def test_stated_errors_include_the_choice_of_draws(small_fit):
    options = {"plant": Plant(heat_rate=2), "horizons": "5d", "start": "stationary", "paths": 600}
    runs = pd.concat([small_fit.risk(seed=s, **options).to_frame() for s in range(40)])
    for name in ("value", "var", "es"):
        stated = np.sqrt(np.mean(runs[f"{name}_mcse"] ** 2))
        assert runs[name].std() == pytest.approx(stated, rel=0.3)


def test_each_commodity_has_its_own_cap_and_floor(paper):
    limits = {"price_cap": {"power": 120}, "price_floor": {"gas": 8}}
    plain, found = paper.risk(**QUICK), paper.risk(**QUICK, **limits)
    assert found.price_cap == {"gas": plain.price_cap["gas"], "power": 120}
    assert found.price_floor == {"gas": 8, "power": 0}
    paths = paper.simulate(4000, "21d", **limits)
    assert (paths.power.max(), paths.gas.min()) == (120, 8)
    assert found["21d"].at_floor == pytest.approx((paths.gas == 8).any(axis=1).mean(), abs=0.03)
    assert f"which {found['21d'].at_floor:.2%} and 0.00% of paths" in " ".join(found.assumptions)


def test_the_other_trend_is_what_choosing_it_gives(small_fit):
    soft = replace(small_fit, price_map=replace(small_fit.price_map, soft_below=(0.0, 30.0)))
    options = {"horizons": "1y", "paths": 8000}
    held, extended = (soft.risk(trend=x, **options)["1y"] for x in ("hold", "extend"))
    assert held.other_trend_var == pytest.approx(extended.var.predictive, abs=4 * held.var.mcse)
    assert extended.other_trend_var == pytest.approx(held.var.predictive, abs=4 * held.var.mcse)


def test_a_generator_seeds_the_figures_and_a_number_is_recorded(paper):
    first = paper.risk(seed=np.random.default_rng(1), **QUICK)
    assert paper.risk(seed=first.settings.seed, **QUICK).to_dict() == first.to_dict()


def test_the_numpy_simulator_gives_the_same_figures(paper, monkeypatch):
    options = {"horizons": "5d", "paths": 500}
    compiled = paper.risk(**options).to_frame()
    monkeypatch.delattr("bayes_spot.simulation.schemes.compiled_steps.simulate")
    pd.testing.assert_frame_equal(paper.risk(compiled=False, **options).to_frame(), compiled)


def test_figures_given_the_parameters_belong_to_their_chain_and_draw(small_fit):
    risk = small_fit.risk(lambda x: x.power, horizons="1d", start="stationary", rate=0, paths=2000)
    found = risk.given_parameters(20, paths=2000).sel(horizon="1d")
    posterior = small_fit.idata["posterior"].to_dataset()
    assert found["var"].size >= 20
    assert found.indexes["chain"].equals(posterior.indexes["chain"])
    for chain, draw in (
        (found["chain"][0], found["draw"][1]),
        (found["chain"][-1], found["draw"][-1]),
    ):
        one = small_fit.draws.take([int(chain) * posterior.sizes["draw"] + int(draw)])
        alone = replace(small_fit, idata=to_tree(one, 1, small_fit.history))
        exact = alone.risk(risk.plant, horizons="1d", start="stationary", rate=0)["1d"]
        own = {name: x.item() for name, x in found.sel(chain=chain, draw=draw).items()}
        assert own["value"] == pytest.approx(exact.value.mean, abs=4 * own["value_mcse"])
        assert own["var"] == pytest.approx(exact.var.predictive, abs=4 * own["var_mcse"])
    assert found["value"].std() > 3 * found["value_mcse"].mean()
    assert risk.given_parameters(None, paths=100).sizes["draw"] == posterior.sizes["draw"]


def test_the_name_says_the_format(risk, tmp_path):
    for name in ("risk.json", "risk.csv", "risk.xlsx"):
        risk.save(tmp_path / name)
    var = risk["3m"].var.predictive
    assert (
        json.loads((tmp_path / "risk.json").read_text())["horizons"][0]["var"]["predictive"] == var
    )
    assert pd.read_csv(tmp_path / "risk.csv")["var"][0] == pytest.approx(var)
    sheet = pd.read_excel(tmp_path / "risk.xlsx", "risk", engine="openpyxl")
    assert sheet["var"][0] == pytest.approx(var)
    summary = pd.read_excel(tmp_path / "risk.xlsx", "summary", engine="openpyxl").iloc[1]
    error = risk["3m"].var.error
    place = -int(np.floor(np.log10(error)))
    assert summary[["figure", "predictive", "predictive ±"]].tolist() == [
        "VaR",
        round(var, place),
        round(error, place),
    ]
    with pytest.raises(bs.InputError, match=r"\.json or \.xlsx or \.csv"):
        risk.save(tmp_path / "risk.pdf")


def test_errors_under_a_curve_are_the_scatter_over_seeds(paper):
    curve = pd.DataFrame({"gas": [15.0], "power": [55.0]}, ["Sep-08"])
    options = {"horizons": "Sep-08", "paths": 1000, "forward": curve}
    runs = pd.concat([paper.risk(seed=seed, **options).to_frame() for seed in range(40)])
    for name in ("value", "var", "es"):
        stated = np.sqrt(np.mean(runs[f"{name}_mcse"] ** 2))
        assert runs[name].std() == pytest.approx(stated, rel=0.3)
