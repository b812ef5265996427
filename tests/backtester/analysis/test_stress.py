import numpy as np
import pandas as pd
import pytest

from backtester.analysis.shocks import shock
from backtester.analysis.stress import Replays, stress_tables
from strategies import InputError
from tests.markets import random_market, table


def replays(prices, daily=True, **weights):
    return Replays(prices, pd.Series(weights, dtype=float), daily=daily)


def test_a_replay_buys_at_the_first_close_and_holds_until_it_has_recovered():
    prices = table(A=[90, 100, 70, 80, 95, 120], B=[50, 50, 50, 55, 50, 50])
    found = replays(prices, A=0.5, B=-0.2).between("fall", ("2020-01-07", "2020-01-09"))
    assert found.by_asset.to_dict() == pytest.approx({"A": -0.10, "B": -0.02})
    assert (found.figures["return"], found.figures["lowest"]) == pytest.approx((-0.12, -0.15))
    assert (found.figures["recovered"], found.figures["days_to_recover"]) == (pd.Timestamp("2020-01-13"), 6)


def test_a_loss_that_was_never_made_good_has_no_time_to_recover():
    cases = [replays(table(A=[100, 50, 99]), A=1).between("fall", ("2020-01-06", "2020-01-07"))]
    assert stress_tables(cases)[0].loc["fall", ["recovered", "days_to_recover"]].isna().all()


def test_only_the_crises_that_the_prices_cover_are_replayed_and_months_take_the_nearest_close():
    months = pd.date_range("2008-06-30", "2021-12-31", freq="ME")
    prices = pd.DataFrame({"A": np.where(months < "2020-03-01", 100.0, 75.0)}, months)
    assert {case.name: case.figures["return"] for case in replays(prices, False, A=1).crises()} == {
        "2020 pandemic": -0.25
    }


@pytest.mark.parametrize("dates", [("2019-01-01", "2020-01-07"), ("2020-01-08", "2020-01-07"), "2020", ("x", "y"), 5])
def test_dates_that_cannot_be_replayed_are_refused(dates):
    with pytest.raises(InputError, match="stress period 'mine'"):
        replays(table(A=[1, 2, 3]), A=1).between("mine", dates)


def test_the_worst_periods_are_those_of_a_search_by_hand():
    prices = random_market(3, assets=2)
    left = {start: 0.6 * a + 0.4 * b for start, (a, b) in enumerate((prices.shift(-7) / prices - 1).dropna().values)}
    expected = []
    for _ in range(5):
        worst = min(left, key=left.get)
        expected.append(left[worst])
        left = {start: value for start, value in left.items() if abs(start - worst) >= 7}
    assert [case.figures["return"] for case in replays(prices, A=0.6, B=0.4).worst_periods(7)] == pytest.approx(
        expected
    )


def test_an_asset_not_yet_listed_moves_by_its_beta_and_its_share_is_given():
    prices = random_market(0, assets=1)
    prices["B"] = (prices["A"] ** 2).where(prices.index >= prices.index[50])
    growth, dates = prices["A"].iloc[20] / prices["A"].iloc[5], prices.index[[5, 20]]
    found = replays(prices, A=0.75, B=0.25).between("early", dates)
    assert found.by_asset["B"] == pytest.approx(0.25 * (growth**2 - 1))
    assert found.figures["estimated"] == 0.25
    with pytest.raises(InputError, match="most of the portfolio has prices from 2020-03-16"):
        replays(prices, A=0.25, B=0.75).between("early", dates)


def test_a_shock_moves_the_others_by_their_betas_even_from_an_asset_that_is_not_held():
    prices = random_market(0, assets=2).assign(C=lambda known: known["A"] ** 2 / known["B"], D=10.0)
    found = shock(prices, pd.Series({"B": 0.2, "C": 0.5, "D": 0.3}), {"A": -0.3, "B": 0.1}, daily=True)
    assert found.name == "A -30%, B +10%"
    assert found.by_asset.to_dict() == pytest.approx({"B": 0.02, "C": 0.5 * (0.7**2 / 1.1 - 1), "D": 0})


@pytest.mark.parametrize(("moves", "words"), [({"A": -30}, "fall of 30% is -0.3"), ({"Z": -0.1}, "names Z")])
def test_an_unfit_shock_is_refused(moves, words):
    with pytest.raises(InputError, match=words):
        shock(random_market(0), pd.Series({"A": 1.0}), moves, daily=True)


def test_a_rally_within_a_period_that_ends_in_a_loss_is_no_recovery():
    found = replays(table(A=[100, 80, 101, 85, 90, 100]), A=1).between("fall", ("2020-01-06", "2020-01-09"))
    assert found.figures["recovered"] == pd.Timestamp("2020-01-13")


def test_nothing_recovers_from_the_loss_of_everything():
    assert replays(table(A=[100, 60, 120]), A=3).between("x", ("2020-01-06", "2020-01-07")).figures["recovered"] is None


@pytest.mark.parametrize(
    ("dates", "start", "end"),
    [(("2020-02", "2020-03"), "2020-01-31", "2020-03-31"), (("2020-02", 2020), "2020-01-31", "2020-05-22")],
)
def test_a_month_or_a_year_counts_whole(dates, start, end):
    found = replays(table(A=np.arange(1.0, 101)), A=1).between("mine", dates).figures
    assert (found["start"], found["end"]) == (pd.Timestamp(start), pd.Timestamp(end))


def test_a_date_that_could_be_read_two_ways_is_refused():
    with pytest.raises(InputError, match="needs a first and a last date"):
        replays(table(A=np.arange(1.0, 101)), A=1).between("mine", ("02/03/2020", "04/05/2020"))


def test_with_no_loss_the_worst_period_is_the_least_gain():
    (found,) = replays(table(A=[100, 120, 126, 150]), A=1).worst_periods(1)
    assert found.figures["return"] == pytest.approx(0.05)


def test_shocks_that_pull_twins_apart_are_doubted():
    prices = random_market(0, assets=3).assign(D=lambda known: known["A"] * known["C"] ** 0.01)
    pairs = ({"A": -0.3, "D": -0.1}, {"A": -0.3, "D": -0.3}, {"A": -0.3, "C": -0.1})
    doubts = [shock(prices, pd.Series({"B": 1.0}), moves, daily=True).doubt for moves in pairs]
    assert list(map(bool, doubts)) == [True, False, False]


def test_an_asset_is_not_taken_to_stand_still_in_a_gap_of_its_prices():
    prices = random_market(0, assets=1)
    prices["B"] = (prices["A"] ** 2).where(~prices.index.isin(prices.index[[*range(10, 40), 60]]))
    growth, dates = prices["A"].iloc[30] / prices["A"].iloc[5], prices.index[[5, 30]]
    found = replays(prices, A=0.75, B=0.25).between("gap", dates)
    # The holiday at bar 60 blurs the beta a little.
    assert found.by_asset["B"] == pytest.approx(0.25 * (growth**2 - 1), rel=0.03)
    assert found.figures["estimated"] == 0.25
    assert replays(prices, B=1).between("holiday", prices.index[[59, 60]]).figures["return"] == 0
    with pytest.raises(InputError, match="but for a gap"):
        replays(prices, A=0.25, B=0.75).between("gap", dates)


def test_a_late_share_beside_a_deposit_follows_the_market_and_not_the_deposit():
    prices = random_market(0, assets=1)
    prices["B"] = (prices["A"] ** 2).where(prices.index >= prices.index[50])
    prices["C"] = 1.0002 ** np.arange(len(prices))
    # The mean of A and C moves half as much as A, so B's beta to it is 4.
    growth, dates = prices.iloc[20] / prices.iloc[5], prices.index[[5, 20]]
    found = replays(prices, B=0.4, C=0.6).between("early", dates)
    assert found.by_asset["B"] == pytest.approx(0.4 * ((growth["A"] * growth["C"]) ** 2 - 1))
    assert replays(prices[["B", "C"]], B=0.4, C=0.6).between("early", dates).by_asset["B"] == pytest.approx(0)
