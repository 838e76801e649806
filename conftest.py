"""What both the tests and the docstrings' examples run in."""

import shutil
import warnings
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  Its BLAS must be loaded before it can be limited.
from threadpoolctl import threadpool_limits

import bayes_spot as bs

FIT = Path(__file__).parent / "tests" / "data" / "fit_format_1.nc"


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    """As in a fit. More would spin on the cores that the other tests' processes need."""
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def _examples_folder(request):
    """A folder with prices.csv and fit.nc, and `bs` imported."""
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    request.getfixturevalue("doctest_namespace")["bs"] = bs
    bs.load(shutil.copy(FIT, "fit.nc")).prices.to_csv("prices.csv")
    with warnings.catch_warnings(action="ignore", category=bs.BayesSpotWarning):
        yield
