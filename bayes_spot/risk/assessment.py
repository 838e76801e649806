"""From the simulations to every figure of a `Risk`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayes_spot.prices.history import COMMODITIES
from bayes_spot.progress import stage
from bayes_spot.risk.estimators import attribution
from bayes_spot.risk.estimators.conditional import INTERVAL, Conditional
from bayes_spot.risk.estimators.design import Design
from bayes_spot.risk.estimators.importance import TailMeasures
from bayes_spot.risk.estimators.measures import (
    FIGURES,
    Estimate,
    Measures,
    measure,
    with_influences,
)
from bayes_spot.risk.estimators.predictive import pooled
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.result import HorizonRisk, Risk, RiskFigure
from bayes_spot.risk.sensitivities.assumptions import MARKS
from bayes_spot.risk.sensitivities.changes import LastRun, explain, require_comparable
from bayes_spot.risk.sensitivities.deltas import Delta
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
    outlook, labels = runs.outlook, runs.settings.horizons
    for stress in stresses:
        stress.require_known([member.draws for member in outlook.members])
    if last:
        require_comparable(last, outlook)
    steps = 4 + len(labels) + len(stresses) + bool(last)
    # On arrays this small, BLAS's own threads would only spin.
    with threadpool_limits(1), stage("Simulating", steps, shown=progress) as advance:

        def done[T](result: T) -> T:
            advance(1)
            return result

        done(outlook.ensemble), done(runs.book)
        with _beside(runs) as start:
            start(lambda: runs.plug_in)
            done(runs.survey)
            start(lambda: runs.conditional)
            done(runs.predictive)
            deltas, infinite_moments = _deltas(runs), _infinite_moments(runs)
        horizons = tuple(done(_horizon(runs, k, deltas)) for k in range(len(labels)))
        stressed = {stress.name: done(_stressed(runs, stress)) for stress in stresses}
        changes = last and done(explain(last, runs, headline_figures(horizons)))
    risk = Risk(
        horizons=horizons,
        settings=runs.settings,
        plant=runs.plant,
        today=outlook.today,
        price_cap=outlook.limits("cap"),
        price_floor=outlook.limits("floor"),
        infinite_moments=infinite_moments,
        monthly=runs.ledger.monthly(runs.first[1]),
        stresses=pd.concat(stressed, names=["stress"]) if stressed else None,
        changes=changes,
        assumptions=(),
        _runs=runs,
        _stresses=stresses,
        notes=outlook.notes,
    )
    cautions = statements.cautions(risk, last)
    return replace(risk, assumptions=statements.assumptions(risk), warnings=cautions)


@contextmanager
def _beside(runs: Simulations) -> Iterator[Callable[[Callable[[], object]], None]]:
    """Yield a function that starts work early, to fill the cores between other work's rounds.

    Ctrl-C cannot stop such work, so none is started if the user has said how large it is.
    """
    outlook, started = runs.outlook, []
    wanted = len(outlook.ensemble) > 1 and outlook.threads is None and not runs.settings.paths
    with ThreadPoolExecutor(1) as pool:
        yield lambda work: started.append(pool.submit(work)) if wanted else None
    for future in started:
        future.result()


def headline_figures(horizons: Sequence[HorizonRisk]) -> dict[str, tuple[float, float]]:
    """Each horizon's value and VaR."""
    return {item.horizon: (item.value.mean, item.var.predictive) for item in horizons}


def _horizon(runs: Simulations, k: int, deltas: dict[str, list[Delta]]) -> HorizonRisk:
    settings, strip, ensemble = runs.settings, runs.outlook.strip, runs.outlook.ensemble
    level, sign, dates = settings.level, settings.sign, strip.dates[strip.windows[k]]
    design, outcomes = pooled(runs.predictive, k, strip.days[k])
    total, weights = outcomes[TOTAL], design.path_weights
    tilted = runs.tilted(runs.outlook, k) if settings.importance_sampling else None
    found = _measure(runs, total, design, tilted)
    plain, influences = with_influences(total, level, sign, weights)
    unhedged = _measure(runs, outcomes[UNHEDGED], design) if runs.book.hedges else None
    if len(ensemble) == 1:
        plug_in, plug_in_sample = found, total
        known = [getattr(found, name) for name in FIGURES]
        value, var, es = (np.full((1, len(strip.days)), x.mean) for x in known)
        errors = np.array([np.full((len(INTERVAL), len(strip.days)), x.mcse) for x in known])
        conditional = Conditional(np.zeros(1, dtype=np.intp), value, var, es, errors)
    else:
        conditional, plug_in_sample = runs.conditional, pooled(runs.plug_in, k, strip.days[k])[1][0]
        plug_in = _measure(runs, plug_in_sample, None, tilted and runs.tilted(runs.point, k))
    given = {name: getattr(conditional, name)[:, k] for name in FIGURES}

    def figure(name: str) -> RiskFigure:
        mixed, point = getattr(found, name), getattr(plug_in, name)
        interval = conditional.interval(name)[:, k].tolist()
        errors = conditional.errors[FIGURES.index(name), ::2, k].tolist()
        return RiskFigure(mixed.mean, mixed.mcse, point.mean, point.mcse, *interval, *errors)

    def share(*marks: int) -> float:
        return float(weights @ (outcomes[MARK].astype(int) & sum(marks) > 0))

    doubled, other = (
        with_influences(outcomes[x], level, sign, weights)[0] for x in (CAP_DOUBLED, OTHER_TREND)
    )
    shares, score = attribution.variance_shares(total, design, ensemble), runs.survey.sd[k]
    trending = any(member.draws.spec.trend for member in runs.outlook.members)
    lower, _, upper = conditional.interval("value")[:, k].tolist()
    return HorizonRisk(
        horizon=settings.horizons[k],
        start=dates[0],
        end=dates[-1],
        days=len(dates),
        paths=len(design),
        value=found.value,
        var=figure("var"),
        es=figure("es"),
        plug_in_value=plug_in.value,
        value_interval=(lower, upper),
        delta={name: own[k].mean for name, own in deltas.items()},
        delta_mcse={name: own[k].mcse for name, own in deltas.items()},
        delta_interval={name: own[k].interval for name, own in deltas.items()},
        best_hedge=best_hedge(
            total, outcomes[LEGS], strip.discounts[:, k].sum(), design, level, sign
        ),
        sampler_mcse={
            name: attribution.sampler_error(x, design, ensemble, score)
            for name, x in zip(FIGURES, influences, strict=True)
        },
        variance_reduction={"var": tilted.var_gain, "es": tilted.es_gain} if tilted else None,
        at_cap=share(*(MARKS["cap", name] for name in COMMODITIES)),
        at_floor=share(*(MARKS["floor", name] for name in COMMODITIES)),
        at_limits={
            x: {name: share(MARKS[x, name]) for name in COMMODITIES} for x in ("cap", "floor")
        },
        cap_effect={
            name: (new - old) / abs(old) if old else None if new else 0.0
            for name, old, new in zip(FIGURES, plain, doubled, strict=True)
        },
        variance_shares={
            x: shares[x] for x in attribution.SOURCES[: 1 + min(len(ensemble.weights), 2)]
        },
        drivers={name: attribution.drivers(given[name], ensemble) for name in ("value", "var")},
        unhedged=unhedged,
        perfect_foresight=_perfect_foresight(runs, k, (unhedged or found).value),
        other_trend_var=found.var.mean + other[1] - plain[1] if trending else None,
        losses=sign * (design.equally_likely(total) - found.value.mean),
        plug_in_losses=sign * (plug_in_sample - plug_in.value.mean),
        conditional=pd.DataFrame(given, pd.Index(conditional.draw, name="draw")),
    )


def _measure(
    runs: Simulations, sample: np.ndarray, design: Design | None, tilted: TailMeasures | None = None
) -> Measures:
    """A sample's figures, with VaR and ES from importance sampling if there is any."""
    found = measure(sample, runs.settings.level, runs.settings.sign, design)
    estimates = (found.value, (tilted or found).var, (tilted or found).es)
    extra = 0.0
    if (
        runs.outlook.targets
    ):  # Anchoring adds about the error of a mean over the paths that it used.
        outlook, weights = (runs.outlook, design.path_weights) if design else (runs.point, None)
        variance = np.average((sample - found.value.mean) ** 2, weights=weights)
        extra = np.sqrt(variance / outlook.anchor_paths)
    return Measures(*(Estimate(x.mean, float(np.hypot(x.mcse, extra))) for x in estimates))


def _deltas(runs: Simulations) -> dict[str, list[Delta]]:
    if isinstance(runs.plant, Plant):
        return runs.ledger.deltas(runs.first[1], runs.ledger.members)
    design, single = runs.side_design, len(runs.outlook.ensemble) == 1
    means = (runs.bumped @ design.path_weights).tolist()
    return {
        name: [
            Delta(mean, design.error(x), (mean, mean) if single else None)
            for mean, x in zip(means[side], runs.bumped[side], strict=True)
        ]
        for side, name in enumerate(COMMODITIES)
    }


def _stressed(runs: Simulations, stress: Stress) -> pd.DataFrame:
    """By horizon, each figure under the stress, and its change with that change's error."""
    settings, rounds, rows = runs.settings, runs.stressed(stress), {}
    for k, (label, days) in enumerate(zip(settings.horizons, runs.outlook.strip.days, strict=True)):
        (design, base), (_, moved) = (pooled(x, k, days) for x in (runs.predictive, rounds))
        (old, before), (new, after) = (
            with_influences(x[TOTAL], settings.level, settings.sign, design.path_weights)
            for x in (base, moved)
        )
        row: dict[str, str | float] = {"scenario": str(stress)}
        for i, name in enumerate(FIGURES):
            row |= {name: new[i], f"{name}_mcse": design.error(after[i])}
            row[f"{name}_change"] = new[i] - old[i]
            row[f"{name}_change_mcse"] = design.error(after[i] - before[i])
        rows[label] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("horizon")


def _perfect_foresight(runs: Simulations, k: int, value: Estimate) -> Estimate | None:
    if runs.foresight_gains is None:
        return None
    gain = measure(runs.foresight_gains[k], runs.settings.level, 1, runs.side_design).value
    return Estimate(value.mean + gain.mean, float(np.hypot(value.mcse, gain.mcse)))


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
