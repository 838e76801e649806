"""From the grid's payoffs to every figure of a `Risk`."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayes_spot.prices.history import COMMODITIES
from bayes_spot.progress import stage
from bayes_spot.risk.by_plant import by_plant
from bayes_spot.risk.estimators import attribution
from bayes_spot.risk.estimators.grid import FitError
from bayes_spot.risk.estimators.importance import TailMeasures, tail_measures, until_precise
from bayes_spot.risk.estimators.measures import (
    FIGURES,
    Estimate,
    Measures,
    figures,
    measure,
    with_influences,
)
from bayes_spot.risk.future_prices import Sample
from bayes_spot.risk.horizon_result import HorizonRisk, RiskFigure
from bayes_spot.risk.past_years import past_years
from bayes_spot.risk.result import Risk
from bayes_spot.risk.sensitivities.changes import (
    LastRun,
    explain,
    realised_profit,
    require_comparable,
    rolls,
)
from bayes_spot.risk.sensitivities.deltas import LIMITS
from bayes_spot.risk.sensitivities.revaluing import Comparisons
from bayes_spot.risk.sensitivities.stresses import Stress
from bayes_spot.risk.simulations import Simulations, Valuation
from bayes_spot.risk.words import statements


def assess(
    runs: Simulations,
    stresses: Sequence[Stress] = (),
    last: LastRun | None = None,
    progress: bool = False,
) -> Risk:
    """Every figure, with the assumptions and the warnings that go with them."""
    forecast = runs.forecast
    labels = runs.settings.horizons
    for stress in stresses:
        stress.require_known([model.draws for model in forecast.models])
        stress.book(runs.book, forecast)  # A slip should cost no time.
    if last:
        require_comparable(last, forecast)
    steps = 2 + len(labels) + len(stresses) + bool(last)
    # On arrays this small, BLAS's own threads would only spin.
    with threadpool_limits(1), stage("Simulating", steps, shown=progress) as advance:

        def done[T](result: T) -> T:
            advance(1)
            return result

        done(runs.settlement)
        done(runs.valuations)
        comparisons = Comparisons(runs)
        horizons = tuple(done(_horizon(runs, comparisons, k)) for k in range(len(labels)))
        stressed = {stress.name: done(_stressed(runs, stress)) for stress in stresses}
        changes = last and done(explain(last, runs, headline_figures(horizons)))
        plants = by_plant(runs, comparisons, horizons)
        realised = last and realised_profit(last, forecast)
        deltas = runs.longest.exposures.monthly(partial(_ends, runs.longest))
        monthly = runs.longest.means.monthly(deltas)
    history = forecast.leading.history
    earned = past_years(runs.book, history) if history else None
    risk = Risk(
        horizons=horizons,
        settings=runs.settings,
        plant=runs.book if runs.book._lone is None else runs.book._lone,
        today=forecast.today,
        price_cap=forecast.limits("cap"),
        price_floor=forecast.limits("floor"),
        infinite_moments=_infinite_moments(runs),
        monthly=monthly,
        stresses=pd.concat(stressed, names=["stress"]) if stressed else None,
        changes=changes,
        past_years=earned,
        assumptions=(),
        _runs=runs,
        _stresses=stresses,
        by_plant=plants,
        realised=realised,
        rolled=rolls(last, forecast) if last else {},
    )
    return replace(
        risk,
        assumptions=statements.assumptions(risk),
        notes=statements.notes(risk),
        warnings=statements.cautions(risk, last),
    )


def headline_figures(horizons: Sequence[HorizonRisk]) -> dict[str, tuple[float, float]]:
    """Each horizon's value and VaR."""
    return {item.horizon: (item.value.mean, item.var.predictive) for item in horizons}


def _horizon(runs: Simulations, comparisons: Comparisons, k: int) -> HorizonRisk:
    settings = runs.settings
    strip = runs.forecast.strip
    ensemble = runs.forecast.ensemble
    level = settings.level
    sign = settings.sign
    dates = strip.dates[strip.windows[k]]
    valuation = runs.valuations[k]
    grid = valuation.grid
    outcomes = valuation.outcomes[k]
    total = outcomes.total
    plain = measure(total, level, sign, grid, comparisons.taken_back(k, hedged=True))
    tilted = _tilted(runs, valuation.sample, k)
    found = _with_tail(plain, tilted)
    unhedged = None
    if runs.book.all_hedges:
        taken_back = comparisons.taken_back(k, hedged=False)
        unhedged = measure(outcomes.unhedged, level, sign, grid, taken_back)
    plug_in = found
    plug_in_values = total
    if len(ensemble) > 1:
        sample, values = valuation.plug_in
        plug_in_values = values[k]
        plug_in = _with_tail(measure(plug_in_values, level, sign), _tilted(runs, sample, k))
        pairs = zip(vars(plug_in).values(), comparisons.plug_in_scatter[k], strict=True)
        plug_in = Measures(*(Estimate.of(x.mean, x.mcse, FitError(error)) for x, error in pairs))

    def points(name: str, mixed: Estimate) -> list[Estimate]:
        """A figure's 5%, 50% and 95% points. With one set of parameters, each is the figure."""
        return valuation.given[name, k].with_errors if valuation.given else [mixed] * 3

    def figure(name: str) -> RiskFigure:
        mixed = getattr(found, name)
        return RiskFigure.of(mixed, getattr(plug_in, name), *points(name, mixed))

    delta = valuation.exposures.deltas(k)
    if runs.book.payoffs:
        delta |= comparisons.deltas(k)
    delta_interval: dict[str, tuple[float, float] | None] = dict.fromkeys(delta)
    delta_interval_error = delta_interval.copy()
    if not runs.book.payoffs or len(ensemble) == 1:
        for name in delta:
            lower, _, upper = points(name, delta[name])
            delta_interval[name] = lower.mean, upper.mean
            delta_interval_error[name] = lower.error, upper.error

    intrinsic = None
    if not runs.book.payoffs:
        intrinsic = float(runs.settlement.intrinsic_values(valuation.means.expected_path)[k])
    at_limits = dict(zip(LIMITS, outcomes.at_limits, strict=True))
    doubled = figures(valuation.with_caps_doubled[k], level, sign)
    effects = map(_relative_change, (x.mean for x in vars(plain).values()), doubled.tolist())
    sources = attribution.SOURCES if len(ensemble.weights) > 1 else attribution.SOURCES[:2]
    shares = attribution.variance_shares(total, grid, ensemble)
    conditional = _conditional(valuation, k, found)
    other_trend = comparisons.other_trend
    lower, _, upper = points("value", found.value)
    return HorizonRisk(
        horizon=settings.horizons[k],
        start=dates[0],
        end=dates[-1],
        days=len(dates),
        paths=len(grid),
        value=found.value,
        var=figure("var"),
        es=figure("es"),
        earnings_floor=_earnings_floor(runs, comparisons, k, found),
        plug_in_value=plug_in.value,
        value_interval=(lower.mean, upper.mean),
        value_interval_error=(lower.error, upper.error),
        delta={name: x.mean for name, x in delta.items()},
        delta_mcse={name: x.mcse for name, x in delta.items()},
        delta_error={name: x.error for name, x in delta.items()},
        delta_interval=delta_interval,
        delta_interval_error=delta_interval_error,
        best_hedge=valuation.best_hedge(k),
        sampler_mcse={name: getattr(found, name).sampler_mcse for name in FIGURES},
        variance_reduction={"var": tilted.var_gain, "es": tilted.es_gain} if tilted else None,
        at_cap=float(at_limits["cap"].any(axis=0).mean()),
        at_floor=float(at_limits["floor"].any(axis=0).mean()),
        at_limits={
            limit: dict(zip(COMMODITIES, reached.mean(axis=1).tolist(), strict=True))
            for limit, reached in at_limits.items()
        },
        cap_effect=dict(zip(FIGURES, effects, strict=True)),
        variance_shares={source: shares[source] for source in sources},
        drivers={
            name: attribution.drivers(
                conditional[name].to_numpy(), conditional.index.to_numpy(), ensemble
            )
            for name in ("value", "var")
        },
        unhedged=unhedged,
        perfect_foresight=_plus((unhedged or found).value, comparisons.foresight, k),
        other_trend_var=None if other_trend is None else found.var.mean + float(other_trend[k]),
        losses=sign * (total - found.value.mean),
        plug_in_losses=sign * (plug_in_values - plug_in.value.mean),
        conditional=conditional,
        intrinsic=intrinsic,
        var_limit=settings.limit_at(settings.horizons[k]),
    )


def _earnings_floor(
    runs: Simulations, comparisons: Comparisons, k: int, found: Measures
) -> Estimate:
    """The value less the owner's VaR, whichever position was asked for."""
    valuation = runs.valuations[k]
    (value, var, _), influences = with_influences(
        valuation.outcomes[k].total, runs.settings.level, -1
    )
    if runs.settings.position == "long":
        var = found.var.mean
        influences = influences - comparisons.taken_back(k, hedged=True)
    return Estimate.of(value - var, *valuation.grid.errors(influences[0] - influences[1]))


def _relative_change(old: float, new: float) -> float | None:
    if old == 0:
        return 0.0 if new == 0 else None
    return (new - old) / abs(old)


def _ends(valuation: Valuation, name: str, period: Hashable) -> tuple[float, float] | None:
    if not valuation.given:
        return None
    lower, _, upper = valuation.given[name, period].points.tolist()
    return lower, upper


def _conditional(valuation: Valuation, k: int, mixed: Measures) -> pd.DataFrame:
    """Value, VaR and ES by draw."""
    given = valuation.given
    if given:
        draw = given["var", k].grid.draw
        table = pd.DataFrame({name: given[name, k].sample for name in FIGURES}, draw)
    else:
        table = pd.DataFrame({name: [getattr(mixed, name).mean] for name in FIGURES})
    return table.rename_axis("draw")


def _tilted(runs: Simulations, sample: Sample, k: int) -> TailMeasures | None:
    """One horizon's figures by importance sampling, if that was asked for."""
    settings = runs.settings
    if not settings.importance_sampling:
        return None
    days = runs.forecast.strip.days[k]
    simulator = sample.ensemble.leading
    if not runs.book.payoffs:
        simulator = simulator.shortened(days)

    def run(paths: int) -> TailMeasures:
        return tail_measures(
            simulator,
            lambda block: runs.settlement.present_values(block)[:, k],
            level=settings.level,
            sign=settings.sign,
            paths=paths,
            days=days,
            seed=runs.forecast.stream("tilted"),
        )

    return run(settings.paths) if settings.paths else until_precise(run, days)


def _with_tail(plain: Measures, tilted: TailMeasures | None) -> Measures:
    """The figures, with VaR and ES from importance sampling if there is any."""
    if tilted is None:
        return plain
    var = Estimate.of(tilted.var.mean, tilted.var.mcse, plain.var.fit_error)
    return Measures(
        plain.value, var, Estimate.of(tilted.es.mean, tilted.es.mcse, plain.es.fit_error)
    )


def _plus(value: Estimate, gains: Sequence[Estimate] | None, k: int) -> Estimate | None:
    if gains is None:
        return None
    mcse = np.hypot(value.mcse, gains[k].mcse)
    return Estimate.of(value.mean + gains[k].mean, mcse, value.fit_error)


def _stressed(runs: Simulations, stress: Stress) -> pd.DataFrame:
    """By horizon, each figure under the stress, and its change with that change's error."""
    settings = runs.settings
    moved = runs.stressed(stress).values_by_horizon([len(x.grid) for x in runs.valuations])
    rows = {}
    for k, valuation in enumerate(runs.valuations):
        old, before = with_influences(valuation.outcomes[k].total, settings.level, settings.sign)
        new, after = with_influences(moved[k], settings.level, settings.sign)
        row: dict[str, str | float] = {"scenario": str(stress)}
        for i, name in enumerate(FIGURES):
            stressed = Estimate.of(new[i], *valuation.grid.errors(after[i]))
            change = Estimate.of(new[i] - old[i], *valuation.grid.errors(after[i] - before[i]))
            for key, x in {name: stressed, f"{name}_change": change}.items():
                row |= {key: x.mean, f"{key}_mcse": x.mcse, f"{key}_error": x.error}
        rows[settings.horizons[k]] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("horizon")


def _infinite_moments(runs: Simulations) -> dict[str, dict[str, float]]:
    models = runs.forecast.models
    chances = sum(
        x.weight * np.mean(x.draws.tail_rates()[..., None] <= np.array([1, 2]), axis=0)
        for x in models
    )
    return {
        name: dict(zip(("mean", "variance"), own, strict=True))
        for name, own in zip(COMMODITIES, np.asarray(chances).tolist(), strict=True)
    }
