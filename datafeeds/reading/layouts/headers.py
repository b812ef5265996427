"""Which header row names the fields (open, close, volume) and which the assets."""

import re
from collections import Counter
from collections.abc import Sequence

from datafeeds.reading.cells.grids import Row
from datafeeds.reading.cells.numbers import is_unit
from datafeeds.reading.vocabulary import TICKER, Role, fold, is_among, is_time_word, role_of

VALUE_ROLES = (Role.ADJUSTED, Role.CLOSE, Role.RETURN)
_FIELD_ROLES = (*VALUE_ROLES, Role.RANGE, Role.OTHER)
_BLOOMBERG_TICKER = re.compile(r"\S.* (Equity|Index|Curncy|Comdty|Govt|Corp)")
_JOINT = re.compile(r"[ ._:|/(-]+")
_TUPLE = re.compile(r"\('(.*)', '(.*)'\)")


def field_row(header: list[Row], columns: Sequence[int], wanted: str | None) -> Row | None:
    """Return the row that names fields, or None if the columns are assets."""
    for row in reversed(header):
        if wanted is not None and any(same_word(row[column], wanted) for column in columns):
            return row
    fuller_below = False
    for row in reversed(header):
        headings = [row[column] for column in columns if row[column]]
        # Above a row of names, one word such as "Returns" may well be a part of a title.
        mostly_known = 2 * sum(role_of(heading) in _FIELD_ROLES for heading in headings) > len(headings)
        if _names_fields(headings) and (mostly_known or not fuller_below):
            return row
        fuller_below = fuller_below or len(headings) == len(columns)
    return None


def may_be_fields(names: Row) -> bool:
    """Tell whether a file with this one row of headings would be read as fields."""
    columns = range(len(names))
    return bool(field_row([names], columns, None) or split_headings(names, columns))


def must_be_fields(names: Row) -> bool:
    """Tell whether these headings cannot well be assets, as "Low, Mid, High" and "Price, Growth" can."""
    known = [name for name in names if role_of(name) in _FIELD_ROLES]
    prices = [name for name in known if _is_plain_price(name)]
    evident = (prices and len(known) > 1) or len(known) > 3 or any("clos" in fold(name) for name in prices)
    volumes = len(known) == len(names) and any(fold(name) == "volume" for name in known)
    return len(names) > 1 and bool(
        split_headings(names, range(len(names))) or ((evident or volumes) and may_be_fields(names))
    )


def _is_plain_price(heading: str) -> bool:
    """NAV, RET, OPEN and LOW are tickers too, and "Value" or "Mid" may name a portfolio, so they need company."""
    word = fold(heading)
    return role_of(heading) in VALUE_ROLES and word not in ("value", "mid", "last", "slot") and len(word) != 3


def same_word(heading: str, wanted: str) -> bool:
    """Tell whether a heading is the one asked for, whatever its case and punctuation."""
    return heading == wanted or fold(heading) == fold(wanted) != ""


def _names_fields(headings: list[str]) -> bool:
    known = [heading for heading in headings if role_of(heading) in _FIELD_ROLES]
    values = [heading for heading in known if role_of(heading) in VALUE_ROLES]
    ranges = {fold(heading) for heading in known if role_of(heading) is Role.RANGE}
    if any(map(_is_plain_price, values)):
        return len(headings) < 40 or 4 * len(known) > len(headings)
    if len(ranges) >= 3 and 4 * len(known) > len(headings):
        return True
    return bool(values) and 2 * len(known) > len(headings)


def split_headings(row: Row, columns: Sequence[int]) -> tuple[Row, Row] | None:
    """Split headings such as AAPL.Close or Volume_MSFT into a row of assets and a row of fields.

    This is done only if some asset has several fields; otherwise the headings are simply names.
    """
    assets, fields = [""] * len(row), [""] * len(row)
    failures = 0
    for column in columns:
        assets[column], fields[column] = _split(row[column])
        failures += not fields[column]
        if 2 * failures > len(columns):
            return None
    several = max(Counter(assets[column] for column in columns if fields[column]).values(), default=0) > 1
    kinds = {role_of(field) for field in fields}
    # "US Value" and "US Low" are rather two portfolios than two fields.
    return (assets, fields) if several and kinds & set(VALUE_ROLES) and _has_plain_price(fields) else None


def _has_plain_price(fields: Row) -> bool:
    return any(role_of(field) in VALUE_ROLES and fold(field) not in ("value", "mid") for field in fields)


def _split(heading: str) -> tuple[str, str]:
    if pair := _TUPLE.fullmatch(heading):
        halves = [(pair[1], pair[2])]
    else:
        halves = [(heading[: cut.start()], heading[cut.end() :].rstrip(")")) for cut in _JOINT.finditer(heading)]
    for asset, field in [*halves, *(half[::-1] for half in reversed(halves))]:
        if asset and role_of(field) in _FIELD_ROLES and role_of(heading) is None:
            return asset, field
    return heading, ""


def name_row(header: list[Row], columns: Sequence[int], label_column: int) -> Row | None:
    """Return the row that best names the columns: complete, without repeats, labelled as tickers or dates, low."""

    def merit(row: Row) -> tuple[bool, ...]:
        names = [row[column] for column in columns]
        label = row[label_column]
        filled = 2 * sum(map(bool, names)) > len(names)
        return filled, len(set(names)) > 1, all(names) and is_among(label, TICKER), is_time_word(label), all(names)

    rows = [row for row in reversed(header) if any(row[column] for column in columns)]
    rows = [row for row in rows if role_of(row[label_column]) is not Role.OTHER] or rows
    return max(rows, key=merit, default=None)


def asset_row(rows: list[Row], fields: Row, columns: Sequence[int], label_column: int, *, needed: bool) -> Row | None:
    """Return the asset of each column, from one of the other header rows, with merged cells filled in.

    Unless names are `needed` to tell several assets apart, a row must show that it is no title or row of units.
    """
    for row in sorted(rows, key=lambda row: is_among(row[label_column], TICKER))[::-1]:
        filled = unmerged(row, columns, label_column)
        names, label = {filled[column] for column in columns}, row[label_column]
        if "" in names or (len(names) == 1 and repeats_a_field(fields, columns)):
            continue
        if is_among(label, TICKER) or all(map(_BLOOMBERG_TICKER.fullmatch, names)):
            return filled
        is_units = role_of(label) is Role.OTHER or all(map(is_unit, names))
        bare = not label and len(names) == 1 and all(row[column] for column in columns)
        if (needed or bare) and not is_units:
            return filled
    return None


def repeats_a_field(fields: Row, columns: Sequence[int]) -> bool:
    """Tell whether a price field comes twice, and so belongs to several assets."""
    values = [fields[column] for column in columns if role_of(fields[column]) in VALUE_ROLES]
    values = values or [fields[column] for column in columns]
    return len(set(values)) < len(values)


def unmerged(row: Row, columns: Sequence[int], label_column: int) -> Row:
    """Carry each heading to the right over empty cells. A name may stand over the dates, as Bloomberg's do."""
    label = row[label_column]
    filled, name = list(row), label if role_of(label) in (None, Role.RANGE) or len(label) == 3 else ""
    for column in range(label_column + 1 if label_column < columns[0] else 0, columns[-1] + 1):
        name = filled[column] = name if not row[column] or row[column].startswith("Unnamed: ") else row[column]
    return filled
