"""What the docstrings' examples run in: a folder with prices.csv and fit.nc, and `bs` imported."""

import shutil
import warnings
from pathlib import Path

import pytest

import bayes_spot as bs

FIT = Path(__file__).parent / "tests" / "data" / "fit_format_1.nc"


@pytest.fixture(autouse=True)
def _examples_folder(request):
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    request.getfixturevalue("doctest_namespace")["bs"] = bs
    bs.load(shutil.copy(FIT, "fit.nc")).prices.to_csv("prices.csv")
    with warnings.catch_warnings(action="ignore", category=bs.BayesSpotWarning):
        yield
