"""The tables of a statement, among its titles, summaries and lists of trades."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from datafeeds.errors import DataError, listing
from datafeeds.options import ReadOptions
from datafeeds.reading.cells.grids import CellGrid, Grid, Row, cell_at
from datafeeds.reading.cells.numbers import is_missing, is_number
from datafeeds.reading.layouts.records import Records, Rows, filled_cells, filled_rows, find_records, is_words
from datafeeds.reading.sources.opening import Source, label_of, open_source
from datafeeds.reading.vocabulary import best_match, currency_in, role_of, unit_of
from datafeeds.statements.words import AMOUNTS, DESCRIPTION, SYMBOL, TRADE_FIELDS, is_cash_name
from datafeeds.tables.plain import only_grid

_TRADE = re.compile(r"(market |limit |you )?(buy|bought|kauf|achat|(?P<sale>sell|sold|verkauf|vente))\b", re.IGNORECASE)
_AMOUNT = "amount|betrag|montant|importe"
# The rows that open and close the file, each account and each section of Interactive Brokers' Flex queries.
_MARKERS = ("BOF", "BOA", "BOS", "EOS", "EOA", "EOF")


@dataclass(frozen=True)
class Section:
    """One table, and by row the titles within it and just above it, such as "Bonds"."""

    table: Records
    top: int
    titles: dict[int, str]

    def title_over(self, row: int) -> str:
        return next((title for number, title in reversed(self.titles.items()) if number < row), "")


@dataclass(frozen=True)
class Layout:
    """The tables that list positions, and the rows that belong to no list of securities, where summaries are."""

    sections: list[Section]
    others: Rows


def statement_grid(source: Source, options: ReadOptions, known: set[str]) -> tuple[Grid, list[str]]:
    """Return a file's cells, and the sheets of positions that were left out.

    Of a workbook, the sheets of summaries are joined to the first that counts shares. Another such sheet may repeat
    it, so that is joined only when asked for.
    """
    grids = list(open_source(source, replace(options, sheet=options.sheet or "all")))
    if len(grids) == 1:
        return grids[0], []
    if not all(grid.reading.source.startswith(label_of(source)) for grid in grids):
        raise DataError(f"{label_of(source)} holds {len(grids)} tables; name one file.")
    counting = [grid for grid in grids if _counts_shares(grid, options, known)]
    if not counting and options.sheet is None:
        return only_grid(source, options), []
    left_out = counting[1:] if options.sheet is None else []
    joined = [grid for grid in sorted(grids, key=lambda grid: grid not in counting) if grid not in left_out]
    rows: list[list[object]] = []
    for grid in joined:
        rows += [*grid.body(0, 0, (), None).to_numpy(dtype=object).tolist(), [], []]
    width = max(map(len, rows))
    cells = pd.DataFrame([row + [None] * (width - len(row)) for row in rows], dtype=object)
    return CellGrid(cells, joined[0].reading), [grid.reading.source for grid in left_out]


def _counts_shares(grid: Grid, options: ReadOptions, known: set[str]) -> bool:
    try:
        return "shares" in amount_columns(find_sections(grid, options, known).sections[0].table)
    except DataError:
        return False


def find_sections(grid: Grid, options: ReadOptions, known: set[str]) -> Layout:
    source = grid.reading.source
    rows = filled_rows(grid.rows(0))
    if next(iter(rows.values()), [""])[0] == _MARKERS[0]:
        rows = {n: row for n, row in rows.items() if row[0] not in _MARKERS}
    headers = {n: row for n, row in rows.items() if _is_header(row)} if options.header_row is None else {}
    among_others = bool(headers)
    if not headers:
        for plain in find_records(grid, options, names=known):
            tops = (n for n, row in rows.items() if filled_cells(row) == filled_cells(plain.headings))
            headers = {next(tops, -1): plain.headings}
    ends = [*list(headers)[1:], max(rows, default=0) + 1]
    bodies = {
        top: _body(header, {n: rows[n] for n in range(top + 1, end) if n in rows}, among_others)
        for (top, header), end in zip(headers.items(), ends, strict=False)
    }
    sections = [
        _section(grid, options, top, headers[top], body, rows.get(top - 1, []))
        for top, body in bodies.items()
        if any(len(filled_cells(row)) > 1 for row in body.values())
    ]
    if not sections:
        raise DataError(f"{source} needs a header, such as asset,shares, and then a row for each position.")
    chosen = _of_positions(sections)
    for section in chosen:
        _check_lengths(grid, headers[section.top], bodies[section.top])
    listed = {n for each in sections if each in chosen or _lists_trades(each.table) for n in each.table.cells.index}
    listed |= {section.top for section in chosen}
    return Layout(chosen, {n: row for n, row in rows.items() if n not in listed})


def amount_columns(table: Records) -> dict[str, str]:
    """Return the heading of the shares, of the values and of the weights, as far as the table has them."""
    numeric = [column for column in table.columns if table.holds(column) == "numbers"]
    for columns in (numeric, table.columns):
        plain = [column for column in columns if unit_of(column) == 1 and "外貨" not in column]
        found = {unit: best_match(columns if unit == "weight" else plain, words) for unit, words in AMOUNTS.items()}
        # Of a value and the same value in a named currency, the second has been converted by the broker.
        stems: dict[str, str] = {}
        for column in sorted(plain, key=lambda column: not currency_in(column)):
            stems.setdefault(without_currency(column), column)
        converted = [stem for stem, column in stems.items() if stem != column]
        stem = best_match(stems, AMOUNTS["value"]) or best_match(converted if found["shares"] else (), _AMOUNT)
        found["value"] = stems[stem] if stem else None
        # "Amount" is the shares or the value, whichever the table does not have under a clearer name.
        if bool(found["shares"]) != bool(found["value"]):
            found["value" if found["shares"] else "shares"] = best_match(plain, _AMOUNT)
        found["weight"] = found["weight"] or best_match([c for c in columns if unit_of(c) > 1], AMOUNTS["value"])
        found["weight"] = found["weight"] or ("%" if "%" in columns else None)
        if any(found.values()):
            break
    return {unit: column for unit, column in found.items() if column}


def without_currency(heading: str) -> str:
    """Return a heading less the currency at its end, in any language: Valor for "Valor en EUR"."""
    heading = re.sub(r"(?i) in[ck]l\b.*", "", heading) if currency_in(heading) else heading  # Such as accrued interest.
    ending = re.search(r"( (in|en|em|w|v))? ?[(\[]?([A-Z]{3}|[^\w\s%)\]])[)\]]?$", heading)
    return heading[: ending.start()] or heading if ending and currency_in(ending[3]) else heading


def _is_header(row: Row) -> bool:
    if len(filled_cells(row)) < 2 or not is_words(row):
        return False
    amount = next(filter(None, (best_match(row, words) for words in AMOUNTS.values())), None)
    return amount is not None and bool(best_match([cell for cell in row if cell != amount], f"{SYMBOL}|{DESCRIPTION}"))


def _body(header: Row, below: Rows, among_others: bool) -> Rows:
    """Return the rows under a header, down to the next table."""
    first, kept = next(iter(below.values()), [""]), Rows()
    # In a statement of many tables, each row may start with the name of its own.
    tagged = among_others and bool(header[0]) and first[0] == header[0] and len(filled_cells(header)) > 2
    for number, row in below.items():
        if filled_cells(row) == filled_cells(header):
            continue
        if tagged and row[0] != header[0]:
            break
        around = below.get(number - 1), below.get(number + 1)
        if among_others and kept and not tagged and _starts_a_table(header, row, *around):
            break
        kept[number] = row
    return kept


def _starts_a_table(header: Row, row: Row, above: Row | None, below: Row | None) -> bool:
    cells, is_apart = filled_cells(row), len(filled_cells(above or [])) < 2
    if len(cells) < 2 or any(map(is_missing, cells)):
        return False
    if not is_words(row):
        # Rows of another shape under a title, such as exchange rates, have no header of their own.
        return is_apart and len(row) < len(header) / 3 and not is_cash_name(cells[0])
    heads_numbers = is_apart and not is_words(below or []) and len(filled_cells(below or [])) <= len(cells)
    return heads_numbers or row[0] == header[0] != "" or sum(role_of(cell) is not None for cell in cells) > 2


def _section(grid: Grid, options: ReadOptions, top: int, header: Row, body: Rows, above: Row) -> Section:
    alone = {n: filled[0] for n, row in {top - 1: above, **body}.items() if len(filled := filled_cells(row)) == 1}
    titles = {n: text for n, text in alone.items() if not is_number(text) or (n > top and body[n][0])}
    width = max(len(header), *map(len, body.values()))
    below = grid.body(top + 1, width, range(width), None)
    cells = below.loc[[n for n in body if n not in titles]].iloc[:, :width].astype(object)
    table = Records(grid, [cell_at(header, column) for column in range(width)], cells, options)
    return Section(_with_cash_in_line(table), top, titles)


def _with_cash_in_line(table: Records) -> Records:
    """Some statements leave out the description of their cash, so that its figures stand a column to the left."""
    if table.headings[1:2] != [table.find(DESCRIPTION)] or len(table.columns) < 4:
        return table
    names, descriptions = table.texts(table.headings[0]), table.texts(table.headings[1])
    shifted = names.map(is_cash_name).astype(bool) & descriptions.map(is_number).astype(bool)
    if not shifted.any():
        return table
    cells = table.cells.copy()
    cells.loc[shifted, 1:] = cells.loc[shifted, 1:].shift(1, axis=1)
    return replace(table, cells=cells)


def _of_positions(sections: list[Section]) -> list[Section]:
    """Keep the tables that list positions, as opposed to trades, transfers or a summary."""
    source = sections[0].table.source
    if not (sections := [each for each in sections if not _lists_trades(each.table)]):
        raise DataError(f"{source} lists trades, not positions; export the account's positions or holdings instead.")
    named = [each for each in sections if re.search("(?i)positions", each.table.headings[0])]
    sections = [each for each in named if each.table.headings[1:2] == ["Header"]] or sections
    kinds = [len(amount_columns(each.table).keys() - {"weight"}) for each in sections]
    if not amount_columns(best := sections[kinds.index(max(kinds))].table):
        if any(map(is_number, best.columns)):
            raise DataError(
                f"{source} starts with {listing(best.columns)}, not a header; add one, such as asset,weight."
            )
        raise DataError(
            f"{source} needs a column named weight, value or shares; it has {listing(best.columns, 12)}. "
            "Give the one that holds the amounts such a name."
        )
    return [each for each, kind in zip(sections, kinds, strict=True) if kind == max(kinds)]


def _lists_trades(table: Records) -> bool:
    headings = map(
        table.find, ("action", "side", "type", "activity", "buy sell", "transaction", "transaction type", "typ")
    )
    trades = [found for side in headings if side for found in map(_TRADE.match, table.texts(side)) if found]
    # Purchases beside today's price are the lots that are still held.
    if table.find("current price|last price") and not any(trade["sale"] for trade in trades):
        return False
    return bool(trades or table.find(TRADE_FIELDS))


def _check_lengths(grid: Grid, header: Row, body: Rows) -> None:
    for number, row in body.items():
        if len(filled_cells(row)) > 1 and not all(map(is_missing, row[len(header) :])):
            problem = "a column has cells but no name; name it, or quote any cell that contains the delimiter"
            raise grid.fault(number, len(header), problem)
