"""Prices in several currencies → prices in one, at the last exchange rate known on each date."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from datafeeds.errors import DataError, listing
from datafeeds.frequency import to_days
from datafeeds.money.currencies import currency_of_exchange, has_hundredths, major_unit, may_be_same
from datafeeds.money.exchange import ExchangeRates
from datafeeds.options import OTHERS, ReadOptions, currencies_by_asset
from datafeeds.reading.sources.opening import Source, label_of


class Converted(NamedTuple):
    """Prices in one currency, what each asset was quoted in, and the worth of other currencies on the last date."""

    prices: pd.DataFrame
    currencies: dict[Any, str]
    rates: dict[str, float]


def settle_currency(
    prices: pd.DataFrame, currencies: Mapping[str, str], options: ReadOptions, doubts: list[str], *, undated: bool
) -> Converted:
    """Convert the prices if that was asked for, and otherwise say if their currencies differ."""
    if options.currency is None:
        doubts += _mixed_currencies(currencies)
        return Converted(prices, dict(currencies), {})
    if undated:
        raise DataError("A table with no dates cannot be converted to another currency; give it dates.")
    currencies = {**currencies, **_by_exchange(prices, currencies, options.currency, doubts)}
    return _converted(prices, currencies, options.currency, options.exchange_rates, doubts)


def in_one_currency(
    prices: pd.DataFrame, read: Mapping[Any, str], stated: Mapping[Any, str], currency: str | None, rates: Source | None
) -> Converted:
    """Return checked prices in the account's currency.

    Args:
        read, stated: The currencies that the source gave, and those that the user gives, which come first.
        currency: The account's. It may be None if the assets have only one, in which pence count as pounds.
    """
    options, doubts = ReadOptions(currency=currency, exchange_rates=rates, asset_currency=stated or None), list[str]()
    codes = currencies_by_asset(options)
    quoted = {**read, **{name: codes[str(name)] for name in stated}}
    if options.currency and rates is not None and "currency" not in prices.attrs:
        quoted |= _by_exchange(prices, quoted, options.currency, doubts)
    present = quoted
    if (converted_to := prices.attrs.get("currency")) is not None:
        if late := [name for name in stated if quoted[name] != read.get(name, converted_to)]:
            raise DataError(
                f"The prices have been converted to {converted_to} already, and {listing(late)} not from "
                f"{quoted[late[0]]}; give that currency when reading them (--asset-currency), or leave it out here."
            )
        present = dict.fromkeys(prices.columns, converted_to)
    majors = {major_unit(code)[0] for code in present.values() if code.isalpha()}
    if options.currency is None and (mixed := _mixed_currencies(present)):
        raise DataError(mixed[0])
    target = options.currency or majors.pop()
    # With no other currency in sight, a bare sign such as $ is the account's.
    known = {name: code for name, code in present.items() if code.isalpha() or not may_be_same(code, target)}
    converted, _, latest = _converted(prices, dict.fromkeys(prices.columns, target) | known, target, rates, doubts)
    if (majors - {target} or rates is not None) and (unknown := [name for name in prices.columns if name not in known]):
        doubts.append(f"Taken to be in {target} already, since no currency is given for them: {listing(unknown)}.")
    findings = [each for each in prices.attrs.get("findings", []) if each not in _mixed_currencies(read)]
    converted.attrs = prices.attrs | {"currency": target, "findings": [*findings, *doubts]}
    converted.attrs |= {} if rates is None else {"exchange_rates": label_of(rates)}
    return Converted(converted, quoted, latest)


def currencies_of(
    assets: list[str], units: Mapping[str, str], options: ReadOptions, converted_to: str | None
) -> dict[str, str]:
    """Return each known currency: the one given for the asset, or the source's, or the one given for all others."""
    given, stated = currencies_by_asset(options), {name: unit for name, unit in units.items() if unit != "%"}
    if unknown := [name for name in given if name not in assets and name != OTHERS and options.assets is None]:
        raise DataError(f"--asset-currency names {listing(unknown)}, but the data has {listing(assets, 12)}.")
    if converted_to is not None:
        return dict.fromkeys(assets, converted_to)
    coded = {asset: currency for asset, currency in stated.items() if currency.isalpha()}
    found = {name: given.get(name) or coded.get(name) or given.get(OTHERS) or stated.get(name) for name in assets}
    return {asset: currency for asset, currency in found.items() if currency}


def _mixed_currencies(stated: Mapping[str, str]) -> list[str]:
    """Return a doubt if the assets whose currency is known have more than one."""
    assets: dict[str, list[str]] = {}
    for asset, currency in stated.items():
        for part in currency.split("/"):
            assets.setdefault(major_unit(part)[0], []).append(asset)
    codes = [currency for currency in assets if currency.isalpha()]
    if len(codes) + sum(not any(may_be_same(sign, code) for code in codes) for sign in assets) < 2:
        return []
    described = "; ".join(f"{currency}: {listing(names, 3)}" for currency, names in assets.items())
    return [
        f"The prices are in several currencies ({described}), so the returns leave out the exchange rates; "
        "convert them with --currency and --exchange-rates."
    ]


def _by_exchange(prices: pd.DataFrame, known: Mapping[Any, str], target: str, doubts: list[str]) -> dict[Any, str]:
    """Return the currencies that only the tickers' suffixes give. A suffix cannot tell pence from pounds."""
    implied = {name: currency_of_exchange(name) for name in prices.columns if not known.get(name, "").isalpha()}
    found = {name: currency for name, currency in implied.items() if currency and not has_hundredths(currency)}
    if foreign := [f"{name} in {currency}" for name, currency in found.items() if currency != target]:
        doubts.append(
            f"Taken to be in the currency of their exchange: {listing(foreign)}. If not, use --asset-currency."
        )
    return found


def _converted(
    prices: pd.DataFrame, currencies: Mapping[Any, str], target: str, source: Source | None, doubts: list[str]
) -> Converted:
    """Multiply each price by the last rate dated on or before it."""
    if unknown := [asset for asset in prices.columns if not currencies.get(asset, "").isalpha()]:
        raise DataError(
            f"The data does not give one currency for {listing(unknown)}; say it with --asset-currency, "
            f"as one code such as USD (GBp for pence), or by asset as in {unknown[0]}=USD."
        )
    majors = {asset: major_unit(currencies[asset])[0] for asset in prices.columns}
    foreign = sorted(set(majors.values()) - {target})
    converted = prices / [1 / major_unit(currencies[asset])[1] for asset in prices.columns]
    if source is None:
        if foreign:
            raise DataError(f"Converting {listing(foreign)} to {target} needs a file of rates; give --exchange-rates.")
        return Converted(converted, dict(currencies), {})
    rates, days = ExchangeRates(source, {target, *foreign}), to_days(prices.index)
    for currency in foreign:
        assets = [asset for asset, major in majors.items() if major == currency]
        priced = converted[assets].notna().any(axis=1).to_numpy()
        converted.loc[priced, assets] *= rates.on(days[priced], currency, target)[:, None]
    doubts += dict.fromkeys(rates.doubts)
    if foreign and len(days) > 2 and (pd.DatetimeIndex(days).day == 1).all():
        doubts.append(
            "The prices were converted on each 1st, as they are dated; check that they are not month-end closes."
        )
    return Converted(converted, dict(currencies), rates.latest(days[-1], target))
