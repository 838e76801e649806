"""Fits that a benchmark keeps in a folder, so that it can be run again or resumed."""

from pathlib import Path

from markets import FOLDER

import bayes_spot as bs


def kept_fit(folder: Path, market: str, seed: int = 1, model: str | None = None) -> bs.Fit:
    """The market's fit with the default settings, made if the folder lacks it."""
    file = folder / (f"{market}-{seed}-{model}.nc" if model else f"{market}-{seed}.nc")
    if not file.exists():
        bs.fit(FOLDER / f"{market}.csv", model, seed=seed, progress=False).save(file)
    return bs.load(file)
