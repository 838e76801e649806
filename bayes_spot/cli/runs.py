"""A run: a page, the JSON file that remembers its plant and options, and its fit."""

from __future__ import annotations

import json
import re
import shlex
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_spot.cli.console import quiet
from bayes_spot.cli.folders import (
    FIT,
    PAGE,
    UNFINISHED_FIT,
    changed_files,
    fit_stem,
    is_page,
    page_of,
    result_of,
    write_checksums,
)
from bayes_spot.errors import InputError
from bayes_spot.files import PathLike, atomic, remove, to_json, together, user_path, write_text
from bayes_spot.results.average import Average, average
from bayes_spot.results.fit import Fit
from bayes_spot.results.forecasting import plan
from bayes_spot.results.loading import load
from bayes_spot.risk.positions.book import Book, book_from_table
from bayes_spot.risk.result import Risk
from bayes_spot.risk.sensitivities.changes import LastRun
from bayes_spot.risk.settings import RiskSettings
from bayes_spot.simulation.curves.quotes import ForwardCurves
from bayes_spot.simulation.settings import by_commodity

_HEDGE = re.compile(
    r"(?P<side>\w+)s (?P<volume>\S+) of (?P<commodity>\w+) a day at (?P<price>\S+)"
    r"(?: from (?P<start>\S+))?(?: to (?P<end>\S+))?"
)


@dataclass(frozen=True, eq=False)
class SavedRun:
    """What a run's JSON file holds. `keywords` are those that `Fit.risk` was given."""

    file: Path
    today: pd.Timestamp
    book: Book
    keywords: dict[str, Any]
    figures: dict[str, tuple[float, float]]
    fits: list[dict[str, Any]]
    lost_curve: bool
    forward_options: dict[str, Any] | None  # How its curve was read, if that is on record.

    @classmethod
    def read(cls, file: Path) -> SavedRun:
        """Read the file, as this or any earlier release wrote it."""
        with _explained(file):
            saved = json.loads(file.read_bytes())
            position = saved.get("book")
            if saved["plant"]:
                position = saved["plant"] | {"hedges": list(map(_hedge, saved["plant"]["hedges"]))}
            if position is None:
                raise InputError("its payoff was a Python function")
            keywords = RiskSettings.among(saved) | saved.get("asked", _asked_at_first(saved))
            keywords["horizons"] = tuple(item["horizon"] for item in saved["horizons"])
            for name, above in RiskSettings.per_commodity().items():
                keywords[name] = by_commodity(keywords.get(name), name, above)
            keywords["forward"] = saved.get("forward") and ForwardCurves.from_dict(saved["forward"])
            return cls(
                file,
                pd.Timestamp(saved["valuation_date"]),
                book_from_table(position),
                {name: x for name, x in keywords.items() if x not in (None, {})},
                {
                    x["horizon"]: (x["value"]["mean"], x["var"]["predictive"])
                    for x in saved["horizons"]
                },
                saved.get("fits", []),
                "forward" not in saved and "forward curve" in " ".join(saved["assumptions"]),
                saved.get("forward_options"),
            )

    def last_run(self, current: Fit | Average | None = None) -> LastRun:
        """The run as `Fit.risk` takes it, with its fits found in its folder or among today's."""
        if self.lost_curve:
            raise InputError(
                f"{self.file} does not record its forward curve. Write that report again, with "
                "--forward, and give its folder."
            )
        fits = self.find_fits(current)
        source = average(fits, [x["weight"] for x in self.fits]) if fits[1:] else fits[0]
        keywords = {k: x for k, x in self.keywords.items() if k not in ("forward", "stress")}
        runs = plan(source, self.book, self.keywords.get("forward"), **keywords)
        return LastRun(runs.forecast, runs.book, self.figures)

    def find_fits(self, current: Fit | Average | None = None) -> list[Fit]:
        """The very fits that the run was of. The first release did not say which."""
        fits = [self._find(wanted, current) for wanted in self.fits]
        return fits or [load(self.file.parent / FIT)]

    def _find(self, wanted: dict[str, Any], current: Fit | Average | None) -> Fit:
        for fit in self._candidates(current):
            if fit.as_of == self.today and fit._models[0].digests.items() <= wanted.items():
                return fit
        raise InputError(
            f"The fit and the prices behind {self.file} are not beside it. Give a folder that "
            "`run` or `report` wrote, and keep each day's in a folder of its own."
        )

    def _candidates(self, current: Fit | Average | None) -> Iterator[Fit]:
        page = page_of(self.file)
        if page.parent != self.file.parent:  # A JSON file that `risk` wrote.
            page = self.file.with_name(PAGE)
        files = [*_valued_files(page), page.with_name(FIT)]
        yield from (load(file) for file in files if file.is_file())
        for fit in _fits(current) if current else ():
            if fit.as_of >= self.today:
                with quiet():
                    earlier = fit.update(as_of=self.today)
                yield earlier


def remembered_beside(source: str) -> SavedRun | None:
    """The run of the page or the folder that FIT names, or whose own fit it names."""
    page = page_of(source)
    if is_page(source) or (page.is_file() and result_of(page).is_file()):
        return read_run(page)
    return None


def read_run(source: PathLike) -> SavedRun:
    """A run, by its folder, its page or its JSON."""
    path = user_path(source)
    page = path / PAGE if path.is_dir() else path
    file = result_of(page) if is_page(page) else path
    if not file.is_file():
        raise InputError(
            f"There is no {file}. Give a folder or a page that `run` or `report` wrote."
        )
    return SavedRun.read(file)


def open_run(source: Path) -> tuple[list[Fit], list[float] | None]:
    """The fits behind a page, with their weights. In a folder, a newer fit.nc goes before them."""
    if is_page(source):
        saved = read_run(source)
        fits = saved.find_fits()
        return fits, [x["weight"] for x in saved.fits] if fits[1:] else None
    valued = [load(file) for file in _valued_files(source / PAGE)]
    if (source / FIT).is_file() or not valued:
        fit = load(source / FIT)
        if not any(np.array_equal(fit.draws.values, x.draws.values) for x in valued):
            return [fit], None
    return valued, [x["weight"] for x in read_run(source).fits] if valued[1:] else None


def save_run(
    page: Path,
    source: Fit | Average,
    risk: Risk,
    *,
    command: str,
    backtest: PathLike | None,
    forward_options: dict[str, Any] | None,
    fit_file: Path | None = None,
    as_saved: bool = False,
) -> tuple[str, ...]:
    """Replace the page, its tables, its JSON file and its fits together. Return the warnings.

    A `fit_file` in the folder becomes its fit.nc. `as_saved` says that it holds the very `source`,
    which spares reading it.
    """
    from bayes_spot.report.page import write_report

    fits = _fits(source)
    if as_saved or (page.name == PAGE and _holds(fit_file or page.with_name(FIT), fits)):
        fits = []
    numbers = [f"-{k + 1}" if k else "" for k in range(len(fits))]
    files = [page.with_name(f"{fit_stem(page)}{number}.nc") for number in numbers]
    with together(page.parent) as batch:
        if fit_file:
            remove(page.with_name(UNFINISHED_FIT))  # First here, so last on the disk.
        if fit_file and fit_file.name != FIT:
            with atomic(page.with_name(FIT)) as scratch:
                shutil.copyfile(fit_file, scratch)
        for fit, file in zip(fits, files, strict=True):
            fit.save(file)
        for file in set(_valued_files(page)) - set(files):
            remove(file)
        warnings = write_report(source, page, risk, command=command, backtest=backtest)
        record = replace(risk, warnings=warnings).to_dict()
        write_text(result_of(page), to_json(record | {"forward_options": forward_options}))
        write_checksums(page, batch)
    return warnings


def mixed_warnings(source: PathLike, *, advise: bool = True) -> list[str]:
    """A warning if the files of the run that this names were not all written by one run."""
    page = page_of(source)
    strangers = changed_files(page)
    if strangers is None:
        strangers = [] if _has_its_fit(page) else [FIT]
    if not strangers:
        return []
    run = page.parent if page.name == PAGE else page
    finding = (
        f"The run in {run} is mixed. These are missing, changed or from another run: "
        f"{', '.join(strangers)}."
    )
    advice = (
        "Its page and tables may not show what its fit and options give. Repeat the run, or write "
        f"them again with `bayes-spot report {shlex.quote(str(run))}`."
    )
    return [f"{finding} {advice}" if advise else finding]


def _has_its_fit(page: Path) -> bool:
    """All that can be checked of a folder from a release that kept no checksums."""
    try:
        saved = SavedRun.read(result_of(page))
    except InputError:  # There is no run, or whoever needs its options will say what is wrong.
        return True
    try:
        saved.find_fits()
    except InputError:
        return not page.is_file()
    return True


def _holds(file: Path, fits: list[Fit]) -> bool:
    try:
        saved = load(file)
    except InputError:
        return False
    fit, *others = fits
    same = saved._models[0].digests == fit._models[0].digests and saved.as_of == fit.as_of
    return same and not others


def _asked_at_first(saved: dict[str, Any]) -> dict[str, Any]:
    """The first release kept only what the options came to. Equal caps were asked for."""
    caps = saved["price_cap"] if len(set(saved["price_cap"].values())) == 1 else None
    return {"price_cap": caps, "price_floor": None, "scheme": None, "unit": None}


def _fits(source: Fit | Average) -> list[Fit]:
    if isinstance(source, Fit):
        return [source]
    return [fit for name, fit in source.fits.items() if source.weights[name]]


def _valued_files(page: Path) -> list[Path]:
    """The fits behind the page, unless it is of fit.nc as that stands."""
    name = re.compile(rf"{re.escape(fit_stem(page))}(-\d+)?")
    files = [file for file in page.parent.glob("*.nc") if name.fullmatch(file.stem)]
    return sorted(files, key=lambda file: (len(file.stem), file.stem))


def _hedge(text: str) -> dict[str, str | float | None]:
    match = _HEDGE.fullmatch(text)
    if not match:
        raise ValueError(f"the hedge {text!r}")
    return match.groupdict() | {x: float(match[x].replace(",", "")) for x in ("volume", "price")}


@contextmanager
def _explained(file: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"Cannot take a run's plant and options from {file} ({error}). Write that run again. "
            "Or, to start from the defaults, leave out --previous and add --fresh."
        ) from None
