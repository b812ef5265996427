"""The steps of a bar, in order, as a listener sees them."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class Event:
    """Something that happened at bar number `position`."""

    date: pd.Timestamp
    position: int


@dataclass(frozen=True, eq=False)
class Marked(Event):
    """The account was valued at the close, before any trade."""

    equity: float


@dataclass(frozen=True, eq=False)
class Exited(Event):
    """The holding period that began on `start` reached an exit moment, and `investors` simulated investors left."""

    start: pd.Timestamp
    moment: int
    gross_return: float
    investors: int
    reason: str


@dataclass(frozen=True, eq=False)
class Flowed(Event):
    """Money was paid in or, if negative, taken out. The `amount` is less than was `asked` if the account ran out."""

    amount: float
    asked: float


@dataclass(frozen=True, eq=False)
class Filled(Event):
    """The order decided on `decided` was filled. `shares` are those bought, by asset.

    The `reason` is "rebalance", "band" or "flow". A fill is `delayed` if it is the part of an order that had to wait
    for a price.
    """

    decided: pd.Timestamp
    shares: "pd.Series[float]"
    cost: float
    reason: str = "rebalance"
    delayed: bool = False


@dataclass(frozen=True, eq=False)
class Delisted(Event):
    """Positions whose prices had stopped were closed. `shares` are those bought, by asset."""

    shares: "pd.Series[float]"
    cost: float


@dataclass(frozen=True, eq=False)
class Decided(Event):
    """The strategy chose its target weights; None if it chose to hold."""

    weights: "pd.Series[float] | None"


@dataclass(frozen=True, eq=False)
class Noted(Event):
    """Something was done in place of what was asked."""

    kind: str
    message: str


Listener = Callable[[Event], object]
