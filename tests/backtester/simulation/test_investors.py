import math

import numpy as np
import pytest

from backtester import Backtest, Deposits, Financing, Investor, compare
from backtester.events import Exited, Marked
from strategies import EqualWeight, ExitModel, InverseVolatility
from tests.markets import BuyOnce, Fixed, random_market, run_by_hand, table

STAYS = math.exp(-0.8 / 3)


def test_an_episode_has_exact_probabilities():
    result = run_by_hand(table(A=[100, 100, 102, 97, 104, 50]), Fixed(A=1), moments=(1, 2, 3))
    probabilities = [1 - STAYS, STAYS - STAYS**2, STAYS**2]
    assert result.episodes["return"].tolist() == pytest.approx([0.02, -0.03, 0.04])
    assert result.episodes["probability"].tolist() == pytest.approx(probabilities)
    assert result.metrics["exit_mean"] == pytest.approx(np.dot(probabilities, [0.02, -0.03, 0.04]))
    assert (result.metrics["exit_var"], result.metrics["exit_cvar"]) == pytest.approx((0.03, 0.03))
    assert result.metrics["exit_ratio"] == pytest.approx(result.metrics["exit_mean"] / 0.03)
    assert result.by_moment["cvar"].tolist() == pytest.approx([-0.02, 0.03, -0.04])


@pytest.mark.parametrize(("price", "reason"), [(105, "take_profit"), (90, "stop_loss")])
def test_a_threshold_ends_the_episode_for_everyone(price, reason):
    exits = ExitModel((1, 2, 3), take_profit=0.05, stop_loss=0.1)
    result = run_by_hand(table(A=[100, 100, 100, price, 100]), Fixed(A=1), exits=exits)
    assert result.episodes["probability"].tolist() == pytest.approx([1 - STAYS, STAYS, 0])
    assert result.exit_frequencies.loc[2, reason] == pytest.approx(STAYS)
    assert result.investors.exits["investors"].iloc[2] == 0


def test_leaving_early_pays_to_sell_but_thresholds_are_tested_before():
    # Buying costs 1%, so a price of 106.1 is +5.05% gross and +4.0% after selling.
    exits = ExitModel((1, 2), take_profit=0.05)
    episodes = run_by_hand(table(A=[100, 100, 106.1, 106.1]), BuyOnce(A=1), exits=exits, cost=0.01).episodes
    assert episodes["return"].tolist() == pytest.approx([1.061 / 1.01 * 0.99 - 1, 1.061 / 1.01 - 1])
    assert episodes["probability"].tolist() == [1, 0]


def test_the_investor_need_not_behave_as_believed():
    investor = Investor(intensity=0, take_profit=None)
    result = run_by_hand(table(A=[1, 1, 2, 3]), Fixed(A=1), exits=ExitModel((1, 2)), investor=investor)
    assert result.episodes["probability"].tolist() == [0, 1]
    assert result.settings["exits"]["take_profit"] == 0.05


def test_those_who_leave_wait_in_cash_and_return_at_the_next_fill():
    # All take their profit of 10% after a month, earn 1% for a month, miss the crash and buy again before a rise.
    result = run_by_hand(
        table("MS", A=[100, 100, 110, 55, 56, 57]),
        Fixed(A=1),
        exits=ExitModel((1, 2), intensity=0),
        financing=Financing(cash_rate=1.01**12 - 1),
    )
    assert result.investors.final_wealth.to_numpy() == pytest.approx(1.1 * 1.01 * 57 / 55)
    assert result.investors.fan["p50"].tolist() == pytest.approx([1, 1.1 * 1.01, 1.1 * 1.01 * 57 / 55])


def test_an_investor_is_in_one_episode_at_a_time():
    result = run_by_hand(table(A=2.0 ** np.arange(8)), Fixed(A=1), exits=ExitModel([3], 0, None), rebalance=1)
    assert result.investors.exits["investors"].tolist() == [1000, 0, 0, 1000]
    assert result.investors.final_wealth.to_numpy() == pytest.approx(2**6)


def test_simulated_investors_converge_to_the_exact_figures():
    exits = ExitModel((2, 4, 7), (1, 2), take_profit=0.02, stop_loss=0.02)
    investor = Investor(paths=200_000)
    result = Backtest(random_market(1, 90), EqualWeight(), exits=exits, window=4, cost=0.002, investor=investor).run()
    simulated, episodes = result.investors, result.episodes
    assert simulated.mean_return == pytest.approx(result.metrics["exit_mean"], abs=3e-5)
    assert simulated.exit_frequencies.to_numpy() == pytest.approx(result.exit_frequencies.to_numpy(), abs=1.5e-3)
    growth = 1 + (episodes["return"] * episodes["probability"]).groupby(episodes["start"]).sum()
    assert simulated.fan["mean"].iloc[-1] == pytest.approx(growth.prod(), rel=4e-4)
    percentiles = np.percentile(simulated.final_wealth, [5, 25, 50, 75, 95])
    assert simulated.fan.iloc[-1, 1:].tolist() == pytest.approx(percentiles)


def test_compared_strategies_meet_the_same_draws_and_the_seed_changes_only_those():
    def results(seed):
        settings = {"exits": ExitModel((2, 5), take_profit=None), "window": 20, "investor": Investor(seed=seed)}
        return list(compare(random_market(0), [EqualWeight(), InverseVolatility()], **settings).values())

    (first, second), (reseeded, _) = results(0), results(1)
    assert first.investors.exits["investors"].equals(second.investors.exits["investors"])
    assert not first.investors.exits["investors"].equals(reseeded.investors.exits["investors"])
    assert first.metrics == reseeded.metrics


@pytest.mark.parametrize(("panic_market", "fall"), [(None, 0.1), ("B", 0.2), (table(X=[10, 10, 7, 7])["X"], 0.3)])
def test_panic_follows_the_market_that_is_watched(panic_market, fall):
    prices = table(A=[1, 1, 1, 1], B=[100, 100, 80, 80])
    settings = {"investor": Investor(intensity=0.2, panic=3, paths=50_000), "panic_market": panic_market}
    result = run_by_hand(prices, Fixed(A=1), moments=(1, 2), **settings)
    leaves = 1 - math.exp(-0.2 / 2 * 3 ** (fall / 0.1))
    assert result.episodes["probability"].tolist() == pytest.approx([leaves, 1 - leaves])
    assert result.episodes["market_return"].tolist() == pytest.approx([-fall, -fall])
    assert result.ledger["market_1"].tolist() == pytest.approx([-fall, 0, np.nan], nan_ok=True)
    assert result.investors.exits["investors"].iloc[0] / 50_000 == pytest.approx(leaves, abs=0.007)


def test_a_trailing_stop_counts_from_the_peak():
    prices, investor = table(A=[100, 100, 120, 107, 130]), Investor(intensity=0, trailing_stop=0.1)
    result = run_by_hand(prices, Fixed(A=1), moments=(1, 2, 3), investor=investor)
    assert result.episodes["probability"].tolist() == [0, 1, 0]
    assert result.investors.exit_frequencies.loc[2, "trailing_stop"] == 1
    assert "trailing stop 10%" in dict(result.settings.describe())["Investor"]


def test_investors_can_pay_both_ways():
    flat = table(A=[1] * 8)
    result = run_by_hand(flat, Fixed(A=1), moments=(1, 2), cost=0.01, investor=Investor(round_trip=True))
    assert result.episodes["return"].tolist() == pytest.approx([0.99 / 1.01 - 1] * 6)
    assert result.metrics["any_day_mean"] == pytest.approx(0.99 / 1.01 - 1)
    assert result.investors.final_wealth.to_numpy() == pytest.approx((0.99 / 1.01) ** 3)
    by_default = run_by_hand(flat, Fixed(A=1), moments=(1, 2), cost=0.01)
    assert by_default.episodes["return"].tolist()[2:4] == pytest.approx([-0.01, 0])
    assert "not to buy back in" in dict(by_default.settings.describe())["Investor"]


@pytest.mark.parametrize("seed", range(6))
def test_listeners_hear_of_the_same_exits_and_change_nothing(seed):
    exits = ExitModel((2, 4, 7), (1, 2), 0.03, 0.03, panic=1 + seed % 2, trailing_stop=0.02)
    settings = {"exits": exits, "window": 4, "cost": 0.002, "rebalance": 3 + seed, "flows": Deposits(1, "week")}
    prices, strategy, events = random_market(seed, 90, gaps=True), Fixed(E=[1, 40][seed == 5]), []
    heard = Backtest(prices, strategy, listeners=[events.append], **settings).run()
    told = {(e.start, e.moment): (e.investors, e.reason) for e in events if isinstance(e, Exited)}
    table = heard.investors.exits
    assert [told[row.start, row.moment] for row in table.itertuples()] == [
        *zip(table.investors, table.reason, strict=True)
    ]
    assert [event.date for event in events if isinstance(event, Marked)] == list(heard.ledger.index)
    assert heard.ledger.equals(Backtest(prices, strategy, **settings).run().ledger)
    assert heard.ruined == (seed == 5)
