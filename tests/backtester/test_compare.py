import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, Comparison, Delisting, Financing, Investor, Trading, compare
from datafeeds import DataWarning, load_prices
from strategies import EqualWeight, ExitModel, FixedWeights, InputError, OrdinaryCVaR, WCVaRNoInfo
from tests.markets import Calling, random_market, table

SHORT = {"exits": ExitModel((1, 8)), "window": 120}


def test_the_default_is_the_papers_three_and_equal_weight():
    results = compare(random_market(0), **SHORT)
    assert list(results) == list(results.metrics.index) == ["cvar", "wcvar-noinfo", "wcvar-partial", "equal-weight"]
    assert results["cvar"].metrics == Backtest(random_market(0), OrdinaryCVaR(), **SHORT).run().metrics


def test_progress_counts_each_strategys_decisions_in_turn_whatever_parallel_is():
    def outcome(parallel):
        told, terms = [], {"exits": ExitModel((1, 2)), "window": 25, "rebalance": 1, "parallel": parallel}
        runs = compare(
            random_market(0, 130), [OrdinaryCVaR(), WCVaRNoInfo()], progress=lambda *step: told.append(step), **terms
        )
        total = len(runs["cvar"].weights)
        assert told == [(name, made, total) for name in runs for made in range(1, total + 1)]
        return runs.equity

    pd.testing.assert_frame_equal(outcome(True), outcome(False), check_exact=True)
    with pytest.raises(InputError, match="parallel"):
        outcome("often")


def test_repeated_names_are_numbered_and_all_share_one_level():
    results = compare(random_market(0), [OrdinaryCVaR(0.8), OrdinaryCVaR(0.8, max_weight=0.3), EqualWeight()], **SHORT)
    assert list(results) == ["cvar", "cvar (2)", "equal-weight"]
    assert {result.settings["beta"] for result in results.values()} == {0.8}


def test_every_strategy_is_checked_before_the_first_runs():
    with pytest.raises(InputError, match="ZZ"):
        compare(random_market(0), [Calling(lambda _: 1 / 0), OrdinaryCVaR(max_weight={"ZZ": 0.1})], **SHORT)


def test_no_information_equalling_ordinary_cvar_is_explained():
    results = compare(random_market(0), [OrdinaryCVaR(), WCVaRNoInfo()], **SHORT)
    assert "cvar and wcvar-noinfo chose the same portfolio" in results.remarks[0]
    assert "equals ordinary CVaR" in results["wcvar-noinfo"].remarks[0]
    assert not results["cvar"].remarks


def test_a_benchmark_is_bought_at_the_first_fill_and_held():
    prices = random_market(0)
    results = compare(prices, [EqualWeight()], benchmark="C", cost={"C": 0.01, "*": 0}, **SHORT)
    held = results["C (held)"]
    assert held.equity.iloc[-1] == pytest.approx(prices["C"].iloc[-1] / prices["C"].iloc[121] / 1.01)
    assert len(held.trades) == 1
    assert held.episodes["start"].equals(results["equal-weight"].episodes["start"])


def test_a_daily_benchmark_is_read_as_of_each_monthly_bar():
    days = pd.date_range("2019-12-01", "2020-12-31", freq="B")
    index = pd.Series(np.arange(1.0, len(days) + 1), days, name="index")
    prices = table("ME", A=[1] * 6)
    held = compare(prices, [EqualWeight()], benchmark=index, exits=ExitModel([1]), window=1, lag=0)["index (held)"]
    # February 2020 ends on a Saturday, and May on a Sunday.
    assert held.equity["2020-05-31"] == pytest.approx(index["2020-05-29"] / index["2020-02-28"])


@pytest.mark.parametrize(("ours", "theirs"), [("MS", "ME"), ("BME", "ME"), ("W-MON", "W-FRI")])
def test_a_benchmark_of_the_same_frequency_is_matched_by_period_whatever_its_stamps(ours, theirs):
    closes = random_market(0, 20)["A"].to_numpy()
    prices = pd.DataFrame({"A": closes}, pd.date_range("2018-01-01", periods=20, freq=ours))
    index = pd.Series(closes, pd.date_range("2018-01-01", periods=20, freq=theirs), name="index")
    results = compare(prices, [EqualWeight()], benchmark=index, window=3)
    assert results["index (held)"].equity.to_numpy() == pytest.approx(results["equal-weight"].equity.to_numpy())
    assert any("calendar period" in warning for warning in results.warnings)


def test_a_benchmark_on_holiday_at_the_first_fill_is_bought_all_the_same():
    index = random_market(1)["A"]
    held = compare(random_market(0), [EqualWeight()], benchmark=index.drop(index.index[121]), **SHORT)["A (held)"]
    assert held.equity.iloc[-1] == pytest.approx(index.iloc[-1] / index.iloc[120])
    assert "bought at its last one" in held.warnings[0]


@pytest.mark.parametrize(
    ("benchmark", "message"),
    [
        ("c", "Did you mean 'C'"),
        (random_market(0)["A"].iloc[::5], "is weekly and the prices are daily"),
        (random_market(0)["A"].iloc[:130], "runs from"),
        (random_market(0), "one series"),
        ({"A": random_market(0)["A"]}, "weight for A must be a finite number"),
    ],
)
def test_an_unfit_benchmark_is_refused(benchmark, message):
    with pytest.raises(InputError, match=message):
        compare(random_market(0), [EqualWeight()], benchmark=benchmark, **SHORT)


def test_several_benchmarks_and_blends_inside_or_outside_the_prices():
    prices, outside = table(A=[1, 1, 2, 1], B=[1] * 4), table(X=[1, 1, 3, 3], Y=[1, 1, 1, 2])
    benchmarks = ["A", outside["X"], {"A": 0.6, "B": 0.4}, (outside, {"X": 0.5, "Y": 0.5})]
    results = compare(
        prices, EqualWeight(), benchmark=benchmarks, exits=ExitModel([1]), window=1, lag=0, rebalance="never"
    )
    assert results.equity.iloc[-1].to_dict() == pytest.approx(
        {"equal-weight": 1, "A (held)": 1, "X (held)": 3, "60% A, 40% B": 1.6 * 0.7, "50% X, 50% Y": 2 * 1.5}
    )
    assert results.like_for_like


@pytest.mark.parametrize("period", ["W-SUN", "M", "W-SAT"])
@pytest.mark.parametrize("close", ["first", "last"])
def test_a_daily_benchmark_is_read_where_bars_dated_at_their_start_really_close(period, close):
    daily = random_market(0, 1300)["A"].reindex(pd.date_range("2020-01-06", "2024-11-30")).ffill()
    bars = daily.groupby(daily.index.to_period(period)).agg(close).iloc[1:-1].to_timestamp()
    equity = compare(bars.to_frame(), [EqualWeight()], benchmark=daily, window=3).equity
    assert equity["A (held)"].to_numpy() == pytest.approx(equity["equal-weight"].to_numpy())


def test_each_note_on_the_data_is_raised_once():
    prices = random_market(0, gaps=True)
    prices.iloc[100:, 4] /= 100
    with pytest.warns(DataWarning) as raised:
        results = compare(
            load_prices(prices), [EqualWeight()] * 2, benchmark=prices["D"].drop(prices.index[121]), **SHORT
        )
    said = [str(each.message) for each in raised if each.category is DataWarning]
    noted = {each.message for result in results.values() for each in result.notes.itertuples() if each.kind == "data"}
    assert len(noted) > 2
    assert {message: said.count(message) for message in noted} == dict.fromkeys(noted, 1)


def test_given_weights_wait_for_their_rivals_and_their_rivals_for_them():
    prices = random_market(0)
    later = FixedWeights(pd.DataFrame({"A": [1, 0.5]}, prices.index[[130, 141]]))
    results = compare(prices, [EqualWeight(), FixedWeights({"B": 1}), later], benchmark="C", **SHORT)
    assert {result.equity.index[0] for result in results.values()} == {prices.index[130]}
    assert {tuple(result.episodes["start"]) for result in results.values()} == {
        tuple(prices.index[131:148:8].repeat(2))
    }
    assert results["fixed-weights (2)"].trades["date"].tolist() == list(prices.index[[131, 142]])
    assert results.like_for_like


def rates(*values):
    return Financing(pd.Series(values, pd.to_datetime(["2020-01-01", "2020-07-01"])))


@pytest.mark.parametrize(
    ("one", "other", "topic", "alike"),
    [
        ({}, {"financing": Financing(0.05)}, "the cash rate", False),
        ({"financing": rates(0.01, 0.02)}, {"financing": rates(0.01, 0.03)}, "the cash rate", False),
        ({}, {"financing": Financing(0, 0.1)}, "the borrow fee", False),
        ({}, {"lag": 2}, "the lag", False),
        ({}, {"delisting": Delisting(haircut=1)}, "delisting", False),
        ({"flows": {"2020-07-01": 5}}, {"flows": {"2020-07-02": 5}}, "deposits", False),
        ({}, {"trade_from": "2020-07-01"}, "dates", False),
        ({}, {"investor": Investor(panic=2)}, "behaviour", False),
        ({}, {"investor": Investor(round_trip=True)}, "what investors pay", False),
        ({}, {"panic_market": "A"}, "panic market", False),
        ({}, {"trading": Trading(band=0.1)}, "the band", True),
        ({"cost": {"A": 0.01, "*": 0}}, {"cost": {"B": 0.01, "*": 0}}, "trading costs", True),
    ],
)
def test_runs_that_differ_in_their_circumstances_say_so(one, other, topic, alike):
    runs = {"one": one, "other": other}.items()
    both = Comparison(Backtest(random_market(0), EqualWeight(), name=name, **SHORT, **own).run() for name, own in runs)
    assert topic in both.warnings[0]
    assert both.like_for_like is alike


@pytest.mark.parametrize("strategies", ["cvar", EqualWeight, 3])
def test_what_is_no_list_of_strategies_is_refused(strategies):
    with pytest.raises(InputError, match="pass an instance"):
        compare(random_market(0), strategies, **SHORT)


@pytest.mark.parametrize(("ours", "theirs"), [(-5, 0), (0, -5), (2, 0), (0, 2)])
def test_a_sunday_may_start_or_end_the_week_of_a_friday(ours, theirs):
    closes = random_market(0, 80)["A"].set_axis(pd.date_range("2018-01-01", periods=80, freq="W-FRI"))
    index = closes.shift(theirs, "D").rename("index")
    results = compare(closes.shift(ours, "D").to_frame(), [EqualWeight()], benchmark=index, window=3)
    assert results["index (held)"].equity.to_numpy() == pytest.approx(results["equal-weight"].equity.to_numpy())


def test_a_blend_may_be_a_series_and_may_hold_cash():
    prices = random_market(0, 4).assign(A=[1.0, 1, 2, 1])
    blend = pd.Series({"A": 0.5, "cash": 0.5})
    results = compare(prices, [EqualWeight()], benchmark=blend, window=1, lag=0, exits=ExitModel([1]))
    assert results["50% A, 50% cash"].equity.tolist() == pytest.approx([1, 1.5, 1.125])


def test_a_weekly_benchmark_for_monthly_prices_is_noted():
    prices = random_market(0, 20).set_axis(pd.date_range("2018-01-01", periods=20, freq="ME"))
    index = random_market(1, 90)["A"].set_axis(pd.date_range("2018-01-01", periods=90, freq="W-FRI"))
    assert any("A is weekly" in text for text in compare(prices, [EqualWeight()], benchmark=index, window=3).warnings)
