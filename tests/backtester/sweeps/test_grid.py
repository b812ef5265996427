import numpy as np
import pytest
from skfolio.optimization import MeanRisk

from backtester import Backtest, BacktestWarning, Config, Deposits, Investor, Trading, sweep
from strategies import Bootstrap, EqualWeight, ExitModel, FixedWeights, InputError, OrdinaryCVaR
from strategies.skfolio import SkfolioStrategy
from tests.backtester.sweeps.helpers import PRICES, Momentum, quick


@pytest.mark.parametrize(
    ("typed", "axes"),
    [
        ("beta=90%, 0.95", {"beta": [0.9, 0.95]}),
        ("Take-Profit=none,5%", {"take_profit": ["none", 0.05]}),
        ("moments=[5,21],[5, 10, 21]", {"moments": [[5, 21], [5, 10, 21]]}),
        ("intensity=[0.6,1],2", {"intensity": [[0.6, 1.0], 2.0]}),
        ("cost=[A=5bp,*=10bp],0", {"cost": [{"A": 0.0005, "*": 0.001}, 0.0]}),
        ('Top=3,true,fast,"a,b",[1,2]', {"Top": [3, True, "fast", "a,b", [1, 2]]}),
        ("scenario-param.paths=100,200", {"scenario_param.paths": [100, 200]}),
    ],
)
def test_an_axis_is_read_as_its_option_is(typed, axes):
    assert Config({"grid": [typed]})["grid"] == Config({"grid": axes})["grid"] == axes


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        (["beta"], "takes NAME=A,B"),
        (["beta=0.9,"], "lacks a value for beta"),
        (["moments=[5,10"], "unmatched bracket"),
        (["window=long"], "axis window must be a whole number"),
        (["beta=0.9", "BETA=0.8"], "axis beta twice"),
        (["param=1"], "param.NAME"),
        ({"beta": 0.9}, "a list of values for beta"),
    ],
)
def test_a_malformed_axis_is_refused(grid, words):
    with pytest.raises(InputError, match=words):
        Config({"grid": grid})


def test_a_grid_table_takes_files_from_its_own_folder_and_flags_override_it_by_axis(tmp_path):
    (tmp_path / "grid.toml").write_text('[grid]\ncost = ["costs.csv", "1bp"]\nbeta = [0.9]\nparam.top = [1, 2]\n')
    config = Config.from_file(tmp_path / "grid.toml") | {"grid": ["beta=0.8,0.7"]}
    assert config["grid"] == {"cost": [str(tmp_path / "costs.csv"), 0.0001], "beta": [0.8, 0.7], "param.top": [1, 2]}


def test_a_grid_is_written_back_as_a_command():
    config = Config({"grid": {"moments": [(5, 21), (21,)], "top": np.arange(2)}})
    assert config.command_line("sweep") == "backtest sweep --grid 'moments=[5,21],[21]' --grid top=0,1"


@pytest.mark.parametrize(
    ("strategies", "grid", "options", "words"),
    [
        ("cvar", {"windw": [1]}, {}, "Did you mean 'window'"),
        (Momentum, {"tops": [1]}, {}, "Did you mean 'top'"),
        ("cvar", {"beta": [0.9, 95]}, {}, "beta must be above 0 and below 1"),
        ("cvar", {"beta": [0.9, "90%"]}, {}, "repeats a value"),
        (Momentum, {"top": [1], "param.top": [2]}, {}, "param.top twice"),
        ("cvar", {"strategy": ["cvar"]}, {}, "list the strategies with --strategy"),
        ("cvar", {"beta": [0.9]}, {"sheet": 2}, "it reads the market's data"),
        (OrdinaryCVaR(), {"beta": [0.9]}, {}, "pass the class OrdinaryCVaR"),
        (Momentum(), {"top": [1]}, {}, "pass the class Momentum"),
        ([], {"beta": [0.9]}, {}, "nothing to sweep"),
        ([3], {"beta": [0.9]}, {}, "3 is not a strategy"),
        (
            "cvar",
            {"window": [300, 400]},
            {},
            r"No cell can run. The first is cvar \(window 300\): One whole holding period",
        ),
        ("cvar", {"seed": range(400), "lag": range(400)}, {}, "160,000 points"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_is_stored(tmp_path, strategies, grid, options, words):
    with pytest.raises(InputError, match=words):
        quick(strategies, grid, options, out=tmp_path / "store")
    assert not (tmp_path / "store").exists()


def test_a_cell_that_cannot_run_is_told_of_before_the_others_start():
    early = []
    with pytest.warns(BacktestWarning, match="1 of 2 cells cannot run") as told:
        result = quick(Momentum, {"window": [40, 400]}, progress=lambda *_: early.append(len(told)))
    assert early[0] == 1
    assert result.table["error"].isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("strategy", "grid", "options", "words"),
    [
        (Momentum, {"lag": [1]}, {"lag": 2}, "both an option and an axis"),
        (Momentum, {"moments": [2, 5]}, {}, "single exit moment"),
        (
            type("Own", (Momentum,), {"__init__": lambda self, lag=1: Momentum.__init__(self)}),
            {"lag": [1]},
            {},
            "param.lag",
        ),
        ("equal-weight", {"max_weight": [0.5]}, {}, "Only the CVaR strategies follow"),
    ],
)
def test_a_likely_slip_is_warned_of(strategy, grid, options, words):
    with pytest.warns(UserWarning, match=words):
        quick(strategy, grid, options)


def by_itself(strategy, prices=PRICES, **settings):
    settings = {"exits": ExitModel((2, 5)), "window": 40, "investor": Investor(paths=10)} | settings
    return pytest.approx(Backtest(prices, strategy, **settings).run().metrics, rel=1e-12)


def test_each_cell_is_the_backtest_that_its_row_describes():
    result = quick(["cvar", Momentum], {"beta": [0.8, 0.9], "window": [200, 220], "top": [3]}, {"cost": "10bp"})
    assert len(result.full_runs) == 8
    for row in result.full_runs.to_dict("records"):
        strategy = OrdinaryCVaR(row["beta"]) if row.pop("strategy") == "cvar" else Momentum(3)
        del row["top"]
        assert row == by_itself(strategy, beta=row.pop("beta"), window=row.pop("window"), cost=0.001)


def test_instances_generators_dates_and_assets():
    figures = slice("exit_mean", None)
    named = quick({"mine": Momentum(1), "even": EqualWeight()}, {"assets": [["A", "C"], "B,D,E"], "start": ["2020-03"]})
    assert named.full_runs.loc[2, figures].to_dict() == by_itself(Momentum(1), PRICES.loc["2020-03":, ["B", "D", "E"]])
    assert named.table["strategy"].tolist() == ["mine", "mine", "even", "even"]
    drawn = quick("cvar", {"scenarios": ["history", Bootstrap(50)]}, {"window": 240})
    assert drawn.full_runs.loc[2, figures].to_dict() == by_itself(OrdinaryCVaR(scenarios=Bootstrap(50)), window=240)


def test_a_parameter_named_as_a_column_keeps_its_prefix():
    class Ranked(Momentum):
        def __init__(self, rank):
            super().__init__(rank)

    assert quick(Ranked, {"rank": [2, 1]}).table["param.rank"].tolist() == [2, 1]


def test_a_skfolio_optimisers_parameters_are_axes(tmp_path):
    def swept():
        return quick(MeanRisk(), {"l2_coef": [0, 1]}, {"window": 250}, out=tmp_path)

    row = swept().full_runs.loc[2, "exit_mean":].to_dict()
    assert row == by_itself(SkfolioStrategy(MeanRisk(l2_coef=1)), window=250)
    assert (swept().reused, swept().overfitting["candidates"][1]) == (2, 2)


@pytest.mark.parametrize(
    ("grid", "options", "settings", "groups"),
    [
        ({"band": [0.3, 0.01]}, {}, {"trading": Trading(band=0.01)}, 1),
        ({"lot": [1, 10]}, {"capital": 5000}, {"trading": Trading(lot=10), "capital": 5000}, 2),
        ({"deposit": ["1/month", "2/month"]}, {"cost": "1%"}, {"flows": Deposits(2, "month"), "cost": 0.01}, 2),
        ({"panic": [1, 4]}, {"panic_market": "B"}, {"exits": ExitModel((2, 5), panic=4), "panic_market": "B"}, 2),
        ({"panic": [1, 4]}, {"investor_panic": 1}, {}, 1),
        ({"trailing_stop": ["none", "1%"]}, {}, {"exits": ExitModel((2, 5), trailing_stop=0.01)}, 2),
        ({"window": ["1m", "1q"]}, {}, {"window": 63}, 1),
        ({"trade_from": ["2020-06-01", "2020-07-01"]}, {}, {"trade_from": "2020-07-01"}, 1),
    ],
    ids=lambda value: next(iter(value), "") if isinstance(value, dict) else "",
)
def test_the_accounts_and_the_investors_options_are_axes(grid, options, settings, groups):
    result = quick(Momentum, grid, options, rank_by="any_day_cvar")
    assert result.full_runs.loc[2, "exit_mean":].to_dict() == by_itself(Momentum(), **settings)
    assert len(result.overfitting) == groups
    assert result.overfitting["terms"].str.contains(next(iter(grid))).all() == (groups > 1)


def test_given_weights_are_an_axis():
    result = sweep(PRICES, FixedWeights, {"weights": ["A=60%,B=40%", "C=100%"]}, {"lag": 0}, jobs=0)
    assert result.table["total_return"][2] == pytest.approx(PRICES["C"].iloc[-1] / PRICES["C"].iloc[0] - 1)
