"""The rows of one table as positions, sums of money and totals."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, listing
from datafeeds.reading.cells.date_text import is_date
from datafeeds.reading.cells.grids import as_texts
from datafeeds.reading.cells.numbers import is_missing, is_number, parse_number
from datafeeds.reading.layouts.records import Records
from datafeeds.reading.vocabulary import best_match, currency_in, may_be_total
from datafeeds.statements.sections import Section, amount_columns
from datafeeds.statements.statement import Kind
from datafeeds.statements.units import quoted_prices, with_units
from datafeeds.statements.words import (
    ACCOUNT,
    AMOUNTS,
    AS_OF,
    DESCRIPTION,
    KIND,
    OF_THE_FUND,
    SIDE,
    SYMBOL,
    is_cash,
    is_cash_name,
    is_ticker,
    kind_of,
    kind_of_ticker,
)
from datafeeds.tables.plain import asset_column

_TICKER_IN_BRACKETS = re.compile(r".*\((?:[A-Z]+:)?([A-Z][A-Z0-9.-]*)\)")


def read_lines(section: Section, known: set[str]) -> pd.DataFrame:
    """Return a row for each line that has an amount: its `name`, `kind`, amounts and units, and whether it is `cash`.

    `label` has the words of a row that may be a total. One that has no name may be a total too.
    """
    columns = amount_columns(table := _without_repeats(_without_own_ticker(section.table)))
    table = _without_summary(table, next(iter(columns.values())))
    if "value" in columns and table.options.column is None:
        columns.pop("weight", None)
    table.check_no_errors(next(iter(columns.values())), unless_unavailable=len(columns) > 1)
    rows = pd.DataFrame({unit: table.numbers(column) for unit, column in columns.items()}).reindex(columns=[*AMOUNTS])
    worded = [column for column in table.columns if column not in columns.values()]
    key = asset_column(table, known, SYMBOL) or best_match(worded, DESCRIPTION) or _first_column(table)
    if key in columns.values():
        raise DataError(f"{table.source} has no column of tickers; name it with --asset-column.")
    # A name that is the same in every row is the fund's or the account's.
    telling = [column for column in worded if column != key and table.texts(column).nunique() >= min(len(rows), 2)]
    described = table.texts(best_match(telling, DESCRIPTION) or key)
    rows["name"] = [_name(symbol, text, known) for symbol, text in zip(table.texts(key), described, strict=True)]
    rows["label"], rows["description"] = _total_labels(table, key, known), described
    if best_match([columns.get("shares", "")], "quantity available"):
        # Shares that are pledged for margin are still owned.
        rows["shares"] += sum(table.numbers(c).fillna(0) for c in worded if c.casefold().startswith("quantity pledged"))
    if table.find("instrument") == key and table.find("mark") and table.find("trade price"):
        rows = _under_their_groups(rows)
    short = (rows["shares"] < 0) | _marked(table, SIDE, "short( sale| position)?|sell")
    short |= table.cells.isin(["売建", "信用売", "融券"]).any(axis=1)
    short |= _marked(table, "side|long short|l s|direction|position type", "s")
    rows.loc[short, [*AMOUNTS]] = -rows.loc[short, [*AMOUNTS]].abs()
    typed = table.texts(heading) if (heading := table.find(f"{KIND}|type|typ")) else [""] * len(rows)
    kinds = [
        kind_of_ticker(text, heading or "")
        if is_ticker(name)
        else kind_of(name, about, text or section.title_over(row))
        for row, name, about, text in zip(rows.index, rows["name"], described, typed, strict=True)
    ]
    has_right = _marked(table, "call put|put call", "call|put|c|p")
    rows["kind"] = pd.Series(kinds, rows.index, dtype=object).mask(has_right, Kind.OPTION)
    # A contract that is listed under its underlying's ticker must not be added to the shares.
    is_contract = rows["kind"].isin([Kind.OPTION, Kind.FUTURE])
    is_bare = (rows["kind"] == Kind.OPTION) & rows["name"].str.fullmatch(r"[A-Z.-]{1,6}|[A-Z\d]{8}\d")
    underlying = rows["name"].isin(rows["name"][~is_contract]) | (rows["name"].isin(known) & is_bare)
    rows["name"] = rows["name"].mask(is_contract & underlying, rows["name"] + " contract")
    about = described + " " + table.texts(table.find(KIND) or key)
    values = rows["value"] if "value" in columns else rows["shares"] * quoted_prices(table)[0]
    rows["cash"] = [
        name not in known and is_cash(name, text, shares, value, "shares" in columns)
        for name, text, shares, value in zip(rows["name"], about, rows["shares"], values, strict=True)
    ]
    # What a line of futures is worth, where it has no quantity, is their open profit.
    rows["cash"] |= (rows["kind"] == Kind.FUTURE) & rows["shares"].isna() & ("shares" in columns)
    stray = rows.index[rows["cash"] & rows[[*AMOUNTS]].isna().all(axis=1) & (rows["label"] == "")]
    rows.loc[stray, "value"] = [_only_number(table, row) for row in stray]
    rows = _with_cash_amounts(with_units(table, rows, columns.get("value")), "shares" in columns)
    rows = _without_lots(_with_amounts(section, table, rows, known))
    _check_one_date(table, rows["name"])
    pledged = [c for c in worded if re.search("(?i)(?<!^quantity )pledged", c) and table.holds(c) == "numbers"]
    if pledged := [column for column in pledged if table.numbers(column).any()]:
        table.grid.reading.doubts.append(
            f"Read {listing(columns.values())}; check that it includes {listing(pledged)}."
        )
    return rows.assign(title=rows.index.map(section.title_over))


def _under_their_groups(rows: pd.DataFrame) -> pd.DataFrame:
    """thinkorswim heads each group with a ticker. Below come its shares, by the company's name, and its options."""
    names, is_head = rows["name"].copy(), rows["name"].str.fullmatch(r"/?[A-Z][A-Z0-9./]{0,5}")
    ticker, counted = names.where(is_head).ffill(), rows["shares"].notna()
    members = ~is_head & ticker.notna() & counted & (rows["label"] == "") & ~names.map(is_cash_name).astype(bool)
    is_option = names.str.contains(r"\b(?:CALL|PUT)$")
    repeated = members & ~is_option & (is_head & counted).shift(fill_value=False)
    is_stock = members & ~is_option & (is_head & ~counted).shift(fill_value=False)
    names = names.mask(is_stock, ticker).mask(members & is_option, ticker + " " + names)
    dropped = repeated | (is_head & ~counted & members.shift(-1, fill_value=False)) | (is_stock & (rows["shares"] == 0))
    # Left as closed positions, which are passed over without a word.
    amounts = {unit: rows[unit].mask(dropped, 0.0) for unit in AMOUNTS}
    return rows.assign(name=names.mask(dropped, "closed"), **amounts)


def _only_number(table: Records, row: int) -> float:
    """Some exports put the amount of a line of cash under another heading. With one amount, there is no doubt."""
    texts = as_texts(list(table.cells.loc[row]))
    amounts = [parse_number(text, table.decimal) for text in texts if currency_in(text) and is_number(text)]
    return amounts[0].value if len(amounts) == 1 and amounts[0] else np.nan


def _name(symbol: str, description: str, known: set[str]) -> str:
    if symbol in known or symbol == "NA":
        return symbol
    name = next((text for text in (symbol, description) if not is_missing(text)), "")
    if coded := re.fullmatch(r"(\d{3}[\dA-Z]) [^\x00-\x7f].*", name):  # A Japanese code, and then the company.
        return coded[1]
    bracketed = _TICKER_IN_BRACKETS.fullmatch(name)
    return bracketed[1] if bracketed and bracketed[1] in known else name


def _total_labels(table: Records, key: str, known: set[str]) -> list[str]:
    """Return each row's first words that start or end as a total's do, unless the row has a ticker beside them."""
    labels = []
    for symbol, cells in zip(table.texts(key), table.cells.to_numpy().tolist(), strict=True):
        texts = [text for text in as_texts(cells) if not is_missing(text)][:3] if is_missing(symbol) else [symbol]
        found = (
            text for text in texts if text not in known and (may_be_total(text) or text.endswith(("合計", "小計")))
        )
        labels.append(next(found, ""))
    return labels


def _marked(table: Records, headings: str, pattern: str) -> "pd.Series[bool]":
    """Tell which rows have a cell that fits the pattern, under any of these headings."""
    columns = [column for column in table.columns if best_match([column], headings)]
    marks = {column: table.texts(column).str.fullmatch(pattern, case=False) for column in columns}
    return pd.DataFrame(marks, table.cells.index).any(axis=1)


def _first_column(table: Records) -> str:
    return next(heading for heading in table.headings if heading or table.texts(heading).any())


def _without_own_ticker(table: Records) -> Records:
    """A fund's list of holdings may give the fund's ticker in every row, beside that of each holding."""
    if (own := table.find(OF_THE_FUND)) is None or table.find(SYMBOL) is None:
        return table
    cells = table.cells.copy()
    cells[table.headings.index(own)] = ""
    return replace(table, cells=cells)


def _without_repeats(table: Records) -> Records:
    """Drop the rows that repeat a position lot by lot below its summary, or that sum it up over the accounts."""
    summed = _marked(table, ACCOUNT, "all accounts|all|combined|consolidated")
    columns = amount_columns(table)
    if (symbol := table.find(SYMBOL)) and "shares" in columns:
        names, marked = table.texts(symbol), table.cells.isin(["Detail", "Various", "Multiple"]).any(axis=1)
        if (account := table.find(ACCOUNT)) and table.headings[1:2] == ["Header"] and table.texts(account).any():
            # Interactive Brokers lists the sum first, with no account.
            marked |= table.texts(account) == ""
        if (marked := marked & (names != "") & names.duplicated(keep=False)).any():
            shares = table.numbers(columns["shares"])
            summed |= marked & np.isclose(shares, shares.mask(marked).groupby(names).transform("sum"))
    table = table if summed.all() else table.keep(~summed)
    for column in table.columns:
        texts = table.texts(column).str.casefold()
        if {"summary", "lot"} <= set(texts):
            return table.keep(texts != "lot")
    return table


def _without_summary(table: Records, amounts: str) -> Records:
    """Drop the short rows at the foot that have words in the column of amounts."""
    short = table.filled.sum(axis=1) <= len(table.columns) / 2
    worded = table.texts(amounts).map(lambda text: not is_missing(text) and not is_number(text)).astype(bool)
    summary = (short & worded)[::-1].cummin()[::-1]
    if summary.any():
        table.grid.reading.doubts.append(f"Passed over, as a summary: {listing(table.texts(amounts)[summary])}.")
    return table.keep(~summary)


def _with_cash_amounts(rows: pd.DataFrame, has_shares: bool) -> pd.DataFrame:
    """Money may be given as a quantity, and its currency in its name, as in "Cash JPY"."""
    cash, counted = rows["cash"], rows["value"].isna() | rows["from_price"]
    unconverted = counted | rows["shares"].isna() | np.isclose(rows["value"], rows["shares"])
    named = pd.Series([currency_in(name) for name in rows["name"]], rows.index, dtype=object)
    named = named.where(cash & named.notna() & (counted | (unconverted & rows["currency"].isna())))
    rows["value"] = rows["value"].mask(cash & rows["value"].isna(), rows["shares"])
    rows["currency"] = named.where(named.notna(), rows["currency"])
    # A money-market fund is cash only once it is sold, unless a star marks it as the one that the account settles in.
    is_fund = cash & has_shares & rows["name"].str.fullmatch("[A-Z]{3}XX")
    return rows.assign(kind=rows["kind"].mask(cash, Kind.SHARE).mask(is_fund, Kind.MONEY_FUND))


def _with_amounts(section: Section, table: Records, rows: pd.DataFrame, known: set[str]) -> pd.DataFrame:
    """Keep the rows that have an amount. The others are titles, closed positions, or faults."""
    amounts = rows[[*AMOUNTS]]
    empty = amounts.isna().all(axis=1)
    unlisted = {row: name for row, name in rows["name"][empty & (rows["label"] == "")].items() if name}
    alone = {row: title for row, title in section.titles.items() if row > section.top}
    paid = table.find("purchase price") if table.find("current price") else None
    for row, name in (unlisted | alone).items():
        # A portfolio tracker lists what is only watched with no quantity and no purchase price.
        is_watched = paid is not None and table.texts(paid).get(row) == ""
        if (name in known and not is_watched) or (
            len(table.columns) < 3 and " " not in name and row <= rows.index.max() + 1
        ):
            raise table.fault(row, None, f"{name} has no amount; give it one, or remove the row")
    tickers = [name for name in alone.values() if re.fullmatch(r"[A-Z]{1,4}([./-][A-Z]{1,2})?", name)]
    # A footnote's mark has its sentence beside it.
    notes = (table.filled.sum(axis=1) <= len(table.columns) / 4).to_dict()
    if skipped := [*(name for row, name in unlisted.items() if not notes[row] or len(name) > 2), *tickers]:
        table.grid.reading.doubts.append(f"Passed over, as having no amount: {listing(skipped)}.")
    closed = (amounts.fillna(0) == 0).all(axis=1) & ~rows["name"].isin(known) & (len(table.columns) > 3)
    return rows[~empty & ~(closed & ~rows["cash"])]


def _without_lots(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows under a position that are headed by a date, and those with no name that complete them."""
    dated = rows["name"].map(lambda name: is_date(name) and not is_number(name)).astype(bool)
    maybe = dated | (rows["name"].str.fullmatch("(?i)various|") & (rows["label"] == "") & rows["shares"].notna())
    position = (~maybe).cumsum()
    whole = rows["shares"].mask(maybe).groupby(position).transform("sum")
    complete = np.isclose(rows["shares"].where(maybe).groupby(position).transform("sum"), whole)
    return rows[~(dated | (maybe & complete))]


def _check_one_date(table: Records, names: "pd.Series[str]") -> None:
    if (column := table.find(AS_OF)) is None or table.holds(column) != "dates":
        return
    if (table.texts(column)[names.index].groupby(names).nunique() > 1).any():
        raise DataError(
            f"{table.source} has positions on several dates; keep the rows of one date, "
            f"or, if the rows are lots that add up, rename the column {column} to Acquired."
        )
