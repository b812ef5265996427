"""From paths of the assets to the investor's money: the one valuation, and the costs and financing that it counts."""

from strategies.valuation.cost_model import Cost, CostModel, ProportionalCost, checked_rates, rates_by_asset, split_cost
from strategies.valuation.costs import DUST, Costs, Fees
from strategies.valuation.exit_fee import ExitFee
from strategies.valuation.impact import MarketImpact, checked_volume_share
from strategies.valuation.paths import AssetPaths
from strategies.valuation.portfolio import HeldPortfolio
from strategies.valuation.terms import Terms
from strategies.valuation.trade import Lots, Trade

__all__ = [
    "DUST",
    "AssetPaths",
    "Cost",
    "CostModel",
    "Costs",
    "ExitFee",
    "Fees",
    "HeldPortfolio",
    "Lots",
    "MarketImpact",
    "ProportionalCost",
    "Terms",
    "Trade",
    "checked_rates",
    "checked_volume_share",
    "rates_by_asset",
    "split_cost",
]
