"""Where a user's instrument or cost model meets traded prices, deposits and the forecast's estimates."""

import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, Deposits, Holdings, MarketData, Trading, assess
from strategies import Context, CostModel, ExitModel, FixedWeights, Instrument, RiskForecaster
from tests.markets import random_market

PRICES = random_market(0, bars=300)


class Twin(Instrument):
    def __init__(self, share):
        self.factors = [share]

    def value(self, market, dates):
        return market[self.factors[0]]


class TenAnOrder(CostModel):
    def cost(self, trade):
        return np.full(trade.value.shape, 10.0)


def value_of_100_shares(data):
    return assess(data, Holdings({"A": 100}, unit="shares"), window=250)


def test_a_share_keeps_its_traded_price_when_it_is_an_instruments_factor():
    data = MarketData(PRICES, traded_prices=PRICES / 4, instruments={"twin": Twin("A")})
    assert value_of_100_shares(data).outlook.value == pytest.approx(25 * PRICES["A"].iloc[-1])
    assert data.at_traded_prices().values["twin"].equals(PRICES["A"].rename("twin"))


def test_a_missing_last_traded_price_is_carried_by_the_return_and_remarked_on():
    found = value_of_100_shares(MarketData(PRICES, traded_prices=PRICES.iloc[:-1] / 4))
    assert found.outlook.value == pytest.approx(25 * PRICES["A"].iloc[-1])
    assert any("last traded price of A" in line for line in found.warnings)


def test_a_fee_by_the_order_is_the_same_as_a_model_and_as_the_brokers():
    def run(**fee):
        mix = FixedWeights({"A": 0.5, "B": 0.5})
        return Backtest(PRICES, mix, capital=10_000, flows=Deposits(15, "week"), **fee).run()

    model, broker = run(cost=TenAnOrder()), run(trading=Trading(fixed_fee=10))
    assert (model.trades["value"].abs() > 10).all()
    assert model.equity.tolist() == pytest.approx(broker.equity.tolist())


def forecast(data, weights, moment=1):
    return RiskForecaster().forecast(Context(data, ExitModel.at(moment)), weights)


@pytest.mark.parametrize("weights", [{"A": 0.6, "B": 0.4}, {"A": 0.7, "B": 0.6, "C": -0.3}])
def test_over_one_bar_twins_of_shares_have_the_forecast_of_the_shares(weights):
    data = MarketData(PRICES, instruments={f"{name} twin": Twin(name) for name in weights})
    shares, twins = forecast(PRICES, weights), forecast(data, {f"{name} twin": each for name, each in weights.items()})
    assert (twins.mean, twins.cvar) == pytest.approx((shares.mean, shares.cvar))


def test_a_panicking_investor_watches_instruments_through_their_factors():
    """With a twin of each share, the mean asset is the same market."""
    prices, exits = PRICES[["A", "B"]], ExitModel((1, 2), intensity=1, take_profit=None, panic=1000)
    twins = MarketData(prices, instruments={"a": Twin("A"), "b": Twin("B")})
    plain, mixed = (
        RiskForecaster().forecast(Context(data, exits), weights).probabilities[:, 0]
        for data, weights in ((prices, {"A": 0.5, "B": 0.5}), (twins, {"a": 0.25, "A": 0.25, "b": 0.25, "B": 0.25}))
    )
    assert mixed == pytest.approx(plain)


def test_a_share_that_is_hedged_by_its_twin_adds_nothing_to_the_mean():
    data = MarketData(PRICES, instruments={"twin": Twin("A")})
    assert forecast(data, {"A": 0.5, "twin": -0.5, "B": 0.5}).mean == pytest.approx(forecast(data, {"B": 0.5}).mean)


def test_an_instrument_that_is_not_held_changes_no_forecast():
    prices = PRICES.assign(A=PRICES["A"].iloc[200:])
    data = MarketData(prices, instruments={"twin": Twin("A"), "other": Twin("B")})
    runs = [Backtest(data, FixedWeights({name: 1}), window=50, trade_from="2021-01-04").run() for name in ("A", "twin")]
    pd.testing.assert_frame_equal(*(run.risk_forecasts() for run in runs))


def test_a_delay_in_bars_does_not_hide_rows_from_before_the_prices():
    signal = pd.Series([1.0, 2.0], pd.to_datetime(["2019-11-01", "2020-01-02"]))
    assert Context(MarketData(PRICES.iloc[:9], signals={"s": signal}, signal_delay=20)).signals["s"].tolist() == [1]
