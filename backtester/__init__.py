"""Replay time, and measure. Names are imported on first use, so that the command line starts at once."""

import sys
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backtester.advice import Advice, Frontier
    from backtester.adviser import advise
    from backtester.backtest import Backtest
    from backtester.comparison import compare
    from backtester.config.config import Config
    from backtester.errors import BacktestWarning, StrategyError
    from backtester.holdings import Holdings
    from backtester.result import Comparison, Result
    from backtester.saved import load
    from backtester.sweeps.result import Sweep
    from backtester.sweeps.running import sweep
    from backtester.terms import Delisting, Financing, Investor

__version__ = "0.1.0"

__all__ = [
    "Advice",
    "Backtest",
    "BacktestWarning",
    "Comparison",
    "Config",
    "Delisting",
    "Financing",
    "Frontier",
    "Holdings",
    "Investor",
    "Result",
    "StrategyError",
    "Sweep",
    "advise",
    "compare",
    "load",
    "sweep",
]

_HOMES = {
    "advice": ("Advice", "Frontier"),
    "adviser": ("advise",),
    "backtest": ("Backtest",),
    "comparison": ("compare",),
    "config.config": ("Config",),
    "errors": ("BacktestWarning", "StrategyError"),
    "holdings": ("Holdings",),
    "result": ("Comparison", "Result"),
    "saved": ("load",),
    "sweeps.result": ("Sweep",),
    "sweeps.running": ("sweep",),
    "terms": ("Delisting", "Financing", "Investor"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _refuse_shadowed_packages() -> None:
    """Our packages have everyday names, and Python would import a user's strategies.py in place of ours."""
    home = Path(__file__).resolve().parent.parent
    for package in ("datafeeds", "reports", "strategies"):
        spec = getattr(sys.modules.get(package), "__spec__", None) or PathFinder.find_spec(package)
        if spec and spec.origin and Path(spec.origin).resolve() != home / package / "__init__.py":
            culprit = Path(spec.origin).parent if spec.submodule_search_locations else spec.origin
            raise ImportError(
                f"{culprit} hides the package {package!r} of wcvar-backtester: rename it, say with my_ in front."
            )


_refuse_shadowed_packages()
