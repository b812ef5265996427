"""What a statement says outside its lists of positions: its cash, its whole value, its currency and its rates."""

from typing import NamedTuple

from datafeeds.reading.cells.grids import Row, cell_at
from datafeeds.reading.cells.numbers import is_number, parse_number
from datafeeds.reading.layouts.records import Rows
from datafeeds.reading.vocabulary import best_match, currency_in, fold
from datafeeds.statements.words import CASH_BALANCE, NET_WORTH


class Figure(NamedTuple):
    """An amount beside or under a label. `in_base` marks one that sums up all currencies in the account's."""

    row: int
    amount: float
    currency: str | None
    in_base: bool


def cash_balances(rows: Rows, decimal: str) -> list[Figure]:
    """Return the cash of each account or currency, or only the sums of it where the statement gives those too."""
    for label in CASH_BALANCE.split("|"):
        found = _labelled(rows, label, decimal)
        if label == "cash":  # The word alone is also a type of account, and of transaction.
            found = [each for each in found if each.currency or sum(map(is_number, rows[each.row])) <= 1]
        if found:
            return [each for each in found if each.in_base] or found
    return []


def net_worths(rows: Rows, decimal: str) -> list[Figure]:
    """Return what the statement gives as the value of everything, added up over its accounts, under each label."""
    by_label = (_labelled(rows, label, decimal) for label in NET_WORTH.split("|"))
    return [
        figures[0]._replace(amount=sum(each.amount for each in figures))
        for figures in by_label
        if figures and len({each.currency for each in figures}) == 1
    ]


def base_currency(rows: Rows) -> str | None:
    """Return the currency that a row such as "Base Currency, EUR" names."""
    for row in rows.values():
        if (label := best_match(row, "base currency|account currency")) and not any(map(is_number, row)):
            return currency_in(" ".join(row[row.index(label) + 1 :]))
    return None


def rates_to_base(rows: Rows, decimal: str) -> dict[str, float]:
    """Return the rates of a section whose rows are each headed "Base Currency Exchange Rate"."""
    listed = (row for row in rows.values() if fold(row[0]) == "basecurrencyexchangerate")
    found = ((currency_in(cell_at(row, 2)), parse_number(cell_at(row, 3), decimal)) for row in listed)
    return {currency: rate.value for currency, rate in found if currency and rate and rate.value > 0}


def _labelled(rows: Rows, label: str, decimal: str) -> list[Figure]:
    """Return the first number to the right of each such label or, if it heads a column, the numbers under it."""
    across, down = [], []
    for number, cells in rows.items():
        # A label and its amount may share a cell, as in "Total Cash $250.00".
        shares_a_cell = not any(cells[1:]) and is_number(cells[0].rpartition(" ")[2])
        row = cells[0].rsplit(" ", 1) if shares_a_cell else cells
        if (heading := best_match(row, label)) is None:
            continue
        place = row.index(heading)
        if beside := next((cell for cell in row[place + 1 :] if parse_number(cell, decimal)), None):
            across.append(_figure(number, row, beside, decimal))
            continue
        while parse_number(cell := cell_at(rows.get(number := number + 1, []), place), decimal):
            if not best_match(rows[number], "total|totals|all accounts"):
                down.append(_figure(number, rows[number], cell, decimal))
    # A summary at the top gives the same money as the rows further down.
    return down or across


def _figure(number: int, row: Row, cell: str, decimal: str) -> Figure:
    amount = parse_number(cell, decimal)
    assert amount is not None
    codes = [text for text in row if len(text) == 3 and currency_in(text) == text]
    in_base = best_match(row, "base currency summary|base summary") is not None
    return Figure(number, amount.value, None if in_base else next(iter(codes), currency_in(cell)), in_base)
