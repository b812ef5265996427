"""A run that may have seen the future says so, and `check_strategy` refuses it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, MarketData, compare
from datafeeds import DataWarning
from strategies import EqualWeight, ExitModel, Strategy
from strategies.testing import StrategyCheckError, check_strategy
from tests.markets import Calling, random_market

pytestmark = pytest.mark.filterwarnings("ignore::backtester.BacktestWarning")

PRICES = random_market(0, bars=400)
PAST = PRICES.pct_change(5).dropna()
COMING = PRICES.shift(-5) / PRICES - 1
TERMS = {"exits": ExitModel((2, 5)), "window": 50}


def best(scores):
    return {scores.idxmax(): 1.0}


class Signalled(Strategy):
    def allocate(self, context):
        return best(context.signals["score"].iloc[-1])


class Keeping(Strategy):
    """Reads its own table so many rows ahead."""

    def __init__(self, table, ahead=0):
        self.table, self.ahead = table, ahead

    def allocate(self, context):
        row = min(self.table.index.searchsorted(context.date, "right") - 1 + self.ahead, len(self.table) - 1)
        return best(self.table.iloc[row])


class Standardising(Keeping):
    def prepare(self, assets, exits, window):
        self.scaled = self.table.abs() / self.table.std()

    def allocate(self, context):
        return self.scaled.loc[context.date] / self.scaled.loc[context.date].sum()


class Remembering(Strategy):
    def allocate(self, context):
        self.seen = context.prices
        return {"A": 1.0}


class Loading(Strategy):
    def __init__(self, path):
        self.path = path

    def allocate(self, context):
        return best(loaded(self.path).loc[context.date])


@cache
def loaded(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


def with_signal(table, **others):
    return MarketData(PRICES, signals={"score": table.dropna()}, **others)


def doubts(run):
    return sorted({"hindsight", "own tables"} & set(run.notes["kind"]))


def report(run, folder):
    return run.report(folder / "run.html").read_text(encoding="utf-8")


def problems(strategy, prices=PRICES):
    with pytest.raises(StrategyCheckError) as raised:
        check_strategy(strategy, prices, **TERMS)
    return list(raised.value.problems)


def test_a_signal_from_the_future_takes_away_the_label_out_of_sample(tmp_path):
    run = Backtest(with_signal(COMING), Signalled(), **TERMS).run()
    assert "rank correlation of 1.00 with the return over the next 5 bars" in run.warnings[0]
    page = report(run, tmp_path)
    assert "Out of sample" not in page
    assert "may have used hindsight" in page
    assert problems(Signalled(), with_signal(COMING)) == ["hindsight"]


def test_with_its_true_delay_the_same_table_is_an_honest_signal(tmp_path):
    delayed = Backtest(with_signal(COMING, signal_delay=5), Signalled(), **TERMS).run()
    assert delayed.weights.equals(Backtest(with_signal(PAST), Signalled(), **TERMS).run().weights)
    assert doubts(delayed) == []
    assert "if the signals were known on their dates" in report(delayed, tmp_path)
    check_strategy(Signalled(), with_signal(COMING, signal_delay=5), **TERMS)


@pytest.mark.parametrize(
    "leak",
    [-COMING, COMING.mean(axis=1), PRICES.resample("W-MON", label="left", closed="right").last().pct_change()],
    ids=["reversed", "of the market", "dated at the start of its week"],
)
def test_other_shapes_of_leak_are_found(leak):
    reads = Calling(lambda context: {"A": min(len(context.signals["score"]), 1)})
    assert "hindsight" in doubts(Backtest(with_signal(leak), reads, **TERMS).run())


@pytest.mark.parametrize("seed", range(5))
def test_noise_and_slow_tables_are_not_taken_for_hindsight(seed):
    noise = pd.DataFrame(np.random.default_rng(seed).normal(size=PRICES.shape), PRICES.index, PRICES.columns)
    signals = {"noise": noise, "walk": noise.cumsum(), "levels": PRICES, "one": noise["A"].rename("vix")}
    assert MarketData(PRICES, signals=signals).hindsight == []


def test_in_a_comparison_only_the_strategy_that_read_the_leak_is_doubted():
    runs = compare(with_signal(COMING), [Signalled(), Remembering(), EqualWeight()], **TERMS)
    assert [doubts(run) for run in runs.values()] == [["hindsight"], [], []]


def test_a_signal_that_no_strategy_reads_is_remarked_on():
    with pytest.warns(DataWarning, match="Nothing read the signal score"):
        compare(with_signal(PAST), [EqualWeight()], **TERMS)


def test_a_strategys_own_table_is_noted_and_tested_like_a_signal():
    assert doubts(Backtest(PRICES, Keeping(PAST), **TERMS).run()) == ["own tables"]
    assert doubts(Backtest(PRICES, Keeping(COMING.fillna(0)), **TERMS).run()) == ["hindsight", "own tables"]
    assert problems(Keeping(COMING.fillna(0))) == ["hindsight"]


def test_a_long_table_in_a_closure_is_found_too():
    long = COMING.fillna(0).stack()
    strategy = Calling(lambda context: best(long.loc[context.date]))
    assert doubts(Backtest(PRICES, strategy, **TERMS).run()) == ["hindsight", "own tables"]


@pytest.mark.parametrize("strategy", [Keeping(PAST, ahead=5), Standardising(PAST)], ids=["later rows", "whole sample"])
def test_reading_the_future_of_an_honest_table_is_look_ahead(strategy):
    assert problems(strategy) == ["look-ahead"]


def test_a_global_table_is_put_back_after_the_check():
    before = PAST.copy()
    assert problems(Calling(lambda context: best(PAST.loc[context.date :].iloc[:6].iloc[-1]))) == ["look-ahead"]
    pd.testing.assert_frame_equal(PAST, before)


def test_reaching_round_the_context_to_a_signals_future_is_look_ahead():
    def peek(context):
        return best(context.known._history.tables.signals["score"].loc[context.date :].iloc[:6].iloc[-1])

    assert problems(Calling(peek), with_signal(PAST)) == ["look-ahead"]


def test_a_pass_says_what_the_check_could_not_see(tmp_path):
    with pytest.warns(UserWarning, match="passed, but it keeps self.table. The check cannot tell"):
        check_strategy(Keeping(PAST), PRICES, **TERMS)
    PAST.to_csv(tmp_path / "scores.csv")
    with pytest.warns(UserWarning, match="reads data with read_csv"):
        check_strategy(Loading(tmp_path / "scores.csv"), PRICES, **TERMS)
    assert doubts(Backtest(PRICES, Loading(tmp_path / "scores.csv"), **TERMS).run()) == ["own tables"]


@pytest.mark.filterwarnings("error")
def test_remembering_a_context_is_no_table_of_ones_own():
    check_strategy(Remembering(), PRICES, exits=ExitModel.at("2w"), window=50)


def test_one_leaking_column_among_honest_ones_is_found():
    assert len(with_signal(PAST.assign(C=COMING["C"])).hindsight) == 1


def test_momentum_may_foretell_the_return_on_a_bill():
    bill = (1 + 1e-4 * (1.1 + np.sin(np.arange(400) / 40))).cumprod()
    prices = PRICES[["A"]].assign(bill=bill)
    assert MarketData(prices, signals={"momentum": prices.pct_change(20).dropna()}).hindsight == []


@pytest.mark.parametrize(("table", "found"), [(COMING.fillna(0), "hindsight"), (PAST, "look-ahead")])
def test_dates_may_be_text_and_may_run_across(table, found):
    as_text = table.set_axis(table.index.strftime("%Y-%m-%d"))
    across, before = as_text.T, as_text.T.copy()

    def soon(context):
        return f"{min(context.date + pd.offsets.BDay(2), PRICES.index[-1]):%Y-%m-%d}"

    assert found in problems(Calling(lambda context: best(as_text.loc[soon(context)])))
    assert found in problems(Calling(lambda context: best(across[soon(context)])))
    pd.testing.assert_frame_equal(across, before)
