"""From options to strategies."""

import inspect
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from backtester.config.constraint_options import Options, make_constraints
from backtester.config.options import OPTIONS, names_in
from backtester.config.values import NONE
from strategies import (
    BUILT_IN,
    GENERATORS,
    InputError,
    MaxRatio,
    MaxReturn,
    Refinement,
    ScenarioGenerator,
    Strategy,
    WorstCaseCVaR,
    find_strategy,
    load_from_file,
)
from strategies.checks import one_of, some_names, suggestion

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
    arguments = _cvar_arguments(options, assets) if issubclass(kind, WorstCaseCVaR) else {}
    if kind not in BUILT_IN.values():
        arguments |= {name: value for name, value in options.get("param", {}).items() if _takes(kind, name)}
    return _construct(kind, arguments, "--param")


def require_takers(options: Options, kinds: list[type[Strategy]]) -> None:
    """Refuse a parameter that no strategy takes, and warn of strategies that the optimiser's options do not reach."""
    own = [kind for kind in kinds if kind not in BUILT_IN.values()]
    for name in options.get("param", {}):
        if not any(_takes(kind, name) for kind in own):
            known = [argument for kind in own for argument in inspect.signature(kind).parameters]
            takes = f"yours take {some_names(known)}" if known else "--param is for a class of your own that does"
            raise InputError(f"No strategy takes the parameter {name!r}: {takes}.{suggestion(name, known)}")
    plain = [kind.name for kind in kinds if not issubclass(kind, WorstCaseCVaR)]
    missed = FOR_CVAR_ONLY if len(plain) == len(kinds) else [*names_in("Constraints"), "target_return"]
    if plain and (given := [OPTIONS[name].flag for name in missed if options.get(name, NONE) != NONE]):
        message = f"Only the CVaR strategies follow {some_names(given)}; {some_names(plain)} ran without."
        warnings.warn(message, stacklevel=2)


def _cvar_arguments(options: Options, assets: Iterable[str] | None) -> dict[str, Any]:
    """Only what was given, so that a subclass's own defaults stand."""
    arguments = {name: options[name] for name in ("beta", "solver", "on_infeasible", "cost_aware") if name in options}
    if options.get("target_return", NONE) != NONE:
        arguments["target_return"] = options["target_return"]
    if objective := _objective(options):
        arguments["objective"] = objective
    if any(name in options for name in names_in("Constraints")):
        arguments["constraints"] = make_constraints(options, assets)
    if "scenarios" in options or "scenario_param" in options:
        arguments["scenarios"] = _generator(options.get("scenarios", "history"), options.get("scenario_param", {}))
    if refinement := {argument: options[name] for name, argument in _REFINEMENT.items() if name in options}:
        arguments["refinement"] = Refinement(**refinement)
    return arguments


def _objective(options: Options) -> MaxReturn | MaxRatio | None:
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


def _takes(kind: type, name: str) -> bool:
    parameters = inspect.signature(kind).parameters
    if name in parameters:
        return True
    passes_on = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return passes_on and (not issubclass(kind, WorstCaseCVaR) or _takes(WorstCaseCVaR, name))


def _construct(kind: type[Made], arguments: Mapping[str, Any], flag: str) -> Made:
    signature = inspect.signature(kind)
    if unknown := [name for name in arguments if not _takes(kind, name)]:
        raise InputError(
            f"{kind.__name__} has no argument {unknown[0]!r} (it takes {some_names(signature.parameters) or 'none'}): "
            f"leave that option out, or add the argument.{suggestion(unknown[0], signature.parameters)}"
        )
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(f"{kind.__name__} is {error}: give it with {flag} NAME=VALUE.") from None
    return kind(**arguments)
