"""Moving toward a target with cash alone: purchases and no sales, or only the sales that a withdrawal needs."""

from collections.abc import Callable

import numpy as np

from strategies.checks import FloatArray

_HALVINGS = 60


def levelled(gaps: FloatArray, money: float, spent: Callable[[FloatArray], float]) -> FloatArray:
    """Share out the money so that the largest gaps shrink first, and all that shrink end up the same size.

    That leaves the least sum of squared gaps. `spent` gives what an allotment takes, with its costs.
    """
    low, high = 0.0, max(float(gaps.max(initial=0.0)), 0.0)
    if spent(np.maximum(gaps, 0)) <= money:
        return np.maximum(gaps, 0)
    for _ in range(_HALVINGS):
        level = (low + high) / 2
        low, high = (level, high) if spent(np.maximum(gaps - level, 0)) > money else (low, level)
    return np.maximum(gaps - high, 0)


def purchases(
    gaps: FloatArray, cash: float, reserve: float, lots: FloatArray, costs: Callable[[FloatArray], FloatArray]
) -> FloatArray:
    """The money to put into each asset, in whole lots, with none left that could bring the account nearer its target.

    Args:
        gaps: by how much each asset is short of its target. One that is above it is not bought.
        reserve: the cash that the target itself holds, which has a gap like any asset.
        lots: the value of one lot, or 0 where fractions can be bought.
        costs: what orders of those values cost, by asset.
    """
    bought, is_open = np.zeros(len(gaps)), gaps > 0

    def outlay(order: FloatArray) -> float:
        return float(order.sum() + costs(order).sum())

    def with_cash_kept(more: FloatArray) -> float:
        return outlay(bought + more[:-1]) + float(more[-1])

    while is_open.any():
        left, free = (gaps - bought) * is_open, cash - outlay(bought)
        more = levelled(np.append(left, reserve), cash, with_cash_kept)[:-1]
        step = np.where(lots > 0, np.floor(more / np.where(lots > 0, lots, 1) + 1e-9) * lots, more)
        if (wasted := (step > 0) & (bought + step <= costs(bought + step))).any():
            is_open[np.flatnonzero(wasted)[step[wasted].argmin()]] = False
        elif (step[lots > 0] > 0).any():
            bought += step * (lots > 0)
        elif (best := _best_lot(left, free - reserve, lots * is_open, bought, cash, costs)) is not None:
            bought[best] += lots[best]
        elif (is_open & (lots > 0)).any():
            is_open &= lots == 0
        else:
            return bought + step
        is_open &= bought < gaps
    return bought


def _best_lot(
    gaps: FloatArray,
    spare: float,
    lots: FloatArray,
    bought: FloatArray,
    cash: float,
    costs: Callable[[FloatArray], FloatArray],
) -> int | None:
    """The asset of which one more lot, if it can be paid for, most lowers the squared gaps of it and of the cash."""
    before, after = costs(bought), costs(bought + lots)
    affordable = lots + after - before <= cash - bought.sum() - before.sum() + 1e-12 * cash
    gain = np.where(affordable & (bought + lots > after), lots * (gaps + spare - lots), 0.0)
    return int(gain.argmax()) if gain.max() > 0 else None
