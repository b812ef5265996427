import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, compare
from strategies import EqualWeight, ExitModel, InputError, OrdinaryCVaR, WCVaRNoInfo
from tests.markets import Calling, random_market, table

SHORT = {"exits": ExitModel((1, 8)), "window": 120}


def test_the_default_is_the_papers_three_and_equal_weight():
    results = compare(random_market(0), **SHORT)
    assert list(results) == list(results.metrics.index) == ["cvar", "wcvar-noinfo", "wcvar-partial", "equal-weight"]
    assert results["cvar"].metrics == Backtest(random_market(0), OrdinaryCVaR(), **SHORT).run().metrics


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
    ],
)
def test_an_unfit_benchmark_is_refused(benchmark, message):
    with pytest.raises(InputError, match=message):
        compare(random_market(0), [EqualWeight()], benchmark=benchmark, **SHORT)
