"""Amounts as text."""

from __future__ import annotations

import math
import re

_MOST_DIGITS = 5
_LEAST = 1e-6
_UNITS = ((9, " bn"), (6, " m"), (0, ""))


def format_amount(amount: float) -> str:
    """An amount with thousands separators, and decimals only where they say something."""
    return f"{amount:,.0f}" if abs(amount) >= 100 else f"{amount:.3g}"


def last_place(amount: float, error: float | None) -> int:
    """The power of ten of the last digit to show: the error's first, or else the amount's third."""
    first = math.floor(math.log10(max(abs(amount), _LEAST)))
    if error is None:
        return first - 2
    return max(math.floor(math.log10(max(error, _LEAST))), first + 1 - _MOST_DIGITS)


def rounded(
    amount: float, error: float | None = None, *, beside: float | None = None, signed: bool = False
) -> str:
    """An amount to the place of its error's first digit, or else to three digits: "73 m".

    With `beside`, it takes that other amount's unit.
    """
    size = max(abs(amount if beside is None else beside), _LEAST)
    place = last_place(size, error)
    size = max(round(size, -place), 10.0**place, 1)
    power, unit = next(pair for pair in _UNITS if size >= 10 ** pair[0])
    kept = round(amount, -place)
    if not kept:
        return "0"
    sign = "+" if signed else ""
    return f"{kept / 10**power:{sign},.{max(power - place, 0)}f}{unit}"


def round_number(amount: float) -> str:
    """An axis's tick, with no trailing zeros: "2.5 m"."""
    return re.sub(r"\.0+(?!\d)|(\.\d*?)0+(?!\d)", r"\1", rounded(amount, 0))


def rounded_error(amount: float, error: float) -> str:
    """The error that goes with `rounded`, in the same unit: "± 2 m"."""
    return f"± {rounded(error, error, beside=amount)}"
