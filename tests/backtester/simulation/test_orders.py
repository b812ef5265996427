"""Whole shares and fees, against orders worked by hand."""

import numpy as np
import pandas as pd
import pytest

from backtester import Trading
from backtester.simulation.account import Account
from strategies import InputError
from strategies.valuation import Costs


def order(cash, prices, targets, held=0.0, rate=0.0, **terms):
    prices = np.array(prices, dtype=float)
    account = Account(cash, Costs(np.full(len(prices), rate))).under(
        Trading(**terms), pd.Index([*"ABCDEFGH"][: len(prices)])
    )
    account.shares += held
    return account, account.rebalance(np.array(targets, dtype=float), prices, np.ones(len(prices), dtype=bool))


@pytest.mark.parametrize(
    ("cash", "prices", "targets", "terms", "shares", "left"),
    [
        (1000, [300], [1], {"lot": 1}, [3], 100),
        # 8.57 and 13.3 shares round to 9 and 13, which cost 1,020: the one that was rounded up gives way.
        (1000, [70, 30], [0.6, 0.4], {"lot": 1}, [8, 13], 50),
        (1000, [61, 39], [0.6, 0.4], {"lot": 1}, [10, 10], 0),
        (1000, [100], [1], {"lot": 1, "fixed_fee": 1}, [9], 99),
        (1000, [3, 7], [0.5, 0.5], {"lot": {"A": 100}}, [100, 500 / 7], 200),
        (1000, [10, 20], [0.5, 0.5], {"fixed_fee": 5}, [49.5, 24.75], 0),
        (1010, [10], [1], {"per_share_fee": 0.1}, [100], 0),
        (1000, [10], [1], {"rate": 0.001, "minimum_fee": 10}, [99], 0),
        (1020, [10], [1], {"rate": 0.02, "minimum_fee": 10}, [100], 0),
        (1000, [10, 10], [0.996, 0.004], {"fixed_fee": 5}, [99.102, 0], 3.98),
        (1000, [30], [2], {"lot": 1}, [66], -980),
    ],
)
def test_a_first_purchase(cash, prices, targets, terms, shares, left):
    account, trade = order(cash, prices, targets, **terms)
    assert [*trade.shares, account.cash] == pytest.approx([*shares, left])


def test_an_odd_lot_is_sold_whole_and_never_oversold():
    assert order(0, [10, 10], [0, 1], held=[10.21, 0], lot=1)[1].shares.tolist() == [-10.21, 10]
    assert order(0, [10, 10], [0.001, 0.999], held=[160, 0], lot=100)[1].shares.tolist() == [-160, 100]


def test_an_overdraft_is_covered_by_selling_a_further_lot():
    account, trade = order(-110, [100], [1], held=10, lot=1, fixed_fee=2)
    assert (trade.shares[0], account.cash) == (-2, 88)


@pytest.mark.parametrize("seed", range(60))
def test_lots_and_fees_never_overdraw_and_stay_near_the_targets(seed):
    rng = np.random.default_rng(seed)
    prices, lot = rng.lognormal(3, 1.5, 8), [None, 1, 10][seed % 3]
    held, targets = rng.integers(0, 30, 8) * 10.0, rng.dirichlet(np.ones(8)) * (rng.random(8) < 0.8)
    fees = dict(zip(("fixed_fee", "minimum_fee", "per_share_fee"), rng.random(3) * [5, 9, 0.02], strict=True))
    cash = rng.uniform(-0.2, 1) * (held @ prices)
    account, trade = order(cash, prices, targets / targets.sum(), held, 0.002, lot=lot, **fees)
    assert account.cash >= 0
    assert (account.shares >= 0).all()
    assert account.value(prices) == pytest.approx(cash + held @ prices - trade.costs.sum())
    assert lot is None or (trade.shares % lot == 0).all()
    missed = account.shares * prices - targets / targets.sum() * account.value(prices)
    assert np.abs(missed).max() < 2 * (lot or 0) * prices.max() + 80


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"lot": 0}, "above 0"),
        ({"band": 5}, "5% is 0.05"),
        ({"fixed_fee": -1}, "at least 0"),
        ({"lot": {"a": 1}}, "'A'"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(InputError, match=message):
        order(1, [1], [1], **terms)
