"""Orders, from the bar at which they are placed to their last fill."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backtester.events import Filled
from backtester.simulation.account import Account, Fill
from backtester.simulation.journal import Journal
from backtester.simulation.market import Market
from strategies.checks import FloatArray

Mask = NDArray[np.bool_]


class Order(NamedTuple):
    """Target weights, or None to hold; the bar at which they were decided; and the reason that its trades give."""

    targets: FloatArray | None
    decided: int
    reason: str = "rebalance"


class Remainder(NamedTuple):
    """What is left of an order: the assets that had no price, and those that were bought short because of that."""

    order: Order
    targets: FloatArray
    unpriced: Mask
    cut: Mask


class Broker:
    """Places and fills the account's orders.

    Attributes:
        due: the orders on their way, by the bar at which they fill.
        remainder: what still waits for a price.
        targets: the strategy's latest targets, from which a band is measured.
    """

    def __init__(self, market: Market, account: Account, journal: Journal, lag: int) -> None:
        self.market, self.history, self.account, self.journal, self.lag = market, market.history, account, journal, lag
        self.due: dict[int, Order] = {}
        self.remainder: Remainder | None = None
        self.targets: FloatArray | None = None
        self.uninvested_flow = 0.0
        self._last_fill: tuple[int, FloatArray] | None = None

    @property
    def watches_band(self) -> bool:
        """Whether a drift past the band would lead to an order."""
        return bool(self.account.trading.band) and self.targets is not None and not self._has_order

    def outside_band(self, weights: FloatArray) -> Mask:
        """For weights, or for each row of them, whether any is too far from its target."""
        return np.asarray(
            np.abs(weights - np.asarray(self.targets)).max(axis=-1) > (self.account.trading.band or 0) + 1e-12
        )

    def weights(self, bar: int) -> FloatArray:
        """The account's weights, leaving aside a flow that has yet to be traded."""
        prices = self.market.marks[bar]
        return np.asarray(self.account.shares * prices / (self.account.value(prices) - self.uninvested_flow))

    def place(self, bar: int, targets: FloatArray | None) -> None:
        """Take a strategy's decision. Within the band it leads to no trade, unless it is the first purchase."""
        if targets is not None:
            self.targets = targets
            if self.watches_band and self.account.shares.any() and not self.outside_band(self.weights(bar)):
                targets = None
        self.due[bar + self.lag] = Order(targets, bar)

    def keep_within_band(self, bar: int) -> None:
        if self.watches_band and self.outside_band(self.weights(bar)):
            self.due[bar + self.lag] = Order(self.targets, bar, "band")

    def fill(self, bar: int) -> None:
        """Fill the order that is due. If that is none, or one to hold, go on with what waits for a price."""
        order = self.due.pop(bar, None)
        if order is not None and order.targets is not None:
            self._last_fill, self.uninvested_flow = (bar, order.targets), 0.0
            self._trade(bar, order, order.targets)
            return
        if order is not None:
            self._announce(bar, order, Fill(*np.zeros((3, len(self.account.shares)))))
        if self.remainder is not None:
            self._fill_remainder(bar, self.remainder)

    def invest_flow(self, bar: int) -> None:
        """Buy or sell a slice of the whole portfolio, so that a flow leaves the weights as they were.

        An account that only buys has no other way to its targets, so there the flow goes toward them.
        """
        sized = self.account.has_smallest_order(self.account.shares * self.market.marks[bar] * self.history.quoted[bar])
        # Where every order has a fee, a deposit waits for one that is on its way, unless it outweighs the account.
        is_modest = 0 < self.uninvested_flow <= self.account.value(self.market.marks[bar]) / 2
        if self._last_fill is not None and not (sized and is_modest and self._has_order_due):
            weights = self._unrounded_weights(bar, *self._last_fill) if sized else self.weights(bar)
            if self.account.trading.buy_only:
                weights = self._last_fill[1] * self.history.alive[bar]
            if (left := self.remainder) is not None:
                weights = self._making_room(weights, left.targets * self.history.alive[bar], left.unpriced | left.cut)
            self._trade(bar, Order(weights, bar, "flow"), weights)
        self.uninvested_flow = 0.0

    def sell_everything(self, bar: int) -> None:
        """Close every position, at its last price, for a withdrawal that takes the whole account."""
        trade = self.account.close(self.account.shares != 0, self.market.marks[bar])
        self.account.cash = 0.0
        self.journal.executions.append((bar, "flow", trade))
        self._announce(bar, Order(None, bar, "flow"), trade)

    @property
    def _has_order_due(self) -> bool:
        return any(order.targets is not None for order in self.due.values())

    @property
    def _has_order(self) -> bool:
        return self.remainder is not None or self._has_order_due

    def _trade(self, bar: int, order: Order, targets: FloatArray, among: Mask | None = None) -> None:
        history, account, prices = self.history, self.account, self.market.marks[bar]
        tradable, within_reach, self.remainder = history.quoted[bar], targets, None
        if among is not None or history.has_gap[bar]:
            unpriced = ~tradable & ((targets != 0) | (account.shares != 0))
            if among is not None:
                tradable, unpriced = tradable & among, unpriced & among
            if among is not None or unpriced.any():
                within_reach = account.affordable(targets, prices, tradable)
            if (waiting := unpriced & history.alive[bar]).any():
                self.remainder = Remainder(order, targets, waiting, within_reach != targets)
            if among is None and unpriced.any():
                names = history.listing(unpriced)
                self.journal.note(bar, "not traded", f"With no price on the fill bar, left until the next: {names}.")
                if within_reach is not targets:
                    message = "A position could not be sold, so less was bought until it could, rather than borrow."
                    self.journal.note(bar, "purchases cut", message)
        trade = account.rebalance(within_reach, prices, tradable)
        self.journal.executions.append((bar, order.reason, trade))
        self._announce(bar, order, trade, delayed=among is not None)

    def _fill_remainder(self, bar: int, left: Remainder) -> None:
        # A flow's own trade, later in this bar, takes the remainder with it.
        if not self.uninvested_flow and (left.unpriced & (self.history.quoted[bar] | ~self.history.alive[bar])).any():
            among = left.unpriced | left.cut
            targets = self._making_room(self.weights(bar), left.targets * self.history.alive[bar], among)
            self._trade(bar, left.order, targets, among)

    @staticmethod
    def _making_room(weights: FloatArray, targets: FloatArray, among: Mask) -> FloatArray:
        """The targets for the assets `among`, and the present weights for the others, which are not traded again.

        What those others have drifted from their own targets is taken from the first and from cash, in proportion.
        """
        sizes = np.abs(targets) * among
        room = sizes.sum() + abs(1 - targets.sum())
        moved = targets - (weights - targets)[~among].sum() * sizes / (room or 1)
        return np.where(among, np.where(moved * targets > 0, moved, 0), weights)

    def _unrounded_weights(self, bar: int, filled: int, targets: FloatArray) -> FloatArray:
        """Where the last order's targets would have drifted. Aiming there invests what rounding has left in cash."""
        marks, cash_index = self.market.marks, self.journal.cash_index
        values = np.divide(targets * marks[bar], marks[filled], out=np.zeros(len(targets)), where=targets != 0)
        total = values.sum() + (1 - targets.sum()) * cash_index[bar] / cash_index[filled]
        if total <= 0:
            return self.weights(bar)
        return np.asarray(values * self.history.investable(bar, bar - filled) / total)

    def _announce(self, bar: int, order: Order, trade: Fill, *, delayed: bool = False) -> None:
        if self.journal.listeners:
            decided, shares = self.history.dates[order.decided], self.journal.by_asset(trade.shares)
            self.journal.announce(Filled, bar, decided, shares, float(trade.costs.sum()), order.reason, delayed)
