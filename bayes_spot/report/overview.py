"""The page's first screen: what it says to a reader with one minute."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from bayes_spot.prices.history import CARBON
from bayes_spot.prices.options import listed
from bayes_spot.report.earnings_chart import EarningsChart, earnings_chart
from bayes_spot.report.wording import counted, exact, interval, short, spelled, verdict
from bayes_spot.risk.horizon_result import HorizonRisk
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.result import Risk
from bayes_spot.risk.words.statements import breaches
from bayes_spot.risk.words.tables import PART_NAMES, nearest_to_a_year
from bayes_spot.simulation.curves.quotes import Curve

_MOST_BREACHES = 3


@dataclass(frozen=True)
class Tile:
    """One of the first screen's figures. Its `state` is "", "breached" or "absent"."""

    name: str
    figure: str
    remarks: Sequence[str]
    state: str = ""


@dataclass(frozen=True, eq=False)
class Overview:
    """A result in the desk's words, with no figure to more than three digits."""

    risk: Risk

    @cached_property
    def item(self) -> HorizonRisk:
        """The horizon of the first screen."""
        return nearest_to_a_year(self.risk)

    @property
    def compared(self) -> HorizonRisk:
        """That horizon if the previous run had it too, and otherwise one that it had."""
        assert self.risk.changes is not None
        labels = self.risk.changes.index.unique("horizon")
        return self.item if self.item.horizon in labels else self.risk[labels[0]]

    @property
    def uncertain(self) -> bool:
        """Whether the figures mix over anything, rather than take one set of parameters."""
        return len(self.risk._runs.forecast.ensemble) > 1

    @property
    def holder(self) -> str:
        """Whose risk it is."""
        return "owner" if self.risk.settings.position == "long" else "seller"

    @property
    def odds(self) -> str:
        """The level as "19 times in 20"."""
        odds = Fraction(self.risk.settings.level).limit_denominator(10_000)
        return f"{counted(odds.numerator, 'time')} in {odds.denominator:,}"

    @property
    def tail(self) -> str:
        """The share of the outcomes that lie beyond the VaR."""
        return f"{100 * (1 - self.risk.settings.level):.3g}%"

    @property
    def position(self) -> str:
        """Who holds what, and that the amounts have no currency if they have none."""
        book = self.risk._runs.book
        held = [self._plants] if book.plants else []
        if book.payoffs:
            held.append(counted(len(book.payoffs), "payoff function"))
        hedges = f"with {counted(len(book.all_hedges), 'hedge')}" if book.all_hedges else "unhedged"
        role = "Long: the owner of"
        if self.holder == "seller":
            role = "Short: the seller, who pays out the earnings of"
        text = f"{role} {listed(held)}, {hedges}."
        if not self.risk.units.currency:
            text += " No currency was given, so amounts are in that of the prices."
        return text

    @property
    def _plants(self) -> str:
        plants = self.risk._runs.book.plants.values()
        units = self.risk.units
        number = "a plant" if len(plants) == 1 else f"{len(plants)} plants"
        if all(plant.capacity for plant in plants) and units.of_volume("power"):
            capacity = sum(plant.capacity or 0 for plant in plants)
            return f"{number} of {units.capacity(f'{capacity:,g}')}{' in all' * (len(plants) > 1)}"
        output = sum(plant.output for plant in plants)
        unit = units.of_volume("power") or ("unit" if output == 1 else "units")
        return f"{number} making up to {output:,g} {unit} of power a day"

    @property
    def carbon(self) -> str:
        """Which carbon price is paid, if any is."""
        plants = self.risk._runs.book.plants.values()
        paid = dict.fromkeys(self._carbon_price(x) for x in plants if x.emission_factor)
        if len(paid) > 2:
            return "The plants pay several carbon prices, which the assumptions list."
        return f"Carbon is paid at {' or '.join(paid)}." if paid else ""

    def _carbon_price(self, plant: Plant) -> str:
        if plant.pays_market_carbon and CARBON in self.risk._runs.forecast.series:
            return "the simulated market price"
        if isinstance(plant.carbon_price, Curve):
            return "fixed forward prices"
        return f"a fixed {self.risk.units.money(f'{plant.carbon_price:g}')} a tonne"

    @property
    def breach(self) -> str:
        """Each VaR that is above its limit."""
        sentences = []
        for label in self.risk.breaches[:_MOST_BREACHES]:
            item = self.risk[label]
            var = self.money(item.var.predictive, item.var.error)
            sentences.append(f"{spelled(label)}: {var} against a limit of {self._limit(item)}.")
        if self.risk.breaches[_MOST_BREACHES:]:
            sentences.append(f"And {len(self.risk.breaches) - _MOST_BREACHES} more.")
        return " ".join(sentences)

    def doubts(self, warnings: Sequence[str]) -> list[str]:
        """The warnings other than the breaches, which have a place of their own."""
        shown = set(breaches(self.risk))
        return [text for text in warnings if text not in shown]

    @property
    def tiles(self) -> dict[str, Tile]:
        """The four figures of the first screen."""
        floor = self.item.earnings_floor
        return {
            "expected": self._expected_tile(),
            "floor": Tile(
                "Earnings floor",
                self.money(floor.mean, floor.error),
                [f"{self.odds}, the earnings stay above this."],
            ),
            "var": self._var_tile(),
            "change": self._change_tile(),
        }

    def _expected_tile(self) -> Tile:
        item = self.item
        remarks = ["The mean outcome, discounted."]
        last_digit = max(item.value.error, abs(item.value.mean) / 100)  # That of their sum.
        for name, part in {"Intrinsic": item.intrinsic, "Extrinsic": item.extrinsic}.items():
            if part is not None:
                remarks.append(f"{name}: {self.money(part, last_digit)}.")
        return Tile("Expected earnings", self.money(item.value.mean, item.value.error), remarks)

    def _var_tile(self) -> Tile:
        item = self.item
        remarks = ["From expected earnings to the floor."]
        if self.holder == "seller":
            remarks = [f"The most paid above expected earnings, {self.odds}."]
        if self.uncertain:
            remarks.append(f"90% interval: {self.risk.units.money(interval(item, item))}.")
        else:
            remarks.append("No interval: the parameters are taken as known.")
        if item.var_limit is not None:
            remarks.append(f"Limit: {self._limit(item)}, {verdict(item)}.")
        return Tile(
            f"Value at risk (VaR), {100 * self.risk.settings.level:g}%",
            self.money(item.var.predictive, item.var.error),
            remarks,
            "breached" if item.breached else "",
        )

    def _change_tile(self) -> Tile:
        name = "VaR since the previous run"
        if self.risk.changes is None:
            return Tile(name, "–", ["No previous run was given."], "absent")
        item = self.compared
        rows = self.risk.changes.loc[item.horizon]
        moves = rows["current"] - rows["previous"]
        var = self._move(moves["var"], item.var.mcse)
        remarks = [] if item is self.item else [f"Over {spelled(item.horizon)}."]
        if var:
            cause = PART_NAMES[rows.loc["var", list(PART_NAMES)].abs().idxmax()]
            remarks.append(f"Largest cause: {cause.lower()}.")
        earnings = self._move(moves["value"], item.value.mcse)
        remarks.append(f"Expected earnings: {earnings or 'unchanged'}.")
        if self.risk.realised is not None and self.risk.realised["profit"].notna().all():
            remarks.append(f"Realised since: {self.money(self.risk.realised['profit'].sum(), 0)}.")
        if item.horizon in self.risk.rolled:
            remarks.append(f"Rolled from {self.risk.rolled[item.horizon][0].label}.")
        return Tile(name, var or "Unchanged", remarks)

    def _move(self, change: float, mcse: float) -> str:
        """A change, to a digit finer than the figure since the runs share their random numbers."""
        text = short(change, mcse / 10, self.item, signed=True)
        return "" if text == "0" else self.risk.units.money(text)

    @property
    def chart(self) -> EarningsChart | None:
        """The first screen's picture."""
        return earnings_chart(self.item, self.risk.settings.level, self.risk.settings.sign)

    def answer(self) -> str:
        """The first screen as a few sentences, for the terminal."""
        item = self.item
        floor = item.earnings_floor
        text = (
            f"Over {spelled(item.horizon)} the expected earnings are "
            f"{self.money(item.value.mean, item.value.error)}, and {self.odds} the earnings stay "
            f"above {self.money(floor.mean, floor.error)}. The {self.holder}'s "
            f"{100 * self.risk.settings.level:g}% VaR is "
            f"{self.money(item.var.predictive, item.var.error)}, and the ES is "
            f"{self.money(item.es.predictive, item.es.error)}."
        )
        if not self.uncertain:
            return f"{text} The parameters are taken as known, so their uncertainty is left out."
        return (
            f"{text} If the parameters were known, the VaR would be "
            f"{self.risk.units.money(interval(item, item))}, with 90% probability. Plugging in "
            f"point estimates gives {self.money(item.var.plug_in, item.var.plug_in_error)}."
        )

    def money(self, amount: float, error: float) -> str:
        """An amount as the first screen writes it, with its currency."""
        return self.risk.units.money(short(amount, error, self.item))

    def _limit(self, item: HorizonRisk) -> str:
        return self.risk.units.money(exact(item.var_limit or 0))
