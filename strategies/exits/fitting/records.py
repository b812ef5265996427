"""The two kinds of record, recognised by their headings and checked."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from strategies.checks import FloatArray, some_names
from strategies.errors import InputError

_WORDS = {
    "entry": "entry|entered|bought|purchase|purchased|buy|start|opened|open|subscribed|subscription|joined|in|from",
    "exit": "exit|exited|sold|sale|sell|end|ended|closed|close|redeemed|redemption|left|out|to",
    "reason": "reason|exit reason",
    "date": "date|day|month|week|quarter|period|period end|month end|as of|valuation|dealing|time",
    "redemptions": "redemptions|redemption|redeemed|withdrawals|withdrawal|withdrawn|outflows|outflow|repurchases",
    "subscriptions": "subscriptions|subscription|subscribed|inflows|inflow|deposits|contributions",
    "assets": "aum|assets under management|assets|net assets|tna|fund size|closing aum|closing assets|balance|nav",
    "opening assets": "opening aum|opening assets|opening net assets|beginning aum|start aum|aum start|starting aum",
    "net flows": "net flow|net flows|flow|flows|fund flows|net sales|net inflows|net outflows|net redemptions",
}
_FILLERS = frozenset("date dt on at of time gross total amount value usd eur gbp jpy m".split())  # noqa: SIM905
_BY_RULE = {"take profit", "stop loss", "trailing stop", "horizon"}
_STILL_OPEN = {"", "open", "active", "held", "nat", "nan", "none"}


@dataclass(frozen=True)
class Stays:
    """When each investor came and went. `exit` is NaT for one who is still in; `by_rule` marks a planned exit."""

    entry: pd.DatetimeIndex
    exit: pd.DatetimeIndex
    by_rule: "np.ndarray[Any, np.dtype[np.bool_]]"


@dataclass(frozen=True)
class Redemptions:
    """The `share` of a fund that was redeemed between each of the `dates` and the next."""

    dates: pd.DatetimeIndex
    share: FloatArray


def as_frame(name: str, table: Any) -> pd.DataFrame:
    """A pandas frame of a frame, a Series, a polars frame, or a dict or list of the columns or rows."""
    try:
        return pd.DataFrame(table.to_dict(as_series=False) if hasattr(table, "with_columns") else table)
    except (TypeError, ValueError):
        reader = "read_records" if name == "records" else "load_prices"
        raise InputError(f"{name} must be a table, not {table!r}: for a file, use datafeeds.{reader}.") from None


def recognise(records: Any, notes: list[str]) -> Stays | Redemptions:
    """`records` is a frame or a `datafeeds.Records`. What had to be assumed is added to `notes`."""
    table = _Table(records)
    if (table.find("assets") or table.find("opening assets")) and table.find("redemptions", "numbers"):
        return _redemptions(table, notes)
    if (entry := table.find("entry", "dates")) and (leaving := table.find("exit", "dates")):
        return _stays(table, entry, leaving)
    if net := table.find("net flows"):
        raise _net_flows(f"{net} is a net flow")
    raise InputError(
        "The records need either entry and exit dates, or a date, redemptions and assets under management (aum), "
        f"and their columns are {some_names(table.columns, 12) or 'missing'}: rename those that hold them."
    )


class _Table:
    """Columns by their meaning, from a frame or from a file's records."""

    def __init__(self, records: Any) -> None:
        self._file = records if hasattr(type(records), "holds") else None
        self._frame = pd.DataFrame() if self._file else as_frame("records", records).rename(columns=str)
        if isinstance(index := self._frame.index, pd.DatetimeIndex | pd.PeriodIndex) or index.name:
            self._frame = self._frame.reset_index(names=str(index.name or "date"), allow_duplicates=True)
        self._frame = self._frame.loc[:, ~self._frame.columns.duplicated(keep="last")]
        self.columns: list[str] = list((self._file or self._frame).columns)

    def find(self, meaning: str, kind: str | None = None) -> str | None:
        """The likeliest heading with that meaning, among those that could hold "dates" or "numbers"."""
        wanted = [_gist(word) for word in _WORDS[meaning].split("|")]
        fitting = [name for name in self.columns if _gist(name) in wanted]
        fitting = [name for name in fitting if kind is None or self._holds_numbers(name) == (kind == "numbers")]
        return min(fitting, key=lambda name: wanted.index(_gist(name)), default=None)

    def texts(self, name: str) -> list[str]:
        return list(map(str, self._file.texts(name) if self._file else self._frame[name]))

    def numbers(self, name: str) -> FloatArray:
        column = self._file.numbers(name) if self._file else pd.to_numeric(self._frame[name], errors="coerce")
        return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))

    def dates(self, *names: str) -> list[pd.DatetimeIndex]:
        frame = self._file.dates(*names) if self._file else self._frame
        return [_as_dates(frame[name]) for name in names]

    def _holds_numbers(self, name: str) -> bool:
        if self._file:
            return bool(self._file.holds(name) == "numbers")
        column = self._frame[name].infer_objects()
        return bool(pd.api.types.is_numeric_dtype(column) and column.notna().any())


def _gist(heading: str) -> str:
    """A heading's telling words: Entry Date, date_of_entry and entryDate (UTC) all come to "entry"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", re.sub(r"[(\[].*", "", heading))
    words = re.findall(r"[^\W_]+", spaced.casefold())
    return " ".join([word for word in words if word not in _FILLERS] or words)


def _as_dates(column: "pd.Series[Any]") -> pd.DatetimeIndex:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.end_time
    elif not pd.api.types.is_datetime64_any_dtype(column):
        column = column.astype(object).mask(column.astype(str).str.strip().str.casefold().isin(_STILL_OPEN))
    try:
        return (
            pd.DatetimeIndex(pd.to_datetime(column, format="ISO8601", cache=False))
            .tz_localize(None)
            .normalize()
            .as_unit("s")
        )
    except (TypeError, ValueError):
        raise InputError(
            f"{column.name} must hold dates such as 2024-03-15: for other forms, pass datafeeds.read_records(records)."
        ) from None


def _stays(table: _Table, entry: str, leaving: str) -> Stays:
    came, went = table.dates(entry, leaving)
    if came.hasnans:
        raise InputError(f"Record {came.isna().argmax() + 1} has no {entry}: give it one, or leave it out.")
    if (backwards := went < came).any():
        row = int(backwards.argmax())
        raise InputError(
            f"Record {row + 1} has its {leaving} ({went[row]:%Y-%m-%d}) before its {entry} ({came[row]:%Y-%m-%d}): "
            "correct it, and check the order of day and month."
        )
    reasons = pd.Series(table.texts(name) if (name := table.find("reason")) else "", range(len(came)))
    return Stays(came, went, reasons.isin([each for each in reasons.unique() if _gist(each) in _BY_RULE]).to_numpy())


def _redemptions(table: _Table, notes: list[str]) -> Redemptions:
    dated = table.find("date", "dates") or table.find("exit", "dates")
    if dated is None:
        raise InputError("Redemptions need a column called date, or dates as their index: add one.")
    (dates,), opening = table.dates(dated), table.find("opening assets")
    if dates.hasnans or not dates.is_unique:
        raise InputError(f"{dated} has a gap or a repeat: give one row for each date, of one fund.")
    order = dates.argsort()
    dates = dates[order]

    def amounts(name: str | None) -> FloatArray:
        return table.numbers(name)[order] if name else np.full(len(dates), np.nan)

    redeemed = amounts(heading := table.find("redemptions", "numbers"))
    if (redeemed < 0).any() and (redeemed > 0).any():
        raise _net_flows(f"{heading} has both signs, as a net flow does")
    redeemed, assets = np.abs(redeemed), amounts(opening or table.find("assets"))
    if len(dates) > 2 and (dates.day == 1).all() and (np.diff(dates.to_period("M").asi8) == 1).all():
        notes.append("The rows are dated on the first of each month, and were taken to cover the month that follows.")
        dates = dates + pd.offsets.MonthEnd(0)
    if not opening and _assets_come_first(redeemed, assets):
        notes.append("The assets fall in the row after each redemption, so they were taken as those before it.")
        opening = "by its behaviour"
    before = assets[1:] if opening else assets[:-1]
    if not opening and (subscribed := table.find("subscriptions", "numbers")):
        # At the period's own prices, as its redemptions are. Otherwise a crash would shrink their share.
        before = (assets + redeemed - np.abs(amounts(subscribed)))[1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        share = redeemed[1:] / before
    if (wrong := ~((share >= 0) & (share <= 1) & (before > 0))).any():
        row = int(wrong.argmax())
        raise InputError(
            f"On {dates[row + 1]:%Y-%m-%d}, redemptions of {redeemed[row + 1]:,g} cannot be a share of assets of "
            f"{before[row]:,g}: give both in one unit, with 0 for no redemptions, and only while the fund has assets."
        )
    return Redemptions(dates, share)


def _assets_come_first(redeemed: FloatArray, assets: FloatArray) -> bool:
    """Whether a change in the assets clearly goes with the redemptions of the row before, and not with its own."""
    with np.errstate(divide="ignore", invalid="ignore"):
        changes = pd.DataFrame([np.diff(assets), redeemed[1:], redeemed[:-1]] / assets[:-1]).T
    own, earlier = changes.corr().to_numpy()[0, 1:]
    return bool(earlier < min(own, 0) - 3 / np.sqrt(max(len(assets), 1)))


def _net_flows(evidence: str) -> InputError:
    return InputError(
        f"{evidence}. New money hides those who leave, so it cannot give their rate: "
        "use gross redemptions, in a column of that name beside the assets under management."
    )
