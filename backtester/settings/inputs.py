"""What a run's record keeps of the things that it cannot hold whole: prices, other series and the strategy."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from backtester.settings.calendar import counted_bars_per_year
from datafeeds import bars_per_year, detect_frequency, fingerprint
from strategies import Constraints, InputError, RiskForecaster, Strategy
from strategies.checks import FEWEST_DAILY_BARS, FloatArray, duration_in_words, is_regular, percent, some_names
from strategies.market import MarketTables, Signal

# What a bar is called, by the least and the most bars a year that it can mean.
_BAR_NAMES = {
    "day": (350, 366),
    "trading day": (FEWEST_DAILY_BARS, 350),
    "week": (47, 54),
    "month": (11, 13),
    "quarter": (3.6, 4.4),
    "year": (0.9, 1.1),
}
_ADJUSTMENTS = ("currency", "exchange_rates", "dividends")
_DEFAULT_OBJECTIVE = "MinRisk("


@dataclass(frozen=True)
class DataSummary:
    """Where the prices came from, their size and span, and a hash of them.

    Attributes:
        irregular: whether the bars are so unevenly spread that time is taken from the dates, not from their count.
        currency, exchange_rates, dividends: what the prices were converted to and with, and what became of dividends.
        fingerprint: of the value of each asset and instrument on each date.
        instruments, signals: each in words, by name. A signal's include its delay and a hash of it.
        volume, traded_prices: a hash of each, where there are any.
    """

    source: str
    simulated: bool
    undated: bool
    assets: int
    bars: int
    first: str
    last: str
    frequency: str
    bars_per_year: float
    fingerprint: str
    irregular: bool = False
    currency: str | None = None
    exchange_rates: str | None = None
    dividends: str | None = None
    instruments: dict[str, str] | None = field(default=None, hash=False)
    signals: dict[str, str] | None = field(default=None, hash=False)
    volume: str | None = None
    traded_prices: str | None = None

    @classmethod
    def of(cls, market: MarketTables) -> Self:
        prices, adjustments = market.values, market.prices.attrs
        irregular = not is_regular(prices.index, usual := bars_per_year(prices.index))
        return cls(
            source=str(prices.attrs.get("source", "a price table")),
            simulated=bool(prices.attrs.get("simulated", False)),
            undated=bool(prices.attrs.get("undated", False)),
            assets=prices.shape[1],
            bars=len(prices),
            first=f"{prices.index[0]:%Y-%m-%d}",
            last=f"{prices.index[-1]:%Y-%m-%d}",
            frequency=detect_frequency(prices.index).value,
            bars_per_year=counted_bars_per_year(prices.index) if irregular else usual,
            fingerprint=fingerprint(prices),
            irregular=irregular,
            **{name: str(adjustments[name]) for name in _ADJUSTMENTS if name in adjustments},
            instruments={str(name): repr(each) for name, each in market.instruments.items()} or None,
            signals={name: _signal_in_words(signal) for name, signal in market.dated_signals.items()} or None,
            volume=None if market.volume is None else fingerprint(market.volume)[:16],
            traded_prices=None if market.traded_prices is None else fingerprint(market.traded_prices)[:16],
        )

    def bars_per_year_over(self, dates: "pd.Index[Any]") -> float:
        """The bars a year with which to annualise figures over those of the data's dates."""
        return counted_bars_per_year(dates) if self.irregular and len(dates) > 1 else self.bars_per_year

    @property
    def label(self) -> str:
        return f"{self.source}, fingerprint {self.fingerprint[:8]}"

    @property
    def bar_name(self) -> str:
        """What one bar is called. It is a plain day only where every day has one, and a bar where nothing else fits."""
        return next((name for name, (least, most) in _BAR_NAMES.items() if least <= self.bars_per_year < most), "bar")

    def duration(self, bars: int) -> str:
        """A number of bars in the data's own unit: 21 trading days."""
        return f"{bars:,} {self.bar_name}{'' if bars == 1 else 's'}"

    def calendar_time(self, bars: int) -> str | None:
        """Those bars as the whole years or months that give them, if any do: 18 months."""
        months = round(12 * bars / self.bars_per_year)
        if self.bars_per_year < 11 and months % 12:
            return None
        if not months or int(months * self.bars_per_year / 12 + 0.5) != bars:
            return None
        return duration_in_words(f"{months}m" if months % 12 else f"{months // 12}y")

    def describe(self) -> str:
        span = "with no dates of its own" if self.undated else f"{self.first} to {self.last}"
        label = " (simulated)" if self.simulated and "simulated" not in self.source.lower() else ""
        assets = f"{self.assets:,} asset{'' if self.assets == 1 else 's'}"
        span += f", in {self.currency}" if self.currency else ""
        span += f" at the rates of {self.exchange_rates}" if self.exchange_rates else ""
        span += ", dividends reinvested" if self.dividends == "reinvest" else ""
        return f"{self.source}{label}: {assets}, {self.bars:,} {self.frequency} bars, {span}"

    def describe_extras(self) -> str:
        """The instruments and signals in words; empty if there are none."""
        return "; ".join(filter(None, [by_name(self.instruments), by_name(self.signals)]))


def by_name(descriptions: dict[str, str] | None) -> str:
    """Instruments or signals, for a row of the settings."""
    return some_names([f"{name}: {words}" for name, words in (descriptions or {}).items()], 12)


def _signal_in_words(signal: Signal) -> str:
    delay = f"published {duration_in_words(signal.delay)} later" if signal.delay else "known on its dates"
    return f"{len(signal.table):,} rows {delay} (fingerprint {fingerprint(pd.DataFrame(signal.table))[:8]})"


@dataclass(frozen=True)
class SeriesSummary:
    """A dated argument in words, and a hash of its value at each bar."""

    label: str
    fingerprint: str

    @classmethod
    def of(cls, label: object, values: FloatArray) -> Self:
        return cls(str(label), cls.hash(values))

    @staticmethod
    def hash(values: FloatArray) -> str:
        return hashlib.sha256(np.nan_to_num(values, nan=np.inf).astype("<f8").tobytes()).hexdigest()[:16]


@dataclass(frozen=True)
class StrategySummary:
    """The name of a strategy's class, and its parameters as plain JSON values."""

    kind: str
    parameters: dict[str, Any]

    @classmethod
    def of(cls, strategy: Strategy) -> Self:
        as_json = json.dumps(strategy.reported_parameters(), default=repr)
        return cls(type(strategy).__name__, json.loads(as_json, parse_constant=str))

    @classmethod
    def from_json(cls, **stored: Any) -> Self:
        return cls(stored["class"], stored["parameters"])

    @property
    def is_dated(self) -> bool:
        """Whether the strategy trades on dates of its own."""
        return self.kind == "FixedWeights" and "dates" in self.parameters

    def to_json(self) -> dict[str, Any]:
        return {"class": self.kind, "parameters": self.parameters}

    def describe(self, horizon: str) -> str:
        """The parameters in words. Those of a CVaR strategy lead with its objective, and end with its constraints."""
        parameters = dict(self.parameters)
        if "constraints" not in parameters or "objective" not in parameters:
            return ", ".join(f"{name} {value}" for name, value in parameters.items())
        target, objective = parameters.pop("target_return", None), parameters.pop("objective")
        fallback = parameters.pop("on_infeasible", "drop")
        if not objective.startswith(_DEFAULT_OBJECTIVE):
            aim = f"{objective} (if infeasible: {fallback})"
        elif target is None:
            aim = "no target"
        else:
            aim = f"target {percent(target)} per holding period of up to {horizon} (if infeasible: {fallback})"
        rules = parameters.pop("constraints")
        rules = ["long only"] if rules == Constraints().describe() else rules
        cost_aware = ["costs in the optimiser"] if parameters.pop("cost_aware", False) else []
        return "; ".join([aim, *cost_aware, *(f"{name} {value}" for name, value in parameters.items()), *_some(rules)])


def describe_forecaster(forecaster: RiskForecaster) -> str | None:
    """Its class, and the settings that are not the defaults; None for the default forecaster."""
    if forecaster == (usual := RiskForecaster()):
        return None
    own = {each.name: getattr(forecaster, each.name) for each in fields(forecaster)}
    changed = [f"{name}={value!r}" for name, value in own.items() if repr(value) != repr(getattr(usual, name, None))]
    return f"{type(forecaster).__name__}({', '.join(changed)})"


def yes_or_no(name: str, value: Any) -> bool:
    """`value` as a bool. Text is refused, since "no" would count as true."""
    if not (isinstance(value, int | np.bool_ | np.integer) and value in (0, 1)):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def confidence_of(strategies: Iterable[Strategy]) -> float:
    """The β that those strategies optimise for, if they agree on one; otherwise 0.95."""
    levels = {strategy.risk_level() for strategy in strategies} - {None}
    return (levels.pop() if len(levels) == 1 else None) or 0.95


def _some(rules: list[str], each_end: int = 8) -> list[str]:
    """Rules by asset and by group can be many. They come between the budget and the limits on the whole portfolio."""
    hidden = len(rules) - 2 * each_end
    return rules if hidden < 2 else [*rules[:each_end], f"{hidden} more constraints", *rules[-each_end:]]
