import json
import warnings
from pathlib import Path

import pytest
from hypothesis import settings

import bayes_spot as bs

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "markets").is_dir():
        pytest.skip("needs the third-party price files in ../shared")
    return folder


@pytest.fixture(scope="session")
def fit_file():
    """A small cross-commodity fit of 1,400 days simulated from the paper's parameters."""
    return Path(__file__).parent / "data" / "fit_format_1.nc"


@pytest.fixture(scope="session")
def small_fit(fit_file):
    return bs.load(fit_file)


@pytest.fixture(scope="session")
def default_fit(prices):
    """A small fit of the default model, whichever that is."""
    with warnings.catch_warnings(action="ignore", category=bs.BayesSpotWarning):
        return bs.fit(prices[-800:], seed=1, chains=2, draws=100, tune=200, progress=False)


@pytest.fixture(scope="session")
def carbon_fit(fit_file):
    """A small sided-spikes fit of 1,100 simulated days of gas, power and carbon."""
    return bs.load(fit_file.with_name("fit_format_4_carbon.nc"))


@pytest.fixture(scope="session")
def paper():
    return bs.fixed_fit("paper")


@pytest.fixture(scope="session")
def prices(paper):
    return paper.simulate_history(1400, seed=1)


@pytest.fixture(scope="session")
def reference():
    """Values from 25-digit quadrature of the paper's printed formulas, by parameter set."""
    return json.loads((Path(__file__).parent / "data" / "reference.json").read_text())
