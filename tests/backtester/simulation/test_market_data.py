import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from backtester import Financing, Holdings, MarketData, Trading, advise
from datafeeds import DataError, DataWarning, read_prices
from strategies import Asset, EqualWeight, ExitModel, InputError
from tests.markets import Calling, Fixed, run_by_hand, table
from tests.own_classes import Asking, Protected, Sided

NAN = np.nan
PRICES = table(A=[10, 11, 12, 13], B=[200, 400, 300, 500])
DOLLARS_A_POUND = table(GBPUSD=[1, 2, 1.5, 1.25])


def test_the_tables_are_copies():
    prices, volume, signal = PRICES.copy(), PRICES * 10, PRICES * 2
    data = MarketData(prices, volume=volume, signals={"s": signal})
    prices.iloc[0], volume.iloc[0], signal.iloc[0] = 1, 1, 1
    assert [each.iloc[0, 0] for each in (data.values, data.volume, data.signals["s"])] == [10, 100, 20]


def test_pence_become_pounds_and_a_multiplier_sizes_the_unit_alone():
    data = MarketData(PRICES, traded_prices=PRICES * 2, instruments={"B": Asset("GBp", multiplier=50)})
    assert data.prices.to_dict("list") == {"A": [10, 11, 12, 13], "B": [2, 4, 3, 5]}
    assert data.traded_prices["B"].tolist() == pytest.approx([4, 8, 6, 10])
    assert data.values["B"].tolist() == [100, 200, 150, 250]
    assert data.currencies == {"B": "GBp"}


def test_foreign_prices_are_converted_at_each_dates_rate_before_instruments_are_valued():
    instruments = {"A": Asset("USD"), "B": Asset("GBp"), "P": Protected("B", 5)}
    data = MarketData(PRICES, instruments=instruments, currency="USD", exchange_rates=DOLLARS_A_POUND)
    np.testing.assert_allclose(data.values.T, [[10, 11, 12, 13], [2, 8, 4.5, 6.25], [5, 8, 5, 6.25]])


def test_two_currencies_need_the_accounts_and_rates():
    instruments = {"A": Asset("USD"), "B": Asset("GBP")}
    with pytest.raises(DataError, match="several currencies"):
        MarketData(PRICES, instruments=instruments)
    with pytest.raises(DataError, match="Converting GBP to USD needs a file of rates"):
        MarketData(PRICES, instruments=instruments, currency="USD")


def test_other_market_data_brings_all_that_it_has_and_is_not_converted_twice():
    tables = {"traded_prices": PRICES * 2, "volume": PRICES * 3, "signals": {"s": PRICES}, "signal_delay": 1}
    first = MarketData(PRICES, instruments={"B": Asset("GBp", 50)}, **tables)

    for again in ({}, {"currency": "GBP"}, {"instruments": {"B": Asset("GBp", 50)}}):
        second = MarketData(first, signals={"t": PRICES}, **again)
        for name in ("prices", "values", "traded_prices", "volume"):
            pd.testing.assert_frame_equal(getattr(second, name), getattr(first, name))
        assert {name: signal.delay for name, signal in second.dated_signals.items()} == {"s": 1, "t": 0}
    assert MarketData.of(first) is first


def test_what_the_reader_found_comes_along(tmp_path):
    rows = [f"2020-01-0{day},{2 * day},{day},{100 * day}" for day in (6, 7, 8)]
    (tmp_path / "X.csv").write_text("\n".join(["Date,Close,Adj Close,Volume", *rows]), encoding="utf-8")
    data = MarketData(read_prices(tmp_path / "X.csv"))
    assert [each["X"].iloc[-1] for each in (data.values, data.traded_prices, data.volume)] == [8, 16, 800]


def test_finer_volumes_add_up_to_the_next_bar_and_finer_traded_prices_give_their_last():
    weekly, daily = table("W-FRI", A=[1, 2], B=[1, 2]), table(A=range(1, 13))
    data = MarketData(weekly, volume=daily, traded_prices=daily)
    np.testing.assert_array_equal(data.volume, [[15, NAN], [40, NAN]])
    np.testing.assert_array_equal(data.traded_prices, [[5, NAN], [10, NAN]])


def test_an_instrument_has_volumes_of_its_own():
    data = MarketData(PRICES, volume=table(P=[0, 1, 2, 3]), instruments={"P": Protected("A", 5)})
    assert MarketData(data).history(0).known(2).volume["P"].tolist() == [0, 1, 2]


def test_empty_rows_at_the_start_are_dropped_with_a_finding():
    data = MarketData(table(A=[NAN, NAN, 1, 2]), volume=table(A=[1, 2, 3, 4]))
    assert data.volume["A"].tolist() == [3, 4]
    assert "The first 2 rows have no price, so the data is taken to start on 2020-01-08." in data.findings


@pytest.mark.parametrize("by_name", [dict, pd.Series])
def test_delays_are_by_name_with_a_star_for_the_others(by_name):
    data = MarketData(
        PRICES, signals=dict.fromkeys("stu", PRICES), signal_delay=by_name({"s": "0d", "t": "2d", "*": 1})
    )
    assert {name: len(rows) for name, rows in data.history(0).known(3).signals.items()} == {"s": 4, "t": 2, "u": 3}


def test_prices_can_be_scaled_to_end_at_the_last_traded_price():
    prices = table(A=[10, 20, NAN], B=[1, 2, 4], C=[1, 2, 4], F=[1, 2, 4], P=[9, 9, 9])
    traded = table(A=[99, 60, 7], B=[5, 5, 2], C=[5, 5, NAN], F=[8, 8, 8], P=[3, 3, 3])
    instruments = {"B": Asset(multiplier=10), "P": Protected("F", 3)}
    data = MarketData(prices, traded_prices=traded, instruments=instruments)

    scaled = data.at_traded_prices()

    np.testing.assert_allclose(scaled.values.T, [[30, 60, NAN], [5, 10, 20], [2.5, 5, 10], [2, 4, 8], [3, 3, 4]])
    assert scaled.history(1).last_price[-1].tolist() == [60, 20, 10, 8, 4]
    assert data.values["B"].tolist() == [10, 20, 40]


def test_a_pickled_copy_has_the_same_market():
    data = MarketData(PRICES, signals={"s": PRICES}, signal_delay=1, instruments={"P": Protected("A", 12)})
    data.history(0)
    known = pickle.loads(pickle.dumps(data)).history(0).known(1)
    assert (known.last_values.tolist(), len(known.signals["s"])) == ([11, 400, 12], 1)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"volume": table(Z=[1])}, "volume has the columns Z, and the prices A, B: give it a column for each"),
        ({"volume": table(A=[0, 1], B=[1, -2])}, "volume is -2 for B on 2020-01-07: correct it"),
        ({"traded_prices": table(A=[1, 0])}, "traded_prices is 0 for A on 2020-01-07"),
        ({"volume": PRICES.shift(9, "D")}, "volume has no figure from 2020-01-06 to 2020-01-09"),
        ({"instruments": {"A": Asset}}, "The instrument A is given as <class .*: pass an instance"),
        ({"instruments": {"Z": Asset()}}, "instruments names .*Z"),
        ({"signal_delay": 1}, "There is a delay for signals, and no signal"),
        ({"signals": {"s": PRICES}, "signal_delay": {"t": 1}}, "signal_delay names .*t"),
        ({"signals": {"s": PRICES}, "signal_delay": -1}, "The delay of the signal s"),
        ({"signals": {"s": PRICES}, "signal_delay": "soon"}, "The delay of the signal s"),
        (
            {"signals": {"s": PRICES}, "signal_delay": 4},
            "s starts on 2020-01-06, and none of it is known by 2020-01-09",
        ),
        ({"signals": PRICES["A"].to_numpy()}, "signals"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        MarketData(PRICES, **tables)


def test_a_run_warns_of_the_tables_that_nothing_read():
    data = MarketData(PRICES, volume=PRICES, signals={"s": PRICES, "t": PRICES})
    reads_all = Calling(lambda context: [*context.signals.values(), context.volume] and {"A": 1})
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        run_by_hand(data, reads_all)
    with pytest.warns(DataWarning, match="Nothing read the signal t, the volumes, so the result is the same without"):
        run_by_hand(data, Calling(lambda context: context.signals["s"].size and {"A": 1}))


def test_the_account_pays_a_model_and_shows_it_the_market_of_each_trade():
    model = Asking(lambda trade: 0.25 * np.maximum(trade.value, 0))
    run = run_by_hand(MarketData(PRICES, volume=1000 * PRICES), Fixed(A=1), cost=model, capital=110)
    assert run.equity.tolist() == pytest.approx([110, 96, 104])
    assert {trade.date for trade in model.trades} == set(PRICES.index[1:])
    assert {trade.market.volume.index[-1] for trade in model.trades} == set(PRICES.index[1:])
    assert all(trade.market.volume.index[-1] <= trade.date for trade in model.trades)
    # The others are trial orders of both signs, which find out whether the cost goes by size.
    assert all(trade.market.volume.index[-1] == trade.date for trade in model.trades if trade.value.ndim == 1)


@pytest.mark.parametrize("cost", [0.1, Sided(selling=0.1)])
def test_a_forecast_counts_the_forced_sale_of_a_holding_with_too_short_a_history(cost):
    prices = table(A=[1] * 40, NEW=[NAN] * 38 + [1, 1])
    holdings = Holdings({"A": 30, "NEW": 70}, "value")

    advice = advise(prices, EqualWeight(), holdings=holdings, exits=ExitModel.at(1), window=30, cost=cost)

    # The sale costs 7, and at the plain rate the 63 that are left buy 63 / 1.1 of A.
    buying = (63 - 63 / 1.1) * (cost == 0.1)
    assert advice.trades["cost"].sum() == pytest.approx(7 + buying)
    assert advice.forecast.cvar == pytest.approx((7 + buying) / 100)
    assert advice.proposed.contributions.to_dict() == pytest.approx({"A": buying / 100, "NEW": 0.07})
    # The optimiser knows of cost models alone.
    assert advice.wcvar == pytest.approx(0.07 * (cost != 0.1))


def test_a_decision_for_cash_alone_is_scored_at_the_cash_rate():
    financing = Financing(cash_rate=0.1, borrow_fee=0.02)
    run = run_by_hand(table("YE", A=[1, 2, 3, 4]), Fixed(A=0), cost=Sided(0.1, 0.1), financing=financing)
    assert run.forecast_outcomes["return"].tolist() == pytest.approx([0.1, 0.1])


def test_advice_to_keep_new_money_in_cash_lists_no_order():
    advice = advise(table(A=range(1, 40)), Fixed(A=0), window=30, capital=100, trading=Trading(lot=1))
    assert advice.trades.empty
    assert advice.rounded.forecast.cvar == 0
