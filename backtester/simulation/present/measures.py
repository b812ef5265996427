"""The figures that regulators ask for: VaR and expected shortfall at fixed horizons, and Basel's traffic light."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from backtester.analysis.bootstrap import NEGLIGIBLE
from backtester.simulation.forecasting import ForecastSource
from backtester.simulation.present.today import Today
from strategies import InputError, RiskForecaster
from strategies.checks import duration_in_bars, number

Measure = tuple[int | str, float]
"""A horizon, in bars or as a duration, and a confidence level."""

USUAL_MEASURES: tuple[Measure, ...] = (("1d", 0.99), ("10d", 0.975))
BASEL_DAYS, BASEL_LEVEL = 250, 0.99
_YELLOW_FROM, _RED_FROM = 5, 10


def checked_measures(measures: Iterable[Measure], bars_a_year: float) -> list[tuple[int, float]]:
    """The distinct measures, with their horizons in bars."""
    pairs = list(measures) if isinstance(measures, Iterable) else [None]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError('measures must be pairs of a horizon and a level, as in [("1d", 0.99), ("10d", 0.975)].')
    return list(
        dict.fromkeys(
            (duration_in_bars("The horizon of a measure", horizon, bars_a_year), _checked_level(level))
            for horizon, level in pairs
        )
    )


def measure_table(today: Today, measures: list[tuple[int, float]]) -> pd.DataFrame:
    """The table of `Assessment.measures`. The user's own scenarios have no returns at these horizons."""
    assert today.present is not None
    forecaster, among, rows = replace(today.forecaster, scenarios=None), today.assets_to_forecast(today.present), []
    for bars, beta in measures:
        market = today.market.at_the_close(bars, beta)
        found = forecaster.forecast(market.context(today.bar, among, None), today.present[among], beta)
        rows.append((found.var, found.cvar))
    return pd.DataFrame(rows, pd.MultiIndex.from_tuples(measures, names=["bars", "beta"]), ["var", "cvar"])


def traffic_light(today: Today, weights: "pd.Series[float]", forecaster: RiskForecaster) -> dict[str, Any]:
    """`Assessment.traffic_light`. Basel's zones are for 250 days, so fewer give a count and no zone."""
    market = today.market.at_the_close(1, BASEL_LEVEL)
    source = ForecastSource(market, market.settings, forecaster)
    forecasts = source.risk_forecasts(held := source.constant(weights, max(today.bar - BASEL_DAYS, 0), 1)).dropna()
    days = source.outcomes(held.loc[forecasts.index]).join(forecasts, on="date")
    passed = days[-days["return"] - days["var"] > NEGLIGIBLE]
    zone = ("green", "yellow", "red")[int(np.searchsorted([_YELLOW_FROM, _RED_FROM], len(passed), "right"))]
    return {
        "days": len(days),
        "exceptions": len(passed),
        "zone": zone if len(days) == BASEL_DAYS else None,
        "dates": passed["end"].dt.strftime("%Y-%m-%d").tolist(),
    }


def _checked_level(level: float) -> float:
    if not 0.5 <= number("The level of a measure", level) < 1:
        raise InputError(f"The level of a measure lies from 50% to below 100%, as 99% or 0.99 does, not {level:g}.")
    return float(level)
