"""The paper's first step: seasonality by least squares, keeping what is significant."""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy.special import stdtr

from bayes_spot.prices.history import History
from bayes_spot.process.draws import Draws
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap

LEVEL = 0.05


def fit_seasonality(
    price_map: PriceMap, layout: ParameterLayout, history: History
) -> tuple[Draws, np.ndarray, xr.Dataset]:
    """The parameters with seasonality filled in, the centred residuals, and the t-tests.

    A coefficient that fails its test is set to zero, and the rest are fitted again. The tests are
    the paper's, which take days to be independent and so keep too much.
    """
    values = layout.fixed_values.copy()
    regressors = price_map.regressors(history.dates)
    start = Draws(price_map, layout, values[None].copy())
    means = start.stacked("loadings")[0] @ start.stacked("mean")[0]
    lower = np.array([item.prior.lower if item.prior else 0.0 for item in layout.parameters])
    upper = np.array([item.prior.upper if item.prior else 0.0 for item in layout.parameters])
    prices = price_map.net_of_carbon(history)
    logs = price_map.log(prices)
    tests = {}
    for side, positions in enumerate(layout.coefficients(np.arange(len(values)))):
        present = ~np.isnan(logs[side])
        free = np.isin(positions, layout.free)
        design = regressors.T[present]
        response = (
            logs[side, present] - design @ values[positions] - price_map.geometric * means[side]
        )
        # A regressor with no data, such as a weekday that never trades, stays at zero.
        free &= design.any(axis=0)
        table = _t_tests(design[:, free], response)
        kept = free.copy()
        kept[free] = (table[:, 3] < LEVEL) | (positions[free] == positions[0])
        values[positions[kept]] = np.linalg.lstsq(design[:, kept], response)[0]
        if (
            free[0] and not price_map.geometric
        ):  # The level must match the mean price, not its log's.
            ratio = prices[side, present] * np.exp(-design @ values[positions])
            values[positions[0]] += np.log(max(ratio.mean() / (1 + means[side]), 0.1))
        for position, row, keep in zip(positions[free], table, kept[free], strict=True):
            tests[layout.parameters[position].name] = (*row, keep)
            values[position] = np.clip(values[position], lower[position], upper[position])

    seasonal = layout.coefficients(values) @ regressors
    residuals = price_map.residuals(price_map.observe(prices), seasonal) - means[:, None]
    columns = ("estimate", "standard_error", "t", "p_value", "kept")
    dataset = xr.Dataset(
        {
            name: ("coefficient", [row[i] for row in tests.values()])
            for i, name in enumerate(columns)
        },
        {"coefficient": list(tests)},
    )
    return Draws(price_map, layout, values[None]), residuals, dataset


def _t_tests(design: np.ndarray, response: np.ndarray) -> np.ndarray:
    """A row for each regressor: its estimate, standard error, t and two-sided p-value."""
    inverse = np.linalg.pinv(design)
    estimate = inverse @ response
    freedom = len(response) - design.shape[1]
    variance = ((response - design @ estimate) ** 2).sum() / freedom
    error = np.sqrt(variance * (inverse**2).sum(axis=1))
    return np.column_stack(
        [estimate, error, estimate / error, 2 * stdtr(freedom, -abs(estimate / error))]
    )
