"""From options to a fitted exit model."""

from dataclasses import replace

import pandas as pd

from backtester.config.constraint_options import Options
from backtester.config.market.market_options import load_data, named_series
from backtester.config.side_files import reading
from backtester.settings.calendar import yearly_bars
from backtester.settings.defaults import DEFAULTS
from datafeeds import Frequency, detect_frequency, read_records
from strategies import ExitFit, InputError, fit_exits
from strategies.checks import moments_in_bars, one_of

_BARS_A_YEAR = dict(zip(Frequency, (261, 52, 12, 4, 1), strict=True))  # with no prices, every weekday is a bar


def run_exit_fit(options: Options) -> ExitFit:
    """Without `data` there are no prices, and so no panic, unless `panic_market` names a file."""
    if "records" not in options:
        raise InputError("Name the file of records, as in backtest exits clients.csv.")
    prices = load_data(options).prices if "data" in options else None
    watched = options.get("panic_market")
    market = watched and named_series(options, "panic_market", watched, pd.DataFrame(prices))
    bars = market if prices is None and isinstance(market, pd.DataFrame) else prices
    stated = one_of("frequency", options.get("frequency", "daily").lower(), (each.value for each in Frequency))
    frequency = Frequency(stated) if bars is None else detect_frequency(bars.index)
    in_a_year = yearly_bars(bars.index) if bars is not None else _BARS_A_YEAR[frequency]
    moments = moments_in_bars(options.get("moments", DEFAULTS[frequency].moments), in_a_year)
    with reading(options, "records") as how:
        records = read_records(options["records"], how)
        fit = fit_exits(records, prices, moments, market=market, until=options.get("until"), frequency=frequency.value)
    return replace(fit, market=watched)
