"""The processor time that a book of ten plants takes, beside that of one plant.

python benchmarks/book.py FIT [--paths N] [--repeats 3]
"""

import argparse
import time
import warnings

import bayes_spot as bs

KINDS = {
    "free to run on any day": {},
    "with carbon and forced outages": {
        "emission_factor": 0.182,
        "carbon_price": 70,
        "forced_outage_rate": 0.05,
        "forced_outage_days": 3,
    },
    "with start costs and minimum times": {"start_cost": 40_000, "min_up": 3},
}


def main() -> None:
    """Print the least time of each, over the default horizons."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fit")
    parser.add_argument("--paths", type=int, help="(default: as `risk` chooses)")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    warnings.simplefilter("ignore", bs.BayesSpotWarning)
    fit = bs.load(args.fit)

    def seconds(plants: dict[str, bs.Plant]) -> float:
        began = time.process_time()
        fit.risk(plants, position="long", paths=args.paths, threads=1, progress=False)
        return time.process_time() - began

    for kind, terms in KINDS.items():
        plants = {
            str(k): bs.Plant(heat_rate=1.8 + k / 10, capacity=400, **terms) for k in range(10)
        }
        fit.risk(plants["0"], horizons="5d", paths=2000)  # Loads the compiled code.
        one = min(seconds({"0": plants["0"]}) for _ in range(args.repeats))
        ten = min(seconds(plants) for _ in range(args.repeats))
        print(f"Plants {kind}: one {one:.1f} s, ten {ten:.1f} s, ratio {ten / one:.1f}", flush=True)


if __name__ == "__main__":
    main()
