"""Whether a model has a carbon price, and whether its emission factor suits the prices' units."""

from __future__ import annotations

from dataclasses import replace

from bayes_spot.errors import on_command_line, option
from bayes_spot.prices.history import History
from bayes_spot.process.carbon import HUB_EMISSION_FACTOR
from bayes_spot.process.specification.spec import ModelSpec

_MMBTU_EMISSION_FACTOR = 0.053
# Power over gas is about 2 with gas in MWh, and about 10 in MMBtu.
_LIKE_MMBTU = 5.0
_LIKE_MWH = 4.0
_USUAL_SHARES = (0.005, 0.7)  # Of carbon in the fuel cost.


def for_carbon_of(spec: ModelSpec, history: History) -> ModelSpec:
    """The model with a carbon price if the history has one and its form allows, or else without."""
    wanted = history.carbon is not None and spec.form == "geometric"
    if wanted == bool(spec.emission_factor):
        return spec
    return spec.replace(emission_factor=HUB_EMISSION_FACTOR if wanted else None)


def agree_on_carbon(spec: ModelSpec, history: History) -> tuple[ModelSpec, History]:
    """The two with a carbon price in both or in neither. The history warns of what was dropped."""
    agreed = for_carbon_of(spec, history)
    doubts = []
    if agreed.emission_factor:
        doubts = _doubt_units(agreed.emission_factor, history)
    elif history.carbon is not None:
        history = replace(history, prices=history.spot)
        doubts = [
            f"The carbon prices are not used, since the model {spec.name} is arithmetic. Choose "
            f"{option('form', 'geometric')}, or give the plant a fixed `carbon_price`."
        ]
    elif spec.emission_factor:
        doubts = [
            f"The model {spec.name} has an emission factor, and the prices have no carbon, so it "
            f"is fitted without. Add a column named carbon, or read one with {option('carbon')}."
        ]
    return agreed, replace(history, warnings=(*history.warnings, *doubts))


def _doubt_units(factor: float, history: History) -> list[str]:
    gas, power, carbon = history.prices.median()
    in_mmbtu = factor < 2 * _MMBTU_EMISSION_FACTOR
    heat_rate = power / (gas + min(factor, _MMBTU_EMISSION_FACTOR) * carbon)
    if heat_rate > _LIKE_MMBTU and not in_mmbtu:
        return [_other_unit(factor, power / gas, "MMBtu", _MMBTU_EMISSION_FACTOR)]
    if heat_rate < _LIKE_MWH and in_mmbtu:
        return [_other_unit(factor, power / gas, "MWh", HUB_EMISSION_FACTOR)]
    share = factor * carbon / (gas + factor * carbon)
    if _USUAL_SHARES[0] < share < _USUAL_SHARES[1]:
        return []
    return [
        f"At about {carbon:.4g}, carbon is {share:.1%} of the fuel cost, which is far from the "
        "usual. It should be the price of a tonne in the currency of gas: convert it with "
        f"{option('carbon_scale')}."
    ]


def _other_unit(factor: float, ratio: float, unit: str, usual: float) -> str:
    remedy = f"`bs.load_model(emission_factor={usual})`"
    if on_command_line():
        remedy = option("market_emission_factor", usual)
    return (
        f"Power costs about {ratio:.2g} times as much as gas, as if gas were priced by the {unit}, "
        f"but the market's emission factor is {factor:g} tonnes a unit of gas. If that is the "
        f"unit, power follows the wrong fuel cost: fit again with {remedy}."
    )
