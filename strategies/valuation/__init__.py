"""From paths of the assets to the investor's money: the one valuation, and the costs and financing that it counts."""

from strategies.valuation.costs import (
    DUST,
    Cost,
    CostModel,
    Costs,
    Fees,
    ProportionalCost,
    Trade,
    checked_rates,
    rates_by_asset,
    split_cost,
)
from strategies.valuation.paths import AssetPaths
from strategies.valuation.portfolio import HeldPortfolio
from strategies.valuation.terms import Terms

__all__ = [
    "DUST",
    "AssetPaths",
    "Cost",
    "CostModel",
    "Costs",
    "Fees",
    "HeldPortfolio",
    "ProportionalCost",
    "Terms",
    "Trade",
    "checked_rates",
    "rates_by_asset",
    "split_cost",
]
