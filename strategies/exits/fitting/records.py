"""The two kinds of record, recognised by their headings and checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from strategies.checks import FloatArray, some_names
from strategies.errors import InputError
from strategies.exits.fitting.columns import Columns, gist
from strategies.exits.fitting.still_in import marked_still_in, placeholders, stand_in_dates

_WORDS = {
    "entry": "entry|entered|bought|purchase|purchased|buy|start|opened|open|subscribed|subscription|joined|in|from|"
    "valid from|first seen",
    "exit": "exit|exited|sold|sale|sell|end|ended|closed|close|redeemed|redemption|left|out|to|valid to|stop|until|"
    "last seen|last observed|last active|last",
    "reason": "reason|exit reason",
    "date": "date|day|month|week|quarter|period|period end|month end|as of|valuation|dealing|time",
    "redemptions": "redemptions|redemption|redeemed|withdrawals|withdrawal|withdrawn|outflows|outflow|repurchases",
    "subscriptions": "subscriptions|subscription|subscribed|inflows|inflow|deposits|contributions",
    "assets": "aum|assets under management|assets|net assets|tna|fund size|closing aum|closing assets|balance|nav",
    "opening assets": "opening aum|opening assets|opening net assets|beginning aum|start aum|aum start|starting aum",
    "net flows": "net flow|net flows|flow|flows|fund flows|net sales|net inflows|net outflows|net redemptions",
}
_BY_RULE = {"take profit", "stop loss", "trailing stop", "horizon"}


@dataclass(frozen=True)
class Stays:
    """When each investor came and went. `by_rule` marks a planned exit.

    For one who is still in, `exit` is NaT, and `last_seen` is the last date on record, if that is given.
    """

    entry: pd.DatetimeIndex
    exit: pd.DatetimeIndex
    last_seen: pd.DatetimeIndex
    by_rule: "np.ndarray[Any, np.dtype[np.bool_]]"


@dataclass(frozen=True)
class Redemptions:
    """The `share` of a fund that was redeemed between each of the `dates` and the next."""

    dates: pd.DatetimeIndex
    share: FloatArray


def recognise(records: Any, notes: list[str]) -> Stays | Redemptions:
    """`records` is a frame or a `datafeeds.Records`. What had to be assumed is added to `notes`."""
    table = Columns(records)
    if (table.find(_WORDS["assets"]) or table.find(_WORDS["opening assets"])) and table.find(
        _WORDS["redemptions"], "numbers"
    ):
        return _redemptions(table, notes)
    if (entry := table.find(_WORDS["entry"], "dates")) and (leaving := table.find(_WORDS["exit"], "dates")):
        return _stays(table, entry, leaving, notes)
    if net := table.find(_WORDS["net flows"]):
        raise _net_flows(f"{net} is a net flow")
    raise InputError(
        "The records need either entry and exit dates, or a date, redemptions and assets under management (aum), "
        f"and their columns are {some_names(table.names, 12) or 'missing'}: rename those that hold them."
    )


def _stays(table: Columns, entry: str, leaving: str, notes: list[str]) -> Stays:
    came, went = table.dates(entry, leaving, blanks=placeholders(table.texts(leaving)))
    if came.hasnans:
        raise InputError(f"Record {came.isna().argmax() + 1} has no {entry}: give it one, or leave it out.")
    if (stand_in := stand_in_dates(came, went)).any():
        notes.append(f"{went[stand_in][0]:%Y-%m-%d} under {leaving} was taken to mean still in.")
        went = pd.DatetimeIndex(went.where(~stand_in))
    if (backwards := went < came).any():
        row = int(backwards.argmax())
        raise InputError(
            f"Record {row + 1} has its {leaving} ({went[row]:%Y-%m-%d}) before its {entry} ({came[row]:%Y-%m-%d}): "
            "correct it, and check the order of day and month."
        )
    reasons = pd.Series(table.texts(name) if (name := table.find(_WORDS["reason"])) else "", range(len(came)))
    by_rule = reasons.isin([each for each in reasons.unique() if gist(each) in _BY_RULE]).to_numpy()
    still = marked_still_in(table, (entry, leaving), went, notes)
    # An open stay's end that has yet to come is a plan, and no sign of how long the records run.
    seen = went.where(still & (went <= max(pd.Timestamp.today(), came.max(), went[~still].max())))
    return Stays(came, pd.DatetimeIndex(went.where(~still)), pd.DatetimeIndex(seen), by_rule)


def _redemptions(table: Columns, notes: list[str]) -> Redemptions:
    dated = table.find(_WORDS["date"], "dates") or table.find(_WORDS["exit"], "dates")
    if dated is None:
        raise InputError("Redemptions need a column called date, or dates as their index: add one.")
    (dates,), opening = table.dates(dated), table.find(_WORDS["opening assets"])
    if dates.hasnans or not dates.is_unique:
        raise InputError(f"{dated} has a gap or a repeat: give one row for each date, of one fund.")
    order = dates.argsort()
    dates = dates[order]

    def amounts(name: str | None) -> FloatArray:
        return table.numbers(name)[order] if name else np.full(len(dates), np.nan)

    redeemed = amounts(heading := table.find(_WORDS["redemptions"], "numbers"))
    if (redeemed < 0).any() and (redeemed > 0).any():
        raise _net_flows(f"{heading} has both signs, as a net flow does")
    redeemed, assets = np.abs(redeemed), amounts(opening or table.find(_WORDS["assets"]))
    if len(dates) > 2 and (dates.day == 1).all() and (np.diff(dates.to_period("M").asi8) == 1).all():
        notes.append("The rows are dated on the first of each month, and were taken to cover the month that follows.")
        dates = dates + pd.offsets.MonthEnd(0)
    if not opening and _assets_come_first(redeemed, assets):
        notes.append("The assets fall in the row after each redemption, so they were taken as those before it.")
        opening = "by its behaviour"
    before = assets[1:] if opening else assets[:-1]
    if not opening and (subscribed := table.find(_WORDS["subscriptions"], "numbers")):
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
