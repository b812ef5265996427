import numpy as np
import pandas as pd
import pytest

from datafeeds import inspect_prices, simulated_market
from tests.datafeeds.helpers import random_walk


def kinds(prices):
    return [(finding.kind, finding.asset, finding.date) for finding in inspect_prices(prices)]


def with_move(factor, until=None):
    prices = random_walk()
    prices.iloc[100:, 1] *= prices.iloc[99, 1] / prices.iloc[100, 1]
    prices.iloc[100:until, 1] *= factor
    return prices


@pytest.mark.parametrize(
    ("factor", "kind", "words"),
    [
        (0.505, "split", "2-for-1"),
        (2 / 3, "split", "3-for-2"),
        (0.095, "split", "10-for-1"),
        (5.1, "split", "1-for-5 reverse"),
        (102, "unit", "100×"),
        (0.001, "unit", "1,000×"),
        (0.29, "jump", "-71%"),
    ],
)
def test_jumps(factor, kind, words):
    prices = with_move(factor)
    assert kinds(prices) == [(kind, "B", prices.index[100])]
    assert words in inspect_prices(prices)[0].message


@pytest.mark.parametrize("factor", [0.78, 0.62, 0.55, 0.45, 1.5, 1.8])
def test_a_crash_or_a_takeover_is_let_pass(factor):
    assert kinds(with_move(factor)) == []


def test_one_wrong_price_is_one_finding():
    prices = with_move(1.7, until=101)
    assert kinds(prices) == [("spike", "B", prices.index[100])]


def test_a_split_is_seen_across_a_gap():
    prices = with_move(0.25)
    prices.iloc[99, 1] = np.nan
    assert kinds(prices) == [("split", "B", prices.index[100]), ("gap", "B", prices.index[99])]


def test_stale_runs():
    prices = random_walk()
    prices.iloc[50:70, 0] = prices.iloc[50, 0]
    prices.iloc[50:55, 1] = prices.iloc[50, 1]
    assert kinds(prices) == [("stale", "A", prices.index[50])]
    assert "for 20 bars" in inspect_prices(prices)[0].message


def test_listing_late_and_delisting_are_not_gaps():
    prices = random_walk()
    prices.iloc[:50, 0] = prices.iloc[-50:, 1] = prices["C"] = np.nan
    assert kinds(prices) == []


def test_holidays_are_a_calendar_and_a_suspension_is_a_gap():
    prices = random_walk()
    prices.iloc[[10, 40, 70, 71], 0] = prices.iloc[20, 1] = prices.iloc[100:120, 2] = np.nan
    assert kinds(prices) == [("gap", "C", prices.index[100]), ("calendar", None, None)]
    assert "A misses 4, B misses 1." in inspect_prices(prices)[1].message


def test_holes_and_odd_spacing_in_the_dates():
    prices = random_walk()
    assert kinds(prices.drop(prices.index[100:130])) == [("spacing", None, prices.index[99])]
    assert kinds(prices[::10]) == [("spacing", None, None)]
    assert kinds(pd.concat([prices[:280:5], prices[280:]])) == [("spacing", None, prices.index[280])]


def test_many_assets_are_summarised():
    prices = random_walk(assets=range(500))
    prices.iloc[100:] /= 100
    found = inspect_prices(prices)
    assert len(found) == 6
    assert found[-1].message.startswith("495 more assets")


@pytest.mark.parametrize("seed", range(3))
def test_fat_tails_are_not_suspicious(seed):
    assert kinds(simulated_market(seed)) == kinds(simulated_market(seed)[::21]) == []
