"""Whole commands on 1,784 days, beside those of another installation.

Usage: python benchmarks/commands.py [OTHER], where OTHER is that installation's `bayes-spot`.
Each gets empty caches of its own. Two take about six minutes.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from math import nan
from pathlib import Path

import pandas as pd
from markets import FOLDER

PRICES = FOLDER / "de_eex_2002_2008.csv"
SEEDS = range(1, 6)
HISTORIES = 2, 8  # The difference between two studies leaves out what starting one costs.
REFIT = """
import sys, time, warnings, bayes_spot as bs
warnings.simplefilter("ignore")
for sigma in (0.21, 0.22):
    started = time.perf_counter()
    spec = bs.load_model(priors={"trend": {"distribution": "normal", "mu": 0, "sigma": sigma}})
    bs.fit(sys.argv[1], spec, seed=1, progress=False)
print(time.perf_counter() - started)
"""


def measure(command: Path, folder: Path) -> Iterator[tuple[str, float]]:
    """Pieces of work, and the seconds that each takes. A fit's time depends on its seed."""
    caches = {"NUMBA_CACHE_DIR": f"{folder}/numba", "PYTENSOR_FLAGS": f"base_compiledir={folder}"}

    def call(*words: object) -> str:
        options = {"env": os.environ | caches, "cwd": folder, "capture_output": True, "text": True}
        return subprocess.run(list(map(str, words)), check=True, **options).stdout

    def timed(*words: object) -> float:
        started = time.perf_counter()
        call(command, *words)
        return time.perf_counter() - started

    run = "run", PRICES, "--heat-rate=2", "--out=run"
    yield "run, with empty caches", timed(*run, "--seed=1")
    lines = PRICES.read_text().splitlines()
    (folder / "new.csv").write_text("\n".join([*lines, "2008-11-03" + lines[-1][10:]]))
    risk, updates = (
        ("risk", "fit.nc", "--heat-rate=2"),
        "--as-of" in call(command, "risk", "--help"),
    )
    for seed in SEEDS:
        yield "run", timed(*run, f"--seed={seed}")
        (folder / "run" / "fit.nc").replace(folder / "fit.nc")  # Away from the run's own options.
        yield "risk", timed(*risk)
        yield "risk, with a new day's prices", timed(*risk, "--prices=new.csv") if updates else nan
        yield "--help", timed("--help")
    yield (
        "fit again, with another prior",
        float(call(command.with_name("python"), "-c", REFIT, PRICES)),
    )
    study = "coverage", "fit.nc", "--heat-rate=2", "--workers=1"
    timed(*study, "--histories=2")
    few, many = (timed(*study, f"--histories={count}") for count in HISTORIES)
    yield "coverage, a history on one core", (many - few) / (HISTORIES[1] - HISTORIES[0])


def main() -> None:
    """Print the timings as they come, and then their medians."""
    commands = [
        Path(sys.executable).with_name("bayes-spot"),
        *map(Path.absolute, map(Path, sys.argv[1:2])),
    ]
    rows = []
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        # They take turns, so that a slow spell of the machine falls on both.
        for found in zip(*map(measure, commands, map(Path, (one, other))), strict=True):
            rows.append([found[0][0], *(seconds for _, seconds in found)])
            print(rows[-1], flush=True)
    columns = ["work", "this", "other"][: len(rows[0])]
    table = pd.DataFrame(rows, columns=columns).groupby("work", sort=False).median()
    if "other" in table:
        table["ratio"] = table["this"] / table["other"]
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
