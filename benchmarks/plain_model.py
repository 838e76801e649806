"""The cross-commodity posterior with no custom Op, in PyTensor and in JAX.

Both use the paper's 64-node rule at every day and a scan for the Kalman term.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_spot.inference.likelihoods.kernels.convolution import hermite_rule
from bayes_spot.inference.likelihoods.residuals import least_squares, less_local_level
from bayes_spot.inference.posterior import Posterior
from bayes_spot.process.laws import LAWS

type Gradient = Callable[[np.ndarray], tuple[float, np.ndarray]]

LOADINGS = np.array([[1.0, 1.0, 0.0], [1.0, 0.0, 1.0]])


def log_posterior(theta: Any, posterior: Posterior, xp: Any, scan: Any, logsumexp: Any) -> Any:
    """The density of `posterior` up to a constant, for a history with no gaps."""
    data, layout = posterior.density.arrays, posterior.coordinates.layout
    priors = [item.prior_given(posterior.blueprint.history) for item in layout.parameters]
    positive = np.array([prior.distribution == "lognormal" for prior in priors])
    centre, spread = np.array([prior.arguments for prior in priors]).T
    centre[positive] = np.log(centre[positive])
    centre += [prior.offset for prior in priors]
    total = -0.5 * (((theta - centre) / spread) ** 2).sum()

    seen = data["offset"] + data["stretch"] @ theta
    vector = xp.where(positive, xp.exp(seen), seen)
    decay = xp.exp(-vector[layout.positions("speed")] / 252)
    variance = vector[layout.positions("sd")] ** 2
    keep, fresh = xp.outer(decay, decay), xp.diag(variance * (1 - decay**2))

    def day(state: tuple[Any, Any], y: Any) -> tuple[tuple[Any, Any], Any]:
        (mean, covariance), term = state, 0.0
        for j, row in enumerate(LOADINGS):  # One price at a time: no matrix to invert.
            cross = (covariance * row).sum(axis=1)
            size, innovation = (cross * row).sum(), y[j] - (mean * row).sum()
            mean = mean + cross * innovation / size
            covariance = covariance - cross[:, None] * cross / size
            term -= (xp.log(size) + innovation**2 / size) / 2
        return (decay * mean, keep * covariance + fresh), term

    residuals = data["observed"] - layout.coefficients(vector) @ data["regressors"]
    total += scan(day, (xp.zeros(3), xp.diag(variance)), residuals.T).sum()

    law, (nodes, weights) = LAWS["quasi-saddlepoint-nig"], hermite_rule(64)
    _, step_one = least_squares(
        posterior.blueprint.price_map, posterior.blueprint.history.values, data["regressors"]
    )
    for j in range(2):
        y = less_local_level(step_one[j], posterior.blueprint.likelihood.guards[j])
        names = ("spike_sd", "spike_zeta", "spike_skew", "order0_width")
        sd, zeta, skew, width = (vector[int(layout.index[name][j])] for name in names)
        delta, loc = law.scale_and_location(sd, 0.0, (zeta, skew), xp)
        kernel = law.log_kernel((y[:, None] - loc - width * nodes) / delta, (zeta, skew), xp)
        logp = logsumexp(kernel + np.log(weights), axis=1)
        total += (
            data["tempering"][j] * (logp - xp.log(delta * law.constant((zeta, skew), xp))).sum()
        )
    return total


def in_pytensor(posterior: Posterior) -> Gradient:
    """Compiled by PyTensor's default backend."""
    import pytensor
    import pytensor.tensor as pt

    def scan(step: Any, start: tuple[Any, Any], rows: Any) -> Any:
        def flat(y: Any, *state: Any) -> tuple[Any, ...]:
            state, term = step(state, y)
            return *state, term

        return pytensor.scan(flat, rows, [*start, None], return_updates=False)[-1]

    theta = pt.vector(shape=posterior.mode.shape)
    logp = log_posterior(theta, posterior, pt, scan, pt.logsumexp)
    function = pytensor.function([theta], [logp, pt.grad(logp, theta)], trust_input=True)

    def gradient(at: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = function(at)
        return float(value), slope

    return gradient


def in_jax(posterior: Posterior) -> Gradient:
    """Jitted, in double precision."""
    import jax

    jax.config.update("jax_enable_x64", True)

    def logp(theta: Any) -> Any:
        def scan(*arguments: Any) -> Any:
            return jax.lax.scan(*arguments)[1]

        return log_posterior(theta, posterior, jax.numpy, scan, jax.nn.logsumexp)

    function = jax.jit(jax.value_and_grad(logp))
    return lambda at: jax.block_until_ready(function(at))
