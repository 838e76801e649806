"""The intervals against brute force: plain quantiles over every draw, each with many paths."""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from kept import kept_fit
from markets import PLANTS

import bayes_spot as bs
from bayes_spot.process.draws import prior_draws
from bayes_spot.results.average import Average
from bayes_spot.results.fixed import to_tree
from bayes_spot.results.forecasting import plan
from bayes_spot.risk.simulations import Simulations

PEAKERS = {"nl_the": 4.5, "de_eex_2002_2008": 5.0, "us_pjm_west": 25.0}  # Heat rates.
LEVELS = (0.05, 0.5, 0.95)
PICTURE = (0.1, 0.25, 0.75, 0.9)  # More of the VaR's quantiles, as the report's histogram has them.
PRIOR_DRAWS = 1000

type Plants = dict[str, bs.Plant]


def cases(folder: Path, market: str) -> Iterator[tuple[str, bs.Fit | Average, Plants]]:
    """Each source of draws, with the plants to try on it."""
    fit, base = kept_fit(folder, market), bs.Plant(**PLANTS[market])
    gas, power = fit.prices.tail(21).mean()
    hedges = [
        bs.Hedge("sell", "power", volume=0.5, price=power),
        bs.Hedge("buy", "gas", volume=0.5 * base.heat_rate, price=gas),
    ]
    hedged = replace(base, start_cost=power / 2, min_up=2, hedges=hedges)
    peaker = replace(base, heat_rate=PEAKERS[market])
    yield "fit", fit, {"baseload": base, "peaker": peaker, "hedged": hedged}
    other = kept_fit(folder, market, model="cross-commodity")
    yield "average", bs.average([fit, other], [0.7, 0.3]), {"baseload": base}
    prior = prior_draws(fit.draws, fit.history, PRIOR_DRAWS, np.random.default_rng(0))
    yield "prior", replace(fit, idata=to_tree(prior, 1, fit.history)), {"baseload": base}


def own_figures(runs: Simulations, paths: bs.PricePaths) -> dict[str, float]:
    """One draw's figures over all the days, in plain NumPy."""
    plant, strip = runs.plant, runs.outlook.strip
    flows, _, totals = runs.book.settle(paths)
    found = {"value": totals.mean()}
    for position, sign in {"short": 1, "long": -1}.items():
        losses = np.sort(sign * (totals[:, 0] - found["value"]))
        found[f"{position} var"] = np.quantile(losses, 0.95)
        found[f"{position} es"] = losses[round(0.95 * len(losses)) :].mean()
    for side, burnt in {"gas": -plant.heat_rate, "power": 1.0}.items():
        sizes = abs(getattr(paths, side)) + 1e-9
        held = sum(x.volumes(paths.dates) for x in plant.hedges if x.commodity == side)
        mean = sizes.mean(axis=0)
        exposure = strip.factors * (burnt * (sizes * (flows != 0)).mean(axis=0) + held * mean)
        month = np.unique(paths.dates.year * 12 + paths.dates.month, return_inverse=True)[1]
        found[side] = np.bincount(month) @ (np.bincount(month, exposure) / np.bincount(month, mean))
    return found


def brute_force(source: bs.Fit | Average, plants: Plants, horizon: str, paths: int) -> pd.DataFrame:
    """Each plant's figures at every draw, with that draw's `mass`."""
    runs = {name: plan(source, x, None, horizons=horizon, seed=0) for name, x in plants.items()}
    ensemble, rng, rows = runs["baseload"].outlook.ensemble, np.random.default_rng(0), []
    for simulator, weight in zip(ensemble.simulators, ensemble.weights, strict=True):
        for draw in range(len(simulator.draws)):
            block = simulator.block(np.full(paths, draw), rng)
            for name, own in runs.items():
                rows.append(
                    {
                        "plant": name,
                        "mass": weight / len(simulator.draws),
                        **own_figures(own, block),
                    }
                )
    return pd.DataFrame(rows)


def compare(runs: Simulations, brute: pd.DataFrame) -> Iterator[dict[str, str | float]]:
    """Each point's miss and stated error, as shares of its size."""
    for name in ("value", "var", "es", "gas", "power"):
        given = runs.nested.figures[name, 0]
        own = brute[f"{runs.settings.position} {name}" if name in ("var", "es") else name]
        levels = LEVELS + PICTURE if name == "var" else LEVELS
        truths = np.quantile(own, levels, weights=brute["mass"], method="inverted_cdf")
        sizes = np.maximum(abs(truths), abs(truths[:3]).max() / 4)
        misses = (np.quantile(given.sample, levels, method="hazen") - truths) / sizes
        errors = np.r_[given.mcse, np.full(len(levels) - 3, np.nan)] / sizes
        for level, truth, miss, error in zip(levels, truths, misses, errors, strict=True):
            yield {"figure": name, "level": level, "truth": truth, "miss": miss, "error": error}


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """Over each case's points: the mean miss, the mean absolute miss, and sd over error."""
    keys = ["market", "source", "plant", "position"]
    points = table.groupby([*keys, "figure", "level"], sort=False)
    stated = points["error"].agg(lambda x: np.sqrt(np.mean(x**2)))
    scores = pd.DataFrame(
        {
            "bias": 100 * points["miss"].mean().abs(),
            "absolute": 100 * points["miss"].agg(lambda x: x.abs().mean()),
            # An error under 1% is of an end that is pinned at zero, and nobody reads it.
            "ratio": (points["miss"].std() / stated).where(stated > 0.01),
        }
    )
    wanted = {"bias": "max", "absolute": ["mean", "max"], "ratio": "median"}
    return scores.groupby(["source", "plant"], sort=False).agg(wanted).round(1)


def main() -> None:
    """Print each case as it comes and then all together, and save every point."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="keeps the fits, the brute force and the results")
    parser.add_argument("--markets", nargs="+", default=list(PEAKERS), choices=PEAKERS)
    parser.add_argument("--horizon", default="3m")
    parser.add_argument("--paths", type=int, default=2000, help="a draw, for brute force")
    parser.add_argument("--seeds", type=int, default=6)
    args = parser.parse_args()
    warnings.simplefilter("ignore", bs.BayesSpotWarning)
    tables = []
    for market in args.markets:
        for kind, source, plants in cases(args.folder, market):
            stem = f"{market}-{kind}-{args.horizon}"
            file = args.folder / f"{stem}-brute-{args.paths}.csv"
            if not file.exists():
                brute_force(source, plants, args.horizon, args.paths).to_csv(file, index=False)
            rows = []
            for name, brute in pd.read_csv(file).groupby("plant", sort=False):
                for position in ("short", "long") if kind == "fit" else ("short",):
                    case = {"market": market, "source": kind, "plant": name, "position": position}
                    for seed in range(1, args.seeds + 1):
                        options = {"horizons": args.horizon, "position": position, "seed": seed}
                        runs = plan(source, plants[name], None, **options)
                        rows += [case | {"seed": seed} | row for row in compare(runs, brute)]
            tables.append(pd.DataFrame(rows))
            tables[-1].to_csv(args.folder / f"{stem}-points.csv", index=False)
            print(market, summarise(tables[-1]).to_string(), sep="\n", flush=True)
    print("All markets", summarise(pd.concat(tables)).to_string(), sep="\n")


if __name__ == "__main__":
    main()
