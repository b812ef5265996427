"""The currency of each row's value and price, and how many times its price one unit is worth."""

import re

import numpy as np
import pandas as pd

from datafeeds.money.currencies import major_unit, may_be_same
from datafeeds.reading.cells.grids import as_texts
from datafeeds.reading.cells.numbers import parse_number
from datafeeds.reading.layouts.records import Records
from datafeeds.reading.vocabulary import CURRENCY, best_match, currency_in, fold, unit_of
from datafeeds.statements.sections import without_currency
from datafeeds.statements.statement import Kind
from datafeeds.statements.words import (
    LOCAL_VALUE,
    MULTIPLIER,
    PRICE,
    QUOTE_CURRENCY,
    RATE_TO_BASE,
    VALUE_CURRENCY,
    is_code,
)

# A value and its price are rounded, and a bond's value may include its accrued interest.
_ROUNDED = 0.002
_NEAR_A_POWER_OF_TEN = 0.03
_UNEXPLAINED = 0.15
_FACE_LOT = 1000
_OF_CURRENCY = re.compile(r"(?i)currency|ccy|valuutta|moeda|幣別")
_OPTION_LOT = 100


def with_units(table: Records, rows: pd.DataFrame, value_column: str | None) -> pd.DataFrame:
    """Add `currency`, `quoted_in`, `multiplier`, `from_price` and `rate`, and the values that prices give.

    `rate` is what the file takes one unit of `quoted_in` to be worth in the currency of the account.
    """
    price_column = _price_column(table)
    local_column = _local_column(table, value_column)
    price, in_percent = quoted_prices(table)
    listed = _codes(table, _currency_column(table))
    local, local_currency = _figures(table, local_column)[0], _currency_of(table, local_column)
    price_currency = _surest(_currency_of(table, price_column), _codes(table, table.find(QUOTE_CURRENCY)))
    quoted_in = _surest(price_currency, local_currency, listed)
    rows = rows.assign(quoted_in=quoted_in, local=local * _sizes(local_currency), price=price * _sizes(quoted_in))
    notional = _figures(table, table.find("notional value|notional"))[0].where(rows["kind"] == Kind.FUTURE)
    stated = _figures(table, table.find(MULTIPLIER))[0].fillna((notional / (rows["shares"] * price)).abs().round(6))
    rows["multiplier"] = stated.where(stated > 0).mask(in_percent, 0.01)
    own = _surest(_currency_of(table, value_column), _codes(table, table.find(VALUE_CURRENCY)))
    if value_column and rows["price"].isna().all():
        own = _surest(own, pd.Series(_currency_of_costs(table), rows.index, dtype=object))
    # A heading such as "Value in base" says that the values were converted.
    rows["currency"] = own if "base" in (value_column or "").casefold() else _surest(own, listed)
    rows["from_price"] = rows["value"].isna() & rows["price"].notna() & (value_column is None)
    if value_column is None:
        return _valued_from_prices(rows).assign(rate=_figures(table, table.find(RATE_TO_BASE))[0])
    # Beside a value in pounds, a currency of GBX is the price's.
    in_pence = np.isclose(rows["value"], rows["shares"] * rows["price"] * 100, rtol=0.05) | own.notna()
    rows["value"] *= _sizes(rows["currency"]).where(in_pence, 1.0)
    rows["currency"] = _majors(rows["currency"])
    return _with_implied_units(rows, own, _figures(table, table.find(RATE_TO_BASE))[0])


def quoted_prices(table: Records) -> tuple["pd.Series[float]", "pd.Series[bool]"]:
    """Return each row's price as it is written, and whether that is a percentage."""
    return _figures(table, _price_column(table))


def _price_column(table: Records) -> str | None:
    return best_match([c for c in table.columns if unit_of(c) == 1 and table.holds(c) == "numbers"], PRICE)


def _local_column(table: Records, value_column: str | None) -> str | None:
    """Return the column of values before conversion: one that says so, or the plain twin of a converted one."""
    plain = value_column and without_currency(value_column)
    twins = (column for column in table.columns if column == plain != value_column or re.search("評価額.外貨", column))
    return table.find(LOCAL_VALUE) or next(twins, None)


def _currency_column(table: Records) -> int | None:
    """Return the place of the one column that is headed with a word for currency and holds the codes of currencies."""
    named = [n for n, heading in enumerate(table.headings) if heading and heading == table.find(CURRENCY)]
    alike = [n for n, heading in enumerate(table.headings) if _OF_CURRENCY.match(heading)]
    coded = [n for n in named or alike if len(named) == 1 or _codes(table, n).any()]
    return coded[0] if len(coded) == 1 and not best_match([table.headings[coded[0]]], QUOTE_CURRENCY) else None


def _figures(table: Records, column: str | None) -> tuple["pd.Series[float]", "pd.Series[bool]"]:
    """Read a column that only helps, so that a cell which is no number is a gap. Also mark the percent signs."""
    texts = [""] * len(table.cells) if column is None else table.cells[table.headings.index(column)].tolist()
    numbers = [
        parse_number(text, table.decimal if isinstance(cell, str) else ".")
        for cell, text in zip(texts, as_texts(texts), strict=True)
    ]
    index = table.cells.index
    return (
        pd.Series([number.value if number else np.nan for number in numbers], index, dtype=float),
        pd.Series([bool(number and number.percent) for number in numbers], index, dtype=bool),
    )


def _codes(table: Records, column: str | int | None) -> "pd.Series[str]":
    """Return the currency that each cell of a column names, by a code or a sign, or by p after a price."""
    place = table.headings.index(column) if isinstance(column, str) else column
    texts = [""] * len(table.cells) if place is None else as_texts(table.cells[place].tolist())
    codes = [
        "GBp"
        if re.search(r"\dp$", text)
        else currency_in(text) or (len(text) == 3 and currency_in(text.upper())) or None
        for text in texts
    ]
    return pd.Series(codes, table.cells.index, dtype=object)


def _currency_of(table: Records, column: str | None) -> "pd.Series[str]":
    """Return the currency of a column of money: in its cells, in its heading, or in the column that follows it."""
    if column is None:
        return _codes(table, None)
    place = table.headings.index(column)
    following = table.headings[place + 1] if place + 1 < len(table.headings) else None
    repeated = following is not None and table.headings.count(following) > 1
    is_unit = following is not None and (repeated or fold(following) in ("", f"{fold(column)}currency", "currencyunit"))
    headed = "GBp" if re.search(r"\(p\)", column) else currency_in(column)
    in_heading = pd.Series(headed, table.cells.index, dtype=object)
    return _surest(_codes(table, place), in_heading, _codes(table, place + 1 if is_unit else None))


def _surest(*choices: "pd.Series[str]") -> "pd.Series[str]":
    """Take each row's first currency, and a code such as CAD before a sign such as $ that it is written with."""

    def chosen(codes: tuple[str, ...]) -> str | None:
        known = [code for code in codes if isinstance(code, str)]
        fitting = (code for code in known if code.isalpha() and may_be_same(known[0], code))
        return next(fitting, next(iter(known), None))

    return pd.Series([chosen(codes) for codes in zip(*choices, strict=True)], choices[0].index, dtype=object)


def _majors(currencies: "pd.Series[str]") -> "pd.Series[str]":
    majors = [major_unit(code)[0] if isinstance(code, str) else None for code in currencies]
    return pd.Series(majors, currencies.index, dtype=object)


def _sizes(currencies: "pd.Series[str]") -> "pd.Series[float]":
    return pd.Series([major_unit(code)[1] for code in currencies], currencies.index, dtype=float)


def _currency_of_costs(table: Records) -> str | None:
    """Where a cost is given twice, as Cost and Cost (SEK), a value that is given once is in the account's currency."""
    twice = (column for column in table.columns if re.sub(r" ?\(.*\)", "", column) in set(table.columns) - {column})
    return next(filter(None, map(currency_in, twice)), None)


def _usual_multiplier(kind: Kind, name: str, shares: float) -> float:
    """Options come in hundreds. Bonds are quoted per 100 of face value, unless the row looks like a fund of them."""
    if kind in (Kind.BOND, Kind.BILL) and shares % (100 if is_code(name) else _FACE_LOT) == 0:
        return 0.01
    return _OPTION_LOT if kind is Kind.OPTION else np.nan


def _valued_from_prices(rows: pd.DataFrame) -> pd.DataFrame:
    usual = pd.Series(list(map(_usual_multiplier, rows["kind"], rows["name"], rows["shares"])), rows.index, dtype=float)
    rows = rows.assign(assumed=rows["multiplier"].isna() & usual.notna(), multiplier=_multipliers(rows).fillna(usual))
    value = rows["shares"] * rows["price"] * rows["multiplier"].fillna(1.0)
    return rows.assign(value=value, currency=_majors(rows["quoted_in"]))


def _multipliers(rows: pd.DataFrame) -> "pd.Series[float]":
    """A stated multiplier of 1 for a bond is for its face value, which is still quoted per 100."""
    per_100 = rows["kind"].isin([Kind.BOND, Kind.BILL]) & (rows["multiplier"] == 1) & rows["name"].map(is_code)
    return rows["multiplier"].mask(per_100, 0.01)


def _with_implied_units(rows: pd.DataFrame, own: "pd.Series[str]", to_base: "pd.Series[float]") -> pd.DataFrame:
    """Compare each value with quantity times price. A power of ten is a multiplier, and the rest an exchange rate."""
    paid = (rows["shares"] * rows["price"]).abs().replace(0, np.nan)
    ratio = rows["local"].fillna(rows["value"]).abs().replace(0, np.nan) / paid
    power = 10 ** np.log10(ratio).round()
    is_power = ((ratio / power - 1).abs() < _NEAR_A_POWER_OF_TEN) & (power != 1)
    abroad = rows["quoted_in"].notna() & (_majors(rows["quoted_in"]) != rows["currency"]) & rows["local"].isna()
    # A yen has been worth a hundredth of a dollar, so a foreign share's ratio is never taken for a multiplier.
    may_be_rate = abroad | (rows["quoted_in"].isin(["JPY"]) & own.isna() & (power == 0.01))
    implied = power.where(is_power & ~(may_be_rate & (rows["kind"] == Kind.SHARE)))
    rows["multiplier"] = implied.fillna(_multipliers(rows))
    rest = ratio / rows["multiplier"].fillna(1.0)
    differs = ((rest - 1).abs() > _ROUNDED) & (rows["kind"] == Kind.SHARE) & ~rows["cash"]
    # One column of currencies is the prices' alone if each foreign value is far from quantity times price.
    if own.isna().all() and rows["currency"].nunique() > 1:
        far = (differs & ((rest - 1).abs() > 10 * _ROUNDED))[rest.notna()].groupby(rows["currency"]).all()
        if far.any() and (~far).sum() <= 1:
            rows["currency"] = rows["currency"].where(rows["cash"] & rest.isna(), next(iter(far.index[~far]), None))
            abroad = rows["quoted_in"].isin(far.index[far])
    by_values = (rows["value"] / rows["local"].replace(0, np.nan)).where(_majors(rows["quoted_in"]) != rows["currency"])
    rows["rate"] = to_base.fillna(by_values).fillna(rest.where(abroad & differs))
    # What is left unexplained is most likely the rate of a currency that the row does not name.
    unexplained = differs & ((rest - 1).abs() > _UNEXPLAINED) & rows["rate"].isna() & ~abroad
    rows["multiplier"] = rows["multiplier"].mask(unexplained, ratio)
    # A future's value may be its open profit, which says nothing of its size.
    notional = rows["shares"] * rows["price"] * rows["multiplier"]
    is_future = (rows["kind"] == Kind.FUTURE) & rows["shares"].notna()
    return rows.assign(assumed=False, value=rows["value"].mask(is_future & ~((rest - 1).abs() < 0.5), notional))
