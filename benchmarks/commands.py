"""Whole commands on 1,784 days, first with empty caches and then once compiled."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from markets import FOLDER

COMMAND = Path(sys.executable).with_name("bayes-spot")


def main() -> None:
    """Print the timings."""
    with tempfile.TemporaryDirectory() as folder:
        caches = {
            "NUMBA_CACHE_DIR": f"{folder}/numba",
            "PYTENSOR_FLAGS": f"base_compiledir={folder}",
        }
        run = ["run", FOLDER / "de_eex_2002_2008.csv", "--heat-rate=2", "--seed=1", "--out", folder]
        risk = ["risk", f"{folder}/fit.nc", "--heat-rate=2"]
        papers = [*run, "--model=cross-commodity"]
        for label, arguments in {
            "run, first time": run,
            "run": run,
            "risk": risk,
            "run cross-commodity, first time": papers,
            "run cross-commodity": papers,
            "risk cross-commodity": risk,
            "--help": ["--help"],
        }.items():
            started = time.perf_counter()
            subprocess.run(
                [COMMAND, *arguments], env=os.environ | caches, check=True, capture_output=True
            )
            print(f"{label}: {time.perf_counter() - started:.2f} s", flush=True)


if __name__ == "__main__":
    main()
