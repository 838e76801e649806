"""A finished coverage study: its table, and its figures in words."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import stats

from bayes_spot.evaluation.studies.study import (
    Json,
    Study,
)

VAR = "VaR, 1 year"


@dataclass(frozen=True, eq=False, repr=False)
class Coverage(Study):
    """The result of `coverage`.

    Attributes
    ----------
    intervals : DataFrame
        A row for each history and quantity, whose kind is "sampled", "derived" (such as alpha) or
        "risk" (the VaR). `rank` is the truth's among the posterior draws, from 0 to 1.
    settings, tally, notes, warnings
        What was asked for, how the fits went, what was done, and what needs attention.

    Examples
    --------
    >>> study = bs.coverage("paper-gaussian", histories=2, days=300, draws=50, workers=1)
    >>> study.intervals["kind"].unique().tolist()
    ['sampled', 'risk']
    """

    intervals: pd.DataFrame
    name: ClassVar[str] = "coverage"

    def summary(self) -> pd.DataFrame:
        """By quantity: coverage with its binomial error, the side of the misses, and the width.

        Returns
        -------
        DataFrame
            `truth` and `width` are medians over the histories. If the truths came from the priors,
            `rank_p` is the Kolmogorov-Smirnov p-value that their ranks are uniform.

        Examples
        --------
        >>> study = bs.coverage("paper-gaussian", histories=2, days=300, draws=50, workers=1)
        >>> study.summary().columns.tolist()
        ['kind', 'coverage', 'se', 'too_low', 'too_high', 'truth', 'width']
        """
        rows = self.intervals
        groups = rows.assign(
            too_low=rows["upper"] < rows["truth"],
            too_high=rows["lower"] > rows["truth"],
            width=rows["upper"] - rows["lower"],
        ).groupby("parameter", sort=False)
        share = groups["covered"].mean()
        count = groups.size()
        unsure = share.clip(1 / (count + 1), count / (count + 1))  # No miss so far is no proof.
        table = pd.DataFrame(
            {
                "kind": groups["kind"].first(),
                "coverage": share,
                "se": np.sqrt(unsure * (1 - unsure) / count),
                **groups[["too_low", "too_high"]].mean(),
                **groups[["truth", "width"]].median(),
            }
        )
        if self.settings.get("prior"):
            table["rank_p"] = groups["rank"].agg(lambda x: stats.kstest(x, "uniform").pvalue)
        return table

    def _figures(self) -> Json:
        table = self.summary()
        rows = self.intervals
        kinds = {
            kind: table[table["kind"] == kind].drop(columns="kind").to_dict("index")
            for kind in ("sampled", "derived", "risk")
        }
        worst = min(kinds["sampled"], key=lambda name: kinds["sampled"][name]["coverage"])
        # One history's parameters miss together, so the mean's error is taken across histories.
        each = rows[rows["kind"] == "sampled"].groupby("history")["covered"].mean()
        var = rows[rows["kind"] == "risk"]
        relative = ((var["upper"] - var["lower"]) / var["truth"].abs()).median()
        return {
            "histories": len(each),
            "mean_coverage": each.mean(),
            "mean_coverage_se": each.sem(),
            "min_coverage": kinds["sampled"][worst]["coverage"],
            "worst_parameter": worst,
            "var": kinds["risk"][VAR] | {"relative_width": relative},
            "parameters": kinds["sampled"],
            "derived": kinds["derived"],
        }

    def _rows(self) -> pd.DataFrame:
        return self.intervals


def headline(result: Coverage) -> tuple[str, ...]:
    """The main figures, in sentences."""
    found = result._figures()
    tally = result.tally
    var = found["var"]
    notes = [
        f"{result.settings['prob']:.0%} intervals of {result.settings['method']}"
        f"{'' if result.settings['adjust'] else ', unadjusted,'} on {found['histories']} histories "
        f"of {result.settings['days']:,} days ({len(tally.failures)} more failed, and "
        f"{tally.unconverged} did not converge).",
        f"Sampled parameters: mean coverage {found['mean_coverage']:.3f} ± "
        f"{found['mean_coverage_se']:.3f}; lowest {found['min_coverage']:.2f}, "
        f"for {found['worst_parameter']}.",
        f"1-year VaR: coverage {var['coverage']:.2f} ± {var['se']:.2f}; the median interval is "
        f"{var['relative_width']:.2f} times as wide as the true VaR.",
    ]
    if result.settings["prior"]:
        p_values = result.summary()["rank_p"]
        notes.append(
            f"Truths from the priors should have uniform ranks. Of {len(p_values)} "
            f"quantities, {(p_values < 0.05).sum()} fail that test at the 5% level, against "
            f"{0.05 * len(p_values):.1f} by chance; the worst is {p_values.idxmin()}."
        )
    idle = (result.intervals.query("kind == 'risk'")["truth"] == 0).sum()
    if idle:
        notes.append(f"Histories whose plant is idle, so that a VaR of zero tests little: {idle}.")
    return tuple(notes)
