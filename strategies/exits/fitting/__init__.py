"""An exit model estimated from what investors did: records → exposure → likelihood. See docs/fitting-exits.md."""

from strategies.exits.fitting.fit import ExitFit, fit_exits

__all__ = ["ExitFit", "fit_exits"]
