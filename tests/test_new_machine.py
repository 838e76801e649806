"""The public entry points in a new process with empty caches, whenever PyMC is imported."""

import os
import subprocess
import sys

import pytest

IMPORT = (
    "import pymc, arviz; arviz.summary; pymc.logp(pymc.Normal.dist(), 0).eval(mode='FAST_COMPILE')"
)
START = """
import sys, bayes_spot as bs
prior = {"distribution": "lognormal", "median": 0.2, "sigma": 1}
spec = bs.load_model("paper-gaussian", priors={"shared_sd": prior})
quick = {"draws": 20, "tune": 20, "chains": 1, "progress": False}
"""
FIT = "fit = bs.fit('prices.csv', spec, adjust=False, **quick)"
TWO_STEPS = "fit = bs.sample(bs.build_model('prices.csv', spec, adjust=False), **quick)"
USE = """
assert not [note for note in fit.notes if "portable" in note]
assert sys.modules["arviz"].__file__
fit.save("fit.nc")
bs.load("fit.nc").with_predictive(2).summary()
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "steps",
    [
        pytest.param([IMPORT, START, FIT, TWO_STEPS, USE], id="before"),
        pytest.param([START, FIT, IMPORT, TWO_STEPS, USE], id="after"),
        pytest.param([START, TWO_STEPS, FIT, USE], id="never"),
    ],
)
def test_fitting_works(steps, prices, tmp_path):
    prices[:300].to_csv(tmp_path / "prices.csv")
    caches = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTENSOR_FLAGS": f"base_compiledir={tmp_path}"}
    command = [sys.executable, "-c", "\n".join(steps)]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | caches, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
