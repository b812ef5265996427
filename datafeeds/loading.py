"""From any source to a clean price table, with an account of how it was read."""

import datetime as dt
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, DataWarning, listing
from datafeeds.findings import Finding, inspect_prices
from datafeeds.frequency import MONTHS_PER_BAR, Days, Frequency, Values, detect_frequency, to_days, to_index
from datafeeds.money.conversion import currencies_of, settle_currency
from datafeeds.money.quotes import Quotes
from datafeeds.options import ReadOptions, date_range
from datafeeds.reading.audit import Reading
from datafeeds.reading.cells.grids import as_pandas, as_text
from datafeeds.reading.gathering import Gathered, gather
from datafeeds.reading.layouts.headers import may_be_fields
from datafeeds.reading.returns import settle_dividends, to_price_index
from datafeeds.reading.sources.opening import Source, label_of
from datafeeds.reading.trading import TRADED_PRICES, VOLUMES

_MOST_DOUBTS = 8
_INDEX_HEADING = re.compile(r"index|level|growth|^ri$", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class PriceData:
    """A price table, how each table of its source was understood, and what should be checked in it.

    Attributes:
        traded_prices: Where the source says: the unadjusted closes, in the currency of `prices`. Otherwise None.
        volume: Likewise the units traded in each bar.
        currencies: By asset, what its source quotes it in, where that is known.
        volume_in_shares: The assets whose source shows what its volumes count.
    """

    prices: pd.DataFrame
    readings: tuple[Reading, ...]
    findings: tuple[Finding, ...]
    traded_prices: pd.DataFrame | None = None
    volume: pd.DataFrame | None = None
    currencies: Mapping[Any, str] = field(default_factory=dict)
    volume_in_shares: frozenset[Any] = frozenset()

    @property
    def frequency(self) -> Frequency:
        """The length of a bar."""
        return detect_frequency(self.prices.index)

    @property
    def spans(self) -> pd.DataFrame:
        """By asset: its first and last date, its number of prices, and the bars that it misses in between."""
        priced = self.prices.notna().to_numpy()
        first, last = priced.argmax(axis=0), len(priced) - 1 - priced[::-1].argmax(axis=0)
        dates, count = self.prices.index, priced.sum(axis=0)
        columns = {"first": dates[first], "last": dates[last], "prices": count, "missing": last - first + 1 - count}
        return pd.DataFrame(columns, index=self.prices.columns)


def load_prices(
    source: Source,
    *,
    kind: str | None = None,
    column: str | None = None,
    layout: str | None = None,
    sheet: str | int | None = None,
    table: str | int | None = None,
    header_row: int | None = None,
    date_column: str | int | None = None,
    asset_column: str | int | None = None,
    date_order: str | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    frequency: str | None = None,
    decimal: str | None = None,
    missing: Sequence[str] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    assets: Sequence[str] | None = None,
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
    dividends: str | None = None,
    currency: str | None = None,
    exchange_rates: Source | None = None,
    asset_currency: str | Sequence[str] | Mapping[Any, str] | None = None,
) -> pd.DataFrame:
    """Return prices by date and asset, and warn of each finding with a `DataWarning`.

    `source` is a file, a folder, a glob, "yahoo:AAPL,MSFT", "sample:sp500", a frame, an open file, a list of
    these, or a dict of them by asset name.
    The options are those of `ReadOptions`; whatever is not given is worked out from the data.
    The table is float64 on sorted, distinct, naive dates, with NaN for gaps. Any fault is a `DataError`.
    """
    options = ReadOptions(
        kind=kind,
        column=column,
        layout=layout,
        sheet=sheet,
        table=table,
        header_row=header_row,
        date_column=date_column,
        asset_column=asset_column,
        date_order=date_order,
        date_format=date_format,
        timezone=timezone,
        frequency=frequency,
        decimal=decimal,
        missing=missing,
        encoding=encoding,
        delimiter=delimiter,
        assets=assets,
        start=start,
        end=end,
        dividends=dividends,
        currency=currency,
        exchange_rates=exchange_rates,
        asset_currency=asset_currency,
    )
    data = _read_within_memory(source, options, with_trading=False)
    for finding in data.findings:
        warnings.warn(finding.message, DataWarning, stacklevel=2)
    if data.findings:  # A backtest warns only of what is not in this list.
        data.prices.attrs["warned"] = [finding.message for finding in data.findings]
    return data.prices


def read_prices(source: Source, options: ReadOptions | None = None) -> PriceData:
    """Read as `load_prices` does, but return the findings, and how the input was understood, instead of warning.

    Any traded prices, volumes and currencies come along too. A backtest takes the result in place of its prices.
    """
    return _read_within_memory(source, options or ReadOptions(), with_trading=True)


def _read_within_memory(source: Source, options: ReadOptions, *, with_trading: bool) -> PriceData:
    source = as_pandas(source)
    if isinstance(source, pd.DataFrame) and source.attrs.get("layout") == "wide" and options.layout is None:
        options = replace(options, layout="wide")
    try:
        return _read(source, gather(source, options, with_trading=with_trading), options)
    except MemoryError:
        raise DataError(
            f"There is not enough memory to read {label_of(source)}; split it, or keep fewer --assets."
        ) from None


def _read(source: Source, gathered: Gathered, options: ReadOptions) -> PriceData:
    earlier = source.attrs if isinstance(source, pd.DataFrame | pd.Series) else {}
    prices, doubts = _as_prices(gathered, options)
    prices = _without_empties(within_dates(prices, options), doubts, label_of(source))
    _check_prices_positive(prices, gathered)
    if earlier.get("dividends") != "reinvest":
        prices = settle_dividends(prices, gathered, options, doubts)
    quoted, names, before = prices, list(prices.columns), Quotes.of(source)
    units = {as_text(name): currency for name, currency in before.currencies.items()} | gathered.units
    currencies = currencies_of(names, units, options, earlier.get("currency"))
    prices, currencies, rates = settle_currency(prices, currencies, options, doubts, undated=gathered.undated)
    traded, volume = (_like(prices, gathered.trading.get(name)) for name in (TRADED_PRICES, VOLUMES))
    traded = traded if traded is None or prices is quoted else traded * (prices / quoted)
    if options.frequency is not None and not gathered.undated:
        prices = at_frequency(prices, Frequency(options.frequency))
    else:
        doubts += gathered.frequency_doubts
    prices.index = to_index(to_days(prices.index))
    doubts = [*_doubts_of(gathered.readings), *gathered.doubts, *doubts]
    prices.attrs = {"source": label_of(source), "findings": doubts, **({"undated": True} if gathered.undated else {})}
    if options.dividends == "reinvest":
        prices.attrs["dividends"] = options.dividends
    if options.currency is not None:
        prices.attrs["currency"] = options.currency
    if options.exchange_rates is not None:
        prices.attrs["exchange_rates"] = label_of(options.exchange_rates)
    if may_be_fields(list(prices.columns)):
        prices.attrs["layout"] = "wide"  # So that a later check takes a column such as Price for an asset.
    if isinstance(source, pd.DataFrame | pd.Series):
        _inherit(prices, source)
    found = [Finding("reading", None, None, doubt) for doubt in prices.attrs["findings"]]
    traded, volume = (
        None if table is None else by_bar(table, prices.index, add=add).set_axis(prices.columns, axis=1)
        for table, add in ((traded, False), (volume, True))
    )
    labels = dict(zip(names, prices.columns, strict=True))
    currencies = {labels[name]: currency for name, currency in currencies.items()}
    to_traded = {**before.to_traded, **_to_traded(prices, traded)}
    indices = {labels[name] for name in names if _is_index(gathered.origins[name])} | before.indices
    priced = set() if traded is None else set(traded.columns[traded.notna().any()])
    rates = rates if options.currency not in (None, earlier.get("currency")) or rates else dict(before.rates)
    Quotes(currencies, to_traded, frozenset(indices.difference(priced)), rates).attach(prices)
    in_shares = frozenset(labels[name] for name in names if gathered.origins[name].volume_in_shares)
    findings = (*found, *inspect_prices(prices))
    return PriceData(prices, tuple(gathered.readings), findings, traded, volume, currencies, in_shares)


def _is_index(reading: Reading) -> bool:
    """Tell whether the numbers are levels that nobody trades at: compounded returns, or a total-return index."""
    return reading.kind != "prices" or (reading.adjusted and bool(_INDEX_HEADING.search(reading.column or "")))


def _to_traded(prices: pd.DataFrame, traded: pd.DataFrame | None) -> dict[Any, float]:
    ratios = pd.Series(dtype=float) if traded is None else (traded / prices).ffill().iloc[-1].dropna()
    return ratios[(ratios - 1).abs() > 1e-9].to_dict()


def _like(prices: pd.DataFrame, table: pd.DataFrame | None) -> pd.DataFrame | None:
    """Return the table for the dates and assets of the prices, or None if that leaves nothing."""
    table = None if table is None else table.reindex(index=prices.index, columns=prices.columns)
    return None if table is None or table.isna().all(axis=None) else table


def by_bar(table: pd.DataFrame, dates: pd.Index, *, add: bool) -> pd.DataFrame:
    """Return, for each bar, the last of the table's rows since the bar before it, or with `add` their sum."""
    days, ends = to_days(table.index), to_days(dates)
    if np.array_equal(days, ends):
        return table.set_axis(dates)
    # The first bar is taken to be as long as the second.
    inside = (days > ends[0] - (ends[1] - ends[0] if len(ends) > 1 else 1)) & (days <= ends[-1])
    bars = table[inside].groupby(np.searchsorted(ends, days[inside]))
    joined: pd.DataFrame = bars.sum(min_count=1) if add else bars.last()
    return joined.reindex(range(len(ends))).set_axis(dates)


def _as_prices(gathered: Gathered, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    for reading in gathered.readings:
        if reading.kind == "unknown":
            raise DataError(
                f"{reading.source}: {reading.column or 'this table'} does not hold prices, and its unit is not known; "
                "say what it holds with --kind returns (0.01 is 1%), percent or log, or choose another --column."
            )
        reading.kind = reading.kind or "prices"
    numbers = gathered.numbers
    kinds = {name: str(gathered.origins[name].kind) for name in numbers.columns}
    if set(kinds.values()) == {"prices"}:
        return numbers, []
    # Returns outside the chosen dates are set to zero, so that a fault in them cannot stop the reading.
    first, last = date_range(options)
    days = to_days(numbers.index)
    outside = (days < np.datetime64(first or days[0])) | (days > np.datetime64(last or days[-1]))
    return to_price_index(numbers.mask(numbers.notna() & outside[:, None], 0.0), kinds)


def _without_empties(prices: pd.DataFrame, doubts: list[str], label: str) -> pd.DataFrame:
    priced = prices.notna().to_numpy()
    rows, columns = np.asarray(priced.any(axis=1)), np.asarray(priced.any(axis=0))
    if not rows.any():
        raise DataError(f"{label} has dates but no prices; check the file, and --missing if you gave it.")
    if empty := [name for name in prices.columns[~columns] if name]:
        doubts.append(f"Left out, as having no price on these dates: {listing(empty)}.")
    return prices if rows.all() and columns.all() else prices.loc[rows, columns]


def _check_prices_positive(prices: pd.DataFrame, gathered: Gathered) -> None:
    sources = [gathered.origins[name].source for name in prices.columns]
    names = pd.Index([f"{source}: {name}" for source, name in zip(sources, prices.columns, strict=True)])
    check_positive(prices.to_numpy(), to_days(prices.index), names)


def check_positive(values: Values, days: Days, names: pd.Index) -> None:
    """Refuse a price that is zero, negative or infinite, naming the first."""
    wrong = (values <= 0) | (values == np.inf)
    if not wrong.any():
        return
    row, column = np.argwhere(wrong)[0]
    if np.isinf(values[row, column]):
        remedy = "correct it, or leave it empty"
    elif (values < 0).any():
        remedy = "if these are returns, load them with --kind returns, percent or log (kind= in load_prices)"
    else:
        remedy = "if 0 stands for no price, load with --missing 0; if these are returns, with --kind returns"
    raise DataError(
        f"{names[column]} has a price of {values[row, column]:g} on {days[row]}, "
        f"but prices must be finite and above zero; {remedy}."
    )


def _doubts_of(readings: list[Reading]) -> list[str]:
    """Say each doubt once, with the tables that it concerns."""
    sources: dict[str, list[str]] = {}
    for reading in readings:
        for doubt in dict.fromkeys(reading.doubts):
            sources.setdefault(doubt, []).append(reading.source)
    doubts = [f"{listing(names, 3)}: {doubt}" for doubt, names in sources.items()]
    if len(doubts) > _MOST_DOUBTS:
        rest = dict.fromkeys(name for names in list(sources.values())[_MOST_DOUBTS:] for name in names)
        doubts[_MOST_DOUBTS:] = [f"There is more to check in {listing(rest)}; read them singly to see it."]
    return doubts


def _inherit(prices: pd.DataFrame, source: pd.DataFrame | pd.Series) -> None:
    """Give the table its source frame's own labels (which need not be text) and marks such as "simulated"."""
    if isinstance(source, pd.DataFrame) and source.columns.nlevels == 1:
        labels: dict[str, object] = {as_text(label): label for label in source.columns}
        prices.columns = pd.Index([labels.get(name, name) for name in prices.columns])
    findings = [*source.attrs.get("findings", []), *prices.attrs["findings"]]
    prices.attrs = {**source.attrs, **prices.attrs, "findings": findings}


def within_dates(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Return the rows from `start` to `end`, both included."""
    first, last = date_range(options)
    if first is None and last is None:
        return frame
    days = to_days(frame.index)
    kept = frame[(days >= np.datetime64(first or days[0])) & (days <= np.datetime64(last or days[-1]))]
    if not kept.notna().to_numpy().any():
        span = " ".join([*([f"from {first}"] if first else []), *([f"up to {last}"] if last else [])])
        raise DataError(f"There is no data {span}: it runs from {days[0]} to {days[-1]}; change --start or --end.")
    return kept


def at_frequency(prices: pd.DataFrame, frequency: Frequency) -> pd.DataFrame:
    """Return each asset's last price in each week, month, quarter or year, dated at the period's last bar."""
    found, order = detect_frequency(prices.index), list(Frequency)
    if order.index(frequency) < order.index(found):
        raise DataError(f"The dates are {found}, and cannot be made {frequency}; leave out --frequency.")
    if frequency is Frequency.DAILY:
        return prices
    days = to_days(prices.index)
    if frequency is Frequency.WEEKLY:
        periods = (days - np.datetime64("1970-01-05")).astype(np.int64) // 7  # From a Monday.
    else:
        periods = days.astype("datetime64[M]").astype(np.int64) // MONTHS_PER_BAR[frequency]
    is_last = np.append(periods[1:] != periods[:-1], True)
    return prices.groupby(periods).last().set_axis(prices.index[is_last])
