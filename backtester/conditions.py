"""The data and settings under which decisions are made, checked and with the defaults filled in."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.defaults import DEFAULTS
from backtester.market import Market
from backtester.notes import DATA, Note
from backtester.terms import Delisting, Financing
from datafeeds import bars_per_year, check_prices, detect_frequency, fingerprint, inspect_prices
from strategies import Context, ExitModel, InputError
from strategies.checks import FloatArray, given_or_default, number, some_names, whole_number
from strategies.optimize.by_name import OTHERS, as_dict, require_known, spread

Cost = float | Mapping[Any, float] | pd.Series

_CALENDAR_MISMATCH = 0.05
_STALE_RATE_DAYS = 400


class Conditions:
    """What a backtest and a decision for today have in common."""

    def __init__(
        self,
        prices: pd.DataFrame,
        exits: ExitModel | None,
        window: int | None,
        *,
        expanding: bool,
        cost: Cost,
        financing: Financing | None,
        delisting: Delisting | None,
        seed: int,
    ) -> None:
        self.prices = from_first_price(prices)
        self.frequency = detect_frequency(self.prices.index)
        self.bars_per_year = bars_per_year(self.prices.index)
        defaults = DEFAULTS[self.frequency]
        self.exits = given_or_default("exits", exits, ExitModel).with_default_moments(defaults.moments)
        self.window = defaults.window if window is None else whole_number("window", window, 1)
        self.expanding = expanding
        self.seed = whole_number("seed", seed)
        self.financing = given_or_default("financing", financing, Financing)
        delisting = given_or_default("delisting", delisting, Delisting)
        self.delisting = Delisting(defaults.carry if delisting.carry is None else delisting.carry, delisting.haircut)
        self.market = Market(self.prices, self.delisting.carry or 0)
        self.cost_rates = _cost_rates(cost, self.market.assets)
        self._one_cost = float(self.cost_rates[0]) if np.ptp(self.cost_rates) == 0 else None
        self.borrow_fee = self._per_bar(np.array(self.financing.borrow_fee)).item()
        self.cash_rates = self._per_bar(_annual_cash_rates(self.financing.cash_rate, self.market.dates))

    def require_cash_rate_from(self, bar: int) -> None:
        if np.isnan(self.cash_rates[bar:]).any():
            date = self.market.dates[bar + int(np.isnan(self.cash_rates[bar:]).argmax())]
            raise InputError(
                f"The cash rate has no value in the {_STALE_RATE_DAYS} days up to {date:%Y-%m-%d}: "
                "give a series that covers the run, or shorten the run with --start or --end."
            )

    def context(self, bar: int, among: NDArray[np.bool_], weights: FloatArray | None) -> Context:
        """What a strategy sees at `bar` of the assets `among`."""
        history = self.market.history(self._start(bar, among), bar, among)
        return Context(
            history,
            self.exits,
            weights=None if weights is None else weights[among],
            position=bar,
            seed=self.seed,
            cost=pd.Series(self.cost_rates[among], history.assets) if self._one_cost is None else self._one_cost,
            cash_rate=float(self.cash_rates[bar]),
        )

    def caveats(self, bar: int, among: NDArray[np.bool_]) -> dict[str, str]:
        """How that view was patched, by kind. A strategy is not told: it would learn of later listings."""
        market, start, found = self.market, self._start(bar, among), {}
        if not among.all():
            found["asset skipped"] = f"Without a full window of prices: {some_names(market.assets[~among])}."
        if any(market.has_gap[start : bar + 1]) and (carried := (~market.quoted[start : bar + 1, among]).sum()):
            found["gaps in window"] = f"Missing prices in the window ({carried}) were carried from the bar before."
        if self.expanding and start > market.earliest_start(bar, among):
            date = market.dates[start]
            found["window shortened"] = f"The expanding window starts on {date:%Y-%m-%d}, as the shortest history does."
        return found

    def data_notes(self) -> list[Note]:
        """What is suspicious about the prices."""
        messages = [*self.prices.attrs.get("findings", []), *(found.message for found in inspect_prices(self.prices))]
        dates = self.market.dates
        years = (dates[-1] - dates[0]).days / 365.25
        if years >= 2 and abs((counted := (len(dates) - 1) / years) / self.bars_per_year - 1) > _CALENDAR_MISMATCH:
            messages.append(
                f"The data has {counted:.0f} bars a year, but annual figures count {self.bars_per_year:g} to the year."
            )
        return [Note(None, DATA, message) for message in dict.fromkeys(messages)]

    def describe(self) -> dict[str, Any]:
        """The settings as plain JSON values."""
        dates, attrs, rate = self.market.dates, self.prices.attrs, self.financing.cash_rate
        by_asset = dict(zip(map(str, self.market.assets), self.cost_rates.tolist(), strict=True))
        return {
            "data": {
                "source": str(attrs.get("source", "a price table")),
                "simulated": bool(attrs.get("simulated", False)),
                "undated": bool(attrs.get("undated", False)),
                "assets": len(self.market.assets),
                "bars": len(dates),
                "first": f"{dates[0]:%Y-%m-%d}",
                "last": f"{dates[-1]:%Y-%m-%d}",
                "frequency": self.frequency.value,
                "bars_per_year": self.bars_per_year,
                "fingerprint": fingerprint(self.prices),
            },
            "exits": describe_exits(self.exits),
            "window": self.window,
            "expanding": self.expanding,
            "cost": by_asset if self._one_cost is None else self._one_cost,
            "cash_rate": f"series {rate.name or ''}".strip() if isinstance(rate, pd.Series) else float(rate),
            "borrow_fee": float(self.financing.borrow_fee),
            "delisting": asdict(self.delisting),
            "seed": self.seed,
        }

    def _start(self, bar: int, among: NDArray[np.bool_]) -> int:
        return self.market.common_start(bar, among) if self.expanding else bar - self.window

    def _per_bar(self, annual: FloatArray) -> FloatArray:
        return np.expm1(np.log1p(annual) / self.bars_per_year)


def from_first_price(prices: pd.DataFrame) -> pd.DataFrame:
    """The checked prices without the empty rows at their start, which would be years of returns of 0 in cash."""
    checked = check_prices(prices)
    if not (empty := int(checked.notna().to_numpy().any(axis=1).argmax())):
        return checked
    trimmed = checked.iloc[empty:]
    finding = f"The first {empty:,} rows have no price, so the data is taken to start on {trimmed.index[0]:%Y-%m-%d}."
    trimmed.attrs = {**checked.attrs, "findings": [*checked.attrs.get("findings", []), finding]}
    return trimmed


def describe_exits(exits: ExitModel) -> dict[str, Any]:
    """An exit model as plain JSON values, keyed by its arguments."""
    bounds = exits.bounds
    return {
        "moments": list(exits.moments),
        "intensity": list(exits.intensity),
        "take_profit": list(exits.take_profit) if isinstance(exits.take_profit, tuple) else exits.take_profit,
        "stop_loss": list(exits.stop_loss) if isinstance(exits.stop_loss, tuple) else exits.stop_loss,
        "rule": exits.rule,
        "bounds": None if bounds is None else {"lower": bounds.lower.tolist(), "upper": bounds.upper.tolist()},
    }


def _cost_rates(cost: Cost, assets: "pd.Index[Any]") -> FloatArray:
    if not isinstance(cost, Mapping | pd.Series):
        return np.full(len(assets), _cost_rate("cost", cost))
    rates = {name: _cost_rate(f"The cost of {name}", rate) for name, rate in as_dict("cost", cost).items()}
    require_known("cost", rates, [*assets, OTHERS])
    if OTHERS not in rates and (missing := [name for name in assets if name not in rates]):
        raise InputError(f'cost has no rate for {some_names(missing)}: add them, or a rate for "*", all the others.')
    return spread(rates, assets, 0)


def _cost_rate(name: str, rate: Any) -> float:
    if number(name, rate, 0) >= 1:
        raise InputError(f"{name} is a fraction of the value traded, so {rate:g} is too much: 10 bp is 0.001.")
    return float(rate)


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
