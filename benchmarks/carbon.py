"""The time of a `run` with a carbon price, beside that of one without.

Both keep the same number of draws and paths, or chance would decide how often each samples on.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from markets import CARBON, FOLDER

PLANT = "heat_rate = 2\nemission_factor = 0.182\n"
WORK = ["--draws", "500", "--paths", "256000"]


def seconds(carbon: bool, seed: int, work: list[str]) -> float:
    """Of one run on `de_the`. Without the history, the plant pays a fixed price."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "plant.toml").write_text(PLANT + ("" if carbon else "carbon_price = 70\n"))
        command = [Path(sys.executable).with_name("bayes-spot"), "run", FOLDER / "de_the.csv"]
        command += ["--plant", "plant.toml", "--seed", str(seed), "--out", "run", *work]
        command += ["--carbon", CARBON] if carbon else []
        began = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - began


def main() -> None:
    """Print each turn's times as they come."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=3)
    turns = parser.parse_args().turns
    for carbon in (False, True):  # Compiles both models.
        seconds(carbon, 0, ["--draws", "20", "--tune", "20", "--paths", "2000"])
    for seed in range(1, turns + 1):
        without, with_carbon = (seconds(carbon, seed, WORK) for carbon in (False, True))
        ratio = with_carbon / without
        print(f"Without {without:.1f} s, with {with_carbon:.1f} s, ratio {ratio:.2f}", flush=True)


if __name__ == "__main__":
    main()
