import importlib
import sys

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayes_spot as bs
from bayes_spot.evaluation.parallel.tasks import Task
from bayes_spot.evaluation.parallel.workers import Runner
from bayes_spot.process.laws import LAWS

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
QUICK = {"draws": 50, "tune": 50, "workers": 1, "progress": False}


def plain(prices):
    return bs.build_model(prices, "gaussian", adjust=False)


def stubborn(prices):
    with plain(prices) as model:
        pm.Normal("expert", model["shared_sd"], 0.01, observed=3)
    return model


def test_a_function_is_compared_with_its_additions_and_arviz_takes_the_result(prices):
    models = {"stubborn": stubborn, "plain": plain, "true": "paper"}
    options = {"horizons": None, "step": 10, "paths": 100, "adjust": True}
    result = bs.compare(prices[:700], models, **options, **QUICK)
    table = az.compare(result.elpd, round_to="none")
    assert list(table.index) == ["true", "plain", "stubborn"]
    np.testing.assert_allclose(table["elpd"], result.summary()["elpd"][table.index])
    assert "stubborn does not take the study's `adjust`" in " ".join(result.warnings)


def test_backtest_and_coverage_fit_the_function(prices):
    options = {"forecasters": "bayes", "paths": 100, "first": 300, "refit_every": 99}
    result = bs.backtest(prices[:600], model=plain, **options, **QUICK)
    assert (result.settings["model"], result.settings["adjust"]) == ("plain", False)
    study = bs.coverage("paper-gaussian", model=stubborn, histories=2, days=300, **QUICK)
    assert study.summary().loc["shared_sd", "too_high"] == 1


def test_a_function_alone_is_tested_on_truths_from_its_priors():
    study = bs.coverage(plain, prior=True, histories=2, days=300, **QUICK)
    assert (study.settings["model"], study.tally.failures) == ("plain", {})
    assert "without the function's additions" in study.notes[-1]


def test_a_function_that_could_see_the_future_is_refused(prices):
    for function, cause in [
        (lambda _: plain(prices[:500]), "other prices than it was given"),
        (lambda _: None, "returned NoneType"),
    ]:
        with pytest.raises(bs.InputError, match=cause):
            bs.compare(prices[:500], {"mine": function, "paper": "paper"})
    with pytest.raises(bs.InputError, match="no true values"):
        bs.coverage(plain)


LAW = """
import numpy as np, bayes_spot as bs
WIDTH = {}
class Edited(bs.Law):
    name = "edited"
    def log_kernel(self, u, shape, xp=np):
        return -WIDTH * u**2
    def span(self, depth, shape, xp=np):
        return -3.0, 3.0
def at_one(law):
    return law.log_kernel(1.0, ())
"""


def test_workers_and_resumption_follow_each_edit_of_a_law(tmp_path, monkeypatch):
    def run():
        tasks = [Task(name, module.at_one, (module.Edited(),)) for name in "ab"]
        runner = Runner(workers=2, out=tmp_path, progress=False)
        return {outcome.value for outcome in runner.run(tasks, "")}

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setitem(LAWS, "edited", None)
    (tmp_path / "my_law.py").write_text(LAW.format(1))
    module = importlib.import_module("my_law")
    assert run() == {-1}
    module.WIDTH = 2
    assert run() == {-2}
    (tmp_path / "my_law.py").write_text(LAW.format(3))
    importlib.reload(module)
    assert run() == {-3}


def test_a_functions_task_is_resumed_only_while_what_it_reads_is_the_same():
    def fingerprint(opinion):
        return Task("a", abs, (lambda: opinion, pd.Series([1.0]))).fingerprint

    assert fingerprint(0.3) == fingerprint(0.3) != fingerprint(0.4)
