import math
from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytensor
import pytest

from bayes_spot.inference.sampling.compound import sample_compound
from bayes_spot.settings import Settings


@pytest.fixture
def extension():
    """In place of a whole model of prices, which PyMC would take a minute to compile."""
    with pm.Model() as model:
        regime = pm.Bernoulli("regime", 0.3)
        pm.Normal("level", regime, 1)
        pm.Normal("said", regime, 1, observed=1.0)

    def as_point(values):
        return np.r_[values["regime"], values["level"]]

    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield SimpleNamespace(model=model, as_point=as_point, blueprint=None)


def test_a_discrete_variable_has_its_posterior(extension):
    found = sample_compound(extension, Settings(0, draws=300, tune=10, chains=2), False, math.inf)
    assert (found.theta.shape, found.stopped) == ((2, 300, 2), None)
    assert found.theta[..., 0].mean() == pytest.approx(0.3 / (0.3 + 0.7 * np.exp(-0.5)), abs=0.08)


def test_it_keeps_its_draws_at_the_deadline(extension):
    found = sample_compound(extension, Settings(0, tune=10), False, 0)
    assert (found.theta.shape, found.stopped) == ((1, 10, 2), "time limit")
