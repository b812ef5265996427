"""The orders from the present holdings to a target, as a list that can be followed from the top."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.settings.trading import Trading
from backtester.simulation.account import Account
from backtester.simulation.present.appraisal import Appraisal, shares_held
from datafeeds import CASH
from strategies import InputError
from strategies.checks import OTHERS, FloatArray, require_known, some_names, spread
from strategies.market import PriceHistory
from strategies.valuation import Costs

_FAR_FROM_TARGET = 0.05
_NO_ASSET = -1


class OrderBook:
    """The account as its broker sees it: a row for each asset, and then one for each position that only counts as one.

    A purchase is of the asset itself. A sale is of what is really held: first the asset, and then what counts as it.

    Args:
        account: the same holdings by asset, as the forecast sees them.
        counted: whether the holdings were given in shares, and not worked out from values.

    Attributes:
        notes: what the reader of the orders should know, by kind.
    """

    def __init__(
        self, account: Account, appraisal: Appraisal, history: PriceHistory, trading: Trading, *, counted: bool
    ) -> None:
        assets, quotes, self.notes = history.assets, history.last_price[-1], dict[str, str]()
        # A debt that counts as cash, such as a sold option, is left as it is.
        others = [each for each in appraisal.lines if each.name != each.asset]
        others = [each for each in others if each.asset != CASH or each.value > 0]
        stand_ins = assets.get_indexer(pd.Index([each.asset for each in others]))
        self._assets, self._counted = len(assets), counted
        self._names = assets.append(pd.Index([each.name for each in others])) if others else assets
        self._moves_as = np.append(np.arange(len(assets)), stand_ins)
        self._in_shares = np.array([*map(appraisal.units.is_tradable, assets), *(each.price > 0 for each in others)])
        self._prices = np.append(quotes, [each.price if each.price > 0 else 1.0 for each in others])
        self._tradable = np.append(history.quoted[-1], True)[self._moves_as]
        costs = account.costs
        if others:
            # What counts as cash has no rate of its own, and pays the highest.
            rates = np.append(costs.rates, costs.rates.max())[self._moves_as]
            costs = _CostsByRow(rates, costs.models, costs.market, lots=costs.lots, moves_as=self._moves_as)
        self._account = Account(account.cash - sum(each.value for each in others if each.asset == CASH), costs)
        own = shares_held([each for each in appraisal.lines if each.name == each.asset], history)
        self._account.shares = np.append(own, [each.shares if each.price > 0 else each.value for each in others])
        self._present = np.append(own * quotes, [each.value for each in others]) / account.value(quotes)
        futures = [each.name for each in appraisal.lines if each.is_future and trading.buy_only]
        self._is_set_aside = self._names.isin(futures)
        self._trading = trading
        if isinstance(trading.lot, dict):
            require_known("lot", trading.lot, [*map(str, self._names), OTHERS])
        self._lots = spread(trading.lot, map(str, self._names), 0) * self._in_shares

    def orders(self, targets: FloatArray, *, within_band: bool) -> tuple[pd.DataFrame, FloatArray]:
        """The table of `Advice.trades`, and the weights by asset that it leaves."""
        account, prices, trading = self._account, self._prices, self._trading
        before, value = account.shares * prices, account.value(prices)
        aims, kept = self._aims(targets, before / value)
        # Buying only, a future is left as it is, and so the money to spend is the real cash.
        account.cash += before[self._is_set_aside].sum()
        account.shares = account.shares * ~self._is_set_aside
        tradable = self._tradable & ~kept & ~self._is_set_aside
        tradable &= not within_band and (not trading.buy_only or account.cash > 0)
        lots = {str(name): lot for name, lot in zip(self._names, self._lots.tolist(), strict=True) if lot}
        account.under(replace(trading, lot=lots), self._names)
        if not self._counted:
            # Shares worked out from values end in fractions that the user may not own.
            closed = (aims == 0) & (self._lots > 0) & (np.abs(account.shares) >= self._lots)
            whole = np.trunc(account.shares / np.maximum(self._lots, 1e-12) + 1e-9) * self._lots
            account.shares = np.where(closed, whole, account.shares)
        fill = account.rebalance(account.affordable(aims * ~self._is_set_aside, prices, tradable), prices, tradable)
        moved = fill.shares * prices
        columns: dict[str, Any] = {
            "present": self._present,
            "target": aims,
            "shares": np.where(self._in_shares | (moved == 0), fill.shares, np.nan),
            "price": np.where(self._in_shares, prices, np.nan),
            "value": moved,
            "cost": fill.costs,
        }
        stands_in = np.isin(np.arange(len(aims)), self._moves_as[self._assets :])
        table = pd.DataFrame(columns, self._names)[(before != 0) | (aims != 0) | stands_in]
        if not within_band:
            self._note_gaps(table, moved, aims - before / value, tradable)
        if (twice := table.index.duplicated()).any():  # A position that counts as another asset is a target too.
            table.index = pd.Index(
                [f"{name} (mapped)" if again else name for name, again in zip(table.index, twice, strict=True)]
            )
        table = table.iloc[np.argsort(table["value"].to_numpy() >= 0, kind="stable")]
        return table.rename_axis("asset"), self._by_asset(before + moved) / (value - fill.costs.sum())

    def _by_asset(self, values: FloatArray) -> FloatArray:
        held = self._moves_as != _NO_ASSET
        return np.bincount(self._moves_as[held], values[held], self._assets).astype(float)

    def _aims(self, targets: FloatArray, present: FloatArray) -> tuple[FloatArray, NDArray[np.bool_]]:
        """Each row's target weight, and which rows are left whole. Cash, at the end, is a target like any other."""
        left, aims = np.append(targets, 1 - targets.sum()), present.copy()
        for row in range(self._assets, len(present)):
            room = left[self._moves_as[row]]
            aims[row] = np.sign(room) * min(abs(present[row]), abs(room)) if present[row] * room > 1e-12 else 0.0
            left[self._moves_as[row]] -= aims[row]
        aims[: self._assets] = left[:-1]
        return aims, (np.arange(len(aims)) >= self._assets) & (aims == present)

    def _note_gaps(self, table: pd.DataFrame, moved: FloatArray, gaps: FloatArray, tradable: NDArray[np.bool_]) -> None:
        """Name every order that is not in shares, and every asset that should be bought and is not."""
        trading = self._trading
        if by_value := list(table.index[table["shares"].isna()]):
            if trading.per_share_fee:
                raise InputError(
                    f"A fee per share needs the price of a share, which {some_names(by_value)} lacks: leave out "
                    "--per-share-fee, or give traded prices in the account's currency."
                )
            self.notes["orders by value"] = (
                f"The orders for {some_names(by_value)} are amounts of money, since what one share costs is not known: "
                "its prices are an index or in another currency, or it is held by value. Closes in the account's "
                "currency give numbers of shares."
            )
        is_cash = (self._moves_as == _NO_ASSET) & trading.buy_only
        if is_cash.any():
            self.notes["cash not spent"] = (
                f"With no sales, what only counts as cash is not spent: {some_names(self._names[is_cash])}."
            )
        if trading.buy_only and not moved.any():
            self.notes["no orders"] = (
                "The cash does not pay for one lot of anything that is below its target, so nothing is bought: add "
                "some with --new-money, or give smaller lots (--lot)."
            )
        elif (
            trading.lot and not moved.any() and np.abs(gaps).max() > _FAR_FROM_TARGET and self._tradable[gaps < 0].all()
        ):
            self.notes["no orders"] = (
                "The lots or fees are too large for this amount of money, so nothing is traded: give smaller lots "
                "(--lot), or hold fewer assets."
            )
        elif not trading.buy_only:
            unbought = table.index[(table["present"] == 0) & (table["value"] == 0) & (table["target"].abs() > 1e-6)]
            if missed := [name for name in unbought if name in self._names[tradable]]:
                self.notes["not bought"] = f"The target is too small for a lot or its fees: {some_names(missed)}."


@dataclass(frozen=True, eq=False)
class _CostsByRow(Costs):
    """Cost models know only the assets, so an order for anything else costs what it would in its stand-in."""

    moves_as: NDArray[np.intp] = field(kw_only=True)

    def after_trading(self, shares: FloatArray) -> Self:
        return self

    def by_models(self, value: FloatArray, price: FloatArray | None = None) -> FloatArray:
        total = np.zeros(value.shape)
        if self.models:
            assets = len(self.prices)
            total[..., :assets] = super().by_models(value[..., :assets])
            for row in assets + np.flatnonzero(self.moves_as[assets:] != _NO_ASSET):
                alone = value[..., [row]] * (np.arange(assets) == self.moves_as[row])
                total[..., row] = super().by_models(alone).sum(axis=-1)
        return total
