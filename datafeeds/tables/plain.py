"""Tables with no special layout: by asset (sectors, limits, costs), by date (flows, signals), or plain records."""

import unicodedata
import warnings
from collections.abc import Iterable

import pandas as pd

from datafeeds.errors import DataError, DataWarning, listing
from datafeeds.options import ReadOptions
from datafeeds.reading.cells.grids import Grid
from datafeeds.reading.cells.numbers import is_error, is_number
from datafeeds.reading.layouts.records import Records, find_records
from datafeeds.reading.sources.opening import Source, label_of, open_source
from datafeeds.reading.vocabulary import TICKER, Role, rank_of, role_of
from datafeeds.tables.payments import find_statements, is_statement, read_payments

_WEIGHT = "weight|weights|target weight|target|allocation|weight pct|pct|amount|value"


def read_records(source: Source, options: ReadOptions | None = None) -> Records:
    """Return a table with a header and a row for each record, without its titles, notes and totals.

    The source is a file or a frame, in any encoding, delimiter or workbook that prices may have.
    """
    return _records(source, options or ReadOptions(), set())


def read_mapping(path: Source, options: ReadOptions | None = None, *, assets: Iterable[object] = ()) -> pd.DataFrame:
    """Return a table as text, indexed by asset. An empty cell is an empty string, and NA and 0005 stay as typed.

    The assets are in the column that has most of `assets`, or else under a heading such as Symbol, or else in the
    first. Entries of a column that differ only in case or spaces are joined, with a `DataWarning`.
    """
    table, key, columns = _by_asset(path, options, assets)
    texts = pd.DataFrame({column: _one_spelling(table, column) for column in columns})
    return _indexed(table, key, texts)


def read_numbers(path: Source, options: ReadOptions | None = None, *, assets: Iterable[object] = ()) -> pd.DataFrame:
    """Return the numbers of a table like `read_mapping`'s: "5%" and "0,05" are both 0.05, and an empty cell is NaN.

    A heading may give the unit, as in Weight (%) or Cost (bp). Columns of text, such as names, are left out.
    """
    table, key, columns = _by_asset(path, options, assets)
    table.check_no_errors(*(columns := _numeric(table, columns)), unless_unavailable=True)
    return _indexed(table, key, pd.DataFrame({column: table.numbers(column) for column in columns}))


def read_dated(
    source: Source, options: ReadOptions | None = None, *, add: bool = False, kinds: str | Iterable[str] | None = None
) -> pd.DataFrame:
    """Return a table's numbers, of any sign, by sorted date: flows, weights, or redemptions and assets.

    A long table, with a date, a ticker and a number in each row, gets a column for each ticker. Rows that share a
    date must agree, unless `add` is set, when they add up as payments do. Each finding is a `DataWarning`.

    Of a list of transactions, `add` keeps the deposits and withdrawals, and `attrs["currency"]` has their currency if
    it is stated. Rows that could be either are refused unless `kinds` is given: words that mark more rows as payments,
    or "none", or "all".
    """
    options = options or ReadOptions()
    if kinds is not None and not add:
        raise DataError("kinds says which transactions are payments, and so needs add=True.")
    grid, of_payments = only_grid(source, options), add and options.asset_column is None
    tables = _required(grid, find_statements(grid, options) if of_payments else find_records(grid, options))
    if of_payments and (len(tables) > 1 or is_statement(tables[0])):
        found = read_payments(tables, None if kinds is None else [kinds] if isinstance(kinds, str) else list(kinds))
    else:
        found = _by_date(tables[0], add=add)
    found.attrs["source"] = label_of(source)
    warn_of(tables[0].findings)
    return found


def _by_date(table: Records, *, add: bool) -> pd.DataFrame:
    options, when = table.options, table.date_column()
    others = [column for column in table.columns if column != when and table.holds(column) != "dates"]
    tickers = [c for c in others if role_of(c) is Role.ASSET and (table.holds(c) == "text" or c == table.find(TICKER))]
    key = table.chosen(options.asset_column, "--asset-column") if options.asset_column else None
    key = key or (None if add else min(tickers, key=rank_of, default=None))
    columns = _numeric(table, [column for column in others if column != key and column not in tickers])
    if options.column is not None:
        columns = [table.chosen(options.column, "--column")]
    elif key and len(columns) > 1:
        if (found := table.find(_WEIGHT)) is None:
            raise DataError(f"{table.source} has several numbers in a row ({listing(columns)}); choose with --column.")
        columns = [found]
    numbers = pd.DataFrame({column: table.numbers(column) for column in columns})
    keys = pd.DataFrame({"date": table.dates(when)[when], **({"asset": table.texts(key)} if key else {})})
    filled = numbers.notna().any(axis=1)
    # A date with no number at all is passed over below. Terminals write #N/A where a signal has no value yet, so that
    # error alone is a gap, which `FixedWeights` refuses.
    unavailable = (table if key else table.keep(filled)).check_no_errors(*columns, unless_unavailable=not add)
    if (lacking := filled & (keys["date"].isna() | (keys.iloc[:, -1].astype(str) == ""))).any():
        what = "date or no ticker" if key else "date"
        raise table.fault(lacking.idxmax(), None, f"the row has numbers but no {what}; give it one, or remove it")
    if len(empty := keys["date"][~filled].dropna()):
        table.grid.reading.doubts.append(f"Passed over, as having no number: {listing(empty.dt.date.unique(), 3)}.")
    groups = numbers[filled].groupby([labels[filled] for _, labels in keys.items()], sort=False)
    if not add and (clashes := (groups.transform("min") < groups.transform("max")).any(axis=1)).any():
        row = clashes.index[clashes][0]
        raise table.fault(row, None, f"a later row for {keys['date'][row]:%Y-%m-%d} has other numbers; keep one")
    merged = groups.sum(min_count=1) if add else groups.first()
    if merged.empty:
        raise DataError(f"{table.source} has dates but no numbers; check the file.")
    if key:
        merged = merged.iloc[:, 0].unstack(sort=False).rename_axis(columns=None)
    merged = merged.sort_index()
    merged.attrs = {"unavailable": unavailable} if unavailable else {}
    merged.attrs |= {"column": columns[0]} if key else {}
    return merged


def only_grid(source: Source, options: ReadOptions) -> Grid:
    """Return the cells of a source that must be one file or one sheet."""
    grids = list(open_source(source, options))
    if len(grids) != 1:
        raise DataError(f"{label_of(source)} holds {len(grids)} tables; name one file.")
    return grids[0]


def warn_of(findings: Iterable[str]) -> None:
    """Give each finding as a `DataWarning`."""
    for finding in findings:
        warnings.warn(finding, DataWarning, stacklevel=3)


def asset_column(table: Records, assets: Iterable[object], words: str = TICKER) -> str | None:
    """Return the column that was asked for, or that has most of `assets`, or that has the best of these headings."""
    if table.options.asset_column is not None:
        return table.chosen(table.options.asset_column, "--asset-column")
    headed, known = table.find(words), set(map(str, assets))
    columns = [column for column in table.headings if table.headings.count(column) == 1]
    counts = {column: len(known.intersection(table.texts(column))) for column in columns} if known else {}
    best = max(counts, key=lambda column: (counts[column], column == headed), default=None)
    return best if best is not None and counts[best] else headed


def _records(source: Source, options: ReadOptions, names: set[str]) -> Records:
    grid = only_grid(source, options)
    return _required(grid, find_records(grid, options, names=names))[0]


def _required(grid: Grid, tables: list[Records]) -> list[Records]:
    if not tables:
        raise DataError(f"{grid.reading.source} needs a header that names its columns, and then a row for each entry.")
    return tables


def _numeric(table: Records, columns: list[str]) -> list[str]:
    """Leave out the columns of words. One with a few numbers is read, so that its other cells are refused."""
    if not columns:
        raise DataError(f"{table.source} has no column of numbers; check the file, or its --delimiter.")
    return [column for column in columns if table.may_hold_numbers(column)] or columns


def _by_asset(source: Source, options: ReadOptions | None, assets: Iterable[object]) -> tuple[Records, str, list[str]]:
    table = _records(source, options or ReadOptions(), known := set(map(str, assets)))
    used = [n for n, filled in enumerate(table.filled.any()) if filled or table.headings[n]]
    if len(used) < 2:
        raise DataError(f"{table.source} needs a header, such as asset,sector, and two columns; check its --delimiter.")
    first = table.headings[used[0]]
    # A first column headed Asset holds the assets, even beside one headed Code or ISIN.
    key = asset_column(table, known, f"ticker|symbol|asset|{TICKER}")
    if key is None:
        key = first
        if not first:
            headings = ["asset" if n == used[0] else heading for n, heading in enumerate(table.headings)]
            table, key = Records(table.grid, headings, table.cells, table.options), "asset"
    columns = [table.headings[n] for n in used if table.headings[n] != key]
    if "" in columns:
        raise DataError(f"{table.source}: a column has cells but no name; name it, or remove it.")
    like_data = all(map(is_number, columns)) or columns[0] in set(table.texts(columns[0]))
    if like_data and role_of(key) is not Role.ASSET:
        raise DataError(
            f"{table.source} starts with {listing(table.columns)}, not a header; add one, such as asset,weight."
        )
    if (wanted := (names := table.texts(key)).isin(known)).any():
        # A fund's list has rows with no ticker, or one ticker on two exchanges. They matter only if they are ours.
        table = table.keep(wanted | ~(names.duplicated(keep=False) | (names == "")))
    return table, key, columns


def _one_spelling(table: Records, column: str) -> "pd.Series[str]":
    table.require_one(column)
    texts = table.texts(column)
    if len(failed := texts[texts.map(is_error).astype(bool)]):
        place = table.grid.place(failed.index[0], table.headings.index(column))
        table.grid.reading.doubts.append(
            f"{failed.iloc[0]} in {place} is a spreadsheet's error, and was read as a {column}; correct it."
        )
    spellings: dict[str, list[str]] = {}
    for text in texts.value_counts(sort=False).sort_values(ascending=False, kind="stable").index:
        spellings.setdefault("".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip("."), []).append(
            text
        )
    if joined := [" and ".join(map(repr, alike)) for alike in spellings.values() if len(alike) > 1]:
        table.grid.reading.doubts.append(
            f"Read as one {column}, since only case or spaces differ: {listing(joined, 3)}."
        )
    return texts.map({text: alike[0] for alike in spellings.values() for text in alike})


def _indexed(table: Records, key: str, values: pd.DataFrame) -> pd.DataFrame:
    """Index the rows by asset. An asset may come twice only with the same entries."""
    assets = table.texts(key)
    if (assets == "").any():
        raise table.fault((assets == "").idxmax(), key, "the row names no asset; name it, or remove the row")
    distinct = assets[~pd.concat([assets, values], axis=1).duplicated()]
    if (again := distinct.duplicated()).any():
        row = again.index[again][0]
        first = table.grid.place(assets.index[assets == assets[row]][0])
        raise table.fault(row, None, f"{assets[row]} differs from its entry in {first}; keep one")
    warn_of(table.findings)
    return values.loc[distinct.index].set_axis(pd.Index(distinct.tolist(), name=key))
