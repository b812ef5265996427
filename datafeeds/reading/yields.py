"""Yields and interest rates that were given as prices. Their moves would pass for enormous returns."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from datafeeds.errors import listing

NOT_PRICES = "These look like yields or interest rates, not prices"

# No price index is this low, and few rates have been typically higher.
_HIGHEST_USUAL_RATE = 25
# The names of series at FRED, the Federal Reserve Board, Yahoo, Bloomberg, Reuters, Stooq and central banks.
_SERIES = re.compile(
    r"D?GS\d+(MO?)?|W?GS\d+(MO|YR)|DTB\d+(WK|YR)?|TB\d+(MS|YR)|D?FII\d+|DFF|EFFR|FEDFUNDS|D(AAA|BAA|PRIME)|"
    r"T\d+Y(\d+[YM]|IE|IFR|FF)|MORTGAGE\d+US|IR(LTLT|3TIB|STCI)01\w+|BAML\w+EY|(H15/H15/)?RIF[LS]\w+(\.\w+)?|"
    r"SVEN(Y|PY|F|1F)\d\d|TIPS(Y|PY)\d\d|\^(IRX|FVX|TNX|TYX)|(USGG|GDBR|GUKG|GJGB)\d+\w* INDEX|"
    r"[A-Z]{2}\d+[YM]T=\w+|\d+[YM]?[A-Z]{2}Y[._]B(_[DWM])?|IUD[A-Z]{4}|BBSIS\..+|YC\.[BD]\..+|.*\.YLDA?\)?|"
    r"SOFR|SONIA|EONIA|ESTR|€STR|SARON|TONA",
    re.IGNORECASE,
)
_WORDS = re.compile(
    r"(?<![a-z])(yields?|ytm|(interest|bill|deposit|policy|funds|treasury|swap|bank) rates?|euribor|libor|tibor|"
    r"constant maturity|zins(satz)?|umlaufs?rendite|taux)(?![a-z])|利回り|金利|国债.*收益率",
    re.IGNORECASE,
)
_FUND = re.compile(
    r"(?<![a-z])(high.?yield|hi.?yield|fund|etf|trust|index|nav|price|class|acc|inc|plc|corp|shares|enhanced|plus)"
    r"(?![a-z])",
    re.IGNORECASE,
)
_MATURITY = re.compile(r"(bc_)?\d+(\.\d+)?[ _-]?(m|mo|mos|months?|y|yr|yrs|years?|wk|weeks?|年|ヶ月)", re.IGNORECASE)


def yields_among(table: pd.DataFrame, headings: Mapping[Any, str] | None = None) -> list[Any]:
    """Return the columns that are named as rates, or whose `headings` in their files are, and that are as low."""
    # One such name may be the company 3M, but several are a curve.
    curve = [name for name in table.columns if _MATURITY.fullmatch(str(name))]
    named = [
        name
        for name in table.columns
        if _names_a_rate(str(name))
        or _names_a_rate((headings or {}).get(name, ""))
        or (len(curve) > 1 and name in curve)
    ]
    return [name for name in named if table[name].median() < _HIGHEST_USUAL_RATE]


def not_prices(names: list[Any]) -> str:
    """Return the sentences that say so, with the remedies."""
    shown = listing((name if len(name := str(each)) < 50 else f"{name[:46]}..." for each in names), 3)
    return (
        f"{NOT_PRICES}: {shown}. A yield that goes from 1 to 2 would count as "
        "a gain of 100%, so no return or risk of theirs means anything. For bonds, give the prices of a bond fund. For "
        "interest on cash, give the file as --cash-rate FILE --cash-rate-unit annual-percent, with --cash-rate-column "
        "if it has several."
    )


def _names_a_rate(name: str) -> bool:
    return bool(_SERIES.fullmatch(name) or (_WORDS.search(name) and not _FUND.search(name)))
