"""What the reader should know of positions that are large for their markets, or whose volumes are stale."""

import numpy as np

from strategies import MarketImpact
from strategies.checks import FloatArray, some_names
from strategies.market import PriceHistory

SLOW_TO_SELL = "slow to sell"
_MANY_DAYS = 2


def slow_to_sell(history: PriceHistory, bar: int, positions: FloatArray) -> dict[str, str]:
    """A note on positions of that value that would take days to sell, for figures that take no account of it."""
    days = history.liquidity(bar).days_to_sell(positions)
    if not len(slow := np.flatnonzero(days > _MANY_DAYS)):
        return {}
    slowest = slow[np.argsort(-days[slow])]
    listed = some_names([f"{history.assets[each]} {days[each]:,.0f} days" for each in slowest], 3)
    return {
        SLOW_TO_SELL: f"The risk is that of selling at the close, but at a quarter of the usual volume a sale would "
        f"take longer: {listed}. Count what that costs with --impact."
    }


def stale_volumes(history: PriceHistory, bar: int, positions: FloatArray, impact: MarketImpact) -> dict[str, str]:
    """A note on positions whose market impact rests on old volumes."""
    if not (stale := history.liquidity(bar).idle & (positions != 0) & ~impact.exempt(history.assets)).any():
        return {}
    return {
        "no recent volume": f"No trade is known in three months for {history.listing(stale)}, so market impact goes by "
        "the last volumes, less for each day with a volume of 0 since. Check the volumes, or leave such assets out."
    }
