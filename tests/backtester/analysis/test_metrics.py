import empyrical
import numpy as np
import pandas as pd
import pytest

from backtester import Financing, compare
from backtester.analysis.metrics import account_figures, effective_holdings, ratio_merit
from tests.markets import BuyOnce, Calling, Fixed, run_by_hand, table


def metrics_of(prices, **settings):
    return run_by_hand(prices, Fixed(A=1), **settings).metrics


def test_the_first_bar_counts_in_the_drawdown():
    assert metrics_of(table(A=[1, 1, 0.9, 0.8]))["max_drawdown"] == pytest.approx(0.2)


def test_three_prices_are_two_returns():
    metrics = metrics_of(table("MS", A=[100, 100, 110, 99]))
    assert metrics["total_return"] == pytest.approx(-0.01)
    assert metrics["cagr"] == pytest.approx(0.99**6 - 1)


def test_weekly_returns_are_annualised_by_weeks():
    assert metrics_of(table("W", A=1.006 ** np.arange(28)))["cagr"] == pytest.approx(0.365, abs=5e-4)


def test_downside_deviation_averages_over_all_bars():
    ledger = pd.DataFrame({"equity": np.cumprod([1, 1.1, 0.9, 1.1, 0.9]), "cash_index": 1.0})
    assert account_figures(ledger, 1)["downside_deviation"] == pytest.approx([0.0707], abs=5e-5)


def test_the_risk_free_rate_is_annual_and_leaves_the_total_return_alone():
    metrics = metrics_of(table("MS", A=[100, 100, 103, 104.03]), financing=Financing(cash_rate=0.01))
    assert metrics["total_return"] == pytest.approx(0.0403)
    assert metrics["sharpe"] == pytest.approx((0.02 - (1.01 ** (1 / 12) - 1)) / (0.01 * 2**0.5) * 12**0.5)


def test_warm_up_enters_no_statistic():
    prices = table("MS", A=[*np.linspace(9, 1, 12), *1.01 ** np.arange(13)])
    metrics = metrics_of(prices, window=12)
    assert metrics["cagr"] == pytest.approx(0.1268, abs=5e-5)
    assert metrics["max_drawdown"] == 0


def test_a_riskless_curve_has_no_sharpe_ratio():
    assert np.isnan(metrics_of(table(A=1.01 ** np.arange(9)))["sharpe"])


def test_turnover_and_costs_are_a_years():
    flat = table("MS", A=[1] * 8, B=[1] * 8)
    switch_once = Calling(lambda context: {"A": 1} if context.position < 4 else {"B": 1})
    assert run_by_hand(flat, switch_once).metrics["turnover"] == pytest.approx((1 + 2) / 0.5)
    assert run_by_hand(flat, BuyOnce(A=1), cost=0.01).metrics["costs"] == pytest.approx(0.01 / 1.01 / 0.5)


def test_effective_holdings_count_equal_positions():
    assert effective_holdings(np.array([[0.25, 0.25, 0], [0, 0, 0], [0.5, -0.5, 0.5]])) == pytest.approx(2.5)


def test_a_selection_of_blocks_has_the_figures_of_their_returns_joined():
    rng = np.random.default_rng(0)
    returns, block, chosen = rng.normal(0, 0.03, 60), np.sort(rng.integers(6, size=60)), rng.random((20, 7)) < 0.6
    found = account_figures(
        pd.DataFrame({"equity": np.cumprod(np.r_[1, 1 + returns]), "cash_index": 1.0}), 252, block, chosen
    )
    peers = {
        "total_return": empyrical.cum_returns_final,
        "cagr": empyrical.annual_return,
        "volatility": empyrical.annual_volatility,
        "sharpe": empyrical.sharpe_ratio,
        "sortino": empyrical.sortino_ratio,
        "max_drawdown": lambda joined: -empyrical.max_drawdown(joined),
    }
    for name, peer in peers.items():
        assert found[name] == pytest.approx([peer(returns[row[block]]) for row in chosen], nan_ok=True)


def test_nothing_ranks_above_what_beats_it_on_both_mean_and_risk():
    grid = [-0.5, -0.01, 0, 0.001, 0.02, 3]
    mean, risk = np.array([(mean, risk) for mean in grid for risk in grid if mean >= -risk]).T
    score = ratio_merit(mean, risk)
    dominates = (mean[:, None] >= mean) & (risk[:, None] <= risk) & ~np.eye(len(mean), dtype=bool)
    assert (score[:, None] > score)[dominates].all()
    assert np.argsort(ratio_merit([0.01, 0.03, 0.02], [0.1, 0.6, 0.05])).tolist() == [1, 0, 2]


@pytest.mark.parametrize("metric", ["exit_ratio", "any_day_ratio", "sharpe", "sortino"])
def test_the_milder_of_two_losers_ranks_first_though_its_ratio_is_lower(metric):
    shocks = np.random.default_rng(0).normal(size=400)
    shocks -= shocks.mean()
    prices = table(MILD=np.cumprod(0.998 + 0.004 * shocks), AWFUL=np.cumprod(0.997 + 0.02 * shocks))
    runs = compare(prices, {"awful": Fixed(AWFUL=1), "mild": Fixed(MILD=1)}, window=5)
    assert runs.metrics[metric].idxmax() == "awful"
    assert runs.ranking(metric) == ["mild", "awful"]


def test_the_drawdown_of_a_ruin_is_measured_from_the_highest_peak():
    result = run_by_hand(table(A=[10, 10, 5, 23]), BuyOnce(A=-1))
    assert result.metrics["max_drawdown"] == pytest.approx(1 + 0.3 / 1.5)


def test_on_an_irregular_calendar_a_year_is_a_year_of_dates():
    months = pd.date_range("2000-01-01", "2012-01-01", freq="MS")
    dates = months.union(months[2:60:3] + pd.Timedelta(days=17))
    prices = pd.DataFrame({"A": 1.1 ** ((dates - dates[0]).days / 365.25)}, dates)
    metrics = run_by_hand(prices, Fixed(A=1), flows=pd.Series(3.0, dates[[9, 100]])).metrics
    assert [metrics["cagr"], metrics["money_weighted_return"]] == pytest.approx([0.1, 1.1 ** (365 / 365.25) - 1])


def test_flows_move_the_money_weighted_return_and_no_other():
    prices = table("YE", A=[1, 1, 2, 1])
    result = run_by_hand(prices, Fixed(A=1), flows=pd.Series({prices.index[2]: 1.0}))
    assert result.returns.tolist() == pytest.approx([1, -0.5])
    assert result.metrics["total_return"] == pytest.approx(0)
    assert result.metrics["money_weighted_return"] == pytest.approx(1.75**0.5 - 1.5)  # g² + g = 1.5
