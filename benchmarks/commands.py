"""Whole commands on 1,784 days, beside those of another installation.

Usage: python benchmarks/commands.py [OTHER], where OTHER is that installation's `bayes-spot`.
Each gets empty caches of its own. Two take over ten minutes.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from markets import FOLDER

PRICES = FOLDER / "de_eex_2002_2008.csv"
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


def measure(command: Path, folder: Path) -> dict[str, float]:
    """Seconds for each piece of work. Repeated ones give their median."""
    caches = {"NUMBA_CACHE_DIR": f"{folder}/numba", "PYTENSOR_FLAGS": f"base_compiledir={folder}"}

    def call(*words: object) -> subprocess.CompletedProcess:
        options = {"env": os.environ | caches, "cwd": folder, "capture_output": True, "text": True}
        return subprocess.run(list(map(str, words)), check=True, **options)

    def timed(*words: object, repeat: int = 1) -> float:
        times = []
        for _ in range(repeat):
            started = time.perf_counter()
            call(command, *words)
            times.append(time.perf_counter() - started)
        return sorted(times)[repeat // 2]

    run = "run", PRICES, "--heat-rate=2", "--seed=1", "--out=run"
    found = {"run, with empty caches": timed(*run), "run": timed(*run, repeat=3)}
    (folder / "run" / "fit.nc").rename(folder / "fit.nc")  # Away from the run's own options.
    risk = "risk", "fit.nc", "--heat-rate=2"
    found["risk"] = timed(*risk, repeat=3)
    if "--as-of" in call(command, "risk", "--help").stdout:
        lines = PRICES.read_text().splitlines()
        (folder / "new.csv").write_text("\n".join([*lines, "2008-11-03" + lines[-1][10:]]))
        found["risk, with a new day's prices"] = timed(*risk, "--prices=new.csv", repeat=3)
    refit = call(command.with_name("python"), "-c", REFIT, PRICES)
    found["fit again, with another prior"] = float(refit.stdout)
    study = "coverage", "fit.nc", "--heat-rate=2", "--workers=1"
    timed(*study, "--histories=2")
    few, many = (timed(*study, f"--histories={count}") for count in HISTORIES)
    found["coverage, a history on one core"] = (many - few) / (HISTORIES[1] - HISTORIES[0])
    return found | {"--help": timed("--help", repeat=3)}


def main() -> None:
    """Print the timings."""
    commands = {"this": Path(sys.executable).with_name("bayes-spot")}
    if sys.argv[1:]:
        commands["other"] = Path(sys.argv[1]).absolute()
    table = pd.DataFrame()
    for name, command in commands.items():
        with tempfile.TemporaryDirectory() as folder:
            table[name] = pd.Series(measure(command, Path(folder)))
        print(table[name].round(2).to_string(), end="\n\n", flush=True)
    if "other" in table:
        table["ratio"] = table["this"] / table["other"]
        print(table.round(2).to_string())


if __name__ == "__main__":
    main()
