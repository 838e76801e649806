"""Whole commands on 1,784 days, in turn with those of another version of the package.

Usage: python benchmarks/commands.py OTHER, where OTHER is a checkout of that version. Each version
fits its own default model, and gets empty caches of its own. It takes about seven minutes.
"""

import compileall
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from markets import FOLDER

PRICES = FOLDER / "de_eex_2002_2008.csv"
SEEDS = (2, 3, 4)
ERRORS = {"error": "predictive", "mcse": "predictive", "lower_mcse": "lower", "upper_mcse": "upper"}
COMMAND = "import sys; from bayes_spot.cli import main; sys.exit(main())"
PATH_DAYS = """
import time, bayes_spot as bs
from bayes_spot.simulation.continuation import make_simulator
for paths in (100, 256_000):  # The first loads the kernels.
    fit = bs.load("run/fit.nc")
    started = time.perf_counter()
    simulator = make_simulator(fit.draws, fit.history, fit.draws.calendar.after(fit.as_of, 783))
    sum(simulator.map(lambda x: bs.Plant().cash_flows(x).sum(), simulator.spread(paths), 0))
print(1e9 * (time.perf_counter() - started) / paths / 783)
"""

type Figures = Iterator[dict[str, float]]


def measure(source: Path, folder: Path) -> Figures:
    """Some figures after each piece of work. A fit's time depends on its seed."""
    for name in ("bayes_spot", "models"):
        shutil.copytree(source / name, folder / "source" / name)
    compileall.compile_dir(folder / "source", quiet=1)
    environment = os.environ | {
        "PYTHONPATH": str(folder / "source"),
        "NUMBA_CACHE_DIR": str(folder / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={folder}",
    }

    def call(name: str, code: str, *words: object) -> dict[str, float]:
        started = time.perf_counter()
        with (folder / "out").open("w") as out, (folder / "errors").open("w") as errors:
            line = [sys.executable, "-c", code, *map(str, words)]
            process = subprocess.Popen(line, env=environment, cwd=folder, stdout=out, stderr=errors)
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit((folder / "errors").read_text())
        return {
            f"{name}: seconds": time.perf_counter() - started,
            f"{name}: processor seconds": usage.ru_utime + usage.ru_stime,
            f"{name}: peak MB": usage.ru_maxrss / 1024,
        }

    run = "run", PRICES, "--heat-rate=2", "--out=run"
    yield call("run, with empty caches", COMMAND, *run, "--seed=1")
    yield call("risk, with 400,000 paths", COMMAND, "risk", "run", "--paths=400000")
    call("paths", PATH_DAYS)
    yield {"a path-day, with its set-up: nanoseconds": float((folder / "out").read_text())}
    for seed in SEEDS:
        yield call("run", COMMAND, *run, f"--seed={seed}")
        found = call("risk", COMMAND, "risk", "run", "--json")
        for item in json.loads((folder / "out").read_text())["horizons"]:
            found[f"{item['horizon']}: paths"] = item["paths"]
            for error, figure in ERRORS.items():
                share = item["var"][error] / item["var"][figure]
                found[f"{item['horizon']} VaR: {error} in %"] = 100 * share
        yield found


def main() -> None:
    """Print each figure as it comes, and then its mean for the two versions, and their ratio."""
    sources = Path(__file__).resolve().parents[1], Path(sys.argv[1]).resolve()
    rows = []
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        # They take turns, so that a slow spell of the machine falls on both.
        for ours, theirs in zip(*map(measure, sources, map(Path, (one, other))), strict=True):
            rows += [(name, ours[name], theirs[name]) for name in ours]
            for name in ours:
                print(f"{name}: {ours[name]:.2f} against {theirs[name]:.2f}", flush=True)
    table = pd.DataFrame(rows, columns=["figure", "this", "other"]).groupby("figure", sort=False)
    print(table.mean().eval("ratio = this / other").round(2).to_string())


if __name__ == "__main__":
    main()
