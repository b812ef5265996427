"""Against other libraries, on the real prices that skfolio ships."""

import bt
import empyrical
import numpy as np
import pandas as pd
import pytest
from skfolio import RiskMeasure, measures
from skfolio.datasets import load_sp500_dataset
from skfolio.optimization import MeanRisk

from backtester import Backtest, Deposits, Financing, Trading
from strategies import Context, DailyCVaR, FixedWeights, InverseVolatility, cvar, value_at_risk


@pytest.fixture(scope="module")
def prices():
    return load_sp500_dataset().loc["2005":"2012"]


@pytest.mark.parametrize("lag", [0, 2])
def test_the_equity_curve_matches_bt(prices, lag):
    ours = Backtest(prices, InverseVolatility(), window=250, lag=lag, rebalance="monthly").run()
    dated_weights = ours.weights.set_axis(prices.index[prices.index.get_indexer(ours.weights.index) + lag])
    strategy = bt.Strategy("peer", [bt.algos.WeighTarget(dated_weights), bt.algos.Rebalance()])
    peer = bt.Backtest(strategy, prices, integer_positions=False, progress_bar=False)
    peer.run()
    theirs = peer.strategy.values.loc[ours.equity.index] / peer.initial_capital
    np.testing.assert_allclose(ours.equity, theirs, rtol=1e-10)


MIX = {"AAPL": 0.2, "KO": 0.5, "XOM": 0.3}


def bt_values(prices, *steps):
    strategy = bt.Strategy("peer", [*steps, bt.algos.Rebalance()])
    peer = bt.Backtest(strategy, prices[list(MIX)], integer_positions=False, progress_bar=False)
    peer.run()
    return peer.strategy.values.iloc[1:]


def given(prices, weights=MIX, **settings):
    return Backtest(prices, FixedWeights(weights), lag=0, capital=1e6, **settings).run()


def test_month_ends_match_bt(prices):
    month_ends = bt.algos.RunMonthly(run_on_first_date=True, run_on_end_of_period=True)
    theirs = bt_values(prices.loc["2012"], month_ends, bt.algos.WeighSpecified(**MIX))
    np.testing.assert_allclose(given(prices.loc["2012"], rebalance="month-end").equity, theirs, rtol=1e-10)


def test_a_dated_table_matches_bt(prices):
    table = pd.DataFrame(np.random.default_rng(0).dirichlet([1, 1, 1], 6), prices.index[-200::37], list(MIX))
    ours, theirs = given(prices, table), bt_values(prices.loc["2012"], bt.algos.WeighTarget(table))
    np.testing.assert_allclose(ours.equity, theirs.iloc[-200:], rtol=1e-10)


def test_deposits_match_bt(prices):
    steps = bt.algos.RunMonthly(run_on_first_date=True), bt.algos.WeighSpecified(**MIX)

    def deposit(target):
        target.adjust(0 if target.now.month == 1 else 50_000)
        return True

    theirs = bt_values(prices.loc["2012"], steps[0], deposit, steps[1])
    ours = given(prices.loc["2012"], rebalance="monthly", flows=Deposits(50_000))
    np.testing.assert_allclose(ours.equity, theirs, rtol=1e-10)


def test_a_band_matches_bt(prices):
    def drifted(target):
        return not target.children or max(abs(target[name].weight - MIX[name]) for name in MIX) > 0.02

    theirs = bt_values(prices.loc["2008"], drifted, bt.algos.WeighSpecified(**MIX))
    ours = given(prices.loc["2008"], trading=Trading(band=0.02))
    assert ours.trades["date"].nunique() > 5
    np.testing.assert_allclose(ours.equity, theirs, rtol=1e-10)


def test_the_account_metrics_match_empyrical(prices):
    ours = Backtest(prices, InverseVolatility(), window=250, cost=0.001, financing=Financing(0.02)).run()
    returns, daily_rate = ours.equity.pct_change().dropna(), 1.02 ** (1 / 252) - 1
    theirs = {
        "total_return": empyrical.cum_returns_final(returns),
        "cagr": empyrical.cagr(returns),
        "volatility": empyrical.annual_volatility(returns),
        "sharpe": empyrical.sharpe_ratio(returns, risk_free=daily_rate),
        "sortino": empyrical.sortino_ratio(returns, required_return=daily_rate),
        "max_drawdown": -empyrical.max_drawdown(returns),
    }
    assert {name: ours.metrics[name] for name in theirs} == pytest.approx(theirs, rel=1e-10)


@pytest.mark.parametrize("beta", [0.9, 0.95, 0.99])
def test_var_and_cvar_match_skfolio(prices, beta):
    returns = prices["AAPL"].pct_change().dropna().to_numpy()
    assert value_at_risk(-returns, beta) == pytest.approx(measures.value_at_risk(returns, beta), rel=1e-12)
    assert cvar(-returns, beta) == pytest.approx(measures.cvar(returns, beta), rel=1e-12)


def test_minimum_cvar_matches_skfolio(prices):
    context = Context(prices.iloc[-757:])
    theirs = MeanRisk(risk_measure=RiskMeasure.CVAR).fit(context.returns).weights_
    assert DailyCVaR().allocate(context).to_numpy() == pytest.approx(theirs, abs=1e-5)
