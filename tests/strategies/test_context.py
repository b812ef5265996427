import numpy as np
import pandas as pd
import pytest

from strategies import Context, InputError, Strategy
from strategies.testing import check_strategy
from tests.markets import random_market

PRICES = random_market(0)


def test_the_past_is_fetched_once_when_first_read_and_cannot_be_changed():
    calls = []
    context = Context(PRICES[["C", "A"]].iloc[-20:], past=lambda: calls.append(1) or PRICES.copy())
    assert calls == []
    pd.testing.assert_frame_equal(context.past, PRICES[["C", "A"]], check_freq=False)
    with pytest.raises(ValueError, match="read-only"):
        context.past.iloc[0, 0] = 1.0
    assert (context.past_window.values.shape, calls) == ((160, 2), [1])


def test_without_a_longer_past_the_window_is_the_past():
    pd.testing.assert_frame_equal(Context(PRICES).past, PRICES, check_freq=False)


@pytest.mark.parametrize(
    ("past", "message"), [(PRICES, "must end on the decision's date"), (PRICES.iloc[:50, :4], "no prices for E")]
)
def test_a_past_that_reaches_later_or_lacks_an_asset_is_refused(past, message):
    with pytest.raises(InputError, match=message):
        _ = Context(PRICES.iloc[30:50], past=past.copy).past


def test_the_market_is_an_equal_mix_an_asset_or_the_mix_that_tracks_a_series():
    index = (1 + PRICES.pct_change().fillna(0) @ [0.5, 0, 0.7, 0, 0]).cumprod()
    assert Context(PRICES).market_weights.tolist() == [0.2] * 5
    assert Context(PRICES, market="B").market_weights.tolist() == [0, 1, 0, 0, 0]
    assert Context(PRICES, market=index.copy).market_weights.tolist() == pytest.approx([0.5, 0, 0.7, 0, 0])
    with pytest.raises(InputError, match="market Z is not among the assets"):
        _ = Context(PRICES, market="Z").market_weights


def test_the_check_of_a_strategy_offers_all_of_the_past_and_nothing_later():
    seen = []

    class Looking(Strategy):
        def allocate(self, context):
            seen.append((len(context.past), context.position + 1, context.past.index[-1] == context.date))
            return np.zeros(len(context.assets))

    check_strategy(Looking(), window=30)
    assert max(seen)[0] > 100
    assert all(length == wanted and ends_now for length, wanted, ends_now in seen)
