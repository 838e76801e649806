"""What the backtest, the coverage study and the comparison share: refits and results."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from functools import partial
from html import escape
from pathlib import Path
from typing import Any, ClassVar, TypedDict, cast

import pandas as pd

from bayes_spot.errors import BayesSpotWarning, InputError, option, reject_unknown
from bayes_spot.evaluation.parallel.tasks import Outcome
from bayes_spot.evaluation.studies.own_models import MODEL_OPTIONS, Builder, built
from bayes_spot.files import PathLike, to_json, write_csv, write_text
from bayes_spot.inference.diagnostics import INTERRUPT
from bayes_spot.prices.calendar import Calendar
from bayes_spot.process.specification.spec import ModelSpec
from bayes_spot.results.fit import Fit
from bayes_spot.risk.positions.book import plant_for_study
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.settings import Rule, Settings

type Json = dict[str, Any]


class FitOptions(TypedDict, total=False):
    """The keywords that a study passes on to `fit`."""

    method: str
    order: int
    adjust: bool
    adjustment_histories: int
    rule: Rule
    draws: int
    tune: int
    chains: int
    target_accept: float
    persist: bool | None
    time_limit: float | None


# Looser than a single fit's limits: short chains only add noise, which many fits average out.
_LOOSE_R_HAT = 1.05
_LOOSE_DIVERGENT_SHARE = 0.01
_CHAINS = 2


def short_chains(options: FitOptions, draws: int) -> FitOptions:
    """Checked keywords for `refit`: the user's, over a study's defaults."""
    reject_unknown(options, [x.name for x in fields(Settings) if x.name != "seed"], "option")
    defaults: FitOptions = {"draws": draws, "chains": _CHAINS}
    settings = asdict(as_settings(defaults | options))
    del settings["seed"]
    if options.get("persist") is None:
        settings["persist"] = False if "draws" in options else None
    return cast(FitOptions, settings)


def as_settings(options: FitOptions) -> Settings:
    """Those of a fit's first try, with any seed."""
    keywords: Json = {**options, "persist": bool(options.get("persist"))}
    return Settings(0, **keywords)


def checked_plant(plant: Plant | None) -> Plant:
    """The plant given, or the paper's."""
    return plant_for_study(plant)


def refit(
    prices: pd.DataFrame,
    spec: ModelSpec,
    calendar: Calendar,
    sampling: FitOptions,
    seed: int,
    build: Builder | None = None,
) -> Fit:
    """One of a study's fits, of the model that `build` makes if there is one: silent, on one core.

    If `persist` is None, only a fit whose short chains have not `converged` is sampled on.
    """
    from bayes_spot.fitting import fit, sample  # Slow to import, and only the workers need it.

    options: Json = {**sampling, "seed": seed, "cores": 1, "progress": False}
    persist = options.pop("persist", False)
    if build is None:
        run = partial(fit, prices, spec, calendar=calendar.name, **options)
    else:
        options = {name: x for name, x in options.items() if name not in MODEL_OPTIONS}
        run = partial(sample, built(build, prices, calendar), **options)
    found = run(persist=bool(persist))
    if persist is None and not (found.diagnostics.stopped or converged(vars(found.diagnostics))):
        found = run(persist=True)
    if found.diagnostics.stopped == INTERRUPT:
        raise KeyboardInterrupt  # It was meant for the whole study.
    return found


def converged(diagnostics: Json) -> bool:
    """Whether a fit's short chains are good enough for a study. True if it has none."""
    if diagnostics["draws"] == 1:
        return True
    mixed = (diagnostics["max_r_hat"] or float("inf")) <= _LOOSE_R_HAT
    return mixed and diagnostics["divergences"] <= _LOOSE_DIVERGENT_SHARE * diagnostics["draws"]


@dataclass(frozen=True)
class Tally:
    """How the work went. `failures` gives the reason for each task that failed."""

    tasks: int
    fits: int
    unconverged: int
    failures: dict[str, str]
    out_of_time: int = 0

    @classmethod
    def count(cls, outcomes: list[Outcome], fits: Iterable[Json]) -> Tally:
        """Tally the tasks, and the diagnostics of the fits that they made."""
        fits = list(fits)
        good = [converged(fit) for fit in fits]
        out_of_time = sum(bool(fit.get("stopped")) for fit in fits)
        failures = {x.name: x.error for x in outcomes if x.error is not None}
        return cls(len(outcomes), len(good), good.count(False), failures, out_of_time)

    def problems(self, fate: str) -> list[str]:
        """Warnings. `fate` says what a failure does to the figures."""
        found = []
        if self.failures:
            names: dict[str, list[str]] = {}
            for name, reason in self.failures.items():
                names.setdefault(reason, []).append(name)
            reasons = " ".join(f"[{', '.join(x)}] {reason}" for reason, x in names.items())
            found.append(f"{len(self.failures)} of {self.tasks} tasks failed. {fate} {reasons}")
        if self.unconverged:
            found.append(
                f"{self.unconverged} of {self.fits} fits had R-hat over {_LOOSE_R_HAT} or over "
                f"{_LOOSE_DIVERGENT_SHARE:.0%} divergent draws. They are included. To be sure of "
                f"them, raise {option('draws')}, {option('tune')} or {option('target_accept')}."
            )
        if self.out_of_time:
            found.append(
                f"{self.out_of_time} of {self.fits} fits were stopped by their time limit, so the "
                f"seed does not reproduce them. They are included. Raise {option('time_limit')}."
            )
        return found


def require_some(outcomes: list[Outcome]) -> None:
    """Raise an InputError if there is nothing at all to report."""
    if all(outcome.error is not None for outcome in outcomes):
        first = outcomes[0]
        raise InputError(
            f"All {len(outcomes)} tasks failed. The first, {first.name}: {first.error}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Study(ABC):
    """A finished study. `notes` say what was done, and `warnings` what needs attention."""

    settings: Json
    tally: Tally
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    name: ClassVar[str]

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """The main table."""

    @abstractmethod
    def _figures(self) -> Json:
        """The results, for `to_dict`."""

    @abstractmethod
    def _rows(self) -> pd.DataFrame:
        """The table of single results behind the summary."""

    def to_dict(self) -> Json:
        """The results, settings, counts, notes and warnings.

        Returns
        -------
        dict
            What `save` writes as JSON. A figure that could not be estimated is NaN.

        Examples
        --------
        >>> result = bs.backtest("prices.csv", forecasters="historical", workers=1, progress=False)
        >>> result.to_dict()["models"]["historical"]["windows"]
        30
        """
        return {
            **self._figures(),
            **asdict(self.tally),
            "failed": len(self.tally.failures),
            "settings": dict(self.settings),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def save(self, folder: PathLike) -> None:
        """Write the JSON, and the single results as CSV, under the study's name.

        Parameters
        ----------
        folder : path
            It is made if need be.

        Examples
        --------
        >>> result = bs.backtest("prices.csv", forecasters="historical", workers=1, progress=False)
        >>> result.save("study")  # study/backtest.json and study/backtest.csv
        """
        write_text(Path(folder, f"{self.name}.json"), to_json(self.to_dict()))
        write_csv(Path(folder, f"{self.name}.csv"), self._rows())

    def _announce(self, out: PathLike | None) -> None:
        if out is not None:
            self.save(out)
        for text in self.warnings:
            warnings.warn(text, BayesSpotWarning, stacklevel=3)

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.4g}".format, na_rep="")
        return "\n".join([table, *self.notes, *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        alerts = "".join(f"<p><b>Warning.</b> {escape(text)}</p>" for text in self.warnings)
        table = self.summary().to_html(float_format="{:.4g}".format, na_rep="")
        return f"{alerts}{table}<p>{escape(' '.join(self.notes))}</p>"
