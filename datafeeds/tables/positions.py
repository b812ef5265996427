"""A broker's statement of positions, or any table of shares, values or weights. Columns are found by their meaning."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, listing
from datafeeds.options import ReadOptions
from datafeeds.reading.cells.date_text import is_date
from datafeeds.reading.cells.grids import Grid, Row
from datafeeds.reading.cells.numbers import is_missing, is_number, parse_number
from datafeeds.reading.layouts.records import Records, find_records
from datafeeds.reading.position_words import (
    AMOUNTS,
    AS_OF,
    CASH_BALANCE,
    DESCRIPTION,
    KIND,
    PRICE,
    SIDE,
    SYMBOL,
    TRADE_FIELDS,
    is_cash,
    is_cash_name,
)
from datafeeds.reading.sources.opening import Source
from datafeeds.reading.vocabulary import CURRENCY, best_match, currency_in, is_among, unit_of
from datafeeds.tables.plain import asset_column, chosen_column, only_grid

_TRADE = re.compile(r"(market |limit |you )?(buy|bought|kauf|achat|(?P<sale>sell|sold|verkauf|vente))\b", re.IGNORECASE)


@dataclass(frozen=True)
class Statement:
    """What a file says is held.

    Attributes:
        unit: shares, value or weight.
        amounts: Each position in that unit, with its lots and accounts added up.
        cash: The money beside them, or its weight.
        values: For shares, the file's own value of each position that has one.
        findings: What was joined, counted as cash or passed over.
    """

    unit: str
    amounts: dict[str, float]
    cash: float
    values: dict[str, float]
    findings: list[str]


def read_positions(source: Source, options: ReadOptions | None = None, *, assets: Iterable[object] = ()) -> Statement:
    """Read the positions of every account in a file: by shares if it has them, or else by value, or else by weight.

    `assets` are the names that have prices. They show which column holds the tickers, and none is taken for cash.
    """
    options, known = options or ReadOptions(), set(map(str, assets))
    grid = only_grid(source, options)
    doubts, tables = grid.reading.doubts, _tables_of_positions(grid, options, known)
    rows = pd.concat([_positions(table, known) for table in tables])
    if rows.empty:
        raise DataError(f"{grid.reading.source} lists no positions; check the export.")
    held, money = rows[~rows["cash"]], rows[rows["cash"]]
    if rows["currency"].nunique() > 1:
        held, money = _in_one_currency(held, money, doubts)
    unit = _unit(tables[0], held)
    cash = money["weight"] if unit == "weight" else money["value"].fillna(money["shares"])
    if cash.isna().any():
        raise grid.fault(cash.index[cash.isna()][0], None, f"this cash has no {unit}; give it one, or remove the row")
    if named := [name for name in dict.fromkeys(money["name"]) if not is_cash_name(name)]:
        doubts.append(f"Counted as cash: {listing(named)}.")
    amounts, values = _added_up(held, unit, doubts)
    balance = float(cash.sum()) if len(money) or unit == "weight" else _balance_elsewhere(grid, tables)
    if unit == "weight" and 95 < amounts.sum() + balance < 100.5:
        doubts.append(f"The weights add up to {amounts.sum() + balance:.4g}, so they were read as percentages.")
        amounts, balance = amounts / 100, balance / 100
    return Statement(unit, dict(zip(amounts.index, amounts.tolist(), strict=True)), balance, values, tables[0].findings)


def _is_header(row: Row) -> bool:
    amount = next(filter(None, (best_match(row, words) for words in AMOUNTS.values())), None)
    return (
        amount is not None
        and best_match([cell for cell in row if cell != amount], f"{SYMBOL}|{DESCRIPTION}") is not None
    )


def _tables_of_positions(grid: Grid, options: ReadOptions, known: set[str]) -> list[Records]:
    """Return the tables that list positions, as opposed to trades or a summary."""
    source = grid.reading.source
    tables = find_records(grid, options, _is_header, known) or find_records(grid, options, names=known)
    if not tables:
        raise DataError(f"{source} needs a header, such as asset,shares, and then a row for each position.")
    if not (tables := [table for table in tables if not _lists_trades(table)]):
        raise DataError(f"{source} lists trades, not positions; export the account's positions or holdings instead.")
    kinds = [len(_amount_columns(table).keys() - {"weight"}) for table in tables]
    if not _amount_columns(best := tables[kinds.index(max(kinds))]):
        if any(map(is_number, best.columns)):
            raise DataError(
                f"{source} starts with {listing(best.columns)}, not a header; add one, such as asset,weight."
            )
        raise DataError(
            f"{source} needs a column named weight, value or shares; it has {listing(best.columns, 12)}. "
            "Give the one that holds the amounts such a name."
        )
    return [table for table, kind in zip(tables, kinds, strict=True) if kind == max(kinds)]


def _lists_trades(table: Records) -> bool:
    headings = map(
        table.find, ("action", "side", "type", "activity", "buy sell", "transaction", "transaction type", "typ")
    )
    trades = [found for side in headings if side for found in map(_TRADE.match, table.texts(side)) if found]
    # Purchases beside today's price are the lots that are still held.
    if table.find("current price|last price") and not any(trade["sale"] for trade in trades):
        return False
    return bool(trades or table.find(TRADE_FIELDS))


def _amount_columns(table: Records) -> dict[str, str]:
    """Return the heading of the shares, of the values and of the weights, as far as the table has them."""
    numeric = [column for column in table.columns if table.holds(column) == "numbers"]
    for columns in (numeric, table.columns):
        plain = [column for column in columns if unit_of(column) == 1]
        found = {unit: best_match(columns if unit == "weight" else plain, words) for unit, words in AMOUNTS.items()}
        # "Amount" is the shares or the value, whichever the table does not have under a clearer name.
        if bool(found["shares"]) != bool(found["value"]):
            found["value" if found["shares"] else "shares"] = best_match(plain, "amount|betrag|montant|importe")
        if value := found["value"]:
            found["value"] = next((c for c in plain if c.startswith(value) and currency_in(c[len(value) :])), value)
        found["weight"] = found["weight"] or best_match([c for c in columns if c not in plain], AMOUNTS["value"])
        found["weight"] = found["weight"] or ("%" if "%" in columns else None)
        if any(found.values()):
            break
    return {unit: column for unit, column in found.items() if column}


def _positions(table: Records, known: set[str]) -> pd.DataFrame:
    """Return a row for each position or sum of money: its name, amounts and currency, and whether it is cash."""
    columns = _amount_columns(table := _without_lot_details(table))
    table = _without_summary(table, next(iter(columns.values())))
    if "value" in columns and table.options.column is None:
        columns.pop("weight", None)
    rows = pd.DataFrame({unit: table.numbers(column) for unit, column in columns.items()}).reindex(columns=[*AMOUNTS])
    worded = [column for column in table.columns if column not in columns.values()]
    key = asset_column(table, known, SYMBOL) or best_match(worded, DESCRIPTION) or _first_column(table)
    if key in columns.values():
        raise DataError(f"{table.source} has no column of tickers; name it with --asset-column.")
    symbols = table.texts(key)
    # A name that is the same in every row is the fund's or the account's.
    telling = [column for column in worded if column != key and table.texts(column).nunique() >= min(len(symbols), 2)]
    described = table.texts(best_match(telling, DESCRIPTION) or key)
    unnamed = symbols.map(lambda text: text not in known and text != "NA" and is_missing(text)).astype(bool)
    rows["name"] = symbols.where(~unnamed, described.where(~described.map(is_missing).astype(bool), ""))
    rows = _with_amounts(table, rows, key, known)
    short = (rows["shares"] < 0) | _marked(table, SIDE, "short( sale| position)?|sell")
    short = (short | _marked(table, "side|long short|l s|direction|position type", "s"))[rows.index]
    rows.loc[short, [*AMOUNTS]] = -rows.loc[short, [*AMOUNTS]].abs()
    # A contract that is listed under its underlying's ticker must not be added to the shares.
    contract = _marked(table, f"{KIND}|type|call put|put call", r"(\w+ )*(option|future|warrant)s?|call|put")
    rows["name"] = rows["name"].mask(contract[rows.index] & rows["name"].isin(known), rows["name"] + " contract")
    if "value" not in columns and (price := table.find(PRICE)) and table.holds(price) == "numbers":
        rows["value"] = rows["shares"] * table.numbers(price) / (100 if currency_in(price) == "GBp" else 1)
    # A heading such as "Value in EUR" says that the values were converted.
    converted = "value" in columns and (currency_in(columns["value"]) or "base" in columns["value"].casefold())
    unit = None if converted else table.find(CURRENCY)
    rows["currency"] = table.texts(unit).map(currency_in) if unit and table.columns.count(unit) == 1 else None
    kinds = table.texts(table.find(KIND) or key)
    about = (described + " " + kinds)[rows.index]
    rows["cash"] = [
        name not in known and is_cash(name, text, shares, value, "shares" in columns)
        for name, text, shares, value in zip(rows["name"], about, rows["shares"], rows["value"], strict=True)
    ]
    _check_one_date(table, rows["name"])
    if pledged := [
        c for c in worded if "pledged" in c.casefold() and table.holds(c) == "numbers" and table.numbers(c).any()
    ]:
        table.grid.reading.doubts.append(
            f"Read {listing(columns.values())}; check that it includes {listing(pledged)}."
        )
    return rows.astype({"cash": bool})


def _marked(table: Records, headings: str, pattern: str) -> "pd.Series[bool]":
    """Tell which rows have a cell that fits the pattern, under any of these headings."""
    columns = [column for column in table.columns if best_match([column], headings)]
    marks = {column: table.texts(column).str.fullmatch(pattern, case=False) for column in columns}
    return pd.DataFrame(marks, table.cells.index).any(axis=1)


def _first_column(table: Records) -> str:
    return next(heading for heading in table.headings if heading or table.texts(heading).any())


def _without_lot_details(table: Records) -> Records:
    """Drop the rows that repeat a position lot by lot below its summary, or that sum it up over the accounts."""
    if not (summed := _marked(table, "account|account name", "all accounts|all|combined|consolidated")).all():
        table = table.keep(~summed)
    for column in table.columns[:4]:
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


def _with_amounts(table: Records, rows: pd.DataFrame, key: str, known: set[str]) -> pd.DataFrame:
    """Keep the rows that have a name and an amount. The others are titles, lots under their position, or faults."""
    amounts, names = rows[[*AMOUNTS]], rows["name"]
    empty = amounts.isna().all(axis=1)
    lots = names.map(lambda name: is_date(name) and not is_number(name)).astype(bool)
    for row in rows.index[empty & (names != "")]:
        if names[row] in known or (len(table.columns) < 3 and " " not in names[row]):
            raise table.fault(row, None, f"{names[row]} has no amount; give it one, or remove the row")
    titles = table.filled.sum(axis=1) == 1
    if len(skipped := names[empty & (names != "") & ~(titles & ~names.str.fullmatch(r"[A-Z0-9./-]+"))]):
        table.grid.reading.doubts.append(f"Passed over, as having no amount: {listing(skipped)}.")
    named = ~empty & ~lots & (names != "")
    for row in rows.index[~empty & (names == "")]:
        if not np.isclose(amounts.loc[row], amounts[named].sum(), rtol=0.002).any():
            raise table.fault(row, key, "the row names no asset; name it, or remove the row")
    return rows[named].copy()


def _check_one_date(table: Records, names: "pd.Series[str]") -> None:
    if (column := table.find(AS_OF)) is None or table.holds(column) != "dates":
        return
    if (table.texts(column)[names.index].groupby(names).nunique() > 1).any():
        raise DataError(
            f"{table.source} has positions on several dates; keep the rows of one date, "
            f"or, if the rows are lots that add up, rename the column {column} to Acquired."
        )


def _in_one_currency(held: pd.DataFrame, money: pd.DataFrame, doubts: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Values in different currencies do not add up, so only those in the commonest are kept."""
    currencies = pd.concat([held, money])["currency"].dropna()
    main = currencies.value_counts(sort=False).idxmax()
    others = set(currencies) - {main}
    abroad = money["currency"].isin(others)
    left = f", and {listing(money['currency'][abroad])} cash is left out" if abroad.any() else ""
    doubts.append(
        f"The positions are in several currencies ({listing(currencies.unique())}). Only the values in {main} are used"
        f"{left}; the prices must all be in the currency of the account."
    )
    return held.assign(value=held["value"].mask(held["currency"].isin(others))), money[~abroad]


def _unit(table: Records, held: pd.DataFrame) -> str:
    columns = _amount_columns(table)
    if table.options.column is not None:
        wanted = columns.get(table.options.column) or chosen_column(table, table.options.column, "--column")
        if wanted not in columns.values():
            raise DataError(f"{table.source}: --column takes one of {listing(columns.values())}, not {wanted!r}.")
        columns = {unit: column for unit, column in columns.items() if column == wanted}
    best = next(iter(columns))
    unit = next((unit for unit in columns if held[unit].notna().all()), None)
    lacking = held["name"][held[best].isna()]
    if unit is None:
        problem = (
            f"{lacking.iloc[0]} has no {best} that can be used; give the amount in one currency, or remove the row"
        )
        raise table.grid.fault(int(lacking.index[0]), None, problem)
    if unit != best:
        table.grid.reading.doubts.append(
            f"Read {columns[unit]}, since {columns[best]} is empty for {listing(lacking)}."
        )
    return unit


def _added_up(held: pd.DataFrame, unit: str, doubts: list[str]) -> tuple["pd.Series[float]", dict[str, float]]:
    """Add up the rows of each asset, whatever the case of its name, and return the amounts and the complete values."""
    names = held["name"].groupby([name.casefold() for name in held["name"]]).transform("first")
    if len(repeated := names[names.duplicated()].unique()):
        doubts.append(f"Added up the rows of {listing(repeated)}, as lots or accounts.")
    values = held["value"].groupby(names, sort=False).agg(lambda lots: lots.sum(skipna=False)).dropna()
    stated = {str(name): float(value) for name, value in values.items()} if unit == "shares" else {}
    return held[unit].groupby(names, sort=False).sum(), stated


def _balance_elsewhere(grid: Grid, tables: list[Records]) -> float:
    """Return the cash that a statement gives outside its table of positions, in a row such as "Total cash:, 250"."""
    for number, row in enumerate(grid.rows(0)):
        label = next((n for n, cell in enumerate(row) if is_among(cell, CASH_BALANCE)), None)
        cells = [] if label is None else row[label + 1 :]
        if found := next(filter(None, (parse_number(cell, tables[0].decimal) for cell in cells)), None):
            grid.reading.doubts.append(f"Counted the {found.value:,.2f} in {grid.place(number)} as the cash.")
            return found.value
    return 0.0
