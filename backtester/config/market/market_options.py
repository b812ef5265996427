"""From options to prices, and to the rest of what is known of the market."""

import re
import warnings
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from backtester.config.constraint_options import Options, given
from backtester.config.market.instrument_options import make_instruments, with_prices
from backtester.config.side_files import exchange_rates, reading
from backtester.config.syntax.values import by_name, is_mix, is_named_source
from backtester.simulation.market_data import MarketData, Prices
from datafeeds import DataWarning, PriceData, ReadOptions, check_prices, read_dated, read_prices, simulated_market
from strategies import Asset

# An index often goes further back than the exchange rates do, and only a recent price of it is needed.
_BEFORE_THE_PRICES = pd.Timedelta(days=45)
_IN_MONEY = re.compile("value|turnover|dollar|notional|amount", re.IGNORECASE)


def read_options(options: Options) -> ReadOptions:
    how = given(options, [field.name for field in fields(ReadOptions)])
    if "exchange_rates" in how:
        how["exchange_rates"] = exchange_rates(options)
    return ReadOptions(**how)


def load_data(options: Options, how: ReadOptions | None = None) -> PriceData:
    """The prices that the options name, or the simulated market."""
    sources = options.get("data") or [simulated_market()]
    return read_prices(sources[0] if len(sources) == 1 else sources, how or read_options(options))


def market_data(options: Options, prices: "Prices | None" = None) -> MarketData:
    """Those prices, or else the ones that the options name, with the options' volumes, instruments and signals."""
    instruments, how = make_instruments(options), None
    conversion: dict[str, Any] = {}
    if any(isinstance(each, Asset) and each.currency for each in instruments.values()):
        # The reader does not know the instruments' currencies, so the conversion waits for them.
        how = read_options(options)
        conversion = {"currency": how.currency, "exchange_rates": how.exchange_rates}
        how = replace(how, currency=None, exchange_rates=None)
    data = load_data(options, how) if prices is None else prices
    parts: dict[str, Any] = {
        "volume": _dated(options, "volume", options["volume"]) if "volume" in options else None,
        "signals": {name: _dated(options, "signal", path) for name, path in options.get("signal", {}).items()} or None,
        "volume_unit": options.get("volume_unit"),
        "signal_delay": options.get("signal_delay"),
    }
    if "volume" in options and "volume_unit" not in options and _IN_MONEY.search(Path(options["volume"]).stem):
        warnings.warn(
            f"{Path(options['volume']).name} is taken to count shares. If it is the money traded, as its name "
            "suggests, give --volume-unit value.",
            DataWarning,
            stacklevel=2,
        )
    if instruments:
        parts["instruments"] = with_prices(instruments, check_prices(data), quietly="assets" in options)
    parts = {name: value for name, value in parts.items() if value is not None}
    return MarketData(data, **parts, **conversion) if parts else MarketData.of(data)


def named_series(options: Options, option: str, typed: str, prices: pd.DataFrame) -> Any:
    """An asset's name as it is, a blend as weights by name, or the prices of a file."""
    if typed in prices.columns:
        return typed
    if Path(typed).exists() or is_named_source(typed):
        with reading(options, option) as how:
            # A series in another currency than the assets would not measure the same thing.
            if "currency" in options and how.currency is None:
                rates, start = read_options(options).exchange_rates, prices.index[0] - _BEFORE_THE_PRICES
                how = replace(how, currency=options["currency"], exchange_rates=rates, start=how.start or start.date())
            return read_prices(typed, how).prices
    return by_name(typed) if is_mix(typed) else typed


def _dated(options: Options, option: str, path: str) -> pd.DataFrame:
    with reading(options, option) as how:
        return read_dated(path, how)
