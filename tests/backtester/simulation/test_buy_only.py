"""Buying toward a target with no sales, against orders worked by hand and a search of every order."""

from itertools import product

import numpy as np
import pytest

from backtester import Trading
from tests.backtester.simulation.test_orders import order
from tests.markets import Fixed, run_by_hand, table


@pytest.mark.parametrize(
    ("cash", "prices", "held", "targets", "terms", "shares"),
    [
        (400, [10, 10], [60, 0], [0.5, 0.5], {}, [0, 40]),
        (1400, [10, 10], [60, 0], [0.5, 0.5], {}, [40, 100]),
        (405, [10, 10], [60, 0], [0.5, 0.5], {"fixed_fee": 6}, [0, 39]),
        (450, [10, 1], [60, 0], [0.5, 0.5], {"lot": 100}, [0, 400]),
        (404, [10, 10], [60, 0], [0.5, 0.5], {"lot": {"A": 1}, "rate": 0.01}, [0, 40]),
        # B lacks 300 and the target's cash 200, so each is left 50 short.
        (400, [10, 10], [60, 0], [0.5, 0.3], {}, [0, 25]),
        (400, [10, 10], [60, 0], [1.5, -0.5], {}, [40, 0]),
        (90, [10, 100], [60, 0], [0.5, 0.5], {}, [0, 0]),
    ],
)
def test_purchases_by_hand(cash, prices, held, targets, terms, shares):
    assert order(cash, prices, targets, held, buy_only=True, **terms)[1].shares == pytest.approx(shares)


@pytest.mark.parametrize("seed", range(40))
def test_no_order_of_whole_shares_comes_nearer_the_target(seed):
    rng = np.random.default_rng(seed)
    prices, held, cash = rng.uniform(20, 200, 3), rng.integers(0, 9, 3), rng.uniform(100, 600)
    targets = rng.dirichlet(np.ones(3))
    gaps = targets * (cash + held @ prices) - held * prices
    orders = np.array(list(product(*(range(int(most) + 1) for most in np.ceil(np.maximum(gaps, 0) / prices)))))

    def distance(shares):
        return np.sqrt(((gaps - shares * prices) ** 2).sum(axis=-1) + (cash - shares @ prices) ** 2)

    account, fill = order(cash, prices, targets, held, buy_only=True)
    assert account.cash >= 0
    assert distance(fill.shares) <= distance(orders[orders @ prices <= cash]).min() + 1e-9


def test_a_backtest_steers_with_its_flows_and_sells_only_for_a_withdrawal():
    prices = table(A=[10, 10, 20, 20, 20, 20], B=[10] * 6)
    flows = {prices.index[3]: 300, prices.index[5]: -100}
    run = run_by_hand(prices, Fixed(A=0.5, B=0.5), capital=1000, flows=flows, trading=Trading(buy_only=True))
    assert run.trades[["asset", "shares"]].to_numpy().tolist() == [["A", 50], ["B", 50], ["B", 30], ["A", -5]]
    assert run.equity.iloc[-1] == 1700


@pytest.mark.parametrize("targets", [[0.65, 0.65], [1.2, -0.2]])
def test_a_withdrawal_is_never_borrowed(targets):
    account, _ = order(-100, [10, 10], targets, [50, 50], buy_only=True)
    assert (account.cash, account.shares.sum()) == (0, 90)
