"""The faults that `check_strategy` looks for."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from strategies.base import Strategy
from strategies.checks import bars_a_year, number, some_names, whole_number
from strategies.errors import InputError
from strategies.exits.model import ExitModel
from strategies.market.hindsight import hindsight_in_signals, hindsight_in_tables
from strategies.market.kept import OwnData
from strategies.market.tables import MarketTables
from strategies.testing.future import with_other_signals
from strategies.testing.replay import DECISIONS, TOLERANCE, InvalidWeights, Replay

_ASSETS = 6
_INVENTED_BARS_A_YEAR = 252


class StrategyCheckError(AssertionError):
    """The strategy would give results that cannot be trusted. `problems` has a sentence for each kind of fault."""

    def __init__(self, name: str, problems: dict[str, str]) -> None:
        super().__init__("\n".join(f"{name}: {kind}. {sentence}" for kind, sentence in problems.items()))
        self.problems = problems


def check_strategy(
    strategy: Strategy,
    prices: Any = None,
    *,
    exits: ExitModel | None = None,
    window: int = 252,
    max_invested: float = 1.0,
) -> None:
    """Replay a few decisions several times, and raise `StrategyCheckError` if the strategy cannot be trusted.

    It looks for invalid weights, non-determinism, state leaking between runs, dependence on column order, and
    look-ahead. For that, it changes the future of the signals and of any dated pandas tables that the strategy keeps,
    and it refuses those that foretell returns far too well. The strategy is copied, and left as it was. An exception
    in its code is raised as it is.

    It cannot see whether a row was truly known on its date, as a revised figure was not. Nor can it see data that is
    read at each decision or kept without dates, parameters fitted on the whole sample, or assets chosen because they
    survived. It warns if the strategy has tables of its own or names a function that reads data.

    Args:
        prices: dates × assets or a `MarketData`, for a strategy that needs particular assets or signals. By default,
            an invented market in which one asset lists late.
        exits, window: as in a backtest.
        max_invested: the most that the weights may add up to. Raise it for a strategy that means to borrow.
    """
    if not isinstance(strategy, Strategy):
        raise InputError(f"{strategy!r} is not a strategy: pass an instance of a strategies.Strategy subclass.")
    exits, window = exits or ExitModel(), whole_number("window", window, 1)
    if prices is None:
        exits = exits.on_calendar(_INVENTED_BARS_A_YEAR)
    market = MarketTables.of(_invented(window, exits.horizon) if prices is None else prices)
    if (bars := len(market.values)) < window + DECISIONS:
        raise InputError(f"The check needs {window + DECISIONS} bars, and there are {bars}: lower the window.")
    if exits.timing is not None:
        exits = exits.on_calendar(bars_a_year(market.values.index.to_numpy("datetime64[s]")))
    replay = Replay(strategy, exits, window, number("max_invested", max_invested))
    try:
        problems = dict(_problems(replay, market))
    except InvalidWeights as error:
        problems = {"invalid weights": str(error)}
    if problems:
        raise StrategyCheckError(strategy.name, problems)
    if unseen := _unseen(replay.own):
        warnings.warn(f"{strategy.name} passed, but {unseen}", stacklevel=2)


def _problems(replay: Replay, market: MarketTables) -> Iterator[tuple[str, str]]:
    first = replay.last_of(market)
    # Chance can agree once, as when a strategy picks one of two assets.
    for _ in range(2):
        if difference := _difference(first, replay.last_of(market), 0):
            remedy = "Draw random numbers from context.rng() only, and read nothing that changes, such as the clock."
            yield "non-determinism", f"Two fresh runs on the same prices differ: {difference}. {remedy}"
            return
    yield from _look_ahead(replay, market, first)
    for earlier in (market, _another(market)):
        if difference := _difference(first, replay.last_of(earlier, market), 0):
            remedy = "Reset in prepare() whatever allocate() keeps: in the instance, the class or the module."
            yield "state leaking between runs", f"A run differs when another came before it: {difference}. {remedy}"
            break
    # Random draws go to assets by position, so another order is another sample.
    names = list(market.values.columns)
    for order in [] if replay.drew else [names[::-1], [*names[1:], names[0]]]:
        reordered = market.selected(market.values.index, pd.Index(order))
        if difference := _difference(first, replay.last_of(reordered), TOLERANCE):
            remedy = "Choose assets, break ties and return weights by name, never by position."
            yield "dependence on column order", f"A run differs when the columns are reordered: {difference}. {remedy}"
            break


def _look_ahead(replay: Replay, market: MarketTables, first: pd.DataFrame) -> Iterator[tuple[str, str]]:
    tables = replay.own.tables
    if found := [*hindsight_in_signals(market).values(), *hindsight_in_tables(tables, market.values)]:
        yield "hindsight", " ".join(found)
    for date in first.index if tables or market.dated_signals else ():
        other = replay.last_of(with_other_signals(market, date), until=date.tz_localize(None))
        if difference := _difference(first.loc[:date], other, TOLERANCE):
            remedy = "Pass the table in MarketData(signals=...), and read context.signals, which ends at the decision."
            changed = f"{some_names([*tables, *market.dated_signals])} after {date:%Y-%m-%d}"
            yield "look-ahead", f"A run differs when only the rows of {changed} are changed: {difference}. {remedy}"
            break


def _unseen(own: OwnData) -> str:
    """Words on what the check could not vouch for; empty if it found nothing of the kind."""
    kept = [f"keeps {some_names(own.tables)}"] * bool(own.tables)
    read = [f"reads data with {some_names(own.loaders)}"] * bool(own.loaders)
    return (
        f"it {' and '.join(kept + read)}. The check cannot tell whether all of that was known at each decision: pass "
        "it in MarketData(signals=...), which is cut off there."
    ) * bool(kept or read)


def _difference(first: pd.DataFrame, second: pd.DataFrame, tolerance: float) -> str:
    """The first weight that differs, in words; empty if none does."""
    one, other = first.to_numpy(), second[first.columns].to_numpy()
    for row, column in np.argwhere(np.abs(one - other) > tolerance):
        weights = f"{one[row, column]:.8g} and {other[row, column]:.8g}"
        return f"on {first.index[row]:%Y-%m-%d}, {first.columns[column]} has the weights {weights}"
    return ""


def _invented(window: int, horizon: int) -> pd.DataFrame:
    """The last asset has no full window at the first two decisions."""
    rng, bars = np.random.default_rng(0), window + (DECISIONS - 1) * horizon + 1
    returns = rng.normal(0, 0.006, (bars, 1)) + rng.normal(0.0004, np.linspace(0.012, 0.018, _ASSETS), (bars, _ASSETS))
    names = [f"ASSET{place}" for place in range(1, _ASSETS + 1)]
    market = pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), pd.bdate_range("2001-01-01", periods=bars), names)
    market.iloc[: horizon + 1, -1] = np.nan
    return market


def _another(market: MarketTables) -> MarketTables:
    """Other prices under the same dates and names, which a cache by date would mistake for the first."""
    other, prices = market.with_own_tables(), market.values
    other.values = prices.mul(np.exp(np.random.default_rng(1).normal(0, 0.02, prices.shape).cumsum(axis=0)))
    return other
