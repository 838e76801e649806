"""One gradient, and effective draws a second, beside the same model without custom Ops."""

import time

import numpy as np
from arviz_stats.base import array_stats
from plain_model import in_jax, in_pytensor
from timing import best_time

import bayes_spot as bs
from bayes_spot.inference.methods import make_posterior
from bayes_spot.inference.posterior import Posterior
from bayes_spot.inference.sampling.nuts import run_nuts
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.prices.history import make_history
from bayes_spot.process.specification.catalog import DEFAULT_MODEL
from bayes_spot.settings import Settings

# The plain rule is right only for wide spikes. These let the baselines sample the same posterior.
WIDE = {"spike_zeta": 3.0, "spike_skew": 0.4, "spike_mean": 0.0, "trend": 0.0}
MODEL = bs.load_model(
    "cross-commodity",
    priors={"spike_zeta": {"distribution": "lognormal", "median": 3, "sigma": 0.2}},
)
TRUTH = bs.fixed_fit(bs.load_model("paper", fixed=WIDE))


def posterior_for(days: int, model: object = MODEL) -> Posterior:
    """The adjusted posterior of a simulated history."""
    history = make_history(TRUTH.simulate_history(days, seed=1), CALENDARS["weekdays"])
    return make_posterior(bs.load_model(model), history, Settings(seed=1))


def main() -> None:
    """Print the timings."""
    posterior = posterior_for(1400)
    point = posterior.approximate(1, np.random.default_rng(0))[0]
    ours = best_time(lambda: posterior.density(point), 300)
    print(f"One gradient, 1,400 days: {1e3 * ours:.3f} ms")
    plain = in_pytensor(posterior)
    for name, gradient in {"plain PyTensor": plain, "JAX": in_jax(posterior)}.items():
        np.testing.assert_allclose(gradient(point)[1], posterior.density(point)[1], atol=0.01)
        seconds = best_time(lambda gradient=gradient: gradient(point), 10)
        print(f"  {name}: {1e3 * seconds:.2f} ms, {seconds / ours:.1f} times ours")
    for label, other in {
        "14,000 days": posterior_for(14_000),
        "the default model": posterior_for(1400, DEFAULT_MODEL),
    }.items():
        seconds = best_time(lambda other=other: other.density(other.mode), 100)
        print(f"  ours, {label}: {1e3 * seconds:.3f} ms, {seconds / ours:.1f} times")

    times = {}
    for days in (1400, 14_000):
        started = time.perf_counter()
        fit = bs.fit(TRUTH.simulate_history(days, seed=1), MODEL, seed=1, cores=1, progress=False)
        times[days] = time.perf_counter() - started
        if days == 1400:
            rate = fit.diagnostics.min_ess_bulk / times[days]
    print(f"Whole fit on one core: {times[1400]:.1f} s, {rate:.0f} effective draws a second")
    print(f"  14,000 days: {times[14_000] / times[1400]:.1f} times as long")

    # The baseline is handed our mode, adjustment and whitening, and is timed on sampling alone.
    root = np.linalg.cholesky(posterior.covariance)

    def whitened(point: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient = plain(posterior.mode + root @ point)
        return logp, gradient @ root

    settings, rng = Settings(1, draws=225, tune=60, chains=1), np.random.default_rng(1)
    started = time.perf_counter()
    theta = run_nuts(whitened, len(root), settings, rng, 1, lambda _: None, depth=6).points @ root.T
    baseline = array_stats.ess(np.moveaxis(theta, 2, 0)).min() / (time.perf_counter() - started)
    print(f"  plain PyTensor: {baseline:.2f} a second; ours is {rate / baseline:.0f} times that")


if __name__ == "__main__":
    main()
