"""The report: one self-contained HTML page, and its tables as CSV."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_spot.files import PathLike, write_csv, write_text
from bayes_spot.report.findings import Findings, plug_in_gap, spelled
from bayes_spot.report.plots import of_checks, of_risk
from bayes_spot.results.fit import Fit
from bayes_spot.risk.result import Risk, format_amount

_WIDTH, _FAN_PATHS = 8.6, 800


def write_report(
    fit: Fit, path: PathLike, risk: Risk | None = None, *, command: str | None = None
) -> tuple[str, ...]:
    """Write the page to `path`, and its tables beside it as `<name>-risk.csv` and so on.

    `risk` is the fit's own result, by default `fit.risk()`. `command` is shown as the way to
    reproduce the page. Returns the page's warnings, which include any failed predictive checks.
    """
    findings, page = Findings(fit, risk or fit.risk()), Path(path)
    commands = [text for text in dict.fromkeys([fit.provenance.get("command"), command]) if text]
    html = _template().render(
        found=findings,
        fit=fit,
        risk=findings.risk,
        pictures=_pictures(findings),
        commands=commands,
        settings=(asdict(fit.settings) if fit.settings else {}),
        risk_settings=asdict(findings.risk.settings),
    )
    write_text(page, html)
    for name, table in findings.tables.items():
        file = page.with_name(f"{page.stem}-{name}.csv")
        if table is None:
            file.unlink(missing_ok=True)  # An earlier page's table would pass for this one's.
        else:
            write_csv(file, table.reset_index())
    return findings.warnings


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_spot.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"amount": format_amount, "spelled": spelled, "cell": _cell}
    environment.globals["plug_in_gap"] = plug_in_gap
    return environment.get_template("page.html.jinja")


def _cell(value: Any, number_format: str = "") -> str:
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    return format(value, number_format) if number_format else format_amount(value)


def _pictures(found: Findings) -> dict[str, str]:
    fit, risk = found.fit, found.risk
    history = fit.history and fit.history.prices
    fan = partial(of_risk.fan, risk.simulate(_FAN_PATHS), history=history, plant=found.plant)
    series = ("gas", "power", "spread") if found.plant else ("gas", "power")
    shown = risk.horizons[:4]
    with ThreadPoolExecutor(1) as pool:  # The checks simulate while Matplotlib draws.
        checking = pool.submit(lambda: found.checks)
        pictures = {
            "losses": _picture([partial(of_risk.losses, item) for item in shown], 2.6),
            "fans": _picture([partial(fan, x) for x in series], 2.1 * len(series), stacked=True),
        }
    if found.plant:
        plots = [partial(of_risk.monthly, risk, x) for x in ("running_days", "margin")]
        pictures["monthly"] = _picture(plots, 2.3)
    if checks := checking.result():
        pictures["checks"] = _picture([partial(of_checks.checks, checks)], 4.2)
    if found.sensitivity is not None:
        pictures["var"] = _picture([partial(of_risk.var_posterior, x) for x in shown], 2.3)
        pictures["sources"] = _picture([partial(of_risk.sources, risk)], 2.0)
        height = 0.8 + 0.16 * len(found.sensitivity)
        pictures["priors"] = _picture([partial(of_checks.priors, fit)], height)
    return pictures


def _picture(plots: Sequence[Callable[..., Axes]], height: float, stacked: bool = False) -> str:
    """Plots side by side, or one above another, as a data URL."""
    with mpl.rc_context({"font.size": 9}):
        figure = Figure((_WIDTH, height), layout="constrained")
        shape = (len(plots), 1) if stacked else (1, len(plots))
        for plot, ax in zip(plots, figure.subplots(*shape, squeeze=False).flat, strict=True):
            plot(ax=ax)
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=170, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
