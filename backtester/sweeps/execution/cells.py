"""The cells of a sweep: each strategy at each point of the grid, built, keyed and checked before any of them runs."""

import copy
import inspect
import warnings
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from backtester.config import jobs
from backtester.config.market.market_options import read_options
from backtester.config.strategy_options import FOR_CVAR_ONLY, make_strategy, require_takers
from backtester.settings.inputs import confidence_of
from backtester.simulation.decision import require_strategy
from backtester.simulation.market_data import MarketData
from backtester.sweeps.cache.digest import Digest, digest_of
from backtester.sweeps.cache.environment import environment
from backtester.sweeps.execution.failure import Failure
from backtester.sweeps.execution.task import Task, failure_of
from backtester.sweeps.execution.worker import make_request
from backtester.sweeps.grid import SELECTING, Label
from datafeeds import DataError, read_prices
from strategies import InputError, ScenarioGenerator, Strategy, WorstCaseCVaR, find_strategy
from strategies.checks import some_names
from strategies.skfolio import SkfolioStrategy

Choice = str | type[Strategy] | Strategy
Choices = Choice | Sequence[Choice] | Mapping[str, Choice]
Entrants = dict[str, type[Strategy] | Strategy]
Point = tuple[dict[str, Label], dict[str, Any]]


@dataclass(frozen=True, eq=False)
class KeyedTask:
    """A task, its key in the store, and what must go with it to a worker. Cells with the same key share one."""

    key: str
    task: Task
    digest: Digest

    def request(self) -> bytes:
        """The task as a worker is sent it."""
        try:
            packed = self.digest.pack(self.task)
        except Exception as error:
            raise InputError(
                f"{self.task.strategy.name} cannot be sent to a worker ({error}): make what cannot be pickled in "
                "prepare(), or run without workers (--jobs 0)."
            ) from None
        return make_request(packed, self.digest.packages)


@dataclass(frozen=True)
class Cell:
    """A row of the table. `beta` is the level at which a run by itself would be measured."""

    strategy: str
    labels: dict[str, Label]
    beta: float
    task: KeyedTask | Failure


def name_entrants(strategies: Choices) -> Entrants:
    """The classes and instances to run, by the name that the table gives them."""
    pairs: list[tuple[str | None, Choice]]
    if isinstance(strategies, Mapping):
        pairs = [(str(name), choice) for name, choice in strategies.items()]
    elif isinstance(strategies, Iterable) and not isinstance(strategies, str):
        pairs = [(None, choice) for choice in strategies]
    else:
        pairs = [(None, strategies)]
    entrants: Entrants = {}
    for given, choice in pairs:
        entrant = find_strategy(choice) if isinstance(choice, str) else choice
        if not (isinstance(entrant, type) and issubclass(entrant, Strategy)):
            entrant = require_strategy(entrant)
        stem = given or (choice if isinstance(choice, str) and ":" not in choice else entrant.name)
        numbered = (f"{stem} ({number})" if number > 1 else stem for number in range(1, len(entrants) + 2))
        entrants[next(name for name in numbered if name not in entrants)] = entrant
    if not entrants:
        raise InputError("There is nothing to sweep: give at least one strategy.")
    return entrants


def settable_parameters(entrants: Entrants) -> list[str]:
    """The parameters that an axis can set on instances: those of skfolio's optimisers, nested ones included."""
    wrapped = [entrant for entrant in entrants.values() if isinstance(entrant, SkfolioStrategy)]
    return [name for entrant in wrapped for name in entrant.estimator.get_params()]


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
    settable = settable_parameters(entrants)
    unclaimed = {name: value for name, value in options.get("param", {}).items() if name not in settable}
    kinds = [each if isinstance(each, type) else type(each) for each in entrants.values()]
    require_takers(options | {"param": unclaimed}, kinds)


def make_cells(prices: MarketData, entrants: Entrants, points: Sequence[Point]) -> list[Cell]:
    planner = _Planner(prices)
    return [planner.cell(name, entrant, *point) for name, entrant in entrants.items() for point in points]


class _Planner:
    """Remembers what many cells have in common."""

    def __init__(self, prices: MarketData) -> None:
        self._prices = prices
        self._data = digest_of(prices)
        self._file_hashes: dict[Path, bytes] = {}
        self._tasks: dict[str, KeyedTask] = {}
        self._selections: dict[str, tuple[pd.Index[Any], pd.Index[Any]]] = {}

    def cell(
        self, name: str, entrant: type[Strategy] | Strategy, labels: dict[str, Label], options: dict[str, Any]
    ) -> Cell:
        try:
            selection = self._selection(options)
            strategy = _built(entrant, options, self._prices.values.columns if selection is None else selection[1])
            arguments = jobs.backtest_arguments(options, self._prices.values)
            # The level of measurement changes nothing in a run, so cells that differ only in it are run once.
            beta = arguments.pop("beta", confidence_of([strategy]))
            keyed = self._keyed(Task(strategy, arguments, selection))
        except Exception as error:
            return Cell(name, labels, options.get("beta", 0.95), failure_of(error))
        return Cell(name, labels, beta, keyed)

    def _keyed(self, task: Task) -> KeyedTask:
        """The record of the settings only summarises a dated series or a strategy, so those are hashed whole too."""
        digest = Digest(self._file_hashes).add(
            self._data, task.selection, sorted(task.arguments.items()), task.strategy
        )
        if (given := digest.hex()) not in self._tasks:
            settings = replace(task, strategy=_copied(task.strategy)).backtest(self._prices).settings
            key = digest.add(settings.key(), *environment(digest.packages)).hex()[:32]
            self._tasks[given] = KeyedTask(key, task, digest)
        return self._tasks[given]

    def _selection(self, options: Mapping[str, Any]) -> "tuple[pd.Index[Any], pd.Index[Any]] | None":
        if not (asked := {name: options[name] for name in SELECTING if name in options}):
            return None
        if repr(asked) not in self._selections:
            with warnings.catch_warnings(action="ignore"):
                chosen = read_prices(self._prices.values, read_options(asked | {"kind": "prices"})).prices
            self._selections[repr(asked)] = chosen.index, chosen.columns
        return self._selections[repr(asked)]


def _built(entrant: type[Strategy] | Strategy, options: Mapping[str, Any], assets: "pd.Index[Any]") -> Strategy:
    if isinstance(entrant, Strategy):
        if isinstance(instance := _copied(entrant), SkfolioStrategy):
            known = instance.estimator.get_params()
            instance.estimator.set_params(
                **{key: value for key, value in options.get("param", {}).items() if key in known}
            )
        return instance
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
