"""The one valuation: from paths of the assets, weights, costs, financing and flows to the investor's money.

Forecasts, the scores of forecasts, replays of the past and the optimiser all value a portfolio here. The engine keeps
its own ledger, bar by bar, and a property test holds the two equal on the same path.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import repeat

import numpy as np
from numpy.typing import ArrayLike

from strategies.checks import FloatArray
from strategies.scenarios.sample import Scenarios
from strategies.valuation.costs import DUST, Costs, orders
from strategies.valuation.paths import WILDEST, AssetPaths, Paths, volatility_after
from strategies.valuation.terms import Terms

# Weights that miss a sum of 1 by less than this do so by a solver's rounding, and leave no cash.
_NO_CASH = 1e-9
_MOST_ROUNDS = 50
_FREE = Terms()

SliceCost = Callable[[Costs, FloatArray], FloatArray]
"""Given the costs and, by path, the money at entry whose positions are bought now (or sold, if negative): the cost."""


class HeldPortfolio:
    """Weights that are bought and then left alone. Figures are fractions of the money at entry.

    The purchase is paid for out of the portfolio, so only a share V′ of the money is invested. By bar t it is worth

        V′ · (1 + Σ weight · asset's return + cash weight · interest − borrow fees)

    An investor who leaves then gets that, less the cost of closing every position.

    Attributes:
        invested: V′.
    """

    def __init__(self, paths: Paths, weights: FloatArray, terms: Terms = _FREE) -> None:
        self.paths, self.weights, self.terms = paths, weights, terms
        self._costs = terms.costs or None
        self._held = np.zeros(len(weights)) if terms.held is None else terms.held * terms.value
        self.invested = 1 - terms.forced_cost
        if self._costs:
            self.invested = self._costs.value_after_trading(self.invested * terms.value, self._held, weights)
            self.invested /= terms.value

    def returns(self, bars: Sequence[int] | None = None) -> FloatArray:
        """The return by each exit moment or each of `bars` (bars × paths), before the cost of leaving.

        Exit rules are tested on it.
        """
        bars = self.paths.moments if bars is None else bars
        gains = self.paths.gains(self.weights, bars)
        if self._cash:
            gains = gains + self._cash * self.terms.interest(bars)[:, None]
        if self._pays_borrow_fee:
            known, values = self.paths.short_values(self._shorts, bars)
            fees = self.terms.fees_on_shorts(np.insert(values, 0, self._shorts.sum(), axis=0), known)
            gains = gains - fees[np.searchsorted(known, bars)]
        return gains if self.invested == 1 else np.asarray(self.invested * gains + (self.invested - 1))

    def exit_costs(self) -> FloatArray | float:
        """What leaving costs at each moment of each path: moments × paths."""
        if not self._costs:
            return 0.0
        moments, everything = self.paths.moments, np.full(len(self.paths.probabilities), -self.terms.value)
        if (todays := self._todays_exit_costs) is not None:
            grown = [
                [part.sum() + self.paths.gains(part, [moment])[0] for part in parts]
                for moment, parts in zip(moments, todays, strict=True)
            ]
            calm, by_volatility = np.swapaxes(grown, 0, 1)
            return np.asarray(calm + by_volatility * self._volatilities(moments)[..., 0])
        costs = zip(self._slice_costs(moments), moments, strict=True)
        return np.array([cost(self._on_exit(moment), everything) for cost, moment in costs]) / self.terms.value

    def wealth(self, capital: float, flows: Mapping[int, float]) -> FloatArray:
        """The money that an investor leaves with, at each moment of each path, with deposits by bar on the way.

        A deposit buys a slice of the whole portfolio at its value on that bar, and pays for doing so. A withdrawal,
        which is negative, sells one. An account that runs dry holds nothing.
        """
        moments = self.paths.moments
        bars = sorted({*moments, *(bar for bar in flows if 0 < bar <= moments[-1])})
        money = np.full(len(self.paths.probabilities), max(capital + flows.get(0, 0.0), 0))
        before, wealth = np.ones(len(money)), []
        for bar, value, cost in zip(bars, np.maximum(1 + self.returns(bars), 0), self._slice_costs(bars), strict=True):
            money = money * _ratio(value, before)
            if flow := flows.get(bar):
                money = np.maximum(money + self._invested_part(flow, bar, value, cost), 0)
            if bar in moments:
                selling = cost(self._on_exit(bar), -_ratio(money, value)) if self._costs else 0.0
                wealth.append(np.maximum(money * (value > 0) - selling, 0))
            before = value
        return np.array(wealth)

    def yearly_return(self, bars_a_year: float) -> float:
        """What the weights and their cash are expected to return in a year, before costs and fees."""
        on_cash = self._cash * self.terms.yearly_cash_rate(bars_a_year)
        return float(self.weights @ self.paths.yearly_returns(bars_a_year)) + on_cash

    def losses(self, mass: FloatArray) -> tuple[FloatArray, float]:
        """The mean loss under the probabilities `mass` (moments × paths): by asset, with its costs, and on cash."""
        paths, terms, moments = self.paths, self.terms, self.paths.moments
        losses = -self.weights * paths.mean_returns(mass)
        if self._pays_borrow_fee:
            # The fees are a weighted sum of the shorts' values at entry and at the moments, with these weights.
            on_values = terms.fees_on_shorts(np.eye(len(moments) + 1), moments).T @ mass
            losses += self._shorts * (on_values.sum() + paths.mean_returns(on_values[1:]))
        losses *= self.invested
        if self._costs:
            losses += self._costs.of(orders(self.weights, self.invested * terms.value, self._held)) / terms.value
            losses += self._exit_costs_by_asset(mass)
        return losses, -self.invested * self._cash * float(mass.sum(axis=1) @ terms.interest(moments))

    @property
    def _cash(self) -> float:
        cash = 1 - float(self.weights.sum())
        return cash if abs(cash) > _NO_CASH else 0.0

    @property
    def _shorts(self) -> FloatArray:
        return np.maximum(-self.weights, 0)

    @property
    def _pays_borrow_fee(self) -> bool:
        return bool(np.count_nonzero(self.terms.borrow_fee)) and bool(self._shorts.any())

    def _on_exit(self, moment: int) -> Costs:
        assert self._costs is not None
        return self._costs.on_exit(moment, at_horizon=moment == self.paths.moments[-1])

    def _volatilities(self, bars: Sequence[int]) -> FloatArray:
        """Bars × paths × 1: what cost models are told of volatility. The market is an equal mix of the assets."""
        assert self._costs is not None
        if (known := self._costs.market) is None:
            return np.ones((len(bars), len(self.paths.probabilities), 1))
        moves = zip(self.paths.gains(np.ones(len(self.weights)), bars), bars, strict=True)
        found = [volatility_after(market, self.paths.probabilities, bar / known.bars_a_year) for market, bar in moves]
        return np.array(found)[..., None]

    @cached_property
    def _todays_exit_costs(self) -> FloatArray | None:
        """Moments × 2 × assets: what leaving costs at today's prices with no volatility, and for each unit of it.

        That spares asking the models about paths × assets, which can be many. It is None unless each position's cost
        grows as the position does, and in a straight line with volatility.
        """
        costs, levels, value = self._costs, np.linspace(0, WILDEST, 4)[:, None], self.terms.value
        if not costs or costs.hindsight or not (costs.models and all(each.scales_with_price for each in costs.models)):
            return None
        sales = np.tile(-value * self.invested * self.weights, (len(levels), 1))
        asked = costs.at_each_exit(self.paths.moments, lambda at: self._on_exit(at).when(volatility=levels).of(sales))
        found = np.array(asked) / value
        if np.abs(np.diff(found, 2, axis=1)).max() > DUST:
            return None
        return np.stack([found[:, 0], (found[:, -1] - found[:, 0]) / WILDEST], axis=1)

    def _exit_costs_by_asset(self, mass: FloatArray) -> FloatArray:
        """What leaving costs, summed over the outcomes (moments × paths) with the weights `mass`."""
        total, moments = np.zeros(len(self.weights)), self.paths.moments
        for at, (moment, volatility) in enumerate(zip(moments, self._volatilities(moments), strict=True)):
            counts = mass[at] > 0
            returns, chances, volatility = (
                next(self.paths.by_asset([moment], counts)),
                mass[at, counts],
                volatility[counts],
            )
            if (todays := self._todays_exit_costs) is None:
                costs = self._on_exit(moment).when(volatility=volatility)
                total += chances @ costs.of(*self._positions(returns, -self.terms.value)) / self.terms.value
            else:
                shares = np.array([chances, chances * volatility[:, 0]])
                total += (todays[at] * (shares.sum(axis=1)[:, None] + shares @ returns)).sum(axis=0)
        return total

    def _positions(self, returns: FloatArray, money: FloatArray | float) -> tuple[FloatArray, FloatArray | None]:
        """The value of the positions that so much money at entry bought, and their prices if a cost needs those."""
        assert self._costs is not None
        values = np.reshape(money, (-1, 1)) * self.invested * self.weights * (1 + returns)
        return values, self._costs.prices * (1 + returns) if self._costs.models else None

    def _slice_costs(self, bars: Sequence[int]) -> Iterator[SliceCost]:
        """For each of the bars in turn, what trading a slice of the whole portfolio costs."""
        if not self._costs:
            yield from repeat(lambda costs, money: 0 * money, len(bars))
            return
        # A cost at fixed rates grows as the positions do, so it needs no table by asset, which can be large.
        at_entry = self.invested * self._costs.at_rates(self.weights)
        by_asset = self.paths.by_asset(bars) if self._costs.models else repeat(np.zeros(0))
        volatilities = self._volatilities(bars) if self._costs.models else repeat(np.zeros(0))
        for case in zip(at_entry.sum() + self.paths.gains(at_entry, bars), by_asset, volatilities, strict=False):
            yield partial(self._slice_cost, *case)

    def _slice_cost(
        self, at_rates: FloatArray, returns: FloatArray, volatility: FloatArray, costs: Costs, money: FloatArray
    ) -> FloatArray:
        total: FloatArray = np.abs(money) * at_rates * costs.rates.any()
        if not costs.models:
            return total
        return np.asarray(total + costs.when(volatility=volatility).by_models(*self._positions(returns, money)).sum(1))

    def _invested_part(self, flow: float, bar: int, value: FloatArray, cost: SliceCost) -> FloatArray:
        """By path, the change x in the portfolio's value for which x plus the cost of trading it is the flow."""
        change = np.full(len(value), float(flow))
        for _ in range(_MOST_ROUNDS if self._costs else 0):
            assert self._costs is not None
            before, change = change, flow - cost(self._costs.later(bar), _ratio(change, value))
            if np.abs(change - before).max() <= DUST * abs(flow):
                break
        return change


def scenario_returns(paths: Scenarios, weights: FloatArray, cash_return: ArrayLike = 0.0) -> FloatArray:
    """The return since buying, paths × moments, of weights that pay no costs and leave the rest of 1 in cash."""
    held = HeldPortfolio(AssetPaths.of(paths, range(1, len(paths) + 1)), weights, Terms(cash_return=cash_return))
    return held.returns().T


def _ratio(later: FloatArray, earlier: FloatArray) -> FloatArray:
    return np.divide(later, earlier, out=np.zeros_like(later), where=earlier > 0)
