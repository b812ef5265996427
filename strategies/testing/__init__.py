"""A test for a strategy's author to run: `check_strategy(MyStrategy())`."""

from strategies.testing.check import StrategyCheckError, check_strategy

__all__ = ["StrategyCheckError", "check_strategy"]
