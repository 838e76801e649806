import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure

import bayes_spot as bs
from bayes_spot.report.plots import of_checks


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize(
    "name", ["seasonality", "residuals", "histogram", "correlations", "diffusion"]
)
def test_each_figure_draws_its_bands_on_the_axes_given(small_fit, ax, name):
    assert getattr(bs.plots, name)(small_fit, "gas", ax=ax) is ax
    inner, outer = (band.get_paths()[0].get_extents() for band in ax.collections[::-1])
    assert outer.y0 <= inner.y0 < inner.y1 <= outer.y1
    with pytest.raises(bs.InputError, match="coal"):
        getattr(bs.plots, name)(small_fit, "coal", ax=ax)


def test_the_factors_have_a_lane_each_and_spikes_show_in_theirs(small_fit, ax):
    bs.plots.factors(small_fit, ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["season", "shared", "spike"]
    lanes = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert lanes["season"].min() > lanes["shared"].max() > lanes["spike"].max()
    total = lanes["season"] + lanes["shared"] + lanes["spike"]
    assert np.std(total - np.log(small_fit.prices["power"])) < 0.03


def test_the_fan_continues_the_history(small_fit, ax):
    paths, plant = small_fit.simulate(101, "1m"), bs.Plant(heat_rate=2, cost=1)
    bs.plots.fan(paths, "spread", history=small_fit.prices, plant=plant, ax=ax)
    gas, power = small_fit.prices.iloc[-1]
    assert ax.lines[1].get_ydata()[-1] == pytest.approx(power - 2 * gas - 1)
    np.testing.assert_allclose(
        ax.lines[0].get_ydata(), np.median(paths.power - 2 * paths.gas - 1, 0)
    )


def test_a_model_with_no_data_can_show_its_paths(paper, ax):
    (line,) = bs.plots.simulated(paper, seed=3, ax=ax).lines
    np.testing.assert_array_equal(line.get_ydata(), paper.simulate_history(seed=3)["power"])


@pytest.mark.parametrize("name", ["US$/t_{ in US$", "$5 to $6"])
@pytest.mark.parametrize("plot", ["priors", "checks", "coverage", "ranks", "comparison"])
def test_a_users_text_stays_text(ax, monkeypatch, name, plot):
    scores = pd.DataFrame({name: [0.0, 1.0]})
    monkeypatch.setattr(of_checks, "prior_scores", lambda fit: scores)
    columns = ["observed", "median", "upper", "lower", "failed", "score", "behind", "se", "weight"]
    table = pd.DataFrame(1.0, [name], [*columns, "coverage"]).assign(kind="sampled")
    intervals = pd.DataFrame({"history": [0], "parameter": name, "kind": "sampled", "rank": 0.5})
    result = SimpleNamespace(
        table=table, summary=lambda: table, intervals=intervals, settings={"prob": 0.9}
    )
    getattr(bs.plots, plot)(result, ax=ax, **{"parameter": name} if plot == "ranks" else {})
    picture = io.StringIO()
    with rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(picture, format="svg")
    assert f">{name}</text>" in picture.getvalue()


@pytest.mark.parametrize("count", [2, 3])
def test_each_drifting_scale_has_a_line(fit_file, ax, monkeypatch, count):
    paths = np.ones((5, count, 1400)) * np.arange(1, count + 1)[:, None]
    monkeypatch.setattr("bayes_spot.report.plots.of_fit.scale_paths", lambda fit: paths)
    bs.plots.scale(bs.load(fit_file.with_name("fit_format_3.nc")), ax=ax)
    lines = [(line.get_label(), line.get_ydata()[0]) for line in ax.lines[1:]]
    assert lines == [("gas", 1), ("power", 2), ("power's troughs", 3)][:count]
