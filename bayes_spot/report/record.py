"""A model's record, from the files that a backtest wrote in this or any earlier release."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.evaluation.studies.rolling import PLUG_IN
from bayes_spot.files import PathLike, user_path
from bayes_spot.results.fit import Fit
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.result import Risk
from bayes_spot.risk.units import Units
from bayes_spot.simulation.paths import PricePaths

_MODEL = "bayes"
_COLUMNS = ["origin", "horizon", "market", "realised", "q05", "q95", "exceeded"]
_FIGURES = ["windows", "exceedances", "expected_rate", "coverage_90", "kupiec_p", "crps"]
_SIGNIFICANT = 0.05


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """Sentences, a `table` by horizon and forecaster, and the shortest horizon's `windows`."""

    sentences: tuple[str, ...]
    warnings: tuple[str, ...]
    table: pd.DataFrame
    windows: pd.DataFrame


@dataclass(frozen=True, eq=False)
class SavedBacktest:
    """The model's `rows`, and each market's `tables` of figures by horizon and forecaster."""

    settings: dict[str, Any]
    rows: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    warnings: tuple[str, ...]

    def record_of(self, fit: Fit, risk: Risk) -> TrackRecord:
        """The record on the market whose prices are the fit's."""
        agrees = {name: self._agrees(name, fit, risk) for name in self.tables}
        market = max(agrees, key=lambda name: (agrees[name] is True, agrees[name] is None))
        rows = self.rows[self.rows["market"] == market]
        table = self.tables[market]
        settings = self.settings
        plant = self._plant(market)
        same_plant = self._tested_plant(market, risk) is not None
        sentences = [
            f"The model {settings['model']} forecast the earnings on each of a series of days from "
            f"{rows['origin'].min():%Y-%m-%d} to {rows['origin'].max():%Y-%m-%d}, knowing only the "
            f"prices until then. The VaR tested is the {settings['position']} position's, at "
            f"{100 * settings['level']:g}%."
            + ("" if same_plant else f" It was for another position than this page's. {plant}")
        ]
        doubts = []
        if agrees[market] is False:
            doubts.append(
                f"The backtest is not of this fit's prices. Give {option('backtest')} one that is."
            )
        elif agrees[market] is None:
            sentences[0] += " Its files do not show whether its prices were this fit's."
        if settings["model"] != fit.spec.name:
            doubts.append(
                f"The backtest is of the model {settings['model']}, not of {fit.spec.name}. "
                f"Run it again with {option('model', fit.spec.name)}."
            )
        for horizon, own in table.groupby("horizon"):
            text, failed = _verdict(int(horizon), own.droplevel("horizon"))
            sentences.append(text)
            if failed:
                doubts.append(
                    f"In the backtest the VaR at {horizon} trading days was exceeded too often for "
                    "chance. Treat it as too low, and compare other models."
                )
        shortest = rows[rows["horizon"] == rows["horizon"].min()]
        return TrackRecord(tuple(sentences), tuple(doubts), table, shortest)

    def _plant(self, market: str) -> str:
        return str(self.settings.get("markets", {}).get(market, self.settings)["plant"])

    def _tested_plant(self, market: str, risk: Risk) -> Plant | None:
        """The page's position, if that is the one plant which the backtest was of."""
        book = risk._runs.book
        plants = book.plants.values() if len(book._parts) == 1 else ()
        tested = self._plant(market)  # It may have had no currency or unit yet.
        return next((x for x in plants if tested in (x.describe(), x._describe(Units()))), None)

    def _agrees(self, market: str, fit: Fit, risk: Risk) -> bool | None:
        """Whether most outcomes are those of the fit's prices. None if that cannot be told."""
        if fit.history is None:
            return None
        rows = self.rows[self.rows["market"] == market]
        plant = self._tested_plant(market, risk)
        same = []
        for row in rows[rows["origin"].isin(fit.prices.index)].tail(20).itertuples():
            seen = fit.history.spot[row.origin :][1 : 1 + row.horizon].dropna()
            if len(seen) != row.days:
                continue
            if "power_realised" in rows:
                same.append(np.isclose(seen["power"].mean(), row.power_realised, rtol=0.01))
            elif plant:
                paths = PricePaths(seen.index, *seen.to_numpy().T[:, None])
                earned = (plant.cash_flows(paths) + plant.hedge_flows(paths)).sum()
                same.append(np.isclose(earned, row.realised, rtol=0.01))
        if same:
            return bool(np.mean(same) > 0.5)
        overlaps = rows["origin"].isin(fit.prices.index).any()
        return None if overlaps else False


def read_backtest(folder: PathLike) -> SavedBacktest:
    """Read backtest.json and backtest.csv."""
    path = user_path(folder)
    path = path.parent if path.is_file() else path
    try:
        saved = json.loads((path / "backtest.json").read_bytes())
        rows = pd.read_csv(path / "backtest.csv", parse_dates=["origin"])
        settings = saved["settings"]
        only = next(iter(settings.get("markets", ["prices"])))
        rows = rows.assign(**{"horizon": settings["horizon"], "market": only, **rows})
        rows = rows[rows["model"] == _MODEL].dropna(subset=_COLUMNS).astype({"market": str})
        horizons = saved.get("horizons") or {settings["horizon"]: saved}
        figures = {}
        for horizon, found in horizons.items():
            for market, part in found.get("markets", {only: found}).items():
                for model, own in part["models"].items():
                    figures[market, int(horizon), model] = [own.get(name) for name in _FIGURES]
        index = pd.MultiIndex.from_tuples(figures, names=("market", "horizon", "model"))
        table = pd.DataFrame(figures.values(), index, _FIGURES, dtype=float)
        warnings = tuple(saved["warnings"])
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"Cannot read a backtest in {path} ({error}). Give {option('backtest')} the folder "
            f"that a backtest was given as {option('out')}."
        ) from None
    if rows.empty:
        raise InputError(
            f"The backtest in {path} has no forecasts by the model. "
            f"Run it again with {_MODEL} among its {option('forecasters')}."
        )
    tables = {name: table.loc[name] for name in rows["market"].unique() if name in table.index}
    return SavedBacktest(settings, rows, tables, warnings)


def _verdict(horizon: int, table: pd.DataFrame) -> tuple[str, bool]:
    """A sentence on one horizon, and whether the VaR was clearly too low."""
    own = table.loc[_MODEL]
    others = table["crps"].drop([_MODEL, PLUG_IN], errors="ignore").dropna()
    due = own["windows"] * own["expected_rate"]
    rejected = own["kupiec_p"] < _SIGNIFICANT
    often = own["exceedances"] > due
    verdict = f"too {'many' if often else 'few'} for chance" if rejected else "within chance"
    text = (
        f"Over {horizon} trading days, the VaR was exceeded in {own['exceedances']:.0f} of "
        f"{own['windows']:.0f} windows, against {due:.1f} due: "
        f"{'too few windows to judge by' if np.isnan(own['kupiec_p']) else verdict}. "
        f"The 90% range held the outcome {own['coverage_90']:.0%} of the time."
    )
    if len(others) and others.min() > 0:
        gap = own["crps"] / others.min() - 1
        text += (
            f" The forecast error (CRPS) was {abs(gap):.0%} {'above' if gap > 0 else 'below'} that "
            f"of the best simpler method, {others.idxmin()}."
        )
    return text, bool(rejected and often)
