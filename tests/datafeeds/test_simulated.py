import numpy as np
import pandas as pd
import pytest

from datafeeds import simulated_market

# Read off the paper's Table 1.
MEANS = [0.0330, 0.0254, 0.0006, 0.0146, 0.0344, 0.0340, 0.0274, 0.0274, 0.0102, 0.0119]
VARIANCES = [6.2403, 4.7073, 2.5213, 4.7663, 8.5535, 5.7858, 5.4695, 6.7661, 4.3867, 3.8311]
LAST_COLUMN = [1.3818, 1.1087, 0.6455, 0.8293, 1.3433, 1.2756, 0.8940, 1.0968, 1.2468, 3.8311]


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_moments_are_the_papers_and_the_tails_are_fat(seed):
    returns = simulated_market(seed).pct_change().dropna()
    np.testing.assert_allclose(100 * returns.mean(), MEANS, atol=1e-11)
    np.testing.assert_allclose(1e4 * returns.var(), VARIANCES, rtol=1e-10)
    np.testing.assert_allclose(1e4 * returns.cov()["SIM10"], LAST_COLUMN, rtol=1e-10)
    assert returns.kurt().min() > 1
    assert returns.abs().mean(axis=1).autocorr() > 0.2


def test_the_market_is_seeded_and_says_that_it_is_simulated():
    market = simulated_market()
    assert (market.shape, market.index[0]) == ((2711, 10), pd.Timestamp("1994-01-04"))
    assert market.equals(simulated_market(0))
    assert not market.equals(simulated_market(1))
    assert market.attrs["simulated"] is True
    assert "simulated" in market.attrs["source"]
