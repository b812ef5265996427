"""Replay time, and measure. Names are imported on first use, so that the command line starts at once."""

import sys
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from backtester.version import __version__ as __version__

if TYPE_CHECKING:
    from backtester.advise import advise
    from backtester.analysis.forecast_tests import Promises
    from backtester.assess import assess
    from backtester.backtest import Backtest
    from backtester.compare import compare
    from backtester.config.config import Config
    from backtester.errors import BacktestWarning, StrategyError
    from backtester.presentation.exit_fit import report_exits
    from backtester.results.advice import Advice, Frontier
    from backtester.results.assessment import Assessment
    from backtester.results.comparison import Comparison
    from backtester.results.outlook import Outlook
    from backtester.results.result import Result
    from backtester.results.simulated_investors import SimulatedInvestors
    from backtester.saved import load
    from backtester.settings.account import Delisting, Financing
    from backtester.settings.flows import Deposits
    from backtester.settings.investor import Investor
    from backtester.settings.redemption import Redemption
    from backtester.settings.run import Settings
    from backtester.settings.trading import Trading
    from backtester.simulation.market_data import MarketData
    from backtester.simulation.present.holdings import Holdings
    from backtester.sweeps.result import Sweep
    from backtester.sweeps.sweep import sweep

__all__ = [
    "Advice",
    "Assessment",
    "Backtest",
    "BacktestWarning",
    "Comparison",
    "Config",
    "Delisting",
    "Deposits",
    "Financing",
    "Frontier",
    "Holdings",
    "Investor",
    "MarketData",
    "Outlook",
    "Promises",
    "Redemption",
    "Result",
    "Settings",
    "SimulatedInvestors",
    "StrategyError",
    "Sweep",
    "Trading",
    "advise",
    "assess",
    "compare",
    "load",
    "report_exits",
    "sweep",
]

_HOMES = {
    "advise": ("advise",),
    "analysis.forecast_tests": ("Promises",),
    "assess": ("assess",),
    "backtest": ("Backtest",),
    "compare": ("compare",),
    "config.config": ("Config",),
    "errors": ("BacktestWarning", "StrategyError"),
    "results.advice": ("Advice", "Frontier"),
    "results.assessment": ("Assessment",),
    "results.comparison": ("Comparison",),
    "results.outlook": ("Outlook",),
    "results.result": ("Result",),
    "results.simulated_investors": ("SimulatedInvestors",),
    "saved": ("load",),
    "settings.account": ("Delisting", "Financing"),
    "settings.flows": ("Deposits",),
    "settings.investor": ("Investor",),
    "settings.run": ("Settings",),
    "settings.redemption": ("Redemption",),
    "settings.trading": ("Trading",),
    "simulation.present.holdings": ("Holdings",),
    "simulation.market_data": ("MarketData",),
    "presentation.exit_fit": ("report_exits",),
    "sweeps.result": ("Sweep",),
    "sweeps.sweep": ("sweep",),
}


class _Package(ModuleType):
    """Importing the file compare.py would otherwise put that module in the place of the function `compare`."""

    def __setattr__(self, name: str, value: Any) -> None:
        if not (name in __all__ and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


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
sys.modules[__name__].__class__ = _Package
