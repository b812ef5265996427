"""skfolio's optimisers and priors in a backtest, and our optimiser in its pipelines. See docs/skfolio.md.

Importing this package does not import skfolio.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from strategies.skfolio.prior import SkfolioPrior
from strategies.skfolio.strategy import SkfolioStrategy
from strategies.skfolio.strategy import as_strategy as as_strategy

if TYPE_CHECKING:
    from strategies.skfolio.estimator import WCVaREstimator

__all__ = ["SkfolioPrior", "SkfolioStrategy", "WCVaREstimator"]


def __getattr__(name: str) -> Any:
    if name != "WCVaREstimator":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if find_spec("skfolio") is None:
        raise ImportError("WCVaREstimator needs skfolio: pip install 'wcvar-backtester[skfolio]'.")
    return import_module("strategies.skfolio.estimator").WCVaREstimator
