"""What trading costs. The account, the scores, the forecast and the optimiser all ask `Costs`."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from strategies.checks import FloatArray
from strategies.errors import InputError
from strategies.market.history import KnownMarket
from strategies.valuation.cost_model import CostModel, checked_cost
from strategies.valuation.pieces import Pieces
from strategies.valuation.trade import Lots, Occasion, Trade

# A trade that is this small a part of the account is rounding, and would otherwise pay a model's fee for an order.
DUST = 1e-13
_MINUTE = 1e-9
_MOST_ROUNDS = 20
_HALVINGS = 52
_AT_ONCE = Occasion()

Found = TypeVar("Found")


class Fees(NamedTuple):
    """A broker's charges for an order, in money: a `fixed` one, one `per_share`, and the `minimum` that it costs."""

    fixed: float = 0.0
    per_share: float = 0.0
    minimum: float = 0.0


@dataclass(frozen=True, eq=False)
class Costs:
    """Every cost of trading some assets, as it stands on one date.

    An order costs max(minimum fee, fixed fee + fee per share · shares + rate · value), plus what each model asks.

    Attributes:
        rates: by asset, the fraction of the value traded.
        market: what the models may know, with the assets' names and prices. Only models need it.
        lots: when the account bought what it holds, if a model goes by that.
        hindsight: for a holding period in the past, gives the market so many bars on. A forecast has no such thing.
    """

    rates: FloatArray
    models: tuple[CostModel, ...] = ()
    market: KnownMarket | None = None
    fees: Fees | None = None
    lots: Lots | None = None
    hindsight: Callable[[int], KnownMarket] | None = None
    occasion: Occasion = _AT_ONCE

    def __bool__(self) -> bool:
        return bool(self.models or self.fees or np.count_nonzero(self.rates))

    def of(self, value: FloatArray, price: FloatArray | None = None) -> FloatArray:
        """What orders of that value cost, by asset. Without a `price`, they are at the market's latest."""
        costs = self.at_rates(value)
        if self.fees:
            price = self.prices if price is None else price
            shares = np.divide(np.abs(value), price, out=np.zeros(value.shape), where=value != 0)
            costs = np.maximum(costs + self.fees.fixed + self.fees.per_share * shares, self.fees.minimum) * (value != 0)
        return costs + self.by_models(value, price) if self.models else costs

    def at_rates(self, value: FloatArray) -> FloatArray:
        """The part of `of` that is a fixed fraction of the value."""
        costs: FloatArray = self.rates * np.abs(value)
        return costs

    def by_models(self, value: FloatArray, price: FloatArray | None = None) -> FloatArray:
        """The part of `of` that the models ask."""
        return sum(self.of_each_model(value, price), np.zeros(value.shape))

    def of_each_model(self, value: FloatArray, price: FloatArray | None = None) -> Iterator[FloatArray]:
        """The same, model by model. None is asked about orders that are all 0."""
        if not self.models or not value.any():
            return
        assert self.market is not None
        market, occasion = self.market, self.occasion
        if self.hindsight:
            market, occasion = self.hindsight(occasion.bars_ahead), occasion._replace(bars_ahead=0, volatility=1.0)
        # Views that are made by broadcasting are read-only, so that one model cannot change what the next is shown.
        value, price = (np.broadcast_to(each, value.shape) for each in (value, self.prices if price is None else price))
        trade = Trade(value, price, market, occasion, self.lots)
        yield from (checked_cost(model, trade) for model in self.models)

    def of_opening(self, positions: FloatArray, price: FloatArray) -> FloatArray:
        """What opening those positions costs. Nobody pays a fee that is more than the position is worth."""
        costs = self.of(positions, price)
        return np.minimum(costs, np.abs(positions)) if self.fees else costs

    def of_closing(self, positions: FloatArray, price: FloatArray) -> FloatArray:
        """What closing those positions costs. One that is worth less than the broker's fee is given up instead."""
        return self.of_opening(-positions, price)

    @property
    def prices(self) -> FloatArray:
        """The latest value of one unit of each asset."""
        assert self.market is not None
        return self.market.last_values

    def when(self, **circumstances: Any) -> Self:
        """The costs on an `Occasion` that differs in those."""
        return replace(self, occasion=self.occasion._replace(**circumstances)) if self.models else self

    def later(self, bars: int) -> Self:
        """The costs of an ordinary trade so many bars on."""
        return self.when(bars_ahead=self.occasion.bars_ahead + bars) if bars else self

    def on_exit(self, bars: int, *, at_horizon: bool, round_trip: bool = False) -> Self:
        """The costs of an investor who leaves after so many bars.

        Staying `at_horizon` spares most of them, but for an investor who pays for a `round_trip`.
        """
        pays_all, years = round_trip or not at_horizon, bars / self.market.bars_a_year if self.market else math.inf
        return replace(
            self,
            rates=self.rates if pays_all else 0 * self.rates,
            fees=self.fees if pays_all else None,
            models=tuple(model for model in self.models if model.charged_at_horizon or pays_all),
            occasion=self.occasion._replace(
                bars_ahead=self.occasion.bars_ahead + bars, years_held=years, forced=not at_horizon
            ),
        )

    def at_each_exit(self, moments: Sequence[int], work: Callable[[int], Found]) -> list[Found]:
        """What `work` finds for each exit moment. Where those before the horizon cost the same, it is done once."""
        if len(moments) > 2 and all(model.same_at_any_moment for model in self.models):
            return [*[work(moments[0])] * (len(moments) - 1), work(moments[-1])]
        return list(map(work, moments))

    def holding(self, positions: FloatArray) -> Self:
        """The costs of an account that opens with positions of that value, unless its `lots` are known already."""
        if self.lots is not None or not any(model.by_time_held for model in self.models):
            return self
        shares = np.divide(positions, self.prices, out=np.zeros(len(positions)), where=positions != 0)
        return replace(self, lots=Lots.opened(shares))

    def after_trading(self, shares: FloatArray) -> Self:
        """The costs of an account that a trade at the market's date has left with those shares."""
        if self.lots is None or self.market is None:
            return self
        return replace(self, lots=self.lots.after(shares, self.market.date))

    def value_after_trading(
        self, value: float, held: FloatArray, targets: FloatArray, price: FloatArray | None = None
    ) -> float:
        """What is left of `value` after trading from the money `held` to target weights of what is left.

        That is the V′ with V′ = V − cost(targets · V′ − held). The rates are solved for exactly. The models' costs
        are then taken as a lump sum, round after round, until they no longer change. Costs that are a large part of
        the value never settle so, and V′ is then found by bisection. Brokers' fees are left out.
        """
        after, charged = after_rates(value, held, targets, self.rates), 0.0
        if not self.models:
            return after
        for _ in range(_MOST_ROUNDS):
            before, charged = charged, float(self.by_models(orders(targets, after, held), price).sum())
            if abs(charged - before) <= DUST * value / 100:
                return after
            after = after_rates(value - charged, held, targets, self.rates)
        after = 0.0
        for step in value / 2 ** np.arange(1.0, _HALVINGS):
            order = orders(targets, after + step, held)
            if after + step + (self.at_rates(order) + self.by_models(order, price)).sum() <= value:
                after += float(step)
        return after

    def have_fixed_part(self, positions: FloatArray) -> bool:
        """Whether the models would ask more for trading a minute part of those positions than that part is worth."""
        minute = _MINUTE * positions * np.array([[1.0], [-1.0]])
        return bool((self.by_models(minute) > np.abs(minute)).any())

    def depend_on_size(self, value: float) -> bool:
        """Whether the models ask another fraction of a larger order, or of one at another price, than of this one."""
        sides = value * np.array([[1.0], [-1.0]]) * (self.prices > 0)
        for costs in (self, self.on_exit(1, at_horizon=False)):
            try:
                usual, larger = costs.by_models(sides), costs.by_models(8 * sides, 2 * self.prices)
            except InputError:  # A model need not be able to price an asset that is never traded.
                return True
            if not np.allclose(8 * usual, larger, rtol=1e-9, atol=0):
                return True
        return False


def orders(targets: FloatArray, value: float, held: FloatArray) -> FloatArray:
    """The money to trade in each asset, from the money `held` to target weights of `value`."""
    moves = targets * value - held
    return np.where(np.abs(moves) < DUST * value, 0.0, moves)


def after_rates(
    value: float, held: FloatArray, targets: FloatArray, rates: FloatArray, pieces: Pieces | None = None
) -> float:
    """The greatest V′ with V′ = V − Σ rate·|w·V′ − h| − pieces(w·V′ − h), or 0 if the costs would take everything.

    V′ plus the costs is convex and piecewise linear in V′, so Newton's method from V reaches the root exactly, passing
    each kink once at most.
    """
    after = value
    for _ in range(len(held) * (1 if pieces is None else len(pieces.knots)) + 1):
        moves = targets * after - held
        direction, constant = np.sign(moves) * rates, 0.0
        if pieces is not None:
            (slopes,), (constant,) = pieces.lines(pieces.piece_of(moves))
            direction = direction + slopes
        slope = 1 + direction.dot(targets)
        if slope <= 0:
            return 0.0
        previous, after = after, float((value - constant + direction.dot(held)) / slope)
        if after >= previous:
            break
    return max(after, 0.0)
