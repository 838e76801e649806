"""One self-contained HTML page for a committee, and its tables as CSV."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from bayes_spot.errors import InputError
from bayes_spot.files import PathLike, write_csv, write_text
from bayes_spot.report import words
from bayes_spot.report.charts import draw_charts
from bayes_spot.report.checks import FAILS_BELOW, check_table, check_warnings
from bayes_spot.results.fit import Fit, scalar_draws
from bayes_spot.results.fixed import provenance
from bayes_spot.risk.result import Risk, format_amount


def write_report(fit: Fit, path: PathLike, *, risk: Risk | None = None) -> None:
    """Write the risk report to `path`, and its tables as CSV in a folder beside it.

    `risk` is a result of `fit.risk`; by default, that of the paper's plant. The tables of
    `report.html` go in `report_tables`.
    """
    if not isinstance(fit, Fit) or not isinstance(risk, Risk | None):
        raise InputError('Call it as write_report(fit, "report.html", risk=fit.risk(plant)).')
    if risk and not np.array_equal(risk._simulator.draws.values, fit.draws.values):
        raise InputError("This risk comes from another fit. Pass a result of this fit's `risk`.")
    Report(fit, risk or fit.risk()).write(Path(path))


def tables_folder(page: Path) -> Path:
    """Where a page's CSV tables go."""
    return page.with_name(f"{page.stem}_tables")


@dataclass(frozen=True, eq=False)
class Report:
    """A fit, its risk figures, and the command that asked for them, if one did."""

    fit: Fit
    risk: Risk
    command: str | None = None

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables by name. Those that do not apply to the fit are empty."""
        return {
            "risk": self.risk.to_frame(),
            "sources": self._sources(),
            "monthly": self.risk.monthly,
            "checks": check_table(self.fit, self.risk),
            "parameters": self._parameters(),
        }

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the fit and the risk figures, and any failed predictive check."""
        return tuple(dict.fromkeys((*self.risk.warnings, *check_warnings(self.tables["checks"]))))

    def write(self, page: Path) -> None:
        """Write the page and its tables."""
        write_text(page, self.html())
        for name, table in self.tables.items():
            file = tables_folder(page) / f"{name}.csv"
            if len(table):
                write_csv(file, table.reset_index())
            else:  # One left by an earlier report would pass for this one's.
                file.unlink(missing_ok=True)

    def html(self) -> str:
        """The page."""
        templates = Environment(
            loader=PackageLoader("bayes_spot.report", "templates"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.filters |= {
            "amount": lambda x: "" if pd.isna(x) else format_amount(x).replace("-", "−"),
            "number": lambda x, style: "" if pd.isna(x) else format(x, style).replace("-", "−"),
            "span": words.span,
            "plug_in_gap": words.plug_in_gap,
        }
        fit, uncertain = self.fit, len(self.fit.draws) > 1
        return templates.get_template("report.html").render(
            fit=fit,
            risk=self.risk,
            uncertain=uncertain,
            simulated=words.SIMULATED if words.SIMULATED in fit.notes else None,
            opening=words.opening(self.risk, uncertain),
            headline=words.headline(self.risk),
            warnings=self.warnings,
            tables=self.tables,
            fails_below=FAILS_BELOW,
            charts=draw_charts(fit, self.risk),
            fit_settings=asdict(fit.settings) if fit.settings else {},
            risk_settings=asdict(self.risk.settings),
            versions=provenance()["versions"],
            command=self.command,
        )

    def _sources(self) -> pd.DataFrame:
        rows = {
            item.horizon: {
                "market noise": 1 - item.parameter_share,
                "parameters": item.parameter_share,
                **item.drivers["var"],
            }
            for item in self.risk.horizons
            if len(self.fit.draws) > 1
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("horizon")

    def _parameters(self) -> pd.DataFrame:
        table = self.fit.summary()
        if "prior" in self.fit.idata.children:
            prior = scalar_draws(self.fit.idata["prior"].to_dataset())
            ends = pd.DataFrame({k: np.nanquantile(x, [0.05, 0.95]) for k, x in prior.items()}).T
            table["prior_lower"], table["prior_upper"] = ends[0], ends[1]
            width = (ends[1] - ends[0]).where(ends[1] > ends[0])
            table["width_over_prior"] = (table["upper"] - table["lower"]) / width
        return table
