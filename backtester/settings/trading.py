"""What a broker allows and charges, and how far weights may drift."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from strategies.checks import as_dict, number
from strategies.valuation import Fees


@dataclass(frozen=True)
class Trading:
    """Whole shares, fees and bands. The defaults trade fractions of a share, at every decision, for no fee.

    An order costs max(minimum_fee, fixed_fee + per_share_fee · shares + cost · value), where `cost` is the
    backtest's own argument. Fees are in the currency of the prices and the capital. An order that is worth no more
    than it costs is not placed.

    Args:
        lot: orders are multiples of this many shares, so 1 means whole shares. It is one number, or numbers by asset
            with "*" for the others; an asset with no lot trades in fractions.
        band: trade only when some weight is further than this from its target, so 0.05 is five percentage points.
        fixed_fee: the charge for each order.
        minimum_fee: the least that an order costs.
        per_share_fee: the charge for each share.
        buy_only: never sell to rebalance. Cash goes to the assets that are furthest below their targets, in whole
            shares unless `lot` says otherwise. A withdrawal is paid from those that are furthest above.
    """

    lot: "float | Mapping[Any, float] | pd.Series[float] | None" = None
    band: float | None = None
    fixed_fee: float = 0.0
    minimum_fee: float = 0.0
    per_share_fee: float = 0.0
    buy_only: bool = False

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            name: number(name, getattr(self, name), 0) for name in ("fixed_fee", "minimum_fee", "per_share_fee")
        }
        if isinstance(self.lot, Mapping | pd.Series):
            lots = as_dict("lot", self.lot).items()
            checked["lot"] = {str(asset): number(f"The lot of {asset}", lot, 0, strict=True) for asset, lot in lots}
        elif self.lot is not None:
            checked["lot"] = number("lot", self.lot, 0, strict=True)
        elif self.buy_only:
            checked["lot"] = 1.0
        if self.band is not None:
            checked["band"] = number("band", self.band, 0, 1, strict=True)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def has_fees(self) -> bool:
        """Whether an order costs more than a fraction of its value."""
        return bool(self.fixed_fee or self.minimum_fee or self.per_share_fee)

    @property
    def fees(self) -> Fees | None:
        """The broker's charges in money, if there are any."""
        return Fees(self.fixed_fee, self.per_share_fee, self.minimum_fee) if self.has_fees else None

    @property
    def depends_on_size(self) -> bool:
        """Whether a larger account would have other returns."""
        return self.has_fees or bool(self.lot)

    def describe(self) -> str:
        """The terms in words; empty for the defaults."""
        if isinstance(self.lot, dict):
            lots = "lots by asset"
        else:
            lots = "" if self.lot is None else "whole shares" if self.lot == 1 else f"lots of {self.lot:g} shares"
        parts = [
            self.buy_only and "no sales to rebalance",
            lots,
            self.band and f"only when a weight is over {100 * self.band:g} percentage points from its target",
            self.fixed_fee and f"a fee of {self.fixed_fee:,.10g} an order",
            self.per_share_fee and f"a fee of {self.per_share_fee:,.10g} a share",
            self.minimum_fee and f"at least {self.minimum_fee:,.10g} an order",
        ]
        return ", ".join(str(part) for part in parts if part)
