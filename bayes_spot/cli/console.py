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

    from bayes_spot.results.fit import Fit
    from bayes_spot.risk.result import Risk, RiskFigure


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


def print_fit(fit: Fit) -> None:
    """Print what was fitted, what was done with the data, and the sampler's diagnostics."""
    seed = "" if fit.seed is None else f", seed {fit.seed}"
    say(f"Model {fit.spec.name}, method {fit.method}{seed}.", style="bold")
    for note in fit.notes:
        say(note)
    if (found := fit.diagnostics).max_r_hat is not None:
        say(
            f"{found.draws:,} draws: R-hat at most {found.max_r_hat:.3f}, bulk ESS at least "
            f"{found.min_ess_bulk:,.0f}, {found.divergences} divergences."
        )


def print_risk(risk: Risk) -> None:
    """Print value, VaR and ES, and the assumptions. Warnings are left to the caller."""
    import pandas as pd

    from bayes_spot.risk.result import format_amount as amount

    def cells(figure: RiskFigure) -> list[str]:
        interval = f"{amount(figure.lower)} to {amount(figure.upper)}"
        return [
            *map(amount, (figure.predictive, figure.mcse, figure.plug_in, figure.median)),
            interval,
        ]

    columns = ["", "predictive", "± error", "plug-in", "median", "90% interval"]
    labels, rows = [], []
    for item in risk.horizons:
        lines = {
            "value": [
                amount(x) for x in (item.value.mean, item.value.mcse, item.plug_in_value.mean)
            ],
            "VaR": cells(item.var),
            "ES": cells(item.es),
        }
        extras = {
            "value before hedges": item.unhedged and item.unhedged.value,
            "VaR before hedges": item.unhedged and item.unhedged.var,
            "ES before hedges": item.unhedged and item.unhedged.es,
            "upper bound*": item.perfect_foresight,
        }
        lines |= {name: [amount(x.mean), amount(x.mcse)] for name, x in extras.items() if x}
        labels += [item.horizon] + [""] * (len(lines) - 1)
        rows += [dict(zip(columns, [name, *line], strict=False)) for name, line in lines.items()]
    print_table(pd.DataFrame(rows, pd.Index(labels, name="horizon"), columns).fillna(""))
    if risk.horizons[0].perfect_foresight:
        say("* On the value before hedges: dispatch with perfect foresight, which no owner has.")
    say("The median and interval are the posterior's, of the figure given the parameters.")
    for text in risk.assumptions:
        say(text)


def _console(stderr: bool = False, width: int | None = None) -> Console:
    return Console(stderr=stderr, width=width, highlight=False, markup=False, emoji=False)


def _plain(text: str, style: str = "") -> Text:
    return Text("".join(c if c.isprintable() or c == "\n" else " " for c in text), style=style)
