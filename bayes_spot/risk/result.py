"""The risk of a position: immutable, and ready for tables, JSON and the report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_spot.errors import InputError, option, reject_unknown
from bayes_spot.files import PathLike, to_json, write_csv, write_text
from bayes_spot.progress import stage
from bayes_spot.risk import parameters
from bayes_spot.risk.estimators.grid import Grid
from bayes_spot.risk.estimators.measures import FIGURES, measure
from bayes_spot.risk.horizon_result import HorizonRisk
from bayes_spot.risk.positions.book import Book, book_to_table
from bayes_spot.risk.positions.plant import Plant, plant_to_table
from bayes_spot.risk.positions.strip import Payoff
from bayes_spot.risk.sensitivities.stresses import Stress
from bayes_spot.risk.settings import (
    FORMATS,
    MIN_TAIL_PATHS,
    HorizonLike,
    RiskSettings,
    horizon_labels,
)
from bayes_spot.risk.simulations import Simulations
from bayes_spot.risk.units import Units
from bayes_spot.risk.words.amounts import format_amount
from bayes_spot.risk.words.columns import unit_of, units_table
from bayes_spot.risk.words.formats import format_of, write_workbook
from bayes_spot.risk.words.summary import summary
from bayes_spot.settings import MOST_PATH_DAYS, require_product, require_size, require_whole
from bayes_spot.simulation.curves.periods import Period
from bayes_spot.simulation.paths import PricePaths

_DELTA_COLUMNS = ["delta", "mcse", "lower", "upper", "error", "lower_error", "upper_error"]
_OWN_TAIL = 15  # Of a draw's own paths, beyond the VaR.
_OWN_PATHS = 300
_MOST_OWN_PATHS = 1_000_000_000  # Over all the draws.
_BATCH_PATHS = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Risk:
    """What `Fit.risk` returns. `risk["1y"]` is one of its `horizons`.

    The VaR and ES are of the cash flows delivered within each horizon, not of a change in the
    position's market value.

    Attributes
    ----------
    plant
        The plant, the book or the payoff function.
    price_cap, price_floor
        The limits on each commodity's simulated price.
    infinite_moments
        By commodity, the posterior probability that the uncapped price has an infinite "mean" or
        "variance".
    monthly
        By month: the trading days, expected prices, running days, margin before hedges and deltas;
        the `generation`, `fuel`, `emissions` and `starts`; and the `hedge_cash`, `discount_factor`
        and `present_value`.
    by_plant
        By horizon and plant: its `value`, its `var` and `es` alone, and its `es_contribution`. The
        values and the contributions add up to the book's. None unless a book was given.
    stresses
        By scenario and horizon: value, VaR and ES, and their changes. None if none was asked for.
    changes
        By horizon and figure: the change since the previous run, in parts. None if none was given.
    rolled
        By rolling horizon, its old and its new period, if it has rolled since the previous run.
    realised
        By trading day since the previous run: the prices, and what that run's position earned at
        them as `margin`, `hedge_cash` and `profit`. None if no day has passed, or for a function.
    past_years
        By the last day of each twelve months of the history: what the plant would have `earned`,
        undiscounted and before hedges. A plant that emits pays each day's carbon price, on the
        `carbon_days` that have one. None for a payoff function, or with no prices.
    assumptions, notes, warnings
        Sentences on the settings, on what was done with the data, and on what needs attention.

    Examples
    --------
    >>> risk = bs.load("fit.nc").risk(horizons="5d", paths=2000)
    >>> var = risk["5d"].var
    >>> var.lower < var.median < var.upper
    True
    """

    horizons: tuple[HorizonRisk, ...]
    settings: RiskSettings
    plant: Plant | Book | Payoff
    today: pd.Timestamp
    price_cap: Mapping[str, float]
    price_floor: Mapping[str, float]
    infinite_moments: Mapping[str, Mapping[str, float]]
    monthly: pd.DataFrame
    stresses: pd.DataFrame | None
    changes: pd.DataFrame | None
    past_years: pd.DataFrame | None
    assumptions: tuple[str, ...]
    _runs: Simulations
    _stresses: Sequence[Stress]
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    by_plant: pd.DataFrame | None = None
    realised: pd.DataFrame | None = None
    rolled: Mapping[str, tuple[Period, Period]] = field(default_factory=dict)

    @property
    def breaches(self) -> tuple[str, ...]:
        """The horizons whose VaR is above its limit."""
        return tuple(item.horizon for item in self.horizons if item.breached)

    @property
    def units(self) -> Units:
        """The `currency` of the amounts and each commodity's `unit`, as far as they were given."""
        return self._runs.book._units(self.settings.units)

    def __getitem__(self, horizon: HorizonLike) -> HorizonRisk:
        label = horizon_labels(horizon)[0]
        reject_unknown([label], self.settings.horizons, "horizon")
        return self.horizons[self.settings.horizons.index(label)]

    def simulate(self, paths: int = 1000) -> PricePaths:
        """The price paths behind the figures, to the longest horizon.

        Parameters
        ----------
        paths
            Their number. A horizon's own `paths` gives exactly those behind its figures, and a
            smaller number gives some of them.

        Returns
        -------
        PricePaths

        Examples
        --------
        >>> bs.fixed_fit("paper").risk(horizons="5d", paths=2000).simulate(10).gas.shape
        (10, 5)
        """
        require_size(paths, "paths")
        forecast = self._runs.forecast
        require_product({"paths": paths, "days": len(forecast.strip.dates)}, MOST_PATH_DAYS)
        counts = sorted(item.paths for item in self.horizons)
        whole = next((count for count in counts if count >= paths), paths)
        longest = self._runs.longest.sample
        sample = longest if len(longest.grid) == whole else forecast.sample(whole)
        return sample.some(paths)

    def cash_flows(self) -> pd.DataFrame:
        """The discounted cash flow of each path behind the figures.

        Returns
        -------
        pandas.DataFrame
            By horizon and path: the posterior `draw`, and the owner's cash flow before hedges
            (`unhedged`) and with them (`total`). The mean of `total` is the horizon's value. The
            paths are numbered as `simulate` gives them for that horizon's `paths`.

        Examples
        --------
        >>> risk = bs.fixed_fit("paper").risk(horizons="5d", paths=2000)
        >>> round(float(risk.cash_flows().loc["5d", "total"].mean() / risk["5d"].value.mean), 9)
        1.0
        """
        tables = {}
        for k, valuation in enumerate(self._runs.valuations):
            total, unhedged, *_ = valuation.outcomes[k]
            columns = {"draw": valuation.grid.path_draws, "unhedged": unhedged, "total": total}
            tables[self.settings.horizons[k]] = pd.DataFrame(columns)
        return pd.concat(tables, names=["horizon", "path"])

    def given_parameters(
        self, draws: int | None = 200, *, paths: int | None = None, progress: bool = True
    ) -> xr.Dataset:
        """The value, VaR and ES under each of some posterior draws, on more paths if need be.

        Each is that draw's own, so its simulation noise is still in it.

        Parameters
        ----------
        draws
            At least so many, evenly spaced in each chain, or all that there are. None means all.
        paths
            For each draw. By default, enough for 15 to fall beyond the VaR, and at least 300.
        progress
            Show it on standard error, if the work is long.

        Returns
        -------
        xarray.Dataset
            `value`, `var` and `es`, and `value_mcse` and so on, by chain, draw and horizon. Chains
            and draws are labelled as in the fit's posterior.

        Examples
        --------
        >>> risk = bs.load("fit.nc").risk(horizons="5d", paths=2000)
        >>> risk.given_parameters(8)["var"].dims
        ('chain', 'draw', 'horizon')
        """
        if draws is not None:
            require_size(draws, "draws")
        runs = self._runs
        settings = self.settings
        if runs.forecast.models[1:]:
            raise InputError("An average's models have draws of their own. Ask each fit's risk.")
        chains, labels = runs.forecast.leading.labels
        each = min(-(-(draws or len(runs.forecast.ensemble)) // len(chains)), len(labels))
        if paths is None:
            paths = max(settings.paths_for_tail(_OWN_TAIL), _OWN_PATHS)
        require_whole(paths, option("paths"), settings.paths_for_tail(MIN_TAIL_PATHS))
        require_size(paths, "paths")
        require_product({"draws": each * len(chains), "paths": paths}, _MOST_OWN_PATHS)
        kept = np.arange(each) * len(labels) // each
        chosen = (len(labels) * np.arange(len(chains))[:, None] + kept).ravel()
        batches = np.array_split(chosen, min(len(chosen), 1 + len(chosen) * paths // _BATCH_PATHS))
        rows = []
        with stage(
            "Simulating each draw", len(chosen), shown=progress and len(batches) > 1
        ) as advance:
            for batch in batches:
                sample = replace(runs.longest.sample, grid=Grid(batch, np.full(len(batch), paths)))
                for values in np.hsplit(runs.values(sample), len(batch)):
                    rows += [vars(measure(x, settings.level, settings.sign)) for x in values]
                advance(len(batch))
        dims = ("chain", "draw", "horizon")
        shape = (len(chains), each, len(settings.horizons))
        variables = {}
        for name in FIGURES:
            variables[name] = dims, np.reshape([row[name].mean for row in rows], shape)
            variables[f"{name}_mcse"] = dims, np.reshape([row[name].mcse for row in rows], shape)
        coords = {"chain": chains, "draw": labels[kept], "horizon": list(settings.horizons)}
        return xr.Dataset(variables, coords, {"paths": paths, "level": settings.level})

    def attribution(self, horizon: HorizonLike | None = None) -> pd.DataFrame:
        """Which parameters make the VaR uncertain. It simulates nothing more.

        Parameters
        ----------
        horizon
            One of the risk's. By default the longest.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter, largest first: its `share` of the VaR's variance over the
            posterior, that share's standard `error`, and its `meaning` in plain words. The shares
            are Shapley effects. The last row, "unexplained", brings their sum to one.

        References
        ----------
        .. [1] A. B. Owen, "Sobol' indices and Shapley value", SIAM/ASA Journal on Uncertainty
           Quantification 2, 2014.

        Examples
        --------
        >>> table = bs.load("fit.nc").risk(horizons="1m").attribution()
        >>> table.index[-1], round(float(table["share"].sum()), 9)
        ('unexplained', 1.0)
        """
        return parameters.attribution(self._runs, self._place(horizon))

    def more_data(
        self, horizon: HorizonLike | None = None, years: float | Sequence[float] = (1, 3, 5)
    ) -> pd.DataFrame:
        """How wide the VaR's interval should be if the parameters were learnt from more prices.

        Parameters
        ----------
        horizon
            One of the risk's. By default the longest.
        years
            How many more years of prices. Today's case, 0, is always the first row.

        Returns
        -------
        pandas.DataFrame
            By those years: the expected `width` of the 90% interval, its `ratio` to today's, and
            that ratio's standard `error`. `effective_years` is how many equally weighted years the
            prices would be worth, which a model with a half-life holds down.

        Examples
        --------
        >>> table = bs.load("fit.nc").risk(horizons="1m").more_data()
        >>> table["width"].is_monotonic_decreasing
        True
        """
        return parameters.more_data(self._runs, self._place(horizon), years)

    def _place(self, horizon: HorizonLike | None) -> int:
        item = max(self.horizons, key=lambda x: x.days) if horizon is None else self[horizon]
        return self.horizons.index(item)

    def to_dict(self) -> dict[str, Any]:
        """The contents of risk.json.

        Returns
        -------
        dict

        Examples
        --------
        >>> bs.fixed_fit("paper").risk(horizons="5d", paths=2000).to_dict()["level"]
        0.95
        """
        forecast = self._runs.forecast
        settings = asdict(self.settings)
        del settings["horizons"], settings["paths"]
        asked = {name: self.settings.numbers(name) for name in self.settings.per_commodity()}
        book = self._runs.book
        plant = None
        if book.plants and book._lone:
            (lone,) = book.plants.values()
            plant = plant_to_table(lone) | {"hedges": list(map(str, lone.hedges))}
        return {
            **settings,
            "currency": self.units.currency,
            "unit": {name: self.units.of_volume(name) or None for name in self.horizons[0].delta},
            "model": " + ".join(model.name for model in forecast.models),
            "fits": [{"name": x.name, "weight": x.weight, **x.digests} for x in forecast.models],
            # Where the keys beside it give what an option came to, this gives it as it was asked.
            "asked": {
                "start": self.settings.start if forecast.leading.history else RiskSettings.start,
                "scheme": forecast.scheme,
                **asked,
                "currency": self.settings.currency,
                "unit": self.settings.unit,
                "paths": self.settings.paths,
                "stress": {stress.name: stress.to_table() for stress in self._stresses},
            },
            "valuation_date": f"{self.today:%Y-%m-%d}",
            "measure": "historical",
            "plant": plant,
            "book": None if book._lone is not None or book.payoffs else book_to_table(book),
            "breaches": list(self.breaches),
            "forward": forecast.forward and forecast.forward.to_dict(),
            "price_cap": dict(self.price_cap),
            "price_floor": dict(self.price_floor),
            "probability_infinite": {k: dict(v) for k, v in self.infinite_moments.items()},
            "assumptions": list(self.assumptions),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "diagnostics": dict(self.diagnostics),
            "horizons": [horizon.to_dict() for horizon in self.horizons],
            "monthly": _records(self.monthly.rename(index=str)),
            "by_plant": _records(self.by_plant),
            "stresses": _records(self.stresses),
            "changes": _records(self.changes),
            "rolled": {
                k: {"from": old.label, "to": new.label} for k, (old, new) in self.rolled.items()
            },
            "realised": _records(self.realised),
            "past_years": _records(self.past_years),
        }

    def to_frame(self) -> pd.DataFrame:
        """The main figures.

        Returns
        -------
        pandas.DataFrame
            A row for each horizon, with columns such as `value`, `var`, `var_lower` and `es`.

        Examples
        --------
        >>> bs.fixed_fit("paper").risk(horizons=["5d", "Sep 08"], paths=2000).to_frame().index[1]
        'Sep-08'
        """
        rows = {}
        for item in self.horizons:
            row = rows[item.horizon] = {"value": item.value.mean, "value_mcse": item.value.mcse}
            row["value_error"] = item.value.error
            for name in ("var", "es"):
                parts = asdict(getattr(item, name))
                row[name] = parts.pop("predictive")
                row |= {f"{name}_{key}": number for key, number in parts.items()}
            if item.unhedged:
                row |= {f"unhedged_{k}": v["mean"] for k, v in asdict(item.unhedged).items()}
            if item.perfect_foresight:
                row["perfect_foresight_upper_bound"] = item.perfect_foresight.mean
            if item.intrinsic is not None:
                row |= {"intrinsic": item.intrinsic, "extrinsic": item.value.mean - item.intrinsic}
            if item.var_limit is not None:
                row["var_limit"] = item.var_limit
            row["earnings_floor"] = item.earnings_floor.mean
            row["earnings_floor_error"] = item.earnings_floor.error
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("horizon")

    def save(self, path: PathLike) -> None:
        """Write the result in the format that the name says.

        Parameters
        ----------
        path
            A .json file gets `to_dict`, a .csv file `to_frame`, and an .xlsx file every table,
            with a summary that is rounded by the errors.

        Examples
        --------
        >>> bs.fixed_fit("paper").risk(horizons="5d", paths=2000).save("risk.xlsx")
        """
        kind = format_of(path, FORMATS)
        if kind == ".xlsx":
            save_workbook(path, self, risk_tables(self))
        elif kind == ".csv":
            write_csv(path, self.to_frame().reset_index())
        else:
            write_text(path, to_json(self.to_dict()))

    def __repr__(self) -> str:
        table = self.to_frame().T.to_string(float_format=format_amount)
        alerts = [f"Warning: {text}" for text in self.warnings]
        return "\n".join([table, "", *self.assumptions, *alerts])

    def _repr_html_(self) -> str:
        alerts = "".join(f"<p><b>Warning.</b> {escape(text)}</p>" for text in self.warnings)
        table = self.to_frame().T.to_html(float_format=format_amount)
        return f"{alerts}{table}<p>{escape(' '.join(self.assumptions))}</p>"


def risk_tables(risk: Risk) -> dict[str, pd.DataFrame | None]:
    """A result's tables at full precision, by name; None for those that it lacks."""
    deltas = {}
    hedges = {}
    trades = []
    for item in risk.horizons:
        for commodity, delta in item.delta.items():
            ends = item.delta_interval[commodity] or (np.nan, np.nan)
            errors = item.delta_interval_error[commodity] or (np.nan, np.nan)
            deltas[item.horizon, commodity] = [
                delta,
                item.delta_mcse[commodity],
                *ends,
                item.delta_error[commodity],
                *errors,
            ]
        best = item.best_hedge
        row = {k: x for k, x in vars(best).items() if isinstance(x, float)}
        for name in ("var", "es", "trades_var", "trades_es"):
            left = getattr(best, name)
            row |= {name: left.mean, f"{name}_mcse": left.mcse, f"{name}_error": left.error}
        hedges[item.horizon] = row
        trades += [{"horizon": item.horizon, **vars(trade)} for trade in best.trades]
    index = pd.MultiIndex.from_tuples(deltas, names=("horizon", "commodity"))
    return {
        "risk": risk.to_frame(),
        "plants": risk.by_plant,
        "changes": risk.changes,
        "realised": risk.realised,
        "deltas": pd.DataFrame(deltas.values(), index, _DELTA_COLUMNS),
        "hedges": pd.DataFrame.from_dict(hedges, orient="index").rename_axis("horizon"),
        "trades": pd.DataFrame(trades).set_index("horizon"),
        "stresses": risk.stresses,
        "monthly": risk.monthly.rename(index=str),
        "past-years": risk.past_years,
        "quotes": risk._runs.quotes,
        "units": units_table(risk.units, risk.horizons[0].delta),
    }


def save_workbook(path: PathLike, risk: Risk, tables: Mapping[str, pd.DataFrame | None]) -> None:
    """Write a result's tables, its summary and its sentences. Each number shows its unit."""
    sheets = {name: x.reset_index() for name, x in tables.items() if x is not None}
    sheets |= {"summary": summary(risk.horizons), "notes": _sentences(risk)}
    write_workbook(path, sheets, partial(unit_of, risk.units))


def _sentences(risk: Risk) -> pd.DataFrame:
    """The warnings, assumptions and notes as a table."""
    kinds = {"warning": risk.warnings, "assumption": risk.assumptions, "note": risk.notes}
    rows = [(kind, text) for kind, texts in kinds.items() for text in texts]
    return pd.DataFrame(rows, columns=["kind", "text"])


def _records(table: pd.DataFrame | None) -> list[dict[str, str | float | None]] | None:
    if table is None:
        return None
    return table.reset_index().astype(object).replace({np.nan: None}).to_dict("records")
