import pickle
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from backtester import Backtest, Comparison, Delisting, Financing, Investor, Trading, compare
from strategies import Constraints, Context, EqualWeight, ExitModel, OrdinaryCVaR, RiskForecaster, Scenarios
from tests.markets import Fixed, random_market, run_by_hand, table

pytestmark = pytest.mark.filterwarnings("ignore::backtester.BacktestWarning", "ignore::strategies.ThinTailWarning")

EXITS = ExitModel((2, 5), take_profit=0.02, stop_loss=0.03)


@dataclass(frozen=True)
class Counting(RiskForecaster):
    dates: list = field(default_factory=list)

    def forecast(self, context, *args, **kwargs):
        self.dates.append(context.date)
        return super().forecast(context, *args, **kwargs)


def run(prices=None, strategy=None, **settings):
    prices = random_market(0) if prices is None else prices
    return Backtest(prices, strategy or Fixed(A=0.6, B=0.3), **{"exits": EXITS, "window": 40} | settings).run()


def test_a_forecast_is_what_the_past_and_the_belief_gave_on_that_day():
    found = run(investor=Investor(intensity=9, stop_loss=None)).risk_forecasts()
    context = Context(random_market(0)[: found.index[7]], EXITS)
    expected = RiskForecaster().forecast(context, {"A": 0.6, "B": 0.3}, lag=1)
    assert found.iloc[7].tolist() == pytest.approx([expected.var, expected.cvar])


def cvar_by_hand(weights, beta=0.75, **settings):
    """The first two forecasts of a run on flat monthly prices. On four paths A returns −20%, −10%, 0 and 10%."""
    forecaster = RiskForecaster(scenarios=Scenarios.from_paths([[[-0.2], [-0.1], [0], [0.1]]], assets="A"))
    result = run_by_hand(table("MS", A=[1] * 5), Fixed(**weights), beta=beta, forecaster=forecaster, **settings)
    return result.risk_forecasts()["cvar"].tolist()[:2]


@pytest.mark.parametrize(("beta", "loss"), [(0.25, 0.1), (0.5, 0.15), (0.75, 0.2)])
def test_forecasts_are_at_the_runs_beta(beta, loss):
    assert cvar_by_hand({"A": 1}, beta) == pytest.approx([loss, loss])


def test_forecasts_count_the_fee_on_a_short_position():
    fee = Financing(borrow_fee=1.01**12 - 1)
    assert cvar_by_hand({"A": -0.5}, financing=fee) == pytest.approx([0.5 * (0.1 + 0.01)] * 2)


def test_only_the_first_forecast_pays_for_buying_a_portfolio_that_is_then_kept():
    assert cvar_by_hand({"A": 1}, cost=0.01) == pytest.approx([1 - 0.8 / 1.01, 0.2])


def test_each_forecast_earns_the_cash_rate_of_its_own_day():
    rates = pd.Series((1 + np.arange(5) / 100) ** 12 - 1, table("MS", A=[1] * 5).index)
    assert cvar_by_hand({"A": 0.5}, financing=Financing(rates)) == pytest.approx([0.1 - 0.005, 0.1 - 0.01])


def test_forecasts_do_not_see_later_prices_or_changes_to_the_callers_table():
    prices = random_market(0)
    result = run(prices, cost=0.002)
    prices.iloc[100:] *= 0.5
    expected = run(prices, cost=0.002).risk_forecasts()
    prices.iloc[50:] *= 3
    assert result.risk_forecasts()[: prices.index[99]].equals(expected[: prices.index[99]])
    assert (result.risk_forecasts()["cvar"].iloc[-1] < expected["cvar"].iloc[-1]).all()


def test_forecasts_wait_until_read_and_equal_weights_share_them():
    forecaster = Counting(paths=200)
    runs = compare(random_market(0), [EqualWeight(), EqualWeight()], exits=EXITS, window=40, forecaster=forecaster)
    assert not forecaster.dates
    first, second = (result.risk_forecasts() for result in runs.values())
    assert first.equals(second)
    assert forecaster.dates == list(first.index)


def test_a_result_is_pickled_with_what_it_needs_to_forecast():
    assert pickle.loads(pickle.dumps(run())).risk_forecasts().equals(run().risk_forecasts())


def test_a_benchmark_is_forecast_from_its_own_earlier_prices():
    runs = compare(random_market(0), [Fixed(C=1)], exits=EXITS, window=40, benchmark="C")
    own, held = (result.risk_forecasts() for result in runs.values())
    pd.testing.assert_frame_equal(own, held)


def test_too_little_history_gives_no_forecast():
    assert run(window=3).risk_forecasts()["cvar"].isna().tolist()[:3] == [True, True, False]


@pytest.mark.parametrize("rules", [EXITS, ExitModel((2, 5), panic=5, trailing_stop=0.01)])
def test_outcomes_are_the_accounts_holding_periods_when_it_is_left_alone(rules):
    terms = {"cost": 0.004, "financing": Financing(0.3, 0.5), "lag": 0, "exits": rules}
    result = run(strategy=Fixed(A=0.9, B=-0.4), **terms)
    columns = ["start", "end", "return", "gross_return", "probability"]
    pd.testing.assert_frame_equal(result.forecast_outcomes[columns], result.episodes[columns], atol=1e-12, rtol=0)


def test_an_outcome_bears_a_delisting_and_not_what_came_after():
    prices = table(A=[10, 10, 8, np.nan, np.nan, 30], B=[1] * 6)
    result = run_by_hand(prices, Fixed(A=0.5), (1, 2, 4), delisting=Delisting(1, 0.25), rebalance=9)
    assert result.forecast_outcomes["return"].tolist() == pytest.approx([-0.1, -0.1, -0.2])


def test_constant_weights_are_scored_as_a_backtest_of_them_is():
    result = run()
    weights = result.source.constant(pd.Series({"A": 0.6, "B": 0.3}), 40, 5)
    assert result.source.risk_forecasts(weights).equals(result.risk_forecasts())
    assert result.source.outcomes(weights).equals(result.forecast_outcomes)


class Switching(OrdinaryCVaR):
    """Knows the true law, and holds the calm asset or the wild one at random."""

    SPREADS = np.array([0.003, 0.015])

    def make_scenarios(self, context):
        quantiles = stats.norm.ppf((np.arange(200) + 0.5) / 200)[:, None]
        return Scenarios([np.expm1(quantiles * self.SPREADS * 8**0.5)], assets=context.assets)

    def make_constraints(self, context):
        return Constraints(min_weight={context.rng().choice(["A", "B"]): 1.0})


def test_a_prediction_is_tested_on_its_own_portfolio_though_the_account_has_moved_on():
    values = np.exp(np.random.default_rng(1).normal(0, Switching.SPREADS, (500, 2)).cumsum(axis=0))
    result = run(table(A=values[:, 0], B=values[:, 1]), Switching(), exits=ExitModel((8,), 0, None), rebalance=2)
    fills = np.arange(41, 492, 2)
    losses = ((1 - values[fills + 8] / values[fills]) * result.weights[: len(fills)]).sum(axis=1)
    breaches = (losses > result.forecasts["var"][: len(fills)]).mean()
    assert result.promises().tests.loc["var", ["realised", "verdict"]].tolist() == [
        pytest.approx(breaches),
        "consistent",
    ]
    assert result.forecast_scores().at["in_sample", "breach_rate"] == pytest.approx(breaches)


def test_a_prediction_is_tested_on_its_own_portfolio_though_the_account_could_not_buy_it():
    exact, coarse = (run(strategy=OrdinaryCVaR(), capital=150, trading=Trading(lot=lot)) for lot in (None, 1))
    pd.testing.assert_frame_equal(exact.promises().outcomes, coarse.promises().outcomes)


def test_panic_sensitivity_is_a_run_with_that_investor():
    found, panicking = run().panic_sensitivity([1, 30]), run(investor=Investor(panic=30))
    assert found["exit_cvar"].tolist() == pytest.approx([run().metrics["exit_cvar"], panicking.metrics["exit_cvar"]])
    assert found.at[30, "chance"] > found.at[1, "chance"]
    calmer = run(investor=Investor(panic=30, intensity=0.1))
    assert panicking.sensitivity([0.1]).at[0.1, "exit_mean"] == pytest.approx(calmer.metrics["exit_mean"])


def test_a_local_search_and_a_test_on_the_wrong_portfolio_are_remarked_on():
    result = run(strategy=OrdinaryCVaR(), rebalance=3)
    local = replace(result, name="local", forecasts=result.forecasts.assign(refinement="local"))
    assert "local search" not in " ".join(result.remarks)
    assert "local search" in " ".join(Comparison([result, local]).remarks)
    assert "format 1" in replace(result, source=None).remarks[-1]


def test_a_withdrawal_on_the_day_of_a_decision_is_not_forecast_as_a_trade():
    prices = table(A=[10] * 40)
    terms = {"window": 15, "rebalance": 5, "capital": 1000, "cost": 0.001, "flows": {prices.index[25]: -990}}
    run = run_by_hand(prices, Fixed(A=1), **terms)
    # The price never moves and the one asset is held already, so there is nothing to lose.
    assert run.risk_forecasts().loc[prices.index[25], "cvar"] == pytest.approx(0, abs=1e-5)
