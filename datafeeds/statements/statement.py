"""What a file says is held."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

CASH = "cash"


class Kind(StrEnum):
    """What a position is, as far as that changes how it is valued or what can be done without its prices."""

    SHARE = "share"
    BOND = "bond"
    BILL = "bill"
    MONEY_FUND = "money-market fund"
    OPTION = "option"
    FUTURE = "future"


@dataclass(frozen=True)
class Position:
    """One security, with its lots and accounts added up.

    Attributes:
        name: As the broker lists it, and so as an order to sell it must name it.
        amount: Its shares, value or weight.
        value: Beside shares, what they are said to be worth. For a future that is the notional value.
        currency: Of `value`, or of an amount that is a value. None is the account's.
        quoted_in: The currency in which it trades, such as GBp for pence.
        multiplier: Its value over its quantity times its price, where the file or the kind of security settles that.
        from_price: Whether the value is not the file's own, but was worked out from its price.
        counts_as: The asset that stands in for it, or "cash".
        weight: Beside shares that have no value, the part of the whole that the file says they are.
    """

    name: Any
    amount: float
    value: float | None = None
    currency: str | None = None
    quoted_in: str | None = None
    multiplier: float | None = None
    from_price: bool = False
    kind: Kind = Kind.SHARE
    counts_as: Any = None
    weight: float | None = None

    @property
    def asset(self) -> Any:
        """The name under which its risk is measured."""
        return self.name if self.counts_as is None else self.counts_as


@dataclass(frozen=True)
class Statement:
    """Positions and cash, each in its own currency.

    Attributes:
        unit: shares, value or weight.
        cash: The money in `currency`, or its weight. It includes the positions that count as cash.
        currency: The one in which the account is kept, if the file shows it.
        foreign_cash: By currency, the money that the file gives no rate for.
        rates: What the file takes one unit of each other currency to be worth in `currency`.
        doubts: What may make every figure wrong, such as a total that the rows do not add up to.
        findings: The doubts, and then what was joined, counted as cash or passed over.
    """

    unit: str
    positions: tuple[Position, ...] = ()
    cash: float = 0.0
    currency: str | None = None
    foreign_cash: Mapping[str, float] = field(default_factory=dict)
    rates: Mapping[str, float] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()
    findings: tuple[str, ...] = ()

    @property
    def amounts(self) -> dict[Any, float]:
        """Each asset's shares, value or weight."""
        return {asset: sum(each.amount for each in lines) for asset, lines in self.by_asset.items()}

    @property
    def values(self) -> dict[Any, float]:
        """For shares, each asset's value where the file gives all of it in the account's currency."""
        return {
            asset: sum(each.value or 0.0 for each in lines)
            for asset, lines in self.by_asset.items()
            if all(each.value is not None and each.currency in (None, self.currency) for each in lines)
        }

    @cached_property
    def by_asset(self) -> dict[Any, list[Position]]:
        """The positions that do not count as cash, under the asset that each counts as."""
        found: dict[Any, list[Position]] = {}
        for each in self.positions:
            if each.counts_as != CASH:
                found.setdefault(each.asset, []).append(each)
        return found
