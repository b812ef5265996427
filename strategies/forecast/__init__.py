"""Forecasts of VaR and CVaR at exit, for any portfolio, from the past alone. docs/forecast.md has the method."""

from strategies.errors import ShortHistoryError
from strategies.forecast.forecaster import RiskForecaster
from strategies.forecast.risk import INTEREST, RiskForecast, Shortfall

__all__ = ["INTEREST", "RiskForecast", "RiskForecaster", "ShortHistoryError", "Shortfall"]
