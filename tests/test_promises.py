"""A program written against a release keeps working.

`data/released_interface.json` is what this file prints, as a script, in the latest release.
"""

import argparse
import inspect
import json
import warnings
from dataclasses import fields, is_dataclass
from functools import reduce
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.cli import main

DATA = Path(__file__).parent / "data"
MADE_BY_USERS = ("Plant", "Hedge", "PricePaths")
IN_THE_MANUAL = ("bayes_spot.process.laws:Law", "bayes_spot.process.priors:lognormal")


def find(name):
    module, _, path = name.rpartition(":")
    return reduce(getattr, path.split("."), import_module(module or "bayes_spot"))


def arguments(function):
    return [
        [x.name, x.kind.name, x.default is x.empty and not x.kind.name.startswith("VAR")]
        for x in inspect.signature(function).parameters.values()
    ]


def members(kind):
    own = [field.name for field in fields(kind)] if is_dataclass(kind) else []
    return sorted(name for name in {*own, *dir(kind)} if not name.startswith("_"))


def commands():
    with patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        main([])
    return parse.call_args.args[0]._subparsers._group_actions[0].choices


def flags():
    return {
        name: {flag: list(x.choices or ()) for x in parser._actions for flag in x.option_strings}
        for name, parser in commands().items()
    }


def keys(value, prefix=""):
    if isinstance(value, list):
        return {key for item in value for key in keys(item, f"{prefix}[]")}
    if isinstance(value, dict):
        return {prefix}.union(*(keys(item, f"{prefix}.{key}") for key, item in value.items()))
    return {prefix}


def risk_keys():
    plant = bs.Plant(start_cost=1, hedges=[bs.Hedge("sell", "power", volume=1, price=50)])
    fit = bs.load(DATA / "fit_format_1.nc")
    with warnings.catch_warnings(action="ignore"):
        risk = fit.risk(plant, horizons="1m", paths=4000, importance_sampling=True)
        month = f"{fit.as_of + pd.offsets.MonthBegin():%Y-%m}"
        curve = pd.DataFrame({"period": [month], "gas": [20.0], "power": [60.0]})
        later = fit.risk(plant, horizons="1m", paths=4000, forward=curve, previous=risk)
    return sorted(keys(risk.to_dict()) | keys(later.to_dict()))


def interface():
    names = [*bs.__all__, *(f"plots.{name}" for name in bs.plots.__all__), *IN_THE_MANUAL]
    classes = {name: members(find(name)) for name in names if inspect.isclass(find(name))}
    methods = [f"{name}.{x}" for name, own in classes.items() for x in own if x in dir(find(name))]
    called = [name for name in [*names, *methods] if inspect.isfunction(find(name))]
    signatures = {name: arguments(find(name)) for name in [*called, *MADE_BY_USERS]}
    found = {"names": names, "members": classes, "signatures": signatures}
    return found | {"flags": flags(), "risk.json": risk_keys()}


@pytest.fixture(scope="module")
def released():
    return json.loads((DATA / "released_interface.json").read_text())


def test_names_and_their_members_remain(released):
    found = {name: find(name) for name in released["names"]}
    lost = {name: {*own} - {*members(found[name])} for name, own in released["members"].items()}
    assert {name: own for name, own in lost.items() if own} == {}


def test_old_calls_still_bind(released):
    for name, old in released["signatures"].items():
        new = arguments(find(name))
        was, now = ([x[0] for x in side if x[1].startswith("POSITIONAL")] for side in (old, new))
        assert now[: len(was)] == was, name
        assert {x[0] for x in old} <= {x[0] for x in new}, name
        assert {x[0] for x in new if x[2]} <= {x[0] for x in old if x[2]}, name


def test_flags_and_their_choices_remain(released):
    now = flags()
    for command, old in released["flags"].items():
        for flag, choices in old.items():
            assert {*choices} <= {*(now[command][flag] or choices)}, (command, flag)


def test_the_keys_of_risk_json_remain(released):
    assert {*released["risk.json"]} - {*risk_keys()} == set()


if __name__ == "__main__":
    print(json.dumps(interface()).replace('], "', '],\n"'))
