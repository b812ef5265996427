"""Constraints as arrays over one list of assets: what the solvers read."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from strategies.checks import FloatArray

# A weight this near to 0 or to a bound is a solver's rounding.
DUST = 2e-9


@dataclass(frozen=True, eq=False)
class Mandate:
    """See `Constraints` for the limits that have the same names.

    Attributes:
        own_lower, own_upper: the assets whose bound was given by name.
        budget: the least and the most that the weights may add up to.
        sums, sum_ranges, sum_names: group and linear limits, a row each.
        holdings: the present weights.
        sold: present weights in other assets, which any portfolio has to sell.
    """

    assets: list[Any]
    lower: FloatArray
    upper: FloatArray
    own_lower: frozenset[Any]
    own_upper: frozenset[Any]
    budget: tuple[float, float]
    sums: FloatArray
    sum_ranges: FloatArray
    sum_names: list[str]
    holdings: FloatArray
    sold: dict[Any, float]
    max_turnover: float | None
    max_gross: float | None
    max_holdings: int | None
    min_position: float | None
    time_limit: float

    @property
    def allows_cash(self) -> bool:
        return self.budget[0] < self.budget[1]

    @property
    def is_integer(self) -> bool:
        return self.max_holdings is not None or self.min_position is not None

    @property
    def has_only_bounds(self) -> bool:
        return not (self.is_integer or self.sum_names) and self.max_turnover is None and self.max_gross is None

    @property
    def forced_turnover(self) -> float:
        return sum(map(abs, self.sold.values()))

    def max_short(self) -> float:
        """With k assets short, the rest must be long enough to fill the budget: the best k decides."""
        shorts, longs = (np.r_[0, np.sort(np.maximum(side, 0))[::-1].cumsum()] for side in (-self.lower, self.upper))
        count = min(self.max_holdings or len(self.assets), len(self.assets))
        most = np.minimum(shorts[: count + 1], longs[count::-1] - self.budget[0]).max()
        if self.max_gross is not None:
            most = min(most, self.max_gross if self.allows_cash else (self.max_gross - 1) / 2)
        return max(float(most), 0.0)

    def without_integers(self) -> "Mandate":
        return replace(self, max_holdings=None, min_position=None)

    def narrowed_to_largest(self, weights: FloatArray) -> "Mandate":
        """Bounds that keep the integer rules, by allowing only the largest of these positions. They may conflict."""
        least = self.min_position or 0.0
        size = np.abs(weights) + ((self.lower > 0) | (self.upper < 0))
        held = (size > least / 2) & ((-size).argsort().argsort() < (self.max_holdings or len(size)))
        lower = np.where(held & (weights < 0), self.lower, np.maximum(self.lower, least * held))
        upper = np.where(held & (weights >= 0), self.upper, np.minimum(self.upper, -least * held))
        return replace(self.without_integers(), lower=lower, upper=upper)

    def tidy(self, weights: FloatArray) -> FloatArray:
        """A solver's weights without its rounding: on their bounds or clear of them, and within the budget."""
        clean = np.where(np.abs(weights) < DUST, 0.0, weights)
        if self.min_position is not None:
            clean = np.where(
                np.abs(np.abs(clean) - self.min_position) < DUST, np.sign(clean) * self.min_position, clean
            )
        clean = np.where(clean < self.lower + DUST, self.lower, np.where(clean > self.upper - DUST, self.upper, clean))
        missing = 1 - clean.sum()
        if missing and (missing < DUST or not self.allows_cash):
            room = np.minimum(
                np.minimum(clean - self.lower, self.upper - clean), np.abs(clean) - (self.min_position or 0)
            )
            freest = room.argmax()
            if room[freest] > abs(missing):
                clean[freest] += missing
        return clean
