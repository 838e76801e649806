from dataclasses import replace

import numpy as np
import pytest

import bayes_spot as bs
from bayes_spot.results.fixed import to_tree

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning")
QUICK = {"horizons": ["Sep-08", "Oct-08"], "paths": 1000}
FILE = """
[cold]
gas = { scale = 1.5, period = "Oct 08" }
power = [{ shift = 10, period = "Oct-08" }, { shift = 1 }]

["wilder spikes"]
spike_sd.power = 2
"shared_speed" = { value = 3 }
"""


@pytest.mark.parametrize("stress", [{"gas": 1}, {"spike_sd": 1}])
def test_a_stress_that_changes_nothing_gives_the_base_case_exactly(paper, stress):
    risk = paper.risk(horizons=["5d", "10d"], level=0.99, stress=stress)
    assert risk["10d"].paths != risk["5d"].paths or risk["5d"].paths > 40_000  # Rounds were added.
    assert risk.stresses["es"].tolist() == pytest.approx([x.es.predictive for x in risk.horizons])
    assert np.abs(risk.stresses.filter(like="change")).max(axis=None) < 1e-9


def test_dearer_gas_is_a_higher_heat_rate_even_for_a_plant_that_must_relearn_its_dispatch(paper):
    limits = {"start_cost": 20, "min_up": 2}
    stressed = paper.risk(bs.Plant(heat_rate=2, **limits), stress={"gas": 2}, **QUICK).stresses
    worse = paper.risk(bs.Plant(heat_rate=4, **limits), **QUICK).to_frame()
    figures = ["value", "var", "es"]
    np.testing.assert_allclose(stressed.loc["gas × 2", figures].astype(float), worse[figures])


def test_a_file_of_scenarios_moves_prices_over_periods_and_changes_parameters(paper, tmp_path):
    (tmp_path / "stress.toml").write_text(FILE, encoding="utf-16")
    options = {"plant": lambda x: x.power, "rate": 0, "price_cap": 900, **QUICK}
    found = paper.risk(stress=[tmp_path / "stress.toml", {"power": 3}], **options).stresses
    assert found.loc["cold", "value_change"].tolist() == pytest.approx([22, 23 * 11])
    assert found.loc["power × 3", "var_change"].tolist() == pytest.approx(
        found.loc["power × 3", "var"] * 2 / 3
    )

    values, index = paper.draws.values.copy(), paper.draws.layout.index
    values[:, index["spike_sd"][1]] *= 2
    values[:, index["shared_speed"]] = 3
    changed = replace(paper, idata=to_tree(replace(paper.draws, values=values), 1, None))
    assert found.loc["wilder spikes", "es"].tolist() == pytest.approx(
        changed.risk(**options).to_frame()["es"]
    )


def test_a_stress_outside_the_horizons_is_warned_of(paper):
    with pytest.warns(bs.RiskWarning, match="gas × 2 in Q1-09 changes no day"):
        paper.risk(stress={"gas": {"scale": 2, "period": "Q1-09"}}, **QUICK)


@pytest.mark.parametrize(
    ("stress", "words"),
    [
        ({"coal": 2}, "coal"),
        ({"spike_sdd": 2}, "spike_sd"),
        ({"gas": 0}, "above 0"),
        ({"gas": "twice"}, "number"),
        ({"gas": {"scale": 2, "perod": "Q1-09"}}, "period"),
        ({"gas": {"period": "Q1-09"}}, "a scale, a shift"),
        ({"spike_sd": {"scale": 2, "period": "Q1-09"}}, "Unknown key"),
        ({"spike_sd": {"shift": -5}}, "must be positive"),
        ({"spike_sd": {"gas": 2}}, r"spike_sd\[gas\]"),
        ({"calm": {}}, "Nothing is changed"),
        ([{"cold": {"gas": 2}}, {"cold": {"gas": 3}}], "Two stresses"),
        (2, "takes scales"),
        ("none.toml", "Cannot read"),
    ],
)
def test_bad_stresses_are_refused(paper, stress, words):
    with pytest.raises(bs.InputError, match=words):
        paper.risk(stress=stress, **QUICK)
