"""What order 0 costs beside the full likelihood, both with the model `cross-commodity`.

Prints the widths of its intervals over the filter's on simulated prices, and both methods'
backtests on three markets. An interrupted run resumes from OUT.
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from markets import FOLDER, PLANTS

import bayes_spot as bs
from bayes_spot.evaluation.studies.truth import Truth, named_values

METHODS = ("order-0", "filter")
MARKETS = ("de_eex_2002_2008", "de_the", "gb_sap_sysprice")
CHAINS = {"chains": 1, "tune": 60, "draws": 120}
DAYS = 1000


def widths(seed: int) -> dict[str, float]:
    """Order 0's 90% intervals over the filter's, on one history from the paper's parameters."""
    truth = Truth.of(bs.fixed_fit("paper"), "euler")
    prices = truth.simulate(DAYS, seed)
    found = {}
    for method in METHODS:
        fit = bs.fit(
            prices, truth.model_for(prices), method=method, seed=seed, progress=False, **CHAINS
        )
        var = fit.risk(horizons="1y", paths=4000)["1y"].var
        found[method] = {"1-year VaR": var.upper - var.lower}
        for (name, kind), draws in named_values(fit.draws).items():
            if kind == "sampled":
                found[method][name] = np.ptp(np.quantile(draws, [0.05, 0.95]))
    table = pd.DataFrame(found).dropna()
    return (table["order-0"] / table["filter"]).to_dict()


def backtest(method: str, out: Path) -> pd.DataFrame:
    """One method's record at 21 days, by market."""
    result = bs.backtest(
        {name: FOLDER / f"{name}.csv" for name in MARKETS},
        {name: bs.Plant(**PLANTS[name]) for name in MARKETS},
        model="cross-commodity",
        forecasters=["bayes"],
        method=method,
        refit_every=18,
        paths=2000,
        workers=1,
        out=out / method,
        progress=False,
        **CHAINS,
    )
    print(method, result.tally, flush=True)
    columns = ["windows", "short_rate", "long_rate", "coverage_90", "crps"]
    return result.summary("market")[columns]


def main() -> None:
    """Print the backtests, and then the widths."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, metavar="OUT")
    parser.add_argument("--histories", type=int, default=5)
    options = parser.parse_args()

    warnings.simplefilter("ignore", bs.BayesSpotWarning)
    for method in METHODS:
        print(backtest(method, options.out).round(3).to_string(), flush=True)
    rows = []
    for seed in range(options.histories):
        file = options.out / f"widths-{seed}.json"
        if not file.exists():
            file.write_text(json.dumps(widths(seed)))
        rows.append(json.loads(file.read_text()))
    print(pd.DataFrame(rows).describe().T.round(2).to_string())


if __name__ == "__main__":
    main()
