"""Check `Risk.attribution` against brute force, and `Risk.more_data` on simulated histories.

python benchmarks/parameters.py shares FIT [HEAT_RATE]
python benchmarks/parameters.py data FIT HISTORIES YEARS...
"""

import sys
import warnings
from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

import bayes_spot as bs
from bayes_spot.evaluation.checks.sensitivity import prior_scores
from bayes_spot.results.datasets import to_dataset
from bayes_spot.risk.estimators.more_data import expected_widths, narrowing

QUESTION = {"horizons": "6m", "seed": 1, "progress": False}
VARIED = 4
KNOTS = np.linspace(-3.5, 3.5, 5)


def at_values(fit: bs.Fit, values: np.ndarray) -> bs.Fit:
    """The fit with these rows of parameters as its draws."""
    return fit.with_draws(to_dataset(replace(fit.draws, values=values), 1))


def shares(fit: bs.Fit, heat_rate: str = "2") -> None:
    """The four leading parameters vary as in a normal fit to the posterior, and the rest are fixed.

    Brute force simulates the VaR on a grid of those four, and tries every order of learning them.
    """
    plant = bs.Plant(heat_rate=float(heat_rate), cost=5)
    names = fit.risk(plant, **QUESTION).attribution().index[:VARIED]
    places = [[x.name for x in fit.draws.layout.parameters].index(name) for name in names]
    values = fit.draws.values[:, places]
    positive = np.array([fit.draws.layout.parameters[i].prior.lower >= 0 for i in places])
    logs = np.log(values, where=positive, out=values.copy())
    correlation = np.corrcoef(logs.T)

    def at_scores(scores: np.ndarray) -> bs.Fit:
        rows = np.tile(fit.draws.point().values, (len(scores), 1))
        own = logs.mean(axis=0) + logs.std(axis=0) * scores
        rows[:, places] = np.where(positive, np.exp(own), own)
        return at_values(fit, rows)

    rng = np.random.default_rng(0)
    scores, others = rng.multivariate_normal(np.zeros(VARIED), correlation, (2, 100_000))
    table = at_scores(scores[:2000]).risk(plant, **QUESTION).attribution()

    grid = at_scores(np.array(list(product(KNOTS, repeat=VARIED))))
    given = grid.risk(plant, paths=2000, **QUESTION).given_parameters(None, paths=2000)
    log_var = np.log(given["var"].to_numpy().reshape([len(KNOTS)] * VARIED))
    surface = RegularGridInterpolator([KNOTS] * VARIED, log_var, "cubic", False, None)
    var = np.exp(surface(scores))
    explained = {(): 0.0}
    brute = np.zeros(VARIED)
    orders = list(permutations(range(VARIED)))
    for order, k in product(orders, range(VARIED)):
        known = sorted(order[: k + 1])
        if tuple(known) not in explained:
            slopes = np.linalg.solve(correlation[np.ix_(known, known)], correlation[known])
            twins = others + (scores - others)[:, known] @ slopes
            explained[tuple(known)] = np.corrcoef(var, np.exp(surface(twins)))[0, 1]
        brute[order[k]] += explained[tuple(known)] - explained[tuple(sorted(order[:k]))]
    print(f"The largest correlation is {abs(np.triu(correlation, 1)).max():.2f}.")
    print(table[["share", "error"]].assign(brute_force=pd.Series(brute / len(orders), names)))


def data(fit: bs.Fit, histories: str, *lengths: str) -> None:
    """Each history goes on from a posterior draw and is fitted again, for the same day's VaR.

    A width scales with its history's true VaR, so that of the logarithm is the sharper test.
    """
    plant = bs.Plant(heat_rate=2, cost=5)
    years = [int(x) for x in lengths]
    risk = fit.risk(plant, **QUESTION)
    table = risk.more_data(years=years)
    own = risk["6m"].conditional["var"]
    scores = prior_scores(fit).to_numpy()[own.index]
    growth = (table["effective_years"] / table.loc[0, "effective_years"]).to_numpy()
    table["log_width"] = expected_widths(np.log(own), narrowing(scores, own.to_numpy(), growth))
    paths = fit.simulate(int(histories), f"{max(years)}y", seed=2, trend="extend")
    rows = []
    for seed, (gas, power) in enumerate(zip(paths.gas, paths.power, strict=True)):
        future = pd.DataFrame({"gas": gas, "power": power}, paths.dates)
        for x in years:
            prices = pd.concat([fit.prices, future[: fit.as_of + pd.DateOffset(years=x)]])
            quick = {"draws": 250, "chains": 2, "adjustment_histories": 120, "progress": False}
            later = bs.fit(prices, fit.spec, seed=seed, **quick).update(as_of=fit.as_of)
            var = later.risk(plant, paths=64_000, **QUESTION)["6m"].var
            rows.append((x, var.upper - var.lower, np.log(var.upper / var.lower)))
            print(seed, rows[-1], flush=True)
    refitted = pd.DataFrame(rows, columns=["years", "width", "log_width"])
    print(table.to_string(), refitted.groupby("years").agg(["mean", "sem"]), sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bs.BayesSpotWarning)
    check, file, *arguments = sys.argv[1:]
    {"shares": shares, "data": data}[check](bs.load(file), *arguments)
