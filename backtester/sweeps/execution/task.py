"""One cell's backtest, as it is run in a worker."""

import traceback
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from backtester.backtest import Backtest
from backtester.errors import BacktestWarning, StrategyError
from backtester.simulation.market_data import MarketData
from backtester.sweeps.cache import cell_record
from backtester.sweeps.execution.failure import Failure, Outcome
from backtester.sweeps.execution.pickling import unpack
from datafeeds import DataError, DataWarning
from strategies import InfeasibleError, InputError, SolverError, Strategy, ThinTailWarning


@dataclass(frozen=True, eq=False)
class Task:
    """A strategy, the keyword arguments of its `Backtest`, and the dates and assets to use if not all."""

    strategy: Strategy
    arguments: dict[str, Any]
    selection: "tuple[pd.Index[Any], pd.Index[Any]] | None"

    def backtest(self, prices: MarketData) -> Backtest:
        chosen = prices if self.selection is None else prices.selected(*self.selection)
        return Backtest(chosen, self.strategy, **self.arguments)

    def run(self, prices: MarketData) -> Outcome:
        """On one thread, since the order in which threads add up changes the last bit of a sum."""
        try:
            with threadpool_limits(1), warnings.catch_warnings():
                # These are in the record's notes.
                for category in (BacktestWarning, DataWarning, ThinTailWarning):
                    warnings.simplefilter("ignore", category)
                return cell_record.encode(self.backtest(prices).run())
        except (Exception, SystemExit) as error:
            return failure_of(error)


def run_pickled(task: bytes, prices: bytes) -> Outcome:
    """Run a task on prices, both as `pack` has pickled them."""
    try:
        table, unpacked = _unpacked_once(prices), unpack(task)
    except Exception as error:
        return failure_of(error)
    outcome: Outcome = unpacked.run(table)
    return outcome


_unpacked_once = lru_cache(1)(unpack)


def failure_of(error: BaseException) -> Failure:
    """A fault in the input is its one sentence. A fault in code keeps its traceback."""
    if isinstance(error, InputError | DataError | InfeasibleError | SolverError):
        return Failure(str(error))
    if isinstance(error, StrategyError):
        return Failure(str(error), "".join(traceback.format_exception(error.__cause__)))
    return Failure(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))
