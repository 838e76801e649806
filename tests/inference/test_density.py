import subprocess
import sys

import numpy as np
import pytest

import bayes_spot as bs
from bayes_spot.inference.methods import make_posterior
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.prices.history import make_history
from bayes_spot.process.laws import LAWS, Law
from bayes_spot.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")

OPTIONS = {"seed": 1, "adjust": False, "draws": 20, "tune": 20, "chains": 1, "progress": False}


def posterior_of(prices, model):
    history = make_history(prices, CALENDARS["weekdays"])
    return make_posterior(bs.load_model(model), history, Settings(1, adjust=False))


def test_a_later_process_needs_no_pymc_whatever_the_numbers_and_gives_the_same_draws(
    prices, tmp_path
):
    prices.to_pickle(tmp_path / "prices")
    here = bs.fit(prices[:400], "cross-commodity", **OPTIONS)
    later = (
        "import sys, pandas as pd, bayes_spot as bs\n"
        "prior = {'distribution': 'lognormal', 'median': 3, 'sigma': 0.5}\n"
        "other = {'priors': {'shared_sd': prior, 'spike_sd[gas]': prior}, 'half_life': 3}\n"
        "for days, changes in ((500, other), (400, {})):\n"
        "    model = bs.load_model('cross-commodity', **changes)\n"
        f"    fit = bs.fit(pd.read_pickle('prices')[:days], model, **{OPTIONS})\n"
        "assert not {'pymc', 'pytensor'} & set(sys.modules)\n"
        "fit.save('fit.nc')"
    )
    subprocess.run([sys.executable, "-c", later], cwd=tmp_path, check=True)
    assert (bs.load(tmp_path / "fit.nc").draws.values == here.draws.values).all()


def test_bounded_priors_need_no_pytensor_in_a_later_process(prices, tmp_path):
    prices[:400].to_pickle(tmp_path / "prices")
    bs.fit(prices[:400], **OPTIONS)
    later = (
        "import sys, pandas as pd, bayes_spot as bs\n"
        f"bs.fit(pd.read_pickle('prices'), **{OPTIONS})\n"
        "assert 'pytensor' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", later], cwd=tmp_path, check=True)


def test_the_portable_path_gives_the_same_density(prices, monkeypatch):
    table = prices[:300].mask(np.random.default_rng(0).random((300, 2)) < 0.05)
    fast = posterior_of(table, bs.load_model())
    monkeypatch.setenv("BAYES_SPOT_PORTABLE", "1")
    slow = posterior_of(table, bs.load_model())
    assert fast.density.notes == ()
    assert "BAYES_SPOT_PORTABLE is set" in slow.density.notes[0]
    np.testing.assert_allclose(slow.mode, fast.mode, atol=0.01)
    for theta in fast.approximate(5, np.random.default_rng(0)):
        np.testing.assert_allclose(
            np.hstack(slow.density(theta)), np.hstack(fast.density(theta)), atol=1e-7
        )


@pytest.mark.slow
def test_a_fit_survives_the_loss_of_every_internal(prices, tmp_path):
    prices[:300].to_pickle(tmp_path / "prices")
    code = (
        "import sys, pandas as pd\n"
        "for name in ('machine_code', 'graphs', 'rows'):\n"
        "    sys.modules[f'bayes_spot.compiler.{name}'] = None\n"
        "import bayes_spot as bs\n"
        f"bs.fit(pd.read_pickle('prices'), 'gaussian', **{OPTIONS | {'draws': 300}}).save('fit.nc')"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    slow = bs.load(tmp_path / "fit.nc")
    assert "portable path" in slow.notes[-1]
    fast = bs.fit(prices[:300], "gaussian", **OPTIONS | {"draws": 2000}).summary()
    assert (abs(slow.summary()["median"] - fast["median"]) < 0.5 * fast["sd"]).all()


def test_a_redefined_law_gets_its_own_likelihood(prices, monkeypatch):
    monkeypatch.setenv("BAYES_SPOT_PORTABLE", "1")
    monkeypatch.setitem(LAWS, "mine", None)
    factors = [{"name": "shared", "law": "gaussian", "on": "both"}]
    factors += [{"name": "spike", "law": "mine", "on": "each", "seasonal": True}]
    prior = {"distribution": "lognormal", "median": 0.2, "sigma": 1}
    one_free = {
        "priors": {"spike_sd[gas]": prior},
        "fixed": {"order0_width": 0.1, "spike_up": 0.1, "spike_down": 0, "spike_tilt": 0.2},
    }
    spec, values = None, []
    for power in (0.5, 1.0):

        class Mine(Law):
            name = "mine"

            def log_kernel(self, u, shape, xp=np, power=power):
                return -((1 + u**2) ** power)

            def span(self, depth, shape, xp=np):
                return -4.0, 4.0

        spec = spec or bs.load_model("paper-gaussian", factors=factors, **one_free)
        posterior = posterior_of(prices[:260], spec)
        assert isinstance(posterior.blueprint.price_map.spec.factors[1].family, Mine)
        values.append(posterior.density(np.zeros(1))[0])
    assert abs(values[0] - values[1]) > 0.01
