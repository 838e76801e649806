"""Is `error` the scatter over refits of the same prices? The ratio of the two, for each figure."""

import argparse
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from kept import kept_fit
from markets import PLANTS

import bayes_spot as bs
from bayes_spot.risk.words.summary import with_errors

MARKETS = ("de_eex_2002_2008", "gb_sap_sysprice", "fr_power_gb_gas")
KINDS = ("predictive", "5%", "95%", "plug-in")


def rows(risk: bs.Risk) -> list[tuple[str, str, str, float, float]]:
    """The horizon, name and kind of each figure, with its amount and its error."""
    found = []
    for item in risk.horizons:
        figures = with_errors(item)
        for side, delta in item.delta.items():
            ends = zip(item.delta_interval[side], item.delta_interval_error[side], strict=True)
            figures[f"Delta, {side}"] = [(delta, item.delta_error[side]), *ends]
        for name, amounts in figures.items():
            for kind, amount in zip(KINDS, amounts, strict=False):
                found.append((item.horizon, name, kind, *amount))
    return found


def refit(folder: Path, market: str, seed: int) -> pd.DataFrame:
    """One refit's figures, made if the folder lacks them."""
    file = folder / f"{market}-{seed}-figures.csv"
    if not file.exists():
        fit = kept_fit(folder, market, seed)
        risk = fit.risk(bs.Plant(**PLANTS[market]), horizons="1m 1y", progress=False)
        columns = ["horizon", "figure", "kind", "amount", "error"]
        pd.DataFrame(rows(risk), columns=columns).to_csv(file, index=False)
    return pd.read_csv(file).assign(market=market)


def main() -> None:
    """Print the ratios, and the errors as shares of the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="keeps the fits and their figures")
    parser.add_argument("--markets", nargs="+", default=MARKETS, choices=PLANTS)
    parser.add_argument("--fits", type=int, default=20)
    args = parser.parse_args()
    warnings.simplefilter("ignore", bs.BayesSpotWarning)
    cases = product(range(1, args.fits + 1), args.markets)
    table = pd.concat(refit(args.folder, market, seed) for seed, market in cases)
    groups = table.groupby(["market", "horizon", "figure", "kind"])
    errors = groups["error"].agg(lambda x: np.sqrt(np.mean(x**2)))
    ratios = groups["amount"].std() / errors
    shares = 100 * errors / groups["amount"].mean().abs()
    print("The sd over the error:", ratios.unstack().round(2).to_string(), sep="\n")
    print("The error, in %:", shares.unstack().round(1).to_string(), sep="\n")


if __name__ == "__main__":
    main()
