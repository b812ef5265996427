"""What it costs to trade an amount that is large for its market."""

import math
from collections.abc import Iterable
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd

from strategies.checks import OTHERS, FloatArray, PerName, number, require_known, some_names, spread, stated
from strategies.errors import InputError, ShortHistoryError
from strategies.market.history import KnownMarket
from strategies.valuation.cost_model import CostModel, checked_rates
from strategies.valuation.trade import Trade

_USUAL_SPREAD = 0.001


class MarketImpact(CostModel):
    """Half the bid–ask spread, plus the square-root law. Trading Q of money over d days costs this share of it:

        spread / 2 + coefficient · σ · √(Q / (V · d))

    Here σ is the volatility of a day and V the money traded in a typical one, both from the past: see `Liquidity`. On a
    simulated path V moves with the price, and σ rises as the market falls. Where one more unit would fetch nothing, the
    law ends, and each further unit costs its whole value.

    Args:
        coefficient: studies of real orders put it between 0.5 and 1.
        spread: as a fraction of the price: one number, or by asset with "*" for the others.
        forced_days: d for an exit before the horizon.
        orderly_days: d for the sale at the horizon, and for every other trade.
        volume_share: how much of the usual volume an exit before the horizon finds. Below 1, it is a stress.
        liquid: assets that trade at their price in any size and cost nothing here, such as open-ended funds and
            deposits. They need no volumes.
    """

    charged_at_horizon = True
    scales_with_price = same_at_any_moment = True

    def __init__(
        self,
        coefficient: float = 0.7,
        spread: PerName = _USUAL_SPREAD,
        *,
        forced_days: float = 1.0,
        orderly_days: float = 10.0,
        volume_share: float = 1.0,
        liquid: Iterable[Any] = (),
    ) -> None:
        self.coefficient = number("The coefficient of market impact", coefficient, 0, 10)
        self.spread = checked_rates("The spread", spread)
        self.forced_days = number("The days for a forced sale", forced_days, 0, strict=True)
        self.orderly_days = number("The days for an orderly sale", orderly_days, 0, strict=True)
        self.volume_share = checked_volume_share(volume_share)
        self.liquid = [liquid] if isinstance(liquid, str) else list(liquid)

    def cost(self, trade: Trade) -> FloatArray:
        market, size = trade.market, np.abs(trade.value)
        exempt = self.exempt(trade.assets)
        if exempt.all():
            return np.zeros(size.shape)
        daily_value, volatility, _ = market.liquidity
        per_root = self.coefficient * volatility * np.sqrt(market.last_values / daily_value)
        if (unknown := np.isnan(per_root) & ~exempt).any():
            _require_unused(unknown, size, market)
        days = trade.days or (self.forced_days if trade.forced else self.orderly_days)
        thinned = trade.volume * (self.volume_share if trade.forced and trade.days is None else 1)
        per_root = np.where(exempt | unknown, 0, per_root) / math.sqrt(days * thinned)
        rate = np.sqrt(np.abs(trade.shares)) * per_root * trade.volatility
        by_asset = spread(self.spread, trade.assets, _USUAL_SPREAD) if isinstance(self.spread, dict) else self.spread
        half_spread = by_asset / 2 * ~exempt
        return np.asarray(size * (half_spread + _ended(rate, 1 - half_spread)))

    def exempt(self, assets: "pd.Index[Any]") -> np.ndarray:
        """Which of those assets are `liquid`."""
        return assets.isin(self.liquid) if self.liquid else np.zeros(len(assets), dtype=bool)

    def exempting(self, assets: Iterable[Any]) -> Self:
        """The same model, with those assets `liquid` too."""
        other = copy(self)
        other.liquid = [*self.liquid, *assets]
        return other

    def check_names(self, assets: "pd.Index[Any]") -> None:
        require_known("The spread", stated(self.spread), [*assets, OTHERS])
        require_known("The list of liquid assets", self.liquid, assets)


def checked_volume_share(share: float) -> float:
    if number("The share of the usual volume", share, 0, strict=True) > 1:
        raise InputError(f"The share of the usual volume is at most 1: for {share:g}%, write {share / 100:g}.")
    return float(share)


def _ended(rate: FloatArray, worth: FloatArray) -> FloatArray:
    """The law's rate, where no unit costs more than it is `worth`. By the law, the last costs 1.5 × the rate."""
    end = worth / 1.5
    if rate.max() <= end.min():
        return rate
    return np.where(rate > end, worth - (worth - end) * (end / np.maximum(rate, end)) ** 2, rate)


def _require_unused(unknown: np.ndarray, size: FloatArray, market: KnownMarket) -> None:
    """An asset with no known volume may be in the market, for as long as nobody trades it."""
    if (traded := unknown & size.reshape(-1, len(unknown)).any(axis=0)).any():
        no_volume = traded & np.isnan(market.liquidity.daily_value)
        lack, remedy = ("too few prices are", "Trade it later")
        if no_volume.any():
            traded, lack, remedy = no_volume, "no money traded is", "Give the volumes (--volume), start later"
        raise ShortHistoryError(
            f"Market impact cannot be worked out for {some_names(market.assets[traded])}, since {lack} known by "
            f"{market.date:%Y-%m-%d}. {remedy} (--trade-from), or leave it out (--assets). If it trades at its price "
            "in any size, as an open-ended fund does, name it with --liquid."
        )
