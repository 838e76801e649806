"""Fit every market with the default settings, and measure the risk figures' precision.

Usage: python benchmarks/convergence.py OUT. The fits are saved there.
"""

import sys
from pathlib import Path

from markets import FOLDER, PLANTS

import bayes_spot as bs


def main(out: Path) -> None:
    """Print each market's diagnostics and figures."""
    for market, plant in PLANTS.items():
        fit = bs.fit(FOLDER / f"{market}.csv", seed=1, progress=False)
        fit.save(out / f"{market}.nc")
        horizons = fit.risk(bs.Plant(**plant)).to_dict()["horizons"]
        error = max(
            row[x]["mcse"] / row[x]["predictive"] for row in horizons for x in ("var", "es")
        )
        print(market, fit.diagnostics, f"worst Monte Carlo error {error:.1%}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
