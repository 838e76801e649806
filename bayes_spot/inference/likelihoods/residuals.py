"""The paper's first step, and summaries of its residuals for the order-0 likelihood."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from bayes_spot.process.activity import from_running_median
from bayes_spot.process.price_map import PriceMap

_ORDINARY = 2.0  # How many mean deviations from the running median make a day a spike.
_QUARTER = 63
_MOST_PASS_THROUGH = 1.5


def least_squares(
    price_map: PriceMap, prices: np.ndarray, regressors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Seasonal coefficients fitted to log prices, and zero-mean residuals as (commodity, day).

    Histories with the same gaps can be fitted at once, as (commodity, history, day).
    """
    logs = price_map.log(prices) if price_map.geometric else _floored_log(prices)
    present = ~np.isnan(logs).reshape(2, -1, logs.shape[-1]).any(axis=1)
    coefficients = np.array(
        [_regress(x[..., seen], regressors[:, seen]) for x, seen in zip(logs, present, strict=True)]
    )
    if not price_map.geometric:
        ratio = prices * np.exp(-coefficients @ regressors)
        coefficients[..., 0] += np.log(np.maximum(np.nanmean(ratio, axis=-1), 0.1))
    return coefficients, price_map.residuals(price_map.observe(prices), coefficients @ regressors)


def _regress(y: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """By the normal equations, which are quick, and sound for rows of about unit size."""
    return y @ rows.T @ np.linalg.pinv(rows @ rows.T, rtol=1e-12, hermitian=True)


def _floored_log(prices: np.ndarray) -> np.ndarray:
    """The arithmetic form has no use for a negative level, only for negative prices."""
    return np.log(np.maximum(prices, 0.05 * np.nanmedian(abs(prices), axis=-1, keepdims=True)))


def less_local_level(
    residuals: np.ndarray, guard: int | None, without_spikes: bool = False
) -> np.ndarray:
    """Residuals less what the days around them, but more than `guard` away, say of their level.

    Those days have forgotten today's spike, so what is left is still that spike plus nearly
    Gaussian noise. But the noise is far narrower, and no longer hides the spike's shape. Unless the
    level is taken `without_spikes`, the days beside a deep trough look like peaks.
    """
    if guard is None or guard > len(residuals) // 20:
        return residuals
    flank = np.ones(2 * guard + 4)
    window = np.concatenate([flank, np.zeros(2 * guard + 1), flank])
    present = ~np.isnan(residuals)
    filled = np.nan_to_num(_spikes_clipped(residuals) if without_spikes else residuals)
    level = np.convolve(filled, window, "same") / np.maximum(
        np.convolve(present, window, "same"), 1
    )
    slope = np.clip(level @ filled / (level**2 @ present), 0, 1)
    remainder = residuals - slope * level
    return remainder - np.nanmean(remainder)


def _spikes_clipped(residuals: np.ndarray) -> np.ndarray:
    deviations = from_running_median(residuals)
    seen = ~np.isnan(residuals)
    limit = np.zeros(len(residuals))
    limit[seen] = _ORDINARY * uniform_filter1d(abs(deviations[seen]), _QUARTER)
    return residuals - deviations + np.clip(deviations, -limit, limit)


def net_of(power: np.ndarray, gas: np.ndarray) -> np.ndarray:
    """Power's residuals less what gas's explain of them, and less their median."""
    gas = np.nan_to_num(gas)
    slope = np.nansum(power * gas) / max(gas @ gas, 1e-12)
    own = power - np.clip(slope, 0, _MOST_PASS_THROUGH) * gas
    return own - np.nanmedian(own)


def independent_share(residuals: np.ndarray, season: np.ndarray | int = 0) -> float:
    """The share of days that are effectively independent looks at the residuals' spread.

    It is one over the autocorrelation time of their size, summed up to the first negative lag.
    Sizes are relative to their season's, whose differences the model itself explains.
    """
    size = abs(residuals - np.nanmedian(residuals))
    season = np.broadcast_to(season, size.shape)
    seen = ~np.isnan(size)
    usual = np.bincount(season, np.nan_to_num(size)) / np.maximum(np.bincount(season, seen), 1)
    centred = np.nan_to_num(size / np.maximum(usual[season], 1e-12) - 1)
    covariance = np.fft.irfft(abs(np.fft.rfft(centred, 2 * len(centred))) ** 2)[: len(centred)]
    positive = covariance[: np.argmax(covariance < 0)]
    return float(1 / (2 * positive.sum() / covariance[0] - 1))


def gauss_rule(
    sample: np.ndarray, weights: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights whose weighted sum of any smooth function is that over the sample.

    This is Gaussian quadrature for the sample's own distribution, by Lanczos iteration. It is exact
    for polynomials of degree below 2 × count in asinh of the scaled sample, so a few dozen points
    stand for any number of days. Leading axes hold separate samples.
    """
    total = weights.sum(axis=-1, keepdims=True)
    shares = weights / np.maximum(total, 1e-300)
    centre = np.median(sample[weights > 0])
    scale = np.mean(abs(sample[weights > 0] - centre))
    x = np.arcsinh((sample - centre) / scale)

    basis = np.zeros((*x.shape[:-1], count + 1, x.shape[-1]))
    basis[..., 0, :] = np.sqrt(shares)
    jacobi = np.zeros((*x.shape[:-1], count + 1, count))
    for k in range(count):
        vector = (x * basis[..., k, :])[..., None]
        so_far = basis[..., : k + 1, :]
        for _ in range(2):  # One pass does not keep the basis orthogonal once outliers converge.
            overlaps = so_far @ vector
            vector -= so_far.mT @ overlaps
            jacobi[..., k, k] += overlaps[..., k, 0]
        norm = np.linalg.norm(vector, axis=-2)
        # A sample with few distinct values runs out of directions, and spare points get no weight.
        jacobi[..., k + 1, k] = (norm * (norm > 1e-9))[..., 0]
        basis[..., k + 1, :] = vector[..., 0] / np.where(norm > 1e-9, norm, np.inf)
    nodes, vectors = np.linalg.eigh(jacobi[..., :count, :])
    return centre + scale * np.sinh(nodes), total * vectors[..., 0, :] ** 2
