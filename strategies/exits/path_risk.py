"""The risk at exit of given weights, with the exit rules applied path by path."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from strategies.checks import FloatArray, Named, number, numbers_by_name, require_known
from strategies.errors import InputError
from strategies.exits.endogenous import paths_of
from strategies.exits.model import ExitModel
from strategies.exits.path_law import PathLaw, PathRisk
from strategies.scenarios.sample import Scenarios
from strategies.valuation.portfolio import scenario_returns


def path_risk(
    scenarios: Scenarios,
    weights: "Named | ArrayLike",
    exits: ExitModel,
    beta: float = 0.95,
    *,
    market: "Hashable | Named | ArrayLike | None" = None,
    cash_return: ArrayLike = 0.0,
) -> PathRisk:
    """The worst-case CVaR and return of a portfolio that is bought, held, and sold when the exit model says.

    On path k, an investor who is still in at moment i leaves for certain at a threshold or at the horizon, and
    otherwise with chance 1 − exp(−ς·Δtᵢ·panic^(fₖᵢ / 0.1)), where fₖᵢ is the market's fall since entry. The WCVaR is
    min over α of max over ς of α + Eς[loss − α]⁺ / (1 − β), with ς anywhere in the model's interval. That is the
    paper's Theorem 1 with intensities in place of moments. It is found to a relative 1e-4 or better.

    Args:
        scenarios: whole paths, as from `Scenarios.from_paths` or a generator, with a table for each exit moment.
        weights: by name, or in the assets' order. What they leave of 1 is cash.
        exits: the exit model. Its `rule` plays no part, since nothing is counted twice on a path.
        beta: the confidence level β.
        market: what investors panic about: an asset's name, or weights. By default the plain mean of the assets.
        cash_return: what cash earns until the exit: one number, or one for each moment.
    """
    for name, value, kind in (("scenarios", scenarios, Scenarios), ("exits", exits, ExitModel)):
        if not isinstance(value, kind):
            raise InputError(f"{name} must be given as {kind.__name__}, not as {type(value).__name__}.")
    if exits.bounds is not None:
        raise InputError("Exit bounds say nothing of paths: leave them out, or use worst_case_risk with them.")
    paths, beta = paths_of(exits, scenarios), number("beta", beta, 0, 1, strict=True)
    interest = [number("cash_return", value) for value in np.ravel(cash_return).tolist()]
    if len(interest) not in (1, len(paths)):
        raise InputError(f"cash_return must be one number, or one for each of the {len(paths)} moments.")
    returns = scenario_returns(paths, _in_order("weights", weights, paths.assets), interest)
    market_returns = scenario_returns(paths, _market_weights(market, paths.assets))
    return PathLaw(exits, paths.probabilities[0], exits.reached(returns), market_returns).worst_case(returns, beta)


def _market_weights(market: Any, assets: "pd.Index[Any]") -> FloatArray:
    if market is None:
        return np.full(len(assets), 1 / len(assets))
    return _in_order("market", {market: 1.0} if np.isscalar(market) else market, assets)


def _in_order(setting: str, weights: Any, assets: "pd.Index[Any]") -> FloatArray:
    if not isinstance(weights, Mapping | pd.Series):
        if np.ndim(weights) != 1 or len(weights) != len(assets):
            raise InputError(f"{setting} must be given by name, or as {len(assets)} numbers in the assets' order.")
        weights = dict(zip(assets, weights, strict=True))
    require_known(setting, weights.keys(), list(assets))
    given = numbers_by_name(setting, weights)
    return np.array([given.get(asset, 0.0) for asset in assets])
