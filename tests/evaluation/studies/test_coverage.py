import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_spot as bs
from bayes_spot.cli import main
from bayes_spot.evaluation.parallel.tasks import derive_seed
from bayes_spot.evaluation.studies.coverage_result import VAR, Coverage
from bayes_spot.evaluation.studies.study import Tally
from bayes_spot.evaluation.studies.truth import Truth, named_values
from bayes_spot.prices.history import make_history
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap


def test_a_fixed_spike_mean_moves_to_the_intercept(paper):
    truth = Truth.of(paper, "chain")
    values = {name: x[0] for (name, _), x in named_values(truth.draws).items()}
    mean = 0.11 - values["loc[power]"]
    assert mean == pytest.approx(0.14, abs=0.005)
    assert values["intercept[power]"] == pytest.approx(3.02 + mean)
    assert values["alpha[gas]"] == pytest.approx(1.93)
    pd.testing.assert_frame_equal(truth.simulate(300, 4), paper.simulate_history(300, seed=4))


@pytest.mark.parametrize(
    ("fixed", "free"),
    [
        ("paper", "cross-commodity"),
        ("paper-independent", "independent"),
        ("paper-gaussian", "gaussian"),
    ],
)
def test_the_papers_models_are_refitted_as_their_free_counterparts(fixed, free):
    found = Truth.of(bs.fixed_fit(fixed), "chain").price_map.spec.to_dict()
    expected = bs.load_model(free).to_dict()
    assert all(found[key] == expected[key] for key in ("factors", "priors", "fixed"))


@pytest.mark.filterwarnings("ignore::bayes_spot.errors.DataWarning")
def test_refits_keep_the_true_origin_and_knee(prices):
    fit = bs.fit(prices - [0, 25], "gaussian", method="classical", seed=0)
    truth = Truth.of(fit, "chain")
    table = truth.simulate(600, 0)
    price_map = PriceMap.for_history(
        truth.model_for(table), make_history(table, fit.price_map.calendar)
    )
    assert fit.price_map.soft_below[1] > 0
    assert price_map.soft_below == pytest.approx(fit.price_map.soft_below)
    assert price_map.origin == fit.price_map.origin


@pytest.mark.parametrize("model", ["multi-factor", "paper", None])
def test_truths_come_from_the_very_priors_that_their_fits_use(model, small_fit):
    source = small_fit if model is None else bs.load_model(model)
    truths = [Truth.from_priors(source, bs.Plant(), 300, "chain", seed) for seed in range(100)]
    table = truths[0].simulate(300, 0)
    history = make_history(table, truths[0].price_map.calendar)
    layout = ParameterLayout(truths[0].model_for(table), history.calendar)
    values = np.vstack([truth.values for truth in truths]).T
    ranks = [
        x.prior_given(history).cdf(own) for x, own in zip(layout.parameters, values, strict=True)
    ]
    assert min(stats.kstest(x, "uniform").pvalue for x in ranks) > 0.01 / len(ranks)
    centre = layout.parameters[0].prior_given(history).quantile(0.5)
    assert np.exp(centre) == pytest.approx(20 if model else small_fit.prices["gas"].median())


@pytest.mark.slow
def test_an_exact_posterior_ranks_truths_from_its_priors_uniformly(tmp_path, capsys):
    words = ["coverage", "gaussian", "--prior", "--histories", "30", "--days", "300", "--json"]
    assert main([*words, "--draws", "150", "--workers", "1", "--out", str(tmp_path)]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["mean_coverage"] == pytest.approx(0.9, abs=3 * found["mean_coverage_se"])
    p_values = [x["rank_p"] for x in (found["var"], *found["parameters"].values())]
    assert min(p_values) > 0.01 / len(p_values)


def test_the_summary_counts_misses_by_side_and_keeps_derived_ones_out_of_the_mean():
    lowers = {("a", "sampled"): [-1, -1, -1, 1], ("b", "sampled"): [-1, -1, -3, -3]}
    lowers |= {("c", "derived"): [1, 1, 1, 1], (VAR, "risk"): [-1, -1, -1, -1]}
    rows = pd.DataFrame(
        {"history": i, "parameter": name, "kind": kind, "truth": 0.5, "lower": x, "upper": x + 2}
        for (name, kind), values in lowers.items()
        for i, x in enumerate(values)
    )
    rows["covered"] = rows["lower"] == -1
    found = Coverage({}, Tally(4, 4, 0, {}), (), (), rows).to_dict()
    assert (found["mean_coverage"], found["worst_parameter"]) == (0.625, "b")
    assert found["parameters"]["b"] == pytest.approx(
        {"coverage": 0.5, "se": 0.25, "too_low": 0.5, "too_high": 0, "truth": 0.5, "width": 2}
    )
    assert found["var"]["relative_width"] == 4
    assert found["var"]["se"] > 0


def test_an_exact_likelihood_covers_and_the_true_var_is_that_of_the_risk_command(tmp_path, capsys):
    words = ["coverage", "paper-gaussian", "--histories", "4", "--days", "700", "--draws", "150"]
    assert (
        main([*words, "--workers", "1", "--heat-rate", "2", "--json", "--out", str(tmp_path)]) == 0
    )
    found = json.loads(capsys.readouterr().out)
    assert (found["histories"], found["failed"], len(found["parameters"])) == (4, 0, 18)
    assert found["mean_coverage"] > 0.7
    assert found["parameters"]["spike_speed[power]"]["width"] < 69.4
    assert (tmp_path / "coverage.png").stat().st_size

    table = bs.fixed_fit("paper-gaussian").simulate_history(
        700, seed=derive_seed(derive_seed(0, 0), 0)
    )
    risk = bs.fit(table, "paper-gaussian").risk(bs.Plant(heat_rate=2), horizons="1y", seed=0)
    true_var = pd.read_csv(tmp_path / "coverage.csv").query("kind == 'risk'")["truth"].iloc[0]
    np.testing.assert_allclose(true_var, risk.horizons[0].var.predictive, rtol=0.06)


@pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
def test_varied_truths_are_posterior_draws(small_fit):
    quick = {"adjust": False, "draws": 20, "tune": 20, "workers": 1, "progress": False}
    study = bs.coverage(small_fit, histories=2, days=400, vary=True, **quick)
    truths = set(study.intervals.query("parameter == 'shared_sd'")["truth"])
    assert len(truths) == 2
    assert truths <= set(small_fit.idata["posterior"]["shared_sd"].to_numpy().flat)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "classical"}, "no intervals"),
        ({"truth": "gaussian"}, "free parameters.*prior=True"),
        ({"vary": True, "prior": True}, "not both"),
        ({"vary": True}, "Only a Bayesian fit"),
        ({"days": 100}, "days"),
        ({"histories": 0}, "histories"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.coverage(**options)


def test_a_truth_from_wide_priors_keeps_its_prices_above_the_knee():
    for seed in range(10):
        truth = Truth.from_priors(bs.load_model(), bs.Plant(), 400, "chain", seed)
        moved = truth.levelled(400, seed)
        logs = truth.price_map.log(moved.simulate(400, seed).to_numpy().T)
        np.testing.assert_allclose(np.exp(np.median(logs, axis=1)), truth.medians, rtol=0.001)
        # The intercepts stay where they were in their priors.
        at = truth.draws.layout.index["intercept"]
        before, after = (x.values[0, at] - np.log(x.medians) for x in (truth, moved))
        np.testing.assert_allclose(before, after)
