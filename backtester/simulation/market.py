"""What a backtest and a decision for today have in common."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.results.notes import DATA, Note
from backtester.settings.account import Cost, Delisting, Financing, checked_cost
from backtester.settings.defaults import DEFAULTS
from backtester.settings.inputs import DataSummary, StrategySummary, confidence_of
from backtester.settings.run import Settings
from backtester.simulation.price_history import PriceHistory
from datafeeds import Frequency, check_prices, inspect_prices
from strategies import Context, ExitModel, InputError, Strategy
from strategies.checks import (
    OTHERS,
    FloatArray,
    given_or_default,
    require_known,
    some_names,
    spread,
)

_CALENDAR_MISMATCH = 0.05
_STALE_RATE_DAYS = 400


class Market:
    """The prices, costs and rates that a strategy meets, and the run's `settings` with their defaults filled in.

    The arguments are those of `Backtest`. Those that need nothing from the prices pass straight to `Settings`.
    """

    def __init__(
        self,
        prices: pd.DataFrame,
        strategy: Strategy,
        *,
        exits: ExitModel | None,
        window: int | None,
        cost: Cost,
        financing: Financing | None,
        delisting: Delisting | None,
        beta: float | None,
        **others: Any,
    ) -> None:
        self.prices = from_first_price(prices)
        data = DataSummary.of(self.prices)
        defaults = DEFAULTS[Frequency(data.frequency)]
        financing = given_or_default("financing", financing, Financing)
        delisting = given_or_default("delisting", delisting, Delisting)
        self.cost_rates, rate = _cost_rates(cost, self.prices.columns), financing.cash_rate
        by_asset = dict(zip(map(str, self.prices.columns), self.cost_rates.tolist(), strict=True))
        self.settings = Settings(
            data=data,
            strategy=StrategySummary.of(strategy),
            exits=given_or_default("exits", exits, ExitModel).with_default_moments(defaults.moments),
            window=defaults.window if window is None else window,
            cost=by_asset if np.ptp(self.cost_rates) else float(self.cost_rates[0]),
            cash_rate=f"series {rate.name or ''}".strip() if isinstance(rate, pd.Series) else float(rate),
            borrow_fee=float(financing.borrow_fee),
            delisting=replace(delisting, carry=defaults.carry) if delisting.carry is None else delisting,
            beta=confidence_of([strategy]) if beta is None else beta,
            **others,
        )
        self.history = PriceHistory(self.prices, self.settings.delisting.carry or 0)
        self.borrow_fee = self._per_bar(np.array(financing.borrow_fee)).item()
        self.cash_rates = self._per_bar(_annual_cash_rates(rate, self.history.dates))

    def require_cash_rate_from(self, bar: int) -> None:
        if np.isnan(self.cash_rates[bar:]).any():
            date = self.history.dates[bar + int(np.isnan(self.cash_rates[bar:]).argmax())]
            raise InputError(
                f"The cash rate has no value in the {_STALE_RATE_DAYS} days up to {date:%Y-%m-%d}: "
                "give a series that covers the run, or shorten the run with --start or --end."
            )

    def context(self, bar: int, among: NDArray[np.bool_], weights: FloatArray | None) -> Context:
        """What a strategy sees at `bar` of the assets `among`."""
        window, cost = self.history.window(self._start(bar, among), bar, among), self.settings.cost
        return Context(
            window,
            self.settings.exits,
            weights=None if weights is None else weights[among],
            position=bar,
            seed=self.settings.seed,
            cost=pd.Series(self.cost_rates[among], window.assets) if isinstance(cost, dict) else cost,
            cash_rate=float(self.cash_rates[bar]),
        )

    def caveats(self, bar: int, among: NDArray[np.bool_]) -> dict[str, str]:
        """How that view was patched, by kind. A strategy is not told: it would learn of later listings."""
        history, start, found = self.history, self._start(bar, among), {}
        if not among.all():
            found["asset skipped"] = f"Without a full window of prices: {some_names(history.assets[~among])}."
        if any(history.has_gap[start : bar + 1]) and (carried := (~history.quoted[start : bar + 1, among]).sum()):
            found["gaps in window"] = f"Missing prices in the window ({carried}) were carried from the bar before."
        if self.settings.expanding and start > history.earliest_start(bar, among):
            date = history.dates[start]
            found["window shortened"] = f"The expanding window starts on {date:%Y-%m-%d}, as the shortest history does."
        return found

    def data_notes(self) -> list[Note]:
        """What is suspicious about the prices."""
        messages = [*self.prices.attrs.get("findings", []), *(found.message for found in inspect_prices(self.prices))]
        dates = self.history.dates
        years, usual = (dates[-1] - dates[0]).days / 365.25, self.settings.data.bars_per_year
        if years >= 2 and abs((counted := (len(dates) - 1) / years) / usual - 1) > _CALENDAR_MISMATCH:
            messages.append(f"The data has {counted:.0f} bars a year, but annual figures count {usual:g} to the year.")
        return [Note(None, DATA, message) for message in dict.fromkeys(messages)]

    def _start(self, bar: int, among: NDArray[np.bool_]) -> int:
        return self.history.common_start(bar, among) if self.settings.expanding else bar - self.settings.window

    def _per_bar(self, annual: FloatArray) -> FloatArray:
        return np.expm1(np.log1p(annual) / self.settings.data.bars_per_year)


def from_first_price(prices: pd.DataFrame) -> pd.DataFrame:
    """The checked prices without the empty rows at their start, which would be years of returns of 0 in cash."""
    checked = check_prices(prices)
    if not (empty := int(checked.notna().to_numpy().any(axis=1).argmax())):
        return checked
    trimmed = checked.iloc[empty:]
    finding = f"The first {empty:,} rows have no price, so the data is taken to start on {trimmed.index[0]:%Y-%m-%d}."
    trimmed.attrs = {**checked.attrs, "findings": [*checked.attrs.get("findings", []), finding]}
    return trimmed


def _cost_rates(cost: Cost, assets: "pd.Index[Any]") -> FloatArray:
    if not isinstance(rates := checked_cost("cost", cost), dict):
        return np.full(len(assets), rates)
    require_known("cost", rates, [*assets, OTHERS])
    if OTHERS not in rates and (missing := [name for name in assets if name not in rates]):
        raise InputError(f'cost has no rate for {some_names(missing)}: add them, or a rate for "*", all the others.')
    return spread(rates, assets, 0)


def _annual_cash_rates(rate: "float | pd.Series[float]", dates: pd.DatetimeIndex) -> FloatArray:
    """The rate in force at each bar; NaN where a series has none, or only one that is long out of date."""
    if not isinstance(rate, pd.Series):
        return np.full(len(dates), float(rate))
    if not isinstance(rate.index, pd.DatetimeIndex) or not rate.index.is_unique:
        raise InputError("A series of cash rates needs dates as its index, each date once.")
    known = rate.set_axis(rate.index.tz_localize(None).normalize()).dropna().sort_index().astype(float)
    if (wild := known[(known <= -1) | (known >= 1)]).size:
        raise InputError(
            f"The cash rate is {wild.iloc[0]:g} on {wild.index[0]:%Y-%m-%d}: give annual fractions, so 0.03 for 3%."
        )
    return np.array(known.reindex(dates, method="ffill", tolerance=pd.Timedelta(days=_STALE_RATE_DAYS)), dtype=float)
