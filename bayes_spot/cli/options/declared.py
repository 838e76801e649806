"""Flags made from the settings that declare them, and the settings that were typed.

No flag has a default here, so that what was typed can be told from what a run's folder remembers.
"""

from __future__ import annotations

import argparse
import re
from contextlib import suppress
from dataclasses import fields
from typing import Any

from bayes_spot.errors import InputError, option
from bayes_spot.risk.settings import RiskSettings
from bayes_spot.simulation.settings import SimulationSettings

type Keywords = dict[str, Any]


def add_flags(parser: argparse.ArgumentParser, title: str) -> argparse._ArgumentGroup:
    """Add a group with the flag of every setting that is declared under this title."""
    group = parser.add_argument_group(title)
    for setting in fields(RiskSettings):
        if setting.metadata.get("title") == title:
            flags = setting.metadata["flags"] or ["--" + setting.name.replace("_", "-")]
            group.add_argument(*flags, **setting.metadata["argparse"])
    return group


def typed_settings(args: argparse.Namespace, kind: type[SimulationSettings]) -> Keywords:
    """The settings of this kind whose flags were given."""
    typed = {}
    for setting in fields(kind):
        destination = setting.metadata.get("argparse", {}).get("dest", setting.name)
        value = getattr(args, destination)
        if value is not None and setting.name in kind.per_commodity():
            value = _by_commodity(setting.name, value)
        if value is not None and setting.name == "var_limit":
            value = _by_horizon(value)
        if value is not None:
            typed[setting.name] = value
    return typed


def named_numbers(keyword: str, text: str) -> dict[str, float]:
    """From `gas=2,power=3`. A lone number has no name."""
    parts = [part.rpartition("=") for part in re.split(r",(?![^\[]*\])", text)]
    names = [name.strip() for name, _, _ in parts]
    with suppress(ValueError):
        if len(parts) == 1 or (all(names) and len(set(names)) == len(names)):
            numbers = [float(number) for _, _, number in parts]
            return dict(zip(names, numbers, strict=True))
    raise InputError(
        f"{option(keyword)} takes a name and a number, as in power=2 or gas=2,power=1.5, "
        f"not {text!r}."
    )


def _by_horizon(texts: list[str]) -> float | dict[str, float]:
    limits = {}
    for text in texts:
        horizon, _, amount = text.rpartition("=")
        try:
            limits[horizon] = float(amount)
        except ValueError:
            raise InputError(
                "--var-limit takes an amount with no separators, such as 2500000 or 2.5e6, or one "
                f"for a horizon, such as M+1=2.5e6, not {text!r}."
            ) from None
    if "" in limits and len(texts) > 1:
        raise InputError(
            "Give --var-limit one amount, or name a horizon with each, as in 1y=2.5e6."
        )
    return limits.get("", limits)


def _by_commodity(keyword: str, texts: list[str]) -> dict[str, float]:
    numbers: dict[str, float] = {}
    for text in texts:
        for name, number in named_numbers(keyword, text).items():
            numbers |= dict.fromkeys([name] if name else ["gas", "power"], number)
    return numbers
