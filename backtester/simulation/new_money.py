"""Moving toward a target with cash alone. The aim is the least sum of squared gaps to it, the cash's gap included."""

from collections.abc import Callable

import numpy as np

from strategies.checks import FloatArray

# How many part-made orders the search keeps. With a few assets that is all of the plausible ones.
_KEPT = 32
_HALVINGS = 60


def levelled(gaps: FloatArray, money: FloatArray | float) -> FloatArray:
    """Share out each sum of money so that the largest gaps shrink first, and all that shrink end up the same size."""
    largest = np.sort(np.maximum(gaps, 0))[::-1]
    levels = (largest.cumsum() - np.asarray(money)[..., None]) / np.arange(1, len(gaps) + 1)
    return np.asarray(np.maximum(gaps - levels.max(axis=-1, keepdims=True, initial=0.0), 0))


def purchases(
    gaps: FloatArray, cash: float, reserve: float, lots: FloatArray, costs: Callable[[FloatArray], FloatArray]
) -> FloatArray:
    """The money to put into each asset. A purchase stops, at the latest, with the lot that reaches its target.

    The assets are settled one by one, from the dearest lot to the cheapest. Each part-made order is judged as if the
    rest could be bought in fractions, and the best few go on.

    Args:
        gaps: by how much each asset is short of its target.
        reserve: the cash that the target itself holds.
        lots: the value of one lot, or 0 where fractions can be bought.
        costs: what orders of those values cost, by asset.
    """
    unsettled = np.append(np.maximum(gaps, 0), reserve)
    likely_costs = costs(levelled(unsettled, cash)[:-1])
    orders, left, missed = np.zeros((1, len(gaps))), np.array([cash]), np.zeros(1)
    for asset in sorted(np.flatnonzero((gaps > 0) & (lots > 0)).tolist(), key=lambda each: -lots[each]):
        ideal = levelled(unsettled, left - likely_costs.sum())[:, asset] / lots[asset]
        counts = np.clip(
            np.floor(ideal)[:, None] + [-np.inf, -1, 0, 1, 2], 0, np.ceil(gaps[asset] / lots[asset] - 1e-9)
        )
        parents, counts = np.unique(np.c_[np.indices(counts.shape)[0].ravel(), counts.ravel()], axis=0).T
        parents, values = parents.astype(int), counts * lots[asset]
        fees = costs(values[:, None] * (np.arange(len(gaps)) == asset))[:, asset]
        left, missed = left[parents] - values - fees, missed[parents] + (gaps[asset] - values) ** 2
        unsettled[asset] = likely_costs[asset] = 0.0
        spare = left - likely_costs.sum()
        rest = levelled(unsettled, spare)
        distance = missed + ((unsettled - rest) ** 2).sum(axis=1) + (spare - rest.sum(axis=1)) ** 2
        possible = np.flatnonzero((values == 0) | ((left >= -1e-12 * cash) & (values > fees)))
        best = possible[np.argsort(distance[possible], kind="stable")[:_KEPT]]
        orders, left, missed = orders[parents[best]], left[best], missed[best]
        orders[:, asset] = values[best]
    return np.asarray(orders[0] + _in_fractions(unsettled, float(left[0]), costs))


def _in_fractions(gaps: FloatArray, cash: float, costs: Callable[[FloatArray], FloatArray]) -> FloatArray:
    """The largest levelled order that the cash pays for with its costs. The last gap is that of the cash itself."""
    order, money = np.zeros(len(gaps) - 1), 0.0
    for step in cash / 2 ** np.arange(_HALVINGS if gaps[:-1].any() else 0):
        trial = levelled(gaps, money + step)[:-1]
        trial[trial <= costs(trial)] = 0.0
        if money + step + costs(trial).sum() <= cash:
            order, money = trial, money + step
    return order
