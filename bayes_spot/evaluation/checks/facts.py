"""The paper's stylised facts of deseasonalised prices."""

from __future__ import annotations

import numpy as np
import pandas as pd
from arch.unitroot import ADF, PhillipsPerron

from bayes_spot.files import PathLike
from bayes_spot.inference.likelihoods.residuals import least_squares
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.prices.history import COMMODITIES, make_history
from bayes_spot.prices.reader import read_prices
from bayes_spot.process.correlations import LAGS, empirical_correlations
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.specification.catalog import ModelLike, load_model

_LAGS = (0, 1, 5, 20, 60, LAGS)


def stylised_facts(
    prices: pd.DataFrame | PathLike,
    model: ModelLike = "cross-commodity",
    *,
    calendar: str = "weekdays",
) -> pd.DataFrame:
    """Moments, unit-root tests and correlations of the residuals from least-squares seasonality.

    Parameters
    ----------
    prices : DataFrame or path
        A table with a date index and the columns `gas` and `power`, or a file of one.
    model : str, path or ModelSpec
        It supplies only the seasonal terms and the price scale.
    calendar : {"weekdays", "all-days"}
        The days that count.

    Returns
    -------
    DataFrame
        A row for each fact, and a column for each commodity. The tests close up any gaps. Under
        "cross-correlation", each column's commodity is the later of the two.

    References
    ----------
    .. [1] Dickey and Fuller (1979). Distribution of the estimators for autoregressive time series
       with a unit root. Journal of the American Statistical Association 74.
    .. [2] Phillips and Perron (1988). Testing for a unit root in time series regression.
       Biometrika 75.

    Examples
    --------
    >>> facts = bs.stylised_facts("prices.csv")
    >>> bool(facts.loc["ADF p-value", "power"] < 0.05)
    True
    """
    history = make_history(read_prices(prices), get_calendar(calendar))
    price_map = PriceMap.for_history(load_model(model), history)
    net = price_map.net_of_carbon(history)
    _, residuals = least_squares(price_map, net, price_map.regressors(history.dates))
    columns = {}
    for commodity, pair in zip(COMMODITIES, (residuals, residuals[::-1]), strict=True):
        series = pd.Series(pair[0][~np.isnan(pair[0])])
        facts = {"sd": series.std(), "skewness": series.skew(), "excess kurtosis": series.kurt()}
        for name, test in {"ADF": ADF(series), "Phillips-Perron": PhillipsPerron(series)}.items():
            facts |= {f"{name} statistic": test.stat, f"{name} p-value": test.pvalue}
        own, _, cross = empirical_correlations(pair)
        facts |= {f"autocorrelation, lag {lag}": own[lag] for lag in _LAGS[1:]}
        columns[commodity] = facts | {f"cross-correlation, lag {lag}": cross[lag] for lag in _LAGS}
    return pd.DataFrame(columns)
