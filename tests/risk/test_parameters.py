import numpy as np
import pytest
from matplotlib import pyplot as plt

import bayes_spot as bs
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.risk.words.meanings import meaning
from bayes_spot.risk.words.parameters import top_parameters

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
QUICK = {"horizons": ["5d", "1m"], "paths": 40_000, "seed": 1, "progress": False}


def test_the_one_parameter_that_is_in_doubt_is_found_and_said(small_fit):
    posterior = small_fit.idata["posterior"].to_dataset()
    narrow = posterior.median(("chain", "draw")) * 0.99 + posterior * 0.01
    shuffled = np.random.default_rng(0).permuted(
        posterior["spike_sd"].sel(commodity="power"), axis=1
    )
    narrow["spike_sd"].loc[{"commodity": "power"}] = shuffled
    risk = small_fit.with_draws(narrow).risk(**QUICK)
    table = risk.attribution("1m")
    assert table.equals(risk.attribution())
    assert table.index[0] == "spike_sd[power]"
    assert table["share"].iloc[0] > 10 * table["share"].iloc[1]
    assert len(table) == len(small_fit.draws.layout.free) + 1
    assert top_parameters(table)["meaning"].iloc[0] == "the size of power's spikes"
    ax = bs.plots.attribution(risk, top=3)
    assert sum(bar.get_width() for bar in ax.patches) == pytest.approx(1)
    plt.close("all")


def test_more_data_start_from_todays_interval_and_gain_less_than_the_root(small_fit):
    risk = small_fit.risk(**QUICK)
    table = risk.more_data("5d")
    assert list(table.index) == [0, 1, 3, 5]
    assert table.loc[0, "width"] == pytest.approx(risk["5d"].var.upper - risk["5d"].var.lower)
    root = np.sqrt(table.loc[0, "effective_years"] / table.loc[5, "effective_years"])
    assert root - 0.03 < table.loc[5, "ratio"] < 0.95
    with pytest.raises(bs.InputError, match="years"):
        risk.more_data(years=-1)


def test_what_cannot_be_attributed_says_why(small_fit, paper):
    with pytest.raises(bs.InputError, match="one set of parameters"):
        paper.risk(horizons="5d", paths=2000).attribution()
    with pytest.raises(bs.InputError, match="Leave `paths` out"):
        small_fit.risk(horizons="5d", paths=2000).attribution()


def test_every_parameter_of_the_default_has_plain_words(small_fit):
    spec = bs.load_model(emission_factor=0.2)
    for parameter in ParameterLayout(spec, small_fit.price_map.calendar).parameters:
        assert "_" not in meaning(parameter, spec)
