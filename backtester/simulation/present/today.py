"""The last bar of the prices, where `advise` and `assess` both stand: the holdings there, and forecasts from there."""

import warnings
from collections.abc import Callable, Container
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.results.notes import DATA, HINDSIGHT, IN_DOUBT, Note, note_table
from backtester.results.outlook import Outlook
from backtester.simulation.market import Market
from backtester.simulation.market_data import MarketData, Prices
from backtester.simulation.present.appraisal import Appraisal, shares_held
from backtester.simulation.present.holdings import Holdings
from backtester.simulation.present.orders import OrderBook
from datafeeds import CASH, DataWarning, Statement, inspect_prices
from strategies import Context, ExitFee, InputError, RiskForecast, RiskForecaster, Scenarios
from strategies.checks import FloatArray, number, numbers_by_name, some_names

# One forecast can afford ten times the paths of a backtest's, which cuts the noise in its CVaR to a third.
_PATHS = 20_000


class Today:
    """`open_market` makes the market of some prices. The other arguments are those of `advise`.

    Attributes:
        account: the holdings, or the capital in cash; None with neither.
        present: the holdings' weights; None without holdings.
        value: what the account is worth, if it was given in money.
        unconverted: which assets have prices in another currency than the account's.
        notes: what the reader should know, by kind.
    """

    def __init__(
        self,
        prices: Prices,
        open_market: Callable[[MarketData], Market],
        holdings: Any,
        capital: float | None,
        goal: float | None,
        forecaster: RiskForecaster | None,
        new_money: float = 0.0,
    ) -> None:
        market = open_market(MarketData.of(prices).at_traded_prices())
        capital = None if capital is None else number("capital", capital, 0, strict=True)
        assets, new_money = market.history.assets, number("The new money", new_money, 0)
        self._holdings = None if holdings is None else as_holdings(holdings, assets).matched(assets)
        if self._holdings is None:
            self._appraisal = Appraisal(Statement("value", cash=capital or 0.0), market.data)
        else:
            self._appraisal = self._holdings.appraised(market.history, capital)
        in_money = capital is not None or (self._holdings.unit != "weight" if self._holdings else new_money > 0)
        if new_money and not in_money:
            raise InputError("New money needs the value of the holdings that it joins: give that with --capital.")
        self._appraisal.cash += new_money
        if (scaled := market.data.in_other_units(self._appraisal.units.scale)) is not market.data:
            market = open_market(scaled)

        self.market, self.history = market, market.history
        self.bar, self.date = len(market.prices) - 1, market.history.dates[-1]
        self.prices: FloatArray = market.history.last_price[-1]
        market.require_flows_in(self._appraisal.currency.code)
        market.require_cash_rate_from(self.bar)
        market.require_panic_market_from(self.bar)
        self.unconverted = assets.isin(self._appraisal.units.unconverted())
        self._require_costs_to_apply()
        self.forecaster = forecaster or one_off_forecaster()
        has_account = self._holdings is not None or in_money
        self.account = self._appraisal.account(self.history, market.costs(self.bar)) if has_account else None
        self._ordered, self._targeted = list[Any](), list[Any]()
        self.notes = market.notes_on_settings(self.bar, in_money=in_money)
        if market.data.hindsight:
            self.notes[HINDSIGHT] = " ".join(market.data.hindsight)
        self.value = self.account.value(self.prices) if self.account and in_money else None
        self.present = self.account.weights(self.prices) if self.account and self._holdings else None
        self.goal = None if goal is None else number("goal", goal, 0, strict=True)
        if self.goal is not None and self.value is None:
            raise InputError(
                "A goal is an amount of money: give the capital (--capital), or holdings by shares or value."
            )
        self._deposits, on_flows = market.deposits_ahead(self.value, has_goal=goal is not None)
        self.notes |= on_flows
        if any(amount > 0 for amount in self._deposits.values()) and any(m.by_time_held for m in market.cost_models):
            self.notes["fee on deposits"] = (
                "Toward the goal, later deposits count as held from today, so their exit fee is too low."
            )

    def context(self, among: NDArray[np.bool_], weights: FloatArray | None, value: float | None = None) -> Context:
        """What a strategy sees today of the assets `among`."""
        context = self.market.context(self.bar, among, weights, value or self.value or 1.0)
        context.forecaster = self.forecaster
        return context

    def assets_to_forecast(self, weights: FloatArray) -> NDArray[np.bool_]:
        """Those that could be bought today, and those among the weights."""
        window = min(self.market.settings.window, self.bar)
        return np.asarray(self.history.investable(self.bar, window) | (weights != 0))

    def forecast(
        self, weights: FloatArray, beta: float, *, bought_from: FloatArray | None, value: float | None = None
    ) -> RiskForecast:
        """That of those weights, after the cost of trading to them from others, or from cash for None.

        `value` is the money in them, if that is not the account's.
        """
        among = self.assets_to_forecast(weights)
        ready, watched = self.forecaster.scenarios, self.market.settings.exits.has_panic
        if isinstance(ready, Scenarios) and not watched:
            # The user's own paths need cover only what is held or sold.
            needed = (weights != 0) | (bought_from is not None and bought_from != 0)
            among &= needed | self.history.assets.astype(str).isin(ready.assets.astype(str))
        context = self.context(among, bought_from, value)
        return self.forecaster.forecast(context, weights[among], beta, borrow_fee=self.market.borrow_fee)

    def outlook(self, weights: FloatArray, beta: float, *, bought_from: FloatArray | None) -> Outlook:
        """The same forecast, with the weights by name and the chance of missing any goal."""
        forecast = self.forecast(weights, beta, bought_from=bought_from)
        self.notes |= forecast.notes
        shortfall = self.goal and self.value and forecast.shortfall(self.goal, self.value, self._deposits)
        named = pd.Series(weights, self.history.assets, name="weight")
        return Outlook(named[named != 0], forecast, self.value, self.goal, shortfall or None)

    def orders(self, targets: FloatArray) -> tuple[pd.DataFrame, FloatArray] | tuple[None, None]:
        """The trades to the targets, and the weights that they leave; None with neither holdings nor capital."""
        trading = self.market.settings.trading
        if trading.depends_on_size and self.value is None:
            raise InputError("Lots and fees need an amount of money: give --capital, or holdings by shares or value.")
        if trading.band is not None and self.present is None:
            raise InputError("A band is measured from the present portfolio: give --holdings, or leave out --band.")
        if self.account is None:
            return None, None
        present = self.account.weights(self.prices)
        if within_band := trading.band is not None and bool(np.abs(targets - present).max() <= trading.band):
            self.notes["within the band"] = "No weight is further from its target than the band, so nothing is traded."
        book = OrderBook(self.account, self._appraisal, self.history, trading, counted=self._is_in_shares)
        trades, after = book.orders(targets, within_band=within_band)
        if self.value is not None:
            self.notes |= book.notes
            self._ordered = list(trades.index[trades["shares"].fillna(0) != 0])
        self._targeted = list(self.history.assets[targets != 0])
        return trades, after

    def note_table(self, used: Container[Any] | None = None) -> pd.DataFrame:
        """The findings on the holdings and on the prices, or only on the assets `used`, and then the notes."""
        found = () if used is None else inspect_prices(self.market.data.prices)
        unused = {
            each.message for each in found if each.asset is not None and used is not None and each.asset not in used
        }
        on_prices = [note for note in self.market.data_notes() if note.message not in unused]
        held = [line.asset for line in self._appraisal.lines if line.asset != CASH]
        by_shares = [*held * self._is_in_shares, *self._ordered]
        doubts = self._appraisal.units.doubts(
            dict.fromkeys([*held, *self._targeted]), by_shares=dict.fromkeys(by_shares)
        )
        statement, notes = (self._holdings.statement, self._holdings.notes) if self._holdings else (Statement(""), ())
        findings = [note for note in (*notes, *self._appraisal.notes) if note not in statement.doubts]
        return note_table(
            [
                *(
                    Note(None, IN_DOUBT, doubt)
                    for doubt in (*statement.doubts, *self._appraisal.doubts_on_weights(), *doubts)
                ),
                *(Note(None, DATA, finding) for finding in findings),
                *on_prices,
                *(Note(self.date, kind, message) for kind, message in self.notes.items()),
            ]
        )

    def note_liquidity(self, weights: FloatArray) -> None:
        """Note any of those positions that would be slow to sell, or whose volumes are stale."""
        self.notes |= self.market.notes_on_liquidity(self.bar, weights * ~self.unconverted * (self.value or 1.0))

    @property
    def counted_as_others(self) -> list[Any]:
        """The positions that count as another asset, or as cash."""
        return [line.name for line in self._appraisal.lines if line.name != line.asset]

    @property
    def futures(self) -> FloatArray:
        """By asset, the notional value that is held in futures, which takes none of the money."""
        return shares_held([line for line in self._appraisal.lines if line.is_future], self.history) * self.prices

    def _require_costs_to_apply(self) -> None:
        impact, assets = self.market.impact, self.history.assets
        if impact and (foreign := self.unconverted & ~impact.exempt(assets)).any():
            raise InputError(
                f"Market impact sets each position against the money traded, and that of {some_names(assets[foreign])} "
                "is in another currency: convert the prices, with --currency and --exchange-rates."
            )
        named = [name for model in self.market.cost_models if isinstance(model, ExitFee) for name in model.fees]
        if mapped := [name for name in named if name in self.counted_as_others]:
            raise InputError(
                f"{some_names(mapped)} has an exit fee, but counts as another asset, and would not pay it: leave it "
                "unmapped, or give the fee to what it counts as."
            )

    @property
    def _is_in_shares(self) -> bool:
        return self._holdings is not None and self._holdings.unit == "shares"


def one_off_forecaster(**beliefs: Any) -> RiskForecaster:
    """The default forecaster of `advise` and `assess`."""
    return RiskForecaster(_PATHS, **beliefs)


def as_holdings(given: Any, assets: "pd.Index[Any]") -> Holdings:
    if isinstance(given, Holdings):
        return given
    if isinstance(given, str) and "=" in given and not Path(given).is_file():
        return Holdings.parse(given, assets)
    if isinstance(given, str | PathLike):
        # The result repeats the holdings' notes as its own warnings.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            return Holdings.read(given, assets)
    weights = numbers_by_name("holdings", given)
    money = [name for name in weights if str(name).casefold() == CASH and name not in assets]
    cash = sum(weights.pop(name) for name in money)
    return Holdings(weights, cash=float(cash))
