"""The report: one self-contained HTML page, and its tables for Excel and as CSV."""

from __future__ import annotations

import warnings
from dataclasses import asdict, replace

import jinja2
from threadpoolctl import threadpool_limits

from bayes_spot.files import PathLike, remove, together, user_path, write_csv, write_text
from bayes_spot.report import wording
from bayes_spot.report.findings import Findings
from bayes_spot.report.overview import Overview
from bayes_spot.report.pictures import draw_pictures
from bayes_spot.report.record import read_backtest
from bayes_spot.report.sections import Sections
from bayes_spot.results.average import Average
from bayes_spot.results.fit import Fit
from bayes_spot.risk.result import Risk, save_workbook
from bayes_spot.risk.words import tables
from bayes_spot.risk.words.formats import format_of

_MOST_QUOTES = 60  # Of a commodity. A daily curve would fill twenty pages.
_OPEN_WORDS = 480  # In the sections that start open. With the rest, under 900 words show.


def write_report(
    fit: Fit | Average,
    path: PathLike,
    risk: Risk | None = None,
    *,
    command: str | None = None,
    backtest: PathLike | None = None,
) -> tuple[str, ...]:
    """Write a page for a committee, with its tables beside it.

    For `report.html`, they are `report-tables.xlsx`, and `report-risk.csv` and so on. An earlier
    page and its tables are replaced together, or not at all.

    Parameters
    ----------
    fit
        A fit, or an average of fits.
    path
        The page.
    risk
        The fit's own result, by default ``fit.risk()``. The page shows its stresses, and its change
        since a previous run, if it has them.
    command
        Shown as the way to reproduce the page, beside that which made the fit.
    backtest
        The folder that a backtest wrote, to show the model's record on these prices.

    Returns
    -------
    tuple of str
        The page's warnings, which include any failed predictive checks.

    Examples
    --------
    >>> fit = bs.fixed_fit("paper")
    >>> risk = fit.risk(horizons="5d", currency="EUR", unit="MWh", paths=2000)
    >>> warnings = bs.write_report(fit, "report.html", risk)
    """
    page = user_path(path)
    saved = None if backtest is None else read_backtest(backtest)
    format_of(page, [".html", ".htm"])
    found = Findings(fit, risk or fit.risk(), saved)
    # Two threads share the work, and BLAS's own would only spin.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser's fonts set the text.
        pictures = draw_pictures(found)
    overview = Overview(found.risk)
    html = _template().render(
        found=found,
        overview=overview,
        sections=Sections(overview),
        fit=found.fit,
        risk=found.risk,
        units=found.risk.units,
        shown={table.__name__: table(found.risk) for table in tables.ALL},
        pictures=pictures,
        command=command,
        most_quotes=_MOST_QUOTES,
        spare=jinja2.utils.Namespace(words=_OPEN_WORDS),
        settings=asdict(found.fit.settings) if found.fit.settings else {},
        risk_settings=asdict(found.risk.settings),
    )
    with together(page.parent):
        write_text(page, html)
        for name, table in found.tables.items():
            file = page.with_name(f"{page.stem}-{name}.csv")
            if table is None:
                remove(file)  # An earlier page's table would pass for this one's.
            else:
                write_csv(file, table.reset_index())
        warned = replace(found.risk, warnings=found.warnings)
        save_workbook(page.with_name(f"{page.stem}-tables.xlsx"), warned, found.tables)
    return found.warnings


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_spot.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name in ("spelled", "day", "span", "cell", "setting", "unbroken"):
        environment.filters[name] = getattr(wording, name)
    return environment.get_template("page.html.jinja")
