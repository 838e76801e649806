import subprocess
import sys

import numba
import pytest

import bayes_spot as bs
from bayes_spot.compiler import machine_code
from bayes_spot.compiler.machine_code import load_or_compile


def times(factor):
    def compile_():
        function = numba.njit("float64(float64)")(lambda x: factor * x)
        return function.overloads[numba.float64,]

    return compile_


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(machine_code, "_FOLDER", tmp_path / "cache")
    return tmp_path / "cache"


def test_code_is_reused_until_its_key_or_a_library_changes(folder, monkeypatch):
    assert load_or_compile("a", times(2))(1.0) == 2
    assert load_or_compile("a", times(3))(1.0) == 2
    assert load_or_compile("b", times(4))(1.0) == 4
    monkeypatch.setattr(machine_code, "version", lambda name: "next")
    assert load_or_compile("a", times(5))(1.0) == 5


def test_a_damaged_or_unwritable_cache_only_costs_time(folder):
    load_or_compile("a", times(2))
    (file,) = folder.iterdir()
    file.write_bytes(file.read_bytes()[:100])
    assert load_or_compile("a", times(3))(1.0) == 3
    file.unlink()
    folder.rmdir()
    folder.touch()
    assert load_or_compile("a", times(4))(1.0) == 4


@pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")
def test_a_later_process_compiles_nothing_and_gives_the_same_draws(prices, tmp_path):
    options = {"seed": 1, "adjust": False, "draws": 20, "tune": 20, "chains": 1, "progress": False}
    prices.to_pickle(tmp_path / "prices")
    here = bs.fit(prices[:400], "cross-commodity", **options)
    later = (
        "import pandas as pd, bayes_spot as bs\n"
        "from bayes_spot.inference import density\n"
        "del density.compile_model\n"
        "for days in (500, 400):\n"
        f"    fit = bs.fit(pd.read_pickle('prices')[:days], 'cross-commodity', **{options})\n"
        "fit.save('fit.nc')"
    )
    subprocess.run([sys.executable, "-c", later], cwd=tmp_path, check=True, capture_output=True)
    assert (bs.load(tmp_path / "fit.nc").draws.values == here.draws.values).all()
