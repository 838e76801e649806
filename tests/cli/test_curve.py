"""The `curve` command, and the options that it shares with `risk`."""

import argparse
import io
import json
import shlex
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

from bayes_spot import InputError
from bayes_spot.cli import COMMAND_MODULES

QUICK = "--horizons Sep-08 --paths 200 --json"


@pytest.fixture(scope="module")
def commands():
    commands = argparse.ArgumentParser().add_subparsers()
    for name in COMMAND_MODULES:
        import_module(f"bayes_spot.cli.{name}").register(commands)
    return commands.choices


@pytest.fixture
def run(commands, capsys, tmp_path, monkeypatch):
    def run(words):
        command, *rest = shlex.split(words)
        args = commands[command].parse_args(rest)
        args.handler(args)
        out, run.err = capsys.readouterr()
        return json.loads(out) if "--json" in rest else out

    monkeypatch.chdir(tmp_path)
    Path("gas.csv").write_text("period,TTF\nSep-08,15")
    Path("power_1.csv").write_text("period,power\nSep-08,60")
    Path("power_2.csv").write_text("period,power\nWk41-08,70.5")
    return run


def test_every_file_counts_and_what_is_printed_reads_back(run):
    out = run("curve gas.csv --forward 'power_*.csv' --forward-gas-column ttf")
    assert out.splitlines() == [
        "start,end,gas,power,carbon",
        "2008-09-01,2008-09-30,15,60,",
        "2008-10-06,2008-10-12,,70.5,",
    ]
    assert "Forward gas: 'TTF' of gas.csv, dated by 'period'." in run.err
    Path("clean.csv").write_text(out)
    assert run("curve clean.csv") == out


def test_the_shared_curves_give_the_right_quotes(run, shared, monkeypatch):
    monkeypatch.chdir(shared / "curves")
    for arguments, must, quotes in pd.read_csv("expected.csv").itertuples(index=False):
        if "financial_year" in arguments and "or ask" in must:
            with pytest.raises(
                InputError, match="forward_year_start='previous-July' for July 2023"
            ):
                run(f"curve {arguments}")
            arguments += " --forward-year-start previous-July"
        table = pd.read_csv(io.StringIO(run(f"curve {arguments}")), index_col=[0, 1])
        for side, start, end, price in map(str.split, quotes.split(";")):
            assert table.loc[(start, end), side] == float(price), arguments
        assert "warning" not in run.err, arguments


def test_risk_takes_the_quotes_of_its_valuation_date_and_the_general_options(run):
    rows = [f"2008-08-{day},2008-08-31T15:00Z,{day}" for day in (19, 20, 21)]
    Path("gas.csv").write_text("\n".join(["Trade date,Start,Settle", *rows]))
    found = run(f"risk paper --forward-gas gas.csv --timezone Asia/Tokyo {QUICK}")
    assert found["forward"] == {"gas": {"Sep-08": 20}}


@pytest.mark.parametrize("flag", ["--forward-gas", "--forward-ga"])
def test_the_column_option_can_still_be_shortened(run, flag):
    assert "2008-09-30,15,," in run(f"curve --forward gas.csv {flag} TTF")


@pytest.mark.parametrize(
    ("short", "flag"),
    [
        ("--forward-g", "--forward-gas-column"),
        ("--forward-power-", "--forward-power-column"),
        ("--forward-carb", "--forward-carbon-column"),
        ("--forward-s", "--forward-sheet"),
        ("--forward-gas-t", "--forward-gas-times"),
        ("--reg", "--regressors"),
    ],
)
def test_released_flags_keep_their_abbreviations(commands, short, flag):
    parse = commands["risk"].parse_args
    assert parse(["paper", short, "end"]) == parse(["paper", flag, "end"])
