"""Decide what each column of a table is for: wide, one asset's fields, long, stacked or side-by-side blocks."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, listing
from datafeeds.options import ReadOptions
from datafeeds.reading.cells.columns import contents
from datafeeds.reading.cells.grids import Row, as_text, distinct_texts
from datafeeds.reading.cells.numbers import is_number
from datafeeds.reading.layouts import headers
from datafeeds.reading.layouts.anchors import find_column
from datafeeds.reading.layouts.fields import are_open_high_low_close, choose_field, dividend_field, sample_numbers
from datafeeds.reading.layouts.regions import TableRegion
from datafeeds.reading.vocabulary import (
    DAY,
    MONTH,
    TICKER,
    YEAR,
    Role,
    is_among,
    is_time_word,
    may_identify,
    rank_of,
    role_of,
)

_COUNTER = re.compile(r"|unnamed: ?\d+|index|level_0|no\.?|nr\.?|#|id|row|obs|n|x|t|s\.? ?no\.?", re.IGNORECASE)


@dataclass(frozen=True)
class ColumnBlock:
    """Columns that share their dates.

    Attributes:
        dates: The column of dates; or those of the year, the month and perhaps the day; or none.
        names: The asset in each column to read.
        fields: The field in each column to read, where there was a choice.
        asset_column: In a long table, the column that names each row's asset; `names` then has one entry.
        dividends: For a column to read, the column of the dividends that it leaves out.
        neighbours: For a column to read, all the columns of the same asset, by their headings.
    """

    dates: tuple[int, ...]
    names: dict[int, str]
    fields: dict[int, str] = field(default_factory=dict)
    asset_column: int | None = None
    dividends: dict[int, int] = field(default_factory=dict)
    neighbours: dict[int, dict[str, int]] = field(default_factory=dict)


def plan_blocks(table: TableRegion, options: ReadOptions) -> list[ColumnBlock]:
    """Return the blocks of a table, and record its layout."""
    return _Planner(table, options).plan()


class _Planner:
    def __init__(self, table: TableRegion, options: ReadOptions) -> None:
        self.table, self.options, self.reading = table, options, table.grid.reading
        self.content = contents(table.cells)
        self.width = table.cells.shape[1]
        self.header = table.header
        self.label_column = table.date_columns[0] if table.date_columns else 0
        self.names = headers.name_row(self.header, self._numeric(range(self.width)), self.label_column)
        self.dates = self._date_parts()
        if self.names is None:
            self.names = self._numbered_columns()

    def plan(self) -> list[ColumnBlock]:
        asset_column = self._asset_column()
        columns = [column for column in self._values(range(self.width)) if column != asset_column]
        if not columns:
            raise DataError(f"{self.reading.source} has no column of numbers; check the file, or its --delimiter.")
        if asset_column is not None:
            layout, blocks = "long", [self._long(columns, asset_column)]
        elif len(spans := self._spans()) > 1:
            layout, blocks = "blocks", [self._block((span.start,), span, among_others=True)[1] for span in spans]
        else:
            layout, block = self._block(self.dates, range(self.width), among_others=False)
            blocks = [block]
        self.reading.layout = self.reading.layout or layout
        self.reading.column = listing(dict.fromkeys(name for b in blocks for name in b.fields.values())) or None
        return blocks

    def _heading(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def _numeric(self, span: range) -> list[int]:
        return [n for n in span if self.content[n] == "numbers" and n not in self.table.date_columns]

    def _values(self, span: range) -> list[int]:
        """Return the columns of numbers, but for row counters, identifiers and parts of the date."""
        return [n for n in self._numeric(span) if n not in self.dates and not self._is_bookkeeping(n)]

    def _is_bookkeeping(self, column: int) -> bool:
        heading = self._heading(column)
        if self.table.date_columns and (may_identify(heading) or column < self.label_column):
            texts = distinct_texts(self.table.cells[column])[1]
            if len(texts) == 1 and texts[0].isdecimal() and len(self.table.cells) > 2 and not role_of(heading):
                return True
        may_count = column == 0 and (not self.table.date_columns or _COUNTER.fullmatch(heading))
        if not may_count and not is_time_word(heading):
            return False
        texts = [as_text(cell) for cell in self.table.cells[column].iloc[:50]]
        if not all(text.isdecimal() for text in texts):
            return bool(may_count) and not any(map(is_number, texts))
        unnamed = bool(self.table.date_columns) and not heading
        return not may_count or unnamed or set(np.abs(np.diff([int(text) for text in texts]))) == {1}

    def _date_parts(self) -> tuple[int, ...]:
        """Return the main date column, or the columns of a date that is split into year, month and day."""
        if not is_among(self._heading(self.label_column), YEAR) or not self.table.date_columns:
            return tuple(self.table.date_columns[:1])
        parts = [self.label_column]
        for words in (MONTH, DAY):
            if not (found := [n for n in range(self.width) if is_among(self._heading(n), words)]):
                break
            parts.append(found[0])
        return tuple(parts)

    def _numbered_columns(self) -> Row:
        """Name the columns of a table that has no header, unless that would turn volumes into assets unasked."""
        columns = self._values(range(self.width))
        row = [f"column {column + 1}" for column in range(self.width)]
        if len(columns) > 1 and not "".join(distinct_texts(self.table.cells[columns[0]])[1]).strip("0"):
            row[columns.pop(0)] = "time"  # Midnight, written as 000000.
        is_blocks = len(self.table.date_columns) > 1 and bool(self.header)
        if len(columns) == 1:
            row[columns[0]] = self.reading.name
        elif self._are_bars(columns):
            for column, name in zip(columns, ("open", "high", "low", "close"), strict=False):
                row[column] = name
            self.header = [row]
            self.reading.doubts.append(
                f"There is no header, so columns {columns[0] + 1} to {columns[3] + 1} were taken for open, high, low "
                "and close; if they are assets, use --header-row 0."
            )
        elif columns and not is_blocks and self.options.header_row != 0 and self.options.column is None:
            raise DataError(
                f"{self.reading.source} has no header row to name its {len(columns)} columns of numbers; add one, "
                "or use --column NUMBER for one asset's closes, --header-row 0 if each column is an asset, "
                "or --header-row 1 if the names are numbers."
            )
        return row

    def _are_bars(self, columns: list[int]) -> bool:
        unasked = self.options.header_row != 0 and self.options.column is None and self.options.layout != "wide"
        ends = (self.table.cells, self.table.cells.iloc[-60:])
        samples = (sample_numbers(self.table, columns[:4], rows) for rows in ends)
        return unasked and 4 <= len(columns) <= 11 and any(map(are_open_high_low_close, samples))

    def _asset_column(self) -> int | None:
        """Return the column of tickers, if the table is long."""
        if self.options.asset_column is not None:
            rows = [*self.header, [""] * self.width]
            return find_column(rows, self.options.asset_column, "--asset-column", self.reading.source)
        if self.options.layout in ("wide", "single") or not self.dates:
            return None
        free = [n for n in range(self.width) if n not in self.table.date_columns and self.content[n] != "nothing"]
        named = [n for n in range(self.width) if role_of(self._heading(n)) is Role.ASSET and self._holds_tickers(n)]
        if named:
            return min(named, key=lambda column: rank_of(self._heading(column)))
        if len(self.dates) == 1 and (texts := [n for n in free if self.content[n] == "text"]):
            days = self.table.cells[self.label_column]
            # Failing a known heading, the tickers are the text that tells apart the rows of one date.
            for column in texts if days.nunique() < 0.9 * len(days) else []:
                if (
                    role_of(self._heading(column)) is None
                    and self.table.cells[column].groupby(days, observed=True).nunique().max() > 1
                ):
                    return column
        if len(self.dates) == 1 and (coded := self._column_of_codes(free)) is not None:
            return coded
        if self.options.layout == "long":
            raise DataError(
                f"{self.reading.source} has no column of tickers with a known heading; name it with --asset-column."
            )
        return None

    def _column_of_codes(self, columns: list[int]) -> int | None:
        """Return a column of whole numbers that recur, but never on one date, as the codes of a long table do."""
        days = self.table.cells[self.label_column]
        for column in columns[:4] if days.nunique() < 0.9 * len(days) else []:
            codes, texts = distinct_texts(self.table.cells[column])
            recur = role_of(self._heading(column)) is None and 1 < len(texts) <= len(codes) / 2
            if recur and all(map(str.isdecimal, texts)) and not pd.MultiIndex.from_arrays([days, codes]).has_duplicates:
                return column
        return None

    def _holds_tickers(self, column: int) -> bool:
        """Tell a column of tickers from the prices of an asset that is called ID or CODE, and from row numbers."""
        if column in self.table.date_columns:
            return False
        codes, texts = distinct_texts(self.table.cells[column])
        texts = [text for text in texts if text]
        if not texts or any(is_number(text) and not text.isdecimal() and "E" not in text for text in texts[:50]):
            return False
        if not all(text.isdecimal() for text in texts):
            return True
        # Under a heading such as "Stock", whole numbers are prices unless the dates show several rows a day.
        several_a_day = self.table.cells[self.label_column].nunique() < 0.9 * len(codes)
        return several_a_day or (is_among(self._heading(column), TICKER) and len(texts) <= max(len(codes) / 2, 1))

    def _spans(self) -> list[range]:
        """Return the columns from each date column to the next, where they are blocks with prices of their own."""
        starts = sorted(self.table.date_columns)
        spans = [range(start, end) for start, end in zip(starts, [*starts[1:], self.width], strict=False)]
        spans = [span for span in spans if self._values(span)]
        if len(spans) > 1 and (fields := headers.field_row(self.header, self._values(spans[0]), self.options.column)):
            first = {fields[column] for column in self._values(spans[0])}
            spans = [
                span
                for span in spans
                if any(fields[n] in first or role_of(fields[n]) in headers.VALUE_ROLES for n in self._values(span))
            ]
        return spans

    def _long(self, columns: list[int], asset_column: int) -> ColumnBlock:
        fields = self.names or []
        column = choose_field(self.table, fields, columns, self.options, asset_column)
        names = {column: fields[column]}
        return replace(self._of_fields(self.dates, names, fields, {column: columns}), asset_column=asset_column)

    def _of_fields(
        self, dates: tuple[int, ...], names: dict[int, str], fields: Row, groups: dict[int, list[int]]
    ) -> ColumnBlock:
        """Return the block in which each column to read is one of a group of its asset's fields."""
        found = {chosen: dividend_field(self.table, fields, group, chosen) for chosen, group in groups.items()}
        return ColumnBlock(
            dates,
            names,
            {column: fields[column] for column in names},
            dividends={chosen: column for chosen, column in found.items() if column is not None},
            neighbours={chosen: {fields[column]: column for column in group} for chosen, group in groups.items()},
        )

    def _block(self, dates: tuple[int, ...], span: range, *, among_others: bool) -> tuple[str, ColumnBlock]:
        columns, header = self._values(span), self.header
        fields = None if self.options.layout == "wide" else headers.field_row(header, columns, self.options.column)
        if (
            fields is None
            and self.options.layout is None
            and (split := headers.split_headings(self.names or [], columns))
        ):
            return "stacked", self._by_asset(dates, columns, *split)
        if fields is None and (self.options.layout == "single" or self.options.column is not None):
            fields = self.names
        if fields is None:
            return "wide", ColumnBlock(dates, self._wide_names(columns, span, among_others))
        label_column, others = dates[0] if dates else 0, [row for row in header if row is not fields]
        if others and any(all(row[column] for column in columns) for row in others):
            fields = headers.unmerged(fields, columns, label_column)
        repeats = headers.repeats_a_field(fields, columns)
        assets = headers.asset_row(others, fields, columns, label_column, needed=among_others or repeats)
        if assets is None and among_others and not is_time_word(fields[span.start]) and fields[span.start]:
            assets = [fields[span.start]] * self.width
        if assets is None and (among_others or repeats) and not str(self.options.column).isdecimal():
            raise DataError(
                f"{self.reading.source} repeats fields ({listing(fields[column] for column in columns)}) with no row "
                "to name their assets; add one above them, or pick one column with --column NUMBER."
            )
        block = self._by_asset(dates, columns, assets or [self.reading.name] * self.width, fields)
        return "stacked" if len(block.names) > 1 else "single", block

    def _by_asset(self, dates: tuple[int, ...], columns: list[int], assets: Row, fields: Row) -> ColumnBlock:
        groups: dict[str, list[int]] = {}
        for column in columns:
            groups.setdefault(assets[column], []).append(column)
        names = {choose_field(self.table, fields, group, self.options): name for name, group in groups.items()}
        return self._of_fields(dates, names, fields, {column: groups[name] for column, name in names.items()})

    def _wide_names(self, columns: list[int], span: range, among_others: bool) -> dict[int, str]:
        row = (headers.name_row(self.header, columns, span.start) if among_others else self.names) or [""] * self.width
        if (
            among_others
            and len(columns) == 1
            and (not row[columns[0]] or (self.names or []).count(row[columns[0]]) > 1)
        ):
            row = (
                headers.asset_row([r for r in self.header if r is not row], row, columns, span.start, needed=True)
                or row
            )
        for column in columns:
            if not row[column]:
                first = int(self.table.cells.index[0])
                raise self.table.grid.fault(first, column, "the column has numbers but no name; name it, or remove it")
        # The row labels of a table with no dates stand in for them.
        labels = {*self.dates, *([span.start] if among_others or self.content[span.start] == "text" else [])}
        self._doubt_unread(row, sorted(set(span) - set(columns) - labels))
        return {column: row[column] for column in columns}

    def _doubt_unread(self, names: Row, columns: list[int]) -> None:
        """Speak up for the named columns of a wide table that do not become assets."""
        reasons = {
            "text": "having no numbers",
            "nothing": "having no values",
            "numbers": "being identifiers, dates or row numbers",
        }
        for content, reason in reasons.items():
            left = [names[n] for n in columns if self.content[n] == content and role_of(names[n]) is None]
            left = [name for name in left if not _COUNTER.fullmatch(name)]
            if left := [name for name in left if self.options.assets is None or name in self.options.assets]:
                self.reading.doubts.append(f"Left out, as {reason}: {listing(left)}.")
