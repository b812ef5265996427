"""Prices in several currencies → prices in one, at the last exchange rate known on each date."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, counted, listing
from datafeeds.frequency import Days, Values, median_step, to_days
from datafeeds.options import OTHERS, ReadOptions, currencies_by_asset
from datafeeds.reading.gathering import Gathered, gather
from datafeeds.reading.sources.opening import Source, label_of

# A rate for the pair (base, quote) is the price of one unit of the base in the quote, as EURUSD is in dollars.
Pair = tuple[str, str]
Rates = dict[Pair, "pd.Series[float]"]

_HUNDREDTHS = {"GBp": "GBP", "ZAc": "ZAR", "ILA": "ILS"}
# Of two currencies, dealers name first the one that comes first here.
_BASES = ("EUR", "GBP", "AUD", "NZD", "USD")
_USUAL_AGE_DAYS = 5
_OLDEST_AGE_DAYS = 14
# The countries in the names of the Federal Reserve's series, in its H.10 release and in FRED.
_COUNTRIES = (
    "US=USD EU=EUR UK=GBP AL=AUD NZ=NZD JA=JPY JP=JPY CA=CAD SZ=CHF CH=CNY HK=HKD SI=SGD KO=KRW TA=TWD IN=INR MA=MYR "
    "TH=THB SD=SEK NO=NOK DN=DKK MX=MXN BZ=BRL SF=ZAR SL=LKR"
)
_FED = {entry[:2]: entry[3:] for entry in _COUNTRIES.split()}
_PAIR_HEADINGS = (
    r".*EXR\.[A-Z]\.(?P<quote>[A-Z]{3})\.(?P<base>[A-Z]{3})\..*",
    r".*RXI_N\.[A-Z]+\.(?P<quote>[A-Z]{2})",
    r".*RXI\$US_N\.[A-Z]+\.(?P<base>[A-Z]{2})",
    r"DEX(?P<quote>[A-Z]{2})(?P<base>[A-Z]{2})",
    r"(?P<quote>[A-Z]{3})[ _]PER[ _](?P<base>[A-Z]{3})",
    r"(?P<quote>[A-Z]{3})=X",
    r"(?:FX)?(?P<base>[A-Z]{3})(?:[-/_ ]| TO )?(?P<quote>[A-Z]{3})(?:[ =_.].*)?",
)


def settle_currency(
    prices: pd.DataFrame, currencies: Mapping[str, str], options: ReadOptions, doubts: list[str], *, undated: bool
) -> pd.DataFrame:
    """Convert the prices if that was asked for, and otherwise say if their currencies differ."""
    if options.currency is None:
        doubts += _mixed_currencies(currencies)
        return prices
    if undated:
        raise DataError("A table with no dates cannot be converted to another currency; give it dates.")
    prices, odd = _converted(prices, currencies, options.currency, options.exchange_rates)
    doubts += odd
    return prices


def in_one_currency(
    prices: pd.DataFrame, read: Mapping[Any, str], stated: Mapping[Any, str], currency: str | None, rates: Source | None
) -> tuple[pd.DataFrame, dict[Any, str]]:
    """Return checked prices in the account's currency, and what each asset was quoted in.

    Args:
        read, stated: The currencies that the source gave, and those that the user gives, which come first.
        currency: The account's. It may be None if the assets have only one, in which pence count as pounds.
    """
    options = ReadOptions(currency=currency, exchange_rates=rates, asset_currency=stated or None)
    codes = currencies_by_asset(options)
    quoted = {**read, **{name: codes[str(name)] for name in stated}}
    present = quoted
    if (converted_to := prices.attrs.get("currency")) is not None:
        if late := [name for name in stated if quoted[name] != read.get(name, converted_to)]:
            raise DataError(
                f"The prices have been converted to {converted_to} already, and {listing(late)} not from "
                f"{quoted[late[0]]}; give that currency when reading them (--asset-currency), or leave it out here."
            )
        present = dict.fromkeys(prices.columns, converted_to)
    majors = {_HUNDREDTHS.get(code, code) for code in present.values() if code.isalpha()}
    if options.currency is None and (mixed := _mixed_currencies(present)):
        raise DataError(mixed[0])
    target = options.currency or majors.pop()
    # With no other currency in sight, a bare sign such as $ is the account's.
    known = {name: code for name, code in present.items() if code.isalpha() or options.currency}
    converted, doubts = _converted(prices, dict.fromkeys(prices.columns, target) | known, target, rates)
    if majors - {target} and (unknown := [name for name in prices.columns if name not in known]):
        doubts.append(f"Taken to be in {target} already, since no currency is given for them: {listing(unknown)}.")
    findings = [each for each in prices.attrs.get("findings", []) if each not in _mixed_currencies(read)]
    converted.attrs = prices.attrs | {"currency": target, "findings": [*findings, *doubts]}
    converted.attrs |= {} if rates is None else {"exchange_rates": label_of(rates)}
    return converted, quoted


def _mixed_currencies(stated: Mapping[str, str]) -> list[str]:
    """Return a doubt if the assets whose currency is known have more than one."""
    assets: dict[str, list[str]] = {}
    for asset, currency in stated.items():
        for part in currency.split("/"):
            assets.setdefault(_HUNDREDTHS.get(part, part), []).append(asset)
    # A bare sign is no other currency than a code that it may stand for.
    signs = {"$": any(code.endswith("D") for code in assets), "¥": bool({"JPY", "CNY"} & set(assets))}
    if sum(not signs.get(currency) for currency in assets) < 2:
        return []
    described = "; ".join(f"{currency}: {listing(names, 3)}" for currency, names in assets.items())
    return [
        f"The prices are in several currencies ({described}), so the returns leave out the exchange rates; "
        "convert them with --currency and --exchange-rates."
    ]


def currencies_of(
    assets: list[str], gathered: Gathered, options: ReadOptions, converted_to: str | None
) -> dict[str, str]:
    """Return each known currency: the one given for the asset, or the source's, or the one given for all others."""
    given, stated = currencies_by_asset(options), {name: unit for name, unit in gathered.units.items() if unit != "%"}
    if unknown := [name for name in given if name not in assets and name != OTHERS and options.assets is None]:
        raise DataError(f"--asset-currency names {listing(unknown)}, but the data has {listing(assets, 12)}.")
    if converted_to is not None:
        return dict.fromkeys(assets, converted_to)
    coded = {asset: currency for asset, currency in stated.items() if currency.isalpha()}
    found = {name: given.get(name) or coded.get(name) or given.get(OTHERS) or stated.get(name) for name in assets}
    return {asset: currency for asset, currency in found.items() if currency}


def _converted(
    prices: pd.DataFrame, currencies: Mapping[str, str], target: str, source: Source | None
) -> tuple[pd.DataFrame, list[str]]:
    """Multiply each price by the last rate dated on or before it, and return any doubts too."""
    if unknown := [asset for asset in prices.columns if not currencies.get(asset, "").isalpha()]:
        raise DataError(
            f"The data does not give one currency for {listing(unknown)}; say it with --asset-currency, "
            f"as one code such as USD, or by asset as in {unknown[0]}=USD."
        )
    majors = {asset: _HUNDREDTHS.get(currencies[asset], currencies[asset]) for asset in prices.columns}
    foreign = sorted(set(majors.values()) - {target})
    converted = prices / [100 if currencies[asset] in _HUNDREDTHS else 1 for asset in prices.columns]
    if not foreign:
        return converted, []
    if source is None:
        raise DataError(f"Converting {listing(foreign)} to {target} needs a file of rates; give --exchange-rates.")
    rates, doubts = _read_rates(source, {target, *foreign})
    days = to_days(prices.index)
    for currency in foreign:
        assets = [asset for asset, major in majors.items() if major == currency]
        priced, factor = converted[assets].notna().any(axis=1).to_numpy(), np.ones(len(days))
        for pair, power in _route(rates, currency, target, label_of(source)):
            factor[priced] *= (
                _as_known_on(days[priced], rates[pair], f"{label_of(source)}: {''.join(pair)}", doubts) ** power
            )
        converted[assets] = converted[assets].to_numpy() * factor[:, None]
    if len(days) > 2 and (pd.DatetimeIndex(days).day == 1).all():
        doubts.append(
            "The prices were converted on each 1st, as they are dated; check that they are not month-end closes."
        )
    return converted, list(dict.fromkeys(doubts))


def _read_rates(source: Source, needed: set[str]) -> tuple[Rates, list[str]]:
    gathered, label = gather(source, ReadOptions()), label_of(source)
    columns = {str(name): column.dropna() for name, column in gathered.numbers.items() if column.notna().any()}
    doubts = [f"{reading.source}: {doubt}" for reading in gathered.readings for doubt in reading.doubts]
    rates = {pair: column for name, column in columns.items() if (pair := _pair(name))}
    # Dealers write EUR/USD for the dollars that a euro costs, and economists write USD/EUR for the same.
    for name, column in columns.items():
        if "/" in name and (pair := _pair(name)) and pair[1] in _BASES[: (*_BASES, pair[0]).index(pair[0])]:
            doubts += [_unsure(label, *pair, column)] if needed & set(pair) else []
    bare = {name.upper(): column for name, column in columns.items() if re.fullmatch("[A-Za-z]{3}", name)}
    if bare and not rates:
        # Cross rates are the same whatever the base, so it matters only if it is one of the currencies needed.
        base = "USD" if "USD" not in bare and ("EUR" in bare or "EUR" not in needed) else "EUR"
        rates = {(base, quote): column for quote, column in bare.items() if quote != base}
        if base != "EUR" or not {"USD", "JPY", "GBP", "CHF", "SEK", "CZK"} <= set(bare) or bare["JPY"].median() < 50:
            doubts.append(_unsure(label, base, *next(iter(bare.items()))))
    return rates, doubts


def _unsure(label: str, base: str, quote: str, rates: "pd.Series[float]") -> str:
    return (
        f"{label} does not say which way it quotes, and was read as 1 {base} = {rates.iloc[-1]:g} {quote}; "
        f"to be sure, name each column as a pair, such as {base}{quote} (or {quote}{base} for the reverse)."
    )


def _pair(heading: str) -> Pair | None:
    for pattern in _PAIR_HEADINGS:
        if found := re.fullmatch(pattern, heading.upper()):
            base, quote = (found.groupdict().get(side, "USD") for side in ("base", "quote"))
            return _FED.get(base, base), _FED.get(quote, quote)
    return None


def _route(rates: Rates, start: str, target: str, label: str) -> list[tuple[Pair, int]]:
    """Return the fewest rates that lead from one currency to another, each with 1 to multiply or -1 to divide."""
    routes: dict[str, list[tuple[Pair, int]]] = {start: []}
    for currency in (reached := [start]):
        for pair in rates:
            if currency in pair and (other := pair[pair[0] == currency]) not in routes:
                routes[other] = [*routes[currency], (pair, 1 if pair[0] == currency else -1)]
                reached.append(other)
    if target not in routes:
        known = listing(map("".join, rates), 8) or "no column named as a pair"
        raise DataError(
            f"{label} has no rates that lead from {start} to {target}; it has {known}. "
            f"Add a column named {start}{target}, with the price of one {start} in {target}."
        )
    return routes[target]


def _as_known_on(days: Days, rates: "pd.Series[float]", name: str, doubts: list[str]) -> Values:
    dated = to_days(rates.index)
    if not len(days):
        return np.ones(0)
    if days[0] < dated[0]:
        raise DataError(f"{name} starts on {dated[0]}, after the prices; use a longer file, or --start {dated[0]}.")
    latest = np.searchsorted(dated, days, side="right") - 1
    ages, values = (days - dated[latest]).astype(np.int64), rates.to_numpy(dtype=np.float64)[latest]
    if (stale := ages > _OLDEST_AGE_DAYS + min(median_step(days), median_step(dated))).any():
        last = dated[latest[stale.argmax()]]
        raise DataError(
            f"{name} has no rate from {last} to {days[stale.argmax()]}; use a fuller file, or --end {last}."
        )
    if not (usable := np.isfinite(values) & (values > 0)).all():
        raise DataError(f"{name} is {values[usable.argmin()]:g} on {dated[latest[usable.argmin()]]}; correct it.")
    if old := int((ages > _USUAL_AGE_DAYS).sum()):
        doubts.append(
            f"{name} is up to {ages.max()} days old on {counted(old, 'date')}, the oldest on {days[ages.argmax()]}."
        )
    return np.asarray(values, dtype=np.float64)
