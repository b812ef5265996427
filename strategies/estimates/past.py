"""The longer past as a table of returns with no gaps, however late some assets were listed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from strategies.checks import DAYS_A_YEAR, FloatArray, some_names
from strategies.context import Context
from strategies.errors import InputError, ShortHistoryError

FEWEST_RETURNS = 12
CASH_VOLATILITY = 0.02
"""Deposits and money-market funds move by less than this a year."""

# Yearly and quarterly data would otherwise be left with a handful of bars.
_FEWEST_BARS_WANTED = 120
# Twice the log-likelihood by which an asset's returns must speak against following the cash rate: three sigmas.
_CLEARLY_APART = 9


class PastReturns(NamedTuple):
    """The assets' past, as it would have been at today's cash rate.

    Attributes:
        returns: simple returns, bars × assets.
        own_bars: how many of each asset's returns are its own.
        restated: for each asset, whether all its returns were measured against the cash rate of their time.
    """

    returns: FloatArray
    bars_a_year: float
    own_bars: NDArray[np.intp]
    restated: NDArray[np.bool_]

    @property
    def years(self) -> float:
        return len(self.returns) / self.bars_a_year


def run_length(bars: int, bars_a_year: float) -> int:
    """How many bars in a row are drawn together: a week's, so that prices which trail the market are not a hedge."""
    return max(min(round(bars_a_year / 52), bars // FEWEST_RETURNS), 1)


def bars_wanted(context: Context, years: float) -> int:
    """How many returns the last `years` hold, with at least 120 and the whole window, as far as the past goes."""
    dates = context.past_window.dates
    if dates.dtype.kind != "M":
        raise InputError("The prices need dates as their index, to tell how many bars make a year.")
    start = dates[-1] - np.timedelta64(round(min(years, 200) * DAYS_A_YEAR), "D")
    recent = len(dates) - 1 - int(np.searchsorted(dates, start))
    return min(max(recent, _FEWEST_BARS_WANTED, len(context.window.dates) - 1), len(dates) - 1)


def past_returns(context: Context, years: float, among: NDArray[np.bool_] | None = None) -> PastReturns:
    """The returns of the assets `among` over the last `bars_wanted`.

    The table starts where the longest history does, and `backfill` supplies what the others lack.
    """
    prices, _, assets, _ = context.past_window
    if (bars := bars_wanted(context, years)) < FEWEST_RETURNS:
        raise _too_short("the prices have", bars)
    prices = prices[-bars - 1 :]
    if among is not None and not among.all():
        prices, assets = prices[:, among], assets[among]
    returns = prices[1:] / prices[:-1]
    returns -= 1
    restated = _restate(returns, context.cash_rate - context.cash_earned(bars), context.bars_a_year)
    own = np.full(len(assets), len(returns))
    if not np.isfinite(returns.sum()):
        missing = ~np.isfinite(returns[::-1])
        own = np.where(missing.any(axis=0), missing.argmax(axis=0), own)
        if own.min() < FEWEST_RETURNS:
            raise _too_short(f"{some_names(assets[own == own.min()])} has", own.min())
        returns = backfill(returns[-own.max() :], own)
    return PastReturns(returns, context.bars_a_year, own, restated)


def is_calm(returns: FloatArray, bars_a_year: float) -> NDArray[np.bool_]:
    """Which assets move as little as cash. Changes from bar to bar are used, since the rate itself drifts far."""
    changes = np.diff(returns, axis=0)
    return np.asarray(np.einsum("ij,ij->j", changes, changes) * bars_a_year < 2 * len(changes) * CASH_VOLATILITY**2)


def _restate(returns: FloatArray, rises: FloatArray, bars_a_year: float) -> NDArray[np.bool_]:
    """Add, in place, how far the cash rate has risen since each bar. Return for which assets no bar was left out.

    So it is the return in excess of cash that is expected to recur, and a bill fund earns today's rate. A price that
    plainly did not follow the rate, such as a fixed deposit's or one that leaves out its interest, stays as it is.
    """
    if (unknown := np.isnan(rises)).all():
        return np.zeros(returns.shape[1], dtype=bool)
    priced: NDArray[np.bool_] = np.isfinite(returns)
    rises = np.where(unknown, 0, rises)[:, None]
    usable = priced & ~unknown[:, None]
    counts = np.maximum(usable.sum(axis=0), 1)

    def squares(values: FloatArray) -> FloatArray:
        deviations = np.where(usable, values - values.sum(axis=0, where=usable) / counts, 0)
        return np.asarray(np.einsum("ij,ij->j", deviations, deviations) + 1e-24)

    follows = counts * np.log(squares(returns + rises) / squares(returns)) < _CLEARLY_APART
    returns += rises * follows
    left_out = np.asarray(priced[unknown].any(axis=0))
    # A bill fund's return on a bar with no rate is nearly all that unknown rate, so its other bars stand in.
    for asset in np.flatnonzero(follows & left_out & (counts >= max(FEWEST_RETURNS, bars_a_year))):
        if is_calm(returns[priced[:, asset], asset, None], bars_a_year)[0]:
            gaps = priced[:, asset] & unknown
            returns[gaps, asset], left_out[asset] = np.resize(returns[usable[:, asset], asset], gaps.sum()), False
    return np.asarray(follows & ~left_out)


def backfill(returns: FloatArray, own: NDArray[np.intp]) -> FloatArray:
    """Fill in, in place, the bars before each asset's last `own`, from the assets with longer histories.

    A missing return is what a ridge regression on those assets predicts for that bar, plus one of the regression's
    own residuals. So a young fund falls in an old crisis as its relations did, and keeps its own risk beside that.
    Histories within a factor of two of each other share a regression, which keeps large universes quick.
    """
    total = len(returns)
    known = own == total
    while not known.all():
        group = ~known & (2 * own > own[~known].max())
        shared = int(own[group].min())
        drivers = returns[:, known] - returns[-shared:, known].mean(axis=0)
        spread = drivers.std(axis=0)
        drivers /= np.where(spread > 1e-12, spread, np.inf)
        recent, targets = drivers[-shared:], returns[-shared:, group]
        slopes = np.linalg.solve(recent.T @ recent + known.sum() * np.eye(known.sum()), recent.T @ targets)
        fitted = drivers @ slopes
        # Going backwards through the residuals again and again keeps their order, and each bar's residuals together.
        filled = fitted + (targets - fitted[-shared:])[(np.arange(total) - total) % shared]
        is_own = np.arange(total)[:, None] >= total - own[group]
        returns[:, group] = np.where(is_own, returns[:, group], np.maximum(filled, -0.99))
        known |= group
    return returns


def _too_short(subject: str, bars: int) -> ShortHistoryError:
    return ShortHistoryError(
        f"A forecast needs at least {FEWEST_RETURNS} past returns of each asset, and {subject} {bars}: "
        "give a longer history."
    )
