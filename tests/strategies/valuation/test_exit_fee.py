"""Fees that fall with the time held, on monthly prices that never move."""

import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, Holdings, advise, assess
from strategies import ExitFee, ExitModel, FixedWeights, InputError, OrdinaryCVaR, WCVaRNoInfo
from strategies.market import PriceHistory
from strategies.valuation import Costs, Lots
from tests.markets import Calling, table

PRICES = table("ME", A=[10] * 40, B=[20] * 40)
DATES = PRICES.index
STEPS = {"A": {"3m": 0.04, "1y": 0.02}}
STAYING = ExitModel((1, 6), intensity=0, take_profit=None)


def on_leaving(model, months, order=(-100.0, -100.0)):
    costs = Costs(np.zeros(2), (model,), PriceHistory(PRICES, 0).known(39))
    return costs.on_exit(months, at_horizon=True).of(np.array(order)).tolist()


@pytest.mark.parametrize(
    ("months", "steps", "tapered"), [(0, 4, 4), (2, 4, 8 / 3), (3, 2, 2), (9, 2, 2 / 3), (12, 0, 0)]
)
def test_the_fee_falls_in_steps_or_in_straight_lines(months, steps, tapered):
    assert on_leaving(ExitFee(STEPS), months) == pytest.approx([steps, 0])
    assert on_leaving(ExitFee(STEPS, taper=True), months) == pytest.approx([tapered, 0])


def test_days_are_calendar_days_a_plain_rate_lasts_and_purchases_are_free():
    fees = ExitFee({"A": {"90d": 0.02}, "*": 0.01})
    assert [on_leaving(fees, months) for months in (2, 3, 900)] == [[2, 1], [0, 1], [0, 1]]
    assert on_leaving(fees, 2, (100.0, 100.0)) == [0, 0]


@pytest.mark.parametrize(
    ("fees", "message"),
    [
        (0.02, "by asset"),
        ({"A": {"3m": 0.01, "1y": 0.02}}, "must fall"),
        ({"A": {90: 0.01}}, "its unit"),
        ({"A": 2}, "too much"),
    ],
)
def test_a_fee_that_makes_no_sense_is_refused(fees, message):
    with pytest.raises(InputError, match=message):
        ExitFee(fees)


def test_lots_are_sold_oldest_first_and_covering_a_short_buys_none():
    lots = Lots.opened(np.array([5.0, -3])).after(np.array([8.0, 0]), DATES[1]).after(np.array([9.0, 2]), DATES[2])
    lots = lots.after(np.array([2.0, 2]), DATES[3])
    assert (lots.opening.tolist(), lots.shares.tolist()) == ([0, 0], [[1, 0], [1, 2]])
    assert DATES[1:3].equals(pd.DatetimeIndex(lots.dates))


def test_the_account_pays_by_the_age_of_each_purchase():
    # 400 is bought at month 1 and 200 at month 5. At month 7 all is sold: 2% on the first and 4% on the second.
    weights = {1: 0.4, 5: 0.6, 7: 0.0}
    strategy = Calling(lambda context: {"A": weights[max(bar for bar in weights if bar <= context.position)]})
    run = Backtest(
        PRICES, strategy, exits=STAYING, window=1, lag=0, rebalance=2, capital=1000, cost=ExitFee(STEPS)
    ).run()
    assert run.trades["cost"].tolist() == pytest.approx([0, 0, 8 + 8])
    outcomes = run.forecast_outcomes.set_index(["date", "moment"])["return"]
    assert outcomes[PRICES.index[7], 6] == pytest.approx(-0.016)


@pytest.mark.parametrize(("held", "expected"), [(None, [0.04, 0.02]), ("2m", [0.02, 0.02]), ({"A": "6m"}, [0.02, 0])])
def test_holdings_have_aged_already(held, expected):
    found = assess(PRICES, {"A": 1}, exits=STAYING, cost=ExitFee(STEPS, held), window=20)
    assert found.forecast.by_moment["cvar"].tolist() == pytest.approx(expected)


def test_new_purchases_start_afresh_beside_old_holdings():
    terms = {"exits": STAYING, "cost": ExitFee(STEPS, "1y"), "window": 20, "holdings": {"A": 0.25, "B": 0.75}}
    assert advise(PRICES, FixedWeights({"A": 1}), **terms).forecast.by_moment["cvar"].tolist() == pytest.approx(
        [0.03, 0.015]
    )


def test_only_a_strategy_that_may_leave_early_minds_a_fee_that_has_lapsed_by_the_horizon():
    prices = PRICES.assign(A=10 * 1.001 ** np.arange(40))
    terms = {"exits": STAYING, "cost": ExitFee({"A": {"3m": 0.04}}), "window": 20}
    assert advise(prices, OrdinaryCVaR(), **terms).weights.tolist() == [1, 0]
    advice = advise(prices, WCVaRNoInfo(), **terms)
    assert (advice.weights.tolist(), advice.ignoring_exit.weights.to_dict()) == ([0, 1], {"A": 1})


@pytest.mark.parametrize(
    ("bought", "sold", "fee"),
    [
        ("2021-02-15", "2021-05-14", 4),
        ("2021-02-15", "2021-05-15", 2),
        ("2020-11-30", "2021-02-28", 2),
        ("2020-03-02", "2021-03-01", 2),
        ("2020-03-02", "2021-03-02", 0),
    ],
)
def test_the_accounts_own_lots_age_by_the_calendar(bought, sold, fee):
    known = PriceHistory(pd.DataFrame({"A": [10.0, 10]}, pd.DatetimeIndex([bought, sold])), 0, 252).known(1)
    lots = Lots.opened(np.zeros(1)).after(np.array([10.0]), pd.Timestamp(bought))
    assert Costs(np.zeros(1), (ExitFee(STEPS),), known, lots=lots).of(np.array([-100.0])) == pytest.approx([fee])


def test_a_last_rate_can_go_on_for_ever():
    fees = {"A": {"6m": 0.04, "after": 0.01}}
    assert [on_leaving(ExitFee(fees), months)[0] for months in (3, 6, 99)] == pytest.approx([4, 1, 1])
    assert [on_leaving(ExitFee(fees, taper=True), months)[0] for months in (3, 6, 99)] == pytest.approx([2.5, 1, 1])


def test_a_fee_or_a_time_held_that_could_not_apply_is_refused():
    with pytest.raises(InputError, match="A has an exit fee, but counts as another asset"):
        assess(PRICES, Holdings({"A": 1.0}).mapped({"A": "B"}), cost=ExitFee(STEPS), window=20)
    with pytest.raises(InputError, match="B, which has no exit fee"):
        ExitFee(STEPS, {"B": "1y"})
