"""What is known on a date: prices, volumes and signals."""

import numpy as np
import pandas as pd
import pytest

from strategies import Context, InputError
from strategies.market import MarketTables, PriceHistory, Signal
from tests.markets import table

NAN = np.nan
PRICES = table(A=[10, 11, NAN, 13, 14, 15], B=[NAN, NAN, 5, 6, 7, 8])
ONLY_A = np.array([True, False])


def history(**tables):
    return PriceHistory(MarketTables(PRICES, **tables), carry=1)


def test_each_table_ends_on_the_bar_and_has_the_assets_asked_for():
    known = history(volume=PRICES * 100, traded_prices=PRICES * 2).known(3, ONLY_A)
    assert (known.date, list(known.assets), known.last_values.tolist()) == (pd.Timestamp("2020-01-09"), ["A"], [13])
    np.testing.assert_array_equal(known.prices, [[10], [11], [11], [13]])
    np.testing.assert_array_equal(known.volume, [[1000], [1100], [NAN], [1300]])
    np.testing.assert_array_equal(known.traded_prices, [[20], [22], [NAN], [26]])
    np.testing.assert_array_equal(known.factor_prices(["B"]), [[NAN], [NAN], [5], [6]])


def test_prices_are_missing_before_a_listing():
    np.testing.assert_array_equal(history().known(2).prices, [[10, NAN], [11, NAN], [11, 5]])
    np.testing.assert_array_equal(history().known(3, ~ONLY_A).prices, [[5], [6]])


def test_no_table_leads_back_to_the_markets_own_arrays():
    market = history(volume=PRICES * 100, traded_prices=PRICES * 2, signals={"s": Signal(PRICES * 3)})
    known, whole = market.known(3), market.tables
    pairs = [
        (known.prices, market.last_price),
        (known.last_values, market.last_price),
        (known.volume, whole.volume),
        (known.traded_prices, whole.traded_prices),
        (known.signals["s"], whole.signals["s"]),
        (known.factor_prices(["A", "B"]), whole.prices),
    ]
    assert not any(np.shares_memory(np.asarray(part), np.asarray(source)) for part, source in pairs)


@pytest.mark.parametrize(
    ("frequency", "bars", "days"), [("B", 0, 0), ("B", 252, 365.25), ("W", 26, 182.625), ("ME", 3, 91.3125)]
)
def test_bars_ahead_become_days_by_the_calendar(frequency, bars, days):
    known = PriceHistory(table(frequency, A=range(1, 99)), 0).known(5)
    assert known.days_in(bars) == pytest.approx(days)
    assert (known.date_after(bars) - known.date).days == round(days)


def test_a_table_that_was_not_given_says_how_to_give_it():
    with pytest.raises(InputError, match=r"no volumes: read prices that have them, or give MarketData\(volume"):
        _ = Context(PRICES[3:]).volume
    with pytest.raises(InputError, match=r"no traded prices: give MarketData\(traded_prices"):
        _ = Context(PRICES[3:]).traded_prices
    with pytest.raises(InputError, match=r"^There is no signal 'score': give one with --signal score=FILE"):
        Context(PRICES[3:]).signals["score"]


def test_signals_are_a_mapping_that_records_what_was_read():
    market = history(signals={"score": Signal(PRICES), "rate": Signal(PRICES["A"])})
    signals = market.known(3).signals
    assert (list(signals), len(signals), signals.get("other"), market.tables.read) == (
        ["score", "rate"],
        2,
        None,
        set(),
    )
    assert signals["rate"].iloc[-1] == 13
    assert market.tables.read == {"the signal rate"}
    with pytest.raises(InputError, match=r"no signal 'scor': those given are score, rate\. .*score"):
        signals["scor"]


def test_a_signal_has_its_published_rows_and_lacks_only_the_assets_that_cannot_be_held():
    found = history(signals={"s": Signal(PRICES.assign(Z=1.0), delay=2)}).known(3, ONLY_A).signals["s"]
    assert found.to_dict("list") == {"A": [10, 11], "Z": [1, 1]}


@pytest.mark.parametrize(
    ("frequency", "dated", "delay", "known"),
    [
        ("B", "2021-03-03", 0, "2021-03-03"),
        ("B", "2021-03-06", 0, "2021-03-08"),  # A Saturday.
        ("B", "2021-03-05", 1, "2021-03-08"),
        ("B", "2021-03-07", 1, "2021-03-08"),
        ("B", "2021-03-04", "2d", "2021-03-08"),
        ("D", "2021-03-04", "2d", "2021-03-06"),
        ("B", "2021-03-03", "2w", "2021-03-17"),
        ("B", "2021-03-15", "1m", "2021-04-15"),
        ("B", "2021-02-28", "1m", "2021-03-31"),
        ("B", "2021-03-31", "1q", "2021-06-30"),
        ("B", "2020-03-10", "1y", "2021-03-10"),
        ("W-FRI", "2021-03-04", "1d", "2021-03-05"),
        ("W-FRI", "2021-03-04", "2d", "2021-03-12"),
        ("W-FRI", "2021-03-05", 2, "2021-03-19"),
        ("ME", "2021-02-28", "1d", "2021-03-31"),
        ("ME", "2021-02-28", "2m", "2021-04-30"),
        ("B", "2019-06-03", 0, "2020-01-01"),
    ],
)
def test_a_row_is_known_from_the_first_close_after_its_delay(frequency, dated, delay, known):
    dates = pd.date_range("2020", "2022", freq=frequency)
    (bar,) = Signal(pd.Series(1.0, pd.DatetimeIndex([dated])), delay).first_bars(dates)
    assert dates[bar] == pd.Timestamp(known)


@pytest.mark.parametrize("delay", [0, 1, "1d", "1w", "1m"])
def test_a_row_after_the_last_bar_is_never_known(delay):
    assert Signal(pd.Series(1.0, pd.DatetimeIndex(["2020-01-14"])), delay).first_bars(PRICES.index)[0] >= len(PRICES)


def test_a_delay_in_part_of_a_unit_is_refused():
    with pytest.raises(InputError, match=r"whole number of its unit, not 1\.5m: use a smaller unit"):
        Signal(PRICES, "1.5m").first_bars(PRICES.index)
