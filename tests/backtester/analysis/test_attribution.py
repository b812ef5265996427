import empyrical
import pytest

from backtester import Backtest, Delisting, Deposits, Financing, Trading, compare
from strategies import EqualWeight, ExitModel
from tests.markets import BuyOnce, Calling, Fixed, random_market, run_by_hand, table

pytestmark = pytest.mark.filterwarnings("ignore::backtester.BacktestWarning")


@pytest.mark.parametrize(("freq", "period", "bars"), [("B", "daily", 252), ("ME", "monthly", 12)])
def test_figures_against_a_benchmark_are_empyricals(freq, period, bars):
    prices = table(freq, **{name: column.to_numpy() for name, column in random_market(2).items()})
    runs = compare(prices, [Fixed(A=0.7, B=0.2)], benchmark="C", window=20, financing=Financing(cash_rate=0.03))
    own, market = (runs[name].returns for name in runs)
    cash, active = 1.03 ** (1 / bars) - 1, own - market
    assert runs.against_benchmarks().loc["C (held)", "Fixed"].to_dict() == pytest.approx(
        {
            "beta": empyrical.beta(own, market, cash),
            "alpha": empyrical.alpha(own, market, cash, period),
            "tracking_error": empyrical.annual_volatility(active, period),
            "information_ratio": empyrical.excess_sharpe(own, market) * bars**0.5,
            "up_capture": empyrical.up_capture(own, market, period=period),
            "down_capture": empyrical.down_capture(own, market, period=period),
        }
    )


def test_any_result_can_be_the_benchmark_and_cash_has_no_beta():
    runs = compare(random_market(2), {"a": Fixed(A=1), "same": Fixed(A=1), "cash": Fixed()}, window=20)
    assert runs.against_benchmarks().empty
    assert runs.against_benchmarks("a").loc["a", "same"].dropna().tolist() == pytest.approx([1, 0, 0, 1, 1])
    assert runs.against_benchmarks("cash")["beta"].isna().all()


def test_contributions_by_hand():
    prices = table(A=[10, 10, 8, 12], B=[10, 10, 11, 11])
    found = run_by_hand(prices, BuyOnce(A=0.5, B=0.25), beta=0.5).contributions()
    assert found["return"].tolist() == pytest.approx([0.1, 0.025, 0, 0])
    assert found["risk"].tolist() == pytest.approx([0.1, -0.025, 0, 0])


@pytest.mark.parametrize(
    "strategy", [EqualWeight(), Calling(lambda context: {context.assets[-1]: -0.4, context.assets[0]: 1.5})]
)
def test_contributions_add_up_with_costs_interest_and_a_delisting(strategy):
    terms = {"cost": 0.003, "financing": Financing(0.05, 0.02), "delisting": Delisting(3, 0.3)}
    terms |= {"capital": 1e4, "trading": Trading(lot=1, fixed_fee=2), "flows": Deposits(500, "month")}
    result = Backtest(random_market(3, gaps=True), strategy, exits=ExitModel((2, 5)), window=10, **terms).run()
    expected = [1, result.metrics["total_return"], result.metrics["any_day_cvar"]]
    assert result.contributions().sum().tolist() == pytest.approx(expected)
