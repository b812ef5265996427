import numpy as np
import pytest

from strategies import GENERATORS, Bootstrap, Context, DailyCVaR, ExitModel, Filtered, History, OrdinaryCVaR
from tests.markets import random_market, table

PRICES = random_market(0, 757)


def notes(strategy, prices=PRICES, horizon=21, **settings):
    context = Context(prices, ExitModel([horizon]), **settings)
    strategy.allocate(context)
    return context.notes


@pytest.mark.parametrize("name", GENERATORS)
def test_a_few_horizons_are_too_little_history_under_every_generator(name):
    found = notes(OrdinaryCVaR(scenarios=name), PRICES[:121], 40)
    assert next(iter(found)) == "too little history"
    assert "cannot be relied on: the 120 bars behind them hold only 3.0 holding periods" in found["too little history"]
    assert "too little history" not in notes(OrdinaryCVaR(scenarios=name))


def test_dynamic_scenarios_count_the_longer_past_and_daily_cvar_predicts_no_holding_period():
    assert notes(OrdinaryCVaR(scenarios="dynamic"), PRICES[-61:], past=PRICES.copy) == {}
    assert notes(DailyCVaR(), PRICES[:121], 40) == {}


def test_a_gain_in_the_tail_is_noted_for_a_risky_asset_but_not_for_a_deposit():
    noise = np.random.default_rng(0).normal(0, 0.01, 757)
    lucky, deposit = (table(A=np.cumprod(1 + size * (0.01 + noise))) for size in (1, 0.01))
    assert "even in its worst tail" in notes(OrdinaryCVaR(), lucky)["too little history"]
    assert "too little history" not in notes(OrdinaryCVaR(), deposit)


@pytest.mark.parametrize("generator", [History(), Filtered(block=21), Bootstrap(block=21)])
def test_runs_of_a_month_are_the_same_thin_evidence_however_they_are_drawn(generator):
    message = notes(OrdinaryCVaR(scenarios=generator))["thin tail"]
    assert "about 1.8 of 36 independent" in message
    assert "wcvar-path" in message
