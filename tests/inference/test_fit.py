import numpy as np
import pytest
from scipy.stats import norm

import bayes_spot as bs
from bayes_spot.fitting import _comparison_cautions
from bayes_spot.inference.adjustment import at_least, simulated_variability, stretch_matrix
from bayes_spot.inference.coordinates import Coordinates
from bayes_spot.inference.methods import make_posterior
from bayes_spot.inference.posterior import other_adjustments
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.prices.history import make_history
from bayes_spot.process.laws import LAWS, Law
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.priors import lognormal
from bayes_spot.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")

WEEKDAYS = CALENDARS["weekdays"]
QUICK = {"draws": 100, "tune": 100, "chains": 2, "progress": False}
SHARED = {"name": "shared", "law": "gaussian", "on": "both"}


def posterior_of(prices, spec="cross-commodity", calendar=WEEKDAYS, **settings):
    history = make_history(prices, calendar)
    return make_posterior(bs.load_model(spec), history, Settings(seed=1, **settings))


def z_scores(posterior, truth):
    """How many posterior sds each process parameter's mode is from the truth."""
    expected = dict(zip([p.name for p in truth.layout.parameters], truth.values[0], strict=True))
    layout = posterior.coordinates.layout
    at_mode = posterior.coordinates.constrain(posterior.mode)
    values = [expected.get(layout.parameters[i].name, at_mode[i]) for i in layout.free]
    errors = posterior.mode - posterior.coordinates.unconstrain(np.array(values))
    z = errors / np.sqrt(np.diag(posterior.covariance))
    return dict(zip([layout.parameters[i].name for i in layout.free], z, strict=True))


def test_a_long_history_gives_back_its_parameters():
    spec = bs.load_model("paper", fixed={"spike_mean": 0, "trend": 0.02}, origin="1990-01-01")
    truth = bs.fixed_fit(spec)
    free = bs.load_model("cross-commodity", origin="1990-01-01", softness=0)
    posterior = posterior_of(truth.simulate_history(10_000, seed=0), free)
    assert max(map(abs, z_scores(posterior, truth.draws).values())) < 3.5
    power = posterior.draws(posterior.mode[None]).factors[2]
    assert [power.speed[0], power.sd[0]] == pytest.approx([69.4, 0.2537], rel=0.15)
    assert power.shape[1][0] == pytest.approx(np.arctanh(1.24 / 3.49), abs=0.2)


def test_the_adjustment_widens_the_spikes_intervals(prices):
    adjusted, naive = (posterior_of(prices, adjust=adjust) for adjust in (True, False))
    ratio = np.sqrt(np.diag(adjusted.covariance) / np.diag(naive.covariance))
    assert (ratio[adjusted.coordinates.layout.index["spike_sd"]] > 2).all()


def test_a_drifting_scale_widens_and_raises_the_seasonal_spikes_alone(prices, monkeypatch):
    ours = posterior_of(prices[:750], "drifting-scale")
    monkeypatch.setattr("bayes_spot.inference.posterior._SPIKE_LIFT", 0.0)
    wider = posterior_of(prices[:750], "drifting-scale")  # That alone moves it towards the prior.
    monkeypatch.setattr("bayes_spot.inference.posterior._SPIKE_WIDENING", 1.0)
    plain = posterior_of(prices[:750], "drifting-scale")
    index = ours.coordinates.layout.index
    ratio = np.diag(plain.density.arrays["stretch"]) / np.diag(ours.density.arrays["stretch"])
    assert ratio[index["spike_sd"]] == pytest.approx([1.5, 1.5])
    assert (ours.mode > wider.mode)[index["spike_sd"]].all()
    assert ratio[index["shared_sd"]] == pytest.approx(1)


def test_resampling_tells_how_far_the_adjustment_moves_between_seeds(prices):
    history = make_history(prices[:500], WEEKDAYS)
    means, stated = [], []
    for seed in range(10):
        posterior = make_posterior(
            bs.load_model("cross-commodity"), history, Settings(seed, adjustment_histories=120)
        )
        places = posterior.coordinates.layout.index["spike_sd"]
        theta = posterior.approximate(1000, np.random.default_rng(0))
        weights = other_adjustments(posterior.non_centred(), theta, 1)
        gaps = theta[:, places] - theta[:, places].mean(axis=0)
        means.append(posterior.mode[places])
        stated.append(np.mean(np.square(gaps.T @ weights / len(theta)), axis=1))
    assert np.std(means, axis=0, ddof=1) == pytest.approx(
        np.sqrt(np.mean(stated, axis=0)), rel=0.45
    )


def test_options_that_mislead_come_with_a_warning():
    def cautions(model="cross-commodity", **options):
        return " ".join(_comparison_cautions(bs.load_model(model), Settings(0, **options)))

    assert "too narrow" in cautions(adjust=False)
    assert "misses the peak" in cautions(rule="plain")
    assert cautions() == cautions("gaussian", adjust=False, rule="plain") == ""


def test_the_stretch_gives_the_sandwich_and_never_sharpens():
    a, b = np.random.default_rng(0).standard_normal((2, 4, 4))
    curvature = a @ a.T + np.eye(4)
    variability = curvature + b @ b.T
    stretch = stretch_matrix(curvature, variability)
    sandwich = curvature @ np.linalg.inv(variability) @ curvature
    np.testing.assert_allclose(stretch.T @ curvature @ stretch, sandwich, atol=1e-10)
    np.testing.assert_allclose(stretch_matrix(curvature, curvature / 3), np.eye(4), atol=1e-10)


def test_the_observed_variability_counts_in_full_if_clearly_more_and_never_by_a_jump():
    observed = np.linspace(0.5, 4, 351)
    raised = np.diag(at_least(np.eye(len(observed)), observed))
    assert raised[observed < 1.1] == pytest.approx(1, abs=0.01)
    assert raised[observed > 2.2] == pytest.approx(observed[observed > 2.2])
    assert 0 <= np.diff(raised).min() <= np.diff(raised).max() < 0.03


def test_cross_validation_keeps_real_variability_and_drops_much_of_the_chance():
    variances = np.array([9.0] + [1.0] * 19)
    errors = np.random.default_rng(0).standard_normal((50, 120, 20)) * np.sqrt(variances)

    def widths(variability):
        stretches = [stretch_matrix(np.eye(20), variability(x)) for x in errors]
        return np.diag(np.linalg.inv(stretches).mean(axis=0))

    ours = widths(lambda x: simulated_variability(x, np.eye(20), np.zeros((20, 20))))
    plain = widths(lambda x: np.cov(x.T))
    assert ours[0] == pytest.approx(3, rel=0.05)
    assert 0 < ours[1:].mean() - 1 < 0.75 * (plain[1:].mean() - 1)


def test_units_change_only_the_intercept(prices):
    euros, cents = (posterior_of(prices * scale) for scale in (1, [100, 0.01]))
    sd = np.sqrt(np.diag(euros.covariance))
    shift = np.pad(np.log([100, 0.01]), (0, len(sd) - 2))
    assert abs((cents.mode - shift - euros.mode) / sd).max() < 0.1
    np.testing.assert_allclose(np.sqrt(np.diag(cents.covariance)), sd, rtol=0.05)


def test_a_seed_gives_the_same_draws_on_any_cores(prices):
    one, two = (bs.fit(prices[:500], "cross-commodity", seed=3, cores=n, **QUICK) for n in (1, 2))
    assert one.idata["posterior"].equals(two.idata["posterior"])
    assert one.idata["posterior"]["alpha"].dims == ("chain", "draw", "commodity")
    assert "did not converge" in one.warnings[0]
    assert one.idata["prior"]["shared_speed"].median() == pytest.approx(2, rel=0.15)


def test_sampling_goes_on_until_the_diagnostics_pass(prices):
    options = {"seed": 1, "draws": 100, "progress": False}
    once, on = (bs.fit(prices[:500], "gaussian", persist=x, **options) for x in (None, True))
    assert "did not converge" in once.warnings[0]
    assert not on.diagnostics.problems
    assert on.diagnostics.min_ess_tail >= 400
    assert on.idata["sample_stats"].sizes["draw"] == len(on.draws) / 4 > 100
    assert "ran on to" in on.notes[-1]


def test_divergences_bring_shorter_steps(prices):
    fit = bs.fit(prices[:500], "gaussian", seed=1, target_accept=0.3, progress=False)
    assert not fit.diagnostics.problems
    assert "run again at an acceptance" in fit.notes[-1]


def test_a_generator_gives_a_seed_that_reproduces_the_fit(prices):
    fit = bs.fit(prices[:300], "gaussian", seed=np.random.default_rng(0), **QUICK)
    again = bs.fit(prices[:300], "gaussian", seed=fit.seed, **QUICK)
    assert (fit.draws.values == again.draws.values).all()


def test_coordinates_keep_to_every_kind_of_bound():
    priors = {
        "trend": {"distribution": "normal", "mu": 0, "sigma": 1, "upper": 0.5},
        "shared_speed": {"distribution": "uniform", "lower": 1, "upper": 4},
        "spike_speed": {"gas": {"distribution": "gamma", "alpha": 2, "beta": 0.1, "lower": 3}},
    }
    spec = bs.load_model("gaussian", priors=priors, fixed={"cos": {"gas": [0.1, 0.2]}})
    coordinates = Coordinates(ParameterLayout(spec, WEEKDAYS))
    theta = np.random.default_rng(0).normal(size=len(coordinates))
    vector, index = coordinates.constrain(theta), coordinates.layout.index
    np.testing.assert_allclose(coordinates.unconstrain(vector[coordinates.layout.free]), theta)
    assert vector[index["cos"][0]].tolist() == [0.1, 0.2]
    assert vector[index["trend"][0]] == pytest.approx(0.5 - np.exp(theta[2]))
    assert vector[index["shared_speed"]] == pytest.approx(1 + 3 / (1 + np.exp(-theta[10])))


def test_a_posterior_with_a_closed_form(prices):
    """With only an intercept free, the Gaussian model's posterior is normal and known."""
    spec = bs.load_model(
        "paper-gaussian",
        priors={"intercept": {"gas": {"distribution": "normal", "mu": 0, "sigma": 0.1}}},
    )
    table = prices[:300]
    fit = bs.fit(table, spec, seed=0, adjust=False, draws=2000, chains=2, progress=False)
    truth = bs.fixed_fit("paper-gaussian").draws
    lag = abs(np.subtract.outer(range(300), range(300))) / 252
    shared, gas, power = (f.sd[0] ** 2 * np.exp(-f.speed[0] * lag) for f in truth.factors)
    direction = np.repeat([1.0, 0.0], 300)
    weights = np.linalg.solve(
        np.block([[shared + gas, shared], [shared, shared + power]]), direction
    )
    y = (np.log(table.to_numpy().T) - truth.seasonal(table.index)[0]).ravel() + 1.53 * direction
    precision = weights @ direction + 100
    mean = (weights @ y + 100 * np.log(table["gas"].median())) / precision
    summary = fit.summary().loc["intercept[gas]", ["lower", "median", "upper"]]
    np.testing.assert_allclose(
        summary, norm.ppf([0.05, 0.5, 0.95], mean, precision**-0.5), atol=0.012
    )


@pytest.mark.slow
def test_the_arithmetic_form_on_all_days_gives_back_its_parameters():
    week = [0, 0, 0, -0.05, -0.2, -0.3]
    fixed = {"weekday": week, "shared_sd": 0.1, "spike_sd": 0.1}
    truth = bs.fixed_fit(
        bs.load_model("paper-gaussian", form="arithmetic", fixed=fixed), calendar="all-days"
    )
    free = bs.load_model("gaussian", form="arithmetic", origin="2003-01-01")
    z = []
    for seed in range(20):
        history = truth.simulate_history(3000, seed=seed)
        posterior = posterior_of(history, free, CALENDARS["all-days"], adjust=False)
        z.append(list(z_scores(posterior, truth.draws).values()))
    assert np.std(z) == pytest.approx(1, abs=0.15)
    assert abs(np.mean(z, axis=0)).max() < 1


@pytest.fixture
def new_law():
    class Hyperbolic(Law):
        name = "hyperbolic"
        shape_priors = {"peak": lognormal(1.0, 1.0)}  # noqa: RUF012

        def log_kernel(self, u, shape, xp=np):
            return -shape[0] * (xp.sqrt(1 + u**2) - 1)

        def span(self, depth, shape, xp=np):
            reach = xp.arccosh(1 + depth / shape[0])
            return -reach, reach

    yield "hyperbolic"
    del LAWS["hyperbolic"]


@pytest.mark.slow
def test_a_new_law_and_two_spikes_go_through_fitting_and_simulation(new_law):
    factors = [
        SHARED,
        {"name": "calm", "law": "gaussian", "on": "gas"},
        {"name": "spike", "law": "quasi-saddlepoint-nig", "on": "power"},
        {"name": "burst", "law": new_law, "on": "power"},
    ]
    seasonal = {
        "intercept": 3.0,
        "shared_speed": 3,
        "shared_sd": 0.1,
        "calm_speed": 20,
        "calm_sd": 0.1,
    }
    spikes = {"spike_speed": 40, "spike_sd": 0.2, "spike_zeta": 0.3, "spike_skew": 0.5}
    fixed = seasonal | spikes | {"burst_speed": 300, "burst_sd": 0.2, "burst_peak": 1.0}
    spec = bs.load_model(
        "gaussian", factors=factors, fixed=fixed, harmonics=0, trend=False, as_of="2020-01-01"
    )
    truth, prior = bs.fixed_fit(spec), {"distribution": "lognormal", "median": 0.5, "sigma": 1}
    free = spec.replace(priors={"burst_sd": prior, "burst_peak": prior})
    posterior = posterior_of(truth.simulate_history(4000, seed=0), free, adjust=False)
    assert posterior.draws(posterior.mode[None]).factors[3].sd[0] == pytest.approx(0.2, rel=0.1)


def test_a_new_law_reaches_a_studys_workers(new_law, prices):
    factors = [SHARED, {"name": "spike", "law": new_law, "on": "each"}]
    fixed = bs.load_model("paper-gaussian", factors=factors, fixed={"spike_peak": 1.0})
    options = {"forecasters": "bayes", "first": 300, "refit_every": 3, "paths": 200}
    here, there = (
        bs.backtest(prices[:500], model=fixed, workers=count, progress=False, **options)
        for count in (1, 2)
    )
    assert not there.tally.failures
    assert there.forecasts.equals(here.forecasts)


def test_a_method_that_has_no_seasons_for_spikes_says_so(prices):
    with pytest.warns(bs.ConvergenceWarning, match="without their seasons"):
        fit = bs.fit(prices, bs.load_model(), method="classical")
    assert not any(factor.seasonal for factor in fit.spec.factors)


def test_a_fixed_model_keeps_its_seasons_whatever_the_method(prices, paper):
    factors = [x.to_dict() | {"seasonal": x.spiky} for x in paper.spec.factors]
    waves = {"spike_up": 0.3, "spike_down": 0, "spike_tilt": 0}
    spec = bs.load_model("paper", factors=factors, fixed=waves)
    assert bs.fit(prices, spec, method="order-1").spec.factors == spec.factors


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "order-2"}, "Unknown method"),
        ({"calendar": "lunar"}, "weekdays, all-days"),
        ({"draws": 0}, "draws` must be"),
        ({"seed": -1}, "seed` must be"),
    ],
)
def test_bad_options_are_refused(prices, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.fit(prices, **options)
