"""Values as text, so that a figure reads the same in a sentence, in HTML and in a PDF."""

import datetime
import math
import re
import unicodedata
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

Format = Callable[[Any], str]

MISSING = "–"
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_RIGHT_TO_LEFT = "[\u0590-\u08ff\u200f\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff]"
# A name is words of such letters. Between them may be a mark or a whole number, but never a comma or a decimal.
_LINK = r"""[-"'._/&0-9\u200c\u200d]*| (?:[-&] |[0-9]+ )?"""
_NAME = rf"{_RIGHT_TO_LEFT}(?:(?:{_LINK}){_RIGHT_TO_LEFT})*(?:-?[0-9]+\b(?!%|[.,][0-9]))?"
_ARGUMENT_OR_NAME = re.compile(rf"""--[\w-]+[ =](?!--)(?:'[^']*'|"[^"]*"|\S+)|({_NAME})""")
_ISOLATES = "\u2068", "\u2069"


def percent(value: float, digits: int = 2, *, signed: bool = False) -> str:
    """A fraction as a percentage: 0.0123 is 1.23%."""
    return decimal(100 * value, digits, signed=signed) + "%" if math.isfinite(value) else MISSING


def decimal(value: float, digits: int = 2, *, signed: bool = False) -> str:
    """A number with a true minus sign. What rounds to zero has no sign."""
    if not math.isfinite(value):
        return MISSING
    sign = "+" if signed and round(value, digits) else ""
    return f"{value:{sign}z,.{digits}f}".replace("-", "−")


def count(value: float) -> str:
    """A whole number, with its thousands set apart."""
    return decimal(value, 0)


def p_value(value: float) -> str:
    """A p-value, never shown as exactly zero."""
    return "<0.001" if value < 0.001 else decimal(value, 3)


def plain(value: Any) -> str:
    """Any value in its usual form: the format of a column that names none."""
    if isinstance(value, list | tuple):
        return ", ".join(plain(item) for item in value)
    if pd.isna(value) is True:
        return MISSING
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, datetime.datetime):
        return f"{value:%Y-%m-%d}" if value.time() == datetime.time() else f"{value:%Y-%m-%d %H:%M}"
    if isinstance(value, Real) and not isinstance(value, Integral):
        return re.sub("^-", "−", f"{float(value):z.6g}")
    return str(value)


def printable(text: object) -> str:
    """Text with its control characters spelt out: no page can show them, and some would reorder its words."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def isolated(text: str, marks: tuple[str, str] = _ISOLATES) -> str:
    """Text with invisible marks round each right-to-left name, which would otherwise reorder the figures beside it.

    The value of a flag gets none, so that it can be copied into a command. Apply it last, after `printable`.
    """
    if text.isascii():
        return text
    return _ARGUMENT_OR_NAME.sub(lambda found: found[1].join(marks) if found[1] else found[0], text)


def display_width(text: str) -> int:
    """The room that text takes, in Latin letters: an East Asian character takes two."""
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)
