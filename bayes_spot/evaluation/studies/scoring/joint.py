"""The comparison's score of a joint forecast of gas and power, for models and their mixtures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_spot.evaluation.studies import rolling
from bayes_spot.evaluation.studies.scoring import scores, stacking
from bayes_spot.prices.history import History
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.simulation.paths import PricePaths

LEADS = (1, 5, 21)
PARTS = [f"lead_{lead}" for lead in LEADS]
_LINEAR_RANGE = 0.25  # Of the median price.


@dataclass(frozen=True)
class JointScorer:
    """The scaled CRPS of gas, of power, and of their sum and difference, at each lead.

    Prices are taken as soft logarithms, in units of their usual change over that lead. The sum and
    the difference are what show a wrong dependence, to which the energy score is nearly blind.
    """

    plant: Plant

    def __call__(
        self, paths: PricePaths, realised: PricePaths, past: History, seed: int
    ) -> rolling.Row:
        """A lead whose day lacks a price has no score, for any model, and is not averaged."""
        linear_range = _LINEAR_RANGE * np.nanmedian(np.abs(past.values), axis=1)
        seen = np.arcsinh(past.values.T / linear_range)
        sample, (outcome,) = (
            np.arcsinh(np.stack([x.gas, x.power], axis=-1) / linear_range)
            for x in (paths, realised)
        )
        found = dict.fromkeys(PARTS, np.nan)
        sketches = []
        for part, lead in zip(PARTS, LEADS, strict=True):
            if np.isnan(outcome[lead - 1]).any():
                continue
            usual = np.nanmean(np.abs(seen[lead:] - seen[:-lead]), axis=0)
            directions = np.array([[1, 0], [0, 1], [1, 1], [1, -1]]) / usual
            pairs = [(sample[:, lead - 1] @ x, outcome[lead - 1] @ x) for x in directions]
            found[part] = np.mean([scores.scaled_crps(*pair) for pair in pairs])
            sketches += [stacking.sketch(*pair) for pair in pairs]
        score = np.nanmean(list(found.values())) if sketches else np.nan
        payoff_crps = np.nan
        if not self.plant.needs_training:
            payoff_crps = scores.crps(*rolling.payoffs(self.plant, paths, realised, past)[:2])
        return {"score": score, **found, "payoff_crps": payoff_crps, "sketches": np.array(sketches)}


def stacking_weights(table: pd.DataFrame, models: list[str]) -> tuple[dict[str, float], float]:
    """Weights by model, and the mixture's score. A model that was never scored gets none."""
    rows = rolling.common_origins(table).dropna(subset="score")
    lists = rows.pivot(index="origin", columns="model", values="sketches")
    sizes = lists.iloc[:, 0].map(len).to_numpy()
    sketches = np.array([np.concatenate(own.tolist()) for _, own in lists.items()])
    weights, score = stacking.stack(sketches, np.repeat(1 / sizes, sizes))
    return dict.fromkeys(models, 0.0) | dict(zip(lists, weights.tolist(), strict=True)), score
