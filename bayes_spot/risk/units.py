"""The currency of the amounts and the units of the volumes. They are labels, and never guessed."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from bayes_spot.errors import InputError, option, reject_unknown

type UnitLike = str | Mapping[str, str]

_LABELLED = ("gas", "power")  # Carbon is always in tonnes.
_OF_GAS_ALONE = ("mmbtu", "therm", "therms", "th", "dth", "mcf", "m3")


@dataclass(frozen=True)
class Units:
    """A `currency`, and by commodity the `unit` that its price is for, as far as they are known.

    Each method labels a number that is already text, and leaves it bare if the label is unknown.
    """

    currency: str | None = None
    unit: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def checked(cls, currency: str | None, unit: UnitLike | None) -> Units:
        """From a user's `currency` and `unit`. One unit stands for both gas and power."""
        if currency is not None and not _is_label(currency):
            raise InputError(f"The currency is a short label, such as EUR, not {currency!r}.")
        if isinstance(unit, str) and unit.lower() in _OF_GAS_ALONE:
            both = f"gas={unit},power=MWh"
            raise InputError(
                f"One unit stands for both gas and power, and power is not sold by the {unit}. "
                f"Give each its own, as in {option('unit', both)}."
            )
        labels = _by_commodity(unit)
        reject_unknown(labels, _LABELLED, "commodity of a unit")
        if not all(map(_is_label, labels.values())):
            raise InputError(
                "The unit is a short label, such as MWh, or one for each commodity, such as "
                f"gas=MMBtu,power=MWh, not {unit!r}."
            )
        return cls(currency, labels)

    @classmethod
    def agreed(cls, stated: Mapping[str, Units]) -> Units:
        """All that these sources state, by their names. Raise an InputError if any two differ."""
        currency = _one_label("currency", ((name, x.currency) for name, x in stated.items()))
        unit = {}
        for commodity in _LABELLED:
            labels = ((name, x.unit.get(commodity)) for name, x in stated.items())
            label = _one_label(f"unit of {commodity}", labels)
            if label:
                unit[commodity] = label
        return cls(currency, unit)

    def of_volume(self, commodity: str) -> str:
        """Such as "MWh", or "" if it is unknown."""
        return self.unit.get(commodity, "") if commodity in _LABELLED else "tonnes"

    def of_price(self, commodity: str) -> str:
        """Such as "EUR/MWh", or "" if the currency is unknown."""
        per = self.unit.get(commodity, "unit") if commodity in _LABELLED else "tonne"
        return f"{self.currency}/{per}" if self.currency else ""

    def money(self, amount: str) -> str:
        """Such as "EUR 73 m"."""
        return f"{self.currency or ''} {amount}".lstrip()

    def volume(self, amount: str, commodity: str) -> str:
        """Such as "4,800 MWh"."""
        return f"{amount} {self.of_volume(commodity)}".rstrip()

    def price(self, amount: str, commodity: str) -> str:
        """Such as "60 EUR/MWh"."""
        return f"{amount} {self.of_price(commodity)}".rstrip()

    def capacity(self, amount: str) -> str:
        """Such as "400 MW"."""
        energy = self.of_volume("power")
        if energy.endswith("Wh"):
            return f"{amount} {energy.removesuffix('h')}"
        return f"{amount} {energy} an hour" if energy else amount


def _is_label(label: object) -> bool:
    return isinstance(label, str) and bool(re.fullmatch(r"\S{1,8}", label))


def _by_commodity(unit: UnitLike | None) -> dict[str, str]:
    """From nothing, a mapping, one label, or a text such as "gas=MMBtu,power=MWh"."""
    if unit is None or isinstance(unit, Mapping):
        return dict(unit or {})
    if isinstance(unit, str) and "=" in unit:
        pairs = (part.partition("=") for part in unit.split(","))
        return {name.strip(): label.strip() for name, _, label in pairs}
    return dict.fromkeys(_LABELLED, unit)


def _one_label(what: str, labels: Iterable[tuple[str, str | None]]) -> str | None:
    stated = {source: label for source, label in labels if label}
    if len({label.casefold() for label in stated.values()}) > 1:
        said = ", and ".join(f"{label} in {source}" for source, label in stated.items())
        raise InputError(
            f"The {what} is {said}. Nothing is converted, so give each the one that the fitted "
            "prices are in."
        )
    return next(iter(stated.values()), None)
