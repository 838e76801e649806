import pandas as pd
import pytest

from bayes_spot.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("anchored")
    curve = folder / "curve.csv"
    curve.write_text("period,gas,power\nSep-08,20,88\n")
    options = ["--horizons=Sep-08", "--paths=500", "--rate=0", "--price-cap=power=300"]
    assert not main(
        ["report", "paper", f"--forward={curve}", *options, f"--out={folder}/report.html"]
    )
    return folder


def test_simulate_keeps_the_runs_curve_and_options_unless_fresh(folder, tmp_path, capsys):
    def september(*words):
        out = tmp_path / "paths.csv"
        assert not main(["simulate", str(folder), "--horizon=Sep-08", f"--out={out}", *words])
        return pd.read_csv(out).query("date >= '2008-09'")["power"]

    kept = september()
    assert "Starting from the plant and options" in capsys.readouterr().err
    assert (kept.mean(), kept.max()) == pytest.approx((88, 300), rel=1e-4)
    assert september("--price-cap=power=200").max() == 200
    assert september("--fresh").mean() < 60


def test_the_exported_cash_flows_are_those_of_the_exported_paths(folder, tmp_path):
    flows, paths, figures = (tmp_path / f"{name}.csv" for name in ("flows", "paths", "figures"))
    assert not main(["risk", str(folder), f"--cash-flows={flows}", f"--out={figures}"])
    assert not main(["simulate", str(folder), "--horizon=Sep-08", "--paths=500", f"--out={paths}"])
    days = pd.read_csv(paths).query("date >= '2008-09'")
    by_hand = days.eval("power - 3 * gas - 5").clip(lower=0).groupby(days["path"]).sum()
    total = pd.read_csv(flows)["total"]
    assert total.tolist() == pytest.approx(by_hand.tolist(), abs=0.01)
    assert total.mean() == pytest.approx(pd.read_csv(figures)["value"][0])
    assert main(["risk", str(folder), f"--cash-flows={figures}", f"--out={figures}"])
