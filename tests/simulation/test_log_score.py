import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_spot as bs
from bayes_spot.cli.demo_market import demo_market
from bayes_spot.prices.history import History
from bayes_spot.simulation.log_score import last_log_density

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")


def test_without_spikes_it_is_the_multivariate_normals_conditional_density():
    fit = bs.fixed_fit("paper-gaussian")
    prices = fit.simulate_history(60, seed=1)
    draws = fit.draws
    lags = abs(np.subtract.outer(np.arange(60), np.arange(60))) * draws.calendar.step
    covariance = sum(
        np.kron(x.sd**2 * np.exp(-x.speed * lags), np.outer(x.loadings, x.loadings))
        for x in draws.factors
    )
    mean = (
        draws.seasonal(prices.index)[0].T + draws.stacked("loadings")[0] @ draws.stacked("mean")[0]
    )
    logs = np.log(prices.to_numpy())
    gaps = (logs - mean).ravel()
    whole = stats.multivariate_normal(cov=covariance).logpdf(gaps)
    before = stats.multivariate_normal(cov=covariance[:-2, :-2]).logpdf(gaps[:-2])
    found = last_log_density(draws, History(prices, draws.calendar), 0)
    assert found == pytest.approx(whole - before - logs[-1].sum(), abs=1e-6)


def test_with_spikes_and_drifting_scales_it_is_the_density_of_the_simulated_prices():
    market = demo_market()
    fit = market.update(market.simulate_history(400, seed=2))
    paths = fit.simulate(200_000, "1d", seed=0)
    sample = np.column_stack([paths.gas[:, 0], paths.power[:, 0]])
    half = 0.06 * stats.iqr(sample, axis=0)
    for levels in ([0.5, 0.5], [0.2, 0.3], [0.7, 0.95]):
        point = np.diag(np.quantile(sample, levels, axis=0))
        counted = (abs(sample - point) < half).all(axis=1).mean() / np.prod(2 * half)
        day = pd.DataFrame([point], paths.dates, ["gas", "power"])
        history = History(pd.concat([fit.prices, day]), fit.history.calendar)
        assert last_log_density(fit.draws, history, 0) == pytest.approx(np.log(counted), abs=0.15)
