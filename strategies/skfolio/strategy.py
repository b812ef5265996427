"""Any of skfolio's optimisers as a strategy."""

from typing import Any

import numpy as np
import pandas as pd

from strategies.base import Strategy
from strategies.context import HOLD, Context, Hold
from strategies.errors import InputError
from strategies.skfolio.fitting import checked_prices, describe, fit_on_window, last_step, skfolio_class

# An interior-point solver leaves weights of this size where it means none, and each would be traded and pay a fee.
_DUST = 1e-6


class SkfolioStrategy(Strategy):
    """Fits a fresh clone of a skfolio optimiser to the window's one-bar returns at each decision.

    A backtest wraps a bare optimiser in this class by itself. The clone gets the present holdings as its
    `previous_weights`, and its `max_turnover` does not bind the first purchase from cash.

    Args:
        estimator: an optimiser, or a pipeline or parameter search that ends in one.
        factors: the dated prices of the factors, for an optimiser with a factor model.
        benchmark: the dated prices of what the optimiser tracks. Their returns are its `y`.
        name: what results call the strategy; by default the optimiser's class.
    """

    def __init__(
        self,
        estimator: Any,
        *,
        factors: pd.DataFrame | None = None,
        benchmark: "pd.Series[float] | None" = None,
        name: str | None = None,
    ) -> None:
        if not isinstance(last_step(estimator), _optimiser_class()):
            raise InputError(f"{describe(estimator)} is not a skfolio optimiser: pass an instance, such as MeanRisk().")
        self.estimator = estimator
        self.factors = checked_prices("factors", factors)
        self.benchmark = checked_prices("benchmark", benchmark)
        self.name = name or type(last_step(estimator)).__name__

    def risk_level(self) -> float | None:
        optimiser = last_step(self.estimator)
        if getattr(getattr(optimiser, "risk_measure", None), "name", "CVAR") != "CVAR":
            return None
        return getattr(optimiser, "cvar_beta", getattr(optimiser, "beta", None))

    def reported_parameters(self) -> dict[str, Any]:
        given = {"estimator": self.estimator, "factors": self.factors, "benchmark": self.benchmark}
        return {name: describe(value) for name, value in given.items() if value is not None}

    def allocate(self, context: Context) -> "pd.Series[float] | Hold":
        from sklearn import clone

        estimator = clone(self.estimator)
        _start_from_holdings(last_step(estimator), context)
        fitted = last_step(fit_on_window(estimator, context, self.factors, self.benchmark))
        if fitted.weights_ is None:
            context.note("held", f"No trade was placed, as {self.name} found no portfolio: {fitted.error_}")
            return HOLD
        if getattr(fitted, "fallback_", None) is not None:
            reason = fitted.fallback_chain_[0][1]
            context.note("fallback used", f"{self.name} fell back on {describe(fitted.fallback_)}: {reason}")
        if np.ndim(fitted.weights_) != 1:
            raise InputError(
                f"{self.name} gave {len(fitted.weights_)} portfolios, and a backtest can hold one: "
                "leave out efficient_frontier_size, and give each target as a single number."
            )
        names = context.assets.map(str)
        weights = pd.Series(fitted.weights_, getattr(fitted, "feature_names_in_", names)).reindex(names, fill_value=0.0)
        return weights.mask(weights.abs() < _DUST, 0.0).set_axis(context.assets)


def as_strategy(candidate: object) -> object:
    """A skfolio optimiser as a strategy, and anything else as it is."""
    if isinstance(candidate, type) and issubclass(candidate, _optimiser_class()):
        raise InputError(f"{candidate.__name__} is a class: pass an instance, {candidate.__name__}().")
    return SkfolioStrategy(candidate) if isinstance(last_step(candidate), _optimiser_class()) else candidate


def _optimiser_class() -> tuple[type, ...]:
    return skfolio_class("skfolio.optimization", "BaseOptimization")


def _start_from_holdings(optimiser: Any, context: Context) -> None:
    """Weights that the user gave as `previous_weights` stand for the first decision, as in skfolio's own walk."""
    parameters = optimiser.get_params(deep=False)
    if "previous_weights" not in parameters or (parameters["previous_weights"] is not None and not context.has_traded):
        return
    optimiser.set_params(previous_weights=context.weights.rename(str).to_dict())
    if "max_turnover" in parameters and not context.weights.any():
        optimiser.set_params(max_turnover=None)
