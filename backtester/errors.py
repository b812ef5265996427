"""What the backtester itself raises and warns of."""


class StrategyError(Exception):
    """A strategy's own code failed. The message names the date, and `__cause__` keeps the traceback."""


class BacktestWarning(UserWarning):
    """The run did something in place of what was asked. `Result.notes` has every case."""
