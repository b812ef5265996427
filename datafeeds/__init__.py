"""Anything a user has → a clean price table."""

from datafeeds.errors import DataError, DataWarning
from datafeeds.findings import Finding, inspect_prices
from datafeeds.frequency import Frequency, bars_per_year, detect_frequency
from datafeeds.gate import check_prices, fingerprint
from datafeeds.loading import PriceData, load_prices, read_prices
from datafeeds.options import ReadOptions
from datafeeds.simulated import simulated_market

__all__ = [
    "DataError",
    "DataWarning",
    "Finding",
    "Frequency",
    "PriceData",
    "ReadOptions",
    "bars_per_year",
    "check_prices",
    "detect_frequency",
    "fingerprint",
    "inspect_prices",
    "load_prices",
    "read_prices",
    "simulated_market",
]
