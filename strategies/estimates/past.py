"""The longer past as a table of returns with no gaps, however late some assets were listed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from strategies.checks import DAYS_A_YEAR, FloatArray, bars_a_year, some_names
from strategies.context import Context
from strategies.errors import InputError, ShortHistoryError

FEWEST_RETURNS = 12
# Yearly and quarterly data would otherwise be left with a handful of bars.
_FEWEST_BARS_WANTED = 120


class PastReturns(NamedTuple):
    """Simple returns (bars × assets), how many bars make a year, and how many of each asset's returns are its own."""

    returns: FloatArray
    bars_a_year: float
    own_bars: NDArray[np.intp]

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
    prices, dates, assets, _ = context.past_window
    if (bars := bars_wanted(context, years)) < FEWEST_RETURNS:
        raise _too_short("the prices have", bars)
    prices, dates = prices[-bars - 1 :], dates[-bars - 1 :]
    if among is not None and not among.all():
        prices, assets = prices[:, among], assets[among]
    returns = prices[1:] / prices[:-1]
    returns -= 1
    own = np.full(len(assets), len(returns))
    if not np.isfinite(returns.sum()):
        missing = ~np.isfinite(returns[::-1])
        own = np.where(missing.any(axis=0), missing.argmax(axis=0), own)
        if own.min() < FEWEST_RETURNS:
            raise _too_short(f"{some_names(assets[own == own.min()])} has", own.min())
        returns, dates = backfill(returns[-own.max() :], own), dates[-own.max() - 1 :]
    return PastReturns(returns, bars_a_year(dates), own)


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
