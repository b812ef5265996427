"""The cells of a sweep: each strategy at each point of the grid, built, keyed and checked before any of them runs."""

import copy
import inspect
import pickle
import sys
import warnings
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from backtester.config import jobs
from backtester.config.strategy_options import FOR_CVAR_ONLY, make_strategy, require_takers
from backtester.settings.inputs import confidence_of
from backtester.simulation.decision import require_strategy
from backtester.sweeps.cache.environment import environment
from backtester.sweeps.cache.keys import Digest
from backtester.sweeps.execution.outcome import Failure
from backtester.sweeps.execution.pickling import pack
from backtester.sweeps.execution.work import Work, failure_of
from backtester.sweeps.grid import SELECTING, Label
from datafeeds import DataError, fingerprint, read_prices
from strategies import InputError, ScenarioGenerator, Strategy, WorstCaseCVaR, find_strategy
from strategies.checks import some_names

Choice = str | type[Strategy] | Strategy
Choices = Choice | Sequence[Choice] | Mapping[str, Choice]
Entrants = dict[str, type[Strategy] | Strategy]
Point = tuple[dict[str, Label], dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Task:
    """Work, and what must go with it to a worker. Cells that come to the same work share one task."""

    key: str
    work: Work
    digest: Digest

    def parcel(self) -> bytes:
        imported = {name: sys.modules[name] for name in self.digest.imported}
        try:
            packed = pack((imported, self.work), self.digest.modules)
        except Exception as error:
            raise InputError(
                f"{self.work.strategy.name} cannot be sent to a worker ({error}): make what cannot be pickled in "
                "prepare(), or run without workers (--jobs 0)."
            ) from None
        return pickle.dumps((self.digest.packages, environment(self.digest.packages), packed))

    def check(self, prices: pd.DataFrame, *, travels: bool) -> Failure | None:
        """Why it cannot run, if that can be told without running it."""
        try:
            if travels:
                self.parcel()
            replace(self.work, strategy=_copied(self.work.strategy)).backtest(prices)
        except Exception as error:
            return failure_of(error)
        return None


@dataclass(frozen=True)
class Cell:
    """A row of the table. `beta` is the level at which a run by itself would be measured."""

    strategy: str
    labels: dict[str, Label]
    beta: float
    task: Task | Failure


def name_entrants(strategies: Choices) -> Entrants:
    """The classes and instances to run, by the name that the table gives them."""
    pairs: list[tuple[str | None, Choice]]
    if isinstance(strategies, Mapping):
        pairs = [(str(name), choice) for name, choice in strategies.items()]
    else:
        several = [strategies] if isinstance(strategies, str | type | Strategy) else strategies
        pairs = [(None, choice) for choice in several]
    entrants: Entrants = {}
    for given, choice in pairs:
        entrant = find_strategy(choice) if isinstance(choice, str) else choice
        if not (isinstance(entrant, type) and issubclass(entrant, Strategy)):
            require_strategy(entrant)
        stem = given or (choice if isinstance(choice, str) and ":" not in choice else entrant.name)
        numbered = (f"{stem} ({number})" if number > 1 else stem for number in range(1, len(entrants) + 2))
        entrants[next(name for name in numbered if name not in entrants)] = entrant
    if not entrants:
        raise InputError("There is nothing to sweep: give at least one strategy.")
    return entrants


def check_points(entrants: Entrants, points: Sequence[Point]) -> None:
    """Refuse what is wrong whatever the prices. A value that is wrong only beside some others fails just its cells."""
    faults: dict[tuple[str, Label], InputError | DataError | None] = {}
    for labels, options in points:
        fault = None
        try:
            jobs.check(options)
        except (InputError, DataError) as error:
            fault = error
        for value in labels.items():
            faults[value] = faults.get(value, fault) and fault
    for fault in filter(None, faults.values()):
        raise fault
    labels, options = points[0]
    for name, entrant in entrants.items():
        if isinstance(entrant, Strategy) and (fixed := _fixed_in(entrant, labels, options)):
            raise InputError(
                f"{name} is an instance, whose {some_names(fixed)} cannot be set any more: "
                f"pass the class {type(entrant).__name__}, or leave that out."
            )
    require_takers(options, [each if isinstance(each, type) else type(each) for each in entrants.values()])


def make_cells(prices: pd.DataFrame, entrants: Entrants, points: Sequence[Point]) -> list[Cell]:
    planner = _Planner(prices)
    return [planner.cell(name, entrant, *point) for name, entrant in entrants.items() for point in points]


class _Planner:
    """Remembers what many cells have in common."""

    def __init__(self, prices: pd.DataFrame) -> None:
        self._prices = prices
        self._data = fingerprint(prices), prices.columns
        self._file_hashes: dict[Path, bytes] = {}
        self._selections: dict[str, tuple[pd.Index[Any], pd.Index[Any]]] = {}

    def cell(
        self, name: str, entrant: type[Strategy] | Strategy, labels: dict[str, Label], options: dict[str, Any]
    ) -> Cell:
        try:
            selection = self._selection(options)
            strategy = _built(entrant, options, self._prices.columns if selection is None else selection[1])
            arguments = jobs.backtest_arguments(options)
            # The level of measurement changes nothing in a run, so cells that differ only in it are run once.
            beta = arguments.pop("beta", confidence_of([strategy]))
            digest = Digest(self._file_hashes).add(self._data, selection, sorted(arguments.items()), strategy)
            key = digest.add(environment(digest.packages)).hex()[:32]
        except Exception as error:
            return Cell(name, labels, options.get("beta", 0.95), failure_of(error))
        return Cell(name, labels, beta, Task(key, Work(strategy, arguments, selection), digest))

    def _selection(self, options: Mapping[str, Any]) -> "tuple[pd.Index[Any], pd.Index[Any]] | None":
        if not (asked := {name: options[name] for name in SELECTING if name in options}):
            return None
        if repr(asked) not in self._selections:
            with warnings.catch_warnings(action="ignore"):
                chosen = read_prices(self._prices, jobs.read_options(asked | {"kind": "prices"})).prices
            self._selections[repr(asked)] = chosen.index, chosen.columns
        return self._selections[repr(asked)]


def _built(entrant: type[Strategy] | Strategy, options: Mapping[str, Any], assets: "pd.Index[Any]") -> Strategy:
    if isinstance(entrant, Strategy):
        return _copied(entrant)
    if not isinstance(generator := options.get("scenarios"), ScenarioGenerator):
        return make_strategy(entrant, options, assets)
    if "scenario_param" in options:
        raise InputError("scenario_param cannot reach a generator that is already made: list one for each value.")
    strategy = make_strategy(entrant, {**options, "scenarios": "history"}, assets)
    if isinstance(strategy, WorstCaseCVaR):
        strategy.scenarios = generator
    return strategy


def _copied(strategy: Strategy) -> Strategy:
    try:
        return copy.deepcopy(strategy)
    except TypeError as error:
        raise InputError(f"{strategy.name} cannot be copied ({error}): make that part in prepare().") from None


def _fixed_in(strategy: Strategy, axes: Container[str], options: Mapping[str, Any]) -> list[str]:
    """The options that would have gone to the constructor. β as no axis is just the level to measure at."""
    of_optimiser = [*FOR_CVAR_ONLY, *(["beta"] if "beta" in axes else [])]
    names = [name for name in of_optimiser if name in options and isinstance(strategy, WorstCaseCVaR)]
    return names + [name for name in options.get("param", {}) if name in inspect.signature(type(strategy)).parameters]
