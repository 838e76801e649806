"""How often `compare` picks the true one of the paper's three cases.

python benchmarks/model_recovery.py [--histories 20] [--fitted] [--out DIR]
"""

import argparse
import warnings

import pandas as pd

import bayes_spot as bs

PRINTED = {
    "cross-commodity": "paper",
    "independent": "paper-independent",
    "gaussian": "paper-gaussian",
}


def main() -> None:
    """Print the choices by true model, and how many of them were significant."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--histories", type=int, default=20, help="for each true model")
    parser.add_argument("--days", type=int, default=1400)
    parser.add_argument("--fitted", action="store_true", help="fit the candidates' parameters")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", help="a folder to resume from")
    args = parser.parse_args()
    warnings.simplefilter("ignore", bs.BayesSpotWarning)

    candidates = list(PRINTED) if args.fitted else PRINTED
    options = {"horizons": None, "workers": args.workers, "out": args.out, "progress": False}
    rows = []
    for truth, printed in PRINTED.items():
        for seed in range(args.histories):
            prices = bs.fixed_fit(printed).simulate_history(args.days, seed=seed)
            result = bs.compare(prices, candidates, **options)
            p_values = result.summary()["p_value"]
            rows.append(
                {
                    "truth": truth,
                    "chosen": result.best,
                    "right and significant": result.best == truth and p_values.max() < 0.05,
                    "truth rejected": p_values[truth] < 0.05,
                    "failed tasks": len(result.tally.failures),
                }
            )
    table = pd.DataFrame(rows)
    counts = table.drop(columns="chosen").groupby("truth").sum()
    print(pd.crosstab(table["truth"], table["chosen"]).join(counts).to_string())


if __name__ == "__main__":
    main()
