"""A test for a strategy's author to run: `check_strategy(MyStrategy())`."""

import copy
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from strategies.base import Strategy, checked_weights
from strategies.checks import number, whole_number
from strategies.context import HOLD, Context
from strategies.errors import InputError
from strategies.exits.model import ExitModel

__all__ = ["StrategyCheckError", "check_strategy"]

_DECISIONS = 6
_ASSETS = 6
# Adding up in another order, or a solver's own tolerance, moves a weight by less than this.
_TOLERANCE = 1e-6
_CONTAINERS = (list, dict, set)


class StrategyCheckError(AssertionError):
    """The strategy would give results that cannot be trusted. `problems` has a sentence for each kind of fault."""

    def __init__(self, name: str, problems: dict[str, str]) -> None:
        super().__init__("\n".join(f"{name}: {kind}. {sentence}" for kind, sentence in problems.items()))
        self.problems = problems


def check_strategy(
    strategy: Strategy,
    prices: pd.DataFrame | None = None,
    *,
    exits: ExitModel | None = None,
    window: int = 252,
    max_invested: float = 1.0,
) -> None:
    """Replay a few decisions several times, and raise `StrategyCheckError` if the strategy cannot be trusted.

    It looks for invalid weights, non-determinism, state leaking between runs, and dependence on column order.
    The strategy is copied, and left as it was. An exception in its code is raised as it is.

    Args:
        prices: dates × assets, for a strategy that needs particular ones. By default, an invented market in which
            one asset lists late.
        exits, window: as in a backtest.
        max_invested: the most that the weights may add up to. Raise it for a strategy that means to borrow.
    """
    if not isinstance(strategy, Strategy):
        raise InputError(f"{strategy!r} is not a strategy: pass an instance of a strategies.Strategy subclass.")
    exits, window = exits or ExitModel(), whole_number("window", window, 1)
    market = _invented(window, exits.horizon) if prices is None else prices
    if len(market) < window + _DECISIONS:
        raise InputError(f"The check needs {window + _DECISIONS} bars, and there are {len(market)}: lower the window.")
    replay = _Replay(strategy, exits, window, number("max_invested", max_invested))
    try:
        problems = dict(_problems(replay, market))
    except _InvalidWeights as error:
        problems = {"invalid weights": str(error)}
    if problems:
        raise StrategyCheckError(strategy.name, problems)


def _problems(replay: "_Replay", market: pd.DataFrame) -> Iterator[tuple[str, str]]:
    first = replay.last_of(market)
    # Chance can agree once, as when a strategy picks one of two assets.
    for _ in range(2):
        if difference := _difference(first, replay.last_of(market), 0):
            remedy = "Draw random numbers from context.rng() only, and read nothing that changes, such as the clock."
            yield "non-determinism", f"Two fresh runs on the same prices differ: {difference}. {remedy}"
            return
    for earlier in (market, _another(market)):
        if difference := _difference(first, replay.last_of(earlier, market), 0):
            remedy = "Reset in prepare() whatever allocate() keeps: in the instance, the class or the module."
            yield "state leaking between runs", f"A run differs when another came before it: {difference}. {remedy}"
            break
    # Random draws go to assets by position, so another order is another sample.
    names = list(market.columns)
    for order in [] if replay.drew else [names[::-1], [*names[1:], names[0]]]:
        if difference := _difference(first, replay.last_of(market.reindex(columns=order)), _TOLERANCE):
            remedy = "Choose assets, break ties and return weights by name, never by position."
            yield "dependence on column order", f"A run differs when the columns are reordered: {difference}. {remedy}"
            break


class _InvalidWeights(Exception):
    pass


class _WatchedContext(Context):
    drew = False

    def rng(self) -> np.random.Generator:
        self.drew = True
        return super().rng()


class _Replay:
    """The decisions of a backtest with no lag and no costs."""

    def __init__(self, strategy: Strategy, exits: ExitModel, window: int, max_invested: float) -> None:
        self._strategy, self._exits, self._window, self._max_invested = strategy, exits, window, max_invested
        self.drew = False

    def last_of(self, *markets: pd.DataFrame) -> pd.DataFrame:
        """The weights, by date, in the last of those runs by one fresh copy of the strategy."""
        with _shared_state_restored(type(self._strategy)):
            strategy = copy.deepcopy(self._strategy)
            return [self._run(strategy, market) for market in markets][-1]

    def _run(self, strategy: Strategy, market: pd.DataFrame) -> pd.DataFrame:
        strategy.prepare(market.columns.copy(), self._exits, self._window)
        step = min(self._exits.horizon, (len(market) - 1 - self._window) // (_DECISIONS - 1))
        held: pd.Series[float] | None = None
        decided = {}
        for bar in range(len(market) - 1 - (_DECISIONS - 1) * step, len(market), step):
            if held is not None:
                gains = held * (market.iloc[bar] / market.iloc[bar - step] - 1).fillna(0)
                held = (held + gains) / (1 + gains.sum())
            past = market.iloc[bar - self._window : bar + 1].dropna(axis=1).copy()
            if past.empty:
                raise InputError(f"No asset has a window without gaps on {market.index[bar]}: give complete prices.")
            earlier = market.iloc[: bar + 1][past.columns].copy()
            context = _WatchedContext(past, self._exits, weights=held, position=bar, past=earlier.copy)
            if (weights := self._decide(strategy, context)) is not None:
                held = weights.reindex(market.columns, fill_value=0.0)
            self.drew |= context.drew
            decided[market.index[bar]] = pd.Series(0.0, market.columns) if held is None else held
        return pd.DataFrame(decided).T

    def _decide(self, strategy: Strategy, context: Context) -> "pd.Series[float] | None":
        assets, when = context.assets.copy(), f"On {context.date:%Y-%m-%d} it"
        if (answer := strategy.allocate(context)) is HOLD:
            return None
        try:
            weights = checked_weights(answer, assets)
        except InputError as error:
            raise _InvalidWeights(f"{when} {error}") from None
        if weights.sum() > self._max_invested + _TOLERANCE:
            raise _InvalidWeights(
                f"{when} returned weights that add up to {weights.sum():.2%}: scale them or, to borrow on purpose, "
                "check with a higher max_invested."
            )
        return pd.Series(weights, assets)


def _difference(first: pd.DataFrame, second: pd.DataFrame, tolerance: float) -> str:
    """The first weight that differs, in words; empty if none does."""
    one, other = first.to_numpy(), second[first.columns].to_numpy()
    for row, column in np.argwhere(np.abs(one - other) > tolerance):
        weights = f"{one[row, column]:.8g} and {other[row, column]:.8g}"
        return f"on {first.index[row]:%Y-%m-%d}, {first.columns[column]} has the weights {weights}"
    return ""


@contextmanager
def _shared_state_restored(kind: type) -> Iterator[None]:
    """Undo what a run leaves in the strategy's classes and their modules. Otherwise no second run would be fresh."""
    classes = [
        each for each in kind.__mro__ if each.__module__.partition(".")[0] not in ("strategies", "abc", "builtins")
    ]
    owners = [*classes, *filter(None, (sys.modules.get(each.__module__) for each in classes))]
    undoings = [_undoing(owner) for owner in owners]
    try:
        yield
    finally:
        for undo in undoings:
            undo()


def _undoing(owner: object) -> Callable[[], None]:
    before: dict[str, Any] = {name: value for name, value in vars(owner).items() if not name.startswith("__")}
    contents: list[tuple[Any, Any]] = [
        (value, copy.copy(value)) for value in before.values() if isinstance(value, _CONTAINERS)
    ]

    def undo() -> None:
        for name, value in list(vars(owner).items()):
            if name not in before and not name.startswith("__") and not inspect.ismodule(value):
                delattr(owner, name)
        for name, value in before.items():
            if vars(owner).get(name) is not value:
                setattr(owner, name, value)
        for container, items in contents:
            if _identities(container) != _identities(items):
                container.clear()
                container.extend(items) if isinstance(container, list) else container.update(items)

    return undo


def _identities(container: Any) -> list[int]:
    return [*map(id, container), *map(id, container.values() if isinstance(container, dict) else ())]


def _invented(window: int, horizon: int) -> pd.DataFrame:
    """The last asset has no full window at the first two decisions."""
    rng, bars = np.random.default_rng(0), window + (_DECISIONS - 1) * horizon + 1
    returns = rng.normal(0, 0.006, (bars, 1)) + rng.normal(0.0004, np.linspace(0.012, 0.018, _ASSETS), (bars, _ASSETS))
    names = [f"ASSET{place}" for place in range(1, _ASSETS + 1)]
    market = pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), pd.bdate_range("2001-01-01", periods=bars), names)
    market.iloc[: horizon + 1, -1] = np.nan
    return market


def _another(market: pd.DataFrame) -> pd.DataFrame:
    """Other prices under the same dates and names, which a cache by date would mistake for the first."""
    return market.mul(np.exp(np.random.default_rng(1).normal(0, 0.02, market.shape).cumsum(axis=0)))
