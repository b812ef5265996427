"""Everything that is known of a market, and the one check that it passes."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from backtester.settings.inputs import DataSummary
from backtester.simulation.liquidity.volumes import Units, VolumeTerms, in_units
from datafeeds import (
    DataWarning,
    PriceData,
    Quotes,
    by_bar,
    check_prices,
    dated,
    in_one_currency,
    inspect_prices,
    major_unit,
    simulated_volume,
)
from strategies import Asset, InputError, Instrument
from strategies.checks import OTHERS, as_dict, duration_parts, require_known, some_names
from strategies.market import MarketTables, PriceHistory, Signal, hindsight_in_signals

Prices: TypeAlias = "pd.DataFrame | PriceData | MarketData"


class MarketData(MarketTables):
    """Prices, and whatever else is known of the market. It is accepted wherever prices are.

    Every table is checked and copied here. A decision sees only the rows that were known on its date.

    Args:
        prices: dates × assets, adjusted for splits and dividends. What `read_prices` returns brings its traded prices,
            volumes and currencies along, and another `MarketData` brings all that it has.
        traded_prices: the unadjusted prices, by date and asset. Today's holdings and orders are valued at them.
        volume: the units traded, by date and asset or instrument. Rows between two bars count toward the later one.
            Assets that it lacks keep the volumes of their source. The simulated market has its own.
        volume_unit: what the volumes count: "shares"; the number of shares in a lot; or "value", the money traded in
            the account's currency. It is one for all, or by asset with "*" for the others.
        instruments: by name, an `Asset` for a column that is quoted in another unit, or an `Instrument` of your own.
        signals: by name, your own tables by date, which a strategy reads as `context.signals[name]`.
        signal_delay: how long after its date a row of a signal is published: a number of bars, or a duration such as
            "2d" (trading days) or "3m". It is one for all, or by name with "*" for the others.
        currency, exchange_rates: the account's currency, and a file or table of rates to convert to it, as in
            `load_prices`. They are needed only for assets in more than one currency.

    Attributes:
        prices: in the account's currency.
        values: what one unit of each asset and instrument is worth, by date. Strategies see these as their prices.
        volume, traded_value: the units and the money that changed hands in each bar; None without volumes.
        quotes: what is known of each asset's currency, and of whether its price can be traded at.
    """

    def __init__(
        self,
        prices: Prices,
        *,
        traded_prices: Any = None,
        volume: Any = None,
        instruments: Mapping[Any, Instrument] | None = None,
        signals: Mapping[str, Any] | None = None,
        signal_delay: int | str | Mapping[str, int | str] = 0,
        currency: str | None = None,
        exchange_rates: Any = None,
        volume_unit: Any = None,
    ) -> None:
        given = MarketTables.of(prices)
        quoted = _from_first_price(check_prices(given.prices))
        listed = _checked_instruments(instruments, quoted.columns)
        self.quotes: Quotes = prices.quotes if isinstance(prices, MarketData) else Quotes.of(quoted)
        if isinstance(prices, PriceData):
            self.quotes = replace(self.quotes, currencies=dict(prices.currencies))
        stated = {name: each.currency for name, each in listed.items() if isinstance(each, Asset) and each.currency}
        converted = quoted
        if stated or currency is not None or exchange_rates is not None:
            converted, currencies, rates = in_one_currency(quoted, self.currencies, stated, currency, exchange_rates)
            as_before = converted.attrs["currency"] == quoted.attrs.get("currency")
            self.quotes = replace(
                self.quotes, currencies=currencies, rates=rates or self.quotes.rates if as_before else rates
            )
            self.quotes.attach(converted)
        traded = _on_prices("traded_prices", given.traded_prices if traded_prices is None else traded_prices, quoted)
        listed = given.instruments | listed
        super().__init__(
            converted,
            traded_prices=traded if traded is None or converted is quoted else traded * (converted / quoted),
            instruments=listed,
            signals=given.dated_signals | _checked_signals(signals, signal_delay, pd.DatetimeIndex(quoted.index)),
        )
        self._volume_was_given: bool = volume is not None or (
            isinstance(prices, MarketData) and prices._volume_was_given
        )
        in_shares: Units = dict.fromkeys(prices.volume_in_shares if isinstance(prices, PriceData) else (), 1.0)
        self.volume_terms: VolumeTerms = (
            prices.volume_terms if isinstance(prices, MarketData) else VolumeTerms(in_shares)
        )
        self._set_volume(simulated_volume(self.prices) if given.volume is None else given.volume, volume, volume_unit)

    def _set_volume(self, own: pd.DataFrame | None, given: Any, unit: Any) -> None:
        """An asset takes its volumes from the `given` table if it is there, and else has its source's `own`."""
        volume, assets, terms = _on_prices("volume", own, self.values), list(self.values.columns), self.volume_terms
        if given is not None:
            table = _on_prices("volume", given, self.values)
            assert table is not None
            assets = list(table.columns[table.notna().any()])
            volume = table if volume is None else volume.drop(columns=assets).join(table[assets])[table.columns]
            terms = terms.replaced_by(pd.DataFrame(dated("volume", given)), assets, self.values.index)
        if volume is None:
            if unit is not None:
                raise InputError("There is a unit for volumes, and there are no volumes: give them (--volume).")
            return
        units = terms.units_to_apply(volume, unit, assets, getattr(given, "attrs", {}).get("column", ""))
        self.volume_terms, unit_prices = replace(terms, units=terms.units | units), self._unit_prices_in_money()
        self.volume = in_units(volume, units, unit_prices) if units else volume
        self.traded_value = self.volume * unit_prices / [terms.bars_in_a_row.get(name, 1.0) for name in volume.columns]
        # Shares times the level of an index is no amount of money.
        self.traded_value[[name for name in self.indices if not self.volume_terms.is_by_value(name)]] = np.nan

    def _unit_prices_in_money(self) -> pd.DataFrame:
        """In pounds and not in pence, at what a share costs and not at its adjusted price, and carried over gaps."""
        sizes = {} if self.currency else {name: major_unit(code)[1] for name, code in self.currencies.items()}
        if self.traded_prices is None:
            sizes |= {name: sizes.get(name, 1) * ratio for name, ratio in self.quotes.to_traded.items()}
        return self.unit_prices().ffill() * [sizes.get(name, 1.0) for name in self.values.columns]

    def require_volumes(self) -> None:
        """Refuse a market in which no traded value is known at all."""
        if self.volume is None or self.traded_value is None:
            raise InputError(
                "Market impact needs volumes, and none were read with the prices: see what was read with backtest "
                "data, or give them with --volume or MarketData(volume=...). In Python, read_prices keeps those of a "
                "file, and load_prices does not."
            )
        if self.indices and not (self.traded_value > 0).any(axis=None):
            raise InputError(
                f"The prices of {some_names(sorted(self.indices, key=str))} are levels of an index, so shares traded "
                "cannot be turned into money: give their closes, or the money traded (--volume FILE --volume-unit "
                "value)."
            )

    @classmethod
    def of(cls, prices: Prices) -> "MarketData":
        """The prices as a `MarketData`. Runs that share one check, hash and inspect their prices only once."""
        return prices if isinstance(prices, MarketData) else MarketData(prices)

    @cached_property
    def summary(self) -> DataSummary:
        """What a run's record keeps of this."""
        return DataSummary.of(self)

    @cached_property
    def findings(self) -> list[str]:
        """What is suspicious about the prices."""
        found = [*self.prices.attrs.get("findings", []), *(each.message for each in inspect_prices(self.prices))]
        if self.summary.irregular:
            found.append(
                f"The bars are unevenly spread, {self.summary.bars_per_year:.3g} a year on average, so interest and "
                "annual figures follow the dates. Windows and exit moments still count bars."
            )
        return list(dict.fromkeys(found))

    @cached_property
    def hindsight_by_signal(self) -> dict[str, str]:
        """By name, a sentence on each signal that foretells returns too well to have been known at the time."""
        return hindsight_in_signals(self)

    @property
    def hindsight(self) -> list[str]:
        """Those sentences alone."""
        return list(self.hindsight_by_signal.values())

    def history(self, carry: int) -> PriceHistory:
        """The market bar by bar, with a missing price carried for so many bars."""
        if carry not in self._histories:
            self._histories[carry] = PriceHistory(self, carry, self.summary.bars_per_year)
        return self._histories[carry]

    @property
    def currencies(self) -> dict[Any, str]:
        """By asset, what it was quoted in, where that is known."""
        return dict(self.quotes.currencies)

    @property
    def currency(self) -> str | None:
        """The currency that all the prices were converted to, if they were."""
        return self.prices.attrs.get("currency")

    @property
    def only_currency(self) -> str | None:
        """The currency that the assets are quoted in, if all that are known have the same."""
        known = {major_unit(code)[0] for code in self.currencies.values()}
        return known.pop() if len(known) == 1 else None

    @property
    def indices(self) -> set[Any]:
        """The assets whose prices are levels of an index, which say nothing of what a share costs."""
        traded = self.traded_prices
        priced = set() if traded is None else set(traded.columns[traded.notna().any()])
        return set(self.quotes.indices).difference(priced, self.repriced)

    def at_traded_prices(self) -> Self:
        """The same returns, with each asset's prices scaled to end at its last traded price, and pence as pounds.

        A total-return index says nothing of what a share costs today, which holdings and orders need.
        """
        scale, findings = pd.Series(self.quotes.to_traded, dtype=float).reindex(self.prices.columns), []
        if self.traded_prices is not None:
            ratios = self.traded_prices / self.prices
            scale = ratios.ffill().iloc[-1].fillna(scale)
            findings = _carried_traded_prices(ratios, self.prices, scale.fillna(1.0))
        scaled = self._scaled(scale.dropna().to_dict(), findings)
        if scaled is not self:
            scaled.quotes = replace(self.quotes, to_traded={})
        return scaled.in_major_units()

    def in_major_units(self) -> Self:
        """The same returns, with prices in pence or cents turned to pounds or rand, in which money is counted."""
        minor = {name: major_unit(code) for name, code in self.currencies.items() if major_unit(code)[0] != code}
        if self.currency or not minor:
            return self
        scaled = self.in_other_units({name: size for name, (_, size) in minor.items()})
        majors = {name: currency for name, (currency, _) in minor.items()}
        scaled.quotes = replace(self.quotes, currencies=self.currencies | majors)
        scaled.traded_value = self.traded_value
        return scaled

    def in_other_units(self, factors: Mapping[Any, float]) -> Self:
        """The same returns, with those assets' prices and traded prices multiplied by a constant."""
        scaled = self._scaled(factors, [])
        if scaled is not self and self.traded_prices is not None:
            scaled.traded_prices = self.traded_prices * [factors.get(name, 1.0) for name in self.traded_prices.columns]
        if scaled is not self and self.traded_value is not None:
            # Volumes that were given as money are in the account's currency, whatever the prices are in.
            counted = {name: each for name, each in factors.items() if not self.volume_terms.is_by_value(name)}
            scaled.traded_value = self.traded_value * [counted.get(name, 1.0) for name in self.traded_value.columns]
        return scaled

    def _scaled(self, factors: Mapping[Any, float], findings: list[str]) -> Self:
        # An instrument's own value follows from its factors.
        factors = {name: each for name, each in factors.items() if abs(each - 1) > 1e-9 and name not in self.repriced}
        if not factors:
            return self
        scaled, of_instruments = copy(self), self.factors
        scaled.values = self.values * [factors.get(name, 1.0) for name in self.values.columns]
        # A strike refers to its factor as that was given, though shares of the factor itself have their traded price.
        scaled.prices = self.prices * [
            1.0 if name in of_instruments else factors.get(name, 1.0) for name in self.prices
        ]
        findings = [*self.prices.attrs.get("findings", []), *findings]
        scaled.prices.attrs, scaled.values.attrs = self.prices.attrs | {"findings": findings}, self.values.attrs
        return scaled

    @contextmanager
    def warning_if_unread(self) -> Iterator[None]:
        """Warn afterwards of any signal, or volumes given apart from the prices, that nothing in the block read."""
        self.read.clear()
        yield
        offered = [*(f"the signal {name}" for name in self.dated_signals), *["the volumes"] * self._volume_was_given]
        if unread := [name for name in offered if name not in self.read]:
            warnings.warn(
                f"Nothing read {some_names(unread)}, so the result is the same without. Market impact (--impact) reads "
                "volumes, a strategy of your own context.signals and context.volume, and a cost model trade.market.",
                DataWarning,
                stacklevel=4,
            )

    @cached_property
    def _histories(self) -> dict[int, PriceHistory]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        """A copy works out afresh whatever follows from its tables, since those may then be replaced."""
        derived = {name for name, each in vars(MarketData).items() if isinstance(each, cached_property)}
        return {name: value for name, value in vars(self).items() if name not in derived}

    def __repr__(self) -> str:
        return f"<MarketData: {'; '.join(filter(None, [self.summary.describe(), self.summary.describe_extras()]))}>"


def _carried_traded_prices(ratios: pd.DataFrame, prices: pd.DataFrame, scale: "pd.Series[float]") -> list[str]:
    """A finding if some asset's traded prices stop before its adjusted ones."""
    scaled = scale.index[scale != 1]
    if not (early := [name for name in scaled if ratios[name].last_valid_index() != prices[name].last_valid_index()]):
        return []
    return [
        f"The last traded price of {some_names(early)} is missing, so an earlier one was moved by the returns since. "
        "That is wrong after a split: give the latest close."
    ]


def _from_first_price(prices: pd.DataFrame) -> pd.DataFrame:
    """Without the empty rows at the start, which would be years of returns of 0 in cash."""
    values = prices.to_numpy()
    if not (np.isnan(values[0]).all() and (empty := int(np.isnan(values).all(axis=1).argmin()))):
        return prices
    later = prices.iloc[empty:]
    finding = f"The first {empty:,} rows have no price, so the data is taken to start on {later.index[0]:%Y-%m-%d}."
    later.attrs = {**prices.attrs, "findings": [*prices.attrs.get("findings", []), finding]}
    return later


def _on_prices(name: str, given: Any, prices: pd.DataFrame) -> pd.DataFrame | None:
    """Traded prices or volumes, on the dates and columns of the prices."""
    if given is None:
        return None
    table = pd.DataFrame(dated(name, given))
    table = table.rename(columns={str(asset): asset for asset in prices.columns})
    if not table.columns.isin(prices.columns).any():
        raise InputError(
            f"{name} has the columns {some_names(table.columns)}, and the prices {some_names(prices.columns)}: "
            "give it a column for each asset, under the same name."
        )
    table, is_volume = table.reindex(columns=prices.columns), name == "volume"
    if (wrong := (table < 0) if is_volume else (table <= 0)).any(axis=None):
        row, column = np.argwhere(wrong.to_numpy())[0]
        raise InputError(
            f"{name} is {table.to_numpy()[row, column]:g} for {table.columns[column]} on {table.index[row]:%Y-%m-%d}: "
            "correct it, or leave it empty."
        )
    found = by_bar(table, prices.index, add=is_volume)
    if found.isna().all(axis=None):
        raise InputError(
            f"{name} has no figure from {prices.index[0]:%Y-%m-%d} to {prices.index[-1]:%Y-%m-%d}, the dates of the "
            "prices: give a table that covers them."
        )
    return found


def _checked_instruments(given: Any, columns: "pd.Index[Any]") -> dict[Any, Instrument]:
    instruments = {} if given is None else as_dict("instruments", given)
    for name, each in instruments.items():
        if not isinstance(each, Instrument):
            raise InputError(
                f"The instrument {name} is given as {each!r}: pass an instance of strategies.Instrument, such as "
                "Asset(multiplier=50)."
            )
    require_known("instruments", [name for name, each in instruments.items() if not each.factors], columns, "prices")
    return instruments


def _checked_signals(given: Any, delays: Any, dates: pd.DatetimeIndex) -> dict[str, Signal]:
    tables = {} if given is None else as_dict("signals", given)
    delays = dict(delays.items()) if isinstance(delays, Mapping | pd.Series) else {OTHERS: delays}
    if not tables and any(delays.values()):
        raise InputError("There is a delay for signals, and no signal: give one (--signal NAME=FILE).")
    require_known("signal_delay", delays, [*tables, OTHERS], "signals")
    signals = {}
    for name, table in tables.items():
        signal = Signal(dated(f"The signal {name}", table))
        if delay := delays.get(name, delays.get(OTHERS, 0)):
            count, _ = duration_parts(f"The delay of the signal {name}", delay)
            signal = replace(signal, delay=delay if count else 0)
        if signal.first_bars(dates)[0] >= len(dates):
            raise InputError(
                f"The signal {name} starts on {signal.table.index[0]:%Y-%m-%d}, and none of it is known by "
                f"{dates[-1]:%Y-%m-%d}, when the prices end: check its dates and its delay."
            )
        signals[str(name)] = signal
    return signals
