"""From the simulations to every figure of a `Risk`."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayes_spot.prices.history import COMMODITIES
from bayes_spot.progress import stage
from bayes_spot.risk.estimators import attribution
from bayes_spot.risk.estimators.chains import FitError
from bayes_spot.risk.estimators.design import Design
from bayes_spot.risk.estimators.importance import TailMeasures
from bayes_spot.risk.estimators.measures import (
    FIGURES,
    Estimate,
    Measures,
    estimate,
    measure,
    with_influences,
)
from bayes_spot.risk.estimators.predictive import pooled
from bayes_spot.risk.horizon_result import HorizonRisk, RiskFigure
from bayes_spot.risk.past_years import past_years
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.result import Risk
from bayes_spot.risk.sensitivities.assumptions import MARKS
from bayes_spot.risk.sensitivities.changes import LastRun, explain, require_comparable
from bayes_spot.risk.sensitivities.hedging import best_hedge
from bayes_spot.risk.sensitivities.stresses import Stress
from bayes_spot.risk.simulations import (
    CAP_DOUBLED,
    LEGS,
    MARK,
    OTHER_TREND,
    TOTAL,
    UNHEDGED,
    Simulations,
)
from bayes_spot.risk.words import statements


def assess(
    runs: Simulations,
    stresses: Sequence[Stress] = (),
    last: LastRun | None = None,
    progress: bool = False,
) -> Risk:
    """Every figure, with the assumptions and the warnings that go with them."""
    outlook = runs.outlook
    labels = runs.settings.horizons
    for stress in stresses:
        stress.require_known([member.draws for member in outlook.members])
        stress.plant(runs.plant, outlook.strip.dates)  # A slip should cost no time.
    if last:
        require_comparable(last, outlook)
    steps = 5 + len(labels) + len(stresses) + bool(last)
    # On arrays this small, BLAS's own threads would only spin.
    with threadpool_limits(1), stage("Simulating", steps, shown=progress) as advance:

        def done[T](result: T) -> T:
            advance(1)
            return result

        done(outlook.ensemble)
        done(runs.book)
        done(runs.survey)
        done(runs.nested if len(outlook.ensemble) > 1 else None)
        done(runs.predictive)
        deltas = _deltas(runs)
        horizons = tuple(done(_horizon(runs, k, deltas)) for k in range(len(labels)))
        stressed = {stress.name: done(_stressed(runs, stress)) for stress in stresses}
        changes = last and done(explain(last, runs, headline_figures(horizons)))
    history = outlook.leading.history
    earned = past_years(runs.plant, history) if history and isinstance(runs.plant, Plant) else None
    risk = Risk(
        horizons=horizons,
        settings=runs.settings,
        plant=runs.plant,
        today=outlook.today,
        price_cap=outlook.limits("cap"),
        price_floor=outlook.limits("floor"),
        infinite_moments=_infinite_moments(runs),
        monthly=runs.ledger.monthly(runs.first[1], runs.chains, partial(_ends, runs)),
        stresses=pd.concat(stressed, names=["stress"]) if stressed else None,
        changes=changes,
        past_years=earned,
        assumptions=(),
        _runs=runs,
        _stresses=stresses,
        notes=outlook.notes,
    )
    cautions = statements.cautions(risk, last)
    return replace(risk, assumptions=statements.assumptions(risk), warnings=cautions)


def headline_figures(horizons: Sequence[HorizonRisk]) -> dict[str, tuple[float, float]]:
    """Each horizon's value and VaR."""
    return {item.horizon: (item.value.mean, item.var.predictive) for item in horizons}


def _horizon(runs: Simulations, k: int, deltas: dict[str, list[Estimate]]) -> HorizonRisk:
    settings = runs.settings
    strip = runs.outlook.strip
    ensemble = runs.outlook.ensemble
    level = settings.level
    sign = settings.sign
    dates = strip.dates[strip.windows[k]]
    design, outcomes = pooled(runs.predictive, k, strip.days[k])
    total = outcomes[TOTAL]
    weights = design.path_weights
    tilted = runs.tilted(runs.outlook, k) if settings.importance_sampling else None
    found = _measure(runs, total, design, tilted)
    plain = with_influences(total, level, sign, weights)[0]
    unhedged = _measure(runs, outcomes[UNHEDGED], design) if runs.book.hedges else None
    plug_in = found
    plug_in_sample = total
    if len(ensemble) > 1:
        plug_in_sample = pooled(runs.plug_in, k, strip.days[k])[1][0]
        plug_in = _measure(runs, plug_in_sample, None, tilted and runs.tilted(runs.point, k))
    points = {name: _points(runs, name, k, getattr(found, name)) for name in FIGURES}
    conditional = _conditional(runs, k, found)
    delta = {name: own[k] for name, own in deltas.items()}
    delta_interval: dict[str, tuple[float, float] | None] = dict.fromkeys(delta)
    delta_interval_error = delta_interval.copy()
    if isinstance(runs.plant, Plant) or len(ensemble) == 1:
        for name in delta:
            lower, _, upper = _points(runs, name, k, delta[name])
            delta_interval[name] = lower.mean, upper.mean
            delta_interval_error[name] = lower.error, upper.error

    def at_point(name: str) -> Estimate:
        point = getattr(plug_in, name)
        if len(ensemble) == 1:
            return point
        of_fit = FitError(runs.plug_in_scatter[FIGURES.index(name), k])
        return Estimate.of(point.mean, point.mcse, of_fit)

    def figure(name: str) -> RiskFigure:
        return RiskFigure.of(getattr(found, name), at_point(name), *points[name])

    def share(*marks: int) -> float:
        return float(weights @ (outcomes[MARK].astype(int) & sum(marks) > 0))

    def shares_at(limit: str) -> dict[str, float]:
        return {commodity: share(MARKS[limit, commodity]) for commodity in COMMODITIES}

    doubled, _ = with_influences(outcomes[CAP_DOUBLED], level, sign, weights)
    other, _ = with_influences(outcomes[OTHER_TREND], level, sign, weights)
    sources = attribution.SOURCES if len(ensemble.weights) > 1 else attribution.SOURCES[:2]
    shares = attribution.variance_shares(total, design, ensemble)
    trending = any(member.draws.spec.trend for member in runs.outlook.members)
    lower, _, upper = points["value"]
    return HorizonRisk(
        horizon=settings.horizons[k],
        start=dates[0],
        end=dates[-1],
        days=len(dates),
        paths=len(design),
        value=found.value,
        var=figure("var"),
        es=figure("es"),
        plug_in_value=at_point("value"),
        value_interval=(lower.mean, upper.mean),
        value_interval_error=(lower.error, upper.error),
        delta={name: x.mean for name, x in delta.items()},
        delta_mcse={name: x.mcse for name, x in delta.items()},
        delta_error={name: x.error for name, x in delta.items()},
        delta_interval=delta_interval,
        delta_interval_error=delta_interval_error,
        best_hedge=best_hedge(
            total, outcomes[LEGS], strip.discounts[:, k].sum(), design, level, sign, runs.chains
        ),
        sampler_mcse={name: getattr(found, name).sampler_mcse for name in FIGURES},
        variance_reduction={"var": tilted.var_gain, "es": tilted.es_gain} if tilted else None,
        at_cap=share(*(MARKS["cap", name] for name in COMMODITIES)),
        at_floor=share(*(MARKS["floor", name] for name in COMMODITIES)),
        at_limits={"cap": shares_at("cap"), "floor": shares_at("floor")},
        cap_effect=dict(zip(FIGURES, map(_relative_change, plain, doubled), strict=True)),
        variance_shares={source: shares[source] for source in sources},
        drivers={
            name: attribution.drivers(
                conditional[name].to_numpy(), conditional.index.to_numpy(), ensemble
            )
            for name in ("value", "var")
        },
        unhedged=unhedged,
        perfect_foresight=_perfect_foresight(runs, k, (unhedged or found).value),
        other_trend_var=found.var.mean + other[1] - plain[1] if trending else None,
        losses=sign * (design.equally_likely(total) - found.value.mean),
        plug_in_losses=sign * (plug_in_sample - plug_in.value.mean),
        conditional=conditional,
    )


def _relative_change(old: float, new: float) -> float | None:
    if old == 0:
        return 0.0 if new == 0 else None
    return (new - old) / abs(old)


def _points(runs: Simulations, name: str, horizon: int, mixed: Estimate) -> list[Estimate]:
    """A figure's 5%, 50% and 95% points. With one set of parameters, each is the figure itself."""
    if len(runs.outlook.ensemble) == 1:
        return [mixed] * 3
    given = runs.nested.figures[name, horizon]
    return list(map(Estimate.of, given.points, given.mcse, given.fit_errors(runs.chains)))


def _ends(runs: Simulations, name: str, period: Hashable) -> tuple[float, float] | None:
    if len(runs.outlook.ensemble) == 1:
        return None
    lower, _, upper = runs.nested.figures[name, period].points.tolist()
    return lower, upper


def _conditional(runs: Simulations, horizon: int, mixed: Measures) -> pd.DataFrame:
    """Value, VaR and ES by draw."""
    if len(runs.outlook.ensemble) == 1:
        table = pd.DataFrame({name: [getattr(mixed, name).mean] for name in FIGURES})
    else:
        given = {name: runs.nested.figures[name, horizon] for name in FIGURES}
        table = pd.DataFrame({name: x.sample for name, x in given.items()}, given["var"].draw)
    return table.sort_index(kind="stable").rename_axis("draw")


def _measure(
    runs: Simulations, sample: np.ndarray, design: Design | None, tilted: TailMeasures | None = None
) -> Measures:
    """A sample's figures, with VaR and ES from importance sampling if there is any."""
    chains = runs.chains if design else None
    found = measure(sample, runs.settings.level, runs.settings.sign, design, chains)
    best = tilted or found
    extra = 0.0
    if runs.outlook.targets:  # Anchoring adds about the error of a mean over its paths.
        outlook, weights = (runs.outlook, design.path_weights) if design else (runs.point, None)
        variance = np.average((sample - found.value.mean) ** 2, weights=weights)
        extra = np.sqrt(variance / outlook.anchor_paths)
    pairs = ((found.value, found.value), (best.var, found.var), (best.es, found.es))
    return Measures(
        *(Estimate.of(x.mean, np.hypot(x.mcse, extra), plain.fit_error) for x, plain in pairs)
    )


def _deltas(runs: Simulations) -> dict[str, list[Estimate]]:
    if isinstance(runs.plant, Plant):
        return runs.ledger.deltas(runs.first[1], runs.ledger.members, runs.chains)
    design = runs.side_design
    found = {}
    for name, bumps in zip(COMMODITIES, runs.bumped, strict=True):
        found[name] = [estimate(x @ design.path_weights, x, design, runs.chains) for x in bumps]
    return found


def _stressed(runs: Simulations, stress: Stress) -> pd.DataFrame:
    """By horizon, each figure under the stress, and its change with that change's error."""
    settings = runs.settings
    rounds = runs.stressed(stress)
    rows = {}
    for k, (label, days) in enumerate(zip(settings.horizons, runs.outlook.strip.days, strict=True)):
        (design, base), (_, moved) = (pooled(x, k, days) for x in (runs.predictive, rounds))
        (old, before), (new, after) = (
            with_influences(x[TOTAL], settings.level, settings.sign, design.path_weights)
            for x in (base, moved)
        )
        row: dict[str, str | float] = {"scenario": str(stress)}
        for i, name in enumerate(FIGURES):
            stressed = estimate(new[i], after[i], design, runs.chains)
            change = estimate(new[i] - old[i], after[i] - before[i], design, runs.chains)
            for key, x in {name: stressed, f"{name}_change": change}.items():
                row |= {key: x.mean, f"{key}_mcse": x.mcse, f"{key}_error": x.error}
        rows[label] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("horizon")


def _perfect_foresight(runs: Simulations, k: int, value: Estimate) -> Estimate | None:
    if runs.foresight_gains is None:
        return None
    gain = measure(runs.foresight_gains[k], runs.settings.level, 1, runs.side_design).value
    return Estimate.of(value.mean + gain.mean, np.hypot(value.mcse, gain.mcse), value.fit_error)


def _infinite_moments(runs: Simulations) -> dict[str, dict[str, float]]:
    members = runs.outlook.members
    chances = sum(
        x.weight * np.mean(x.draws.tail_rates()[..., None] <= np.array([1, 2]), axis=0)
        for x in members
    )
    return {
        name: dict(zip(("mean", "variance"), own, strict=True))
        for name, own in zip(COMMODITIES, np.asarray(chances).tolist(), strict=True)
    }
