"""A book: the one form that every position takes, be it a plant, several, or a user's function."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.files import PathLike
from bayes_spot.prices.history import CARBON
from bayes_spot.process.specification.toml_file import read_toml
from bayes_spot.risk.positions.hedge import (
    Hedge,
    checked_hedges,
    hedge_to_table,
    hedges_from_tables,
)
from bayes_spot.risk.positions.plant import Plant, plant_from_table, plant_to_table
from bayes_spot.risk.positions.strip import Payoff
from bayes_spot.risk.units import Units

type Position = Plant | Payoff | Book | Mapping[str, Plant | Payoff]

OWN_HEDGES = "book hedges"  # The part of a book that belongs to no plant.
_UNNAMED = ""  # A plant or a function that was given alone.


@dataclass(frozen=True)
class Book:
    """Plants of one market and their hedges, which are valued together on the same price paths.

    Parameters
    ----------
    plants
        The plants by name. Each may have hedges of its own.
    hedges
        Contracts that belong to the book as a whole.
    payoffs
        Your own functions of the price paths by name, as `Fit.risk` takes them.

    Examples
    --------
    >>> plants = {"north": bs.Plant(heat_rate=2), "south": bs.Plant(heat_rate=3)}
    >>> book = bs.Book(plants, hedges=[bs.Hedge("sell", "power", volume=1, price=60)])
    >>> risk = bs.fixed_fit("paper").risk(book, horizons="5d", paths=2000)
    >>> list(risk.by_plant.loc["5d"].index)
    ['north', 'south', 'book hedges']
    """

    plants: Mapping[str, Plant]
    hedges: Sequence[Hedge] = ()
    payoffs: Mapping[str, Payoff] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not (isinstance(self.plants, Mapping) and isinstance(self.payoffs, Mapping)):
            raise InputError('Name each plant of a book, as in {"north": Plant(heat_rate=2)}.')
        _require_names([*self.plants, *self.payoffs])
        plants = {}
        payoffs: dict[str, Any] = {}
        for name, member in {**self.plants, **self.payoffs}.items():
            match member:
                case Plant():
                    plants[name] = member
                case _ if callable(member) and not isinstance(member, type):
                    payoffs[name] = member
                case _:
                    raise InputError(
                        "Give a plant, such as Plant(heat_rate=2), or a function of the paths, "
                        f"not {member!r}. For several, give a dictionary of them by name."
                    )
        _require_one_market(plants)
        object.__setattr__(self, "plants", plants)
        object.__setattr__(self, "payoffs", payoffs)
        object.__setattr__(self, "hedges", checked_hedges(self.hedges))
        self._units(Units())

    @staticmethod
    def from_toml(path: PathLike) -> Book:
        """Read a book file. It has a table `[plants.NAME]` for each plant, and any `[[hedges]]`.

        Parameters
        ----------
        path
            A TOML file. A plant's own file is read as a book of that one plant.

        Returns
        -------
        Book

        Examples
        --------
        >>> from pathlib import Path
        >>> _ = Path("book.toml").write_text("plants.north.heat_rate = 2")
        >>> bs.Book.from_toml("book.toml") == bs.Book({"north": bs.Plant(heat_rate=2)})
        True
        """
        return read_toml(path, "plant or book", book_from_table)

    @property
    def _lone(self) -> Plant | Payoff | None:
        """The plant or the function, if one was given alone and not in a book."""
        return self.plants.get(_UNNAMED) or self.payoffs.get(_UNNAMED)

    def _pays_fixed_carbon(self, series: Container[str]) -> dict[str, Plant]:
        """The plants that emit and do not pay a simulated price, given those that are simulated."""
        emitting = {name: plant for name, plant in self.plants.items() if plant.emission_factor}
        return {
            k: x for k, x in emitting.items() if not (x.pays_market_carbon and CARBON in series)
        }

    def _units(self, asked: Units) -> Units:
        """The currency and the units that were asked for, with any that the plants state."""
        stated = {f"the plant {name}".strip(): x._units for name, x in self.plants.items()}
        return Units.agreed(stated | {"the options": asked})

    @property
    def _parts(self) -> dict[str, Sequence[Hedge]]:
        """The hedges of each part that the book's value is split into."""
        parts = {name: plant.hedges for name, plant in self.plants.items()}
        parts |= dict.fromkeys(self.payoffs, ())
        if self.hedges:
            parts[OWN_HEDGES] = self.hedges
        return parts

    @property
    def all_hedges(self) -> list[Hedge]:
        """The plants' hedges, and then the book's own."""
        return [hedge for hedges in self._parts.values() for hedge in hedges]

    def _with_plants(self, change: Callable[[Plant], Plant]) -> Book:
        return replace(self, plants={name: change(x) for name, x in self.plants.items()})

    def _with_hedges(self, change: Callable[[Hedge], Hedge]) -> Book:
        book = self._with_plants(lambda x: replace(x, hedges=list(map(change, x.hedges))))
        return replace(book, hedges=list(map(change, self.hedges)))


def as_book(position: Position | None) -> Book:
    """Whatever a user may give as a position. None stands for the paper's plant."""
    if isinstance(position, Book):
        return position
    members: Any = position
    if not isinstance(position, Mapping):
        members = {_UNNAMED: Plant() if position is None else position}
    return Book(members)


def plant_for_study(position: Position | None) -> Plant:
    """The one plant of a study, whose earnings must follow from the prices alone."""
    plant = as_book(position).plants.get(_UNNAMED)
    if plant is None:
        raise InputError(f"Give a plant, such as Plant(heat_rate=2), not {position!r}.")
    if plant.forced_outage_rate:
        raise InputError(
            "A study tests forecasts of prices, and forced outages would only blur it. Remove "
            "forced_outage_rate and forced_outage_days from the plant."
        )
    return plant


def book_to_table(book: Book) -> dict[str, Any]:
    """Its plants and hedges as plain data, with the keys of a book file."""
    plants = {name: plant_to_table(plant) for name, plant in book.plants.items()}
    return {"plants": plants, "hedges": list(map(hedge_to_table, book.hedges))}


def book_from_table(table: dict[str, Any]) -> Book:
    """The reverse of `book_to_table`. A table with no `plants` is that of one plant."""
    if "plants" not in table:
        return as_book(plant_from_table(table))
    reject_unknown(table, ("plants", "hedges"), "key of a book, outside its [plants.NAME] tables")
    tables = table["plants"]
    if not isinstance(tables, dict) or not all(isinstance(x, dict) for x in tables.values()):
        raise InputError("Start each plant with a line that names it, such as [plants.north].")
    plants = {}
    for name, own in tables.items():
        try:
            plants[name] = plant_from_table(own)
        except InputError as error:
            raise InputError(f"In the plant {name!r}: {error}") from None
    return Book(plants, hedges_from_tables(table.get("hedges", [])))


def _require_names(names: list[str]) -> None:
    if not names:
        raise InputError('A book needs a plant, as in {"north": Plant(heat_rate=2)}.')
    for name in names:
        is_free = names.count(name) == 1 and name != OWN_HEDGES
        if not (isinstance(name, str) and is_free and (name or len(names) == 1)):
            raise InputError(
                f"{name!r} cannot name a plant of this book. Give each a text of its own, such as "
                '"north".'
            )


def _require_one_market(plants: Mapping[str, Plant]) -> None:
    stated = {name: plant.market for name, plant in plants.items() if plant.market}
    if len({market.strip().casefold() for market in stated.values()}) > 1:
        where = ", ".join(f"{name} is in {market}" for name, market in stated.items())
        raise InputError(
            f"The plants of a book must be in one market, but {where}. A fit models one market's "
            "gas and power prices, so fit each market and value its plants as a book of their own."
        )
