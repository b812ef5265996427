"""What is known of the market: its tables, the instruments that they price, and the part of them known on a date."""

from strategies.market.hindsight import hindsight_in_signals, hindsight_in_tables
from strategies.market.history import KnownMarket, PriceHistory, Window
from strategies.market.instruments import Asset, Factors, Instrument, Repricing
from strategies.market.kept import own_data
from strategies.market.liquidity import PARTICIPATION, Liquidity, bars_to_measure
from strategies.market.tables import MarketTables, Signal

__all__ = [
    "PARTICIPATION",
    "Asset",
    "Factors",
    "Instrument",
    "KnownMarket",
    "Liquidity",
    "MarketTables",
    "PriceHistory",
    "Repricing",
    "Signal",
    "Window",
    "bars_to_measure",
    "hindsight_in_signals",
    "hindsight_in_tables",
    "own_data",
]
