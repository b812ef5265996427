"""From a grid to panels: find the table, plan its blocks, then read the dates and numbers of each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, counted
from datafeeds.frequency import Days, Frequency, Values, invented_days
from datafeeds.options import ReadOptions
from datafeeds.reading.cells.columns import Numbers, choose_decimal, to_numbers
from datafeeds.reading.cells.dates import resolve_dates
from datafeeds.reading.cells.grids import Grid, Positions, as_text, distinct_texts
from datafeeds.reading.cells.numbers import is_missing
from datafeeds.reading.layouts import vendors
from datafeeds.reading.layouts.anchors import unix_unit
from datafeeds.reading.layouts.blocks import ColumnBlock, plan_blocks
from datafeeds.reading.layouts.fields import check_not_fields
from datafeeds.reading.layouts.regions import TableRegion, find_table
from datafeeds.reading.layouts.units import dividend_factors, stated_units
from datafeeds.reading.panels import DatedRows, Panel, arrange
from datafeeds.reading.trading import main_sessions, trading_fields

UNDATED = "invented, as the table has none"
PERCENT_SIGNS = "The cells have percent signs, so they were read as returns; --kind percent confirms that."


def extract_panels(grid: Grid, options: ReadOptions, *, with_trading: bool = False) -> tuple[list[Panel], list[str]]:
    """Return a panel for each block that has a wanted asset, and the names of all the assets in the table.

    The panels' `reading.kind` is what the options or the layout say: "percent" if the cells have percent signs,
    "unknown" for returns of no stated unit, and None if nothing says.
    """
    if options.date_format is None and (unit := unix_unit(grid)):
        options = replace(options, date_format=unit)
    table = find_table(grid, options)
    if vendors.is_shiller(table):
        table, options = vendors.shiller_table(table, options)
    blocks = plan_blocks(table, options)
    reading = grid.reading
    reading.decimal = table.decimal or choose_decimal(grid, table.cells, [n for block in blocks for n in block.names])
    if table.next_row is not None and options.table is None:
        said = reading.notes if vendors.is_french(table) else reading.doubts
        title = f" ({table.title})" if table.title else ""
        said.append(f"Only the first table{title} was read; --table 2 reads the next.")
    known: list[str] = []
    panels = [panel for block in blocks for panel in _read_block(table, block, options, known, with_trading)]
    return panels, known


def is_wanted(name: str, options: ReadOptions) -> bool:
    """Tell whether `--assets` keeps an asset. Case is ignored here; the final selection prefers an exact match."""
    return options.assets is None or any(name.casefold() == asset.casefold() for asset in options.assets)


def _read_block(
    table: TableRegion, block: ColumnBlock, options: ReadOptions, known: list[str], with_trading: bool
) -> Iterator[Panel]:
    """Yield the block's panel unless it has no wanted asset, and add its assets to `known`."""
    cells, assets = main_sessions(block, table.cells, table.grid), None
    if block.asset_column is None:
        known += block.names.values()
        block = replace(block, names={n: name for n, name in block.names.items() if is_wanted(name, options)})
        names = list(block.names.values())
    else:
        codes, tickers = distinct_texts(cells[block.asset_column])
        known += filter(None, tickers)
        kept = np.array([not ticker or is_wanted(ticker, options) for ticker in tickers])
        names = [ticker for ticker, keep in zip(tickers, kept, strict=True) if keep]
        cells, assets = cells if kept.all() else cells[kept[codes]], (np.cumsum(kept) - 1)[codes[kept[codes]]]
    if not names:
        return
    values = _values(table, block, cells, options)
    if not block.fields and options.layout is None and options.kind is None:
        check_not_fields(table.grid.reading, names, values)
    days, filled = _days(table, block, cells, options), ~np.isnan(values).all(axis=1)
    dated = ~np.isnat(days)
    _check_labelled(table, block.dates, cells, filled & ~dated, "date")
    if assets is not None and block.asset_column is not None and "" in names:
        _check_labelled(table, (block.asset_column,), cells, filled & (assets == names.index("")), "ticker")
    if assets is None and (empty := int((dated & ~filled).sum())):
        table.grid.reading.notes.append(f"Passed over {counted(empty, 'date')} with no value.")
    table.grid.reading.units |= stated_units(table, block, cells, names, assets)

    def arranged(numbers: Values) -> Panel:
        rows = DatedRows(cells.index.to_numpy(), days, numbers, assets)
        return arrange(table.grid, rows if dated.all() else rows.take(np.flatnonzero(dated)), names)

    panel = arranged(values)
    try:
        if options.dividends != "ignore" and block.dividends.keys() & block.names.keys():
            panel = replace(panel, dividends=arranged(_dividends(table, block, cells, options, names, assets)))
    except DataError:
        if options.dividends == "reinvest":
            raise
        table.grid.reading.doubts.append(
            "The close leaves out the dividends, whose column cannot be used as it is; --dividends reinvest says why."
        )
    # Beside adjusted prices the close is always wanted, since only it says what a share costs.
    wanted = with_trading or table.grid.reading.adjusted
    for name, numbers in trading_fields(block, cells, values, table.grid.reading).items() if wanted else ():
        try:
            panel.trading[name] = arranged(numbers)
        except DataError:
            table.grid.reading.notes.append(f"Left out the {name}, since two rows of one date disagree on them.")
    yield panel


def _dividends(
    table: TableRegion,
    block: ColumnBlock,
    cells: pd.DataFrame,
    options: ReadOptions,
    names: list[str],
    assets: Positions | None,
) -> Values:
    """Return the dividends beside each close, in its unit."""
    paid = np.full((len(cells), len(block.names)), np.nan)
    for position, column in enumerate(block.names):
        if column in block.dividends:
            mark, own = table.grid.reading.decimal or ".", cells[[block.dividends[column]]]
            numbers = to_numbers(table.grid, own, ["dividends"], mark, options.missing or ())
            if numbers.percent.any():
                raise table.grid.fault(
                    int(own.index[int(numbers.percent.argmax())]),
                    block.dividends[column],
                    "a dividend is money a share, not a percentage",
                )
            paid[:, position] = np.where(numbers.values[:, 0] == 0, np.nan, numbers.values[:, 0])
            rows = np.flatnonzero(~np.isnan(paid[:, position]))
            owners = [names[position if assets is None else assets[row]] for row in rows]
            paid[rows, position] *= dividend_factors(table, block, column, cells.iloc[rows], owners, options)
    return paid


def _check_labelled(
    table: TableRegion, columns: tuple[int, ...], cells: pd.DataFrame, lacking: np.ndarray, what: str
) -> None:
    if lacking.any():
        row = int(cells.index[lacking][0])
        raise table.grid.fault(row, columns[0], f"the row has numbers but no {what}; give it one, or remove it")


def _values(table: TableRegion, block: ColumnBlock, cells: pd.DataFrame, options: ReadOptions) -> Values:
    reading, fields = table.grid.reading, [block.fields[n] for n in block.names if n in block.fields]
    missing = (*(options.missing or ()), *vendors.missing_codes(table, fields))
    headings = [block.fields.get(column, name) for column, name in block.names.items()]
    numbers = to_numbers(table.grid, cells[list(block.names)], headings, reading.decimal or ".", missing)
    vendors.apply_crsp_rules(table, fields, numbers.values)
    reading.kind = options.kind or reading.kind or vendors.known_kind(table, fields)
    if numbers.percent.any():
        _apply_percent_signs(table, numbers, cells.index, list(block.names), options)
    return numbers.values


def _apply_percent_signs(
    table: TableRegion, numbers: Numbers, rows: pd.Index, columns: list[int], options: ReadOptions
) -> None:
    """Bring cells with a percent sign to the unit of the table, which the signs give if nothing else does."""
    if options.kind in ("returns", "log"):
        numbers.values[numbers.percent] /= 100
        return
    if options.kind == "percent":
        return
    bare = ~numbers.percent & (np.abs(numbers.values) > 0)
    if options.kind == "prices" or bare.any():
        rarer = bare if options.kind is None and bare.sum() < numbers.percent.sum() else numbers.percent
        row, column = np.argwhere(rarer)[0]
        problem = "only some cells have a percent sign" if options.kind is None else "a percentage is not a price"
        remedy = "choose with --assets, or say what the numbers are with --kind returns or percent"
        raise table.grid.fault(int(rows[row]), columns[column], f"{problem}; {remedy}")
    table.grid.reading.kind = "percent"
    table.grid.reading.doubts.append(PERCENT_SIGNS)


def _days(table: TableRegion, block: ColumnBlock, cells: pd.DataFrame, options: ReadOptions) -> Days:
    """Return each row's date, or NaT where its date cell is empty."""
    grid = table.grid
    if not block.dates:
        grid.reading.dates = UNDATED
        return invented_days(len(cells), Frequency(str(options.frequency)))
    column = cells[block.dates[0]]
    if len(block.dates) > 1:
        column = pd.Series(["-".join(map(as_text, parts)) for parts in cells[list(block.dates)].to_numpy(dtype=object)])
    codes, texts = distinct_texts(column)
    present = np.flatnonzero([text[:1].isdigit() or not is_missing(text) for text in texts])

    def fault(position: int, problem: str) -> DataError:
        return grid.fault(int(cells.index[(codes == present[position]).argmax()]), block.dates[0], problem)

    days = np.full(len(texts), "NaT", dtype="datetime64[D]")
    days[present] = resolve_dates([texts[n] for n in present.tolist()], options, grid.reading, fault)
    return days[codes]
