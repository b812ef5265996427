"""What the reader should know of positions that are large for their markets, or whose volumes are in doubt."""

import numpy as np
from numpy.typing import NDArray

from backtester.simulation.market_data import MarketData
from datafeeds import currency_of_exchange, has_hundredths
from strategies.checks import FloatArray, some_names
from strategies.market import PriceHistory

_MANY_DAYS = 2


def slow_to_sell(history: PriceHistory, bar: int, positions: FloatArray) -> dict[str, str]:
    """A note on positions of that value that would take days to sell, for figures that take no account of it."""
    days = history.liquidity(bar).days_to_sell(positions)
    if not len(slow := np.flatnonzero(days > _MANY_DAYS)):
        return {}
    slowest = slow[np.argsort(-days[slow])]
    listed = some_names([f"{history.assets[each]} {days[each]:,.0f} days" for each in slowest], 3)
    if (unknown := np.isnan(days) & (positions != 0)).any():
        listed += f"; and no trade at all is known for {history.listing(unknown)}"
    return {
        "slow to sell": f"The risk is that of selling at the close, but at a quarter of the usual volume a sale would "
        f"take longer: {listed}. Count what that costs with --impact."
    }


def doubts_on_volumes(data: MarketData, history: PriceHistory, bar: int, among: NDArray[np.bool_]) -> dict[str, str]:
    """By kind, why the money traded in those assets may be too high, which would make a sale look cheap."""
    liquidity, terms, notes = history.liquidity(bar), data.volume_terms, {}
    if (stale := liquidity.idle & among & (liquidity.daily_value > 0)).any():
        notes["no recent volume"] = (
            f"No trade is known in three months for {history.listing(stale)}, so the last volumes are used, less for "
            "each day with a volume of 0 since. Check the volumes, or leave such assets out."
        )
    counted, quoted_in = [name for name in history.names(among) if not terms.is_by_value(name)], data.currencies
    suspects = {
        "may be priced in pence or cents, and would then trade a hundredth as much: give --asset-currency": [
            name
            for name in counted
            if not (data.currency or name in quoted_in) and has_hundredths(currency_of_exchange(name))
        ],
        "is an index, whose level times its volume is no amount of money: give a fund that tracks it": [
            name for name in counted if str(name).startswith("^")
        ],
        "is taken to have its volume in units, but vendors often give a coin's in money: give --volume-unit": [
            name for name in counted if data.summary.bar_name == "day" and name not in terms.units
        ],
    }
    if doubts := [f"{some_names(names)} {doubt}." for doubt, names in suspects.items() if names]:
        notes["volume in doubt"] = " ".join(doubts)
    return notes
