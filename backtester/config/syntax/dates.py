"""Readers for the options that hold durations, schedules and dates, by the rules of `values`."""

import datetime as dt
import re
from collections.abc import Mapping
from typing import Any

from backtester.config.syntax.values import (
    Reader,
    amount,
    choice,
    fraction,
    is_percentage,
    list_of,
    looks_like_number,
    text,
    texts_for_all_or_by_name,
    whole,
)


def duration(*, ranges: bool = False) -> Reader:
    """A number of bars, or text such as 5y that becomes bars once the data's calendar is known."""
    one = r"\d+(?:\.\d+)?\s*[dwmqy]|\d+"
    pattern = rf"(?:{one})(?:\s*\.\.\s*(?:{one}))?" if ranges else one

    def read(value: Any) -> int | str:
        if looks_like_number(value):
            return int(whole(1)(value))
        if not re.fullmatch(pattern, typed := str(value).strip().lower()):
            examples = "2w or 6m, or a range such as 1..21 or 1y..3y" if ranges else "6m or 5y"
            raise ValueError(f"must be a whole number of bars or a duration such as {examples}, not {value!r}")
        return typed

    return read


def delays(value: Any) -> int | str | dict[str, int | str]:
    """One duration, which may be 0, or NAME=DURATION pairs with "*" for the others."""
    if not isinstance(value, Mapping):
        typed = list_of(text)(value)
        if len(typed) == 1 and "=" not in typed[0]:
            return 0 if typed[0] == "0" else duration()(typed[0])
        value = texts_for_all_or_by_name(typed)
    return {str(name): 0 if str(each) == "0" else duration()(each) for name, each in value.items()}


def schedule(value: Any) -> int | str | list[str]:
    try:
        if isinstance(value, list | tuple | dt.date) or re.match(r"\s*\d{4}-", str(value)):
            return [dt.date.fromisoformat(date).isoformat() for date in list_of(text)(value)]
        found: int | str = whole(1)(value) if looks_like_number(value) else choice(*_PERIODS)(value)
    except ValueError:
        raise ValueError(
            f"must be a number of bars, dates such as 2020-03-31, or one of {', '.join(_PERIODS)}, not {value!r}"
        ) from None
    return found


_PERIODS = ("weekly", "monthly", "quarterly", "yearly", "week-end", "month-end", "quarter-end", "year-end", "never")


def deposit(value: Any) -> str:
    """AMOUNT/PERIOD or DATE=AMOUNT, in the one spelling that `deposit_parts` takes apart."""
    size, when = deposit_parts(text(value))
    written = size if isinstance(size, str) else f"{size:.15g}"
    return f"{when}={written}" if when[0].isdigit() else f"{written}/{when}"


def deposit_parts(typed: str) -> tuple[float | str, str]:
    """The amount, or a percentage of the capital as `Deposits` takes it; and the period or the date."""
    date, dated, size = typed.rpartition("=")
    if dated and is_percentage(size):
        raise ValueError(
            f"takes an amount of money on a date, not a percentage as in {typed!r}: give the amount itself"
        )
    try:
        if dated:
            return amount(size), dt.date.fromisoformat(date.strip()).isoformat()
        size, _, period = typed.partition("/")
        every = choice("week", "month", "quarter", "year")(period.strip().removesuffix("ly"))
        return f"{100 * fraction(size):.15g}%" if is_percentage(size) else amount(size), every
    except ValueError:
        raise ValueError(
            "must be an amount or a percentage of the capital by week, month, quarter or year (500/month, -4%/year), "
            f"or a dated amount (2024-01-15=2000), not {typed!r}"
        ) from None


def periods(value: Any) -> list[str]:
    """[NAME=]FIRST..LAST texts, or a table of pairs of dates, as NAME=FIRST..LAST."""
    if isinstance(value, Mapping):
        value = [f"{name}={'..'.join(list_of(text)(dates))}" for name, dates in value.items()]
    found = []
    for typed in list_of(text, commas=False)(value):
        if not (match := re.fullmatch(r"(?:(.+)=)?\s*(\d{4}-\d\d-\d\d)\s*(?:\.\.|[:,])\s*(\d{4}-\d\d-\d\d)\s*", typed)):
            raise ValueError(
                f"must be two dates, with a name if you like (crash=2020-02-19..2020-03-23), not {typed!r}"
            )
        found.append(f"{(match[1] or f'{match[2]} to {match[3]}').strip()}={match[2]}..{match[3]}")
    return found
