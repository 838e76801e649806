import ctypes
import subprocess
import sys

import numpy as np
import nutpie
import pytest
from arviz_stats.base import array_stats

import bayes_spot as bs
from bayes_spot.compiler.callback import nutpie_callbacks
from bayes_spot.inference.density import Density
from bayes_spot.inference.methods import make_posterior
from bayes_spot.inference.sampling.funnel import Unfunnelled
from bayes_spot.inference.sampling.nuts import Run, _model, run_nuts
from bayes_spot.inference.sampling.rounds import _rewhitened
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.prices.history import make_history
from bayes_spot.settings import Settings


@pytest.fixture(scope="module")
def compiled(prices):
    history = make_history(prices[:300], CALENDARS["weekdays"])
    found = make_posterior(bs.load_model("cross-commodity"), history, Settings(1, adjust=False))
    density = Unfunnelled.of(
        found.density, found.mode, found.covariance, found.coordinates.seasonal
    )
    return density.whitened(found.mode, found.covariance), len(found.mode)


def test_the_c_function_is_the_python_one_and_rejects_what_is_not_finite(compiled):
    density, size = compiled
    callback, _ = nutpie_callbacks(density, size)
    function = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)(callback.address)
    point, gradient, logp = np.random.default_rng(0).normal(size=size), np.empty(size), np.empty(1)
    arguments = size, point.ctypes.data, gradient.ctypes.data, logp.ctypes.data, 0
    assert function(*arguments) == 0
    np.testing.assert_allclose(np.r_[logp, gradient], np.hstack(density(point)), atol=1e-9)
    point *= 1e6
    assert function(*arguments) > 0


def test_a_compiled_density_is_sampled_without_python(compiled):
    assert isinstance(_model(nutpie, *compiled), nutpie.compile_pymc.CompiledPyMCModel)


def test_the_draws_have_a_skewed_densitys_moments():
    def log_gamma(x):  # exp(x / 2) is gamma with shape 4.
        return (2 * x - np.exp(x / 2)).sum(), 2 - np.exp(x / 2) / 2

    rng = np.random.default_rng(0)
    run = run_nuts(log_gamma, 3, Settings(0, draws=1000), rng, None, lambda _: None, depth=6)
    assert run.points.shape == (4, 1000, 3)
    np.testing.assert_allclose(run.gradients, log_gamma(run.points)[1], atol=1e-12)
    np.testing.assert_allclose(run.statistics["lp"][1, 5], log_gamma(run.points[1, 5])[0])
    assert np.exp(run.points / 2).mean() == pytest.approx(4, abs=0.12)
    assert np.exp(run.points / 2).var() == pytest.approx(4, abs=0.4)


def test_a_normal_densitys_tails_mix_as_well_as_its_centre():
    rng, settings = np.random.default_rng(0), Settings(0)
    run = run_nuts(lambda x: (-x @ x / 2, -x), 10, settings, rng, None, lambda _: None, depth=6)
    assert array_stats.ess(np.moveaxis(run.points**2, 2, 0)).min() > 400


def test_gradients_whiten_a_normal_law_far_better_than_its_draws_alone():
    rng, size = np.random.default_rng(0), 40
    root = np.linalg.qr(rng.normal(size=(size, size)))[0] * np.geomspace(0.5, 2, size)
    precision = np.linalg.inv(root @ root.T)
    points = rng.normal(size=(4, 100, size)) @ root.T
    plain = Unfunnelled(Density(None, {}), np.zeros((0, size)), np.eye(size), np.zeros(size))
    linear = _rewhitened(plain, Run(points, -points @ precision, None)).linear
    assert np.linalg.cond(linear.T @ precision @ linear) < 1.4
    assert np.linalg.cond(np.cov(points.reshape(-1, size).T) @ precision) > 2.5


def test_nutpie_still_finds_arviz_after_a_fit_has_put_it_off():
    code = (
        "import sys, numpy as np\n"
        "from bayes_spot.inference.sampling import nuts\n"
        "nutpie = nuts._import_nutpie()\n"
        "assert 'arviz' not in sys.modules\n"
        "model = nuts._model(nutpie, lambda x: (-x @ x / 2, -x), 2)\n"
        "assert 'posterior' in nutpie.sample(model, draws=10, tune=10, progress_bar=False)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
