import numpy as np
import pytest
from scipy import stats

from bayes_spot.evaluation.studies.scoring.scores import scaled_crps
from bayes_spot.evaluation.studies.scoring.stacking import sketch, stack

NORMAL = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)


def stacked(samples, outcomes):
    sketches = np.array([[sketch(sample, y) for y in outcomes] for sample in samples])
    return stack(sketches, np.ones(len(outcomes)))


def test_a_true_mixture_is_found_and_scored_as_its_pooled_paths_are():
    calm, wild, wrong = NORMAL, 3 * NORMAL + 2, NORMAL - 4
    mixture = np.sort(np.r_[calm, calm, calm, wild])
    outcomes = mixture[10::20]
    weights, score = stacked([calm, wild, wrong], outcomes)
    np.testing.assert_allclose(weights, [0.75, 0.25, 0], atol=0.01)
    assert score == pytest.approx(np.mean([scaled_crps(mixture, y) for y in outcomes]), abs=1e-3)


def test_a_model_that_adds_nothing_gets_nothing_however_close_it_comes():
    outcomes = NORMAL[2::5]
    weights, score = stacked([NORMAL + 0.3, NORMAL + 0.1], outcomes)
    assert list(weights) == [0, 1]
    assert score == pytest.approx(np.mean([scaled_crps(NORMAL + 0.1, y) for y in outcomes]))
