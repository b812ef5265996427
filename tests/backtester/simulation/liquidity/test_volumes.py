"""From volumes in any unit to the money traded, and what a backtest pays and says."""

import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, MarketData, advise, assess, compare
from datafeeds import ReadOptions, read_prices, simulated_market
from strategies import Asset, EqualWeight, ExitModel, FixedWeights, InputError, MarketImpact
from tests.markets import table, zigzag_market

PRICES, VOLUME = table(A=[10, 20, 10], B=[4, 5, 8]), table(A=[100, 100, 100], B=[40, 40, 40])
EXITS = ExitModel((1, 2), take_profit=None)


@pytest.mark.parametrize(
    ("settings", "shares", "money"),
    [
        ({}, [100, 40], [1000, 320]),
        ({"volume_unit": 100}, [10_000, 4000], [100_000, 32_000]),
        ({"volume_unit": {"A": "value", "*": "shares"}}, [10, 40], [100, 320]),
        ({"traded_prices": 3 * PRICES[["A"]]}, [100, 40], [3000, 320]),
        ({"instruments": {"A": Asset(multiplier=50)}, "traded_prices": 2 * PRICES}, [100, 40], [100_000, 640]),
        ({"instruments": {"A": Asset("GBp"), "B": Asset("GBP")}}, [100, 40], [10, 320]),
        ({"instruments": {"A": Asset("GBp"), "B": Asset("GBP")}, "volume_unit": "value"}, [1000, 5], [100, 40]),
    ],
)
def test_the_money_traded_is_in_the_accounts_currency_whatever_the_volume_counts(settings, shares, money):
    data = MarketData(PRICES, volume=VOLUME, **settings)
    assert data.volume.iloc[-1].tolist() == pytest.approx(shares)
    for same in (data, MarketData(data), data.at_traded_prices()):
        assert same.traded_value.iloc[-1].tolist() == pytest.approx(money)


def test_prices_in_pence_that_were_never_converted_trade_pounds():
    data = MarketData(read_prices(PRICES, ReadOptions(asset_currency="GBp")), volume=VOLUME)
    for same in (data, data.at_traded_prices()):
        assert same.traded_value.iloc[-1].tolist() == pytest.approx([10, 3.2])


def test_the_level_of_an_index_needs_volumes_in_money():
    levels = read_prices(PRICES.pct_change().iloc[1:], ReadOptions(kind="returns"))
    with pytest.raises(InputError, match=r"A, B are levels of an index.*--volume-unit value"):
        MarketData(levels, volume=VOLUME).require_volumes([])
    assert MarketData(MarketData(levels, volume=VOLUME, volume_unit="value")).traded_value.iloc[
        -1
    ].tolist() == pytest.approx([100, 40])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda: PRICES, "the prices have none"),
        (lambda: MarketData(PRICES, volume=VOLUME[["A"]]), r"B has none above 0.*--liquid"),
        (lambda: MarketData(PRICES, volume=VOLUME * [1, 0]), "B has none above 0"),
        (lambda: MarketData(PRICES, volume=VOLUME, volume_unit="lots"), "number of shares in a lot"),
        (lambda: MarketData(PRICES, volume_unit=100), "there are no volumes"),
    ],
)
def test_a_missing_or_zero_volume_is_no_free_sale(data, message):
    with pytest.raises(InputError, match=message):
        Backtest(data(), EqualWeight(), cost=MarketImpact(), capital=1e6)


def test_the_simulated_market_has_the_same_volumes_however_it_is_cut():
    prices = simulated_market()
    whole, part = MarketData(prices), MarketData(prices.iloc[100:600:5, 2:4])
    assert whole.traded_value.median().tolist() == pytest.approx(
        [6e8, 2.5e8, 1e7, 2.5e7, 1e9, 4e8, 1.5e8, 8e8, 4e7, 6e7], rel=0.05
    )
    assert part.traded_value.iloc[1].tolist() == pytest.approx(
        whole.traded_value.iloc[101:106, 2:4].sum().tolist(), rel=1e-4
    )


def test_the_ledger_pays_with_the_volumes_of_the_day_of_each_sale():
    data = zigzag_market(90, A=1e6)
    data.traded_value.iloc[31:] = 4e6
    run = Backtest(
        data, FixedWeights({"A": 1}), exits=EXITS, lag=0, capital=1e7 * 1.02, cost=MarketImpact(1, 0), rebalance="never"
    ).run()
    # Ten days' trading, bought over ten days, costs one day's volatility.
    assert (run.ledger.index[0], run.trades["cost"].tolist()) == (data.values.index[21], pytest.approx([2e5]))
    for bar, daily in ((50, 1e6), (80, 4e6)):
        row = run.ledger.loc[data.values.index[bar]]
        forced = 0.02 * np.sqrt(row["equity"] / daily)
        assert row[["exit_cost_1", "exit_cost_2"]].tolist() == pytest.approx([forced, forced / 10**0.5])


@pytest.mark.parametrize(
    ("settings", "warns"),
    [
        ({"capital": 4e6}, True),
        ({"capital": 9e5}, False),
        ({}, False),
        ({"capital": 4e6, "cost": MarketImpact()}, False),
    ],
)
def test_a_position_that_takes_days_to_sell_is_named_unless_impact_is_counted(settings, warns):
    data, mix, settings = (
        zigzag_market(40, A=1e6, B=1e8),
        {"A": 0.5, "B": 0.5},
        settings | {"exits": EXITS, "window": 25},
    )
    results = (
        assess(data, mix, **settings),
        advise(data, FixedWeights(mix), **settings),
        Backtest(data, FixedWeights(mix), **settings).run(),
    )
    for result in results:
        assert any("take longer: A 8 days. Count" in warning for warning in result.warnings) == warns


def test_stale_volumes_are_named():
    data = zigzag_market(120, A=1e6)
    data.traded_value.iloc[40:] = 0
    found = assess(data, {"A": 1}, capital=1e5, cost=MarketImpact(), exits=EXITS, window=100)
    assert "No trade is known in three months for A" in " ".join(found.warnings)


def test_a_track_record_begins_with_the_volumes():
    data = zigzag_market(120, A=1e6)
    data.traded_value.iloc[:100] = np.nan
    found = assess(data, {"A": 1}, capital=1e5, cost=MarketImpact(), exits=EXITS, window=30, measures=[])
    assert found.past_forecasts.index[0] == data.values.index[100]


def test_an_outside_benchmark_pays_no_impact_and_says_so():
    data = zigzag_market(40, A=1e6)
    index = pd.Series(data.values["A"], name="index")
    runs = compare(
        data, [EqualWeight()], benchmark=["A", index], exits=EXITS, window=25, capital=1e6, cost=MarketImpact()
    )
    assert [bool(run.trades["cost"].sum()) for run in runs.values()] == [True, True, False]
    assert "pays no market impact on index" in " ".join(runs.warnings)
