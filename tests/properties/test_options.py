"""Every option changes the result, or is refused, or is remarked on. None is passed over in silence."""

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from backtester import Config
from backtester.cli import main
from backtester.config.options import OPTIONS, names_in
from datafeeds import DataError
from strategies import InfeasibleError, InputError
from tests.markets import random_market

OWN = Path(__file__).parents[2] / "examples" / "own"
SHORTS = {"min_weight": -0.5, "linear": "A <= -10%"}
MONEY = {"capital": 5000}
HELD = {"holdings": "A=30%,B=30%,C=40%"}
INSTEAD_OF_MOMENTS = {"moments": None}
LIFELONG = {"moments": None, "data": "monthly.csv", "window": 40}
THIN = {"volume": "dated.csv", "capital": 5000}
IMPACT, FEE = THIN | {"impact": True}, {"exit_fee": "*=2%/1m"}
UNREFINED = {"take_profit": "none"}

# By option: a value, and the other options that give it something to do.
TRIALS = {
    "signal": ("score=dated.csv", {"strategy": "mine.py:Scored", "cost_model": "mine.py:ByScore"}),
    "signal_delay": (9, {"signal": "score=dated.csv", "strategy": "mine.py:Scored", "cost_model": "mine.py:ByScore"}),
    "volume": ("dated.csv", {"cost_model": "mine.py:ByVolume"}),
    "volume_unit": (100, IMPACT),
    "impact": (True, THIN),
    "impact_coefficient": (1, IMPACT),
    "spread": ("A=1%,*=2%", IMPACT),
    "sale_days": ("2,5", IMPACT),
    "volume_share": ("50%", IMPACT),
    "liquid": ("A,B,C", IMPACT),
    "exit_fee": ("*=2%/1m", {}),
    "taper_exit_fee": (True, FEE),
    "time_held": ("1y", FEE | HELD),
    "redeem": ("20%", THIN),
    "redeem_days": (2, THIN | {"redeem": 0.2}),
    "stress_volume": ("10%", THIN | {"redeem": 0.2}),
    "stress_volatility": (3, THIN | {"redeem": 0.2}),
    "measure": ("2d:90%", {}),
    "instruments": ("A=mine.py:Squared", {}),
    "holdings": ("A=10%,D=90%", {}),
    "map": ("A=D", HELD),
    "exclude": ("A", HELD),
    "goal": (5000, MONEY),
    "stress": ("fall=2020-02-03..2020-02-20", {}),
    "shock": ("A=-30%", {}),
    "strategy": ("inverse-volatility", {}),
    "param": ("top=1", {"strategy": "mine.py:Scored", "signal": "score=dated.csv"}),
    "weights": ("A=50%,B=50%", {}),
    "beta": (0.7, {}),
    "seed": (5, {}),
    "target_return": (0.005, {"expected_returns": "A=150%,*=0"}),
    "objective": ("max-ratio", {"expected_returns": "A=150%,*=50%"}),
    "max_wcvar": (0.5, {"expected_returns": "A=150%,*=50%"}),
    "risk_budget": (0.01, {"expected_returns": "A=150%,*=50%"}),
    "expected_returns": ("A=150%,*=0", {}),
    "scenarios": ("normal", {}),
    "scenario_param": ("paths=100", {"scenarios": "normal"}),
    "cost_aware": (True, {"cost": "A=5%,B=3%,*=0"}),
    "refine_test": ("wcvar", {"refine_tolerance": 0.01, "take_profit": 0.01}),
    "refine_tolerance": (0.9, {"take_profit": 0.01}),
    "refine_steps": (0, {"take_profit": 0.01}),
    "min_weight": (0.24, {}),
    "max_weight": (0.26, {}),
    "groups": ("groups.csv", {"group_max": "first=1%"}),
    "group_min": ("first=99%", {"groups": "groups.csv"}),
    "group_max": ("first=1%", {"groups": "groups.csv"}),
    "linear": ("A - B >= 90%", {}),
    "max_turnover": (0.001, HELD),
    "max_gross": (1.2, {"min_weight": -0.5, "max_weight": 2, "max_wcvar": 0.9, "expected_returns": "A=150%,*=0"}),
    "cash": (True, {}),
    "budget": (0.5, {}),
    "track": ("A=100%", {"max_tracking_error": 0.001}),
    "max_tracking_error": (0.001, {"track": "A=100%"}),
    "max_holdings": (1, {}),
    "min_position": (0.6, {}),
    "horizon": (6, INSTEAD_OF_MOMENTS),
    "exit_chance": (0.5, {"horizon": 6, **INSTEAD_OF_MOMENTS}),
    "age": (115, LIFELONG),
    "life_table": ("life.csv", {"age": 115, **LIFELONG}),
    "moments": ([1, 3], {}),
    "intensity": (4, {}),
    "take_profit": (0.001, {}),
    "stop_loss": (0.001, {}),
    "trailing_stop": (0.001, {}),
    "exit_rule": ("mine.py:Always", {}),
    "panic": (9, {}),
    "panic_market": ("B", {"panic": 9}),
    "rule": ("exact", {"take_profit": 0.01}),
    "exit_lower": ([0.9, 0], {}),
    "exit_upper": ([0.01, 1], {}),
    "window": (45, {}),
    "expanding": (True, {}),
    "cost": (0.02, {}),
    "cost_model": ("mine.py:Flat", {}),
    "capital": (7000, {}),
    "cash_rate": (0.2, {}),
    "cash_rate_column": ("long", {"cash_rate": "rates.csv"}),
    "cash_rate_unit": ("bar-percent", {"cash_rate": "rates.csv", "cash_rate_column": "long"}),
    "carry": (0, {"data": "gaps.csv", "window": 40}),
    "lot": (7, MONEY),
    "buy_only": (True, {**HELD, **MONEY}),
    "new_money": (900, {**HELD, **MONEY}),
    "band": (0.9, HELD),
    "fixed_fee": (9, MONEY),
    "minimum_fee": (90, MONEY),
    "per_share_fee": (0.5, MONEY),
    "deposit": ("100/week", {"goal": 5000, "moments": [2, 9], **MONEY}),
    "flows": ("flows.csv", {"goal": 5000, **MONEY}),
    "flow_kinds": ("Journal", {"flows": "account.csv", "goal": 5000, **MONEY}),
    "rebalance": (7, {}),
    "trade_from": ("2020-04-15", {}),
    "lag": (3, {}),
    "on_infeasible": ("hold", {"target_return": 1}),
    "borrow_fee": (0.3, {**SHORTS, "holdings": "A=-50%,B=150%"}),
    "haircut": (0.5, {"data": "gaps.csv", "carry": 0, "weights": "A=100%"}),
    "benchmark": ("A", {}),
    "investor_intensity": (4, {}),
    "investor_take_profit": (0.001, {}),
    "investor_stop_loss": (0.001, {}),
    "investor_trailing_stop": (0.001, {}),
    "investor_panic": (9, {}),
    "investor_round_trip": (True, {"cost": 0.01}),
    "investor_paths": (7, {}),
    "frontier": (True, {"points": 2}),
    "points": (3, {"frontier": True}),
    "time_limit": (5, None),  # What it changes depends on the clock.
}
# The solvers are held equal by their own tests. The rest choose, read or write files, and are tested with those.
NOT_TRIED = {"solver", "export_program", *names_in("Data", "Selecting and reading", "Output")}
# Each trial is made beside a few of these, which are drawn at random.
FEATURES = [
    {"cost": 0.002},
    {"cost_model": f"{OWN}/stamp_duty.py:StampDuty"},
    {"cash_rate": 0.03},
    {"beta": 0.8},
    {"stop_loss": 0.04},
    {"capital": 20_000},
    {"instruments": "units.csv"},
    {"fixed_fee": 1, "capital": 30_000},
]
CODE = """
import numpy as np
from strategies import CostModel, ExitRule, Instrument, Strategy

class Scored(Strategy):
    def __init__(self, top=2):
        self.top = top

    def allocate(self, context):
        scores = context.signals["score"].iloc[-1] if context.signals else context.prices.iloc[0]
        return scores.rank() ** self.top / (scores.rank() ** self.top).sum()

class Flat(CostModel):
    def cost(self, trade):
        return 0.01 * abs(trade.value)

class ByScore(CostModel):
    def cost(self, trade):
        return 1e-4 * abs(trade.value) * (trade.market.signals["score"].iloc[-1, 0] if trade.market.signals else 0)

class ByVolume(CostModel):
    def cost(self, trade):
        return abs(trade.value) / trade.market.volume.iloc[-1].to_numpy()

class Squared(Instrument):
    def value(self, market, dates):
        return market.price**2

class Always(ExitRule):
    def sells(self, returns, moments):
        return np.ones(len(returns), dtype=bool)
"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, prices = tmp_path_factory.mktemp("options"), random_market(3, bars=90, assets=4)
    prices.to_csv(folder / "prices.csv", index_label="date")
    prices.mask(prices.index.isin(prices.index[[50, 70]])[:, None] & (prices.columns == "A")).to_csv(
        folder / "gaps.csv"
    )
    prices.set_axis(pd.date_range("2010", periods=90, freq="ME")).to_csv(folder / "monthly.csv")
    noise = np.random.default_rng(0).uniform(50, 150, prices.shape)
    pd.DataFrame(noise, prices.index, prices.columns).to_csv(folder / "dated.csv", index_label="date")
    texts = {
        "mine.py": CODE,
        "groups.csv": "asset,half\nA,first\nB,first\nC,second\nD,second\n",
        "units.csv": "asset,multiplier\nB,2\n",
        "life.csv": "age,qx\n115,0.5\n116,1\n",
        "rates.csv": "date,short (%),long (%)\n2020-01-01,0.1,0.2\n2020-01-02,0.1,0.2\n",
        "account.csv": "date,action,amount\n2020-04-20,Deposit,500\n2020-04-21,Buy,-400\n2020-05-12,Journal,500\n",
        "flows.csv": "date,amount\n2020-04-20,500\n2020-05-12,500\n",
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    return folder


@cache
def options_of(command):
    return [each.name for each in main.get_command(None, command).params if each.name in OPTIONS]


def outcome(command, options):
    """All the figures, and everything that was said; or the refusal."""
    config = Config({name: value for name, value in options.items() if value is not None}).only(options_of(command))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            if command == "run":
                runs = (Config({} if "weights" in config else {"strategy": "wcvar-partial"}) | config).compare()
                tables = ("ledger", "weights", "episodes", "forecasts")
                figures = [[getattr(run, name).to_csv() for name in tables] for run in runs.values()]
                figures += [(run.metrics, run.investors.final_wealth.tolist()) for run in runs.values()]
            else:
                answer = config.advise() if command == "optimize" else config.assess()
                figures = answer.summary() | {"settings": None}
        except (InputError, DataError, InfeasibleError) as error:
            return None, str(error)
    return json.dumps(figures, default=str), sorted({str(each.message) for each in said})


def trial(command, name, companions):
    """The outcomes without the option and with it."""
    rng = np.random.default_rng(list(f"{command} {name}".encode()))
    base = {"data": "prices.csv", "window": 60, "moments": [2, 4], "investor_paths": 20}
    for place in rng.choice(len(FEATURES), 3, replace=False):
        base |= FEATURES[place]
    base |= (HELD if command == "risk" else {}) | companions
    return outcome(command, base), outcome(command, base | {name: TRIALS[name][0]})


COMMANDS = ("run", "optimize", "risk")
CASES = [(command, name) for command in COMMANDS for name in options_of(command) if name not in NOT_TRIED]


# These reach the strategy in the same way in every command, so one is enough.
OF_THE_STRATEGY = set(names_in("Optimiser", "Constraints")) - {"expected_returns", "max_turnover"}
ACTING = [(command, name) for command, name in CASES if command == "run" or name not in OF_THE_STRATEGY]


@pytest.mark.parametrize(("command", "name"), [case for case in ACTING if TRIALS[case[1]][1] is not None])
def test_an_option_that_has_something_to_do_changes_the_figures(command, name, files, monkeypatch):
    monkeypatch.chdir(files)
    (before, _), (after, said) = trial(command, name, TRIALS[name][1])
    assert after not in (None, before), said


@pytest.mark.parametrize(("command", "name"), [case for case in CASES if TRIALS[case[1]][1] != {}])
def test_an_option_alone_changes_the_figures_or_is_refused_or_remarked_on(command, name, files, monkeypatch):
    monkeypatch.chdir(files)
    before, after = trial(command, name, UNREFINED if name.startswith("refine") else {})
    assert before[0] is not None
    assert after != before
