"""Money paid into the account and taken out of it. Deposits are positive, and withdrawals negative."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from backtester.settings.schedule import CALENDAR_PERIODS, as_date, bars_of, dates_ahead
from datafeeds import dated, may_be_same
from strategies import InputError
from strategies.checks import FloatArray, number, one_of

_PERIODS = ("week", "month", "quarter", "year")
_PERCENTAGE = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d\d?)?)\s*(%|bps?)\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Deposits:
    """The same amount at the start of every period, such as `Deposits(500, "month")`.

    The first comes with the first new period after the account opens.

    Args:
        amount: the money paid in each time; a negative amount is a withdrawal. A percentage, such as "-4%", is of
            the account's first value, so it too is the same amount each time.
        every: "week", "month", "quarter" or "year".
        start, end: the dates between which they are made, if not throughout. A year or a month counts whole.
    """

    amount: float | str
    every: str = "month"
    start: Any = None
    end: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "amount", _checked_amount(self.amount))
        object.__setattr__(self, "every", one_of("every", str(self.every).removesuffix("ly"), _PERIODS))
        for name in ("start", "end"):
            if (date := getattr(self, name)) is not None:
                object.__setattr__(self, name, f"{as_date(name, date, last=name == 'end'):%Y-%m-%d}")
        if self.start and self.end and self.start > self.end:
            raise InputError(f"The deposits end ({self.end}) before they start ({self.start}): swap the dates.")

    def describe(self, capital: float | None = None) -> str:
        """In words: 500 paid in each month. A percentage comes with its amount, if the capital is given."""
        money = float(self.of(capital or 1).amount)
        size = f"{abs(money):,.10g}"
        if isinstance(self.amount, str):
            size = f"{self.amount.lstrip('-')} of the capital" + (f" ({size})" if capital else "")
        span = (f" from {self.start}" if self.start else "") + (f" to {self.end}" if self.end else "")
        return f"{size} {'taken out' if money < 0 else 'paid in'} each {self.every}{span}"

    def on(self, dates: pd.DatetimeIndex, capital: float = 1.0) -> FloatArray:
        """The amount on each of those dates, which is 0 outside `start` and `end`."""
        within = (dates >= (self.start or dates.min())) & (dates <= (self.end or dates.max()))
        return np.where(within, self.of(capital).amount, 0.0)

    def of(self, capital: float) -> Self:
        """The same in money, for an account that opens with that capital."""
        return replace(self, amount=float(self.amount[:-1]) * capital / 100) if isinstance(self.amount, str) else self


OneFlow: TypeAlias = "Deposits | pd.Series[float] | pd.DataFrame | Mapping[Any, float]"
Flows: TypeAlias = "OneFlow | Sequence[OneFlow]"
CheckedFlows: TypeAlias = "list[Deposits | pd.Series[float]]"


def checked_flows(flows: "Flows | None") -> CheckedFlows:
    """Each part as `Deposits` or as amounts by date."""
    parts = [] if flows is None else flows if isinstance(flows, list | tuple) else [flows]
    return [part if isinstance(part, Deposits) else _dated_amounts(part) for part in parts]


def flows_in_money(parts: CheckedFlows, capital: float) -> CheckedFlows:
    """Each percentage as its part of that capital."""
    return [part.of(capital) if isinstance(part, Deposits) else part for part in parts]


def require_currency(parts: CheckedFlows, currency: str | None) -> None:
    """Refuse amounts that are known to be in another currency than the account."""
    for part in parts:
        if currency and (stated := getattr(part, "attrs", {}).get("currency")) and not may_be_same(stated, currency):
            raise InputError(
                f"The flows are in {stated} and the account is in {currency}: give the amounts in {currency}, or "
                f"convert them with --currency {currency} and --exchange-rates."
            )


def notes_on_amounts(parts: CheckedFlows, capital: float) -> dict[str, str]:
    """A note on amounts that look like fractions of the capital, and are taken as money."""
    for part in parts:
        amount = part.amount if isinstance(part, Deposits) else max(part.tolist(), key=abs)
        if isinstance(amount, float) and 0 < abs(amount) < min(1, capital / 1000):
            return {
                "tiny flows": f"A flow of {amount:g} is an amount of money, beside a capital of {capital:,.10g}: for "
                f"a share of the capital, write {100 * amount:g}% in a regular flow, or else {amount * capital:,.10g}."
            }
    return {}


def describe_flows(flows: "Flows | None", capital: float | None = None) -> str:
    """The flows in words; empty for none."""
    return "; ".join(
        part.describe(capital)
        if isinstance(part, Deposits)
        else f"{part[part > 0].sum():,.10g} paid in and {abs(part[part < 0].sum()):,.10g} taken out, by date"
        for part in checked_flows(flows)
    )


def flows_by_bar(flows: "Flows | None", dates: pd.DatetimeIndex, first: int = 0) -> tuple[FloatArray, list[float]]:
    """The net flow at each bar for an account that opens at bar `first`, and the dated amounts that miss its span.

    A flow takes place at the bar of its date, as `bars_of` finds it.
    """
    return _placed(checked_flows(flows), dates, first)


def flows_ahead(flows: "Flows | None", today: pd.Timestamp, bars: int, per_year: float) -> FloatArray:
    """The net flow at each of the next `bars` bars: those that a backtest would make, had it opened today.

    Dated amounts up to today, or past the last bar, are left out.
    """
    if not (parts := checked_flows(flows)):
        return np.zeros(bars)
    to_come = [part if isinstance(part, Deposits) else part[part.index > today] for part in parts]
    by_bar = _placed(to_come, dates_ahead(today, bars, per_year), 0)[0]
    # A date just after today can belong to today's bar, which has closed.
    by_bar[1] += by_bar[0]
    return by_bar[1:]


def _placed(parts: CheckedFlows, dates: pd.DatetimeIndex, first: int) -> tuple[FloatArray, list[float]]:
    by_bar, outside = np.zeros(len(dates)), list[float]()
    for part in parts:
        if isinstance(part, Deposits):
            periods = pd.period_range(dates[first], dates[-1], freq=CALENDAR_PERIODS[f"{part.every}ly"])[1:]
            bars = np.asarray(dates.searchsorted(periods.start_time))
            # One that is due by the end is made, even if the market is shut until after it.
            started = np.minimum(dates[bars], periods.end_time) >= pd.Timestamp(part.start or dates[0])
            np.add.at(by_bar, bars[started & (periods.start_time <= (part.end or dates[-1]))], part.amount)
        else:
            bars = bars_of(dates, part.index)
            inside = (part.index >= dates[0]) & (bars >= first) & (bars < len(dates))
            np.add.at(by_bar, bars[inside], part.to_numpy()[inside])
            outside += part[~inside].tolist()
    return by_bar, outside


def _checked_amount(given: Any) -> float | str:
    """Money as a number, or a share of the capital in its one spelling."""
    if not isinstance(given, str):
        return number("The amount of a deposit", given)
    if not (match := _PERCENTAGE.fullmatch(given.replace("−", "-"))):
        raise InputError(
            f'The amount of a deposit must be a number, or a percentage of the capital such as "-4%", not {given!r}.'
        )
    return f"{float(match[1]) / (1 if match[2] == '%' else 100):.15g}%"


def _dated_amounts(given: Any) -> "pd.Series[float]":
    if np.isscalar(given) or isinstance(given, tuple | list):
        raise InputError(f'flows must be amounts by date, or regular as in Deposits(500, "month"), not {given!r}.')
    cells = np.ravel(list(given.values()) if isinstance(given, Mapping) else given if np.ndim(given) == 1 else [])
    if shares := [cell for cell in cells.tolist() if isinstance(cell, str) and _PERCENTAGE.fullmatch(cell)]:
        raise InputError(f"A dated flow is an amount of money, not a percentage as {shares[0]} is: give the amount.")
    checked = dated("flows", given, add=True)
    table = pd.DataFrame(checked)
    if table.shape[1] != 1 or table.isna().to_numpy().any():
        raise InputError(
            "flows must be one column of amounts, with none missing: give 0 for no payment, "
            "or choose a file's column, as in --reading flows:column=Amount."
        )
    amounts = table.iloc[:, 0]
    amounts.attrs = {"currency": getattr(given, "attrs", {}).get("currency") or checked.attrs.get("currency")}
    return amounts
