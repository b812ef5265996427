"""From options to strategies."""

import hashlib
import inspect
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from backtester.config.constraint_options import Options, make_constraints, numbers
from backtester.config.options import OPTIONS, names_in
from backtester.config.side_files import reading
from backtester.config.syntax.values import NONE, by_name, is_mix, is_path
from datafeeds import DataError, DataWarning, ReadOptions, read_dated, read_positions, read_records
from strategies import (
    BUILT_IN,
    GENERATORS,
    CVaRParity,
    FixedWeights,
    InputError,
    MaxRatio,
    MaxReturn,
    Refinement,
    RiskBudget,
    ScenarioGenerator,
    Scenarios,
    Strategy,
    WorstCaseCVaR,
    find_strategy,
    load_from_file,
)
from strategies.checks import one_of, some_names, stated, suggestion

Made = TypeVar("Made")

FOR_CVAR_ONLY = [*names_in("Optimiser", "Constraints"), "on_infeasible"]
_REFINEMENT = {"refine_test": "test", "refine_tolerance": "tolerance", "refine_steps": "max_steps"}


def make_strategies(options: Options, assets: Iterable[str] | None = None) -> list[Strategy]:
    """The strategies that the option `strategy` names, each given the options that concern it."""
    kinds = [(name, find_strategy(name)) for name in options["strategy"]]
    made = [make_strategy(kind, options, assets) for _, kind in kinds]
    for (name, kind), strategy in zip(kinds, made, strict=True):
        if ":" not in name and strategy.name == kind.__name__:
            strategy.name = name
    require_takers(options, [kind for _, kind in kinds])
    return made


def make_strategy(kind: type[Strategy], options: Options, assets: Iterable[str] | None = None) -> Strategy:
    """A CVaR strategy gets the optimiser's options, and a user's class those parameters that it takes."""
    if kind is FixedWeights:
        return FixedWeights(_given_weights(options, assets))
    arguments = _cvar_arguments(kind, options, assets) if issubclass(kind, WorstCaseCVaR) else {}
    if kind is CVaRParity and "beta" in options:
        arguments["beta"] = options["beta"]
    if kind not in BUILT_IN.values():
        arguments |= {name: value for name, value in options.get("param", {}).items() if takes(kind, name)}
    return _construct(kind, arguments, "--param")


def require_takers(options: Options, kinds: list[type[Strategy]]) -> None:
    """Refuse a parameter that no strategy takes, and warn of strategies that the optimiser's options do not reach."""
    own = [kind for kind in kinds if kind not in BUILT_IN.values()]
    for name in options.get("param", {}):
        if not any(takes(kind, name) for kind in own):
            known = [argument for kind in own for argument in inspect.signature(kind).parameters]
            remedy = f"yours take {some_names(known)}" if known else "--param is for a class of your own that does"
            raise InputError(f"No strategy takes the parameter {name!r}: {remedy}.{suggestion(name, known)}")
    plain = [kind.name for kind in kinds if not issubclass(kind, WorstCaseCVaR)]
    missed = FOR_CVAR_ONLY if len(plain) == len(kinds) else [*names_in("Constraints"), "target_return", "risk_budget"]
    if plain and (given := [OPTIONS[name].flag for name in missed if options.get(name, NONE) != NONE]):
        message = f"Only the CVaR strategies follow {some_names(given)}; {some_names(plain)} ran without."
        warnings.warn(message, stacklevel=2)


def default_scenarios(kind: type[Strategy]) -> str:
    """The name of the generator that a CVaR strategy uses unless told otherwise."""
    signatures = (inspect.signature(each).parameters for each in kind.__mro__ if issubclass(each, WorstCaseCVaR))
    defaults = (parameters["scenarios"].default for parameters in signatures if "scenarios" in parameters)
    return next(default for default in defaults if isinstance(default, str))


def scenario_file(options: Options) -> Scenarios | None:
    """The user's own scenarios, if the option names a file of them."""
    if not is_path(path := options.get("scenarios")) or str(path).endswith(".py"):
        return None
    if "scenario_param" in options:
        raise InputError("--scenario-param is for a generator, and --scenarios names a file: leave one of them out.")
    with reading(options, "scenarios") as how:
        file = Path(str(path))
        checksum = hashlib.sha256(file.read_bytes()).digest() if file.is_file() else object()
        scenarios, findings = _read_scenarios(str(path), replace(how, asset_currency=None), checksum)
        for finding in findings:
            warnings.warn(finding, DataWarning, stacklevel=2)
    return scenarios


@lru_cache(maxsize=1)
def _read_scenarios(path: str, how: ReadOptions, checksum: object) -> tuple[Scenarios, list[str]]:
    """The exits, the forecast and each strategy ask for the same file, which is read again only if it has changed."""
    table = read_records(path, how)
    # Dates only label the rows.
    columns = [name for name in table.columns if table.holds(name) != "dates"]
    frame = {name: table.texts(name) if name.lower() == "path" else table.numbers(name) for name in columns}
    table.check_no_errors(*(name for name, column in frame.items() if column.hasnans))
    return Scenarios.from_frame(pd.DataFrame(frame)), table.findings


def expected_returns(options: Options) -> dict[str, float] | None:
    """By asset. One number is for all of them."""
    return stated(numbers(options, "expected_returns")) or None


def _given_weights(options: Options, assets: Iterable[str] | None) -> Any:
    """A file is a dated table if it has dates, and otherwise one mix."""
    if (given := options.get("weights")) is None:
        raise InputError(f"{FixedWeights.name} needs its weights: give them as in --weights SPY=60%,TLT=40%.")
    if is_mix(given) and not Path(given).exists():
        try:
            return by_name(given)
        except ValueError as error:
            raise InputError(f"--weights {error}.") from None
    names = [] if assets is None else list(assets)
    with reading(options, "weights") as how:
        table = read_records(given, how)
        if any(table.holds(name) == "dates" for name in table.columns):
            table.check_no_errors(*filter(table.may_hold_numbers, table.columns))
            dated = read_dated(given, how)
            # Each asset once, and 100% only all together: the dates are of the assets, such as their launches.
            is_one_mix = len(dated) > 1 and dated.count().max() == 1 and abs(dated.sum().sum() - 1) < 0.02
            return dated.sum() if is_one_mix else dated
        found = read_positions(given, how, assets=names)
        if found.unit != "weight" and how.column is None:
            with suppress(DataError):
                found = read_positions(given, replace(how, column="weight"), assets=names)
    if found.unit != "weight":
        raise InputError(f"{given} holds {found.unit}, and --weights needs weights: add a column called weight.")
    return found.amounts


def _cvar_arguments(kind: type[Strategy], options: Options, assets: Iterable[str] | None) -> dict[str, Any]:
    """Only what was given, so that a subclass's own defaults stand."""
    arguments = {name: options[name] for name in ("beta", "solver", "on_infeasible", "cost_aware") if name in options}
    if options.get("target_return", NONE) != NONE:
        arguments["target_return"] = options["target_return"]
    if objective := _objective(options):
        arguments["objective"] = objective
    if any(name in options for name in names_in("Constraints")):
        arguments["constraints"] = make_constraints(options, assets)
    if "expected_returns" in options:
        arguments["expected_returns"] = expected_returns(options)
    if "scenarios" in options or "scenario_param" in options:
        name, parameters = options.get("scenarios") or default_scenarios(kind), options.get("scenario_param", {})
        arguments["scenarios"] = scenario_file(options) or _generator(name, parameters)
    if refinement := {argument: options[name] for name, argument in _REFINEMENT.items() if name in options}:
        arguments["refinement"] = Refinement(**refinement)
    return arguments


def _objective(options: Options) -> MaxReturn | MaxRatio | RiskBudget | None:
    if "risk_budget" in options:
        if rivals := [
            OPTIONS[name].flag
            for name in ("objective", "max_wcvar", "target_return")
            if options.get(name, NONE) != NONE
        ]:
            raise InputError(f"--risk-budget is an objective of its own: leave out it or {rivals[0]}.")
        return RiskBudget(options["risk_budget"])
    name = options.get("objective", "max-return" if "max_wcvar" in options else "min-risk")
    if (name == "max-return") != ("max_wcvar" in options):
        raise InputError("--objective max-return and --max-wcvar go together: give the cap, or neither.")
    if name == "max-return":
        return MaxReturn(options["max_wcvar"])
    return MaxRatio() if name == "max-ratio" else None


def _generator(name: str, parameters: Mapping[str, Any]) -> ScenarioGenerator:
    file, _, class_name = name.rpartition(":")
    kind = load_from_file(Path(file), class_name) if file else GENERATORS[one_of("scenarios", name, GENERATORS)]
    if not (isinstance(kind, type) and issubclass(kind, ScenarioGenerator)) or inspect.isabstract(kind):
        raise InputError(
            f"{name} is no scenario generator: subclass ScenarioGenerator or PathSimulator, and finish it."
        )
    return _construct(kind, parameters, "--scenario-param")


def takes(kind: type, name: str) -> bool:
    """Whether the class can be given an argument of that name."""
    parameters = inspect.signature(kind).parameters
    if name in parameters:
        return True
    passes_on = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return passes_on and (not issubclass(kind, WorstCaseCVaR) or takes(WorstCaseCVaR, name))


def _construct(kind: type[Made], arguments: Mapping[str, Any], flag: str) -> Made:
    signature = inspect.signature(kind)
    if unknown := [name for name in arguments if not takes(kind, name)]:
        raise InputError(
            f"{kind.__name__} has no argument {unknown[0]!r} (it takes {some_names(signature.parameters) or 'none'}): "
            f"leave that option out, or add the argument.{suggestion(unknown[0], signature.parameters)}"
        )
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(f"{kind.__name__} is {error}: give it with {flag} NAME=VALUE.") from None
    return kind(**arguments)
