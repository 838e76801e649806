"""How the page writes horizons, dates, counts and amounts."""

from __future__ import annotations

import re
from collections.abc import Mapping

import pandas as pd

from bayes_spot.risk.horizon_result import HorizonRisk
from bayes_spot.risk.settings import parse_rolling
from bayes_spot.risk.words.amounts import format_amount, rounded
from bayes_spot.simulation.curves.periods import find_period

_SPANS = {"d": "trading day", "w": "week", "m": "month", "y": "year"}


def spelled(horizon: str) -> str:
    """A horizon's label in words: "6m" is "6 months"."""
    if parse_rolling(horizon) or find_period(horizon):
        return horizon.replace("..", " to ")
    count = horizon[:-1]
    return f"{count} {_SPANS[horizon[-1]]}{'' if count == '1' else 's'}"


def counted(number: int, noun: str) -> str:
    """Such as "2 hedges"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def short(amount: float, error: float, beside: HorizonRisk, *, signed: bool = False) -> str:
    """An amount to three digits at most, in millions if the figures that it stands `beside` are."""
    size = max(abs(amount), abs(beside.value.mean), abs(beside.var.predictive))
    return rounded(amount, max(error, abs(amount) / 100), beside=size, signed=signed)


def exact(amount: float) -> str:
    """An amount that the user gave, with all its digits."""
    return f"{amount / 1e6:,.12g} m" if amount >= 1e6 else f"{amount:,.12g}"


def interval(item: HorizonRisk, beside: HorizonRisk) -> str:
    """The two ends of the VaR's interval."""
    var = item.var
    lower = short(var.lower, var.lower_error, beside)
    upper = short(var.upper, var.upper_error, beside)
    return f"{lower} to {upper}"


def verdict(item: HorizonRisk) -> str:
    """What became of the VaR limit."""
    return "breached" if item.breached else "kept"


def day(date: pd.Timestamp) -> str:
    """Such as "6 Jan 2025"."""
    return f"{date.day} {date:%b %Y}"


def span(item: HorizonRisk) -> str:
    """A horizon's first and last days."""
    return " to ".join(dict.fromkeys([day(item.start), day(item.end)]))


def unbroken(text: str) -> str:
    """Text that can wrap between its amounts, but not within one."""
    return re.sub(r"(?<=±) |(?<=\b[A-Z]{3}) (?=[-+\d])| (?=(?:m|bn)\b)", "\N{NO-BREAK SPACE}", text)


def setting(value: object) -> str:
    """An option's value, as it would be typed."""
    if isinstance(value, Mapping):
        return ", ".join(f"{name}={x}" for name, x in value.items())
    return " ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def cell(value: bool | str | float, number_format: str = "") -> str:
    """A cell of a table of numbers."""
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    return format(value, number_format) if number_format else format_amount(value)
