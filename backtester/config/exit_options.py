"""From options to the exit model, and to the investor who may or may not follow it."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from backtester.config.constraint_options import Options, given
from backtester.config.options import OPTIONS
from backtester.config.own_code import own_objects
from backtester.config.side_files import reading
from backtester.config.strategy_options import scenario_file
from backtester.config.syntax.values import NONE
from backtester.settings.calendar import yearly_bars
from backtester.settings.investor import Investor
from datafeeds import read_life_table
from strategies import ExitBounds, ExitModel, ExitRule, InputError
from strategies.checks import durations_given, moments_in_bars, range_ends

_THRESHOLDS = ("take_profit", "stop_loss", "trailing_stop")


def exit_model(options: Options, prices: pd.DataFrame | None = None) -> ExitModel:
    """Durations need the prices' calendar. Without prices they are left out, and the rest is checked."""
    _require_one_timing(options)
    reasons = _with_thresholds(options, [*_THRESHOLDS, "panic", "rule"])
    reasons |= {"bounds": _bounds(options), "exit_rules": own_objects(options, "exit_rule", ExitRule)}
    if "age" in options:
        return ExitModel.lifetime(options["age"], table=_life_table(options), **reasons)
    if "horizon" not in options:
        if prices is not None and options.get("moments"):
            reasons["given_as"] = durations_given(options["moments"], yearly_bars(prices.index))
        return ExitModel(_moments(options, prices), **given(options, ["intensity"]), **reasons)
    if ".." in str(horizon := options["horizon"]):
        return ExitModel.between(*range_ends(horizon), **reasons)
    return ExitModel.at(horizon, options.get("exit_chance", 0.0), **reasons)


def investor(options: Options) -> Investor:
    own = _with_thresholds(options, [name for name in OPTIONS if name.startswith("investor_")])
    return Investor(
        **{name.removeprefix("investor_"): value for name, value in own.items()}, **given(options, ["seed"])
    )


def _require_one_timing(options: Options) -> None:
    if len(stated := [OPTIONS[name].flag for name in ("moments", "horizon", "age") if name in options]) > 1:
        raise InputError(f"{stated[0]} and {stated[1]} each say when the investor leaves: give one of them.")
    has_one_horizon = "horizon" in options and ".." not in str(options["horizon"])
    if "intensity" in options and ("horizon" in options or "age" in options):
        remedy = "give the chance of being forced out with --exit-chance" if has_one_horizon else "leave it out"
        raise InputError(f"--intensity goes with --moments, and not with {stated[0]}: {remedy}.")
    if "exit_chance" in options and not has_one_horizon:
        raise InputError("--exit-chance is the chance of leaving before one horizon: give that, as in --horizon 1y.")
    if "life_table" in options and "age" not in options:
        raise InputError("--life-table needs the investor's age: give it, as in --age 65.")


def _moments(options: Options, prices: pd.DataFrame | None) -> Iterable[int] | None:
    moments = options.get("moments")
    if prices is None:
        return None if any(isinstance(moment, str) for moment in moments or []) else moments
    if moments:
        return moments_in_bars(moments, yearly_bars(prices.index))
    own = scenario_file(options)
    return None if own is None else own.moments


def _bounds(options: Options) -> ExitBounds | None:
    if "exit_lower" not in options and "exit_upper" not in options:
        return None
    count = len(options.get("exit_lower") or options["exit_upper"])
    return ExitBounds(options.get("exit_lower", [0] * count), options.get("exit_upper", [1] * count))


def _life_table(options: Options) -> "pd.Series[float] | None":
    if "life_table" not in options:
        return None
    with reading(options, "life_table") as how:
        return read_life_table(options["life_table"], how)


def _with_thresholds(options: Options, names: Iterable[str]) -> dict[str, Any]:
    """Those of the options that were given, with None in place of the word for no threshold."""

    def plain(value: Any) -> Any:
        return [plain(item) for item in value] if isinstance(value, list) else None if value == NONE else value

    return {
        name: plain(value) if name.endswith(_THRESHOLDS) else value for name, value in given(options, names).items()
    }
