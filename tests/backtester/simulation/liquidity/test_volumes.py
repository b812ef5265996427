"""From volumes in any unit to the money traded, and what a backtest pays and says."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, MarketData, advise, assess, compare, sweep
from datafeeds import DataWarning, ReadOptions, read_dated, read_prices, simulated_market
from strategies import Asset, EqualWeight, ExitFee, ExitModel, FixedWeights, InputError, MarketImpact
from tests.markets import Fixed, table, zigzag_market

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
        MarketData(levels, volume=VOLUME).require_volumes()
    assert MarketData(MarketData(levels, volume=VOLUME, volume_unit="value")).traded_value.iloc[
        -1
    ].tolist() == pytest.approx([100, 40])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda: PRICES, "none were read"),
        (lambda: MarketData(PRICES, volume=VOLUME[["A"]]), r"for B, since no money traded is known.*--liquid"),
        (lambda: MarketData(PRICES, volume=VOLUME * [1, 0]), "for B, since no money traded"),
        (lambda: MarketData(PRICES, volume=VOLUME, volume_unit="lots"), "number of shares in a lot"),
        (lambda: MarketData(PRICES, volume_unit=100), "there are no volumes"),
    ],
)
def test_a_missing_or_zero_volume_is_no_free_sale(data, message):
    with pytest.raises(InputError, match=message):
        Backtest(data(), Fixed(B=1), exits=ExitModel([1]), window=1, lag=0, cost=MarketImpact(), capital=1e6).run()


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


def test_an_asset_that_is_not_held_needs_no_volume():
    data = zigzag_market(40, A=4e6, index=np.nan)
    found = assess(data, {"A": 1}, capital=1e6, cost=MarketImpact(), exits=EXITS, window=30, measures=[])
    assert found.liquidation["days"].to_dict() == pytest.approx({"A": 1})


def test_a_stated_unit_is_not_applied_on_top_of_the_one_that_a_source_shows(tmp_path):
    (file := tmp_path / "X.csv").write_text("Date,Close,Volume (100s)\n2024-01-02,20,50\n2024-01-03,20,50")
    with pytest.warns(DataWarning, match="not applied to X"):
        assert MarketData(read_prices(file), volume_unit=100).traded_value.iloc[-1].tolist() == [100_000]


@pytest.mark.parametrize(("volume", "unit", "money"), [(100, None, 100), (100.5, None, 1005), (100, "shares", 1000)])
def test_whole_volumes_of_a_coin_are_money_unless_stated(volume, unit, money):
    prices = PRICES.rename(columns={"A": "BTC-USD"})
    assert MarketData(prices, volume=0 * prices + volume, volume_unit=unit).traded_value.iloc[-1, 0] == money


def test_a_long_table_headed_as_money_is_money(tmp_path):
    (file := tmp_path / "v.csv").write_text("Date,Ticker,Traded value\n2020-01-08,A,70\n2020-01-08,B,80")
    assert MarketData(PRICES, volume=read_dated(file)).traded_value.iloc[-1].tolist() == [70, 80]


def test_a_table_for_one_asset_leaves_the_others_their_volumes():
    data = MarketData(MarketData(PRICES, volume=VOLUME), volume=VOLUME[["B"]], volume_unit="value")
    assert data.traded_value.iloc[-1].tolist() == [1000, 40]


@pytest.mark.parametrize("period", ["W-FRI", "BME"])
def test_weekly_or_monthly_volumes_are_spread_over_their_days(period):
    prices = zigzag_market(A=1).values
    data = MarketData(prices, volume=(0 * prices + 1e6).resample(period).sum().iloc[1:-1], volume_unit="value")
    for same in (data, MarketData(data)):
        assert same.history(0).liquidity(300).daily_value == pytest.approx([1e6], rel=0.05)


def test_a_volume_of_0_counts_where_the_price_is_missing():
    data = MarketData(table(A=[10, np.nan, np.nan, 10]), volume=table(A=[5, 0, 0, 5]))
    assert data.history(5).liquidity(3).daily_value == pytest.approx([25])


@pytest.mark.parametrize(
    ("name", "freq", "doubt"), [("VOD.L", "B", "pence"), ("^N225", "B", "an index"), ("btc", "D", "a coin's")]
)
def test_volumes_that_may_be_far_too_high_are_doubted(name, freq, doubt):
    prices = zigzag_market(40, freq, **{name: 1}).values
    found = assess(
        MarketData(prices, volume=prices), {name: 1}, capital=1e3, cost=MarketImpact(), window=39, measures=[]
    )
    assert any(warning.startswith("Volume in doubt") and doubt in warning for warning in found.warnings)


def test_money_traded_in_another_currency_is_not_set_against_the_account():
    plain = zigzag_market(40, A=1e6, B=1e6, C=1e6)
    data = MarketData(
        read_prices(plain.values, ReadOptions(asset_currency={"C": "JPY", "*": "USD"})), volume=plain.volume
    )
    terms, mix = {"capital": 1e6, "exits": EXITS, "window": 30}, {"A": 0.25, "B": 0.25, "C": 0.5}
    assert assess(data, mix, **terms).raised["share"][20] == pytest.approx(0.5)
    for ask in (partial(assess, data, mix), partial(Backtest, data, EqualWeight())):
        with pytest.raises(InputError, match="--currency and --exchange-rates"):
            ask(cost=MarketImpact(), **terms)


def test_a_sale_that_is_proposed_is_slow_too():
    advice = advise(
        zigzag_market(40, A=1e6, B=1e9), FixedWeights({"B": 1}), holdings={"A": 1}, capital=1e7, exits=EXITS, window=30
    )
    assert "A 40 days" in " ".join(advice.warnings)


def test_a_sweep_can_vary_the_costs():
    data, terms = zigzag_market(50, A=1e6), {"window": 30, "moments": [1, 2], "capital": 1e7}
    cells = sweep(
        data, ["equal-weight"], {"impact_coefficient": [0.5, 1]}, terms | {"impact": True, "exit_fee": "1%/1y"}, jobs=0
    )
    alone = Backtest(
        data,
        EqualWeight(),
        exits=ExitModel([1, 2]),
        window=30,
        capital=1e7,
        cost=[MarketImpact(1), ExitFee({"*": {"1y": 0.01}})],
    )
    assert cells.table["any_day_cvar"].max() == pytest.approx(alone.run().metrics["any_day_cvar"])
