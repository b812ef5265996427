import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, Delisting, Financing
from backtester.events import Delisted, Filled
from strategies import (
    Bootstrap,
    Constraints,
    EqualWeight,
    ExitModel,
    GroupLimit,
    InputError,
    LinearLimit,
    OrdinaryCVaR,
    WCVaRNoInfo,
    WCVaRPartialInfo,
)
from tests.markets import BuyOnce, Calling, Fixed, random_market, run_by_hand, table

nan = np.nan
GAPPY = {"exits": ExitModel((2, 5), take_profit=0.02), "window": 25, "delisting": Delisting(carry=3, haircut=0.3)}


def kinds(result):
    return set(result.notes["kind"])


def test_a_late_listing_is_held_once_it_has_a_full_window():
    result = run_by_hand(table(A=[1] * 7, B=[nan, nan, 1, 1, 1, 1, 1]), EqualWeight(), window=2)
    assert result.weights["B"].tolist() == [0, 0, 0.5, 0.5, 0.5]
    assert (result.notes["kind"] == "asset skipped").sum() == 2


def test_rows_before_the_first_price_enter_no_figure():
    late = table(A=[nan, nan, nan, 10, 10, 9, 8])
    assert run_by_hand(late, Fixed(A=1)).episodes["return"].tolist() == pytest.approx([-0.1, -1 / 9])
    assert "first 3 rows have no price" in run_by_hand(late, Fixed(A=1)).warnings[0]


def test_a_strategy_is_not_told_of_assets_that_will_list():
    told = []
    run_by_hand(
        table(A=[1, 1, 1], LATER=[nan, nan, 1]), Calling(lambda context: told.append(repr(vars(context))) or {})
    )
    assert "LATER" not in told[0]


def test_listeners_hear_of_every_share_traded():
    events = []
    result = Backtest(random_market(0, gaps=True), EqualWeight(), cost=0.01, listeners=[events.append], **GAPPY).run()
    trading = [event for event in events if isinstance(event, Filled | Delisted)]
    assert "delisted" in kinds(result)
    assert sum(event.cost for event in trading) == pytest.approx(result.trades["cost"].sum())
    assert sum(event.shares["B"] for event in trading) == pytest.approx(0, abs=1e-15)


def test_costs_do_not_make_a_stuck_account_borrow():
    switch = Calling(lambda context: {"A": 0.5, "B": 0.5} if context.position == 1 else {"C": 1})
    result = run_by_hand(table(A=[1, 1, nan], B=[1, 1, 1], C=[1, 1, 1]), switch, cost=0.01)
    assert result.trades["value"].iloc[-1] == pytest.approx(0.5 / 1.01 * 0.99 / 1.01)
    assert result.ledger["cash"].iloc[-1] == 0


@pytest.mark.parametrize(("lag", "noted"), [(5, False), (6, True)])
def test_a_turnover_limit_on_outdated_holdings_is_noted(lag, noted):
    strategy = OrdinaryCVaR(constraints=Constraints(max_turnover=0.1))
    assert ("order pending" in kinds(Backtest(random_market(0, 60), strategy, lag=lag, **GAPPY).run())) == noted


def test_a_gap_is_carried_and_is_never_a_zero():
    result = run_by_hand(table(A=[120, 120, nan, 90]), BuyOnce(A=1))
    assert result.equity.tolist() == pytest.approx([1, 1, 0.75])
    assert result.metrics["max_drawdown"] == pytest.approx(0.25)
    assert {"price carried", "gaps in window"} <= kinds(result)


def test_a_holding_whose_prices_stop_is_carried_then_sold_less_the_haircut():
    prices = table(A=[10, 10, 20, nan, nan, nan, nan], B=[1] * 7)
    result = run_by_hand(prices, BuyOnce(A=1), delisting=Delisting(carry=2, haircut=0.25))
    assert result.equity.tolist() == pytest.approx([1, 2, 2, 2, 1.5, 1.5])
    assert result.trades.iloc[-1][["date", "price", "reason"]].tolist() == [prices.index[5], 15, "delisting"]
    assert "delisted" in kinds(result)


def test_an_asset_with_no_price_on_the_fill_bar_is_bought_at_its_next():
    result = run_by_hand(table(A=[1, 1, nan, 2], B=[1, 1, 1, 1]), Fixed(A=0.5, B=0.5), lag=1, rebalance=9)
    assert result.trades[["asset", "price", "value"]].to_numpy().tolist() == [["B", 1, 0.5], ["A", 2, 0.5]]
    assert "not traded" in kinds(result)


def test_a_cut_purchase_is_completed_when_the_sale_can_be_made():
    switch = Calling(lambda context: {"A": 0.6} if context.position == 1 else {"B": 1})
    result = run_by_hand(table(A=[1, 1, 1, 1, nan, 0.5], B=[1] * 6), switch, rebalance=3)
    assert result.trades["value"].tolist() == pytest.approx([0.6, 0.4, -0.3, 0.3])


def test_a_halted_stock_that_was_sold_as_delisted_is_warned_of_when_it_trades_again():
    prices = table(A=[100, 100, nan, nan, nan, 50, 50], B=[1] * 7)
    result = run_by_hand(prices, BuyOnce(A=0.5), delisting=Delisting(1))
    (resumed,) = result.notes[result.notes["kind"] == "trading resumed"].itertuples()
    assert resumed.date == prices.index[5]
    assert "A trades again after 3 bars with no price, -50.0%" in resumed.message
    assert "carry prices for 3 bars" in resumed.message
    assert run_by_hand(prices, BuyOnce(A=0.5), delisting=Delisting(3)).equity.iloc[-1] == pytest.approx(0.75)


def test_what_cannot_be_sold_does_not_fund_a_purchase():
    switch = Calling(lambda context: {"A": 0.6} if context.position == 1 else {"B": 1})
    result = run_by_hand(table(A=[1, 1, nan], B=[1, 1, 1]), switch)
    assert result.trades["value"].tolist() == pytest.approx([0.6, 0.4])
    assert "purchases cut" in kinds(result)


def test_an_expanding_window_that_a_listing_shortens_says_so():
    result = run_by_hand(table(A=[1] * 5, B=[nan, nan, 1, 1, 1]), EqualWeight(), expanding=True)
    assert "window shortened" in kinds(result)


def test_a_market_in_which_nothing_ever_qualifies_is_refused():
    with pytest.raises(InputError, match="No asset has 4 prices in a row"):
        run_by_hand(table(A=[1, 1, nan, nan, nan], B=[nan, nan, nan, 1, 1]), Fixed(), window=3, delisting=Delisting(0))


@pytest.mark.parametrize("seed", range(8))
def test_money_is_conserved(seed):
    prices = random_market(seed, 90, gaps=True)
    strategy = Calling(lambda context: context.rng().normal(0.2, 0.3, len(context.assets)))
    costs = dict(zip(prices, [0, 0.001, 0.002, 0.01, 0.02], strict=True))
    settings = {"lag": seed % 4, "rebalance": 1 + seed % 7, "financing": Financing(0.05, 0.02), "capital": 1000}
    result = Backtest(prices, strategy, cost=costs, **GAPPY, **settings).run()

    # A second book, kept from the exported trades and the prices alone.
    cash, shares, marks = 1000.0, pd.Series(0.0, prices.columns), prices.ffill().fillna(0)
    by_date, overnight = dict(list(result.trades.groupby("date"))), None
    for date, equity in result.equity.items():
        if overnight is not None:
            cash += cash * (1.05 ** (1 / 252) - 1) + (1.02 ** (1 / 252) - 1) * (shares.clip(upper=0) @ overnight)
        overnight = marks.loc[date]
        today = by_date.get(date, result.trades.iloc[:0])
        written_down = today[today["reason"] == "delisting"]["asset"]
        assert equity == pytest.approx(cash + shares @ overnight - 0.3 * (shares * overnight)[written_down].sum())
        for trade in today.itertuples():
            assert trade.price == (0.7 * overnight if trade.reason == "delisting" else prices.loc[date])[trade.asset]
            assert trade.cost == pytest.approx(costs[trade.asset] * abs(trade.shares) * trade.price)
            cash -= trade.shares * trade.price + trade.cost
            shares[trade.asset] += trade.shares
    assert result.ledger["cash"].iloc[-1] == pytest.approx(cash)
    assert not result.ledger.isna().any().any()


@pytest.mark.parametrize("seed", range(9))
def test_every_constraint_holds_or_a_note_explains(seed):
    limits = Constraints(
        -0.2,
        0.6 if seed % 2 else 0.35,
        groups=[GroupLimit({"A": "x", "B": "x", "C": "y", "D": "y"}, max_weight=0.6)],
        linear=[LinearLimit({"D": 1, "E": -1}, upper=0.1)],
        max_turnover=0.3,
        max_gross=1.3,
        max_holdings=4 if seed == 4 else None,
    )
    kind, holdings = [OrdinaryCVaR, WCVaRNoInfo, WCVaRPartialInfo][seed % 3], {}

    class Watched(kind):
        def allocate(self, context):
            holdings[context.date] = context.weights if context.has_traded else None
            return super().allocate(context)

    result = Backtest(random_market(seed, gaps=True), Watched(0.8, 0.002, constraints=limits), **GAPPY).run()
    noted = result.notes.groupby("date")["kind"].agg(set)
    optimised = [date for date in holdings if "held" not in noted.get(date, ())]
    assert len(optimised) >= 3
    for date in optimised:
        w, slack = result.weights.loc[date], 1e-7
        assert w.sum() == pytest.approx(1)
        assert -0.2 - slack <= w.min() <= w.max() <= limits.max_weight + slack
        assert max(w["A"] + w["B"], w["C"] + w["D"]) <= 0.6 + slack
        assert w["D"] - w["E"] <= 0.1 + slack
        assert w.abs().sum() <= 1.3 + slack
        assert np.count_nonzero(w) <= (limits.max_holdings or 5)
        if holdings[date] is not None and "turnover limit widened" not in noted[date]:
            assert w.sub(holdings[date], fill_value=0).abs().sum() <= 0.3 + slack
        assert result.forecasts.loc[date, "worst_case_return"] >= 0.002 - slack or "target dropped" in noted[date]


@pytest.mark.parametrize("seed", range(6))
def test_the_future_changes_no_past_decision(seed):
    prices, rng = random_market(seed, 110, gaps=True), np.random.default_rng(seed)
    cut = rng.integers(50, 100)
    changed, emptied = prices.copy(), prices.copy()
    changed.iloc[cut + 1 :] = rng.uniform(1, 99, changed.iloc[cut + 1 :].shape)
    emptied.iloc[cut + 1 :, rng.permutation(5)[:3]] = nan

    def past(market):
        strategy = WCVaRPartialInfo(0.8, scenarios=Bootstrap(100) if seed % 2 else "history", cost_aware=True)
        settings = {"rebalance": "weekly" if seed % 3 else None, "expanding": seed > 3, "cost": 0.001}
        result = Backtest(market, strategy, **GAPPY, **settings).run()
        return result.weights.loc[: prices.index[cut]], result.ledger.loc[: prices.index[cut]]

    expected = past(prices)
    for market in (changed, emptied, prices.iloc[: cut + 1]):
        for found, wanted in zip(past(market), expected, strict=True):
            pd.testing.assert_frame_equal(found, wanted, check_exact=True)


@pytest.mark.parametrize("seed", range(6))
def test_the_longer_past_and_the_market_hold_nothing_of_the_future(seed):
    prices, index, cut = random_market(seed, 110, gaps=True), random_market(seed + 9, 110)["A"], 70 + seed

    def views(prices, index):
        seen = {}

        def look(context):
            root = context.past.to_numpy()
            while root.base is not None:
                root = root.base
            assert root.size <= (context.position + 1) * len(context.assets)
            pd.testing.assert_frame_equal(context.past.iloc[-26:], context.prices)
            seen[context.position] = pd.concat([context.past, context.market_weights.to_frame().T])
            return {}

        settings = GAPPY | {"exits": ExitModel((2, 5), panic=2), "panic_market": [None, index][seed % 2]}
        Backtest(prices, Calling(look), **settings).run()
        return pd.concat({bar: view for bar, view in seen.items() if bar <= cut})

    changed, other = prices.copy(), index.copy()
    changed.iloc[cut + 1 :], other.iloc[cut + 1 :] = 7.0, 9.0
    pd.testing.assert_frame_equal(views(changed, other), views(prices, index), check_exact=True)


def test_the_longer_past_is_empty_before_a_listing():
    seen = []
    run_by_hand(
        table(A=[1, 2, 3, 4, 5], B=[nan, nan, 6, nan, 8]), Calling(lambda context: seen.append(context.past) or {})
    )
    np.testing.assert_array_equal(seen[-1], [[1, nan], [2, nan], [3, 6], [4, 6], [5, 8]])
