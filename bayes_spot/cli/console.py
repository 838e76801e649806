"""Printing: results go to standard output, and progress and warnings to standard error."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bayes_spot.errors import BayesSpotWarning

if TYPE_CHECKING:
    import pandas as pd

    from bayes_spot.results.average import Average
    from bayes_spot.results.fit import Fit
    from bayes_spot.risk.result import Risk


def say(text: str = "", *, style: str = "", stderr: bool = False) -> None:
    """Print text as it is: nothing in it is taken for markup or for a terminal's control code."""
    _console(stderr).print(_plain(text, style), soft_wrap=True)


def print_warnings(texts: Iterable[str]) -> None:
    """Print each distinct warning so that it stands out."""
    for text in dict.fromkeys(texts):
        say(f"\nWARNING: {text}", style="bold yellow", stderr=True)


@contextmanager
def quiet() -> Iterator[list[str]]:
    """Hold back the package's warnings. The list holds their texts once the block has ended."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayesSpotWarning)
        yield texts
    for item in caught:
        if issubclass(item.category, BayesSpotWarning):
            texts.append(str(item.message))
        else:
            warnings.showwarning(item.message, item.category, item.filename, item.lineno)


@contextmanager
def working(text: str) -> Iterator[list[str]]:
    """Like `quiet`, with a spinner if standard error is a terminal."""
    console = _console(stderr=True)
    with quiet() as texts, console.status(_plain(text)) if console.is_terminal else nullcontext():
        yield texts


def print_table(frame: pd.DataFrame, number_format: str = "{:.4g}") -> None:
    """Print a table with its index. A narrow terminal never costs it a digit."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=False)
    table.add_column(_plain(frame.index.name or ""))
    for name in frame.columns:
        table.add_column(_plain(str(name)), justify="right")
    for label, *cells in frame.itertuples():
        shown = [
            ("" if math.isnan(x) else number_format.format(x)) if isinstance(x, float) else str(x)
            for x in cells
        ]
        table.add_row(*map(_plain, [str(label), *shown]))
    _console(width=10_000).print(table)


def print_fit(fit: Fit | Average) -> None:
    """Print what was fitted, what was done with the data, and the sampler's diagnostics."""
    from bayes_spot.results.fit import Fit

    seed = "" if fit.seed is None else f", seed {fit.seed}"
    what = (
        f"Model {fit.spec.name}, method {fit.method}" if isinstance(fit, Fit) else repr(fit)[1:-1]
    )
    say(f"{what}{seed}.", style="bold")
    for text in filter(None, (*fit.notes, fit.diagnostics.describe())):
        say(text)


def print_risk(risk: Risk, said: Iterable[str] = ()) -> None:
    """Print the tables, the assumptions and the notes not yet `said`. Warnings are left out."""
    from bayes_spot.risk.words import tables

    for table in filter(None, (x(risk) for x in tables.ALL)):
        print_table(table.stacked())
        say(table.caption)
    say()
    for text in (*risk.assumptions, *(note for note in risk.notes if note not in said)):
        say(text)


def _console(stderr: bool = False, width: int | None = None) -> Console:
    return Console(stderr=stderr, width=width, highlight=False, markup=False, emoji=False)


def _plain(text: str, style: str = "") -> Text:
    return Text("".join(c if c.isprintable() or c == "\n" else " " for c in text), style=style)
