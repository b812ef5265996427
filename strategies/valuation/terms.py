"""The terms on which a portfolio is bought and held: costs, interest on cash, and the fee on short positions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from strategies.checks import FloatArray
from strategies.valuation.costs import Costs


@dataclass(frozen=True, eq=False)
class Terms:
    """The defaults are a purchase from cash with no costs and no interest.

    Attributes:
        held: the weights just before the purchase, or None for cash.
        forced_cost: what selling any holdings outside those weights costs, as a fraction of the value.
        value: the account's money at entry, which matters to costs that depend on the size of an order.
        cash_rate, borrow_fee: from one bar to the next: one number, or one for each bar from the entry on.
        cash_return: what cash has earned by each exit moment, where that is given in place of a rate.
    """

    costs: Costs | None = None
    held: FloatArray | None = None
    forced_cost: float = 0.0
    value: float = 1.0
    cash_rate: float | FloatArray = 0.0
    borrow_fee: float | FloatArray = 0.0
    cash_return: ArrayLike | None = None

    def interest(self, bars: Sequence[int]) -> FloatArray:
        """What 1 in cash has earned by each of those bars."""
        if self.cash_return is not None:
            return np.full(len(bars), self.cash_return, dtype=float)
        return np.asarray(self._cash_growth(np.asarray(bars)) - 1)

    def yearly_cash_rate(self, bars_a_year: float) -> float:
        """The annual effective rate on cash at entry."""
        return float(self._cash_growth(np.array([1]))[0] ** bars_a_year - 1)

    def fees_on_shorts(self, values: FloatArray, bars: Sequence[int]) -> FloatArray:
        """The borrow fees that have been paid by each of those rising bars, with the interest lost on them.

        Each bar's fee is on the short position's value at the bar before, and comes out of the cash. So by bar t it has
        cost G(t) · Σ fee(b) · S(b) / G(b + 1) over b < t, where G is the growth of cash and S the value. Between the
        bars at which S is known, it is taken to move in a straight line.

        Args:
            values: S at entry and then at each of the bars, down the first axis.
        """
        known, every = np.append(0, bars), np.arange(bars[-1])
        fee = self.borrow_fee[: bars[-1]] if isinstance(self.borrow_fee, np.ndarray) else self.borrow_fee
        discounted, lengths = fee / self._cash_growth(every + 1), np.diff(known)
        progress = (every - known[:-1].repeat(lengths)) / lengths.repeat(lengths)
        on_earlier, on_later = (np.add.reduceat(discounted * share, known[:-1]) for share in (1 - progress, progress))
        paid = np.cumsum(values[:-1].T * on_earlier + values[1:].T * on_later, axis=-1)
        return np.asarray(paid * self._cash_growth(known[1:])).T

    def _cash_growth(self, bars: np.ndarray) -> FloatArray:
        if isinstance(self.cash_rate, np.ndarray):
            return np.asarray(np.append(1, np.cumprod(1 + self.cash_rate))[bars])
        return np.asarray((1 + self.cash_rate) ** bars)
