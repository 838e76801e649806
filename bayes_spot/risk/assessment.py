"""From the simulations to every figure of a `Risk`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.draws import Draws
from bayes_spot.risk import statements
from bayes_spot.risk.estimators.attribution import drivers, parameter_share
from bayes_spot.risk.estimators.conditional import Conditional
from bayes_spot.risk.estimators.importance import TailMeasures
from bayes_spot.risk.estimators.measures import (
    FIGURES,
    Estimate,
    Measures,
    figures,
    measure,
    sampler_errors,
)
from bayes_spot.risk.estimators.predictive import Sample
from bayes_spot.risk.result import HorizonRisk, Risk, RiskFigure
from bayes_spot.risk.simulations import Simulations
from bayes_spot.simulation.forward import ANCHOR_PATHS


def assess(runs: Simulations) -> Risk:
    """Every figure, with the assumptions and the warnings that go with them."""
    risk = Risk(
        horizons=tuple(_horizon(runs, k) for k in range(len(runs.strip.days))),
        settings=runs.settings,
        plant=runs.plant,
        today=runs.strip.today,
        price_cap=dict(zip(COMMODITIES, map(float, runs.simulator.cap), strict=True)),
        infinite_moments=_infinite_moments(runs.draws),
        monthly=_monthly(runs),
        assumptions=(),
        _simulator=runs.simulator,
    )
    assumptions, cautions = statements.assumptions(risk, runs), statements.cautions(risk, runs)
    return replace(risk, assumptions=assumptions, warnings=cautions)


def _horizon(runs: Simulations, k: int) -> HorizonRisk:
    settings, sample = runs.settings, runs.predictive[0][k]
    tilted = runs.tilted(runs.simulator, k) if settings.importance_sampling else None
    found = _measure(runs, sample.total, sample.draw, tilted)
    unhedged = _measure(runs, sample.unhedged, sample.draw) if runs.book.hedges else None
    if len(runs.draws) == 1:
        plug_in, plug_in_sample = found, sample.total
        known = (np.full((1, len(runs.strip.days)), getattr(found, name).mean) for name in FIGURES)
        conditional = Conditional(np.zeros(1, dtype=int), *known)
    else:
        plug_in_sample, conditional = runs.plug_in[k], runs.conditional
        plug_in = _measure(
            runs, plug_in_sample, None, tilted and runs.tilted(runs.point_simulator, k)
        )
    given = {name: getattr(conditional, name)[:, k] for name in FIGURES}

    def figure(name: str) -> RiskFigure:
        mixed, point = getattr(found, name), getattr(plug_in, name)
        interval = conditional.interval(name)[:, k].tolist()
        return RiskFigure(mixed.mean, mixed.mcse, point.mean, point.mcse, *interval)

    return HorizonRisk(
        horizon=settings.horizons[k],
        end=runs.strip.dates[runs.strip.days[k] - 1],
        days=runs.strip.days[k],
        paths=len(sample.draw),
        value=found.value,
        var=figure("var"),
        es=figure("es"),
        plug_in_value=plug_in.value,
        sampler_mcse=sampler_errors(sample.total, settings.level, settings.sign, sample.draw),
        variance_reduction={"var": tilted.var_gain, "es": tilted.es_gain} if tilted else None,
        at_cap=sample.at_cap,
        cap_effect=_cap_effect(runs, sample),
        parameter_share=parameter_share(sample.total, sample.draw),
        drivers={x: drivers(given[x], runs.draws.take(conditional.draw)) for x in ("value", "var")},
        unhedged=unhedged,
        perfect_foresight=_perfect_foresight(runs, k, (unhedged or found).value),
        other_trend_var=_other_trend_var(runs, k, found.var.mean),
        losses=settings.sign * (sample.total - found.value.mean),
        plug_in_losses=settings.sign * (plug_in_sample - plug_in.value.mean),
        conditional=pd.DataFrame(given, pd.Index(conditional.draw, name="draw")),
    )


def _measure(
    runs: Simulations,
    sample: np.ndarray,
    draw: np.ndarray | None,
    tilted: TailMeasures | None = None,
) -> Measures:
    """A sample's figures, with VaR and ES from importance sampling if there is any."""
    found = measure(sample, runs.settings.level, runs.settings.sign, draw)
    estimates = (found.value, (tilted or found).var, (tilted or found).es)
    # Anchoring adds about the error of a mean over the paths that it used.
    extra = 0 if runs.forward is None else found.value.mcse * np.sqrt(len(sample) / ANCHOR_PATHS)
    return Measures(*(Estimate(x.mean, float(np.hypot(x.mcse, extra))) for x in estimates))


def _cap_effect(runs: Simulations, sample: Sample) -> dict[str, float]:
    both = np.array([sample.total, sample.cap_doubled])
    capped, doubled = figures(both, runs.settings.level, runs.settings.sign).T
    effect = np.divide(doubled - capped, np.abs(capped), out=np.zeros(3), where=capped != 0)
    return dict(zip(FIGURES, effect.tolist(), strict=True))


def _perfect_foresight(runs: Simulations, k: int, value: Estimate) -> Estimate | None:
    if runs.foresight_gains is None:
        return None
    gain = measure(runs.foresight_gains[k], runs.settings.level).value
    return Estimate(value.mean + gain.mean, float(np.hypot(value.mcse, gain.mcse)))


def _other_trend_var(runs: Simulations, k: int, var: float) -> float | None:
    """The VaR, moved as it moves between the two trends on a smaller sample."""
    if not runs.var_by_trend:
        return None
    chosen = runs.var_by_trend[runs.settings.trend][k]
    other = runs.var_by_trend[runs.settings.other_trend][k]
    return float(var * other / chosen if chosen * var > 0 else var + other - chosen)


def _infinite_moments(draws: Draws) -> dict[str, dict[str, float]]:
    return {
        commodity: {"mean": float(np.mean(rates <= 1)), "variance": float(np.mean(rates <= 2))}
        for commodity, rates in zip(COMMODITIES, draws.tail_rates().T, strict=True)
    }


def _monthly(runs: Simulations) -> pd.DataFrame:
    means, sums = list(COMMODITIES), ["running_days", "margin"]
    daily = pd.DataFrame(runs.predictive[1].T, columns=means + sums)
    months = daily.groupby(runs.strip.dates.to_period("M").rename("month"))
    parts = [months.size().rename("days"), months[means].mean(), months[sums].sum(min_count=1)]
    return pd.concat(parts, axis=1)
