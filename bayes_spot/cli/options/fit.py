"""The options that choose a model and how it is fitted, for every command that fits."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from bayes_spot.cli.options.prices import keep_abbreviations
from bayes_spot.cli.options.regressors import add_regressor_options, regressors_from
from bayes_spot.errors import InputError
from bayes_spot.settings import METHODS, RULES, Settings, require_size, resolve_seed

if TYPE_CHECKING:
    from bayes_spot.process.specification.spec import ModelSpec


def add_fit_options(parser: argparse.ArgumentParser) -> None:
    """Add the model's options, the sampler's, and `--seed`."""
    add = parser.add_argument_group("model").add_argument
    add(
        "--model",
        metavar="NAME",
        help="a TOML file, or sided-spikes (the default for order-0), cross-commodity (for other "
        "methods), drifting-scale, seasonal-spikes, multi-factor, independent, gaussian, paper, "
        "paper-independent or paper-gaussian",
    )
    add("--method", choices=METHODS, default=Settings.method, help="(default: %(default)s)")
    add("--order", type=int, choices=(0, 1), default=0, help="of --method classical (default: 0)")
    add(
        "--calendar",
        choices=("weekdays", "all-days"),
        default="weekdays",
        help="all-days adds day-of-week effects (default: %(default)s)",
    )
    keep_abbreviations(parser, "--calendar", "--ca", "--ca", choices=("weekdays", "all-days"))
    add(
        "--market-emission-factor",
        type=float,
        metavar="T",
        help="with carbon prices, the tonnes in a unit of gas that power's price pays for "
        "(default: 0.182, for a MWh; 0.053 for an MMBtu)",
    )
    add("--harmonics", type=int, metavar="N", help="seasonal harmonics (default: the model's)")
    add_regressor_options(parser, "your own daily series, past and future, by date")
    add("--form", choices=("geometric", "arithmetic"), help="(default: the model's)")
    add(
        "--fix",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="fix a parameter, as in 'spike_speed[gas]=7.2'; may be repeated",
    )
    add("--unadjusted", action="store_true", help="ignore serial dependence, for comparison only")
    add(
        "--adjustment-histories",
        type=int,
        default=Settings.adjustment_histories,
        metavar="N",
        help="simulated to measure that dependence; more give a smaller ± (default: %(default)s)",
    )
    add("--rule", choices=RULES, default=Settings.rule, help="quadrature (default: %(default)s)")

    add = parser.add_argument_group("sampler").add_argument
    add(
        "--draws",
        type=int,
        metavar="N",
        help=f"kept from each chain (default: {Settings.draws}, and more if the diagnostics ask)",
    )
    for name, text in (
        ("tune", "tuning steps of each chain"),
        ("chains", "number of chains"),
    ):
        default = getattr(Settings, name)
        add(
            f"--{name}", type=int, default=default, metavar="N", help=f"{text} (default: {default})"
        )
    add(
        "--target-accept",
        type=float,
        default=Settings.target_accept,
        metavar="P",
        help="raise it towards 1 if draws diverge (default: %(default)s)",
    )
    add_time_limit_option(parser, add)
    add("--seed", type=int, metavar="N", help="makes the run repeatable (default: a new one)")
    add("--cores", type=int, metavar="N", help="chains run at once (default: one a core)")


def add_time_limit_option(parser: argparse.ArgumentParser, add: Callable[..., object]) -> None:
    """Add `--time-limit`, through a group's `add_argument`."""
    if "--timezone" in parser._option_string_actions:
        keep_abbreviations(parser, "--timezone", "--ti", "--time")
    add(
        "--time-limit",
        type=float,
        default=Settings.time_limit,
        metavar="SECONDS",
        help="a fit stops sampling then, or on Ctrl-C, and keeps its draws; inf for no limit "
        "(default: %(default)s)",
    )


def model_from(args: argparse.Namespace) -> ModelSpec:
    """The model that the options describe."""
    from bayes_spot.process.specification.catalog import default_model, load_model

    changes = {
        "harmonics": args.harmonics,
        "form": args.form,
        "emission_factor": args.market_emission_factor,
        "regressors": regressors_from(args),
        "fixed": _fixed(args.fix) or None,
    }
    changes = {key: value for key, value in changes.items() if value is not None}
    return load_model(args.model or default_model(args.method), **changes)


def fit_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Checked keywords for `fit`. With no `--seed`, a new one is chosen and kept in `args`."""
    args.seed = resolve_seed(args.seed)
    usual_draws = getattr(args, "usual_draws", Settings.draws)
    settings = Settings(
        seed=args.seed,
        method=args.method,
        order=args.order,
        adjust=not args.unadjusted,
        adjustment_histories=args.adjustment_histories,
        rule=args.rule,
        draws=usual_draws if args.draws is None else args.draws,
        persist=args.draws is None,
        tune=args.tune,
        chains=args.chains,
        target_accept=args.target_accept,
        time_limit=args.time_limit,
    )
    if args.cores is not None:
        require_size(args.cores, "cores")
    return asdict(settings) | {"calendar": args.calendar, "cores": args.cores}


def _fixed(entries: list[str]) -> dict[str, Any]:
    fixed: dict[str, Any] = {}
    for entry in entries:
        key, _, text = entry.partition("=")
        name = re.sub(r"^(\w+)\.(\w+)$", r"\1[\2]", key.strip())
        try:
            numbers = [float(part) for part in text.split(",")]
        except ValueError:
            raise InputError(
                f"Cannot read --fix {entry}. Write NAME=VALUE, as in shared_speed=2.6 or "
                "spike_speed.gas=7.2."
            ) from None
        if name in fixed:
            raise InputError(f"--fix gives {name} twice. Give it once, or once for each commodity.")
        fixed[name] = numbers if numbers[1:] else numbers[0]
    return fixed
