import json

import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, BacktestWarning, Delisting, Investor, StrategyError
from backtester.events import Decided, Exited, Filled, Marked
from datafeeds import DataWarning
from strategies import EqualWeight, ExitModel, InfeasibleError, InputError, OrdinaryCVaR, ThinTailWarning
from tests.markets import Calling, Fixed, random_market, run_by_hand, table

SHORT = {"exits": ExitModel((2, 5)), "window": 40}


def contexts_of(prices, **settings):
    seen = []
    Backtest(prices, Calling(lambda context: seen.append(context) or {}), **settings).run()
    return seen


@pytest.mark.parametrize(
    ("lag", "order"), [(0, [Marked, Exited, Decided, Filled]), (1, [Marked, Exited, Filled, Decided])]
)
def test_the_steps_of_a_bar_come_in_order(lag, order):
    events = []
    run_by_hand(table(A=[1, 2, 3, 4, 5]), Fixed(A=1), lag=lag, listeners=[events.append])
    assert [type(event) for event in events if event.position == 3] == order


def test_events_carry_what_happened():
    events = []
    prices = table(A=[1, 2, 4, 5])
    run_by_hand(prices, Fixed(A=1), lag=1, capital=8, listeners=[events.append])
    filled, exited = (next(event for event in events if isinstance(event, kind)) for kind in (Filled, Exited))
    assert (filled.decided, filled.date, filled.shares["A"]) == (prices.index[1], prices.index[2], 2)
    assert (exited.start, exited.gross_return, exited.investors) == (prices.index[2], 0.25, 1000)


def test_an_order_fills_lag_bars_later_even_with_others_on_the_way():
    prices = table(A=[1, 2, 4, 8, 16, 32])
    result = run_by_hand(prices, Calling(lambda context: [context.position / 10]), lag=2)
    assert result.equity.tolist() == pytest.approx([1, 1, 1, 1.1, 1.1 * 1.2])
    assert result.weights.index.equals(prices.index[1:])


def test_a_decision_sees_exactly_the_window():
    prices = random_market(0)
    seen = contexts_of(prices, **SHORT)
    assert [context.position for context in seen] == list(range(40, 160, 5))
    pd.testing.assert_frame_equal(seen[1].returns, prices.pct_change().iloc[6:46], check_freq=False)
    assert seen[1].date == prices.index[45]


def test_an_expanding_window_starts_at_the_first_bar():
    assert [len(context.returns) for context in contexts_of(random_market(0), expanding=True, **SHORT)][:2] == [40, 45]


def test_no_array_of_a_context_leads_to_later_data():
    for array in (lambda context: context.prices.to_numpy(), lambda context: context.prices.index.to_numpy()):
        root = array(contexts_of(random_market(0), **SHORT)[0])
        while root.base is not None:
            root = root.base
        assert root.size <= 41 * 5


def test_a_strategy_that_changes_its_context_changes_nothing_else():
    def vandal(context):
        context.prices.iloc[:] = 1
        context.prices.columns = list("VWXYZ")
        return [0.2] * 5

    prices = random_market(0)
    expected = Backtest(prices, EqualWeight(), **SHORT).run().equity
    pd.testing.assert_series_equal(Backtest(prices, Calling(vandal), **SHORT).run().equity, expected)
    pd.testing.assert_frame_equal(prices, random_market(0))


def test_a_context_has_the_drifted_weights():
    seen = []
    strategy = Calling(lambda context: seen.append(context.weights.tolist()) or [0.5, 0.5])
    run_by_hand(table(A=[1, 1, 3], B=[1, 1, 1]), strategy)
    assert seen == [[0, 0], [0.75, 0.25]]


def test_weights_are_matched_by_name():
    result = run_by_hand(
        table(A=[1, 1, 2], B=[1, 1, 1], C=[1, 1, 1]), Calling(lambda _: pd.Series({"B": 0.2, "A": 0.7}))
    )
    assert result.weights.iloc[0].to_dict() == {"A": 0.7, "B": 0.2, "C": 0}


def test_a_monthly_schedule_takes_each_months_first_bar():
    result = run_by_hand(table(A=np.ones(70)), Fixed(A=1), rebalance="monthly")
    assert result.weights.index.strftime("%m-%d").tolist() == ["01-07", "02-03", "03-02", "04-01"]


@pytest.mark.parametrize(
    ("rebalance", "second"), [("weekly", "2020-01-13"), ("quarterly", "2020-04-01"), (3, "2020-01-10")]
)
def test_other_schedules(rebalance, second):
    assert run_by_hand(table(A=np.ones(70)), Fixed(), rebalance=rebalance).weights.index[1] == pd.Timestamp(second)


@pytest.mark.parametrize(
    ("freq", "moments", "window"), [("B", [5, 10, 15, 21], 756), ("W", [1, 2, 3, 4], 260), ("MS", [1, 2, 3], 120)]
)
def test_defaults_follow_the_frequency(freq, moments, window):
    settings = Backtest(table(freq, A=np.ones(800)), EqualWeight(), exits=ExitModel(take_profit=0.1)).settings
    assert (settings["exits"]["moments"], settings["window"], settings["rebalance"]) == (moments, window, moments[-1])
    assert json.loads(json.dumps(settings, allow_nan=False)) == settings


def test_the_same_closes_in_any_time_zone_give_the_same_run():
    prices = random_market(0)
    expected = Backtest(prices, EqualWeight(), **SHORT).run().equity
    for zone in ("America/New_York", "Asia/Tokyo"):
        pd.testing.assert_series_equal(
            Backtest(prices.tz_localize(zone), EqualWeight(), **SHORT).run().equity, expected
        )


def test_too_little_data_says_what_is_needed_and_what_to_lower():
    with pytest.raises(InputError, match=r"needs 779 bars .* there are 500: lower the window \(--window\) to 477"):
        Backtest(random_market(0, 500), EqualWeight())
    assert Backtest(random_market(0, 500), EqualWeight(), window=477).run().episodes["start"].nunique() == 1


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({"A": np.nan}, "NaN or an infinite weight for A"),
        ({"a": 1}, "weight for a, which is not among .* Did you mean 'A'"),
        (None, "returned nothing"),
        ([1], r"shape \(1,\) for 2 assets"),
        ({"A": "half"}, "not all numbers"),
        (pd.Series([1, 1], ["A", "A"]), "more than one weight for A"),
        (pd.DataFrame({"A": [1]}), "returned a DataFrame"),
    ],
)
def test_unfit_weights_get_one_sentence_with_the_date(answer, message):
    with pytest.raises(InputError, match=f"On 2020-01-07, the strategy Calling .*{message}"):
        run_by_hand(table(A=[1, 1, 1], B=[1, 1, 1]), Calling(lambda _: answer))


def test_a_fault_in_a_strategy_keeps_its_cause_and_names_the_date():
    with pytest.raises(StrategyError, match="on 2020-01-07") as raised:
        run_by_hand(table(A=[1, 1, 1]), Calling(lambda _: 1 / 0))
    assert isinstance(raised.value.__cause__, ZeroDivisionError)


def test_an_unattainable_target_names_the_date_and_the_highest():
    prices = table(A=1.01 ** np.arange(5), B=1.02 ** np.arange(5))
    with pytest.raises(InfeasibleError, match=r"on 2020-01-07.* 2%"):
        run_by_hand(prices, OrdinaryCVaR(target_return=0.03, on_infeasible="fail"))
    with (
        pytest.warns(BacktestWarning, match="Target dropped .4 times, first on 2020-01-07"),
        pytest.warns(ThinTailWarning),
    ):
        result = run_by_hand(prices, OrdinaryCVaR(target_return=0.03))
    assert result.forecasts["target_return"].isna().all()


def test_findings_on_a_users_own_frame_are_warned_of():
    prices = random_market(0)
    prices.iloc[100:, 0] /= 100
    with pytest.warns(DataWarning, match="100"):
        Backtest(prices, EqualWeight(), **SHORT).run()


def test_a_forecast_belongs_to_the_episode_that_its_fill_starts():
    prices = random_market(0, 51)
    forecasts = Backtest(prices, OrdinaryCVaR(), **SHORT).run().forecasts
    assert forecasts["start"].tolist() == [prices.index[41], prices.index[46], pd.NaT]


def test_changed_weights_lose_the_optimisers_forecast():
    class Halved(OrdinaryCVaR):
        def allocate(self, context):
            return super().allocate(context) / 2

    assert Backtest(random_market(0, 51), Halved(), **SHORT).run().forecasts.empty


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lag": -1}, "lag must"),
        ({"financing": 0.02}, r"Financing\(...\)"),
        ({"investor": 0.8}, r"Investor\(...\)"),
        ({"window": 2.5}, "window must"),
        ({"capital": 0}, "capital"),
        ({"rebalance": "M"}, "monthly"),
        ({"rebalance": ["01/02/2020"]}, "such as 2020-01-31"),
        ({"rebalance": ["1999-01-04"]}, "No date of rebalance"),
        ({"expanding": "no"}, "True or False"),
        ({"listeners": [1]}, "functions"),
        ({"window": 0}, "at least 1"),
        ({"window": "1y"}, "window 252"),
        ({"trading": 1}, r"Trading\(...\)"),
        ({"flows": 500}, "Deposits"),
        ({"flows": {"2020-03-02": -1}}, "takes all the capital"),
        ({"forecaster": "garch"}, "RiskForecaster"),
        ({"panic_market": "a"}, "Did you mean 'A'"),
        ({"panic_market": random_market(1, 90)["A"]}, "panic market A runs from"),
        ({"trade_from": "2020-01-20"}, "trade from 2020-03-02 or later .* to 10 or less"),
        ({"trade_from": "2020-08-13"}, "start earlier"),
        ({"trade_from": 50}, "must be a date"),
    ],
)
def test_bad_settings_are_refused_before_the_run(settings, message):
    with pytest.raises(InputError, match=message):
        Backtest(random_market(0), EqualWeight(), **SHORT | settings)


@pytest.mark.parametrize("make", [lambda: Investor(paths=10**400), lambda: Delisting(carry=10**20)])
def test_absurd_counts_are_refused(make):
    with pytest.raises(InputError, match="t most"):
        make()


def test_a_class_in_place_of_an_instance_is_explained():
    with pytest.raises(InputError, match=r"EqualWeight\(\)"):
        Backtest(random_market(0), EqualWeight)
