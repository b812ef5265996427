import numpy as np
import pandas as pd
import pytest

from backtester import Backtest
from strategies import ExitModel, InputError, Strategy
from tests.backtester.sweeps.helpers import PRICES, Momentum, quick
from tests.markets import table


class One(Strategy):
    def __init__(self, asset, size=1.0):
        self.asset, self.size = asset, size

    def allocate(self, context):
        return {self.asset: self.size}


def steady(**by_half):
    """Each asset earns one return a bar for 40 bars, and another for the next 40."""
    return table(**{name: np.cumprod([1, 1, *np.repeat(1 + np.array(rates), 40)]) for name, rates in by_half.items()})


BY_HAND = {"window": 1, "lag": 0, "moments": [1]}


def test_the_first_halfs_best_is_followed_into_the_second():
    prices = steady(A=(0.04, 0.0), B=(0.01, 0.02), C=(0.0, 0.01))
    result = quick(One, {"asset": ["A", "B", "C"]}, BY_HAND, prices, rank_by="total_return")
    found = result.overfitting.loc[1]
    assert (found["best"], found["first_half_best"], found["second_half_rank"]) == (1, 1, 3)
    assert result.halves.loc[2].tolist() == pytest.approx([1.01**40 - 1, 1.02**40 - 1, 2, 1])
    assert "The first half's best, cell 1, One (asset A), ranks 3 of 3 in the second half." in result.verdicts[1]


def test_less_risk_ranks_higher():
    result = quick(One, {"asset": ["A"], "size": [0.9, 0.2, 0.5]}, rank_by="exit-cvar")
    assert result.table["rank"].tolist() == [3, 1, 2]
    assert result.overfitting["probability"][1] == 0


def test_identical_cells_count_once():
    plain = quick(Momentum, {"top": [1, 2, 3]})
    padded = quick([Momentum, Momentum(1), Momentum(1)], {"seed": [0, 1]})
    assert padded.overfitting["candidates"][1] == 2
    assert padded.table["same_as"].fillna(0).tolist() == [0, 1, 0, 3, 3, 3]
    repeated = quick(Momentum, {"top": [1, 2, 3], "seed": [0, 1]})
    assert repeated.table["rank"].tolist() == plain.table["rank"].repeat(2).tolist()
    assert repeated.overfitting["probability"][1] == plain.overfitting["probability"][1]


def test_cells_are_measured_over_the_span_that_they_share():
    result = quick("equal-weight", {"window": [20, 100]}, {"cost": "50bp"})
    equity = Backtest(PRICES, One("A", 0), exits=ExitModel((2, 5)), window=100).run().equity
    assert result.overfitting["first"][1] == equity.index[2]
    assert result.table["same_as"][2] == 1
    assert result.table["cagr"][1] == pytest.approx(result.table["cagr"][2])
    assert result.full_runs["cagr"][1] != pytest.approx(result.full_runs["cagr"][2])


@pytest.mark.parametrize(("options", "level"), [({}, 0.95), ({"beta": 0.7}, 0.7)])
def test_cells_are_measured_at_one_beta(options, level):
    result = quick(Momentum, {"beta": [0.6, 0.8]}, options)
    expected = Backtest(PRICES, Momentum(), exits=ExitModel((2, 5)), window=40, beta=level).run().metrics["exit_cvar"]
    assert result.table["exit_cvar"].tolist() == [expected, expected]
    assert result.full_runs["exit_cvar"].is_unique


@pytest.mark.parametrize(
    "axis", [{"moments": [[2, 5], [3, 9]]}, {"intensity": [0.5, 4]}, {"take_profit": [0.001, None]}]
)
def test_different_exits_are_ranked_by_the_account_or_else_apart(axis):
    together = quick(Momentum, {"top": [1, 3]} | axis)
    assert (together.rank_by, len(together.overfitting)) == ("sharpe", 1)
    assert "their exit figures cannot be compared" in together.warnings[0]
    apart = quick(Momentum, {"top": [1, 3]} | axis, rank_by="exit_cvar")
    assert apart.table["group"].tolist() == [1, 2, 1, 2]
    assert f"Cells that differ in {next(iter(axis))} are not measured alike" in apart.warnings[0]


def test_beliefs_are_ranked_together_for_one_true_investor():
    result = quick(Momentum, {"intensity": [0.5, 4], "top": [1, 2]}, {"investor_intensity": 1})
    assert (result.rank_by, len(result.overfitting), result.exits_alike) == ("exit_ratio", 1, True)


def test_nobody_chooses_their_costs():
    result = quick(Momentum, {"cost": [0, "5%"], "top": [1, 2]})
    assert result.overfitting["terms"].tolist() == ["cost 0", "cost 0.05"]
    assert result.table.groupby("cost")["rank"].min().tolist() == [1, 1]
    assert quick(Momentum, {"cost": [0, "5%"]}).verdicts == []


def test_a_ruined_cell_comes_last_and_can_still_be_the_first_halfs_best():
    prices = steady(A=(0.01, 0.01), B=(0.001, 0.001))
    prices.iloc[60:, 0] *= 0.5
    result = quick(
        [One("A", 3), One("B"), One("B", 0.5)], {"lag": [0]}, {"window": 1, "moments": [1]}, prices, rank_by="cagr"
    )
    found = result.overfitting.loc[1]
    assert result.table["rank"].tolist() == [3, 1, 2]
    assert (found["last"], found["first_half_best"], found["second_half_rank"]) == (prices.index[-1], 1, 3)


def test_a_cell_that_is_ruined_before_the_others_start_comes_last():
    prices = steady(A=(0.01, 0.01))
    prices.iloc[5:] *= 0.5
    result = quick(One("A", 3), {"window": [1, 20]}, {"moments": [1]}, prices)
    assert result.table["rank"].tolist() == [2, 1]


def test_gains_with_no_loss_come_first_though_their_ratio_is_undefined():
    result = quick(One, {"asset": ["A", "B"]}, BY_HAND, steady(A=(0.01, 0.01), B=(0.02, -0.01)))
    assert result.table["rank"].tolist() == [1, 2]
    assert "is cell 1, One (asset A): L undefined, as it took no risk" in result.verdicts[0]


@pytest.mark.parametrize("metric", ["exit_ratio", "any_day_ratio", "sharpe", "sortino"])
def test_a_cell_that_loses_more_at_more_risk_is_never_the_best(metric):
    swings = np.resize([1, -1], 80)
    prices = table(
        MILD=np.cumprod([1, 1, *(0.999 + 0.002 * swings)]), AWFUL=np.cumprod([1, 1, *(0.998 + 0.03 * swings)])
    )
    result = quick(One, {"asset": ["MILD", "AWFUL"]}, BY_HAND, prices, rank_by=metric)
    assert result.table[metric][1] < result.table[metric][2] < 0
    assert result.table["rank"].tolist() == result.halves["first_rank"].tolist() == [1, 2]
    assert result.halves["first"].tolist() == pytest.approx(result.table[metric].tolist(), rel=0.01)
    assert "The ranks do not simply follow" in result.warnings[0]


def test_the_shared_span_ends_with_the_first_cell_to_end():
    prices = steady(GOOD=(0.02, -0.05), ENDS=(0.01, 0.01))
    prices.iloc[31:, 1] = np.nan
    result = quick("equal-weight", {"assets": [["GOOD"], ["ENDS"]]}, BY_HAND | {"moments": [3]}, prices, rank_by="cagr")
    assert (result.overfitting["last"][1], result.table["rank"].tolist()) == (prices.index[30], [1, 2])
    assert result.table["total_return"].tolist() == pytest.approx([1.02**29 - 1, 1.01**29 - 1])
    for metric in ("exit_mean", "any_day_mean"):
        assert result.table[metric].tolist() == pytest.approx([1.02**3 - 1, 1.01**3 - 1])
    assert "under half of the longest run" in result.warnings[0]


def test_cells_that_share_no_span_have_no_best(tmp_path):
    prices = steady(EARLY=(0.02, 0.02), LATE=(0.01, 0.01))
    prices.iloc[40:, 0] = prices.iloc[:40, 1] = np.nan
    result = quick("equal-weight", {"assets": [["EARLY"], ["LATE"]]}, BY_HAND, prices)
    assert result.table["cagr"].isna().all()
    assert "have no span in common" in result.report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_short_span_is_not_tested():
    result = quick(Momentum, {"top": [1, 2]}, {"window": 230})
    assert pd.isna(result.overfitting["probability"][1])
    assert "cannot be tested" in result.verdicts[0]


def test_an_unknown_metric_is_refused():
    with pytest.raises(InputError, match="Did you mean 'sharpe'"):
        quick(Momentum, {"top": [1]}, rank_by="sharp")
