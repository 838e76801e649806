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
from bayes_spot.results.forecasting import plan
from bayes_spot.risk.horizon_result import HorizonRisk

PEAKERS = {"de_eex_2002_2008": 5.0, "gb_sap_sysprice": 5.0, "nl_the": 4.5, "us_pjm_west": 25.0}
ENDS = (0.05, 0.95)


def plants(fit: bs.Fit, market: str) -> dict[str, bs.Plant]:
    """A plant, the same with a peaker's heat rate, and the same half hedged with a start cost."""
    base = bs.Plant(**PLANTS[market])
    gas, power = fit.prices.tail(21).mean()
    hedges = [
        bs.Hedge("sell", "power", volume=0.5, price=power),
        bs.Hedge("buy", "gas", volume=0.5 * base.heat_rate, price=gas),
    ]
    hedged = replace(base, start_cost=power / 2, min_up=2, hedges=hedges)
    return {"plant": base, "peaker": replace(base, heat_rate=PEAKERS[market]), "hedged": hedged}


def brute_force(fit: bs.Fit, market: str, horizon: str, paths: int) -> pd.DataFrame:
    """Each plant's figures at every draw, in plain NumPy and on noise of their own."""
    runs = {k: plan(fit, x, None, horizons=horizon, seed=0) for k, x in plants(fit, market).items()}
    simulator = runs["plant"].forecast.ensemble.leading
    rows = []
    for draw in range(len(fit.draws)):
        block = simulator.block(np.full(paths, draw), seed=0)
        for name, own in runs.items():
            totals = own.settlement.present_values(block)[:, 0]
            for position, sign in {"short": 1, "long": -1}.items():
                losses = np.sort(sign * (totals - totals.mean()))
                tail = losses[round(0.95 * paths) :]
                rows.append((name, position, totals.mean(), np.quantile(losses, 0.95), tail.mean()))
    return pd.DataFrame(rows, columns=["plant", "position", "value", "var", "es"])


def compare(item: HorizonRisk, brute: pd.DataFrame) -> Iterator[tuple[str, float, float]]:
    """Each end's miss in percent of its size or, if that is more, of a quarter of the larger's."""
    found = {"value": item.value_interval}
    found |= {
        name: (getattr(item, name).lower, getattr(item, name).upper) for name in ("var", "es")
    }
    for name, ends in found.items():
        truths = np.quantile(brute[name], ENDS)
        misses = 100 * (ends - truths) / np.maximum(abs(truths), abs(truths).max() / 4)
        yield from ((name, end, miss) for end, miss in zip(ENDS, misses, strict=True))


def main() -> None:
    """Print each case's mean miss over the seeds, and then the sizes of all the misses."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="keeps the fits and the brute force")
    parser.add_argument("--markets", nargs="+", default=list(PEAKERS)[:2], choices=PEAKERS)
    parser.add_argument("--horizon", default="3m")
    parser.add_argument("--paths", type=int, default=3000, help="a draw, for brute force")
    parser.add_argument("--seeds", type=int, default=2)
    args = parser.parse_args()
    warnings.simplefilter("ignore", bs.BayesSpotWarning)
    rows = []
    for market in args.markets:
        fit = kept_fit(args.folder, market)
        file = args.folder / f"{market}-{args.horizon}-brute-{args.paths}.csv"
        if not file.exists():
            brute_force(fit, market, args.horizon, args.paths).to_csv(file, index=False)
        for (name, position), brute in pd.read_csv(file).groupby(["plant", "position"]):
            for seed in range(1, args.seeds + 1):
                options = {"horizons": args.horizon, "position": position, "seed": seed}
                (item,) = fit.risk(plants(fit, market)[name], progress=False, **options).horizons
                rows += [(market, name, position, item.paths, *x) for x in compare(item, brute)]
    case = ["market", "plant", "position", "paths"]
    table = pd.DataFrame(rows, columns=[*case, "figure", "end", "miss"])
    print(table.pivot_table("miss", case, ["figure", "end"]).round(1).to_string())
    print(table["miss"].abs().describe(percentiles=[0.5, 0.95]).round(1).to_string())


if __name__ == "__main__":
    main()
