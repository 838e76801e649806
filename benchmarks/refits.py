"""Is `error` the scatter over refits of the same prices? The ratio of the two, for each figure."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from kept import kept_fit
from markets import PLANTS

import bayes_spot as bs
from bayes_spot.risk.words.summary import with_errors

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


def main() -> None:
    """Print the ratios, and the errors as shares of the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="keeps the fits")
    parser.add_argument("--market", default="nl_the", choices=PLANTS)
    parser.add_argument("--fits", type=int, default=20)
    parser.add_argument("--paths", type=int, help="(default: as `risk` chooses)")
    args = parser.parse_args()
    warnings.simplefilter("ignore", bs.BayesSpotWarning)
    found = []
    for seed in range(1, args.fits + 1):
        fit = kept_fit(args.folder, args.market, seed)
        plant = bs.Plant(**PLANTS[args.market])
        found += rows(fit.risk(plant, horizons="1m 1y", paths=args.paths, progress=False))
    table = pd.DataFrame(found, columns=["horizon", "figure", "kind", "amount", "error"])
    table.to_csv(args.folder / f"{args.market}-refits.csv", index=False)
    groups = table.groupby(["horizon", "figure", "kind"], sort=False)
    errors = groups["error"].agg(lambda x: np.sqrt(np.mean(x**2)))
    print("The sd over the error:", (groups["amount"].std() / errors).unstack().round(2), sep="\n")
    print(
        "The error, in %:",
        (100 * errors / groups["amount"].mean().abs()).unstack().round(1),
        sep="\n",
    )


if __name__ == "__main__":
    main()
