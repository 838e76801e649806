import numpy as np
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.results.average import average

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
OPTIONS = {"plant": lambda x: x.power, "horizons": "10d", "start": "stationary", "paths": 20_000}


@pytest.fixture(scope="module")
def fits(small_fit):
    dear = bs.fixed_fit(bs.load_model("paper-gaussian", fixed={"intercept": 4.4}))
    return [small_fit, dear.update(small_fit.prices)]


def test_the_figures_are_those_of_the_mixture_of_the_models_losses(fits):
    options = OPTIONS | {"price_cap": 200}  # Or one spike decides a sample's variance.
    parts, weights = [fit.risk(**options)["10d"] for fit in fits], np.array([0.75, 0.25])
    found = average(fits, [3, 1]).risk(**options)["10d"]
    values = np.array([x.value.mean for x in parts])
    assert found.value.mean == pytest.approx(weights @ values, abs=4 * found.value.mcse)
    threshold = found.value.mean + found.var.predictive
    beyond = [np.mean(x.losses + x.value.mean > threshold) for x in parts]
    assert weights @ beyond == pytest.approx(0.05, abs=0.006)

    variances = np.array([x.losses.var() for x in parts])
    shares = np.array([x.parameter_share for x in parts])
    split = np.array([weights @ (variances * (1 - shares)), weights @ (variances * shares), 0])
    split[2] = weights @ (values - weights @ values) ** 2
    assert list(found.variance_shares.values()) == pytest.approx(split / split.sum(), abs=0.025)
    assert found.variance_shares["model"] > 0.1
    assert found.var.lower < parts[0].var.median < found.var.upper
    assert found.var.upper == pytest.approx(
        max(parts[1].var.predictive, parts[0].var.upper), rel=0.15
    )


def test_paths_come_from_each_model_by_its_weight_and_match_a_curve(fits):
    both = average(fits, pd.Series({"paper-gaussian": 0.3, "cross-commodity": 0.7}))
    paths = both.simulate(10_000, "Aug-08", forward=pd.DataFrame({"power": {"Aug-08": 90}}))
    second = paths.draw >= len(fits[0].draws)
    assert second.mean() == pytest.approx(0.3, abs=0.002)
    assert [paths.power[x].mean() for x in (second, ~second)] == pytest.approx([90, 90], rel=1e-4)


def test_all_the_weight_on_one_fit_is_that_fit(fits):
    options = OPTIONS | {"paths": 500}
    assert average(fits, [1, 0]).risk(**options).to_dict() == fits[0].risk(**options).to_dict()


@pytest.mark.parametrize(
    "weights", [[1], [1, -1], [0, 0], [1, np.nan], "ab", {"cross-commodity": 1}]
)
def test_bad_weights_are_refused(fits, weights):
    with pytest.raises(bs.InputError, match="a number for each"):
        average(fits, weights)


def test_fits_that_do_not_belong_together_are_refused(fits, paper):
    one = fits[0]
    for others, words in (
        ([paper], "with no prices"),
        ([one.update(as_of="2008-08-25")], "Update both"),
        ([paper.update(2 * one.prices)], "different prices"),
        (["fit.nc"], "list of fits"),
    ):
        with pytest.raises(bs.InputError, match=words):
            average([one, *others])
    with pytest.raises(bs.InputError, match="Leave out"):
        average(fits).risk(importance_sampling=True)
