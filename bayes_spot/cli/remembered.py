"""The question that a command asks: what was typed, over what FIT's run remembers."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes_spot.cli.options.curves import curve_files, forward_from, forward_keywords
from bayes_spot.cli.runs import SavedRun, remembered_beside
from bayes_spot.errors import InputError, option
from bayes_spot.simulation.curves.quotes import CURVE_NAMES, ForwardCurves

_FILES = [f"forward_{name}" for name in CURVE_NAMES]


@dataclass(frozen=True, eq=False)
class Memory:
    """FIT's run, if it has one, and the `args` with its options for reading a curve filled in."""

    saved: SavedRun | None
    args: argparse.Namespace
    forward_options: dict[str, Any] | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def doubt_curve(self, forward: ForwardCurves | None, today: pd.Timestamp) -> list[str]:
        """Warnings if today's curve is an older day's, or lacks what the run's curve had."""
        saved = self.saved
        if saved is None:
            return []
        before = saved.keywords.get("forward")
        if forward and curve_files(self.args):
            now = forward.on(today.date())
            lost = [x for x in CURVE_NAMES if getattr(before, x, None) and not getattr(now, x)]
            return [
                f"The run of {saved.today:%F} had forward {name} prices, and today's curve has "
                f"none, so {name} no longer follows the market's quotes. Give their file as "
                f"--forward-{name}, or their column as --forward-{name}-column."
                for name in lost
            ]
        if saved.lost_curve:
            return ["That run's forward curve is not on record. Give it again as --forward."]
        if before and saved.today != today:
            return [
                f"The forward curve is still that of the run of {saved.today:%F}. Give that of "
                f"{today:%F} as --forward."
            ]
        return []


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """How the options say to read a forward curve, without the files, which change every day."""
    return {name: x for name, x in forward_keywords(args).items() if name not in _FILES}


def recall(args: argparse.Namespace) -> Memory:
    """What the run beside FIT remembers, unless `--fresh` drops it."""
    saved = None if args.fresh else remembered_beside(args.fit[0])
    if saved is None:
        return Memory(None, args, reading_options(args))
    note = (
        f"Starting from the plant and options in {saved.file}. Those given now override them, "
        "and --fresh drops them."
    )
    if not curve_files(args):
        return Memory(saved, args, saved.forward_options, (note,))

    typed = forward_keywords(args)
    untyped = {name: x for name, x in (saved.forward_options or {}).items() if name not in typed}
    # The options of a commodity that has no file today wait for the day that it has one again.
    absent = () if args.forward else tuple(f"{name}_" for name in _FILES if name not in typed)
    recalled = {name: x for name, x in untyped.items() if not name.startswith(absent)}
    if not recalled:
        return Memory(saved, args, untyped | reading_options(args), (note,))
    filled = argparse.Namespace(**vars(args) | dict.fromkeys(_FILES) | recalled | typed)
    flags = " ".join(option(name, x) for name, own in recalled.items() for x in _each(own))
    problem = _problem_reading(filled)
    if problem is None:
        reading = f"The forward curve is read as in that run, with {flags}."
        return Memory(saved, filled, untyped | reading_options(args), (note, reading))
    if _problem_reading(args):
        raise InputError(f"{problem} The run remembers {flags}: override that, or add --fresh.")
    warning = (
        f"The forward curve cannot be read with the run's {flags}, so it is read without, and "
        "they are forgotten. Check its prices and their units with `bayes-spot curve`."
    )
    return Memory(saved, args, reading_options(args), (note,), (warning,))


def _problem_reading(args: argparse.Namespace) -> InputError | None:
    try:
        forward_from(args)
    except InputError as error:
        return error
    return None


def _each(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]
