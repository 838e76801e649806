import ctypes
import inspect
import subprocess
import sys
from unittest.mock import patch

import numba
import numpy as np
import nutpie
import pytest
from arviz_stats.base import array_stats

import bayes_spot as bs
from bayes_spot.compiler.callback import nutpie_callbacks
from bayes_spot.inference.density import Density
from bayes_spot.inference.methods import make_posterior
from bayes_spot.inference.sampling.nuts import run_nuts
from bayes_spot.inference.sampling.whitening import Whitened
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.prices.history import make_history
from bayes_spot.settings import Settings


@numba.njit
def log_gamma(x):  # exp(x / 2) is gamma with shape 4.
    return np.asarray((2 * x - np.exp(x / 2)).sum()), 2 - np.exp(x / 2) / 2


@numba.njit
def normal(x):
    return np.asarray(-(x * x).sum() / 2), -x


def run(function, size, **settings):
    density = Whitened(Density(function, {}), np.zeros(size), np.eye(size))
    rng = np.random.default_rng(0)
    return run_nuts(density, size, Settings(0, **settings), rng, None, lambda _: None, depth=6)


@pytest.fixture(params=["0", "1"], ids=["fast", "portable"])
def portable(request, monkeypatch):
    monkeypatch.setenv("BAYES_SPOT_PORTABLE", request.param)
    return request.param == "1"


@pytest.fixture(scope="module")
def compiled(prices):
    history = make_history(prices[:300], CALENDARS["weekdays"])
    found = make_posterior(bs.load_model("cross-commodity"), history, Settings(1, adjust=False))
    return Whitened.at_mode(found.density, found.mode), len(found.mode)


def test_the_c_function_is_the_python_one_and_rejects_what_is_not_finite(compiled):
    density, size = compiled
    callback, _ = nutpie_callbacks(density, np.empty(size))
    function = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)(callback.address)
    point, gradient, logp = np.random.default_rng(0).normal(size=size), np.empty(size), np.empty(1)
    arguments = size, point.ctypes.data, gradient.ctypes.data, logp.ctypes.data, 0
    assert function(*arguments) == 0
    np.testing.assert_allclose(np.r_[logp, gradient], np.hstack(density(point)), atol=1e-9)
    point *= 1e6
    assert function(*arguments) > 0


def test_the_draws_have_a_skewed_densitys_moments(portable):
    found = run(log_gamma, 3, draws=1000)
    assert bool(found.notes) == portable
    assert found.points.shape == (4, 1000, 3)
    np.testing.assert_allclose(found.gradients, log_gamma.py_func(found.points)[1], atol=1e-12)
    np.testing.assert_allclose(found.statistics["lp"][1, 5], log_gamma(found.points[1, 5])[0])
    assert np.exp(found.points / 2).mean() == pytest.approx(4, abs=0.12)
    assert np.exp(found.points / 2).var() == pytest.approx(4, abs=0.4)


def test_a_normal_densitys_tails_mix_as_well_as_its_centre():
    assert array_stats.ess(np.moveaxis(run(normal, 10).points ** 2, 2, 0)).min() > 400


def test_without_the_c_function_it_says_so_and_keeps_to_documented_settings():
    with (
        patch("bayes_spot.compiler.callback.nutpie_callbacks", side_effect=AttributeError),
        patch.object(nutpie, "sample", wraps=nutpie.sample) as sample,
    ):
        (note,) = run(normal, 2, draws=20).notes
    assert "portable path" in note
    assert "AttributeError" in note
    declared = inspect.signature(nutpie.sample).parameters
    for setting in sample.call_args.kwargs:
        assert setting in declared or f"    {setting}:" in nutpie.sample.__doc__


def test_gradients_whiten_a_normal_law_far_better_than_its_draws_alone():
    rng, size = np.random.default_rng(0), 40
    root = np.linalg.qr(rng.normal(size=(size, size)))[0] * np.geomspace(0.5, 2, size)
    precision = np.linalg.inv(root @ root.T)
    points = rng.normal(size=(4, 100, size)) @ root.T
    plain = Whitened(Density(None, {}), np.zeros(size), np.eye(size))
    linear = plain.refined(points, -points @ precision).root
    assert np.linalg.cond(linear.T @ precision @ linear) < 1.4
    assert np.linalg.cond(np.cov(points.reshape(-1, size).T) @ precision) > 2.5


FAILING = """
import time, numba, numpy as np, bayes_spot as bs
from bayes_spot.inference.density import Density
from bayes_spot.inference.sampling.nuts import run_nuts
from bayes_spot.inference.sampling.whitening import Whitened
from bayes_spot.settings import Settings

@numba.njit
def nowhere(x, calls):
    calls += 1
    return np.asarray(-np.inf + 0 * np.sin(np.arange(20_000) * x[0]).sum()), -x

@numba.njit
def asserting(x, calls):
    calls += 1
    if x[0] > 3:
        raise AssertionError("x is too large")
    return np.asarray(-(x * x).sum() / 2), -x

for function in (asserting, nowhere):
    calls = np.zeros(1)
    density = Whitened(Density(function, {"calls": calls}), np.zeros(2), np.eye(2))
    settings, rng = Settings(0, draws=100_000, chains=6), np.random.default_rng(0)
    try:
        run_nuts(density, 2, settings, rng, 3, lambda _: None, depth=6)
    except bs.InputError as error:
        print(error)
    so_far = calls[0]
    time.sleep(0.3)
    assert calls[0] == so_far, "A chain outlived the error."
"""


def test_a_failure_is_explained_and_leaves_no_chain_running(portable):
    done = subprocess.run([sys.executable, "-c", FAILING], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    raised, stuck = done.stdout.splitlines()
    assert "x is too large" in raised
    assert "no starting point" in stuck
