import numpy as np
import pandas as pd
import pytest

from backtester.paper import running
from backtester.paper.normal_market import NormalMarket, no_history
from strategies import Context, ExitModel


def test_the_market_is_table_5_with_independent_months():
    market = NormalMarket.draw(4000, np.random.default_rng(0))
    scenarios = market.generate(Context(no_history(), ExitModel((3, 12))))
    for quarter, year in (scenarios.samples, scenarios.paths.samples):
        assert quarter.mean(axis=0)[[0, 5]] == pytest.approx([0.1898 / 4, 0.0809 / 4])
        assert quarter.std(axis=0)[[2, 5]] == pytest.approx([0.0789 / 2, 0.3491 / 2], rel=0.02)
        assert np.corrcoef(year.T)[[1, 2, 4], [3, 5, 5]] == pytest.approx([0.78, -0.11, 0.69], abs=0.02)
    quarter, year = scenarios.paths.samples
    assert np.corrcoef(quarter[:, 0], (year - quarter)[:, 0])[0, 1] == pytest.approx(0, abs=0.02)


def test_the_error_is_the_batches_standard_error_about_the_whole():
    parts = [pd.Series([value]) for value in (4.0, 7.0, 7.0)]
    row = running._with_error(pd.Series([5.0]), pd.Series([6.0]), parts).iloc[0]
    assert row.to_dict() == pytest.approx({"paper": 5, "ours": 6, "difference": 1, "error": (6 / (3 * 2)) ** 0.5})
