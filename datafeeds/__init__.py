"""Anything a user has → a clean table: of prices above all, and of positions, groups, rates and flows."""

from datafeeds.errors import DataError, DataWarning
from datafeeds.errors import counted as counted
from datafeeds.export import export_prices
from datafeeds.findings import Finding, inspect_prices
from datafeeds.frequency import Frequency, bars_per_year, detect_frequency
from datafeeds.gate import check_prices, dated, fingerprint
from datafeeds.loading import PriceData, load_prices, read_prices
from datafeeds.loading import by_bar as by_bar
from datafeeds.money.conversion import in_one_currency as in_one_currency
from datafeeds.money.currencies import USUAL_FOR_SIGN as USUAL_FOR_SIGN
from datafeeds.money.currencies import currency_of_exchange as currency_of_exchange
from datafeeds.money.currencies import has_hundredths as has_hundredths
from datafeeds.money.currencies import hundredth_of as hundredth_of
from datafeeds.money.currencies import major_unit as major_unit
from datafeeds.money.currencies import may_be_same as may_be_same
from datafeeds.money.quotes import Quotes as Quotes
from datafeeds.options import ReadOptions
from datafeeds.reading.audit import Reading
from datafeeds.reading.layouts.records import Records
from datafeeds.reading.volumes import is_traded_value as is_traded_value
from datafeeds.reading.yields import NOT_PRICES as NOT_PRICES
from datafeeds.simulated import simulated_market, simulated_volume
from datafeeds.statements.positions import read_positions as read_positions
from datafeeds.statements.statement import CASH as CASH
from datafeeds.statements.statement import Kind as Kind
from datafeeds.statements.statement import Position as Position
from datafeeds.statements.statement import Statement as Statement
from datafeeds.tables.life import read_life_table
from datafeeds.tables.plain import asset_column as asset_column
from datafeeds.tables.plain import read_dated, read_mapping, read_numbers, read_records
from datafeeds.tables.rates import load_rates

# Names imported "as" themselves above serve `backtester`, and are not public.
__all__ = [
    "DataError",
    "DataWarning",
    "Finding",
    "Frequency",
    "PriceData",
    "ReadOptions",
    "Reading",
    "Records",
    "bars_per_year",
    "check_prices",
    "dated",
    "detect_frequency",
    "export_prices",
    "fingerprint",
    "inspect_prices",
    "load_prices",
    "load_rates",
    "read_dated",
    "read_life_table",
    "read_mapping",
    "read_numbers",
    "read_prices",
    "read_records",
    "simulated_market",
    "simulated_volume",
]
