"""Constraints, holdings and costs as arrays over one list of assets: what the solvers read."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from strategies.checks import FloatArray, Named, names_in, numbers_by_name, per_name, some_names, spread
from strategies.errors import InputError
from strategies.jit import jit
from strategies.valuation.costs import after_rates
from strategies.valuation.linear import Frictions
from strategies.valuation.pieces import Pieces

# A weight this near to 0 or to a bound is a solver's rounding.
DUST = 2e-9


class Mandate(NamedTuple):
    """See `Constraints` for the limits that have the same names.

    Attributes:
        own_lower, own_upper: the assets whose bound was given by name.
        budget: the least and the most that the weights may add up to.
        sums, sum_ranges, sum_names: group and linear limits, a row each.
        holdings: the present weights.
        sold: present weights in other assets, which any portfolio has to sell.
        rates: the cost of trading each asset, or None where trading is free.
        pieces: what the cost models ask for that trade, on top of the rates.
        forced_fee: the cost of selling `sold`.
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
    benchmark: FloatArray | None = None
    max_tracking_error: float | None = None
    rates: FloatArray | None = None
    pieces: Pieces | None = None
    forced_fee: float = 0.0

    def with_costs(self, cost: Any) -> "Mandate":
        """With the cost of trading, as `Problem` takes it."""
        if (type(cost) is float and not cost) or (checked := per_name("cost", cost, 0, 1)) == 0:
            return self
        traded = [*self.assets, *self.sold]
        rates = spread(checked, traded, np.nan)
        if np.isnan(rates).any():
            missing = some_names(asset for asset, rate in zip(traded, rates, strict=True) if np.isnan(rate))
            raise InputError(f"cost has no figure for {missing}: add one, or give the key '*' for all other assets.")
        own, others = rates[: len(self.assets)], rates[len(self.assets) :]
        forced_fee = float(others @ np.abs(list(self.sold.values())))
        return self._replace(rates=own if rates.any() else None, forced_fee=forced_fee)

    def with_frictions(self, frictions: Frictions) -> "Mandate":
        """With what the cost models ask for the trade into the portfolio, on top of the plain rates."""
        if frictions.entry is None and not frictions.terms.forced_cost:
            return self
        return self._replace(
            rates=np.zeros(len(self.assets)) if self.rates is None else self.rates,
            pieces=frictions.entry,
            forced_fee=self.forced_fee + frictions.terms.forced_cost,
        )

    def stake(self, weights: FloatArray) -> tuple[FloatArray, float, float]:
        """What one unit of capital has become after trading: values in the assets, in cash, and lost to costs."""
        cash = 1 - float(weights.sum())
        if self.rates is None:
            return weights, cash, 0.0
        value = after_rates(1 - self.forced_fee, self.holdings, weights, self.rates, self.pieces)
        return weights * value, cash * value, 1 - value

    @property
    def least_value(self) -> float:
        """Half the least that V' can be. At V' = 0, holding nothing would keep even rules that conflict."""
        if self.rates is None:
            return 1.0
        dearest, cashed = self.rates, 1 - self.forced_fee - float(self.rates @ np.abs(self.holdings))
        if self.pieces is not None:
            dearest = dearest + np.abs(self.pieces.slopes[0][:, [0, -1]]).max(axis=1)
            cashed -= float(self.pieces.totals(-self.holdings)[0])
        if cashed <= 0:
            raise InputError("Selling the holdings would cost more than they are worth: give both as fractions.")
        return cashed / (1 + float(dearest @ np.maximum(-self.lower, self.upper))) / 2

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
        if self.lower.min() >= 0:
            return 0.0
        shorts, longs = (np.r_[0, np.sort(np.maximum(side, 0))[::-1].cumsum()] for side in (-self.lower, self.upper))
        count = min(self.max_holdings or len(self.assets), len(self.assets))
        most = np.minimum(shorts[: count + 1], longs[count::-1] - self.budget[0]).max()
        if self.max_gross is not None:
            most = min(most, self.max_gross, (self.max_gross - self.budget[0]) / 2)
        return max(float(most), 0.0)

    def without_integers(self) -> "Mandate":
        return self._replace(max_holdings=None, min_position=None)

    def narrowed_to_largest(self, weights: FloatArray) -> "Mandate":
        """Bounds that keep the integer rules, by allowing only the largest of these positions. They may conflict."""
        least = self.min_position or 0.0
        size = np.abs(weights) + ((self.lower > 0) | (self.upper < 0))
        held = (size > least / 2) & ((-size).argsort().argsort() < (self.max_holdings or len(size)))
        lower = np.where(held & (weights < 0), self.lower, np.maximum(self.lower, least * held))
        upper = np.where(held & (weights >= 0), self.upper, np.minimum(self.upper, -least * held))
        return self.without_integers()._replace(lower=lower, upper=upper)

    def tidy(self, weights: FloatArray) -> FloatArray:
        """A solver's weights without its rounding: on their bounds or clear of them, and within the budget."""
        clean, (least, most) = np.array(weights, float), self.budget
        _tidy(clean, self.lower, self.upper, float(self.min_position or 0), float(least), float(most))
        return clean


@jit
def _tidy(
    weights: FloatArray, lower: FloatArray, upper: FloatArray, smallest: float, least: float, most: float
) -> None:
    total, freest, most_room = 0.0, 0, 0.0
    for asset in range(len(weights)):
        weight = weights[asset] if not abs(weights[asset]) < DUST else 0.0
        if smallest and abs(abs(weight) - smallest) < DUST:
            weight = math.copysign(smallest, weight)
        if weight > upper[asset] - DUST:
            weight = upper[asset]
        if weight < lower[asset] + DUST:
            weight = lower[asset]
        weights[asset] = weight
        total += weight
        room = min(min(weight - lower[asset], upper[asset] - weight), abs(weight) - smallest)
        if room > most_room:
            freest, most_room = asset, room
    missing = most - total if total > most - DUST else least - total if total < least + DUST else 0.0
    if most_room > abs(missing):
        weights[freest] += missing


def in_order(setting: str, weights: Named, assets: "pd.Index[Any] | list[Any]") -> tuple[FloatArray, dict[Any, float]]:
    """Checked weights in the order of `assets`; and, by name, those in anything else that are not 0."""
    if isinstance(weights, pd.Series) and weights.index.is_(assets) and weights.dtype == float:
        values: FloatArray = np.array(weights.values)
        if math.isfinite(values.dot(values)):
            return values, {}
    others = numbers_by_name(setting, weights)
    names = assets if isinstance(assets, list) else names_in(assets)
    values = np.array([others.pop(name, 0.0) for name in names], dtype=float)
    return values, {name: weight for name, weight in others.items() if weight}
