import numpy as np
import pytest

from strategies.valuation import Terms


def fees_bar_by_bar(values, rates, fees):
    """What a short position's fees have cost by each bar, when they come out of cash that earns interest."""
    owed = [0.0]
    for value, rate, fee in zip(values[:-1], rates, fees, strict=True):
        owed.append(owed[-1] * (1 + rate) + fee * value)
    return np.array(owed)


def test_interest_compounds_from_bar_to_bar():
    assert Terms(cash_rate=0.1).interest([1, 3]) == pytest.approx([0.1, 0.331])
    assert Terms(cash_rate=np.array([0.1, 0.2, -0.5, 9])).interest([1, 2, 3]) == pytest.approx([0.1, 0.32, -0.34])


def test_a_stated_return_on_cash_comes_before_the_rate():
    assert Terms(cash_rate=0.5, cash_return=0.02).interest([1, 3]).tolist() == [0.02, 0.02]
    assert Terms(cash_return=[0.02, 0.03]).interest([1, 3]).tolist() == [0.02, 0.03]


def test_the_defaults_charge_and_earn_nothing():
    assert Terms().interest([2]).tolist() == Terms().fees_on_shorts(np.array([1.0, 2.0]), [2]).tolist() == [0]


def test_a_fee_is_on_the_value_at_the_bar_before_and_loses_interest_from_the_next():
    found = Terms(cash_rate=0.1, borrow_fee=0.01).fees_on_shorts(np.array([100.0, 200.0, 900.0]), [1, 2])
    assert found == pytest.approx([1, 1.1 + 2])


def test_between_known_bars_the_value_moves_in_a_straight_line():
    rates, fees = np.array([0.01, 0.05, 0, 0.02, 0.03, 0.04, 9]), np.array([0.01, 0.02, 0.03, 0.01, 0, 0.05, 9])
    paths = np.array([[10, 12, 14, 11, 8, 5, 7], [1, 2, 3, 4, 5, 6, 1]], dtype=float)

    found = Terms(cash_rate=rates, borrow_fee=fees).fees_on_shorts(paths.T[[0, 2, 5, 6]], [2, 5, 6])

    expected = [fees_bar_by_bar(path, rates[:6], fees[:6])[[2, 5, 6]] for path in paths]
    assert pytest.approx(np.array(expected)) == found.T
