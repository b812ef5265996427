"""Numbers as people write them: either decimal mark, grouped digits, currency and percent signs."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

COMMON_MISSING = ("", "NA", "N/A", "NaN", "nan", "null", "NULL", "#N/A", "#N/A N/A", "ND", ".", "-")
_MISSING = re.compile(
    r"[-–—−.:?*]*|n[./]? ?[ad]\.?|-?nan|nat|<na>|null|none|nil|missing|no data|k\. ?a\.|s/d|b/d|\\n|н/д|なし|"
    r"#(n/a.*|na|nv|n/d|n/b|value!|div/0!|ref!|num!|null!|name\?|wert!|valeur!|uncalculated!)|\$\$er:.*",
    re.IGNORECASE,
)
_UNAVAILABLE = re.compile(r"#(n/a.*|na|nv|n/d|n/b)", re.IGNORECASE)
_ERROR = re.compile(rf"{_UNAVAILABLE.pattern}|#[¡¿]?[^\W\d][\w/ ]*[!?]|#{{3,}}|err: ?\d+|\$\$er:.*", re.IGNORECASE)
_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[¢£¥\u20a0-\u20bf円元원]|zł|Kč|kr\.?|Ft|Rs\.?|Fr\.|руб\.?|GB[pX]|"
    r"USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|RMB|HKD|SGD|INR|KRW|TWD|SEK|NOK|DKK|PLN|CZK|HUF|RUB|TRY|BRL|MXN|ZAR)"
)
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?) ?(?:{_CURRENCY} ?)?(?P<inner_sign>[-+]?)(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)"
    rf"(?P<exponent>[eE][-+]?\d+)?(?P<last_sign>-?) ?"
    rf"(?:(?P<percent>%)|{_CURRENCY}|p|[口株]|St[kü]?\.?|Stück|[Ss]hares)?",
    re.ASCII,
)
_PLAIN = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
# Groups of three, or of two above the thousands as in India, with the same separator throughout.
_DIGITS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{other}' ])(?:(?:\d{{3}}\2)*|(?:\d\d\2)*)\d{{3}})(?:[{mark}](\d*))?")
    for mark, other in (".,", ",.")
}
_LOOK_ALIKES = str.maketrans("−–’▲△", "--'--")


class Number(NamedTuple):
    """A cell's value as written, and whether a percent sign follows it."""

    value: float
    percent: bool


def is_missing(text: str) -> bool:
    """Tell whether a cell is empty or holds a usual word for "no value"."""
    return bool(_MISSING.fullmatch(text))


def is_error(text: str) -> bool:
    """Tell whether a cell is what a spreadsheet shows, in any language, for a formula that failed."""
    return bool(_ERROR.fullmatch(text))


def is_unavailable(text: str) -> bool:
    """Tell whether a cell is #N/A, the one error that is also written on purpose, for a value that does not exist."""
    return bool(_UNAVAILABLE.fullmatch(text))


def is_number(text: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return bool(_PLAIN.fullmatch(text) or parse_number(text, ".") or parse_number(text, ","))


def is_unit(text: str) -> bool:
    """Tell whether a heading is a currency or a mere sign, as in a row of units."""
    return bool(re.fullmatch(rf"{_CURRENCY}|\W+", text))


def parse_number(text: str, decimal: str) -> Number | None:
    """Return the number in a cell, or None if it is not one under this decimal mark."""
    if decimal == "." and _PLAIN.fullmatch(text):
        return Number(float(text), False)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_LOOK_ALIKES)
    in_brackets = text.startswith("(") and text.endswith(")")
    dressed = _DRESSED.fullmatch(text[1:-1] if in_brackets else text)
    if not dressed or not (digits := _DIGITS[decimal].fullmatch(dressed["digits"])):
        return None
    sign = "-" * in_brackets + dressed["sign"] + dressed["inner_sign"] + dressed["last_sign"]
    if len(sign) > 1:
        return None
    whole = digits[1].replace(digits[2], "") if digits[2] else digits[1]
    return Number(float(f"{sign}{whole}.{digits[3] or ''}{dressed['exponent'] or ''}"), bool(dressed["percent"]))


class Evidence(NamedTuple):
    """What some cells show: the decimal mark, if any of them settles it, and a cell that reads both ways."""

    decimal: str | None
    ambiguous: str | None


def decimal_evidence(texts: Iterable[str]) -> Evidence:
    """Let the cells that are numbers under one decimal mark only vote, until one mark is well ahead."""
    lead, ambiguous = 0, None
    for text in texts:
        if "." not in text and "," not in text:
            continue
        point, comma = parse_number(text, "."), parse_number(text, ",")
        if point and comma:
            ambiguous = ambiguous or text
        elif point or comma:
            # A vote and a half for the first, so that two cells that disagree cannot cancel out.
            lead += (1 if point else -1) * (2 if lead else 3)
            if abs(lead) > 40:
                break
    return Evidence(None if not lead else "." if lead > 0 else ",", ambiguous)
