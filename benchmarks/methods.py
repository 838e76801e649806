"""Fit the markets by every method, with every shipped model that it takes, and write each report.

An interrupted run resumes from OUT. The exit status is 1 if any fit or report crashed.
"""

import argparse
import json
import time
import warnings
from itertools import product
from pathlib import Path

import pandas as pd
from markets import FOLDER, PLANTS

import bayes_spot as bs
from bayes_spot.inference.likelihoods.filter import mesh_scatter
from bayes_spot.inference.support import as_fitted, require_supported
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.specification.catalog import shipped_models
from bayes_spot.settings import METHODS, Settings

WEEKDAYS = get_calendar("weekdays")


def takes(method: str, model: str) -> bool:
    """Whether the model has anything to fit, and the method can fit it."""
    settings = Settings(0, method)
    spec, _ = as_fitted(bs.load_model(model), settings)
    try:
        require_supported(spec, settings)
    except bs.InputError:
        return False
    return len(ParameterLayout(spec, WEEKDAYS).free) > 0


def measure(market: str, method: str, model: str, options: dict, stem: Path) -> dict:
    """Fit and report, and keep both. The seconds are the processor's, and the fit's alone."""
    options = dict(options)
    prices = bs.read_prices(FOLDER / f"{market}.csv")
    if "days" in options:
        prices = prices[WEEKDAYS.ending(prices.index[-1], options.pop("days"))[0] :]
    start = time.process_time()
    try:
        fit = bs.fit(prices, model, method=method, progress=False, **options)
    except bs.InputError as error:
        return {"seconds": time.process_time() - start, "refused": str(error)}
    row = {"days": len(fit.history.dates), "seconds": time.process_time() - start}
    fit.save(stem.with_suffix(".nc"))
    risk = fit.risk(bs.Plant(**PLANTS[market]), horizons="1m", paths=2000)
    bs.write_report(fit, stem.with_suffix(".html"), risk)
    row |= vars(fit.diagnostics)
    row["converged"] = not fit.diagnostics.problems
    row["var"] = risk["1m"].var.predictive
    if method == "filter":
        row["mesh_scatter"] = mesh_scatter(fit.draws, fit.history)
    return row


def main() -> None:
    """Print each run as it ends, and then all of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, metavar="OUT")
    parser.add_argument("--markets", nargs="+", choices=PLANTS, default=list(PLANTS))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--models", nargs="+", choices=shipped_models(), default=shipped_models())
    parser.add_argument("--days", type=int, help="fit only the last so many")
    parser.add_argument("--seed", type=int, default=1)
    for name in ("draws", "tune", "chains", "cores"):
        parser.add_argument(f"--{name}", type=int)
    options = {key: x for key, x in vars(parser.parse_args()).items() if x is not None}
    out = options.pop("out")
    cases = product(options.pop("markets"), options.pop("methods"), options.pop("models"))
    label = "-".join(f"{key}{value}" for key, value in options.items())

    warnings.simplefilter("ignore", bs.BayesSpotWarning)
    out.mkdir(parents=True, exist_ok=True)
    rows = {}
    for case in cases:
        if not takes(*case[1:]):
            continue
        file = out / f"{'-'.join(case)}-{label}.json"
        try:
            if not file.exists():
                file.write_text(json.dumps(measure(*case, options, file)))
            rows[case] = json.loads(file.read_text())
        except Exception as error:  # The other runs are still wanted.
            rows[case] = {"error": repr(error)}
        print(*case, rows[case], flush=True)
    table = pd.DataFrame(list(rows.values()), list(rows))
    print(table.round(4).to_string())
    raise SystemExit(int("error" in table))


if __name__ == "__main__":
    main()
